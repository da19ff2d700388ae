//! The components that have been read, at one word each. Unlike values, they can pass between threads.

use bytemuck::allocation::cast_vec;

use crate::data::text::Cell;
use crate::tensor::Buffer;
use crate::{Error, Result, Value};

#[derive(Clone, Copy, Default, PartialEq)]
enum Kind {
    #[default]
    Int,
    Float,
    Bool,
}

/// Integers, until a float turns them all into floats; or Booleans.
#[derive(Default)]
pub struct Cells {
    kind: Kind,
    words: Vec<u64>,
    /// The fractions and large integers with their places, for which `words` hold zeros.
    exact: Vec<(usize, Cell)>,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// Adds a number, unless there are Booleans.
    #[inline(always)]
    #[must_use]
    pub fn push(&mut self, number: Cell) -> bool {
        let word = match (number, self.kind) {
            (_, Kind::Bool) => return false,
            (Cell::Int(n), Kind::Int) => n.cast_unsigned(),
            (Cell::Int(n), Kind::Float) => (n as f64).to_bits(),
            (Cell::Float(x), Kind::Float) => x.to_bits(),
            (Cell::Float(x), Kind::Int) => {
                self.make_floats();
                x.to_bits()
            }
            (exact, _) => {
                self.exact.push((self.len(), exact));
                0
            }
        };
        self.words.push(word);
        true
    }

    /// Adds a Boolean, unless there are numbers.
    #[must_use]
    pub fn push_boolean(&mut self, boolean: bool) -> bool {
        if self.words.is_empty() {
            self.kind = Kind::Bool;
        }
        self.words.push(boolean.into());
        self.kind == Kind::Bool
    }

    #[inline]
    fn make_floats(&mut self) {
        if self.kind == Kind::Int {
            self.words.iter_mut().for_each(|word| *word = (word.cast_signed() as f64).to_bits());
            self.kind = Kind::Float;
        }
    }

    /// Adds later cells, unless only one side is Booleans.
    #[must_use]
    pub fn append(&mut self, mut later: Cells) -> bool {
        match (self.kind, later.kind) {
            _ if later.words.is_empty() => {}
            _ if self.words.is_empty() => self.kind = later.kind,
            (Kind::Int, Kind::Float) => self.make_floats(),
            (Kind::Float, Kind::Int) => later.make_floats(),
            (kind, other) if kind != other => return false,
            _ => {}
        }
        let before = self.len();
        self.exact.extend(later.exact.into_iter().map(|(place, cell)| (before + place, cell)));
        self.words.extend(later.words);
        true
    }

    /// Makes room for `more` cells, and early on for the number that is `expected` in the end. Growing copies the
    /// cells, which is cheap while they are few, and room that stays empty takes only addresses.
    pub fn make_room(&mut self, more: usize, expected: usize) -> Result<()> {
        let (needed, room) = (self.len() + more, self.words.capacity());
        if needed.max(expected) <= room {
            return Ok(());
        }
        let wanted = needed.max(expected).saturating_add(expected / 2) - self.len();
        Buffer::check_room(&[needed], size_of::<u64>())?;
        (self.words.try_reserve_exact(wanted))
            .or_else(|_| self.words.try_reserve(more))
            .map_err(|_| Error::new("the system has no memory for its numbers"))
    }

    pub fn into_buffer(self) -> Result<Buffer> {
        Ok(match self.kind {
            Kind::Bool => Buffer::Bool(cast_vec(self.words)),
            Kind::Int if self.exact.is_empty() => Buffer::Int(cast_vec(self.words)),
            Kind::Int => {
                Buffer::check_values(&[self.len()])?;
                let mut values: Vec<Value> =
                    self.words.into_iter().map(|n| Value::Int(n.cast_signed())).collect();
                self.exact.into_iter().for_each(|(place, cell)| values[place] = cell.value());
                Buffer::of(values)
            }
            Kind::Float => {
                let mut floats: Vec<f64> = cast_vec(self.words);
                for (place, cell) in self.exact {
                    floats[place] = cell.value().to_float()?;
                }
                Buffer::from(floats)
            }
        })
    }
}
