//! Complex numbers as values.

use std::rc::Rc;

use egic_algebra::{Symbol, Written, lower};

use super::{Z, evaluate};
use crate::tensor::elimination::Immediate;
use crate::tracked::arithmetic as tracked;
use crate::{Result, Value, number};

impl From<Z<f64>> for Value {
    fn from(z: Z<f64>) -> Value {
        z.im.map_or_else(|| Value::float(z.re), |im| Value::Complex(Rc::new([z.re, im])))
    }
}

/// The floats of an evaluated number or constant, or an error that says what was found.
pub fn parts(value: &Value) -> Result<Z<f64>> {
    match value {
        Value::Complex(z) => Ok(Z::new(z[0], z[1])),
        Value::Symbol(Symbol::I) => Ok(Z::new(0.0, 1.0)),
        Value::Expr(formula) if formula.is_constant() => {
            value.to_float().map(Z::real).or_else(|error| of(formula).ok_or(error))
        }
        _ => value.to_float().map(Z::real),
    }
}

/// The value of a constant formula that is not real.
pub fn of(formula: &Written) -> Option<Z<f64>> {
    match formula.as_plain() {
        Some(exact) => exact.to_complex().ok().map(|(re, im)| Z::new(re, im)),
        None => evaluate(&mut Immediate, &lower(std::slice::from_ref(formula), &[]).ok()?, &[]).ok()?.pop(),
    }
}

/// Whether an evaluated value is a complex float, or a constant that is not real.
pub fn is_complex(value: &Value) -> bool {
    let value = value.untracked();
    matches!(value, Value::Complex(_) | Value::Symbol(_) | Value::Expr(_))
        && !value.is_variable()
        && parts(value).is_ok_and(|z| z.im.is_some())
}

/// The complex conjugate of an evaluated number. Symbols count as real.
pub fn conjugate(value: &Value) -> Result<Value> {
    Ok(match value {
        Value::Complex(z) => Z::new(z[0], -z[1]).into(),
        Value::Tracked(_) => tracked::conjugate(value)?,
        Value::Int(_) | Value::Big(_) | Value::Ratio(_) | Value::Float(_) => value.clone(),
        _ => {
            let (formula, exact) = (value.to_written()?, value.to_expr()?);
            let conjugate = exact.conjugate()?;
            if conjugate == exact { value.clone() } else { formula.rewritten(|_| Ok(conjugate))?.into() }
        }
    })
}

/// The real and the imaginary part of an evaluated number, which are exact if it is.
pub fn exact_parts(value: &Value) -> Result<[Value; 2]> {
    match value {
        Value::Complex(z) => return Ok(z.map(Value::float)),
        _ if value.is_float() => return Ok([value.clone(), Value::float(0.0)]),
        Value::Tracked(_) => return Ok([tracked::part(value, 0)?, tracked::part(value, 1)?]),
        _ => {}
    }
    let (other, two) = (conjugate(value)?, Value::Int(2));
    if other.is_identical(value) {
        return Ok([other, Value::Int(0)]);
    }
    let twice_i = number::mul(&two, &Value::Symbol(Symbol::I))?;
    Ok([
        number::div(&number::add(value, &other)?, &two)?,
        number::div(&number::sub(value, &other)?, &twice_i)?,
    ])
}

/// A complex float as a sum that reads back. `unit` follows the imaginary part.
pub fn text(&[re, im]: &[f64; 2], float: impl Fn(f64) -> String, unit: &str) -> String {
    let sign = if im.is_sign_negative() && !im.is_nan() { '-' } else { '+' };
    format!("{} {sign} {}{unit}", float(re), float(im.abs()))
}
