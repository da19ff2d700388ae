//! Dropping data of any depth on a bounded part of the native stack.
//!
//! Each kind of value that holds others drops them through this module, which counts how deeply drops are nested.
//! Past a bound the value waits in a list, which the outermost drop works off.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

use crate::Value;

/// How deeply drops may nest before the rest waits in [`POSTPONED`].
const DROP_DEPTH: u32 = 100;

thread_local! {
    static DEPTH: Cell<u32> = const { Cell::new(0) };
    static HAS_POSTPONED: Cell<bool> = const { Cell::new(false) };
    static POSTPONED: RefCell<Vec<Value>> = const { RefCell::new(Vec::new()) };
}

/// Drops a value that another value held.
#[inline(always)]
pub(crate) fn release(value: Value) {
    if value.is_immediate() { std::mem::forget(value) } else { release_boxed(value) }
}

/// Empties places that another value held.
#[inline]
pub(crate) fn release_all(values: &mut [Value]) {
    values.iter_mut().for_each(|value| release(value.take()));
}

fn release_boxed(value: Value) {
    if let Some(value) = value.unless_shared() {
        drop_nested(value, |value| value);
    }
}

/// Drops something that may hold values, now or later. To wait, it is made a value by `wrap`.
#[inline(always)]
pub(crate) fn drop_nested<T>(holder: T, wrap: impl FnOnce(T) -> Value) {
    let depth = DEPTH.get();
    if depth >= DROP_DEPTH {
        return postpone(wrap(holder));
    }
    DEPTH.set(depth + 1);
    drop(holder);
    if depth == 0 && HAS_POSTPONED.get() {
        drop_postponed();
    }
    DEPTH.set(depth);
}

#[cold]
fn postpone(value: Value) {
    // While a thread ends the list may be gone. Leaking is then better than overflowing the stack.
    let value = ManuallyDrop::new(value);
    let _ = POSTPONED.try_with(|list| list.borrow_mut().push(ManuallyDrop::into_inner(value)));
    HAS_POSTPONED.set(true);
}

#[inline(never)]
fn drop_postponed() {
    while let Ok(Some(next)) = POSTPONED.try_with(|list| list.borrow_mut().pop()) {
        drop(next);
    }
    HAS_POSTPONED.set(false);
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use crate::{Alternative, Collection, Hash, Matcher, Name, Object, Partial, Text, Value, Values};

    struct Holder(#[expect(dead_code, reason = "it is only dropped")] Value);

    impl Object for Holder {
        fn kind(&self) -> &'static str {
            "a holder"
        }
    }

    fn one(value: Value) -> Values {
        [value].into_iter().collect()
    }

    #[test]
    fn every_kind_of_deep_data_is_freed_without_recursion() {
        let wrappers: [fn(Value) -> Value; 9] = [
            |inner| Value::cons(inner, Value::Nil),
            |inner| Value::tuple([Value::Nil, inner]),
            |inner| Value::suspend(0, one(inner)),
            |inner| Value::Partial(Rc::new(Partial { function: Value::Nil, arguments: one(inner) })),
            |inner| Value::object(Holder(inner)),
            |inner| {
                let mut hash = Hash::default();
                hash.insert(&Value::Int(1), inner).unwrap();
                hash.into()
            },
            |inner| Matcher::Collection { kind: Collection::List, element: inner, others: Value::Nil }.into(),
            |inner| Matcher::Defined { table: 0, captures: one(inner) }.into(),
            |inner| {
                let line = Alternative { pattern: Name::new("a"), data: Name::new("A"), fields: one(inner) };
                Matcher::Algebraic { alternatives: vec![line], compares_fields: false }.into()
            },
        ];
        for wrap in wrappers {
            let leaf = Rc::new(Text::from("leaf"));
            drop((0..200_000).fold(Value::Str(leaf.clone()), |inner, _| wrap(inner)));
            assert_eq!(Rc::strong_count(&leaf), 1);
        }
    }
}
