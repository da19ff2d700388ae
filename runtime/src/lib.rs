//! Internal to egic: values, and what can be done to them without running code.
//!
//! Nothing here evaluates a thunk. An operation that meets one fails with [`Error::blocked`], and the
//! machine evaluates what was asked for and tries the operation again.

pub mod complex;
mod cores;
mod counting;
pub mod cycles;
pub mod data;
mod equal;
mod error;
mod hash;
mod heap;
pub mod limits;
pub mod list;
mod matcher;
pub mod missing_keys;
mod notation;
pub mod number;
mod print;
mod release;
pub mod tensor;
mod text;
mod thunk;
pub mod tracked;
mod value;

pub use egic_algebra as algebra;
pub use egic_algebra::{Expr, Name, Symbol, Written};
pub use equal::Walk;
pub use error::{Cause, Depth, Error, Result};
pub use hash::{Hash, Key};
pub use heap::{Closure, Cons, Lambdified, Object, Opaque, Partial, Record, Values};
pub use matcher::{Alternative, Collection, Matcher};
pub use num_bigint::BigInt;
pub use num_rational::BigRational;
pub use print::{float_text, string_text};
pub use tensor::Tensor;
pub use text::Text;
pub use thunk::{Start, Thunk};
pub use value::{Letter, Real, Tag, Value};
