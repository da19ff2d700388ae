//! The operators, on scalars of any kind.

use std::cmp::Ordering;

use egic_compiler::bytecode::{Condition, Operator};
use egic_runtime::{Error, Result, Value, number};

/// The result of an operator on two evaluated scalars.
#[inline]
pub(crate) fn operate(operator: Operator, left: &Value, right: &Value) -> Result<Value> {
    let ordered = |test: fn(Ordering) -> bool| Ok(number::compare(left, right)?.is_some_and(test).into());
    match operator {
        Operator::Add => number::add(left, right),
        Operator::Sub => number::sub(left, right),
        Operator::Mul => number::mul(left, right),
        Operator::Div => number::div(left, right),
        Operator::Pow => number::pow(left, right, egic_kernel::math::pow),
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
