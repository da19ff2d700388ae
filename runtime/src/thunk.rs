//! Suspended computations.

use std::cell::UnsafeCell;
use std::rc::Rc;

use crate::heap::Values;
use crate::release::{release, release_all};
use crate::{Error, Value};

/// A call that is made at most once, when its value is first needed.
pub struct Thunk(UnsafeCell<State>);

enum State {
    Pending {
        function: u32,
        arguments: Values,
    },
    /// The arguments have moved to the call's registers, where they can die early.
    Running,
    /// Never holds another thunk.
    Done(Value),
    Failed(Error),
}

/// What [`Thunk::start`] found.
pub enum Start {
    /// The caller must make this call, and hand the result to [`Thunk::finish`].
    Call(u32, Values),
    Done(Value),
    Failed(Error),
}

impl Value {
    /// The call of the program's function number `function`, suspended.
    #[inline]
    pub fn suspend(function: u32, arguments: Values) -> Value {
        Value::Thunk(Rc::new(Thunk(UnsafeCell::new(State::Pending { function, arguments }))))
    }
}

impl Thunk {
    /// A thunk that is not to be started before [`Thunk::tie`], so that its own arguments can hold it.
    pub fn knot() -> Rc<Thunk> {
        let thunk = Rc::new(Thunk(UnsafeCell::new(State::Running)));
        crate::cycles::watch(&Value::Thunk(thunk.clone()));
        thunk
    }

    /// Gives a knot its call, or takes an evaluated thunk back to it.
    pub fn tie(&self, function: u32, arguments: Values) {
        self.replace(State::Pending { function, arguments });
    }

    #[inline(always)]
    fn state(&self) -> &State {
        // SAFETY: a thunk stays on its thread, and only `replace` writes the state. No method of this module
        // holds the reference while `replace` can run: they only clone values, or run `visit`'s callback,
        // which is private to the collector and writes nothing.
        unsafe { &*self.0.get() }
    }

    #[inline(always)]
    fn replace(&self, state: State) -> State {
        // SAFETY: see `state`; no reference to the state is alive here.
        unsafe { self.0.get().replace(state) }
    }

    /// The value, if it has been computed.
    #[inline(always)]
    pub fn value(&self) -> Option<Value> {
        match self.state() {
            State::Done(value) => Some(value.copy()),
            _ => None,
        }
    }

    /// Whether its call has begun and not ended.
    pub fn is_running(&self) -> bool {
        matches!(self.state(), State::Running)
    }

    /// The function of its call, if that has not begun.
    #[inline]
    pub fn function(&self) -> Option<u32> {
        match self.state() {
            State::Pending { function, .. } => Some(*function),
            _ => None,
        }
    }

    /// The arguments of its call, if that has not begun.
    pub fn arguments(&self) -> Values {
        match self.state() {
            State::Pending { arguments, .. } => arguments.iter().map(Value::copy).collect(),
            _ => Values::new(),
        }
    }

    /// Begins the evaluation if it is still to do: gives the function, and hands `each` its arguments.
    ///
    /// # Safety
    ///
    /// `each` must not use this thunk.
    #[inline(always)]
    pub unsafe fn begin(&self, mut each: impl FnMut(usize, Value)) -> Option<u32> {
        // SAFETY: see `state`; the caller's `each` makes no other reference to it.
        let state = unsafe { &mut *self.0.get() };
        let State::Pending { function, arguments } = state else { return None };
        let (function, is_spilled) = (*function, arguments.spilled());
        arguments.iter_mut().enumerate().for_each(|(k, argument)| each(k, argument.take()));
        if is_spilled {
            *state = State::Running;
        } else {
            // The emptied arguments own nothing.
            std::mem::forget(std::mem::replace(state, State::Running));
        }
        Some(function)
    }

    /// Begins the evaluation.
    #[inline(always)]
    pub fn start(&self) -> Start {
        match self.state() {
            State::Pending { .. } => {}
            State::Done(value) => return Start::Done(value.copy()),
            State::Failed(error) => return Start::Failed(error.clone()),
            State::Running => return Start::Failed(needs_itself()),
        }
        match self.replace(State::Running) {
            State::Pending { function, arguments } => Start::Call(function, arguments),
            _ => unreachable!("the state was just read"),
        }
    }

    /// Ends the evaluation with a value, which is no thunk.
    #[inline(always)]
    pub fn finish(self: &Rc<Self>, value: Value) {
        // Only a knot has a weak reference.
        if Rc::weak_count(self) > 0 {
            crate::cycles::watch(&value);
        }
        match self.replace(State::Done(value)) {
            running @ State::Running => std::mem::forget(running),
            other => drop_state(other),
        }
    }

    /// Ends the evaluation with an error, which every later use repeats.
    pub fn fail(&self, error: Error) {
        self.replace(State::Failed(error));
    }

    pub(crate) fn visit(&self, each: &mut dyn FnMut(&Value)) {
        match self.state() {
            State::Pending { arguments, .. } => arguments.iter().for_each(each),
            State::Done(value) => each(value),
            State::Running | State::Failed(_) => {}
        }
    }

    pub(crate) fn clear(&self) {
        drop_state(self.replace(State::Running));
    }
}

#[cold]
fn needs_itself() -> Error {
    Error::new("this value is defined in terms of itself")
        .hint("every definition is recursive: in `let x := x + 1` both are the same `x`")
}

#[inline(never)]
fn drop_state(mut state: State) {
    release_contents(&mut state);
}

#[inline(always)]
fn release_contents(state: &mut State) {
    match state {
        State::Pending { arguments, .. } => release_all(arguments),
        State::Done(value) => release(value.take()),
        State::Running | State::Failed(_) => {}
    }
}

impl Drop for Thunk {
    #[inline]
    fn drop(&mut self) {
        let state = self.0.get_mut();
        release_contents(state);
        if !matches!(state, State::Pending { .. } | State::Failed(_)) {
            // Nothing is left to drop, and now the compiler knows.
            std::mem::forget(std::mem::replace(state, State::Running));
        }
    }
}
