//! Equality, and the test that a value is evaluated far enough for it.

use crate::limits::Pace;
use crate::list::{self, Lap};
use crate::tensor::Buffer;
use crate::{Depth, Error, Result, Value, number};

impl Value {
    /// Whether the value holds no other values.
    #[inline]
    pub fn is_atomic(&self) -> bool {
        use Value::*;
        !matches!(self, Tuple(_) | Data(_) | Cons(_) | Deque(_) | Hash(_) | Tensor(_) | Thunk(_))
    }

    /// Blocks unless the value is evaluated to `depth`.
    pub fn require(&self, depth: Depth) -> Result<()> {
        if self.is_atomic() {
            return Ok(());
        }
        let mut walk = Walk::new(self.clone(), depth);
        match walk.next_unevaluated()? {
            Some(_) => Err(Error::blocked(self.clone(), depth)),
            None => Ok(()),
        }
    }

    /// The language's `=`. Blocks unless both values are completely evaluated.
    pub fn equals(&self, other: &Value) -> Result<bool> {
        if self.is_atomic() && other.is_atomic() {
            return alike(self, other, &mut Vec::new());
        }
        self.require(Depth::Complete)?;
        other.require(Depth::Complete)?;
        let (mut pending, mut pace) = (Vec::new(), Pace::default());
        let mut pair = (self.resolved(), other.resolved());
        while alike(&pair.0, &pair.1, &mut pending)? {
            pace.step()?;
            let Some((a, b)) = pending.pop() else { return Ok(true) };
            pair = (a.resolved(), b.resolved());
        }
        Ok(false)
    }
}

/// Compares the outermost constructors, and leaves the pairs of parts in `pending`.
fn alike(a: &Value, b: &Value, pending: &mut Vec<(Value, Value)>) -> Result<bool> {
    use Value::*;
    Ok(match (a, b) {
        (Int(a), Int(b)) => a == b,
        (True, True) | (False, False) | (Nil, Nil) => true,
        (Char(a), Char(b)) => a == b,
        (Str(a), Str(b)) => ***a == ***b,
        (Closure(a), Closure(b)) => a.name.is_some() && a.name == b.name,
        (Tuple(a), Tuple(b)) | (Data(a), Data(b)) => {
            pending.extend(a.fields.iter().cloned().zip(b.fields.iter().cloned()).rev());
            a.name == b.name && a.fields.len() == b.fields.len()
        }
        (Cons(_) | Deque(_), Cons(_) | Deque(_)) => {
            if let (Some(a), Some(b)) = (list::uncons(a)?, list::uncons(b)?) {
                pending.extend([(a.1, b.1), (a.0, b.0)]);
            }
            true
        }
        (Hash(a), Hash(b)) => {
            pending.extend(a.iter().zip(b.iter()).map(|(a, b)| (a.1.clone(), b.1.clone())));
            a.iter().map(|entry| entry.0).eq(b.iter().map(|entry| entry.0))
        }
        (Tensor(a), Tensor(b)) if a.shape() == b.shape() => {
            for (a, b) in a.components()?.zip(b.components()?) {
                if !a.is_atomic() {
                    pending.push((a, b));
                } else if !alike(&a, &b, pending)? {
                    return Ok(false);
                }
            }
            true
        }
        _ if [a, b].iter().all(|value| value.is_exact() || value.is_inexact()) => number::equal(a, b)?,
        _ => false,
    })
}

/// A walk over the parts of a value, from the left, that stops at each one that is not yet evaluated.
pub struct Walk {
    next: Option<(Value, Lap)>,
    later: Vec<(Value, Lap)>,
    depth: Depth,
    pace: Pace,
}

impl Walk {
    /// A walk as far as `depth`.
    pub fn new(value: Value, depth: Depth) -> Walk {
        Walk { next: Some((value, Lap::default())), later: Vec::new(), depth, pace: Pace::default() }
    }

    /// The next thunk or deferred tensor. The walk goes on from it once the caller has evaluated it.
    pub fn next_unevaluated(&mut self) -> Result<Option<Value>> {
        while let Some((value, mut lap)) = self.next.take().or_else(|| self.later.pop()) {
            self.pace.step()?;
            let value = value.resolved();
            let unevaluated = match &value {
                Value::Thunk(_) => true,
                _ if self.depth == Depth::Head => false,
                Value::Tensor(tensor) => tensor.base().dense().is_none(),
                _ => false,
            };
            if unevaluated {
                self.next = Some((value.clone(), lap));
                return Ok(Some(value));
            }
            match (&value, self.depth) {
                (Value::Cons(cell), Depth::Spine | Depth::Complete) => {
                    lap.pass(cell)?;
                    self.next = Some((cell.tail(), lap));
                    if self.depth == Depth::Complete {
                        self.first([cell.head()].into_iter());
                    }
                }
                _ if lap.has_begun() && !value.is_list() => return Err(Error::expected("a list", &value)),
                (Value::Deque(deque), Depth::Complete) => self.first(deque.elements().into_iter()),
                (Value::Tuple(record) | Value::Data(record), Depth::Complete) => {
                    self.first(record.fields.iter().map(Value::resolved));
                }
                (Value::Hash(hash), Depth::Complete) => {
                    self.first(hash.iter().map(|entry| entry.1.resolved()))
                }
                (Value::Tensor(tensor), Depth::Complete)
                    if matches!(tensor.view()?.buffer, Buffer::General(_)) =>
                {
                    self.first(tensor.components()?.collect::<Vec<_>>().into_iter());
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// Puts `parts` before all that is waiting.
    fn first(&mut self, parts: impl DoubleEndedIterator<Item = Value>) {
        for part in parts.rev().filter(|part| !part.is_atomic()) {
            self.later.extend(self.next.replace((part, Lap::default())));
        }
    }
}
