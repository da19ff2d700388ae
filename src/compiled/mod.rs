//! A session as the bytes of a `.egc` file, and back.

mod open;
mod restore;
mod store;
#[cfg(test)]
mod tests;

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::{GlobalId, Item, Program};
use egic_compiler::egc::{self, Refusal};
use egic_runtime::algebra::{Archive, Formula};
pub(crate) use open::{Input, input, open_with_values};
use serde::{Deserialize, Serialize};
pub(crate) use store::precompute;

use crate::session::{Session, Stop};

/// The values of some definitions as plain data, which can be stored or sent to another thread.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Precomputed {
    /// The definitions as the user named them, which the source section holds.
    #[serde(skip)]
    names: Vec<String>,
    /// Each definition with the place of its value in `entries`.
    definitions: Vec<(GlobalId, u32)>,
    entries: Vec<Entry>,
    exact: Option<Archive>,
}

/// A value whose parts are earlier entries, so that what values share is stored once.
#[derive(Serialize, Deserialize)]
enum Entry {
    Int(i64),
    Float(f64),
    Bool(bool),
    Char(char),
    Text(String),
    Undefined,
    /// A place among the exact values.
    Exact(u32),
    /// A tuple, or constructed data.
    Record(Option<String>, Vec<u32>),
    Nil,
    Cons(u32, u32),
    /// Keys and values by turns.
    Hash(Vec<u32>),
    Tensor(Axes, Components),
    Lambdified(Axes, u32, Formula),
    /// A function of the program, and its captures.
    Closure(u32, Vec<u32>),
    /// A function, and then its first arguments.
    Partial(Vec<u32>),
    Complex([f64; 2]),
}

/// A shape, and for each label the number of its variance and the place of its symbol among the exact values.
#[derive(Serialize, Deserialize)]
struct Axes(Vec<usize>, Vec<(u8, u32)>);

#[derive(Serialize, Deserialize)]
enum Components {
    Floats(Vec<f64>),
    Ints(Vec<i64>),
    Entries(Vec<u32>),
}

/// The `.egc` file of a program with its items.
pub(crate) fn to_bytes(program: &Program, items: &[Item], values: &Precomputed) -> Vec<u8> {
    let stored = postcard::to_stdvec(values).expect("every sequence has a length");
    egc::write(program, items, &values.names, &stored, egic_stdlib::FINGERPRINT)
}

/// Adds the program in a `.egc` file to a session, and gives its items and the values that it came with.
/// `name` stands for the file in messages.
pub(crate) fn from_bytes(
    session: &mut Session,
    bytes: &[u8],
    name: &str,
) -> Result<(Vec<Item>, Precomputed), Stop> {
    let refuse = |refusal: Refusal| Stop::Errors(refusal.errors(name));
    let contents = session.context().extend(|program| egc::read(program, bytes, egic_stdlib::FINGERPRINT));
    let contents = contents.map_err(Refusal::damaged).flatten().map_err(refuse)?;
    let mut values = Precomputed::default();
    if let Some(stored) = contents.values {
        let decoded = postcard::from_bytes(stored).map_err(|_| "its precomputed values cannot be decoded");
        values =
            Precomputed { names: contents.precomputed, ..decoded.map_err(Refusal::damaged).map_err(refuse)? };
        values.define(session).map_err(|error| match error.cause() {
            egic_runtime::Cause::Interrupt => Stop::Interrupt,
            _ => refuse(Refusal::Unreadable(format!("its precomputed values cannot be restored: {error}"))),
        })?;
    } else if !contents.precomputed.is_empty() {
        let names = contents.precomputed.join("`, `");
        let warning = Diagnostic::warning(format!(
            "`{name}` had to be compiled again, so `{names}` will be computed again"
        ));
        session.context().report(&warning.hint("`egic compile` brings a file of another egic up to date"));
        values.names = contents.precomputed;
    }
    Ok((contents.items, values))
}

impl Precomputed {
    /// The definitions as the user named them.
    pub fn names(&self) -> &[String] {
        &self.names
    }
}
