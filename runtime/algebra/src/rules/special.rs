//! The special functions: their exact values, their derivatives, and what they are in terms of others.
//!
//! An atom keeps the form that gives good floats, such as `erfc x` or `log1p x`. Only `=` looks through it.

use std::cmp::Ordering;

use egic_special::MAX_ORDER;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};
use serde::{Deserialize, Serialize};

use self::Special::*;
use super::Elementary::{Atan, Exp, Log};
use super::magnitude::is_unreal;
use crate::atom::{Atom, Head};
use crate::error::{Error, Result, poll};
use crate::expr::Expr;
use crate::rewrite::Rule;
use crate::symbol::{Name, Symbol};

/// The gamma function of a greater whole number or half stays an atom.
const MAX_FACTORIAL: i64 = 1 << 16;
/// The most steps of a recurrence that `=` takes.
const MAX_STEPS: i64 = 64;

macro_rules! special {
    ($($variant:ident $name:literal $arity:literal,)*) => {
        /// A function of `load "numeric"`. Its name alone does not mean it, as a program without the library may have
        /// an unknown function of that name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Special {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Special {
            /// Its name in the library.
            pub fn name(self) -> &'static str {
                match self {
                    $($variant => $name,)*
                }
            }

            /// The function of this name.
            pub fn named(name: &str) -> Option<Special> {
                match name {
                    $($name => Some($variant),)*
                    _ => None,
                }
            }

            /// The number of its arguments.
            pub fn arity(self) -> usize {
                match self {
                    $($variant => $arity,)*
                }
            }
        }
    };
}

special! {
    Sign "sign" 1,
    Hypot "hypot" 2,
    Atan2 "atan2" 2,
    Expm1 "expm1" 1,
    Log1p "log1p" 1,
    Erf "erf" 1,
    Erfc "erfc" 1,
    Gamma "gammaFunction" 1,
    LogGamma "logGamma" 1,
    Polygamma "polygamma" 2,
    BesselJ "besselJ" 2,
    BesselY "besselY" 2,
}

impl Special {
    /// The symbol that stands for it, which is not that of its name when unbound.
    pub fn symbol(self) -> Symbol {
        Symbol::second(Name::new(self.name()))
    }

    pub(crate) fn of_head(head: &Expr) -> Option<Special> {
        let symbol = head.as_symbol()?;
        Special::named(symbol.name().as_str()).filter(|function| function.symbol() == symbol)
    }

    /// The least and the greatest order, if its first argument is one.
    pub fn orders(self) -> Option<[i32; 2]> {
        match self {
            Polygamma => Some([0, MAX_ORDER]),
            BesselJ | BesselY => Some([-MAX_ORDER, MAX_ORDER]),
            _ => None,
        }
    }

    /// What is wrong with an order, if anything. A value that is no real number is given as NaN.
    pub fn check_order(self, order: f64, text: impl FnOnce() -> String) -> Result<()> {
        match self.orders() {
            Some([least, most]) if order.fract() != 0.0 || !(least.into()..=most.into()).contains(&order) => {
                let (name, text) = (self.name(), text());
                Err(Error::new(format!(
                    "the order of `{name}` must be an integer from {least} to {most}, but is `{text}`"
                )))
            }
            _ => Ok(()),
        }
    }

    /// Its value on floats. A function of one argument takes the second.
    pub fn of_floats(self, a: f64, x: f64) -> f64 {
        match self {
            Sign if x == 0.0 => 0.0,
            Sign => x.signum(),
            Hypot => a.hypot(x),
            Atan2 => a.atan2(x),
            Expm1 => x.exp_m1(),
            Log1p => x.ln_1p(),
            Erf => egic_special::erf(x),
            Erfc => egic_special::erfc(x),
            Gamma => egic_special::gamma(x),
            LogGamma => egic_special::log_gamma(x),
            Polygamma => egic_special::polygamma(a, x),
            BesselJ => egic_special::bessel_j(a, x),
            BesselY => egic_special::bessel_y(a, x),
        }
    }

    /// The function of these operands, by its rules.
    pub(crate) fn of(self, operands: &[Expr]) -> Result<Expr> {
        if operands.len() != self.arity() {
            let count = ["one argument", "two arguments"][self.arity() - 1];
            return Err(Error::new(format!("`{}` takes {count}", self.name())));
        }
        let (a, x) = (&operands[0], &operands[operands.len() - 1]);
        if self.orders().is_some() && a.is_constant() {
            let whole = a.as_rational().filter(BigRational::is_integer).and_then(|n| n.to_f64());
            self.check_order(whole.unwrap_or(f64::NAN), || a.brief())?;
        }
        for operand in operands {
            if is_complex(operand)? {
                return match self {
                    Sign | Expm1 | Log1p => self.by_definition(a, x),
                    _ => Err(Error::new(format!(
                        "expected a real number for `{}`, but found `{}`",
                        self.name(),
                        operand.brief()
                    ))),
                };
            }
        }
        self.of_reals(a, x)?.map_or_else(|| self.atom(operands), Ok)
    }

    fn atom(self, operands: &[Expr]) -> Result<Expr> {
        Expr::atom(Head::Special(self), operands.to_vec())
    }

    /// The value, if a rule gives one.
    fn of_reals(self, a: &Expr, x: &Expr) -> Result<Option<Expr>> {
        let halves = x.as_rational().map(|x| x * BigInt::from(2)).filter(BigRational::is_integer);
        let is_pole = x.as_rational().is_some_and(|x| x.is_integer() && !x.is_positive());
        let halves = halves.and_then(|halves| halves.to_i64());
        let order = a.as_rational().and_then(|n| n.to_i64());
        let turned = |value: Expr, n: i64| if n % 2 == 0 { value } else { value.neg() };
        Ok(Some(match self {
            Sign | Expm1 | Log1p | Erf if x.is_zero() => Expr::zero(),
            Sign if let Some(sign) = known_sign(x)? => Expr::from(sign as i64),
            Sign | Erf if x.looks_negative()? => self.atom(&[x.neg()])?.neg(),
            Erfc if x.is_zero() => Expr::one(),
            Log1p if x.add(&Expr::one())?.sign()?.is_some_and(Ordering::is_le) => self.by_definition(a, x)?,
            Hypot => hypot(a, x)?,
            Atan2 => return angle(a, x),
            Gamma | LogGamma | Polygamma if is_pole => return Err(self.pole(x)),
            Gamma if let Some(halves) = halves.filter(|n| n.unsigned_abs() / 2 <= MAX_FACTORIAL as u64) => {
                gamma_of_halves(halves)?
            }
            LogGamma if matches!(halves, Some(2 | 4)) => Expr::zero(),
            BesselJ | BesselY if let Some(n @ ..0) = order => turned(self.of(&[a.neg(), x.clone()])?, n),
            BesselJ if x.is_zero() && order.is_some() => Expr::from(i64::from(a.is_zero())),
            BesselJ
                if let Some(n) = order
                    && x.looks_negative()? =>
            {
                turned(self.atom(&[a.clone(), x.neg()])?, n)
            }
            BesselY if x.is_zero() => return Err(self.pole(x)),
            _ => return Ok(None),
        }))
    }

    fn pole(self, x: &Expr) -> Error {
        Error::new(format!("`{}` has a pole at {}", self.name(), x.brief()))
    }

    /// The same value in terms of elementary functions, or of fewer special ones.
    fn by_definition(self, a: &Expr, x: &Expr) -> Result<Expr> {
        let one = Expr::one();
        let order = a.as_rational().and_then(|n| n.to_i64());
        match self {
            Sign => x.div(&x.abs()?),
            Hypot => sum_of_squares(a, x)?.root(2),
            Expm1 => x.call(Exp)?.sub(&one),
            Log1p => x.add(&one)?.call(Log),
            Erfc => one.sub(&Erf.of(std::slice::from_ref(x))?),
            LogGamma if x.as_rational().is_some_and(|x| x.abs() <= BigInt::from(MAX_STEPS).into()) => {
                Gamma.by_definition(x, x)?.abs()?.call(Log)
            }
            Gamma => {
                let whole = x.split_multiple(&one)?.0.floor().to_i64();
                let steps =
                    whole.filter(|n| n.unsigned_abs() <= MAX_STEPS as u64 && x.as_integer().is_none());
                let steps = steps.unwrap_or(0);
                let base = x.sub(&steps.into())?;
                let factors = (steps.min(0)..steps.max(0)).map(|k| base.add(&k.into())?.powi(steps.signum()));
                Expr::product(factors)?.mul(&Gamma.of(&[base])?)
            }
            BesselJ | BesselY if let Some(n @ 2..=MAX_STEPS) = order => {
                let at = |n: i64| self.of(&[n.into(), x.clone()]);
                let last = (1..n).try_fold((at(0)?, at(1)?), |(before, own), k| {
                    let next = own.mul(&(2 * k).into())?.div(x)?.sub(&before)?;
                    Ok::<_, Error>((own, next))
                });
                Ok(last?.1)
            }
            _ => self.of(&[a.clone(), x.clone()][2 - self.arity()..]),
        }
    }

    /// The derivative by the operand at `position`.
    pub(crate) fn slope(self, operands: &[Expr], position: usize) -> Result<Expr> {
        let (a, x) = (&operands[0], &operands[operands.len() - 1]);
        let shifted = |by: i64| self.of(&[a.add(&by.into())?, x.clone()]);
        let digamma = || Polygamma.of(&[Expr::zero(), x.clone()]);
        match self {
            Sign => Ok(Expr::zero()),
            Hypot => operands[position].div(&self.of(operands)?),
            Atan2 => (if position == 0 { x.clone() } else { a.neg() }).div(&sum_of_squares(a, x)?),
            Expm1 => x.call(Exp),
            Log1p => x.add(&Expr::one())?.inverse(),
            Erf | Erfc => {
                let height = Expr::from(if self == Erf { 2 } else { -2 }).div(&root_of_pi()?)?;
                x.mul(x)?.neg().call(Exp)?.mul(&height)
            }
            Gamma => self.of(operands)?.mul(&digamma()?),
            LogGamma => digamma(),
            Polygamma | BesselJ | BesselY if position == 0 => {
                Err(Error::new(format!("`{}` has no derivative by its order", self.name())))
            }
            Polygamma => shifted(1),
            BesselJ | BesselY => shifted(-1)?.sub(&shifted(1)?)?.mul(&Expr::ratio(1, 2)),
        }
    }
}

fn is_complex(value: &Expr) -> Result<bool> {
    for atom in value.atoms() {
        if is_unreal(atom)? {
            return Ok(!value.is_constant() || value.to_f64().is_err());
        }
    }
    Ok(false)
}

/// The sign of a constant, if it can be told.
fn known_sign(value: &Expr) -> Result<Option<Ordering>> {
    match value.compare(&Expr::zero()) {
        Err(error) if error.is_interrupt() => Err(error),
        sign => Ok(sign.ok()),
    }
}

fn sum_of_squares(x: &Expr, y: &Expr) -> Result<Expr> {
    x.mul(x)?.add(&y.mul(y)?)
}

fn root_of_pi() -> Result<Expr> {
    Expr::from(Symbol::PI).root(2)
}

fn hypot(x: &Expr, y: &Expr) -> Result<Expr> {
    if x.is_constant() && y.is_constant() {
        return Hypot.by_definition(x, y);
    }
    let upright =
        |side: &Expr| Ok::<_, Error>(if side.looks_negative()? { side.neg() } else { side.clone() });
    let mut sides = [upright(x)?, upright(y)?];
    sides.sort_by_cached_key(|side| (side.atoms().next().cloned(), side.fingerprint()));
    if sides[0].is_zero() { sides[1].abs() } else { Hypot.atom(&sides) }
}

/// The angle of a constant point.
fn angle(y: &Expr, x: &Expr) -> Result<Option<Expr>> {
    let (Some(up), Some(right)) = (known_sign(y)?, known_sign(x)?) else { return Ok(None) };
    let pi_over = |n| Expr::from(Symbol::PI).mul(&Expr::ratio(1, n));
    let acute = match (up, right) {
        (Ordering::Equal, _) => Expr::zero(),
        (_, Ordering::Equal) => pi_over(2)?,
        _ => match y.div(x)?.abs()? {
            tangent if tangent.mul(&tangent)? == Expr::from(3) => pi_over(3)?,
            tangent if tangent.mul(&tangent)? == Expr::ratio(1, 3) => pi_over(6)?,
            tangent => tangent.call(Atan)?,
        },
    };
    let upper = if right.is_lt() { pi_over(1)?.sub(&acute)? } else { acute };
    Ok(Some(if up.is_lt() { upper.neg() } else { upper }))
}

/// The gamma function of so many halves, by its recurrence from 1 or 1/2.
fn gamma_of_halves(halves: i64) -> Result<Expr> {
    let (start, mut product) = (2 - halves.rem_euclid(2), BigInt::from(1));
    for twice in (start.min(halves)..start.max(halves)).step_by(2) {
        poll(product.bits() as usize / 64)?;
        product *= twice;
    }
    let product = Expr::from(BigRational::new(product, BigInt::from(1) << (halves.abs_diff(start) / 2)));
    let base = if start == 1 { root_of_pi()? } else { Expr::one() };
    if halves < start { base.div(&product) } else { base.mul(&product) }
}

/// Replaces each special function by its definition.
pub(crate) struct Definitions;

impl Rule for Definitions {
    fn concerns(&self, atom: &Atom) -> bool {
        atom.is_loose
    }

    fn replace(&mut self, atom: &Atom, operands: Option<&[Expr]>) -> Result<Option<Expr>> {
        let operands = operands.unwrap_or(atom.operands());
        match atom.head {
            Head::Special(function) => {
                function.by_definition(&operands[0], &operands[operands.len() - 1]).map(Some)
            }
            _ => Ok(None),
        }
    }
}
