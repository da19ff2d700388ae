//! Internal to egic: canonical symbolic values.

mod arithmetic;
mod atom;
mod error;
mod expr;
mod factor;
mod int;
mod modular;
#[allow(missing_docs, unused)]
mod pending;
mod poly;
mod primes;
mod rationalize;
mod relation;
mod symbol;

pub use atom::IndexKind;
pub use error::{Error, set_poll};
pub use expr::Expr;
use pending as numeric;
use pending as rules;
use pending as shape;
pub use pending::{Archive, Elementary, Format, Formula, Step, lower};
pub use symbol::{Name, Symbol};
