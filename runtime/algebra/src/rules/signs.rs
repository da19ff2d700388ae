//! What the assumption of positive atoms tells of a sign. Roots, magnitudes and logarithms all start here.

use std::cmp::Ordering;

use crate::atom::{Atom, Head};
use crate::error::Result;
use crate::expr::Expr;
use crate::factor;
use crate::int::Int;
use crate::poly::Poly;
use crate::shape::{cosine_of, with_cosines, without_divisors};

/// A value other than 0 as `± integers[0] * sums[0] / (integers[1] * sums[1]) * powers`.
pub(super) struct Parts {
    pub is_negative: bool,
    pub integers: [Int; 2],
    /// Each is 1, or has a positive lead and no common term. The second may not be reduced.
    pub sums: [Poly; 2],
    /// Each base is an atom, negated if it is a negative constant.
    pub powers: Vec<(Expr, i64)>,
}

impl Parts {
    pub fn of(value: &Expr) -> Result<Parts> {
        // Rationalising puts a conjugate, which may be negative or 0, on both sides of the bar.
        let (value, divisors) = without_divisors(value)?;
        let mut below = factor::expand(&value.factors)?;
        for (divisor, count) in divisors {
            below = below.mul(&divisor.pow(count)?)?;
        }
        let (term, above) = value.numerator.primitive();
        // Reducing the powers of an irrational factor can leave a common term.
        let (common, below) = below.primitive();
        let mut is_negative = term.lead().is_negative() != common.lead().is_negative();
        let mut atoms = term.named(term.monomial(0));
        atoms.extend(common.named(common.monomial(0)).into_iter().map(|(atom, exponent)| (atom, -exponent)));
        let mut sums = [above, below];
        for (sum, direction) in sums.iter_mut().zip([2, -2]) {
            for sine in sum.atoms().to_vec() {
                let Some((cosine, square)) = cosine_of(&sine)? else { continue };
                while let Some(quotient) = sum.divide(&square)? {
                    is_negative ^= quotient.lead().is_negative();
                    *sum = quotient.primitive().1;
                    atoms.push((cosine.clone(), direction));
                }
            }
        }
        let merged = Poly::term(Int::ONE, atoms);
        let mut powers = Vec::new();
        for (atom, exponent) in merged.named(merged.monomial(0)) {
            let is_below_zero = is_negative_constant(&atom)?;
            is_negative ^= is_below_zero && exponent % 2 != 0;
            let base = Expr::from_atom(&atom);
            powers.push((if is_below_zero { base.neg() } else { base }, exponent.into()));
        }
        let integers = [term.lead().abs(), value.scale.mul(&common.lead().abs())];
        Ok(Parts { is_negative, integers, sums, powers })
    }
}

fn is_negative_constant(atom: &Atom) -> Result<bool> {
    let is_candidate = match atom.head {
        Head::Symbol(..) | Head::Unity(_) => false,
        Head::Root(index) => index % 2 == 1 && !atom.arguments[0].is_rational(),
        _ => true,
    };
    Ok(is_candidate && Expr::from_atom(atom).sign()? == Some(Ordering::Less))
}

/// The sign of a sum, if it is a real constant or its terms all have one.
pub(super) fn evident_sign(sum: &Poly) -> Result<Option<Ordering>> {
    if sum.atoms().iter().all(Atom::is_constant) {
        return Expr::from_poly(sum.clone())?.sign();
    }
    for atom in sum.atoms() {
        if atom.is_complex || is_negative_constant(atom)? {
            return Ok(None);
        }
    }
    let common = |sum: &Poly| {
        let is_negative = sum.lead().is_negative();
        let agree = sum.coefficients().iter().all(|c| c.is_negative() == is_negative);
        agree.then_some(if is_negative { Ordering::Less } else { Ordering::Greater })
    };
    Ok(common(sum).or(common(&with_cosines(sum)?)))
}
