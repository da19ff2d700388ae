//! Roots. What is known to be positive comes out, and the rest is the radicand of an atom.

use num_bigint::BigInt;
use num_integer::Integer;

use super::Elementary;
use super::signs::{Parts, evident_sign};
use crate::atom::{Atom, Head};
use crate::error::Result;
use crate::expr::Expr;
use crate::int::Int;
use crate::poly::{Poly, checked_exponent};
use crate::primes::factorize;
use crate::relation::{MAX_ROOT_INDEX, root_index_error};
use crate::shape::as_written;
use crate::symbol::Symbol;

/// Whether a value is the sine of an angle with terms of both signs.
fn is_turned(value: &Expr) -> bool {
    let sine =
        value.as_atom().filter(|atom| matches!(atom.head, Head::Call(Elementary::Sin | Elementary::Sinh)));
    sine.is_some_and(|sine| {
        !sine.is_constant() && sine.arguments[0].numerator.coefficients().iter().any(Int::is_negative)
    })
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

/// The root of a sum with no common term. Whole powers of real factors come out, as far as their sign is
/// evident or does not matter.
fn root_of_sum(sum: Poly, index: u32) -> Result<Expr> {
    let (mut outside, mut inside) = (Expr::one(), as_written(&sum)?);
    let is_constant = sum.atoms().iter().all(Atom::is_constant);
    for (piece, count) in if is_constant { Vec::new() } else { inside.split()?.1 } {
        if count < index {
            continue;
        }
        let (piece, whole) = match evident_sign(&piece)? {
            Some(sign) => (if sign.is_lt() { piece.neg() } else { piece }, count / index),
            None if inside.atoms().iter().any(|atom| atom.is_complex) => continue,
            None => (piece, count / index / 2 * 2),
        };
        inside = inside.over_factor(&piece.pow(whole * index)?)?;
        outside = outside.mul(&Expr::from_poly(piece)?.powi(whole.into())?)?;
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
}
