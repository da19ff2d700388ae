//! Internal to egic: source text to syntax tree.
//!
//! The lexer (`token`, `lexer`) reads tokens with their columns, `layout` makes spacing and context
//! explicit, the grammar reads one top-level item at a time, and `tree` builds its nodes.

pub mod ast;
mod comments;
mod diagnostic;
mod errors;
mod escape;
mod fixity;
pub mod habits;
mod layout;
mod lexer;
mod program;
mod span;
#[cfg(test)]
mod tests;
mod token;
mod tree;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar
);

pub use comments::without_comments;
pub use diagnostic::{Diagnostic, Severity};
pub use fixity::Fixities;
pub use program::{is_incomplete, parse_expression, parse_program};
pub use span::Span;

/// The greatest depth of a syntax tree, and of nested brackets.
pub const MAX_DEPTH: usize = 10_000;

/// The greatest size of a source text, in bytes.
pub const MAX_SOURCE: usize = 1 << 27;

/// The error is boxed because results are the grammar's currency.
type Fallible<T> = Result<T, Box<Diagnostic>>;
