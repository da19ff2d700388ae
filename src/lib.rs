//! A compiler and virtual machine for Egison: tensor index notation from formula to native loops.
//!
//! A [`Program`] is compiled once and shared. A [`Machine`] runs it on one thread, and takes and gives [`Value`]s.
//!
#![doc = include_str!("../docs/embedding.md")]
#![warn(missing_docs)]
// The commands alone use some parts of the modules that they share with the API.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod api;
// Public only for the `egic` binary, and no part of the API.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compiled;
#[cfg(feature = "cli")]
mod display;
mod files;
#[cfg(feature = "cli")]
mod interactive;
#[cfg(feature = "cli")]
mod jupyter;
mod session;
mod signs;
mod warnings;

pub use api::{
    Components, Error, ErrorKind, Function, Jit, Location, Machine, Notation, Options, Program, Result,
    Symbolic, Tensor, Value, set_max_memory, set_threads,
};
pub use num_bigint::BigInt;
pub use num_rational::BigRational;
