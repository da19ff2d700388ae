//! The elementary functions. The VM calls these too, so that it and the kernels give the same bits.
//!
//! Each function is one straight run of arithmetic on its ordinary arguments, which the compiler vectorises for
//! whichever instruction set is found at run time. The leading terms are carried at twice the precision, so a
//! result is within one ulp and nearly always correctly rounded. Other arguments (infinite, huge, subnormal, at the
//! edge of the domain) go to the platform's function, one by one. `erfc` is within two ulps, and the gamma and Bessel
//! functions have no ordinary arguments.

mod bundle;
mod circular;
mod double;
mod exponential;
mod gaussian;
pub mod isa;
mod random;
mod wide;

use std::convert::identity;
use std::f64::consts::LN_2;

use bundle::Bundle;
pub use double::ROUNDER;
pub use families::Family;
pub use random::threefry;
pub use wide::{Routine, vector_lanes};

/// A function of one or two floats. One of one ignores `y`.
trait Formula {
    /// Whether [`Formula::ordinary`] is right for these arguments.
    fn is_ordinary(x: f64, y: f64) -> bool;
    fn ordinary(x: Bundle, y: Bundle) -> Bundle;
    fn otherwise(x: f64, y: f64) -> f64;
}

/// Declares a [`Formula`] for each line: the arguments that are ordinary, the value there, and the value elsewhere.
macro_rules! formulas {
    ($($name:ident($x:ident, $y:pat) if $test:expr => $ordinary:expr, else $otherwise:expr;)*) => {$(
        struct $name;

        impl Formula for $name {
            #[inline(always)]
            #[allow(unused_variables)]
            fn is_ordinary($x: f64, $y: f64) -> bool {
                $test
            }

            #[inline(always)]
            #[allow(unused_variables)]
            fn ordinary($x: Bundle, $y: Bundle) -> Bundle {
                $ordinary
            }

            fn otherwise($x: f64, $y: f64) -> f64 {
                $otherwise
            }
        }
    )*};
}

// It comes after the macro, which it uses.
mod families;

/// Declares [`Function`], with a formula for each variant.
macro_rules! functions {
    ($($(#[$doc:meta])* $name:ident $text:literal ($x:ident) if $test:expr => $ordinary:path, else $otherwise:expr;)*) => {
        /// An elementary function of one float.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Function {
            $($(#[$doc])* $name,)*
        }

        formulas!($($name($x, _) if $test => $ordinary($x), else $otherwise;)*);

        impl Function {
            /// Every function.
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            /// Its name in the library.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)*
                }
            }

            /// The function's value; NaN outside its domain.
            pub fn apply(self, x: f64) -> f64 {
                match self {
                    $(Self::$name => wide::once::<$name>(x, x),)*
                }
            }

            /// The same, for generated code to call.
            pub fn scalar_entry(self) -> extern "C" fn(f64) -> f64 {
                extern "C" fn once<F: Formula>(x: f64) -> f64 {
                    wide::once::<F>(x, x)
                }
                match self {
                    $(Self::$name => once::<$name>,)*
                }
            }

            fn entry(self) -> wide::Entry {
                match self {
                    $(Self::$name => wide::each::<$name, true, false>,)*
                }
            }
        }
    };
}

/// Angles up to this are reduced exactly enough by three terms of π/2.
const ANGLE: f64 = 1e9;
/// Numbers up to this can be squared, and so can their reciprocals.
const LARGE: f64 = 1e150;

#[inline(always)]
fn is_moderate(x: f64) -> bool {
    (x > 1.0 / LARGE) & (x < LARGE)
}

functions! {
    /// The real cube root.
    Cbrt "cbrt" (x) if is_moderate(x.abs()) => exponential::cbrt, else x.cbrt();
    /// The exponential.
    Exp "exp" (x) if true => exponential::exp, else x.exp();
    /// The natural logarithm.
    Log "log" (x) if (x <= 0.0) | ((x >= f64::MIN_POSITIVE) & x.is_finite()) => exponential::log, else x.ln();
    /// The sine.
    Sin "sin" (x) if x.abs() < ANGLE => circular::sin, else x.sin();
    /// The cosine.
    Cos "cos" (x) if x.abs() < ANGLE => circular::cos, else x.cos();
    /// The tangent.
    Tan "tan" (x) if x.abs() < ANGLE => circular::tan, else x.tan();
    /// The inverse sine.
    Asin "asin" (x) if x.abs() != 1.0 => circular::asin, else x.asin();
    /// The inverse cosine.
    Acos "acos" (x) if x.abs() != 1.0 => circular::acos, else x.acos();
    /// The inverse tangent.
    Atan "atan" (x) if x.abs() < LARGE => circular::atan, else x.atan();
    /// The hyperbolic sine.
    Sinh "sinh" (x) if x.abs() < 700.0 => exponential::sinh, else x.sinh();
    /// The hyperbolic cosine.
    Cosh "cosh" (x) if x.abs() < 700.0 => exponential::cosh, else x.cosh();
    /// The hyperbolic tangent.
    Tanh "tanh" (x) if true => exponential::tanh, else x.tanh();
    /// The inverse hyperbolic sine.
    Asinh "asinh" (x) if x.abs() < LARGE => exponential::asinh, else (x.abs().ln() + LN_2).copysign(x);
    /// The inverse hyperbolic cosine.
    Acosh "acosh" (x) if (x > 1.0) & (x < LARGE) => exponential::acosh, else if x > 1.0 { x.ln() + LN_2 } else { x.acosh() };
    /// The inverse hyperbolic tangent.
    Atanh "atanh" (x) if x.abs() < 1.0 => exponential::atanh, else x.atanh();
    /// `exp x - 1`.
    Expm1 "expm1" (x) if x < 700.0 => exponential::expm1, else x.exp_m1();
    /// `log (1 + x)`.
    Log1p "log1p" (x) if (x > -1.0) & (x < LARGE) => exponential::log1p, else x.ln_1p();
    /// The error function.
    Erf "erf" (x) if true => gaussian::erf, else egic_special::erf(x);
    /// Its complement.
    Erfc "erfc" (x) if true => gaussian::erfc, else egic_special::erfc(x);
    /// The gamma function.
    Gamma "gammaFunction" (x) if false => identity, else egic_special::gamma(x);
    /// The logarithm of its magnitude.
    LogGamma "logGamma" (x) if false => identity, else egic_special::log_gamma(x);
}

formulas! {
    Pow(x, y) if is_moderate(x) & (y.abs() < LARGE) & !is_small_half(y) => exponential::pow(x, y), else other_pow(x, y);
    Atan2(y, x) if is_moderate(y.abs()) & is_moderate(x.abs()) => circular::atan2(y, x), else y.atan2(x);
    // Its lanes hold the bits of integers.
    Threefry(key, counter) if true => key.zip(counter, threefry_of_bits), else threefry_of_bits(key, counter);
    Sqrt(x, _) if true => x.sqrt(), else x.sqrt();
    Div(x, y) if true => x / y, else x / y;
    DivSqrt(x, y) if true => x / y.sqrt(), else x / y.sqrt();
}

#[inline(always)]
fn threefry_of_bits(key: f64, counter: f64) -> f64 {
    f64::from_bits(threefry(key.to_bits(), counter.to_bits()))
}

#[inline(always)]
fn is_small_half(y: f64) -> bool {
    (y.abs() == 0.5) | (y.abs() == 1.5) | (y.abs() == 2.5)
}

/// The whole part of an exponent that is a small odd number of halves. Such a power is a square root times so many
/// copies of the base, or the reciprocal of that, since a kernel computes it several times as fast.
pub fn whole_part_of_half(y: f64) -> Option<u32> {
    is_small_half(y).then_some(y.abs() as u32)
}

fn other_pow(x: f64, y: f64) -> f64 {
    let Some(whole) = whole_part_of_half(y) else { return x.powf(y) };
    // As in C, neither zero nor infinity has a sign here.
    let unsigned = if x == f64::NEG_INFINITY { f64::INFINITY } else { x + 0.0 };
    let power = (0..whole).fold(unsigned.sqrt(), |power, _| power * unsigned);
    if y < 0.0 { 1.0 / power } else { power }
}

/// `x` to the power `y`.
pub fn pow(x: f64, y: f64) -> f64 {
    wide::once::<Pow>(x, y)
}

/// The angle of the point `(x, y)`.
pub fn atan2(y: f64, x: f64) -> f64 {
    wide::once::<Atan2>(y, x)
}
