//! The operators and the parts of complex numbers, where an operand is tracked.

use egic_algebra::Elementary;

use super::{Layer, call, is_complex, scaled};
use crate::complex::{self, Functions, Z};
use crate::{Result, Value, number};

/// An operation on two numbers, given its slope by operand 0 or 1 at two numbers and its result there.
fn binary(
    operands: [&Value; 2],
    operation: impl FnOnce(&Value, &Value) -> Result<Value>,
    slope: impl Fn(usize, [&Value; 2], &Value) -> Result<Value>,
) -> Result<Value> {
    let operands = operands.map(Value::clone);
    let Some(layer) = Layer::of(&operands) else { return operation(&operands[0], &operands[1]) };
    let [a, b] = [0, 1].map(|k| &layer.values()[k]);
    let result = operation(a, b)?;
    layer.result(result.clone(), |k| slope(k, [a, b], &result))
}

pub(super) fn negated(a: &Value) -> Result<Value> {
    number::mul(&Value::Int(-1), a)
}

pub(super) fn reciprocal(a: &Value) -> Result<Value> {
    number::div(&Value::float(1.0), a)
}

#[cold]
pub fn add(a: &Value, b: &Value) -> Result<Value> {
    binary([a, b], number::add, |_, _, _| Ok(Value::Int(1)))
}

#[cold]
pub fn sub(a: &Value, b: &Value) -> Result<Value> {
    binary([a, b], number::sub, |k, _, _| Ok(Value::Int([1, -1][k])))
}

#[cold]
pub fn mul(a: &Value, b: &Value) -> Result<Value> {
    binary([a, b], number::mul, |k, operands, _| operands[1 - k].to_inexact())
}

#[cold]
pub fn div(a: &Value, b: &Value) -> Result<Value> {
    binary([a, b], number::div, |k, [_, b], result| match k {
        0 => reciprocal(b),
        _ => negated(&number::div(result, b)?),
    })
}

#[cold]
pub fn pow(a: &Value, b: &Value, floats: &mut impl Functions<Float = f64>) -> Result<Value> {
    let operands = [a.clone(), b.clone()];
    let Some(layer) = Layer::of(&operands) else { return number::pow(a, b, floats) };
    let [a, b] = [0, 1].map(|k| &layer.values()[k]);
    let result = number::pow(a, b, floats)?;
    layer.result(result.clone(), |k| {
        let base = match a.to_inexact()? {
            real if real.is_float() && is_complex(&result) => from_parts(&real, &Value::float(0.0))?,
            base => base,
        };
        match k {
            0 => scaled(b, &number::pow(&base, &number::sub(b, &Value::Int(1))?, floats)?),
            // A power of 0 stays 0, and so do all its derivatives by the exponent.
            _ if super::is_zero(result.untracked()) => Ok(Value::Int(0)),
            _ => number::mul(&result, &call(floats, Elementary::Log, &base)?),
        }
    })
}

#[cold]
pub fn abs(a: &Value) -> Result<Value> {
    let Some(layer) = Layer::of(std::slice::from_ref(a)) else { return number::abs(a) };
    let z = &layer.values()[0];
    let size = number::abs(z)?;
    layer.result(size.clone(), |_| match z.untracked() {
        plain if super::is_zero(plain) => Ok(Value::Int(0)),
        Value::Float(x) => Ok(Value::float(x.get().signum())),
        _ => number::div(&complex::conjugate(z)?, &size),
    })
}

/// The real (0) or the imaginary (1) part.
#[cold]
pub fn part(z: &Value, which: usize) -> Result<Value> {
    let Some(layer) = Layer::of(std::slice::from_ref(z)) else {
        return Ok(complex::exact_parts(z)?[which].clone());
    };
    let slope = |_| Ok(if which == 0 { Value::Int(1) } else { Z::new(0.0, -1.0).into() });
    layer.result(part(&layer.values()[0], which)?, slope)
}

/// The complex float with these real parts, which may be tracked.
pub fn from_parts(re: &Value, im: &Value) -> Result<Value> {
    if !re.is_tracked() && !im.is_tracked() {
        return Ok(Z::new(re.to_float()?, im.to_float()?).into());
    }
    binary([re, im], from_parts, |k, _, _| Ok(if k == 0 { Value::Int(1) } else { Z::new(0.0, 1.0).into() }))
}

#[cold]
pub fn conjugate(z: &Value) -> Result<Value> {
    if is_complex(z) { from_parts(&part(z, 0)?, &negated(&part(z, 1)?)?) } else { Ok(z.clone()) }
}
