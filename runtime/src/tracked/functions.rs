//! The elementary and special functions, and formulas, of floats that may be tracked. The caller gives the functions of
//! plain floats, so that they can be the ones that kernels use.

use std::f64::consts::FRAC_2_SQRT_PI;

use egic_algebra::{Elementary, Formula, Special, Step};

use super::arithmetic::{from_parts, negated, reciprocal};
use super::{Layer, is_complex, is_zero};
use crate::complex::{self, Functions};
use crate::number::{self, add, div, mul, sub};
use crate::{Error, Result, Value};

/// An elementary function.
pub fn call(floats: &mut impl Functions<Float = f64>, function: Elementary, x: &Value) -> Result<Value> {
    use Elementary::*;
    let Some(layer) = Layer::of(std::slice::from_ref(x)) else {
        return Ok(complex::call(floats, function, complex::parts(x)?).into());
    };
    if function == Abs {
        return number::abs(x);
    }
    let (x, one) = (&layer.values()[0], &Value::Int(1));
    let y = &call(floats, function, x)?;
    let mut of = |function, x: &Value| call(floats, function, x);
    layer.result(y.clone(), |_| match function {
        Exp => Ok(y.clone()),
        Log => reciprocal(x),
        Sqrt => div(&Value::float(0.5), y),
        Abs => unreachable!("the magnitude has a rule of its own"),
        Sin => of(Cos, x),
        Cos => negated(&of(Sin, x)?),
        Tan => add(one, &mul(y, y)?),
        Sinh => of(Cosh, x),
        Cosh => of(Sinh, x),
        Tanh => mul(&sub(one, y)?, &add(one, y)?),
        // Two roots have the function's own branch cuts, and keep their digits near 1.
        Asin | Acos | Acosh => {
            let below = if function == Acosh { sub(x, one) } else { sub(one, x) }?;
            let sign = Value::float(if function == Acos { -1.0 } else { 1.0 });
            div(&sign, &mul(&of(Sqrt, &below)?, &of(Sqrt, &add(one, x)?)?)?)
        }
        Asinh => reciprocal(&of(Cosh, y)?),
        Atan => reciprocal(&add(one, &mul(x, x)?)?),
        Atanh => reciprocal(&mul(&sub(one, x)?, &add(one, x)?)?),
    })
}

/// A special function. One of one argument takes `x`.
pub fn special(
    floats: &mut impl Functions<Float = f64>,
    function: Special,
    first: &Value,
    x: &Value,
) -> Result<Value> {
    use Special::*;
    let name = function.name();
    if function.orders().is_some() && first.is_tracked() {
        return Err(Error::new(format!("`{name}` has no derivative by its order")));
    }
    let operands = [if function.arity() == 2 { first.clone() } else { Value::Int(0) }, x.clone()];
    let Some(layer) = Layer::of(&operands) else {
        let result = complex::special(floats, function, complex::parts(&operands[0])?, complex::parts(x)?);
        let unreal = || if complex::is_complex(first) { first } else { x };
        let wanted = || Error::expected(&format!("a real number for `{name}`"), unreal());
        return result.map(Value::from).ok_or_else(wanted);
    };
    if function == Sign && is_complex(x) && !is_zero(x.untracked()) {
        return div(x, &number::abs(x)?);
    }
    let ([a, x], one) = ([0, 1].map(|k| &layer.values()[k]), &Value::Int(1));
    let y = &special(floats, function, a, x)?;
    layer.result(y.clone(), |k| match function {
        Sign => Ok(Value::Int(0)),
        Hypot if is_zero(y.untracked()) => Ok(Value::Int(0)),
        Hypot => div([a, x][k], y),
        Atan2 => {
            let size = special(floats, Hypot, a, x)?;
            div(&div(&if k == 0 { x.clone() } else { negated(a)? }, &size)?, &size)
        }
        Expm1 => call(floats, Elementary::Exp, x),
        Log1p => reciprocal(&add(one, x)?),
        Erf | Erfc => {
            let height = Value::float(if function == Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI });
            mul(&height, &call(floats, Elementary::Exp, &negated(&mul(x, x)?)?)?)
        }
        Gamma => mul(y, &special(floats, Polygamma, &Value::Int(0), x)?),
        LogGamma => special(floats, Polygamma, &Value::Int(0), x),
        Polygamma => special(floats, Polygamma, &add(a, one)?, x),
        BesselJ | BesselY => {
            let below = special(floats, function, &sub(a, one)?, x)?;
            mul(&Value::float(0.5), &sub(&below, &special(floats, function, &add(a, one)?, x)?)?)
        }
    })
}

/// The outputs of a formula.
pub fn evaluate(
    floats: &mut impl Functions<Float = f64>,
    formula: &Formula,
    arguments: &[Value],
) -> Result<Vec<Value>> {
    let mut results: Vec<Value> = Vec::with_capacity(formula.steps.len());
    for &step in &formula.steps {
        let at = |place: u32| &results[place as usize];
        let result = match step {
            Step::Parameter(k) => arguments[k as usize].to_inexact(),
            Step::Constant(x) => Ok(x.into()),
            Step::Complex(x, y) => from_parts(at(x), at(y)),
            Step::Add(x, y) => add(at(x), at(y)),
            Step::Sub(x, y) => sub(at(x), at(y)),
            Step::Mul(x, y) => mul(at(x), at(y)),
            Step::Div(x, y) => div(at(x), at(y)),
            Step::Neg(x) => negated(at(x)),
            Step::Pow(x, y) => number::pow(at(x), at(y), floats),
            Step::Call(function, x) => call(floats, function, at(x)),
            Step::Special(function, x, y) => special(floats, function, at(x), at(y)),
            Step::Max(x, y) => number::max(at(x), at(y)),
            Step::Min(x, y) => number::min(at(x), at(y)),
        };
        results.push(result?);
    }
    Ok(formula.outputs.iter().map(|&place| results[place as usize].clone()).collect())
}
