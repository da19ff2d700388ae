//! Sums of products over labelled axes: each pairwise step as matrix products, and factorisations.
//!
//! An axis is a number, which indexes a slice of extents.

mod matrix;
mod pair;
mod product;
mod triangles;

pub use matrix::{determinant, inverse};
pub use pair::{Factor, contract_pair};
pub use triangles::{Unfactored, lu_without_pivoting};
