//! A compiler and virtual machine for Egison: tensor index notation from formula to native loops.

#[doc(hidden)]
pub mod cli;
mod compiled;
mod files;
mod session;
