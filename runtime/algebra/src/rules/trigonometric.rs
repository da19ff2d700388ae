//! Sines and cosines, circular and hyperbolic.

use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use super::Elementary::{self, *};
use crate::atom::Head;
use crate::error::Result;
use crate::expr::Expr;
use crate::symbol::Symbol;

fn fraction(above: i32, below: i32) -> BigRational {
    BigRational::new(above.into(), below.into())
}

fn negated_if(negate: bool, value: Expr) -> Expr {
    if negate { value.neg() } else { value }
}

impl Expr {
    /// The constant π.
    pub fn pi() -> Expr {
        Symbol::PI.into()
    }

    /// The fraction that the value is of π, if it is one.
    pub fn as_multiple_of_pi(&self) -> Result<Option<BigRational>> {
        let (multiple, rest) = self.split_multiple(&Expr::pi())?;
        Ok(rest.is_zero().then_some(multiple))
    }
}

/// The cosine or sine. An atom's angle looks positive, and its multiple of π is within ±1/4.
pub(super) fn circular(is_cosine: bool, angle: &Expr) -> Result<Expr> {
    let pi = Expr::pi();
    let (multiple, rest) = angle.split_multiple(&pi)?;
    if rest.looks_negative()? {
        return Ok(negated_if(!is_cosine, circular(is_cosine, &angle.neg())?));
    }
    let quarter_turns = (&multiple * fraction(2, 1) - fraction(1, 2)).ceil();
    let mut multiple = multiple - &quarter_turns * fraction(1, 2);
    let quadrant =
        (quarter_turns.to_integer() + u8::from(is_cosine)).mod_floor(&4.into()).to_u8().unwrap_or(0);
    let (is_cosine, mut negate) = (quadrant % 2 == 1, quadrant >= 2);
    if rest.is_zero() {
        negate ^= multiple.is_negative() && !is_cosine;
        multiple = multiple.abs();
        let twice_squared = match is_cosine {
            _ if multiple.is_zero() => Some(if is_cosine { 4 } else { 0 }),
            _ if multiple == fraction(1, 4) => Some(2),
            _ if multiple == fraction(1, 6) => Some(if is_cosine { 3 } else { 1 }),
            _ => None,
        };
        if let Some(square) = twice_squared {
            return Ok(negated_if(negate, Expr::ratio(square, 4).root(2)?));
        }
    }
    let angle = rest.add(&pi.mul(&multiple.into())?)?;
    Ok(negated_if(negate, of_reduced(if is_cosine { Cos } else { Sin }, &angle)?))
}

/// The hyperbolic cosine or sine.
pub(super) fn hyperbolic(is_cosine: bool, angle: &Expr) -> Result<Expr> {
    if angle.is_zero() {
        return Ok(i64::from(is_cosine).into());
    }
    let flip = angle.looks_negative()?;
    let value = of_reduced(if is_cosine { Cosh } else { Sinh }, &negated_if(flip, angle.clone()))?;
    Ok(negated_if(flip && !is_cosine, value))
}

/// Makes the atom, unless the angle is an inverse function. Then sine and cosine are both algebraic.
fn of_reduced(function: Elementary, angle: &Expr) -> Result<Expr> {
    if let Some(atom) = angle.as_atom()
        && let Head::Call(inverse) = atom.head
    {
        let u = &atom.arguments[0];
        let root = |one: i64, sign: i64| u.mul(u)?.mul(&sign.into())?.add(&one.into())?.root(2);
        match (function, inverse) {
            (Sin, Asin) | (Cos, Acos) | (Sinh, Asinh) | (Cosh, Acosh) => return Ok(u.clone()),
            (Cos, Asin) | (Sin, Acos) => return root(1, -1),
            (Cosh, Asinh) => return root(1, 1),
            (Sinh, Acosh) => return root(-1, 1),
            (Sin, Atan) => return u.div(&root(1, 1)?),
            (Cos, Atan) => return root(1, 1)?.inverse(),
            (Sinh, Atanh) => return u.div(&root(1, -1)?),
            (Cosh, Atanh) => return root(1, -1)?.inverse(),
            _ => {}
        }
    }
    Expr::atom(Head::Call(function), vec![angle.clone()])
}
