//! Numbers of twice the precision, as the unevaluated sum of two floats.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::bundle::{Bundle, Mask};

/// `high + low`, where `low` is much the smaller.
#[derive(Clone, Copy)]
pub struct Double {
    pub high: Bundle,
    pub low: Bundle,
}

impl Double {
    #[inline(always)]
    pub const fn new(high: Bundle, low: Bundle) -> Self {
        Self { high, low }
    }

    pub const fn constant(high: f64, low: f64) -> Self {
        Self::new(Bundle::all(high), Bundle::all(low))
    }

    /// A float. Its low part is the zero that additions can drop.
    #[inline(always)]
    pub const fn of(x: Bundle) -> Self {
        Self::new(x, Bundle::all(-0.0))
    }

    /// The exact sum.
    #[inline(always)]
    pub fn sum(x: Bundle, y: Bundle) -> Self {
        let high = x + y;
        let part = high - x;
        Self::new(high, (x - (high - part)) + (y - part))
    }

    /// The exact sum, if `x` is zero or the larger in magnitude.
    #[inline(always)]
    pub fn ordered_sum(x: Bundle, y: Bundle) -> Self {
        let high = x + y;
        Self::new(high, y - (high - x))
    }

    /// The exact product.
    #[inline(always)]
    pub fn product(x: Bundle, y: Bundle) -> Self {
        let high = x * y;
        Self::new(high, x.mul_add(y, -high))
    }

    /// The nearest float.
    #[inline(always)]
    pub fn round(self) -> Bundle {
        self.high + self.low
    }

    /// The same number, with `low` below the last bit of `high`.
    #[inline(always)]
    pub fn normal(self) -> Self {
        Self::ordered_sum(self.high, self.low)
    }

    /// Adds a small correction.
    #[inline(always)]
    pub fn nudge(self, by: Bundle) -> Self {
        Self::new(self.high, self.low + by)
    }

    /// The sum with a number of smaller magnitude.
    #[inline(always)]
    pub fn add_smaller(self, other: Self) -> Self {
        Self::ordered_sum(self.high, other.high).nudge(self.low + other.low)
    }

    /// The product with zero or a power of two.
    #[inline(always)]
    pub fn scale(self, by: impl Into<Bundle> + Copy) -> Self {
        Self::new(self.high * by, self.low * by)
    }

    /// The square root of a positive number.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let high = self.high.sqrt();
        Self::new(high, (high.mul_add(-high, self.high) + self.low) / (2.0 * high))
    }

    /// `if condition { self } else { other }`, in a form that vectorises.
    #[inline(always)]
    pub fn when(self, condition: Mask, other: Self) -> Self {
        Self::new(condition.choose(self.high, other.high), condition.choose(self.low, other.low))
    }
}

pub const ZERO: Double = Double::of(Bundle::all(0.0));
pub const ONE: Double = Double::of(Bundle::all(1.0));

impl Neg for Double {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.high, -self.low)
    }
}

impl Add for Double {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::sum(self.high, other.high).nudge(self.low + other.low).normal()
    }
}

impl Sub for Double {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Double {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let Self { high, low } = Self::product(self.high, other.high);
        Self::new(high, self.high.mul_add(other.low, self.low.mul_add(other.high, low)))
    }
}

impl Div for Double {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let reciprocal = 1.0 / other.high;
        let high = self.high * reciprocal;
        let rest = high.mul_add(-other.low, high.mul_add(-other.high, self.high) + self.low);
        Self::new(high, rest * reciprocal)
    }
}

/// `Σ coefficients[k] × xᵏ`, as two interleaved Horner chains.
#[inline(always)]
pub fn polynomial<const N: usize>(x: Bundle, coefficients: &[f64; N]) -> Bundle {
    let square = x * x;
    let mut chains = [Bundle::all(coefficients[N - 1]), Bundle::all(coefficients[N - 2])];
    let mut k = N - 2;
    while k > 0 {
        k -= 1;
        chains = [chains[1], chains[0].mul_add(square, coefficients[k])];
    }
    chains[0].mul_add(x, chains[1])
}

/// The Taylor coefficients `signᵏ / (first + step × k)!`.
pub const fn over_factorials<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let (mut coefficients, mut factorial, mut numerator) = ([0.0; N], 1.0, 1.0);
    let (mut k, mut n) = (0, 1);
    while k < N {
        factorial *= n as f64;
        if n == first + step * k {
            coefficients[k] = numerator / factorial;
            numerator *= sign;
            k += 1;
        }
        n += 1;
    }
    coefficients
}

/// The Taylor coefficients `1 / (first + 2k)`.
pub const fn over_odds<const N: usize>(first: usize) -> [f64; N] {
    let (mut coefficients, mut k) = ([0.0; N], 0);
    while k < N {
        coefficients[k] = 1.0 / (first + 2 * k) as f64;
        k += 1;
    }
    coefficients
}

/// Adding this rounds a number below 2⁵¹ to an integer, which then lies in the sum's lowest bits.
pub const ROUNDER: f64 = (3u64 << 51) as f64;
