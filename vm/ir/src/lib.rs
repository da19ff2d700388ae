//! Internal to egic: the array IR, its passes and its reference evaluator.
//!
//! A [`Function`] is a [`Graph`] with some of its nodes as results. It is closed: it holds no value of the machine,
//! and its data and step numbers are parameters. [`optimise`] rewrites it, [`Schedule`] puts its nodes in order,
//! [`derivative`] differentiates it,
//! and [`reference`] says what it means. `docs/compiling.md` follows a small loop through all of this.

pub mod cost;
pub mod derivative;
mod function;
mod graph;
pub mod math;
mod order;
mod passes;
mod print;
pub mod reference;
mod schedule;
#[cfg(test)]
mod tests;
mod verify;

pub use egic_routines as routines;
pub use function::{Array, Function, Stop};
pub use graph::{
    Binary, Binder, Comparison, Fold, Graph, Index, Linear, Loop, LoopId, Member, Method, Nest, Node, NodeId,
    Scalar, Shape, Type, Unary,
};
pub use order::{Step, contraction_order};
pub use passes::optimise;
pub use schedule::{Block, Captures, Schedule, Statement};
