//! What a kernel needs to know of an exact real constant, beyond its float.

use egic_algebra::Expr;
use num_rational::BigRational;

use super::{div, mul, sub};
use crate::{Result, Value};

/// The numerator and the positive denominator of a value's ratio to π, if those are machine integers.
pub fn as_multiple_of_pi(value: &Value) -> Option<(i64, i64)> {
    let multiple = value.to_expr().ok()?.as_multiple_of_pi().ok()??;
    multiple.numer().try_into().ok().zip(multiple.denom().try_into().ok())
}

/// `top / bottom * π`.
pub fn multiple_of_pi(top: i64, bottom: i64) -> Result<Value> {
    mul(&div(&Value::Int(top), &Value::Int(bottom))?, &Expr::pi().into())
}

/// The float of what a finite float lacks of an exact real value.
pub fn rounding_error(value: &Value, float: f64) -> Option<f64> {
    sub(value, &BigRational::from_float(float)?.into()).ok()?.to_float().ok()
}
