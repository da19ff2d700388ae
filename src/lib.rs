//! A compiler and virtual machine for Egison: tensor index notation from formula to native loops.
//!
//! A [`Program`] is compiled once and shared. A [`Machine`] runs it on one thread, and takes and gives [`Value`]s.
//!
#![doc = include_str!("../docs/embedding.md")]
#![warn(missing_docs)]

mod api;
#[doc(hidden)]
pub mod cli;
mod compiled;
mod display;
mod files;
mod interactive;
mod jupyter;
mod session;

pub use api::{
    Components, Error, ErrorKind, Function, Jit, Location, Machine, Notation, Options, Program, Result,
    Symbolic, Tensor, Value, set_max_memory, set_threads,
};
pub use num_bigint::BigInt;
pub use num_rational::BigRational;
