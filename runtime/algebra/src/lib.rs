//! Internal to egic: symbolic values.
//!
//! An [`Expr`] is a rational function of shared atoms, kept in one canonical form, so that a value that is 0 by the
//! rules is the number 0. A [`Written`] is what a program holds: such a form, and the formula that gave it. Values belong
//! to one thread, and no result depends on what was computed before it.

mod addition;
mod archive;
mod arithmetic;
mod assumed;
mod atom;
mod declared;
mod derivative;
mod error;
mod expr;
mod factor;
mod formula;
mod gather;
mod identity;
mod int;
mod irrational;
mod lehmer;
mod lower;
mod matrix;
mod memo;
mod modular;
mod numeric;
mod parts;
mod poly;
mod premises;
mod primes;
mod print;
mod rationalize;
mod relation;
mod rewrite;
mod rules;
mod shape;
mod summation;
mod symbol;
mod written;

pub use archive::Archive;
pub use assumed::take_assumed_signs;
pub use atom::IndexKind;
pub use declared::{Property, Signs};
pub use error::{Error, MAX_BITS, set_poll};
pub use expr::Expr;
pub use formula::{Formula, Step};
pub use int::bits_of_power;
pub use lehmer::integer_gcd;
pub use parts::{Term, View};
pub use print::Format;
pub use rules::{Elementary, Special};
pub use symbol::{Name, Symbol};
pub use written::{Op, Written, determinant, inverse, lower};
