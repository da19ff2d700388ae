//! The derivatives of the logarithm of the gamma function.

use std::f64::consts::PI;

/// The factorial of any greater order overflows.
const MAX_FINITE_ORDER: i32 = 170;

/// The Bernoulli numbers B₂, B₄, and so on.
const BERNOULLI: [f64; 8] = [
    1.0 / 6.0,
    -1.0 / 30.0,
    1.0 / 42.0,
    -1.0 / 30.0,
    5.0 / 66.0,
    -691.0 / 2730.0,
    7.0 / 6.0,
    -3617.0 / 510.0,
];

/// The positive zero of the digamma function, as the sum of two floats.
const ZERO: [f64; 2] = [1.4616321449683622, 9.549995429965697e-17];

/// Chebyshev's interpolant of `ψ(x) / (x - ZERO)` from 1 to 2, in powers of `x - 3/2`.
#[rustfmt::skip]
const OVER_ZERO: [f64; 24] = [
    0.9510558760318328, -0.42362742128146047, 0.24054248424078736, -0.14840492305391761, 0.09498872445283,
    -0.06192213327165706, 0.04076083394462657, -0.02697579684427536, 0.017907248195969127, -0.011908215172584002,
    0.007927024067961237, -0.00528001782089874, 0.0035180800751066694, -0.002344650082351321, 0.0015635679757533885,
    -0.001042261556504223, 0.0006899717801166841, -0.0004599625144612576, 0.0003268068044141764,
    -0.0002178682145501451, 9.173383289174792e-05, -6.11554261750751e-05, 0.00012230983055406747,
    -8.153978973309418e-05,
];

/// The derivative of order `n + 1` of the logarithm of the gamma function.
pub fn polygamma(n: f64, x: f64) -> f64 {
    let sign = if n % 2.0 == 0.0 { -1.0 } else { 1.0 };
    match super::order(n) {
        _ if x.is_nan() => x,
        Some(0) => digamma(x),
        Some(1..) if x <= 0.0 && x == x.floor() => sign * f64::INFINITY,
        Some(1..=MAX_FINITE_ORDER) => sign * libm::tgamma(n + 1.0) * zeta(n + 1.0, x),
        _ => f64::NAN,
    }
}

fn digamma(x: f64) -> f64 {
    match x {
        0.0 => -1.0 / x,
        ..0.0 if x == x.floor() => f64::NAN,
        ..0.0 => {
            let rest = x - x.round();
            // Near a half, the cotangent is small and must come from the distance to that.
            let cotangent = match rest.abs() {
                ..0.25 => 1.0 / libm::tan(PI * rest),
                size => libm::tan(PI * (0.5 - size)).copysign(rest),
            };
            digamma(1.0 - x) - PI * cotangent
        }
        ..1.0 => digamma(x + 1.0) - 1.0 / x,
        ..=2.0 => (x - ZERO[0] - ZERO[1]) * OVER_ZERO.iter().rfold(0.0, |sum, c| sum * (x - 1.5) + c),
        ..10.0 => digamma(x - 1.0) + 1.0 / (x - 1.0),
        _ => {
            let terms = BERNOULLI.iter().enumerate().map(|(k, b)| b / (2 * k + 2) as f64);
            libm::log(x) - (0.5 / x + terms.rfold(0.0, |sum, term| (sum + term) / (x * x)))
        }
    }
}

/// Hurwitz's sum of `(x + k)⁻ˢ` over the natural numbers, for a whole `s` above 1, by Euler and Maclaurin's formula.
fn zeta(s: f64, x: f64) -> f64 {
    if x < 0.0 {
        let (positive, mirrored) = (zeta(s, x - x.floor()), zeta(s, x.ceil() - x));
        let beyond = zeta(s, 1.0 - x);
        return if s % 2.0 == 0.0 { positive + mirrored - beyond } else { positive - mirrored + beyond };
    }
    let steps = (12.0 + 3.0 * s - x).ceil().max(0.0);
    let (far, mut factor, mut corrections) = (x + steps, 1.0, 0.0);
    for (k, bernoulli) in (1..).map(|k| f64::from(2 * k)).zip(BERNOULLI) {
        factor *= (s + k - 3.0) * (s + k - 2.0) / ((k - 1.0) * k * far * far);
        corrections += bernoulli * factor;
    }
    let tail = libm::pow(far, 1.0 - s) * ((1.0 + corrections) / (s - 1.0) + 0.5 / far);
    (0..steps as u32).rfold(tail, |sum, k| sum + libm::pow(x + f64::from(k), -s))
}
