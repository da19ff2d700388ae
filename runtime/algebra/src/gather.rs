//! The factors of a term as a reader expects them: its exponentials as one, and its roots of one index as one.

use num_integer::Integer;

use crate::atom::{Atom, Head};
use crate::error::Result;
use crate::expr::Expr;
use crate::rules::Elementary;
use crate::symbol::Symbol;

/// One factor of a term.
pub(crate) enum Piece {
    Atom(Atom),
    /// The term's exponentials, as one.
    Exp(Expr),
    /// Its general powers of one base, as one.
    Power(Expr, Expr),
    /// A root of a sum, or the term's roots of terms of one index, as one.
    Root(u32, Expr),
}

/// The factors of a product of powers of atoms. With `exponentials` false, only roots are gathered.
pub(crate) fn gather(powers: Vec<(Atom, i32)>, exponentials: bool) -> Result<Vec<(Piece, i32)>> {
    let is_exp = |atom: &Atom| atom.as_root_of_atom().0.head == Head::Call(Elementary::Exp);
    let has_exp = exponentials && powers.iter().any(|power| is_exp(&power.0));
    let mut factors: Vec<(Piece, i32)> = Vec::new();
    let (mut exponents, mut bases) = (Vec::new(), Vec::<(Expr, Expr)>::new());
    // General powers come after their bases, which may join them.
    for (atom, count) in powers.into_iter().rev() {
        let (base, index) = atom.as_root_of_atom();
        let share = || Expr::ratio(count.into(), index.into());
        if has_exp && (is_exp(base) || base.is_symbol(Symbol::E)) {
            exponents.push((base.arguments.first().cloned().unwrap_or_else(Expr::one), share()));
        } else if exponentials && base.head == Head::Power {
            let exponent = base.arguments[1].mul(&share())?;
            match bases.iter_mut().find(|known| known.0 == base.arguments[0]) {
                Some(known) => known.1 = known.1.add(&exponent)?,
                None => bases.push((base.arguments[0].clone(), exponent)),
            }
        } else if let Some(known) = bases.iter_mut().find(|known| known.0.as_atom() == Some(base)) {
            known.1 = known.1.add(&share())?;
        } else if let Head::Root(index) = atom.head {
            add_root(&mut factors, &atom.arguments[0], index, count)?;
        } else {
            factors.push((Piece::Atom(atom), count));
        }
    }
    factors.reverse();
    factors.extend(bases.into_iter().rev().map(|(base, exponent)| (Piece::Power(base, exponent), 1)));
    if has_exp {
        factors.push((Piece::Exp(Expr::sum_of_products(&exponents)?), 1));
    }
    Ok(factors)
}

fn add_root(factors: &mut Vec<(Piece, i32)>, radicand: &Expr, index: u32, count: i32) -> Result<()> {
    let common = index.gcd(&count.unsigned_abs());
    let (index, count) = (index / common, count / common as i32);
    // A power of an algebraic or complex atom would reduce, and read back as the root of something else.
    let is_plain = |value: &Expr| {
        value.numerator.len() == 1 && value.atoms().all(|atom| !atom.is_complex && atom.relation.is_none())
    };
    if !is_plain(radicand)
        || radicand.numerator.bits() * u64::from(count.unsigned_abs()) > 64.max(radicand.numerator.bits())
    {
        factors.push((Piece::Root(index, radicand.clone()), count));
        return Ok(());
    }
    let power = radicand.powi(count.unsigned_abs().into())?;
    let known = factors.iter_mut().find_map(|factor| match factor {
        (Piece::Root(own, known), side) if *own == index && *side == count.signum() && is_plain(known) => {
            Some(known)
        }
        _ => None,
    });
    match known {
        Some(known) => *known = known.mul(&power)?,
        None => factors.push((Piece::Root(index, power), count.signum())),
    }
    Ok(())
}

impl Piece {
    pub fn value(&self) -> Result<Expr> {
        match self {
            Piece::Atom(atom) => Ok(Expr::from_atom(atom)),
            Piece::Exp(exponent) => exponent.call(Elementary::Exp),
            Piece::Power(base, exponent) => base.pow(exponent),
            Piece::Root(index, radicand) => radicand.root(*index),
        }
    }
}
