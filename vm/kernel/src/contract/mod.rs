//! Sums of products over labelled axes: the order of the pairwise steps, and each step as matrix products.
//!
//! An axis is a number, which indexes a slice of extents.

mod matrix;
mod order;
mod pair;
mod product;

pub use matrix::{determinant, inverse};
pub use order::{Step, contraction_order};
pub use pair::{Contracted, Operand, contract_pair, suits_gemm};
