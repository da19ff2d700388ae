//! Internal to egic: scalar graphs, and the native loops that evaluate them.
//!
//! The crate knows nothing of values, labels or thunks. A caller describes one point of a computation as a
//! [`Graph`], wraps it in a [`Nest`] of loops, and hands both to [`run`] with borrowed slices. Sums of products
//! of floats go to [`contract_pair`] instead, in the order that [`contraction_order`] chooses.

mod buffers;
mod cache;
mod contract;
mod graph;
mod launch;
pub mod math;
mod native;
mod nest;
mod plan;
mod reference;
mod run;
mod semiring;
#[cfg(test)]
mod tests;
mod threads;

pub use contract::{
    Contracted, Operand, Step, contract_pair, contraction_order, determinant, inverse, suits_gemm,
};
pub use graph::{Binary, Comparison, Graph, Loop, LoopId, Node, NodeId, Scalar, Type, Unary};
pub use nest::{Data, Fold, Input, Nest, Output, Target};
pub use reference::evaluate_at;
pub use run::{Options, Report, Stop, run};
pub use threads::{allow_parallelism, set_threads};
