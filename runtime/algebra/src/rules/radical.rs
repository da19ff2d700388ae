//! Roots and magnitudes, which both take a value apart into what is known to be positive and the rest.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;

use super::Elementary;
use crate::atom::{Atom, Head};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::factor;
use crate::int::Int;
use crate::poly::{Poly, checked_exponent};
use crate::primes::factorize;
use crate::relation::{MAX_ROOT_INDEX, root_index_error};
use crate::rewrite::evaluate;
use crate::shape::{as_written, cosine_of, with_cosines};
use crate::symbol::Symbol;

/// A value other than 0 as `± integers[0] * sums[0] / (integers[1] * sums[1]) * powers`.
pub(super) struct Parts {
    pub is_negative: bool,
    pub integers: [Int; 2],
    /// Each is 1, or has a positive lead and no common term.
    pub sums: [Poly; 2],
    /// Each base is an atom, negated if it is a negative constant.
    pub powers: Vec<(Expr, i64)>,
}

impl Parts {
    pub fn of(value: &Expr) -> Result<Parts> {
        let (term, above) = value.numerator.primitive();
        let (mut is_negative, mut atoms) = (term.lead().is_negative(), term.named(term.monomial(0)));
        let mut sums = [above, factor::expand(&value.factors)?];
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
        Ok(Parts { is_negative, integers: [term.lead().abs(), value.scale.clone()], sums, powers })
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

/// Whether a value is the sine of an angle with terms of both signs.
fn is_turned(value: &Expr) -> bool {
    let sine =
        value.as_atom().filter(|atom| matches!(atom.head, Head::Call(Elementary::Sin | Elementary::Sinh)));
    sine.is_some_and(|sine| {
        !sine.is_constant() && sine.arguments[0].numerator.coefficients().iter().any(Int::is_negative)
    })
}

/// The sign of a sum, if it is a real constant or its terms all have one.
fn evident_sign(sum: &Poly) -> Result<Option<Ordering>> {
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

/// `base^(count / index)`, for a base that a root may hold: a prime, an atom, or a sum with no common term.
pub(super) fn power_of_base(base: &Expr, count: i64, index: u64) -> Result<Expr> {
    if let Some(atom) = base.as_atom()
        && let Head::Root(inner) = atom.head
    {
        return power_of_base(&atom.arguments[0], count, index.saturating_mul(inner.into()));
    }
    let common = count.unsigned_abs().gcd(&index);
    let (count, index) = (count / common as i64, index / common);
    if index > MAX_ROOT_INDEX {
        return Err(root_index_error());
    }
    let (whole, part) = count.div_mod_floor(&(index as i64));
    if part == 0 {
        return base.powi(whole);
    }
    let root = Atom::new(Head::Root(index as u32), vec![base.clone()])?;
    Expr::whole(Poly::power_of(&root, checked_exponent(part)?)).mul(&base.powi(whole)?)
}

/// The root of a sum with no common term. Whole powers of factors that are evidently positive come out.
fn root_of_sum(sum: Poly, index: u32) -> Result<Expr> {
    let (mut outside, mut inside) = (Expr::one(), as_written(&sum)?);
    let is_constant = sum.atoms().iter().all(Atom::is_constant);
    for (piece, count) in if is_constant { Vec::new() } else { inside.split()?.1 } {
        let Some(sign) = (if count >= index { evident_sign(&piece)? } else { None }) else { continue };
        let piece = if sign.is_lt() { piece.neg() } else { piece };
        inside = inside.over_factor(&piece.pow(count - count % index)?)?;
        outside = outside.mul(&Expr::from_poly(piece)?.powi((count / index).into())?)?;
    }
    let inside = Expr::from_poly(inside)?;
    outside.mul(&if inside.is_rational() {
        inside.root(index)?
    } else {
        power_of_base(&inside, 1, index.into())?
    })
}

impl Expr {
    /// The root of this index, which is not 0.
    pub(crate) fn root(&self, index: u32) -> Result<Expr> {
        if index == 1 || self.is_zero() || self.is_one() {
            return Ok(self.clone());
        }
        let Parts { mut is_negative, integers, sums: [mut above, mut below], mut powers } = Parts::of(self)?;
        // Under a root, a sum takes the sign. Of two sums, one that is evidently of one sign is made positive.
        if !below.is_one() {
            let flip = match evident_sign(&below)? {
                _ if above.is_one() => is_negative,
                Some(sign) => sign.is_lt(),
                None => evident_sign(&above)?.is_some_and(|sign| sign.is_lt() != is_negative),
            };
            if flip {
                (below, is_negative) = (below.neg(), !is_negative);
            }
        }
        if is_negative && !above.is_one() {
            (above, is_negative) = (above.neg(), false);
        }
        // So does `sin (1 - x)`, which only the order of terms turned into `- sin (x - 1)`.
        if is_negative
            && let Some(power) = powers.iter_mut().find(|power| power.1 % 2 != 0 && is_turned(&power.0))
        {
            (power.0, is_negative) = (power.0.neg(), false);
        }
        let mut root = match is_negative {
            false => Expr::one(),
            true if index % 2 == 1 => Expr::from(-1),
            true => Expr::root_of_unity(&(2 * i64::from(index)).into())?,
        };
        for (integer, direction) in integers.iter().zip([1, -1]) {
            for (prime, count) in factorize(integer.big().magnitude().clone())? {
                root = root.mul(&power_of_base(
                    &BigInt::from(prime).into(),
                    direction * count as i64,
                    index.into(),
                )?)?;
            }
        }
        for (base, count) in powers {
            let is_imaginary_cube = index == 3 && base.as_symbol() == Some(Symbol::I);
            root = root.mul(&if is_imaginary_cube {
                base.neg()
            } else {
                power_of_base(&base, count, index.into())?
            })?;
        }
        root.mul(&root_of_sum(above, index)?)?.div(&root_of_sum(below, index)?)
    }

    /// The magnitude.
    pub fn abs(&self) -> Result<Expr> {
        if let Some(sign) = self.sign()? {
            return Ok(if sign.is_lt() { self.neg() } else { self.clone() });
        }
        if self.atoms().any(|atom| atom.is_complex) {
            return self.modulus();
        }
        let Parts { integers: [above, below], sums, powers, .. } = Parts::of(self)?;
        let mut magnitude = Expr::from(above.ratio(&below));
        for (base, count) in powers {
            magnitude = magnitude.mul(&base.powi(count)?)?;
        }
        for (sum, direction) in sums.iter().zip([1, -1]) {
            let (term, pieces) = match evident_sign(sum)? {
                Some(_) => (Poly::one(), vec![(sum.clone(), 1)]),
                None => as_written(sum)?.split()?,
            };
            magnitude = magnitude.mul(&Expr::from_poly(term)?.abs()?.powi(direction)?)?;
            for (piece, count) in pieces {
                let (sign, piece) = (evident_sign(&piece)?, Expr::from_poly(piece)?);
                let size = match sign {
                    Some(Ordering::Less) => piece.neg(),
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

    fn conjugate(&self) -> Result<Expr> {
        let mut of_atom = |atom: &Atom| match atom.as_root_of_atom() {
            _ if !atom.is_complex => Ok(None),
            (base, _) if base.head.unity_order().is_some() => Expr::from_atom(atom).inverse().map(Some),
            (base, index) if let Some(exponent) = base.argument_of(Elementary::Exp) => {
                exponent.conjugate()?.mul(&Expr::ratio(1, index.into()))?.exp().map(Some)
            }
            _ => {
                Err(Error::new(format!("the magnitude of `{}` is not known", Expr::from_atom(atom).brief())))
            }
        };
        Ok(evaluate(self, &mut of_atom)?.unwrap_or_else(|| self.clone()))
    }
}
