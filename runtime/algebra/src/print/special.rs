//! The special functions in each notation.

use super::Format::{AsciiMath, Latex, Mathematica, Maxima, Plain, SymPy};
use super::tree::Id;
use super::{Level, Writer};
use crate::rules::Special::{self, *};

/// The text in LaTeX, AsciiMath, Mathematica, Maxima and SymPy. `@` stands for the first argument, `#` for the last,
/// and `&` for the last in brackets.
fn patterns(function: Special) -> [&'static str; 5] {
    match function {
        Sign => ["\\operatorname{sgn}&", "\"sgn\"&", "Sign[#]", "signum&", "sign&"],
        Hypot => [
            "\\operatorname{hypot}(@, #)",
            "\"hypot\"(@, #)",
            "Sqrt[(@)^2 + &^2]",
            "sqrt((@)^2 + &^2)",
            "sqrt((@)**2 + &**2)",
        ],
        Atan2 => {
            ["\\operatorname{atan2}(@, #)", "\"atan2\"(@, #)", "ArcTan[#, @]", "atan2(@, #)", "atan2(@, #)"]
        }
        Expm1 => ["\\operatorname{expm1}&", "\"expm1\"&", "(Exp[#] - 1)", "(exp& - 1)", "(exp& - 1)"],
        Log1p => ["\\operatorname{log1p}&", "\"log1p\"&", "Log[# + 1]", "log(# + 1)", "log(# + 1)"],
        Erf => ["\\operatorname{erf}&", "\"erf\"&", "Erf[#]", "erf&", "erf&"],
        Erfc => ["\\operatorname{erfc}&", "\"erfc\"&", "Erfc[#]", "erfc&", "erfc&"],
        Gamma => ["\\Gamma&", "Gamma&", "Gamma[#]", "gamma&", "gamma&"],
        // The systems' own logarithm of the gamma function is complex below 0.
        LogGamma => [
            "\\log\\left|\\Gamma&\\right|",
            "log(abs(Gamma&))",
            "Log[Abs[Gamma[#]]]",
            "log(abs(gamma&))",
            "log(Abs(gamma&))",
        ],
        Polygamma => ["\\psi^{(@)}&", "psi^((@))&", "PolyGamma[@, #]", "psi[@]&", "polygamma(@, #)"],
        BesselJ => ["J_{@}&", "J_(@)&", "BesselJ[@, #]", "bessel_j(@, #)", "besselj(@, #)"],
        BesselY => ["Y_{@}&", "Y_(@)&", "BesselY[@, #]", "bessel_y(@, #)", "bessely(@, #)"],
    }
}

pub(super) fn level(function: Special, format: super::Format) -> Level {
    if format == Plain || (format == Latex && function == LogGamma) { Level::Prefix } else { Level::Atom }
}

impl Writer<'_> {
    pub(super) fn special(&mut self, function: Special, arguments: &[Id]) {
        let column = match self.format {
            Plain => return self.applied(function.name(), arguments),
            Latex => 0,
            AsciiMath => 1,
            Mathematica => 2,
            Maxima => 3,
            SymPy => 4,
        };
        let last = arguments[arguments.len() - 1];
        for c in patterns(function)[column].chars() {
            match c {
                '@' => self.node(arguments[0]),
                '#' => self.node(last),
                '&' => self.bracketed(&[last]),
                _ => self.put(c),
            }
        }
    }
}
