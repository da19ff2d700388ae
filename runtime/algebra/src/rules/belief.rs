//! The sign of a value, and the atoms that must be taken to be positive for it to hold.
//!
//! "Positive" allows 0 throughout. Nothing is recorded here: a rule calls [`Sign::rely`] once it uses a sign.

use std::cmp::Ordering;

use super::Elementary::*;
use crate::assumed::assume_positive;
use crate::atom::{Atom, Head};
use crate::declared::{facts, holds_real, stands_for};
use crate::error::Result;
use crate::expr::Expr;
use crate::int::Int;
use crate::poly::Poly;
use crate::shape::{Shape, with_cosines};

/// How many steps an argument may take, each into an atom or through a declaration.
const STEPS: u32 = 3;
/// A longer sum is judged by its terms alone.
const MOST_TERMS: usize = 64;

#[derive(Clone, Default)]
pub(crate) struct Sign {
    pub is_negative: bool,
    assumed: Vec<Atom>,
}

impl Sign {
    fn certain(is_negative: bool) -> Sign {
        Sign { is_negative, assumed: Vec::new() }
    }

    pub fn is_certain(&self) -> bool {
        self.assumed.is_empty()
    }

    /// Notes that a result rests on this sign.
    pub fn rely(&self, changes_text: bool) {
        self.assumed.iter().for_each(|atom| assume_positive(&Expr::from_atom(atom), changes_text));
    }

    fn rest_on(&mut self, other: &Sign) {
        for atom in &other.assumed {
            if !self.assumed.contains(atom) {
                self.assumed.push(atom.clone());
            }
        }
    }

    fn times(mut self, other: &Sign) -> Sign {
        self.is_negative ^= other.is_negative;
        self.rest_on(other);
        self
    }
}

fn is_certain(sign: &Option<Sign>) -> bool {
    sign.as_ref().is_some_and(Sign::is_certain)
}

/// What decides the sign of a value: the atoms and square-free sums that have odd powers in it.
#[derive(Clone)]
pub(crate) struct Product {
    is_negative: bool,
    factors: Vec<Poly>,
}

impl Product {
    /// Of a value other than 0.
    pub fn of(value: &Expr) -> Result<Product> {
        let shape = Shape::of(value)?;
        let mut product = Product { is_negative: false, factors: Vec::new() };
        product.include(&shape.term)?;
        for (sum, _) in shape.sums.iter().filter(|sum| sum.1 % 2 != 0) {
            product.include(&Expr::from_poly(sum.clone())?.numerator)?;
        }
        Ok(product)
    }

    fn include(&mut self, poly: &Poly) -> Result<()> {
        let (term, pieces) = if poly.len() > MOST_TERMS {
            let (term, sum) = poly.primitive();
            (term, vec![(sum, 1)])
        } else {
            poly.split()?
        };
        self.is_negative ^= term.lead().is_negative();
        let atoms = term.named(term.monomial(0)).into_iter().filter(|power| power.1 % 2 != 0);
        self.factors.extend(atoms.map(|power| Poly::power_of(&power.0, 1)));
        self.factors.extend(pieces.into_iter().filter(|piece| piece.1 % 2 == 1).map(|piece| piece.0));
        Ok(())
    }

    fn sign(&self, steps: u32) -> Result<Option<Sign>> {
        let mut best = self.sign_of_factors(steps)?;
        // A product may be declared as a whole.
        for fact in facts().iter().flat_map(|facts| &facts.products).filter(|fact| fact.factors.len() > 1) {
            if !is_certain(&best) && fact.factors.iter().all(|factor| self.factors.contains(factor)) {
                let factors =
                    self.factors.iter().filter(|own| !fact.factors.contains(own)).cloned().collect();
                let rest = Product { is_negative: self.is_negative != fact.is_negative, factors };
                best = better(best, rest.sign_of_factors(steps)?);
            }
        }
        Ok(best)
    }

    fn sign_of_factors(&self, steps: u32) -> Result<Option<Sign>> {
        let mut sign = Sign::certain(self.is_negative);
        for factor in &self.factors {
            let own = match factor.len() {
                1 => atom_sign(factor.atom(0), steps)?,
                _ => piece_sign(factor, steps)?,
            };
            let Some(own) = own else { return Ok(None) };
            sign = sign.times(&own);
        }
        Ok(Some(sign))
    }
}

/// The first, unless the second says more.
fn better(first: Option<Sign>, second: Option<Sign>) -> Option<Sign> {
    if first.is_none() || (!is_certain(&first) && is_certain(&second)) { second } else { first }
}

pub(crate) fn of_value(value: &Expr) -> Result<Option<Sign>> {
    value_sign(value, STEPS)
}

/// Nothing only for an atom that holds something that is declared real.
pub(super) fn of_atom(atom: &Atom) -> Result<Option<Sign>> {
    atom_sign(atom, STEPS)
}

/// The sign of a sum, if it is a real constant, its terms all have one, or a declaration gives it.
pub(super) fn of_sum(sum: &Poly) -> Result<Option<Sign>> {
    let sign = piece_sign(sum, STEPS)?;
    let is_open = sign.as_ref().map_or_else(|| facts().is_some(), |sign| !sign.is_certain());
    if !is_open || sum.atoms().iter().any(|atom| atom.is_complex) {
        return Ok(sign);
    }
    // The terms of `(x + 1)^2` need an assumption that its factors do not.
    let mut product = Product { is_negative: false, factors: Vec::new() };
    product.include(sum)?;
    Ok(better(sign, product.sign(STEPS)?.filter(Sign::is_certain)))
}

fn value_sign(value: &Expr, steps: u32) -> Result<Option<Sign>> {
    if value.is_constant() {
        return Ok(value.sign()?.map(|sign| Sign::certain(sign.is_lt())));
    }
    if value.atoms().any(|atom| atom.is_complex) { Ok(None) } else { Product::of(value)?.sign(steps) }
}

fn is_negative_constant(atom: &Atom) -> Result<bool> {
    let is_candidate = match atom.head {
        Head::Symbol(..) | Head::Unity(_) => false,
        Head::Root(index) => index % 2 == 1 && !atom.arguments[0].is_rational(),
        _ => true,
    };
    Ok(is_candidate && Expr::from_atom(atom).sign()? == Some(Ordering::Less))
}

fn atom_sign(atom: &Atom, steps: u32) -> Result<Option<Sign>> {
    if atom.is_constant() {
        return Ok(Some(Sign::certain(is_negative_constant(atom)?)));
    }
    let deciding = match atom.head {
        Head::Call(Exp | Cosh | Abs | Acos | Acosh) => return Ok(Some(Sign::default())),
        Head::Root(index) if index % 2 == 0 => return Ok(Some(Sign::default())),
        _ if steps == 0 => None,
        Head::Root(_) | Head::Quote | Head::Power | Head::Call(Sinh | Asin | Atan | Asinh | Atanh) => {
            Some(atom.arguments[0].clone())
        }
        Head::Call(Log) => Some(atom.arguments[0].sub(&Expr::one())?),
        _ => None,
    };
    let declared = declared_sign(&Poly::power_of(atom, 1), steps)?;
    if is_certain(&declared) {
        return Ok(declared);
    }
    let inner = deciding.map(|value| value_sign(&value, steps - 1)).transpose()?.flatten();
    // Without a declaration, no atom but a constant is ever negative.
    let may_be_negative = |sign: &Sign| sign.is_certain() && facts().is_some() && atom.head != Head::Power;
    let inner = inner.filter(|sign| !sign.is_negative || may_be_negative(sign));
    let assumed = || (!holds_real([atom])).then(|| Sign { is_negative: false, assumed: vec![atom.clone()] });
    Ok(better(declared, inner).or_else(assumed))
}

fn piece_sign(sum: &Poly, steps: u32) -> Result<Option<Sign>> {
    if sum.atoms().iter().all(Atom::is_constant) {
        return value_sign(&Expr::from_poly(sum.clone())?, steps);
    }
    if sum.atoms().iter().any(|atom| atom.is_complex) {
        return Ok(None);
    }
    let mut sign = common_sign(sum, steps)?;
    if !is_certain(&sign) {
        let written = with_cosines(sum)?;
        if written.len() < sum.len() {
            sign = better(sign, common_sign(&written, steps)?);
        }
    }
    if !is_certain(&sign) {
        sign = better(declared_sign(sum, steps)?, sign);
    }
    // This only clears a sign of its assumptions, so that no form changes but by a declaration.
    let is_doubted = sign.as_ref().map_or_else(|| holds_real(sum.atoms()), |sign| !sign.is_certain());
    if is_doubted && sum.len() <= MOST_TERMS {
        for is_negative in [false, true] {
            let is_expected = sign.as_ref().is_none_or(|sign| sign.is_negative == is_negative);
            let positive = if is_negative { sum.clone().neg() } else { sum.clone() };
            if is_expected && (outweighs_waves(&positive, steps)? || has_no_root(&positive, steps)?) {
                return Ok(Some(Sign::certain(is_negative)));
            }
        }
    }
    Ok(sign)
}

/// The sign that all the terms have.
fn common_sign(sum: &Poly, steps: u32) -> Result<Option<Sign>> {
    let mut signs = vec![None; sum.atoms().len()];
    for atom in sum.atoms() {
        if is_negative_constant(atom)? {
            return Ok(None);
        }
    }
    let mut common: Option<Sign> = None;
    for (coefficient, monomial) in sum.terms() {
        let mut sign = Sign::certain(coefficient.is_negative());
        for &(column, _) in monomial.iter().filter(|power| power.1 % 2 != 0) {
            let known = &mut signs[column as usize];
            if known.is_none() {
                *known = atom_sign(sum.atom(column), steps)?;
            }
            let Some(own) = known else { return Ok(None) };
            sign = sign.times(own);
        }
        match &mut common {
            Some(common) if common.is_negative != sign.is_negative => return Ok(None),
            Some(common) => common.rest_on(&sign),
            None => common = Some(sign),
        }
    }
    Ok(common)
}

fn is_surely_positive(poly: &Poly, steps: u32) -> Result<bool> {
    let is_positive = |sign: Sign| sign.is_certain() && !sign.is_negative;
    Ok(poly.is_zero() || piece_sign(poly, steps)?.is_some_and(is_positive))
}

/// Whether a sum is positive even with each sine and cosine at its worst, as `2 + cos x` is.
fn outweighs_waves(sum: &Poly, steps: u32) -> Result<bool> {
    let is_wave = |atom: &Atom| matches!(atom.head, Head::Call(Sin | Cos));
    if steps == 0 || !sum.atoms().iter().any(is_wave) {
        return Ok(false);
    }
    let mut least = Poly::default();
    for (coefficient, monomial) in sum.terms() {
        let (waves, rest): (Vec<_>, Vec<_>) =
            sum.named(monomial).into_iter().partition(|own| is_wave(&own.0));
        let size = Poly::term(coefficient.abs(), rest.clone());
        if waves.is_empty() {
            least = least.add(&Poly::term(coefficient.clone(), rest));
        } else if waves.iter().any(|wave| wave.1 < 0) || !is_surely_positive(&size, steps - 1)? {
            return Ok(false);
        } else if coefficient.is_negative() || waves.iter().any(|wave| wave.1 % 2 != 0) {
            least = least.sub(&size);
        }
    }
    is_surely_positive(&least, steps - 1)
}

/// Whether a sum is a quadratic that stays positive, as `x^2 + x + 1` is.
fn has_no_root(sum: &Poly, steps: u32) -> Result<bool> {
    let column = sum.ranges().iter().position(|range| *range == (0, 2));
    let Some(column) = column.filter(|_| steps > 0) else { return Ok(false) };
    let [(0, c), (1, b), (2, a)] = &sum.coefficients_in(column as u32)[..] else { return Ok(false) };
    let gap = a.mul(c)?.scaled(&Int::Small(4)).sub(&b.mul(b)?);
    Ok(is_surely_positive(a, steps - 1)? && is_surely_positive(&gap, steps - 1)?)
}

/// What the declarations say of an atom or a sum.
fn declared_sign(poly: &Poly, steps: u32) -> Result<Option<Sign>> {
    let Some(facts) = facts() else { return Ok(None) };
    let mut best = None;
    for fact in &facts.products {
        for (place, factor) in fact.factors.iter().enumerate() {
            let is_atom = |own: &Poly| own.len() == 1 && own.lead().is_one() && own.monomial(0) == [(0, 1)];
            let is_same = factor == poly
                || (is_atom(factor) && is_atom(poly) && stands_for(factor.atom(0), poly.atom(0)));
            let is_near = factor.len() > 1 && poly.atoms().iter().any(|atom| factor.atoms().contains(atom));
            if !(is_same || is_near) || (steps == 0 && (!is_same || fact.factors.len() > 1)) {
                continue;
            }
            let mut others = fact.clone();
            others.factors.remove(place);
            let Some(own) = others.sign_of_factors(steps.saturating_sub(1))? else { continue };
            let sign = if is_same { Some(own) } else { beyond(poly, factor, own, steps - 1)? };
            // An atom that is not certain is taken to be positive in its own name.
            best = better(best, sign.filter(|sign| sign.is_certain() || poly.len() > 1));
            if is_certain(&best) {
                return Ok(best);
            }
        }
    }
    Ok(best)
}

/// The sign of a multiple of `known` plus something of the same sign: `r - m` is `r - 2 * m` and `m`.
fn beyond(poly: &Poly, known: &Poly, sign: Sign, steps: u32) -> Result<Option<Sign>> {
    if poly.len() > MOST_TERMS {
        return Ok(None);
    }
    let mut best = None;
    for (theirs, monomial) in known.terms() {
        let powers = known.named(monomial);
        let Some((own, _)) = poly.terms().find(|term| poly.named(term.1) == powers) else { continue };
        let is_opposed = own.is_negative() != theirs.is_negative();
        let multiple = known.clone().scaled(&own.abs());
        let rest =
            poly.clone().scaled(&theirs.abs()).sub(&if is_opposed { multiple.neg() } else { multiple });
        let mut whole = sign.clone().times(&Sign::certain(is_opposed));
        if !rest.is_zero() {
            let Some(rest) = piece_sign(&rest, steps)?.filter(|rest| rest.is_negative == whole.is_negative)
            else {
                continue;
            };
            whole.rest_on(&rest);
        }
        best = better(best, Some(whole));
    }
    Ok(best)
}
