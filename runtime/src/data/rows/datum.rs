//! The data of a row, whatever the format of its table.

use std::fmt;
use std::sync::Arc;

use crate::data::Cell;
use crate::{Error, Hash, Result, Value, float_text, list};

/// A row or a part of one. Unlike a value, it can be shared between threads.
pub enum Datum {
    Cell(Cell),
    Null,
    List(Vec<Datum>),
    /// In the order of the table, with no name twice.
    Object(Vec<(Arc<str>, Datum)>),
}

impl Datum {
    /// The same as a value of the language.
    pub fn value(&self) -> Result<Value> {
        Ok(match self {
            Datum::Cell(cell) => cell.value(),
            Datum::Null => Value::Undefined,
            Datum::List(elements) => list::of(elements.iter().map(Datum::value).collect::<Result<Vec<_>>>()?),
            Datum::Object(_) => {
                let mut hash = Hash::default();
                for (name, member) in self.sorted_members() {
                    hash.insert(&name.into(), member.value()?)?;
                }
                hash.into()
            }
        })
    }

    pub(super) fn object(members: Vec<(Arc<str>, Datum)>) -> Result<Datum> {
        let object = Datum::Object(members);
        match object.sorted_members().windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(Error::new(format!("a second member is named `{}`", pair[0].0))),
            None => Ok(object),
        }
    }

    /// The members of an object, by name.
    pub fn sorted_members(&self) -> Vec<(&str, &Datum)> {
        let Datum::Object(members) = self else { return Vec::new() };
        let mut members: Vec<_> = members.iter().map(|(name, member)| (&**name, member)).collect();
        members.sort_by_key(|member| member.0);
        members
    }

    /// Its JSON, in the same form as a row's value.
    pub fn json(&self) -> String {
        let string = |text: &str| serde_json::Value::from(text).to_string();
        match self {
            Datum::Cell(Cell::Int(n)) => n.to_string(),
            Datum::Cell(Cell::Exact(q)) if q.is_integer() => q.to_string(),
            Datum::Cell(Cell::Exact(q)) => format!("\"{} / {}\"", q.numer(), q.denom()),
            Datum::Cell(Cell::Float(x)) if x.is_finite() => serde_json::Value::from(*x).to_string(),
            Datum::Cell(Cell::Float(x)) => string(&float_text(*x)),
            Datum::Cell(Cell::Bool(truth)) => truth.to_string(),
            Datum::Cell(Cell::Text(text)) => string(text),
            Datum::Null => "null".into(),
            Datum::List(elements) => {
                format!("[{}]", Vec::from_iter(elements.iter().map(Datum::json)).join(","))
            }
            Datum::Object(members) => {
                let members =
                    members.iter().map(|(name, member)| format!("{}:{}", string(name), member.json()));
                format!("{{{}}}", Vec::from_iter(members).join(","))
            }
        }
    }
}

/// A text that only equal data have. A folder of format 1 holds its hash, so it must never change.
impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Datum::Cell(Cell::Int(n)) => write!(f, "q{n};"),
            Datum::Cell(Cell::Exact(q)) => write!(f, "q{q};"),
            Datum::Cell(Cell::Float(x)) => write!(f, "f{:x};", x.to_bits()),
            Datum::Cell(Cell::Text(text)) => write!(f, "s{}:{text}", text.len()),
            Datum::Cell(Cell::Bool(truth)) => write!(f, "b{truth};"),
            Datum::Null => write!(f, "n"),
            Datum::List(elements) => {
                write!(f, "l{}:", elements.len())?;
                elements.iter().try_for_each(|element| element.fmt(f))
            }
            Datum::Object(members) => {
                write!(f, "o{}:", members.len())?;
                self.sorted_members()
                    .iter()
                    .try_for_each(|(name, member)| write!(f, "{}:{name}{member}", name.len()))
            }
        }
    }
}
