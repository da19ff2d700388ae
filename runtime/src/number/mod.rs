//! Arithmetic and order on scalars. Exact values stay exact; a float among the operands gives a float, or beside a
//! symbol a formula with a decimal.

mod fraction;
mod real;

use std::cmp::Ordering;

use egic_algebra::{Elementary, MAX_BITS, Op, Written, bits_of_power};
use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use self::fraction::Fraction;
pub use self::real::{as_multiple_of_pi, multiple_of_pi, rounding_error};
use crate::complex::{self, Functions};
use crate::tensor::elimination::Immediate;
use crate::tracked::arithmetic as tracked;
use crate::{Error, Result, Value};

/// The widest of the operands' kinds, in which an operation is done.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Level {
    Integer,
    Rational,
    Symbolic,
    Float,
    Tracked,
}

fn level(a: &Value, b: &Value) -> Result<Level> {
    let of = |value: &Value| match value {
        Value::Int(_) | Value::Big(_) => Ok(Level::Integer),
        Value::Ratio(_) => Ok(Level::Rational),
        Value::Symbol(_) | Value::Expr(_) | Value::Constructor(_) => Ok(Level::Symbolic),
        Value::Float(_) | Value::Complex(_) => Ok(Level::Float),
        Value::Tracked(_) => Ok(Level::Tracked),
        other => Err(Error::expected("a number", other)),
    };
    Ok(of(a)?.max(of(b)?))
}

/// The same for an operation that may stand in a formula.
fn level_of_result(a: &Value, b: &Value) -> Result<Level> {
    level(a, b).map(|level| if a.is_variable() || b.is_variable() { Level::Symbolic } else { level })
}

/// An operation on formulas.
pub fn symbolic<'a>(op: Op, operands: impl IntoIterator<Item = &'a Value>) -> Result<Value> {
    let operands =
        operands.into_iter().map(Value::to_written).collect::<Result<smallvec::SmallVec<[_; 2]>>>()?;
    Ok(Written::apply(op, &operands)?.into())
}

/// Runs `f` on two integers without copying big ones.
fn on_integers<T>(a: &Value, b: &Value, f: impl FnOnce(&BigInt, &BigInt) -> T) -> Result<T> {
    Ok(match (a, b) {
        (Value::Big(a), Value::Big(b)) => f(a, b),
        (Value::Big(a), _) => f(a, &b.to_integer()?),
        (_, Value::Big(b)) => f(&a.to_integer()?, b),
        _ => f(&a.to_integer()?, &b.to_integer()?),
    })
}

fn bits(value: &Value) -> u64 {
    match value {
        Value::Int(n) => u64::from(64 - n.unsigned_abs().leading_zeros()),
        Value::Big(n) => n.bits(),
        Value::Ratio(q) => q.numer().bits().max(q.denom().bits()),
        _ => 0,
    }
}

fn check_bits(bits: u64) -> Result<()> {
    if bits > MAX_BITS {
        return Err(Error::new(format!("the result is too large: an integer may have {MAX_BITS} bits"))
            .hint("a float operand, such as `2.0`, gives an approximate result"));
    }
    if bits > 1 << 16 { crate::limits::check() } else { Ok(()) }
}

/// The length of a sum or product is known beforehand only to within a bit, so the result is measured too.
fn within_limit(result: Value) -> Result<Value> {
    check_bits(bits(&result)).map(|()| result)
}

/// A product, which is not begun if it must be too long.
fn times(a: &BigInt, b: &BigInt) -> Result<BigInt> {
    check_bits((a.bits() + b.bits()).saturating_sub(1)).map(|()| a * b)
}

macro_rules! ring_operation {
    ($(#[$doc:meta])* $name:ident, $symbolic:ident, $checked:ident, $of_integers:expr) => {
        $(#[$doc])*
        pub fn $name(a: &Value, b: &Value) -> Result<Value> {
            if let (Value::Int(a), Value::Int(b)) = (a, b)
                && let Some(n) = a.$checked(*b)
            {
                return Ok(Value::Int(n));
            }
            Ok(match level_of_result(a, b)? {
                Level::Float => complex::$name(&mut Immediate, complex::parts(a)?, complex::parts(b)?).into(),
                Level::Tracked => tracked::$name(a, b)?,
                Level::Integer => within_limit(on_integers(a, b, $of_integers)??.into())?,
                Level::Rational => within_limit(Fraction::of(a)?.$name(&Fraction::of(b)?)?)?,
                Level::Symbolic => match (Op::$symbolic, a, b) {
                    (Op::Mul, Value::Int(0), _) | (Op::Mul, _, Value::Int(0)) => Value::Int(0),
                    (Op::Add | Op::Sub, own @ Value::Expr(_), Value::Int(0))
                    | (Op::Add, Value::Int(0), own @ Value::Expr(_)) => own.clone(),
                    (op, ..) => symbolic(op, [a, b])?,
                },
            })
        }
    };
}

ring_operation!(/** `a + b`. */ add, Add, checked_add, |a, b| Ok::<_, Error>(a + b));
ring_operation!(/** `a - b`. */ sub, Sub, checked_sub, |a, b| Ok::<_, Error>(a - b));
ring_operation!(/** `a * b`. */ mul, Mul, checked_mul, times);

#[cold]
fn by_zero() -> Error {
    Error::new("division by zero")
}

/// `a / b`.
pub fn div(a: &Value, b: &Value) -> Result<Value> {
    Ok(match (level_of_result(a, b)?, a, b) {
        (Level::Float, ..) => complex::div(&mut Immediate, complex::parts(a)?, complex::parts(b)?).into(),
        (Level::Tracked, ..) => tracked::div(a, b)?,
        (_, _, Value::Int(0)) => return Err(by_zero()),
        (_, Value::Int(a), Value::Int(b)) if a.checked_rem(*b) == Some(0) => Value::Int(a / b),
        (Level::Symbolic, ..) => symbolic(Op::Div, [a, b])?,
        _ => within_limit(Fraction::of(a)?.div(&Fraction::of(b)?)?)?,
    })
}

/// The largest exponent for which a float's power is a chain of products. Kernels use the same chain.
pub const MAX_MULTIPLIED_EXPONENT: u64 = 16;

/// `base` to the power `exponent >= 1`, by squaring from the highest bit.
pub fn power_chain<T: Clone, E>(
    base: T,
    exponent: u64,
    mut times: impl FnMut(T, T) -> std::result::Result<T, E>,
) -> std::result::Result<T, E> {
    let mut result = base.clone();
    for bit in (0..exponent.ilog2()).rev() {
        result = times(result.clone(), result)?;
        if exponent >> bit & 1 == 1 {
            result = times(result, base.clone())?;
        }
    }
    Ok(result)
}

/// `a ^ b`. The caller gives the functions of floats, so that they can be the ones that kernels use.
pub fn pow(a: &Value, b: &Value, floats: &mut impl Functions<Float = f64>) -> Result<Value> {
    Ok(match (level_of_result(a, b)?, b) {
        (Level::Float, _) => {
            let (z, w) = (complex::parts(a)?, complex::parts(b)?);
            let whole = if let Value::Int(n) = b { Some(*n) } else { None };
            let is_chain = whole.is_some_and(|n| (1..=MAX_MULTIPLIED_EXPONENT).contains(&n.unsigned_abs()));
            match z.im.or(w.im) {
                None if !is_chain => Value::float(floats.power(z.re, w.re)),
                _ => complex::power(floats, z, w, whole).into(),
            }
        }
        (Level::Tracked, _) => tracked::pow(a, b, floats)?,
        (Level::Integer | Level::Rational, Value::Int(_) | Value::Big(_)) => rational_power(a, b)?,
        _ => symbolic(Op::Pow, [a, b])?,
    })
}

/// An error if `base` to the magnitude of `exponent` would be too long.
pub fn check_power(base: &BigInt, exponent: &BigInt) -> Result<()> {
    check_bits(bits_of_power(base, u64::try_from(exponent.magnitude()).unwrap_or(u64::MAX)))
}

fn rational_power(base: &Value, exponent: &Value) -> Result<Value> {
    if let (Value::Int(base), Value::Int(exponent)) = (base, exponent)
        && let Some(power) = u32::try_from(*exponent).ok().and_then(|exponent| base.checked_pow(exponent))
    {
        return Ok(Value::Int(power));
    }
    let (value, exponent) = (base.to_rational()?, exponent.to_integer()?);
    if value.is_zero() {
        return if exponent.is_negative() { Err(by_zero()) } else { Ok(Value::Int(0)) };
    }
    if value.abs().is_one() {
        return Ok(if exponent.is_even() { Value::Int(1) } else { base.clone() });
    }
    check_power(value.numer(), &exponent).and(check_power(value.denom(), &exponent))?;
    let count = u32::try_from(exponent.magnitude()).expect("the power is within the limit");
    let power = BigRational::new_raw(value.numer().pow(count), value.denom().pow(count));
    Ok(if exponent.is_negative() { power.recip() } else { power }.into())
}

fn integer_division(
    a: &Value,
    b: &Value,
    small: fn(i64, i64) -> Option<i64>,
    big: fn(&BigInt, &BigInt) -> BigInt,
) -> Result<Value> {
    match (a, b) {
        (_, Value::Int(0)) => Err(by_zero()),
        (Value::Int(a), Value::Int(b)) if let Some(n) = small(*a, *b) => Ok(Value::Int(n)),
        _ => Ok(on_integers(a, b, big)?.into()),
    }
}

/// Integer division, rounded toward zero.
pub fn quotient(a: &Value, b: &Value) -> Result<Value> {
    integer_division(a, b, i64::checked_div, |a, b| a / b)
}

/// The remainder with the sign of `a`.
pub fn remainder(a: &Value, b: &Value) -> Result<Value> {
    integer_division(a, b, i64::checked_rem, |a, b| a % b)
}

/// The remainder with the sign of `b`.
pub fn modulo(a: &Value, b: &Value) -> Result<Value> {
    integer_division(a, b, |a, b| a.checked_rem(b).map(|_| a.mod_floor(&b)), BigInt::mod_floor)
}

/// The order of two real numbers; none if one is NaN.
pub fn compare(a: &Value, b: &Value) -> Result<Option<Ordering>> {
    if let (Value::Int(a), Value::Int(b)) = (a, b) {
        return Ok(Some(a.cmp(b)));
    }
    Ok(match level(a, b)? {
        Level::Float if let Some(z) = [a, b].into_iter().find(|own| matches!(own, Value::Complex(_))) => {
            return Err(Error::new(format!("complex numbers have no order, and `{}` is one", z.brief()))
                .hint("`abs` gives its size"));
        }
        Level::Float => a.to_float()?.partial_cmp(&b.to_float()?),
        Level::Tracked => compare(a.untracked(), b.untracked())?,
        Level::Integer => Some(on_integers(a, b, BigInt::cmp)?),
        Level::Rational => Some(Fraction::of(a)?.compare(&Fraction::of(b)?)),
        Level::Symbolic => Some(a.to_expr()?.compare(&b.to_expr()?)?),
    })
}

fn choose(a: &Value, b: &Value, first_if: Ordering) -> Result<Value> {
    if a.is_variable() || b.is_variable() {
        return symbolic(if first_if.is_lt() { Op::Min } else { Op::Max }, [a, b]);
    }
    let is_nan = matches!(a.untracked(), Value::Float(x) if x.get().is_nan());
    let chosen = if compare(a, b)? == Some(first_if) || is_nan { a } else { b };
    if level(a, b)? >= Level::Float { chosen.to_inexact() } else { Ok(chosen.clone()) }
}

/// `if a < b then a else b`, as a float if either is one, and NaN if either is.
pub fn min(a: &Value, b: &Value) -> Result<Value> {
    choose(a, b, Ordering::Less)
}

/// `if a > b then a else b`, likewise.
pub fn max(a: &Value, b: &Value) -> Result<Value> {
    choose(a, b, Ordering::Greater)
}

/// The magnitude.
pub fn abs(a: &Value) -> Result<Value> {
    Ok(match (level(a, a)?, a) {
        (_, Value::Int(n)) if let Some(n) = n.checked_abs() => Value::Int(n),
        (Level::Float, _) => Value::float(complex::abs(&mut Immediate, complex::parts(a)?)),
        (Level::Tracked, _) => tracked::abs(a)?,
        (Level::Symbolic, _) => symbolic(Op::Call(Elementary::Abs), [a])?,
        _ => a.to_rational()?.abs().into(),
    })
}

/// Whether two scalars are the same number. A float equals only the rational that it is exactly.
pub(crate) fn equal(a: &Value, b: &Value) -> Result<bool> {
    Ok(match (a, b) {
        (Value::Float(a), Value::Float(b)) => a.get() == b.get(),
        (Value::Tracked(_), _) | (_, Value::Tracked(_)) => equal(a.untracked(), b.untracked())?,
        (Value::Complex(z), other) | (other, Value::Complex(z)) => {
            let Ok([re, im]) = complex::exact_parts(other) else { return Ok(false) };
            equal(&z[0].into(), &re)? && equal(&z[1].into(), &im)?
        }
        (Value::Float(x), Value::Int(n)) | (Value::Int(n), Value::Float(x)) => {
            x.get() == *n as f64 && x.get() as i128 == i128::from(*n)
        }
        (Value::Float(x), exact) | (exact, Value::Float(x)) => {
            let parts = BigRational::from_float(x.get()).map(BigRational::into_raw);
            exact.to_rational().is_ok_and(|q| parts == Some(q.into_raw()))
        }
        (Value::Symbol(a), Value::Symbol(b)) => a == b,
        (Value::Constructor(a), Value::Constructor(b)) => a == b,
        _ if level(a, b)? == Level::Symbolic => a.to_expr()?.equals(&b.to_expr()?)?,
        _ => compare(a, b)? == Some(Ordering::Equal),
    })
}

/// The integer with these decimal digits, perhaps after a minus sign. Long texts are halved, which beats the
/// quadratic conversion.
pub fn parse_integer(text: &str) -> Option<BigInt> {
    if let Some(digits) = text.strip_prefix('-') {
        return if digits.starts_with('-') { None } else { parse_integer(digits).map(|n| -n) };
    }
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    if text.len() <= 4096 {
        return text.parse().ok();
    }
    let (high, low) = text.split_at(text.len() / 2);
    Some(parse_integer(high)? * BigInt::from(10).pow(low.len() as u32) + parse_integer(low)?)
}
