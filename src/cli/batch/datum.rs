//! The data of a row, whatever the format of its table.

use std::fmt;
use std::sync::Arc;

use egic_runtime::data::Cell;
use egic_runtime::{Error, Hash, Result, Value, list};

/// A row or a part of one. Unlike a value, it can be shared between threads.
pub(super) enum Datum {
    Cell(Cell),
    Bool(bool),
    Null,
    List(Vec<Datum>),
    /// Sorted by name.
    Object(Vec<(Arc<str>, Datum)>),
}

impl Datum {
    pub fn value(&self) -> Result<Value> {
        Ok(match self {
            Datum::Cell(cell) => cell.value(),
            Datum::Bool(truth) => (*truth).into(),
            Datum::Null => Value::Undefined,
            Datum::List(elements) => list::of(elements.iter().map(Datum::value).collect::<Result<Vec<_>>>()?),
            Datum::Object(members) => {
                let mut hash = Hash::default();
                for (name, member) in members {
                    hash.insert(&(**name).into(), member.value()?)?;
                }
                hash.into()
            }
        })
    }

    pub fn object(members: impl Iterator<Item = (Arc<str>, Datum)>) -> Result<Datum> {
        let mut members: Vec<_> = members.collect();
        members.sort_by(|a, b| a.0.cmp(&b.0));
        match members.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(Error::new(format!("a second member is named `{}`", pair[0].0))),
            None => Ok(Datum::Object(members)),
        }
    }
}

/// A text that only equal data have. A batch's folder holds its hash, so it must never change.
impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Datum::Cell(Cell::Int(n)) => write!(f, "q{n};"),
            Datum::Cell(Cell::Exact(q)) => write!(f, "q{q};"),
            Datum::Cell(Cell::Float(x)) => write!(f, "f{:x};", x.to_bits()),
            Datum::Cell(Cell::Text(text)) => write!(f, "s{}:{text}", text.len()),
            Datum::Bool(truth) => write!(f, "b{truth};"),
            Datum::Null => write!(f, "n"),
            Datum::List(elements) => {
                write!(f, "l{}:", elements.len())?;
                elements.iter().try_for_each(|element| element.fmt(f))
            }
            Datum::Object(members) => {
                write!(f, "o{}:", members.len())?;
                members.iter().try_for_each(|(name, member)| write!(f, "{}:{name}{member}", name.len()))
            }
        }
    }
}
