//! Symbolic values outside a machine.

use std::fmt;
use std::sync::Arc;

use egic_runtime::Written;
use egic_runtime::algebra::Archive;

use super::{Error, Result, Value};

/// The first byte of a stored value, which changes when [`Archive`] does.
const VERSION: u8 = 1;

/// An exact value with symbols, radicals or functions in it. Any machine of any program can take it.
///
/// [`Machine::eval`](crate::Machine::eval) makes one from text, and [`Value::format`] writes one.
#[derive(Clone)]
pub struct Symbolic(Arc<Archive>);

impl Symbolic {
    pub(super) fn of(expr: Written) -> egic_runtime::Result<Symbolic> {
        Ok(Symbolic(Arc::new(Archive::of(&[expr])?)))
    }

    pub(super) fn expr(&self) -> egic_runtime::Result<Written> {
        self.0.restore()?.pop().ok_or_else(|| egic_runtime::Error::new("a stored symbolic value is damaged"))
    }

    /// The value as bytes, to send to another process with the same egic. Its text is the form that lasts.
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_extend(&*self.0, vec![VERSION]).expect("every sequence has a length")
    }

    /// The value that [`Symbolic::to_bytes`] stored.
    pub fn from_bytes(bytes: &[u8]) -> Result<Symbolic> {
        let archive = bytes.strip_prefix(&[VERSION]).and_then(|rest| postcard::from_bytes(rest).ok());
        let refuse =
            || Error::of_value("a stored symbolic value is damaged, or is from another version of egic");
        archive.map(|archive| Symbolic(Arc::new(archive))).ok_or_else(refuse)
    }
}

impl PartialEq for Symbolic {
    fn eq(&self, other: &Symbolic) -> bool {
        let form = |own: &Symbolic| own.expr().ok()?.canonical().ok();
        self.0 == other.0 || form(self).is_some_and(|own| Some(own) == form(other))
    }
}

impl fmt::Display for Symbolic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        Value::Symbolic(self.clone()).fmt(f)
    }
}

impl fmt::Debug for Symbolic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
