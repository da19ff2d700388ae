//! Evaluating values ahead of need.
//!
//! Native code is strict and reads only what is evaluated, while the program may never need a value, and may hold an
//! error or an endless loop there. So a second machine evaluates it for a bounded time. If that meets an error, runs
//! out of time or is about to change the world, each thunk that it began is put back as it was.

use std::hash::{Hash, Hasher};

use egic_runtime::{Cause, Depth, Error, Value};
use rustc_hash::FxHasher;

use crate::trace::{Halt, Traced, Tracer};
use crate::{Context, Image, Machine};

/// The calls that one evaluation may always make: some tens of milliseconds.
const CALLS: u64 = 1 << 20;
/// The most evaluations within one another, each of which has native stack.
const DEEPEST: u32 = 6;
/// The most times that a trace is begun again.
const MOST_TRACES: usize = 32;
/// The most values that are evaluated for one trace, which may be looking into an endless tree.
const MOST_VALUES: usize = 512;

/// Evaluates values to a depth if that is harmless, and takes at most `more` calls beyond the usual.
pub(crate) fn evaluate_ahead(cx: &Context, values: &[Value], depth: Depth, more: u64) -> bool {
    let (shared, ahead) = (&cx.0, &cx.0.compiler.ahead);
    if ahead.get() == DEEPEST {
        return false;
    }
    let before = (ahead.replace(ahead.get() + 1), shared.site.get(), shared.recursions.replace(0));
    let is_done = stacker::maybe_grow(256 << 10, 2 << 20, || {
        Machine::tentative(cx.clone(), CALLS.saturating_add(more)).attempt(values.into(), depth)
    });
    // A failure within another evaluation leaves that one less depth, or each level would multiply the failures below it.
    ahead.set(before.0 + u32::from(!is_done && before.0 > 0));
    shared.site.set(before.1);
    shared.recursions.set(before.2);
    is_done
}

/// The outcome of a trace of code that may never run, once what it needs is evaluated as far as that is harmless.
/// An error that `keeps` is given back in place of being evaluated.
pub(super) fn trace_ahead<'a, T>(
    cx: &'a Context,
    image: &'a Image,
    more: u64,
    keeps: impl Fn(&Value) -> bool,
    trace: impl Fn(&mut Tracer<'a>) -> Traced<T>,
) -> (Tracer<'a>, Traced<T>) {
    let (mut tried, mut steps) = (Vec::<Value>::new(), 0);
    for round in 1.. {
        let mut tracer = Tracer::ahead(cx, image);
        let outcome = trace(&mut tracer);
        steps += tracer.steps;
        let mut needed: Vec<_> = tracer.pending.iter().map(|thunk| (thunk.clone(), Depth::Head)).collect();
        match outcome
            .as_ref()
            .err()
            .and_then(|halt| if let Halt::Needs(error) = halt { Some(Error::cause(error)) } else { None })
        {
            Some(Cause::Blocked(value, depth)) if !keeps(value) => needed.push((value.clone(), *depth)),
            Some(_) => needed.clear(),
            None => {}
        }
        let mut has_gained = false;
        for (value, depth) in needed.into_iter().filter(|_| round < MOST_TRACES) {
            if tried.len() < MOST_VALUES && !tried.iter().any(|known| known.is_identical(&value)) {
                has_gained |= evaluate_ahead(cx, std::slice::from_ref(&value), depth, more);
                tried.push(value);
            }
        }
        if !has_gained {
            tracer.steps = steps;
            return (tracer, outcome);
        }
    }
    unreachable!("the last round gains nothing")
}

/// What tells apart the calls of a function that may compile differently: the code and the kinds of its arguments.
pub(super) fn signature(function: u32, arguments: &[Value]) -> u64 {
    fn note(value: &Value, depth: usize, hasher: &mut FxHasher) {
        let value = value.resolved();
        // Whether a list is evaluated yet says nothing.
        if !value.is_list() && !matches!(value, Value::Thunk(_)) {
            std::mem::discriminant(&value).hash(hasher);
        }
        let parts = match &value {
            Value::Closure(closure) => {
                closure.function.hash(hasher);
                &closure.captures[..]
            }
            Value::Partial(partial) => std::slice::from_ref(&partial.function),
            Value::Tuple(record) | Value::Data(record) => &record.fields[..],
            Value::Tensor(tensor) => {
                tensor
                    .base()
                    .dense()
                    .is_none_or(|dense| super::Held::by(&dense.buffer).is_some())
                    .hash(hasher);
                &[]
            }
            _ => &[],
        };
        parts.iter().take(if depth > 0 { 8 } else { 0 }).for_each(|part| note(part, depth - 1, hasher));
    }
    let mut hasher = FxHasher::default();
    function.hash(&mut hasher);
    arguments.iter().for_each(|argument| note(argument, 2, &mut hasher));
    hasher.finish()
}
