//! The addition formulas, in both directions, and `simplify`.

use num_traits::{Signed, ToPrimitive};
use rustc_hash::FxHashMap;

use crate::atom::{Atom, Head};
use crate::error::Result;
use crate::expr::Expr;
use crate::poly::Poly;
use crate::rewrite::{Rewriter, Rule};
use crate::rules::Elementary::{self, Cos, Cosh, Sin, Sinh};
use crate::symbol::Symbol;

/// A formula is not applied where it would give more terms than this.
const MAX_TERMS: usize = 1 << 10;

/// The sine and cosine of an atom's family, and the square of its unit: −1 if circular, and 1 if hyperbolic.
fn family(atom: &Atom) -> Option<(Elementary, Elementary, i64)> {
    match atom.head {
        Head::Call(Sin | Cos) => Some((Sin, Cos, -1)),
        Head::Call(Sinh | Cosh) => Some((Sinh, Cosh, 1)),
        _ => None,
    }
}

/// Writes sines and cosines of sums and multiples in those of single terms.
pub(crate) struct Expansion;

impl Rule for Expansion {
    fn concerns(&self, atom: &Atom) -> bool {
        atom.is_loose
    }

    fn replace(&mut self, atom: &Atom, operands: Option<&[Expr]>) -> Result<Option<Expr>> {
        let Some((sine, cosine, square)) = family(atom) else { return Ok(None) };
        let (mut steps, mut size) = (Vec::new(), 1usize);
        for (coefficient, unit) in operands.unwrap_or(atom.operands())[0].rational_terms()? {
            let count = coefficient.numer().abs().to_usize().unwrap_or(MAX_TERMS).min(MAX_TERMS);
            size = size.saturating_mul(count + 1);
            steps.push((count, unit.mul(&(&coefficient / coefficient.numer().abs()).into())?));
        }
        if size <= 2 || size > MAX_TERMS {
            return Ok(None);
        }
        let (mut sin, mut cos) = (Expr::zero(), Expr::one());
        for (count, angle) in steps {
            let (s, c) = (angle.call(sine)?, angle.call(cosine)?);
            let signed = s.mul(&square.into())?;
            for _ in 0..count {
                (sin, cos) = (sin.mul(&c)?.add(&cos.mul(&s)?)?, cos.mul(&c)?.add(&sin.mul(&signed)?)?);
            }
        }
        Ok(Some(if atom.head == Head::Call(sine) { sin } else { cos }))
    }
}

/// Writes the products of one family's sines and cosines as sums of single ones, unless they are too many.
fn linearize(poly: &Poly, (sine, cosine, square): (Elementary, Elementary, i64)) -> Result<Option<Expr>> {
    let chosen: Vec<bool> =
        poly.atoms().iter().map(|atom| family(atom).is_some_and(|own| own.0 == sine)).collect();
    let unit = if square < 0 { Symbol::I.into() } else { Expr::one() };
    let (half, odd_half) = (Expr::ratio(1, 2), unit.add(&unit)?.inverse()?);
    let mut products = Vec::new();
    for (monomial, coefficient) in poly.group_by_columns(&chosen) {
        // The weight of exp (unit * angle), for each angle.
        let mut waves = FxHashMap::from_iter([(Expr::zero(), Expr::one())]);
        for (atom, count) in poly.named(&monomial) {
            let weights =
                if atom.head == Head::Call(sine) { [&odd_half, &odd_half.neg()] } else { [&half, &half] };
            for _ in 0..count {
                for (angle, weight) in std::mem::take(&mut waves) {
                    let angles = [angle.add(&atom.arguments[0])?, angle.sub(&atom.arguments[0])?];
                    for (angle, share) in angles.into_iter().zip(weights) {
                        let sum = waves.entry(angle).or_insert_with(Expr::zero);
                        *sum = sum.add(&weight.mul(share)?)?;
                    }
                }
                if waves.len() + products.len() > MAX_TERMS {
                    return Ok(None);
                }
            }
        }
        let coefficient = Expr::from_poly(coefficient)?;
        for (angle, weight) in waves {
            products
                .push((coefficient.mul(&weight)?, angle.call(cosine)?.add(&unit.mul(&angle.call(sine)?)?)?));
        }
    }
    Expr::sum_of_products(&products).map(Some)
}

impl Expr {
    /// The value, or a shorter equal one that the addition formulas give.
    pub fn simplify(&self) -> Result<Expr> {
        if self.vanishes()? {
            return Ok(Expr::zero());
        }
        let mut candidates = vec![self.clone(), Rewriter::new(Expansion).value(self)?];
        for kind in [(Sin, Cos, -1), (Sinh, Cosh, 1)] {
            for value in candidates.clone() {
                let (above, below) = (value.numerator()?, value.denominator()?);
                let Some(linear) = linearize(&above.numerator, kind)? else { continue };
                candidates.push(linear.div(&below)?);
                if let Some(below) = linearize(&below.numerator, kind)? {
                    candidates.push(linear.div(&below)?);
                }
            }
        }
        let lengths = candidates.iter().map(Expr::text_length).collect::<Result<Vec<_>>>()?;
        let shortest = (0..lengths.len()).min_by_key(|&k| lengths[k]).unwrap_or(0);
        Ok(candidates.swap_remove(shortest))
    }
}
