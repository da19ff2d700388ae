//! `abs`, of real and of complex values.

use std::cmp::Ordering;

use super::Elementary::{self, Acos, Acosh, Asin, Atanh, Log};
use super::belief;
use super::signs::Parts;
use crate::atom::{Atom, Head};
use crate::declared::facts;
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::poly::Poly;
use crate::rewrite::evaluate;
use crate::shape::as_written;

/// Whether an atom holds a root of unity, or is a constant with no real value, such as `log (-2)`.
pub(super) fn is_unreal(atom: &Atom) -> Result<bool> {
    let is_partial =
        matches!(atom.head, Head::Root(_) | Head::Power | Head::Call(Log | Asin | Acos | Acosh | Atanh));
    Ok(atom.is_complex || is_partial && atom.is_constant() && Expr::from_atom(atom).sign()?.is_none())
}

impl Expr {
    /// The magnitude.
    pub fn abs(&self) -> Result<Expr> {
        if let Some(sign) = self.sign()? {
            return Ok(if sign.is_lt() { self.neg() } else { self.clone() });
        }
        for atom in self.atoms() {
            if is_unreal(atom)? {
                return self.modulus();
            }
        }
        if facts().is_some()
            && let Some(sign) = belief::of_value(self)?.filter(|sign| sign.is_certain())
        {
            return Ok(if sign.is_negative { self.neg() } else { self.clone() });
        }
        let Parts { integers: [above, below], sums, powers, .. } = Parts::of(self)?;
        let mut magnitude = Expr::from(above.ratio(&below));
        for power in powers {
            let size = if power.count % 2 == 0 { power.base.clone() } else { power.size()? };
            magnitude = magnitude.mul(&size.powi(power.count)?)?;
        }
        for (sum, direction) in sums.iter().zip([1, -1]) {
            let (term, pieces) = match belief::of_sum(sum)? {
                Some(_) => (Poly::one(), vec![(sum.clone(), 1)]),
                None => as_written(sum)?.split()?,
            };
            magnitude = magnitude.mul(&Expr::from_poly(term)?.abs()?.powi(direction)?)?;
            for (piece, count) in pieces {
                let (sign, piece) = (belief::of_sum(&piece)?, Expr::from_poly(piece)?);
                sign.iter().filter(|_| count % 2 == 1).for_each(|sign| sign.rely(true));
                let size = match sign {
                    Some(sign) if sign.is_negative => piece.neg(),
                    None if count % 2 == 1 => Expr::atom(Head::Call(Elementary::Abs), vec![piece])?,
                    _ => piece,
                };
                magnitude = magnitude.mul(&size.powi(direction * i64::from(count))?)?;
            }
        }
        Ok(magnitude)
    }

    /// The magnitude of a complex value, through its conjugate.
    fn modulus(&self) -> Result<Expr> {
        self.mul(&self.conjugate()?)?.root(2)
    }

    /// The complex conjugate, for real symbols.
    pub fn conjugate(&self) -> Result<Expr> {
        let mut of_atom = |atom: &Atom| match atom.as_root_of_atom() {
            _ if !is_unreal(atom)? => Ok(None),
            _ if atom.head == Head::Root(2) && atom.arguments[0].sign()? == Some(Ordering::Less) => {
                Ok(Some(Expr::from_atom(atom).neg()))
            }
            (base, _) if base.head.unity_order().is_some() => Expr::from_atom(atom).inverse().map(Some),
            (base, index) if let Some(exponent) = base.argument_of(Elementary::Exp) => {
                exponent.conjugate()?.mul(&Expr::ratio(1, index.into()))?.exp().map(Some)
            }
            _ if let Head::Call(
                function @ (Elementary::Sin | Elementary::Cos | Elementary::Sinh | Elementary::Cosh),
            ) = atom.head =>
            {
                atom.arguments[0].conjugate()?.call(function).map(Some)
            }
            _ => Err(Error::new(format!(
                "the magnitude of `{}` is not known, nor its conjugate",
                Expr::from_atom(atom).brief()
            ))),
        };
        Ok(evaluate(self, &mut of_atom)?.unwrap_or_else(|| self.clone()))
    }
}
