//! Internal to egic: syntax tree to register bytecode.
//!
//! `load` gathers the files of a unit and `unit` leads them through the passes: `lower` translates to the core
//! language of `ir`, `strictness` and `usage` analyse it, and `emit` writes the [`bytecode`].

mod advice;
pub mod bytecode;
pub mod egc;
mod emit;
mod groups;
mod ir;
mod library;
mod load;
mod lower;
mod report;
mod spelling;
mod strictness;
mod unit;
mod usage;

pub use egic_syntax as syntax;
pub use egic_syntax::{Diagnostic, Severity, Span};
pub use library::LibraryFile;
pub use load::{Loader, Unit};
pub use lower::Scrutiny;
pub use spelling::nearest;
