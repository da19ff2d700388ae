//! Arithmetic on rationals, which takes GCDs of the operands' parts instead of one of the longer result.
//!
//! The operators of `BigRational` use a slow GCD that cannot be interrupted, and its order recurses as deep as a
//! continued fraction is long.

use std::borrow::Cow;
use std::cmp::Ordering;

use egic_algebra::integer_gcd;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed};

use super::times;
use crate::{Result, Value};

/// A rational in lowest terms, with a positive denominator.
pub(super) struct Fraction<'a> {
    above: Cow<'a, BigInt>,
    below: Cow<'a, BigInt>,
}

fn over<'a>(n: &'a BigInt, divisor: &BigInt) -> Cow<'a, BigInt> {
    if divisor.is_one() { Cow::Borrowed(n) } else { Cow::Owned(n / divisor) }
}

/// `(a / b) * (c / d)`, for two fractions in lowest terms, of which `d` may be negative.
fn product([a, b]: [&BigInt; 2], [c, d]: [&BigInt; 2]) -> Result<Value> {
    let (first, second) = (integer_gcd(a, d)?, integer_gcd(c, b)?);
    let above = times(&over(a, &first), &over(c, &second))?;
    let below = times(&over(b, &second), &over(d, &first))?;
    let (above, below) = if below.is_negative() { (-above, -below) } else { (above, below) };
    Ok(BigRational::new_raw(above, below).into())
}

impl<'a> Fraction<'a> {
    /// The parts of an integer or a fraction.
    pub fn of(value: &'a Value) -> Result<Self> {
        let whole = |above| Fraction { above, below: Cow::Owned(BigInt::one()) };
        Ok(match value {
            Value::Ratio(q) => Fraction { above: Cow::Borrowed(q.numer()), below: Cow::Borrowed(q.denom()) },
            Value::Big(n) => whole(Cow::Borrowed(n)),
            _ => whole(Cow::Owned(value.to_integer()?)),
        })
    }

    fn combine(&self, other: &Fraction, join: fn(BigInt, BigInt) -> BigInt) -> Result<Value> {
        let shared = integer_gcd(&self.below, &other.below)?;
        let own = over(&self.below, &shared);
        let above = join(times(&self.above, &over(&other.below, &shared))?, times(&other.above, &own)?);
        let common = integer_gcd(&above, &shared)?;
        let below = times(&own, &over(&other.below, &common))?;
        Ok(BigRational::new_raw(if common.is_one() { above } else { above / common }, below).into())
    }

    pub fn add(&self, other: &Fraction) -> Result<Value> {
        self.combine(other, |a, b| a + b)
    }

    pub fn sub(&self, other: &Fraction) -> Result<Value> {
        self.combine(other, |a, b| a - b)
    }

    pub fn mul(&self, other: &Fraction) -> Result<Value> {
        product([&self.above, &self.below], [&other.above, &other.below])
    }

    /// The quotient by a number other than 0.
    pub fn div(&self, other: &Fraction) -> Result<Value> {
        product([&self.above, &self.below], [&other.below, &other.above])
    }

    pub fn compare(&self, other: &Fraction) -> Ordering {
        if self.below == other.below {
            return self.above.cmp(&other.above);
        }
        (&*self.above * &*other.below).cmp(&(&*other.above * &*self.below))
    }
}
