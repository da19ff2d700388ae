//! An open derivative: its inputs, and the reading of its results.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::tape::Tape;
use super::{Change, Tracked, is_zero};
use crate::{Error, Result, Value};

thread_local! {
    static OPENED: Cell<u64> = const { Cell::new(0) };
    static OPEN: Cell<usize> = const { Cell::new(0) };
}

/// Whether any float may be tracked.
pub(crate) fn is_any_open() -> bool {
    OPEN.get() > 0
}

pub(super) struct Level {
    /// It is greater for a derivative that was opened later.
    pub serial: u64,
    pub state: RefCell<State>,
}

pub(super) enum State {
    Forward,
    Reverse(Tape),
    Closed,
}

/// Only a mutable cell can carry a tracked float out of its function.
#[cold]
pub(super) fn escaped() -> Error {
    Error::new("this float was kept from within a derivative that has ended")
        .hint("a function that is differentiated must be pure")
}

/// A derivative, which is open until it is dropped.
pub struct Derivative(Rc<Level>);

impl Derivative {
    fn open(state: State) -> Derivative {
        OPEN.set(OPEN.get() + 1);
        Derivative(Rc::new(Level { serial: OPENED.replace(OPENED.get() + 1), state: state.into() }))
    }

    /// A derivative in forward mode, and its inputs: floats with these tangents.
    pub fn forward(point: &[Value], tangents: &[Value]) -> Result<(Derivative, Vec<Value>)> {
        let derivative = Derivative::open(State::Forward);
        let input = |(x, dx): (&Value, &Value)| {
            if is_zero(dx) {
                Ok(x.clone())
            } else {
                Tracked::wrap(&derivative.0, x.clone(), Change::Tangent(dx.clone()))
            }
        };
        let inputs = point.iter().zip(tangents).map(input).collect::<Result<_>>()?;
        Ok((derivative, inputs))
    }

    /// A derivative in reverse mode, and its inputs, which are real. If it `may_give_up`, a tape that outgrows the memory
    /// is no error.
    pub fn reverse(point: &[Value], may_give_up: bool) -> Result<(Derivative, Vec<Value>)> {
        let derivative = Derivative::open(State::Reverse(Tape::new(point.len(), may_give_up)?));
        let input = |(place, x): (u32, &Value)| Tracked::wrap(&derivative.0, x.clone(), Change::Place(place));
        let inputs = (0..).zip(point).map(input).collect::<Result<_>>()?;
        Ok((derivative, inputs))
    }

    fn split<'a>(&self, result: &'a Value) -> Result<(Value, Option<&'a Change>)> {
        match result {
            Value::Tracked(own) if own.level.serial > self.0.serial => Err(escaped()),
            Value::Tracked(own) if own.level.serial == self.0.serial => {
                Ok((own.value.clone(), Some(&own.change)))
            }
            _ => Ok((result.clone(), None)),
        }
    }

    /// The value and the tangent of a result in forward mode.
    pub fn tangent(&self, result: &Value) -> Result<(Value, Value)> {
        Ok(match self.split(result)? {
            (value, Some(Change::Tangent(tangent))) => (value, tangent.clone()),
            (value, _) => (value, Value::float(0.0)),
        })
    }

    /// The value of a real result in reverse mode and its slope by each input, unless the tape has given up.
    pub fn gradient(self, result: &Value) -> Result<Option<(Value, Vec<Value>)>> {
        let (value, change) = self.split(result)?;
        let State::Reverse(tape) = self.0.state.replace(State::Closed) else { return Ok(None) };
        let place = if let Some(&Change::Place(place)) = change { Some(place) } else { None };
        Ok(tape.sweep(place)?.map(|slopes| (value, slopes)))
    }
}

impl Drop for Derivative {
    fn drop(&mut self) {
        OPEN.set(OPEN.get() - 1);
        self.0.state.replace(State::Closed);
    }
}
