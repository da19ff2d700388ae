//! A machine that evaluates ahead of need, and can undo what it has begun.

use std::rc::Rc;

use egic_runtime::{Depth, Error, Result, Thunk, Value, Values};

use super::{Cursor, HALT, Machine, Waits};
use crate::Context;

/// What a tentative machine keeps.
pub(super) struct Undo {
    /// The calls that it may still make.
    calls: u64,
    /// The thunks that it has begun and perhaps not finished, each with its call.
    begun: Vec<(Rc<Thunk>, u32, Values)>,
}

impl Machine {
    /// A second machine for a program, which may make so many calls.
    pub(crate) fn tentative(context: Context, calls: u64) -> Machine {
        Machine { tentative: Some(Undo { calls, begun: Vec::new() }), ..Machine::of(context) }
    }

    /// Evaluates values to a depth, or else leaves each thunk that it could not finish as it found it.
    pub(crate) fn attempt(mut self, values: Values, depth: Depth) -> bool {
        let context = self.context.clone();
        self.at = Cursor { address: HALT, base: 0, size: 1 };
        let task = Box::pin(async move {
            for value in values {
                context.evaluate(value, depth).await?;
            }
            Ok(Value::Nil)
        });
        let is_done = self.spawn(task, 0, Waits::Retry).and_then(|()| self.finish()).is_ok();
        self.context.0.request.take();
        for (thunk, function, arguments) in self.tentative.take().into_iter().flat_map(|undo| undo.begun) {
            if thunk.is_running() {
                thunk.tie(function, arguments);
            }
        }
        is_done
    }

    /// Notes a thunk that is about to begin, if the machine is tentative.
    #[inline]
    pub(super) fn before_begin(&mut self, thunk: &Rc<Thunk>) {
        if self.tentative.is_some() {
            self.remember(thunk);
        }
    }

    #[cold]
    fn remember(&mut self, thunk: &Rc<Thunk>) {
        if let (Some(Undo { begun, .. }), Some(function)) = (&mut self.tentative, thunk.function()) {
            while begun.pop_if(|own| !own.0.is_running()).is_some() {}
            begun.push((thunk.clone(), function, thunk.arguments()));
            self.context.0.compiler.work.update(|work| work + 1);
        }
    }

    pub(super) fn calls_left(&self) -> u64 {
        self.tentative.as_ref().map_or(u64::MAX, |undo| undo.calls)
    }

    /// Counts some calls. It is an error if a tentative machine has made too many.
    pub(super) fn spend(&mut self, calls: u64) -> Result<()> {
        let Some(undo) = &mut self.tentative else { return Ok(()) };
        undo.calls = undo.calls.saturating_sub(calls);
        if undo.calls > 0 {
            Ok(())
        } else {
            Err(Error::new("this value takes too long to evaluate ahead of need"))
        }
    }
}
