//! Internal to egic: the special functions of one float at a time, which the algebra and the kernels share.
//!
//! They are `libm`'s where it has them, with the values of SciPy at poles and infinities. An order is held as a float,
//! and one that is not allowed gives NaN.

mod polygamma;

pub use libm::{erf, erfc, tgamma as gamma};
pub use polygamma::polygamma;

/// The greatest magnitude of an order. A Bessel function takes a step for each lower one.
pub const MAX_ORDER: i32 = 1 << 20;

fn order(n: f64) -> Option<i32> {
    (n.fract() == 0.0 && n.abs() <= MAX_ORDER.into()).then_some(n as i32)
}

/// The logarithm of the magnitude of the gamma function.
pub fn log_gamma(x: f64) -> f64 {
    if x.is_infinite() { x } else { libm::lgamma(x) }
}

/// The Bessel function of the first kind.
pub fn bessel_j(n: f64, x: f64) -> f64 {
    order(n).filter(|_| x.is_finite()).map_or(f64::NAN, |n| libm::jn(n, x))
}

/// The Bessel function of the second kind.
pub fn bessel_y(n: f64, x: f64) -> f64 {
    order(n).filter(|_| x.is_finite()).map_or(f64::NAN, |n| libm::yn(n, x))
}
