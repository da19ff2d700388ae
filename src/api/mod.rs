//! The public API. No type of an internal crate appears in it, so those stay free to change.

mod error;
mod functions;
mod inward;
mod machine;
mod options;
mod outward;
mod program;
mod streams;
mod symbolic;
mod tensor;
#[cfg(test)]
mod tests;
mod types;
mod value;

pub use error::{Error, ErrorKind, Location, Result};
pub use functions::Function;
pub use machine::Machine;
pub use options::{Jit, Options, set_max_memory, set_threads};
pub use program::Program;
pub use symbolic::Symbolic;
pub use tensor::{Components, Tensor};
pub use value::{Notation, Value};

/// How deeply a value may be nested, since a [`Value`] is converted and dropped by recursion.
const MAX_NESTING: usize = 256;

/// The depth of the parts of a value at `depth`.
fn deeper(depth: usize) -> egic_runtime::Result<usize> {
    if depth < MAX_NESTING {
        return Ok(depth + 1);
    }
    let message =
        format!("a value that is nested more than {MAX_NESTING} deep cannot enter or leave a program");
    Err(egic_runtime::Error::new(message).hint("a list may have any length"))
}
