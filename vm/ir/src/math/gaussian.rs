//! The error function and its complement, without branches.

use super::bundle::Bundle;
use super::double::{Double, ONE, polynomial};
use super::exponential::exp_of;

/// From here on the complement is zero.
const FAR: f64 = 28.0;

/// Chebyshev's interpolant of `erf x / x - 1` up to 1, in powers of `x²`.
#[rustfmt::skip]
const NEAR_ZERO: [f64; 13] = [
    0.1283791670955126, -0.3761263890318375, 0.11283791670954879, -0.026866170645076792, 0.0052239776248180145,
    -0.000854832698083379, 0.0001205533111164271, -1.4925595266831182e-05, 1.6461000484121368e-06,
    -1.6350312701054695e-07, 1.4659775274047436e-08, -1.1372848856791674e-09, 5.957176147748911e-11,
];

/// That of `(1 + 2x) exp x² erfc x - 1` up to [`FAR`], in powers of `(x - 4) / (x + 4)`.
#[rustfmt::skip]
const SCALED_TAIL: [f64; 23] = [
    0.2329951186255525, -0.1396211168405629, 0.01537965210262074, 0.06809705425473732, -0.10103906603635213,
    0.09373283499679412, -0.06633036581152939, 0.03716751556249286, -0.016197734059115006, 0.005031969755895426,
    -0.00075777334141333, -0.00019925550755614952, 0.000150622243948303, -2.4403169244974074e-05,
    -1.1224789135154701e-05, 5.7178872846321855e-06, 3.0135049944875397e-07, -8.351619688696847e-07,
    6.270727157198311e-08, 1.1534943745754157e-07, -7.71541861441783e-09, -1.3670989863347383e-08,
    -1.8206098680308682e-09,
];

#[inline(always)]
fn near_zero(x: Bundle) -> Bundle {
    x.mul_add(polynomial(x * x, &NEAR_ZERO), x)
}

/// The complement at `|x|`.
#[inline(always)]
fn tail(x: Bundle) -> Bundle {
    let (x, four) = (x.abs().above(FAR).choose(FAR, x.abs()), Bundle::all(4.0));
    let excess = polynomial((Double::sum(x, -four) / Double::sum(x, four)).round(), &SCALED_TAIL);
    let scaled = Double::ordered_sum(ONE.high, excess) / Double::sum(ONE.high, 2.0 * x);
    let bell = exp_of(-Double::product(x, x));
    bell.mul_add(scaled.high, bell * scaled.low)
}

#[inline(always)]
pub fn erf(x: Bundle) -> Bundle {
    x.abs().below(1.0).choose(near_zero(x), (1.0 - tail(x)).copysign(x))
}

#[inline(always)]
pub fn erfc(x: Bundle) -> Bundle {
    let tail = tail(x);
    x.abs().below(0.5).choose(1.0 - near_zero(x), x.below(0.0).choose(2.0 - tail, tail))
}
