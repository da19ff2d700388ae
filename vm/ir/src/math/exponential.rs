//! The exponential, the logarithm and the functions made of them, without branches, on ordinary arguments.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::bundle::Bundle;
use super::double::{Double, ONE, ROUNDER, over_factorials, over_odds, polynomial};

const LOG_2: Double = Double::constant(LN_2, 2.319_046_813_846_299_6e-17);
const THIRD: Double = Double::constant(1.0 / 3.0, 1.850_371_707_708_594e-17);
/// Below this, an odd function whose slope at zero is 1 rounds to its argument.
const TINY: f64 = 1.0 / (1u64 << 28) as f64;

/// `2ᵏ` for an integer `k` within the range of exponents.
#[inline(always)]
fn power_of_two(k: Bundle) -> Bundle {
    (k + (ROUNDER + 1023.0)).map(|biased| f64::from_bits(biased.to_bits() << 52))
}

/// `(k, m)` such that `exp x = 2ᵏ (1 + m)`.
#[inline(always)]
fn reduce(x: Double) -> (Bundle, Double) {
    let k = x.high.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let (r, r_low) = (k.mul_add(-LOG_2.high, x.high), k.mul_add(-LOG_2.low, x.low));
    let half_square = Double::product(0.5 * r, r);
    let tail = r * r * r * polynomial(r, &const { over_factorials::<12>(3, 1, 1.0) });
    let m = Double::of(r).add_smaller(half_square).nudge(tail);
    (k, m.nudge(r_low.mul_add(m.high + tail, r_low)))
}

#[inline(always)]
pub fn exp_of(x: Double) -> Bundle {
    // Past these bounds the result is zero or infinite, and two factors reach either without a wrong exponent.
    let x = Double::of(Bundle::all(750.0)).when(x.high.above(750.0), x);
    let x = Double::of(Bundle::all(-750.0)).when(x.high.below(-750.0), x);
    let (k, m) = reduce(x);
    let half = k.mul_add(0.5, ROUNDER) - ROUNDER;
    ONE.add_smaller(m).round() * power_of_two(half) * power_of_two(k - half)
}

/// `exp x - 1`, for `x` within ±700.
#[inline(always)]
fn exp_minus_one(x: Bundle) -> Double {
    let (k, m) = reduce(Double::of(x));
    let scale = power_of_two(k);
    Double::sum(scale, -ONE.high) + m.normal().scale(scale)
}

/// The logarithm of a positive normal number: to some 58 bits, or 64 if `PRECISE`.
#[inline(always)]
fn log_of<const PRECISE: bool>(x: Bundle, low: Option<Bundle>) -> Double {
    // x = 2ᵏ m with m from 1/√2 to √2, and log m = 2 artanh s.
    let exponent = |x: f64| x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let m = x.map(|x| f64::from_bits(x.to_bits().wrapping_sub(exponent(x).wrapping_sub(1023) << 52)));
    let k = x.map(|x| f64::from_bits(ROUNDER.to_bits() | exponent(x))) - (ROUNDER + 1023.0);
    let (above, below) = (m - 1.0, Double::ordered_sum(ONE.high, m));
    let s = match low.map(|low| low * power_of_two(-k)) {
        Some(low) => Double::sum(above, low) / below.nudge(low),
        None => Double::of(above) / below,
    };
    let z = s.high * s.high;
    let artanh = if PRECISE {
        let cube = s * s * s;
        let tail = z * cube.high * polynomial(z, &const { over_odds::<11>(5) });
        s.add_smaller(cube * THIRD).nudge((z * z).mul_add(s.low, tail))
    } else {
        s.nudge(z * s.high.mul_add(polynomial(z, &const { over_odds::<11>(3) }), s.low))
    };
    let whole = Double::product(k, LOG_2.high).nudge(k * LOG_2.low);
    whole.add_smaller(artanh.scale(2.0)).normal()
}

#[inline(always)]
fn log_of_double(x: Double) -> Bundle {
    log_of::<false>(x.high, Some(x.low)).high
}

/// An odd function, given its value at `|x|`.
#[inline(always)]
fn odd(x: Bundle, magnitude: Bundle) -> Bundle {
    x.abs().below(TINY).choose(x, magnitude.copysign(x))
}

#[inline(always)]
pub fn exp(x: Bundle) -> Bundle {
    exp_of(Double::of(x))
}

/// Zero and negative arguments are ordinary here, as the arm of a condition that is not taken often has them.
#[inline(always)]
pub fn log(x: Bundle) -> Bundle {
    let outside = x.test(|x| x == 0.0).choose(f64::NEG_INFINITY, f64::NAN);
    x.above(0.0).choose(log_of::<false>(x, None).high, outside)
}

#[inline(always)]
pub fn expm1(x: Bundle) -> Bundle {
    x.abs().below(TINY * TINY).choose(x, exp_minus_one(x.below(-50.0).choose(-50.0, x)).high)
}

#[inline(always)]
pub fn log1p(x: Bundle) -> Bundle {
    x.abs().below(TINY * TINY).choose(x, log_of_double(Double::sum(ONE.high, x)))
}

#[inline(always)]
pub fn pow(x: Bundle, y: Bundle) -> Bundle {
    exp_of(log_of::<true>(x, None) * Double::of(y))
}

#[inline(always)]
pub fn cbrt(x: Bundle) -> Bundle {
    exp_of(log_of::<false>(x.abs(), None) * THIRD).copysign(x)
}

#[inline(always)]
pub fn sinh(x: Bundle) -> Bundle {
    let m = exp_minus_one(x.abs());
    odd(x, 0.5 * (m + m / (m + ONE)).high)
}

#[inline(always)]
pub fn cosh(x: Bundle) -> Bundle {
    let e = exp_minus_one(x.abs()) + ONE;
    0.5 * (e + ONE / e).high
}

#[inline(always)]
pub fn tanh(x: Bundle) -> Bundle {
    let m = exp_minus_one(x.abs().above(20.0).choose(40.0, 2.0 * x.abs()));
    odd(x, (m / (m + ONE.scale(2.0))).round())
}

#[inline(always)]
pub fn asinh(x: Bundle) -> Bundle {
    odd(x, log_of_double((Double::product(x, x) + ONE).sqrt() + Double::of(x.abs())))
}

#[inline(always)]
pub fn acosh(x: Bundle) -> Bundle {
    log_of_double((Double::product(x, x) - ONE).sqrt() + Double::of(x))
}

#[inline(always)]
pub fn atanh(x: Bundle) -> Bundle {
    odd(x, 0.5 * log_of_double((Double::sum(ONE.high, x.abs()) / Double::sum(ONE.high, -x.abs())).normal()))
}
