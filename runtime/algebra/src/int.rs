//! Coefficients: machine words that overflow into big integers.

use std::borrow::Cow;
use std::fmt;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use crate::error::{Error, MAX_BITS, Result};
use crate::lehmer::coefficient_gcd;

/// The length of a power of an integer, to within rounding, without computing it.
pub fn bits_of_power(base: &BigInt, exponent: u64) -> u64 {
    let dropped = base.bits().saturating_sub(64);
    let logarithm = (base.magnitude() >> dropped).to_f64().map_or(64.0, f64::log2) + dropped as f64;
    ((logarithm * exponent as f64) as u64).saturating_add(1)
}

/// An integer. `Big` never holds a value that fits `Small`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Int {
    Small(i64),
    Big(Box<BigInt>),
}

use Int::{Big, Small};

impl Int {
    pub const ZERO: Int = Small(0);
    pub const ONE: Int = Small(1);
    pub const MINUS_ONE: Int = Small(-1);

    pub fn big(&self) -> Cow<'_, BigInt> {
        match self {
            Small(n) => Cow::Owned(BigInt::from(*n)),
            Big(n) => Cow::Borrowed(n),
        }
    }

    #[inline]
    pub fn small(&self) -> Option<i64> {
        match self {
            Small(n) => Some(*n),
            Big(_) => None,
        }
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self, Small(0))
    }

    #[inline]
    pub fn is_one(&self) -> bool {
        matches!(self, Small(1))
    }

    pub fn is_unit(&self) -> bool {
        matches!(self, Small(1 | -1))
    }

    pub fn is_negative(&self) -> bool {
        match self {
            Small(n) => *n < 0,
            Big(n) => n.is_negative(),
        }
    }

    /// The length of the magnitude.
    #[inline]
    pub fn bits(&self) -> u64 {
        match self {
            Small(n) => (64 - n.unsigned_abs().leading_zeros()).into(),
            Big(n) => n.bits(),
        }
    }

    #[inline]
    pub fn neg(&self) -> Int {
        self.mul(&Int::MINUS_ONE)
    }

    pub fn abs(&self) -> Int {
        if self.is_negative() { self.neg() } else { self.clone() }
    }

    #[inline]
    pub fn add(&self, other: &Int) -> Int {
        match (self, other) {
            (Small(a), Small(b)) => Int::from(i128::from(*a) + i128::from(*b)),
            (Small(a), Big(b)) | (Big(b), Small(a)) => Int::from(&**b + *a),
            (Big(a), Big(b)) => Int::from(&**a + &**b),
        }
    }

    #[inline]
    pub fn mul(&self, other: &Int) -> Int {
        match (self, other) {
            (Small(a), Small(b)) => Int::from(i128::from(*a) * i128::from(*b)),
            (Small(a), Big(b)) | (Big(b), Small(a)) => Int::from(&**b * *a),
            (Big(a), Big(b)) => Int::from(&**a * &**b),
        }
    }

    /// The quotient, if `divisor`, which is not 0, leaves no remainder.
    #[inline]
    pub fn divide(&self, divisor: &Int) -> Option<Int> {
        match (self, divisor) {
            (_, Small(1)) => Some(self.clone()),
            (_, Small(-1)) => Some(self.neg()),
            (Small(a), Small(b)) => (a % b == 0).then(|| Small(a / b)),
            _ => {
                let (quotient, remainder) = self.big().div_rem(&divisor.big());
                remainder.is_zero().then(|| quotient.into())
            }
        }
    }

    /// The quotient by a known divisor.
    pub fn over(&self, divisor: &Int) -> Int {
        self.divide(divisor).expect("the divisor is a factor")
    }

    /// The greatest common divisor, which is never negative.
    pub fn gcd(&self, other: &Int) -> Int {
        match (self, other) {
            (Small(a), Small(b)) => Int::from(i128::from(a.unsigned_abs().gcd(&b.unsigned_abs()))),
            (Small(0), n) | (n, Small(0)) => n.abs(),
            (Small(a), Big(b)) | (Big(b), Small(a)) => Small(*a).gcd(&Int::from(&**b % *a)),
            (Big(a), Big(b)) => coefficient_gcd(a, b).into(),
        }
    }

    pub fn lcm(&self, other: &Int) -> Int {
        if self == other { self.clone() } else { self.over(&self.gcd(other)).mul(other) }
    }

    pub fn pow(&self, exponent: u64) -> Result<Int> {
        if self.bits() <= 1 {
            return Ok(match exponent {
                0 => Int::ONE,
                _ if exponent.is_multiple_of(2) => self.abs(),
                _ => self.clone(),
            });
        }
        if self.bits().saturating_mul(exponent) > MAX_BITS && bits_of_power(&self.big(), exponent) > MAX_BITS
        {
            return Err(Error::too_many_bits());
        }
        let exponent = exponent as u32;
        let small = self.small().and_then(|n| n.checked_pow(exponent));
        Ok(small.map_or_else(|| self.big().pow(exponent).into(), Small))
    }

    /// The residue in `0..modulus`, for a modulus below 2⁶³.
    #[inline]
    pub fn residue(&self, modulus: u64) -> u64 {
        match self {
            Small(n) if n.unsigned_abs() < modulus => (n + (n >> 63 & modulus as i64)) as u64,
            Small(n) => n.rem_euclid(modulus as i64) as u64,
            Big(n) => n.mod_floor(&modulus.into()).to_u64().unwrap_or(0),
        }
    }

    pub fn to_f64(&self) -> f64 {
        match self {
            Small(n) => *n as f64,
            Big(n) => n.to_f64().unwrap_or(f64::NAN),
        }
    }

    /// The fraction `self / denominator`, in lowest terms.
    pub fn ratio(&self, denominator: &Int) -> BigRational {
        let common = self.gcd(denominator);
        let common = if denominator.is_negative() { common.neg() } else { common };
        BigRational::new_raw(
            self.over(&common).big().into_owned(),
            denominator.over(&common).big().into_owned(),
        )
    }
}

impl From<i128> for Int {
    #[inline]
    fn from(n: i128) -> Int {
        i64::try_from(n).map_or_else(|_| Big(Box::new(n.into())), Small)
    }
}

impl From<BigInt> for Int {
    fn from(n: BigInt) -> Int {
        n.to_i64().map_or_else(|| Big(Box::new(n)), Small)
    }
}

impl fmt::Display for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Small(n) => n.fmt(f),
            Big(n) => n.fmt(f),
        }
    }
}
