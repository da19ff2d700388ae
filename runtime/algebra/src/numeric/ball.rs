//! Real numbers with a proven error bound, at any precision.
//!
//! A function gives nothing if its argument may lie outside its domain. Arguments are made small by halving or by
//! square roots, and the bits that this loses show in the radius, so a caller just asks again with more.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

/// The greatest binary exponent. Raising to any allowed power then stays within an `i64`.
const MAX_TOP: i64 = 1 << 30;

/// The numbers `(middle ± radius) * 2^exponent`, computed to `bits` bits.
#[derive(Clone)]
pub(crate) struct Ball {
    middle: BigInt,
    radius: BigInt,
    exponent: i64,
    bits: i64,
}

impl Ball {
    pub fn integer(n: impl Into<BigInt>, bits: u32) -> Ball {
        Ball { middle: n.into(), radius: BigInt::ZERO, exponent: 0, bits: bits.into() }.rounded()
    }

    pub fn pi(bits: u32) -> Option<Ball> {
        Some(Ball::integer(1, bits).atan()?.doubled(2))
    }

    pub fn number(&self, n: i64) -> Ball {
        Ball::integer(n, self.bits as u32)
    }

    pub fn is_zero(&self) -> bool {
        self.middle.is_zero() && self.radius.is_zero()
    }

    /// Every member is less than `2^top` in magnitude.
    pub fn top(&self) -> i64 {
        self.exponent + self.middle.bits().max(self.radius.bits()) as i64 + 1
    }

    fn with_exponent(&self, exponent: i64) -> Ball {
        let shift = exponent.abs_diff(self.exponent);
        let (middle, radius) = if exponent <= self.exponent {
            (&self.middle << shift, &self.radius << shift)
        } else {
            (&self.middle >> shift, (&self.radius >> shift) + 2)
        };
        Ball { middle, radius, exponent, bits: self.bits }
    }

    fn rounded(self) -> Ball {
        let least = self.top() - self.bits;
        if least > self.exponent { self.with_exponent(least) } else { self }
    }

    /// The product with `2^times`.
    pub fn doubled(mut self, times: i64) -> Ball {
        self.exponent += times;
        self
    }

    pub fn sign(&self) -> Option<Ordering> {
        (self.is_zero() || self.middle.abs() > self.radius).then(|| self.middle.cmp(&BigInt::ZERO))
    }

    /// The nearest float, if the ball is narrow enough to tell.
    pub fn to_f64(&self) -> Option<f64> {
        const BEYOND_FLOATS: i64 = 1200;
        if self.is_zero() || self.top() < -BEYOND_FLOATS {
            return Some(0.0);
        }
        if !self.radius.is_zero() && self.middle.bits() < self.radius.bits() + 72 {
            return None;
        }
        if self.top() > BEYOND_FLOATS {
            return Some(if self.middle.is_negative() { f64::NEG_INFINITY } else { f64::INFINITY });
        }
        let below = BigInt::from(1) << (-self.exponent).max(0);
        BigRational::new_raw(&self.middle << self.exponent.max(0), below).to_f64()
    }

    /// A float near the middle, unless the ball is wider than 1.
    pub fn estimate(&self) -> Option<f64> {
        let is_narrow = self.radius.is_zero() || self.radius.bits() as i64 + self.exponent < 0;
        Ball { radius: BigInt::ZERO, ..self.clone() }.to_f64().filter(|_| is_narrow)
    }

    /// The numbers of up to twice its magnitude, which bounds the rest of a series that it leads.
    pub fn as_error(&self) -> Ball {
        Ball { middle: BigInt::ZERO, radius: (self.middle.abs() + &self.radius) * 2, ..*self }
    }

    pub fn neg(&self) -> Ball {
        Ball { middle: -&self.middle, ..self.clone() }
    }

    pub fn abs(&self) -> Ball {
        Ball { middle: self.middle.abs(), ..self.clone() }
    }

    pub fn add(&self, other: &Ball) -> Ball {
        if self.is_zero() || other.is_zero() {
            return if self.is_zero() { other.clone() } else { self.clone() };
        }
        let exponent = self.exponent.min(other.exponent).max(self.top().max(other.top()) - self.bits);
        let (a, b) = (self.with_exponent(exponent), other.with_exponent(exponent));
        Ball { middle: a.middle + b.middle, radius: a.radius + b.radius, ..a }
    }

    pub fn sub(&self, other: &Ball) -> Ball {
        self.add(&other.neg())
    }

    pub fn mul(&self, other: &Ball) -> Ball {
        let radius = self.middle.abs() * &other.radius + (other.middle.abs() + &other.radius) * &self.radius;
        let exponent = self.exponent + other.exponent;
        Ball { middle: &self.middle * &other.middle, radius, exponent, bits: self.bits }.rounded()
    }

    pub fn div(&self, other: &Ball) -> Option<Ball> {
        other.sign().filter(|sign| sign.is_ne())?;
        let shift = self.bits + other.middle.bits() as i64;
        let (one, size) = (BigInt::from(1) << shift, other.middle.abs());
        let radius = &one * &other.radius / (&size * (&size - &other.radius)) + 2;
        let exponent = -shift - other.exponent;
        Some(self.mul(&Ball { middle: one / &other.middle, radius, exponent, bits: self.bits }))
    }

    pub fn bounded(self) -> Option<Ball> {
        (self.top().abs() < MAX_TOP).then_some(self)
    }

    pub fn powi(&self, exponent: i32) -> Option<Ball> {
        let (mut power, count) = (self.clone().bounded()?, exponent.unsigned_abs());
        for bit in (0..count.ilog2()).rev() {
            power = power.mul(&power).bounded()?;
            if count >> bit & 1 == 1 {
                power = power.mul(self);
            }
        }
        if exponent < 0 { self.number(1).div(&power) } else { Some(power) }
    }

    pub fn sqrt(&self) -> Option<Ball> {
        self.sign().filter(|sign| sign.is_ge())?;
        let half = (self.top() - 2 * self.bits).min(self.exponent).div_euclid(2);
        let wide = self.with_exponent(2 * half);
        let (low, high) = ((&wide.middle - &wide.radius).sqrt(), (&wide.middle + &wide.radius).sqrt() + 1);
        Some(Ball { middle: &low + &high, radius: high - low, exponent: half - 1, bits: self.bits }.rounded())
    }

    /// Sums the terms from `self` on, each being the last times `step * ratio(k)`, which is below 1/2.
    fn series(&self, step: &Ball, ratio: impl Fn(i64) -> (i64, i64)) -> Option<Ball> {
        let (mut sum, mut term) = (self.clone(), self.clone());
        for k in 1.. {
            let (above, below) = ratio(k);
            term = term.mul(step).mul(&self.number(above)).div(&self.number(below))?;
            if term.is_zero() || term.top() < self.top() - self.bits {
                break;
            }
            sum = sum.add(&term);
        }
        Some(sum.add(&term.as_error()))
    }

    /// How many halvings make the number small enough for a series.
    fn halvings(&self) -> i64 {
        (self.top() + self.bits.isqrt() / 2).max(0)
    }

    pub fn exp(&self) -> Option<Ball> {
        let count = Some(self.halvings()).filter(|&count| count < self.bits)?;
        let small = self.number(1).series(&self.clone().doubled(-count), |k| (1, k))?;
        (0..count).try_fold(small, |power, _| power.mul(&power).bounded())
    }

    pub fn sin_cos(&self) -> Option<(Ball, Ball)> {
        let count = Some(self.halvings()).filter(|&count| count < self.bits)?;
        let (small, one) = (self.clone().doubled(-count), self.number(1));
        let mut sin = small.series(&small.mul(&small), |k| (-1, 2 * k * (2 * k + 1)))?;
        let mut cos = one.sub(&sin.mul(&sin)).sqrt()?;
        for _ in 0..count {
            (sin, cos) = (sin.mul(&cos).doubled(1).bounded()?, one.sub(&sin.mul(&sin).doubled(1)));
        }
        Some((sin, cos))
    }

    pub fn log(&self) -> Option<Ball> {
        self.sign().filter(|sign| sign.is_gt())?;
        let (mut root, one) = (self.clone(), self.number(1));
        for count in 1..64 {
            if root.sub(&one).top() < -6 {
                let ratio = root.sub(&one).div(&root.add(&one))?;
                return Some(ratio.series(&ratio.mul(&ratio), |k| (2 * k - 1, 2 * k + 1))?.doubled(count));
            }
            root = root.sqrt()?;
        }
        None
    }

    pub fn atan(&self) -> Option<Ball> {
        let (mut tangent, one) = (self.clone(), self.number(1));
        for count in 0..16 {
            let square = tangent.mul(&tangent);
            if tangent.is_zero() || tangent.top() < -6 {
                return Some(tangent.series(&square, |k| (1 - 2 * k, 2 * k + 1))?.doubled(count));
            }
            tangent = tangent.div(&one.add(&one.add(&square).sqrt()?))?;
        }
        None
    }
}
