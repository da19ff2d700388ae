//! Frees reference cycles, by trial deletion.
//!
//! Values are immutable, so a cycle must pass through a recursive binding's thunk or a mutable object. Those are
//! watched, and so is the binding's value, since references to an evaluated thunk give way to the value. A
//! collection walks all that they reach, and counts the references found on the way. Whatever has more references
//! than that is held from outside, and so is all that it reaches; the rest is garbage. Tensors are not looked
//! into, so a cycle through a component is kept.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use rustc_hash::FxHashMap;

use crate::{Closure, Cons, Hash, Matcher, Opaque, Record, Thunk, Value};

/// How many values are watched before the first collection.
const FIRST_COLLECTION: usize = 1024;

enum Watched {
    Thunk(Weak<Thunk>),
    Object(Weak<Opaque>),
    Cons(Weak<Cons>),
    Record(Weak<Record>),
    Closure(Weak<Closure>),
    Hash(Weak<Hash>),
    Matcher(Weak<Matcher>),
}

impl Watched {
    fn upgrade(&self) -> Option<Value> {
        match self {
            Watched::Thunk(weak) => weak.upgrade().map(Value::Thunk),
            Watched::Object(weak) => weak.upgrade().map(Value::Object),
            Watched::Cons(weak) => weak.upgrade().map(Value::Cons),
            Watched::Record(weak) => weak.upgrade().map(Value::Data),
            Watched::Closure(weak) => weak.upgrade().map(Value::Closure),
            Watched::Hash(weak) => weak.upgrade().map(Value::Hash),
            Watched::Matcher(weak) => weak.upgrade().map(Value::Matcher),
        }
    }
}

struct Watchlist {
    values: Vec<Watched>,
    due_at: usize,
}

thread_local! {
    static WATCHLIST: RefCell<Watchlist> =
        const { RefCell::new(Watchlist { values: Vec::new(), due_at: FIRST_COLLECTION }) };
}

/// Notes a value that may come to hold itself. Collects when enough have been noted.
pub fn watch(value: &Value) {
    let watched = match value {
        Value::Thunk(thunk) => Watched::Thunk(Rc::downgrade(thunk)),
        Value::Object(object) => Watched::Object(Rc::downgrade(object)),
        Value::Cons(cell) => Watched::Cons(Rc::downgrade(cell)),
        Value::Tuple(record) | Value::Data(record) => Watched::Record(Rc::downgrade(record)),
        Value::Closure(closure) | Value::Action(closure) => Watched::Closure(Rc::downgrade(closure)),
        Value::Hash(hash) => Watched::Hash(Rc::downgrade(hash)),
        Value::Matcher(matcher) => Watched::Matcher(Rc::downgrade(matcher)),
        _ => return,
    };
    let due = WATCHLIST.with_borrow_mut(|list| {
        list.values.push(watched);
        list.values.len() >= list.due_at
    });
    if due {
        collect();
    }
}

/// Frees the cycles that nothing else holds.
pub fn collect() {
    let mut graph = Graph::default();
    WATCHLIST.with_borrow(|list| {
        list.values.iter().filter_map(Watched::upgrade).for_each(|value| _ = graph.node(&value));
    });
    let alive = graph.alive();
    for (value, _) in graph.values.iter().zip(&alive).filter(|(_, alive)| !**alive) {
        match value {
            Value::Thunk(thunk) => thunk.clear(),
            Value::Object(object) => object.clear(),
            Value::Cons(cell) => cell.clear(),
            _ => {}
        }
    }
    drop(graph);
    WATCHLIST.with_borrow_mut(|list| {
        list.values.retain(|watched| watched.upgrade().is_some());
        // Waiting in proportion to what survived keeps the total cost linear.
        let survivors = alive.iter().filter(|alive| **alive).count();
        list.due_at = list.values.len() + FIRST_COLLECTION.max(survivors / 2);
    });
}

/// The values reached, each held once more by `values`.
#[derive(Default)]
struct Graph {
    values: Vec<Value>,
    inner_references: Vec<usize>,
    places: FxHashMap<usize, usize>,
}

impl Graph {
    fn node(&mut self, value: &Value) -> Option<usize> {
        let (address, _) = allocation(value)?;
        Some(*self.places.entry(address).or_insert_with(|| {
            self.values.push(value.clone());
            self.inner_references.push(0);
            self.values.len() - 1
        }))
    }

    fn alive(&mut self) -> Vec<bool> {
        let mut next = 0;
        while let Some(value) = self.values.get(next).cloned() {
            visit(&value, &mut |child| {
                if let Some(place) = self.node(child) {
                    self.inner_references[place] += 1;
                }
            });
            next += 1;
        }
        let held =
            |k: usize| allocation(&self.values[k]).is_some_and(|(_, n)| n > self.inner_references[k] + 1);
        let mut alive: Vec<bool> = (0..next).map(held).collect();
        let mut pending: Vec<usize> = (0..next).filter(|&k| alive[k]).collect();
        while let Some(place) = pending.pop() {
            visit(&self.values[place], &mut |child| {
                if let Some(&place) = allocation(child).and_then(|(address, _)| self.places.get(&address))
                    && !std::mem::replace(&mut alive[place], true)
                {
                    pending.push(place);
                }
            });
        }
        alive
    }
}

/// The address and reference count of a value that can hold others.
fn allocation(value: &Value) -> Option<(usize, usize)> {
    fn of<T>(rc: &Rc<T>) -> Option<(usize, usize)> {
        Some((Rc::as_ptr(rc) as usize, Rc::strong_count(rc)))
    }
    match value {
        Value::Tuple(rc) | Value::Data(rc) => of(rc),
        Value::Closure(rc) | Value::Action(rc) => of(rc),
        Value::Cons(rc) => of(rc),
        Value::Deque(rc) => of(rc),
        Value::Hash(rc) => of(rc),
        Value::Partial(rc) => of(rc),
        Value::Matcher(rc) => of(rc),
        Value::Object(rc) => of(rc),
        Value::Thunk(rc) => of(rc),
        _ => None,
    }
}

fn visit(value: &Value, each: &mut dyn FnMut(&Value)) {
    match value {
        Value::Tuple(record) | Value::Data(record) => record.fields.iter().for_each(each),
        Value::Closure(closure) | Value::Action(closure) => closure.captures.iter().for_each(each),
        Value::Cons(cell) => cell.visit(each),
        Value::Deque(deque) => deque.visit(each),
        Value::Hash(hash) => hash.iter().for_each(|(_, value)| each(value)),
        Value::Partial(partial) => partial.arguments.iter().chain([&partial.function]).for_each(each),
        Value::Matcher(matcher) => matcher.visit(each),
        Value::Object(object) => object.visit(each),
        Value::Thunk(thunk) => thunk.visit(each),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_is_freed_once_nothing_else_holds_it() {
        let knot = Thunk::knot();
        let list = Value::cons(Value::Int(1), Value::Thunk(knot.clone()));
        knot.finish(list.clone());
        let weak = Rc::downgrade(&knot);
        drop(knot);
        collect();
        assert!(weak.upgrade().is_some_and(|knot| knot.value().is_some()));
        drop(list);
        collect();
        assert!(weak.upgrade().is_none());
    }

    #[test]
    fn a_cycle_is_freed_when_it_no_longer_passes_through_its_thunk() {
        let knot = Thunk::knot();
        let Value::Cons(cell) = Value::cons(Value::Int(1), Value::Thunk(knot.clone())) else { panic!() };
        knot.finish(Value::Cons(cell.clone()));
        assert!(matches!(cell.tail(), Value::Cons(_)));
        let weak = Rc::downgrade(&cell);
        drop((knot, cell));
        collect();
        assert!(weak.upgrade().is_none());
    }
}
