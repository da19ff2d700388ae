//! Lists: lazy cells, and a deque that makes both ends cheap.
//!
//! A list that is used at its far end turns into a [`Deque`], which no program can tell from cells.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use crate::release::{release, release_all};
use crate::{Depth, Error, Result, Value};

/// The most cells that [`append_at_once`] walks on either side before it gives up.
const SHORT: usize = 16;

/// A non-empty, finite list with amortised constant-time access to both ends.
pub struct Deque(RefCell<Parts>);

/// The elements are those of `front`, then `middle[window]`, then `back` reversed. Both ends are evaluated cells.
#[derive(Clone)]
struct Parts {
    front: Value,
    middle: Rc<Elements>,
    window: Range<usize>,
    back: Value,
    length: usize,
}

struct Elements(Vec<Value>);

impl Drop for Elements {
    fn drop(&mut self) {
        release_all(&mut self.0);
    }
}

impl Drop for Parts {
    fn drop(&mut self) {
        release(self.front.take());
        release(self.back.take());
    }
}

fn cells(list: &Value) -> impl Iterator<Item = Value> {
    let mut rest = list.clone();
    std::iter::from_fn(move || {
        let Value::Cons(cell) = rest.take() else { return None };
        rest = cell.tail();
        Some(cell.head())
    })
}

impl Parts {
    fn of(elements: Vec<Value>) -> Parts {
        let length = elements.len();
        Parts {
            front: Value::Nil,
            middle: Rc::new(Elements(elements)),
            window: 0..length,
            back: Value::Nil,
            length,
        }
    }

    fn elements(&self) -> Vec<Value> {
        let mut elements: Vec<Value> = cells(&self.front).collect();
        elements.extend_from_slice(&self.middle.0[self.window.clone()]);
        let forward = elements.len();
        elements.extend(cells(&self.back));
        elements[forward..].reverse();
        elements
    }

    fn into_list(self) -> Value {
        if self.length == 0 { Value::Nil } else { Value::Deque(Rc::new(Deque(RefCell::new(self)))) }
    }

    fn push_front(&mut self, element: Value) {
        self.front = Value::cons(element, self.front.take());
        self.length += 1;
    }

    fn push_back(&mut self, element: Value) {
        self.back = Value::cons(element, self.back.take());
        self.length += 1;
    }
}

impl Deque {
    /// The element at one end, and the list without it.
    fn pop(&self, at_front: bool) -> (Value, Value) {
        let mut own = self.0.borrow_mut();
        if own.window.is_empty() && matches!(if at_front { &own.front } else { &own.back }, Value::Nil) {
            // Done in place, so that asking the same list again is cheap.
            *own = Parts::of(own.elements());
        }
        let mut rest = own.clone();
        rest.length -= 1;
        let end = if at_front { &mut rest.front } else { &mut rest.back };
        let element = if let Value::Cons(cell) = end.clone() {
            *end = cell.tail();
            cell.head()
        } else {
            let place = if at_front { rest.window.next() } else { rest.window.next_back() };
            place.map_or(Value::Undefined, |place| rest.middle.0[place].resolved())
        };
        (element, rest.into_list())
    }

    /// The list without its first `count` elements.
    pub fn without_first(&self, count: usize) -> Value {
        let mut own = self.0.borrow_mut();
        if count >= own.length {
            return Value::Nil;
        }
        if cells(&own.front).take(count).count() + own.window.len() < count {
            *own = Parts::of(own.elements());
        }
        let (mut rest, mut left) = (own.clone(), count);
        while let (Value::Cons(cell), 1..) = (&rest.front, left) {
            (rest.front, left) = (cell.tail(), left - 1);
        }
        rest.window.start += left;
        rest.length -= count;
        rest.into_list()
    }

    /// The number of elements.
    pub fn length(&self) -> usize {
        self.0.borrow().length
    }

    /// All the elements, in order.
    pub fn elements(&self) -> Vec<Value> {
        self.0.borrow().elements()
    }

    pub(crate) fn visit(&self, each: &mut dyn FnMut(&Value)) {
        let parts = self.0.borrow();
        each(&parts.front);
        each(&parts.back);
        if Rc::strong_count(&parts.middle) == 1 {
            parts.middle.0.iter().for_each(each);
        }
    }
}

/// The list of these elements.
pub fn of<I: IntoIterator<Item = Value, IntoIter: DoubleEndedIterator>>(elements: I) -> Value {
    onto(elements, Value::Nil)
}

/// These elements in front of `tail`.
pub fn onto<I: IntoIterator<Item = Value, IntoIter: DoubleEndedIterator>>(elements: I, tail: Value) -> Value {
    elements.into_iter().rev().fold(tail, |tail, head| Value::cons(head, tail))
}

/// The first element and the rest, or nothing for `[]`. Blocks on an unevaluated list.
#[inline]
pub fn uncons(list: &Value) -> Result<Option<(Value, Value)>> {
    match list {
        Value::Cons(cell) => Ok(Some((cell.head(), cell.tail()))),
        Value::Nil => Ok(None),
        Value::Deque(deque) => Ok(Some(deque.pop(true))),
        Value::Thunk(_) => uncons(&list.head()?),
        other => Err(Error::expected("a list", other)),
    }
}

/// The elements of the leading cells of a list, and the `[]` or deque that follows. Blocks on an unevaluated cell.
fn leading_cells(list: &Value) -> Result<(Vec<Value>, Option<Rc<Deque>>)> {
    let mut elements = Vec::new();
    let mut rest = list.resolved();
    let mut lap = Lap::default();
    loop {
        rest = match rest {
            Value::Cons(cell) => {
                lap.pass(&cell)?;
                elements.push(cell.head());
                cell.tail()
            }
            Value::Nil => return Ok((elements, None)),
            Value::Deque(deque) => return Ok((elements, Some(deque))),
            Value::Thunk(_) => return Err(Error::blocked(rest, Depth::Spine)),
            other => return Err(Error::expected("a list", &other)),
        }
    }
}

/// All the elements, which may be thunks. Blocks on an unevaluated cell.
pub fn to_vec(list: &Value) -> Result<Vec<Value>> {
    let (mut elements, deque) = leading_cells(list)?;
    elements.extend(deque.iter().flat_map(|deque| deque.elements()));
    Ok(elements)
}

/// The elements of a completely evaluated list, or the components of a vector. Any other value has none.
pub fn of_vector(value: &Value) -> Result<Option<Vec<Value>>> {
    Ok(match value.head()? {
        Value::Tensor(tensor) if tensor.shape().len() == 1 => {
            crate::tensor::Buffer::check_values(tensor.shape())?;
            Some(tensor.components()?.collect())
        }
        list if list.is_list() => Some(to_vec(&list)?),
        _ => None,
    })
}

fn parts(leading: Vec<Value>, deque: Option<Rc<Deque>>) -> Parts {
    let Some(deque) = deque else { return Parts::of(leading) };
    let mut parts = deque.0.borrow().clone();
    leading.into_iter().rev().for_each(|element| parts.push_front(element));
    parts
}

/// All but the last element and the last, or nothing for `[]`. Blocks on an unevaluated cell.
pub fn unsnoc(list: &Value) -> Result<Option<(Value, Value)>> {
    let whole = match list.head()? {
        Value::Cons(cell) => {
            let (leading, deque) = leading_cells(&cell.tail())?;
            let mut parts = parts(leading, deque);
            if parts.length > SHORT {
                cell.reform_tail(parts.clone().into_list());
            }
            parts.push_front(cell.head());
            parts.into_list()
        }
        other => other,
    };
    match whole {
        Value::Deque(deque) => {
            let (last, others) = deque.pop(false);
            Ok(Some((others, last)))
        }
        Value::Nil => Ok(None),
        other => Err(Error::expected("a list", &other)),
    }
}

/// The few evaluated cells that a list starts with, if `[]` or a deque follows them.
fn short_start(list: &Value) -> Option<(Vec<Value>, Option<Rc<Deque>>)> {
    let mut rest = list.resolved();
    for _ in 0..=SHORT {
        rest = match rest {
            Value::Cons(cell) => cell.tail(),
            Value::Nil | Value::Deque(_) => return leading_cells(list).ok(),
            _ => break,
        };
    }
    None
}

/// `left ++ right`, if both are evaluated, `right` is short, and the far end of `left` is at hand.
pub fn append_at_once(left: &Value, right: &Value) -> Option<Value> {
    let (added, None) = short_start(right)? else { return None };
    let (leading, deque) = short_start(left)?;
    if deque.is_none() && leading.len() + added.len() <= SHORT {
        return Some(onto(leading, right.resolved()));
    }
    let mut parts = parts(leading, deque);
    added.into_iter().for_each(|element| parts.push_back(element));
    Some(parts.into_list())
}

/// Notices that a walk along cells goes round in a circle, by Brent's method.
#[derive(Default)]
pub struct Lap {
    mark: Option<Rc<crate::Cons>>,
    steps: usize,
}

impl Lap {
    /// Whether a cell has been passed, so that what comes next is the tail of a list.
    pub(crate) fn has_begun(&self) -> bool {
        self.steps > 0
    }

    /// Takes note of the next cell. An error if the walk has been here before.
    #[inline]
    pub fn pass(&mut self, cell: &Rc<crate::Cons>) -> Result<()> {
        if self.mark.as_ref().is_some_and(|mark| Rc::ptr_eq(mark, cell)) {
            return Err(Error::new("this list is endless, and all of it is needed")
                .hint("use `take` or `takeWhile` to keep a part"));
        }
        self.steps += 1;
        if self.steps.is_power_of_two() && self.steps > SHORT {
            self.mark = Some(cell.clone());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    #[test]
    fn any_mix_of_operations_at_both_ends_agrees_with_a_queue() {
        let (mut list, mut model, mut seed) = (Value::Nil, VecDeque::new(), 7u64);
        for n in 0..20_000 {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            match (seed >> 33) % 9 {
                0 | 1 => {
                    list = Value::cons(Value::Int(n), list);
                    model.push_front(n);
                }
                2..=4 => {
                    let one = of([Value::Int(n)]);
                    list = append_at_once(&list, &one).unwrap_or_else(|| onto(to_vec(&list).unwrap(), one));
                    model.push_back(n);
                }
                5 | 6 => {
                    let found = uncons(&list).unwrap();
                    assert_eq!(found.as_ref().map(|(x, _)| x.to_int().unwrap()), model.pop_front());
                    list = found.map_or(Value::Nil, |(_, rest)| rest);
                }
                _ => {
                    let found = unsnoc(&list).unwrap();
                    assert_eq!(found.as_ref().map(|(_, x)| x.to_int().unwrap()), model.pop_back());
                    list = found.map_or(Value::Nil, |(rest, _)| rest);
                }
            }
        }
        assert!(to_vec(&list).unwrap().iter().map(|x| x.to_int().unwrap()).eq(model));
    }
}
