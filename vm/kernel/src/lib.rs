//! Internal to egic: the native code that runs a function of the array IR.
//!
//! An [`Executable`] steps through a function's statements. A nest goes to a vector kernel (`plan`, `native`), a
//! matrix product to faer (`contract`), and a loop of scalars or a recurrence to branching code (`scalar`). The crate
//! knows nothing of values, labels or thunks.

mod buffers;
mod cache;
mod contract;
mod execute;
mod launch;
mod native;
mod nest;
mod plan;
mod run;
mod scalar;
mod semiring;
#[cfg(test)]
mod tests;
mod threads;

pub use contract::{Unfactored, determinant, inverse, lu_without_pivoting};
pub use execute::{Executable, Host, Outcome};
pub use native::pages::is_execution_forbidden;
pub use threads::{Pool, allow_parallelism, limit_threads_by, threads};
