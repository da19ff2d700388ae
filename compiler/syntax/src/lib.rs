//! Internal to egic: source text to syntax tree.

pub mod ast;
mod diagnostic;
mod span;

pub use diagnostic::{Diagnostic, Severity};
pub use span::Span;

/// The greatest depth of a syntax tree, and of nested brackets.
pub const MAX_DEPTH: usize = 10_000;
