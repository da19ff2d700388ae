//! One level of an operation on tracked floats.

use std::rc::Rc;

use smallvec::SmallVec;

use super::level::{Level, State, escaped};
use super::tape::{Block, Step};
use super::{Change, Tracked, accumulate, is_zero, no_rule, projected};
use crate::{Result, Value};

/// The operands of an operation, as the innermost derivative that tracks any of them sees them.
pub struct Layer<'a> {
    level: &'a Rc<Level>,
    operands: &'a [Value],
    values: SmallVec<[Value; 2]>,
}

impl<'a> Layer<'a> {
    /// The layer of evaluated scalars, if one of them is tracked.
    pub fn of(operands: &'a [Value]) -> Option<Layer<'a>> {
        let level_of = |own: &'a Value| if let Value::Tracked(own) = own { Some(&own.level) } else { None };
        let level = operands.iter().filter_map(level_of).max_by_key(|level| level.serial)?;
        let value = |operand: &Value| match operand {
            Value::Tracked(own) if Rc::ptr_eq(&own.level, level) => own.value.clone(),
            other => other.clone(),
        };
        Some(Layer { level, operands, values: operands.iter().map(value).collect() })
    }

    /// The operands without this level. Outer ones may still track them.
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    fn changes(&self) -> impl Iterator<Item = Option<&'a Change>> {
        self.operands.iter().map(|operand| match operand {
            Value::Tracked(own) if Rc::ptr_eq(&own.level, self.level) => Some(&own.change),
            _ => None,
        })
    }

    fn is_forward(&self) -> bool {
        matches!(*self.level.state.borrow(), State::Forward)
    }

    fn with_tangent(&self, value: Value, tangent: Value) -> Result<Value> {
        let tangent = projected(tangent, value.is_float())?;
        if is_zero(&tangent) { Ok(value) } else { Tracked::wrap(self.level, value, Change::Tangent(tangent)) }
    }

    /// The operation's result, from its result on [`Layer::values`] and its slope by the operand of each number.
    pub fn result(&self, value: Value, mut slope: impl FnMut(usize) -> Result<Value>) -> Result<Value> {
        if !value.is_inexact() {
            return Err(no_rule());
        }
        let (mut tangent, mut slopes) = (Value::float(0.0), SmallVec::<[_; 2]>::new());
        for (k, change) in self.changes().enumerate() {
            match change {
                Some(Change::Tangent(own)) => accumulate(&mut tangent, &slope(k)?, own)?,
                Some(&Change::Place(operand)) => slopes.push((operand, slope(k)?)),
                None => {}
            }
        }
        if self.is_forward() {
            return self.with_tangent(value, tangent);
        }
        let State::Reverse(tape) = &mut *self.level.state.borrow_mut() else { return Err(escaped()) };
        let Some(result) = tape.place(value.is_float())? else { return Ok(value) };
        slopes
            .into_iter()
            .try_for_each(|(operand, slope)| tape.push(Step::Slope { operand, result, slope }))?;
        Tracked::wrap(self.level, value, Change::Place(result))
    }

    /// The same for many results. `linear` takes the tangents of all the operands to those of the results, and
    /// `transpose` is its transpose, without conjugation.
    pub fn results(
        &self,
        values: Vec<Value>,
        linear: impl FnOnce(Vec<Value>) -> Result<Vec<Value>>,
        transpose: impl FnOnce(Vec<Value>) -> Result<Vec<Value>> + 'static,
    ) -> Result<Vec<Value>> {
        if self.is_forward() {
            let tangent = |change: Option<&Change>| match change {
                Some(Change::Tangent(own)) => own.clone(),
                _ => Value::float(0.0),
            };
            let tangents = linear(self.changes().map(tangent).collect())?;
            return values.into_iter().zip(tangents).map(|(own, dx)| self.with_tangent(own, dx)).collect();
        }
        let State::Reverse(tape) = &mut *self.level.state.borrow_mut() else { return Err(escaped()) };
        let first = tape.end();
        let placed = |value: Value| match tape.place(value.is_float())? {
            Some(place) => Tracked::wrap(self.level, value, Change::Place(place)),
            None => Ok(value),
        };
        let tracked = values.into_iter().map(placed).collect::<Result<_>>()?;
        let place =
            |change: Option<&Change>| if let Some(&Change::Place(own)) = change { Some(own) } else { None };
        let (operands, results) = (self.changes().map(place).collect(), first..tape.end());
        tape.push(Step::Block(Box::new(Block { operands, results, transpose: Box::new(transpose) })))?;
        Ok(tracked)
    }
}
