//! Arithmetic at twice the precision of a float, with a running bound on its error.
//!
//! Sums are Knuth's and products Dekker's, since a graph has no fused multiply-add. Each bound is proportional to the
//! terms that were rounded, so a result that needed no rounding has the radius 0. An overflow or an argument outside
//! a domain leaves a NaN or an infinity, which no guard passes.

use std::ops::{Add, Div, Mul, Neg, Sub};

use egic_ir::Binary;

use super::wire::Wire;

/// A bound on the relative error of a few roundings, or of an elementary function.
pub const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// Below this magnitude the low part of a number may underflow, and so an absolute error of this size is accepted.
pub const TINY: f64 = 1e-290;
/// A bound on what an underflow loses.
pub const UNDERFLOW: f64 = f64::MIN_POSITIVE;

/// The numbers within `radius` of `high + low`, where `high` is the float nearest to that sum.
#[derive(Clone, Copy, PartialEq)]
pub struct Ball<N> {
    pub high: N,
    pub low: N,
    pub radius: N,
}

impl<N> Ball<N> {
    pub fn map<M>(self, mut each: impl FnMut(N) -> M) -> Ball<M> {
        Ball { high: each(self.high), low: each(self.low), radius: each(self.radius) }
    }
}

/// The rounded sum, and what the rounding lost.
pub fn two_sum<'a>(a: Wire<'a>, b: Wire<'a>) -> (Wire<'a>, Wire<'a>) {
    let sum = a + b;
    if a.is_zero() || b.is_zero() {
        return (sum, a.constant(0.0));
    }
    let of_b = sum - a;
    (sum, (a - (sum - of_b)) + (b - of_b))
}

/// The rounded product, and what the rounding lost.
pub fn two_product<'a>(a: Wire<'a>, b: Wire<'a>) -> (Wire<'a>, Wire<'a>) {
    const SPLITTER: f64 = ((1 << 27) + 1) as f64;
    let [(a_high, a_low), (b_high, b_low)] = [a, b].map(|x| {
        let high = x * SPLITTER - (x * SPLITTER - x);
        (high, x - high)
    });
    let product = a.binary(Binary::Mul, b);
    (product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low)
}

/// What `result` may have lost by underflow. It lost nothing if `factor` is zero.
pub fn underflow<'a>(result: Wire<'a>, factor: Wire<'a>) -> Wire<'a> {
    result.abs().below(TINY).select(factor.abs().min(UNDERFLOW), 0.0)
}

impl<'a> Ball<Wire<'a>> {
    /// The ball around a float and a correction to it.
    pub fn around(float: Wire<'a>, correction: Wire<'a>, radius: Wire<'a>) -> Self {
        let high = float + correction;
        let low = if correction.is_zero() { correction } else { correction - (high - float) };
        Ball { high, low, radius }
    }

    pub fn exactly(x: Wire<'a>) -> Self {
        Ball { high: x, low: x.constant(0.0), radius: x.constant(0.0) }
    }

    /// The ball of a float with this relative error.
    pub fn rounded(x: Wire<'a>, error: f64) -> Self {
        Ball { radius: x.abs() * error, ..Ball::exactly(x) }
    }

    /// A constant, from its nearest float and the float nearest to the rest.
    pub fn constant(self, high: f64, low: f64) -> Self {
        Ball { high, low, radius: low.abs() * ROUNDING }.map(|x| self.high.constant(x))
    }

    pub fn widened(self, more: Wire<'a>) -> Self {
        Ball { radius: self.radius + more, ..self }
    }

    /// How far a member may be from `high`.
    pub fn spread(self) -> Wire<'a> {
        self.low.abs() + self.radius
    }

    /// The product with a power of two, or its negative.
    pub fn scaled(self, factor: Wire<'a>) -> Self {
        Ball { high: self.high * factor, low: self.low * factor, radius: self.radius * factor.abs() }
    }

    pub fn select(condition: Wire<'a>, x: Self, y: Self) -> Self {
        Ball {
            high: condition.select(x.high, y.high),
            low: condition.select(x.low, y.low),
            radius: condition.select(x.radius, y.radius),
        }
    }

    /// A float for it, which faults unless it has no more than this relative error.
    pub fn within(self, error: f64) -> Wire<'a> {
        self.high.finite().provided(self.radius.below(self.high.abs() * error + TINY))
    }

    pub fn abs(self) -> Self {
        self.scaled(self.high.below(0.0).select(-1.0, 1.0))
    }

    /// The lesser or the greater of two. Where they overlap, it covers both.
    pub fn extreme(self, op: Binary, other: Self) -> Self {
        let excess = if op == Binary::Min { other - self } else { self - other };
        let chosen = Ball::select(excess.high.finite().above(0.0), self, other);
        chosen.widened(excess.high.abs().above(excess.radius).select(0.0, excess.radius))
    }

    pub fn sqrt(self) -> Self {
        let root = self.high.sqrt();
        let (square, lost) = two_product(root, root);
        let rest = self.high - square - lost + self.low;
        let slope = root.max(UNDERFLOW).recip();
        let radius = self.radius + (rest.abs() + self.low.abs()) * ROUNDING + underflow(square, root);
        Ball::around(root, rest * slope * 0.5, radius * slope)
    }
}

impl Neg for Ball<Wire<'_>> {
    type Output = Self;

    fn neg(self) -> Self {
        Ball { high: -self.high, low: -self.low, ..self }
    }
}

impl Add for Ball<Wire<'_>> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (sum, lost) = two_sum(self.high, other.high);
        let rounded = self.low.abs() + other.low.abs() + lost.abs();
        Ball::around(sum, self.low + other.low + lost, self.radius + other.radius + rounded * ROUNDING)
    }
}

impl Sub for Ball<Wire<'_>> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Ball<Wire<'_>> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let (product, lost) = two_product(self.high, other.high);
        let (left, right) = (self.low * other.high, self.high * other.low);
        let (x, y) = (self.high.abs(), other.high.abs());
        let inherited = self.radius * (y + other.radius) + x * other.radius;
        let own = (left.abs() + right.abs() + lost.abs()) * ROUNDING + underflow(product, x.min(y));
        Ball::around(product, left + right + lost, inherited + own)
    }
}

impl Div for Ball<Wire<'_>> {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let quotient = self.high / other.high;
        let ((product, lost), excess) = (two_product(quotient, other.high), quotient * other.low);
        let rest = self.high - product - lost + (self.low - excess);
        let inherited = self.radius + quotient.abs() * other.radius;
        let own = (rest.abs() + self.low.abs() + excess.abs()) * ROUNDING + underflow(product, self.high);
        let radius = (inherited + own) / (other.high.abs() - other.radius).max(0.0);
        Ball::around(quotient, rest / other.high, radius + underflow(quotient, self.high))
    }
}
