//! The operators, on scalars of any kind.

use std::cmp::Ordering;

use egic_compiler::bytecode::{Condition, Operator};
use egic_runtime::{Error, Result, Value, number};

/// The result of an operator on two unboxed numbers, if it is one too.
#[inline(always)]
pub(crate) fn unboxed(operator: Operator, left: &Value, right: &Value) -> Option<Value> {
    let (x, y) = match (left, right) {
        (&Value::Int(a), &Value::Int(b)) => {
            return match operator {
                Operator::Add => a.checked_add(b).map(Value::Int),
                Operator::Sub => a.checked_sub(b).map(Value::Int),
                Operator::Mul => a.checked_mul(b).map(Value::Int),
                Operator::Quotient => a.checked_div(b).map(Value::Int),
                Operator::Remainder => a.checked_rem(b).map(Value::Int),
                Operator::Modulo if b > 0 => Some(Value::Int(a.rem_euclid(b))),
                Operator::Less => Some((a < b).into()),
                Operator::LessOrEqual => Some((a <= b).into()),
                Operator::Greater => Some((a > b).into()),
                Operator::GreaterOrEqual => Some((a >= b).into()),
                _ => None,
            };
        }
        (Value::Float(x), Value::Float(y)) => (x.get(), y.get()),
        (Value::Float(x), &Value::Int(b)) => (x.get(), b as f64),
        (&Value::Int(a), Value::Float(y)) => (a as f64, y.get()),
        _ => return None,
    };
    match operator {
        Operator::Add => Some(Value::float(x + y)),
        Operator::Sub => Some(Value::float(x - y)),
        Operator::Mul => Some(Value::float(x * y)),
        Operator::Div => Some(Value::float(x / y)),
        _ => None,
    }
}

/// Whether an operator is quick on the value, so that it may be tried again to learn its error.
fn is_simple(value: &Value) -> bool {
    value.is_atomic() && !matches!(value, Value::Expr(_))
}

/// [`operate`] for the inner loop, which leaves thunks, tensors, symbolic values and errors to the machine.
#[inline(never)]
pub(crate) fn operate_at_once(operator: Operator, left: &Value, right: &Value) -> Option<Value> {
    if is_simple(left) && is_simple(right) { operate(operator, left, right).ok() } else { None }
}

/// [`holds`] for the inner loop, likewise.
#[inline(never)]
pub(crate) fn holds_at_once(condition: Condition, left: &Value, right: &Value) -> Option<bool> {
    if is_simple(left) && is_simple(right) { holds(condition, left, right).ok() } else { None }
}

/// The result of an operator on two evaluated scalars.
#[inline]
pub(crate) fn operate(operator: Operator, left: &Value, right: &Value) -> Result<Value> {
    let ordered = |test: fn(Ordering) -> bool| Ok(number::compare(left, right)?.is_some_and(test).into());
    match operator {
        Operator::Add => number::add(left, right),
        Operator::Sub => number::sub(left, right),
        Operator::Mul => number::mul(left, right),
        Operator::Div => number::div(left, right),
        Operator::Pow => number::pow(left, right, &mut crate::LikeKernels),
        Operator::Quotient => number::quotient(left, right),
        Operator::Remainder => number::remainder(left, right),
        Operator::Modulo => number::modulo(left, right),
        Operator::Min => number::min(left, right),
        Operator::Max => number::max(left, right),
        Operator::Less => ordered(Ordering::is_lt),
        Operator::LessOrEqual => ordered(Ordering::is_le),
        Operator::Greater => ordered(Ordering::is_gt),
        Operator::GreaterOrEqual => ordered(Ordering::is_ge),
    }
}

/// Whether a branch on two evaluated values jumps.
pub(crate) fn holds(condition: Condition, left: &Value, right: &Value) -> Result<bool> {
    if condition.ordering().is_none() {
        return Ok(left.equals(right)? == condition.truth());
    }
    if let Some(tensor) = [left, right].into_iter().find(|value| matches!(value, Value::Tensor(_))) {
        return Err(Error::new("this comparison gives a tensor, where `True` or `False` is needed")
            .note(format!("an operand is {}", tensor.described()))
            .hint("a scalar parameter, written `$x`, takes the components one at a time"));
    }
    Ok(condition.jumps(number::compare(left, right)?))
}
