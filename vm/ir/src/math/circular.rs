//! The trigonometric functions and their inverses, without branches, on ordinary arguments.

use std::convert::identity;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

use super::bundle::{Bundle, Mask};
use super::double::{Double, ONE, ROUNDER, ZERO, over_factorials, over_odds, polynomial};

const RIGHT_ANGLE: Double = Double::constant(FRAC_PI_2, 6.123_233_995_736_766e-17);
/// What [`RIGHT_ANGLE`] still lacks of π/2.
const RIGHT_ANGLE_REST: f64 = -1.497_384_904_859_169_8e-33;
const ATAN_HALF: Double = Double::constant(0.463_647_609_000_806_1, 2.269_877_745_296_168_7e-17);
const MINUS_SIXTH: Double = Double::constant(-1.0 / 6.0, -9.251_858_538_542_97e-18);

/// Takes whole right angles from `|x|`: a float with their number in its low bits, and the sine and cosine of the rest.
#[inline(always)]
fn reduce(x: Bundle) -> (Bundle, Double, Double) {
    let rounded = x.abs().mul_add(FRAC_2_PI, ROUNDER);
    let k = rounded - ROUNDER;
    let second = Double::product(k, RIGHT_ANGLE.low);
    let rest = Double::sum(k.mul_add(-RIGHT_ANGLE.high, x.abs()), -second.high);
    let (r, r_low) = (rest.high, k.mul_add(-RIGHT_ANGLE_REST, rest.low - second.low));
    let square = Double::product(r, r);
    let z = square.high;
    let cube = Double::product(z, r);
    let cube = Double::new(cube.high, square.low.mul_add(r, cube.low));
    let sine = Double::of(r).add_smaller(cube * MINUS_SIXTH);
    let cosine = ONE.add_smaller(square.scale(-0.5));
    let sine_tail = cube.high * z * polynomial(z, &const { over_factorials::<7>(5, 2, -1.0) });
    let cosine_tail = z * z * polynomial(z, &const { over_factorials::<8>(4, 2, -1.0) });
    (
        rounded,
        sine.nudge(r_low.mul_add(cosine.high, sine_tail)),
        cosine.nudge(r_low.mul_add(-sine.high, cosine_tail)),
    )
}

/// `x`, negated if `sign` makes the top bit of `source` a one.
#[inline(always)]
fn signed(x: Bundle, source: Bundle, sign: impl Fn(u64) -> u64) -> Bundle {
    x.zip(source, |x, source| f64::from_bits(x.to_bits() ^ (sign(source.to_bits()) & 1 << 63)))
}

#[inline(always)]
fn is_even(quarters: Bundle) -> Mask {
    quarters.test(|quarters| quarters.to_bits() & 1 == 0)
}

#[inline(always)]
pub fn sin_cos(x: Bundle) -> (Bundle, Bundle) {
    let (quarters, sine, cosine) = reduce(x);
    let (sine, cosine, even) = (sine.round(), cosine.round(), is_even(quarters));
    (
        signed(signed(even.choose(sine, cosine), quarters, |bits| bits << 62), x, identity),
        signed(even.choose(cosine, sine), quarters, |bits| bits.wrapping_add(1) << 62),
    )
}

#[inline(always)]
pub fn sin(x: Bundle) -> Bundle {
    sin_cos(x).0
}

#[inline(always)]
pub fn cos(x: Bundle) -> Bundle {
    sin_cos(x).1
}

#[inline(always)]
pub fn tan(x: Bundle) -> Bundle {
    let (quarters, sine, cosine) = reduce(x);
    let (sine, cosine, even) = (sine.normal(), cosine.normal(), is_even(quarters));
    let ratio = (sine.when(even, cosine) / cosine.when(even, sine)).round();
    signed(signed(ratio, quarters, |bits| bits << 63), x, identity)
}

/// The angle of the point `(±x, y)`, where `x` and `y` are not negative and not both zero.
#[inline(always)]
fn angle(y: Double, x: Double, leftwards: Mask) -> Bundle {
    let steep = y.high.above(x.high);
    let (y, x) = (x.when(steep, y), y.when(steep, x));
    // Turning back by the angle whose tangent is 0, 1/2 or 1 leaves a tangent below 0.24.
    let (small, large) = (y.high.below(0.236 * x.high), y.high.above(0.72 * x.high));
    let tangent = small.choose(0.0, large.choose(1.0, 0.5));
    let turned = ZERO.when(small, RIGHT_ANGLE.scale(0.5).when(large, ATAN_HALF));
    let t = (y - x.scale(tangent)) / x.add_smaller(y.scale(tangent));
    let z = -t.high * t.high;
    let rest = t.nudge(z * t.high.mul_add(polynomial(z, &const { over_odds::<13>(3) }), t.low));
    let flat = turned.add_smaller(rest);
    let base = RIGHT_ANGLE.when(steep, RIGHT_ANGLE.scale(2.0).when(leftwards, ZERO));
    base.add_smaller(flat.when(steep.equals(leftwards), -flat)).round()
}

/// `√(1 - x²)`.
#[inline(always)]
fn other_side(x: Bundle) -> Double {
    (ONE - Double::product(x, x)).sqrt()
}

#[inline(always)]
pub fn atan2(y: Bundle, x: Bundle) -> Bundle {
    angle(Double::of(y.abs()), Double::of(x.abs()), x.below(0.0)).copysign(y)
}

#[inline(always)]
pub fn atan(x: Bundle) -> Bundle {
    atan2(x, ONE.high)
}

#[inline(always)]
pub fn asin(x: Bundle) -> Bundle {
    angle(Double::of(x.abs()), other_side(x), Mask::NEVER).copysign(x)
}

#[inline(always)]
pub fn acos(x: Bundle) -> Bundle {
    angle(other_side(x), Double::of(x.abs()), x.below(0.0))
}
