//! `exp`, general powers and `log`.
//!
//! An exponent is taken apart into its terms, and each rational coefficient becomes a power of an atom. So the laws
//! of exponents are those of multiplying atoms.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use super::Elementary;
use super::belief;
use super::radical::power_of_base;
use super::signs::{Parts, Power, take_positive};
use crate::assumed::assume_positive;
use crate::atom::{Atom, Head};
use crate::error::{Error, Result};
use crate::expr::{Expr, Fraction};
use crate::int::Int;
use crate::poly::Poly;
use crate::primes::factorize;
use crate::relation::MAX_UNITY_ORDER;
use crate::shape::without_divisors;
use crate::symbol::Symbol;

/// A coefficient with a longer numerator or denominator stays within its atom.
const MAX_COEFFICIENT_BITS: u64 = 20;

impl Expr {
    /// The value as a sum of rational multiples of terms over its denominator, each with coefficient 1.
    pub(crate) fn rational_terms(&self) -> Result<Vec<(BigRational, Expr)>> {
        let terms = self.numerator.terms().map(|(coefficient, monomial)| {
            let term = Poly::term(Int::ONE, self.numerator.named(monomial));
            let unit = Fraction::new(term, Int::ONE, self.factors.clone()).derived_from([&**self]);
            Ok((coefficient.ratio(&self.scale), unit.normalize(true)?))
        });
        terms.collect()
    }

    /// The same, over the denominator as it was written. Over a rationalised one, each term has poles that the sum
    /// has not.
    fn written_terms(&self) -> Result<Vec<(BigRational, Expr)>> {
        let (rest, divisors) = without_divisors(self)?;
        let powers = divisors.into_iter().map(|(sum, count)| Expr::from_poly(sum)?.powi(-i64::from(count)));
        let (over, terms) = (Expr::product(powers)?, rest.rational_terms()?);
        terms.into_iter().map(|(coefficient, unit)| Ok((coefficient, unit.mul(&over)?))).collect()
    }

    pub(super) fn exp(&self) -> Result<Expr> {
        let half_turn = Expr::from(Symbol::I).mul(&Symbol::PI.into())?;
        let (turns, rest) = self.split_multiple(&half_turn)?;
        let turns = turns / BigRational::from_integer(2.into());
        let (phase, rest) = match turns.denom().to_u32().filter(|&order| order <= MAX_UNITY_ORDER) {
            Some(order) => {
                let count = turns.numer().mod_floor(turns.denom()).to_i64().unwrap_or(0);
                (Expr::unity(order)?.powi(count)?, rest)
            }
            None => (Expr::one(), self.clone()),
        };
        let powers = rest.written_terms()?.into_iter().map(|(coefficient, unit)| {
            match unit.as_atom().and_then(|atom| atom.argument_of(Elementary::Log)) {
                Some(argument) => argument.rational_power(&coefficient),
                None => scaled_power(coefficient, &unit, |exponent| {
                    if exponent.is_one() {
                        return Ok(Symbol::E.into());
                    }
                    Expr::atom(Head::Call(Elementary::Exp), vec![exponent])
                }),
            }
        });
        phase.mul(&Expr::product(powers)?)
    }

    /// A power whose exponent is not rational.
    pub(super) fn general_power(&self, exponent: &Expr) -> Result<Expr> {
        let make = |exponent| Expr::atom(Head::Power, vec![self.clone(), exponent]);
        if self.is_zero() {
            return if exponent.sign()?.is_some_and(|sign| sign.is_gt()) {
                Ok(Expr::zero())
            } else {
                make(exponent.clone())
            };
        }
        if let Some(atom) = self.as_atom() {
            match atom.head {
                _ if atom.is_symbol(Symbol::E) => return exponent.exp(),
                Head::Call(Elementary::Exp) => return atom.arguments[0].mul(exponent)?.exp(),
                Head::Power if take_positive(&atom.arguments[0], true)? => {
                    return atom.arguments[0].pow(&atom.arguments[1].mul(exponent)?);
                }
                Head::Root(index) if index % 2 == 0 || take_positive(&atom.arguments[0], false)? => {
                    return atom.arguments[0].pow(&exponent.mul(&Expr::ratio(1, index.into()))?);
                }
                _ => {}
            }
        } else if let Some(powers) = self.as_power_of_one_base() {
            let raise = |(atom, count): &(Atom, i32)| {
                let base = Expr::from_atom(atom);
                let base = if count % 2 == 0 { base.abs()? } else { base };
                base.pow(&exponent.mul(&i64::from(*count).into())?)
            };
            return Expr::product(powers.iter().map(raise));
        }
        let (constant, rest) = exponent.split_multiple(&Expr::one())?;
        let terms = rest.written_terms()?;
        // A negative base has a real power where the exponent is whole, which its terms need not be.
        let is_whole = terms.len() == 1
            && constant.is_integer()
            && terms[0].0.numer().bits() == 1
            && terms[0].0.is_integer();
        if !is_whole && !take_positive(self, false)? {
            assume_positive(self, false);
        }
        let powers = terms.into_iter().map(|(coefficient, unit)| scaled_power(coefficient, &unit, make));
        self.rational_power(&constant)?.mul(&Expr::product(powers)?)
    }

    /// The atoms of a value that the rules made from one power, such as `x^2`, `x^(a + 1)` or `exp (x + y)`.
    fn as_power_of_one_base(&self) -> Option<Vec<(Atom, i32)>> {
        let poly = &self.numerator;
        if poly.len() != 1 || !poly.lead().is_one() || !self.scale.is_one() || !self.factors.is_empty() {
            return None;
        }
        let bases = poly.atoms().iter().map(|atom| match atom.as_root_of_atom().0 {
            atom if atom.head == Head::Power => atom.arguments[0].clone(),
            atom if atom.is_exponential() => Symbol::E.into(),
            atom => Expr::from_atom(atom),
        });
        let bases: Vec<Expr> = bases.collect();
        let is_plain = |base: &Expr| *base == bases[0] && !base.atoms().any(|atom| atom.is_complex);
        bases.iter().all(is_plain).then(|| poly.named(poly.monomial(0)))
    }

    pub(super) fn log(&self) -> Result<Expr> {
        if self.is_zero() {
            return Err(Error::new("the logarithm of 0 is not defined"));
        }
        let make = |argument: &Expr| match argument.is_one() {
            true => Ok(Expr::zero()),
            false => Expr::atom(Head::Call(Elementary::Log), vec![argument.clone()]),
        };
        let parts = Parts::of(self)?;
        let is_term = parts.sums.iter().all(Poly::is_one) && !parts.is_negative;
        if !is_term || self.atoms().any(|atom| atom.is_complex) {
            return make(self);
        }
        let integer = |n: &Int| make(&Expr::whole(Poly::constant(n.clone())));
        let mut terms = vec![integer(&parts.integers[0])?, integer(&parts.integers[1])?.neg()];
        // Factors that may be negative stay together if they may not be assumed positive. A lone one is positive
        // wherever the logarithm is real.
        let is_open = |power: &Power| power.sign.is_none() && power.is_doubtful();
        let (mut open, mut powers): (Vec<_>, Vec<_>) = parts.powers.into_iter().partition(is_open);
        let is_lone = open.len() + powers.iter().filter(|power| power.is_doubtful()).count() == 1;
        if open.len() == 1 {
            powers.append(&mut open);
        }
        terms.push(make(&Expr::product(open.iter().map(|power| power.base.powi(power.count)))?)?);
        for power in &powers {
            let is_forced = power.is_doubtful() && (is_lone || power.sign.is_none());
            let base = &if is_forced { power.base.clone() } else { power.size()? };
            let log = match base.as_atom().map(|atom| (atom, &atom.head)) {
                Some((atom, _)) if atom.is_symbol(Symbol::E) => Expr::one(),
                Some((atom, Head::Call(Elementary::Exp))) => atom.arguments[0].clone(),
                Some((atom, Head::Root(index))) => {
                    atom.arguments[0].log()?.mul(&Expr::ratio(1, (*index).into()))?
                }
                Some((atom, Head::Power))
                    if !atom.arguments[0].is_zero() && take_positive(&atom.arguments[0], true)? =>
                {
                    atom.arguments[0].log()?.mul(&atom.arguments[1])?
                }
                _ => make(base)?,
            };
            terms.push(log.mul(&power.count.into())?);
        }
        Expr::sum(&terms)
    }

    /// The logarithm of a value other than 0, as a sum over its primes and its evidently positive factors. It is
    /// longer than the canonical form, and shows more identities.
    pub(crate) fn split_log(&self) -> Result<Expr> {
        if self.atoms().any(|atom| atom.is_complex) {
            return self.log();
        }
        let Parts { integers, sums, powers, .. } = Parts::of(self)?;
        let mut positives = Vec::new();
        for Power { base, count, sign } in powers {
            let Some(sign) = sign else { continue };
            sign.rely(true);
            positives.push((base, count));
        }
        for ((integer, sum), direction) in integers.iter().zip(&sums).zip([1, -1]) {
            for (prime, count) in factorize(integer.big().magnitude().clone())? {
                positives.push((BigInt::from(prime).into(), direction * count as i64));
            }
            for (piece, count) in sum.split()?.1 {
                let Some(sign) = belief::of_sum(&piece)? else { continue };
                sign.rely(true);
                let piece = if sign.is_negative { piece.neg() } else { piece };
                positives.push((Expr::from_poly(piece)?, direction * i64::from(count)));
            }
        }
        let (mut rest, mut terms) = (self.clone(), Vec::new());
        for (factor, count) in positives {
            rest = rest.mul(&factor.powi(-count)?)?;
            terms.push((factor.log()?, count.into()));
        }
        rest.log()?.add(&Expr::sum_of_products(&terms)?)
    }
}

/// The exponential atom that `make` gives for `unit`, raised to `coefficient`.
fn scaled_power(coefficient: BigRational, unit: &Expr, make: impl Fn(Expr) -> Result<Expr>) -> Result<Expr> {
    let (above, below) = (coefficient.numer(), coefficient.denom());
    match (above.to_i64(), below.to_u64()) {
        (Some(count), Some(index)) if above.bits().max(below.bits()) <= MAX_COEFFICIENT_BITS => {
            power_of_base(&make(unit.clone())?, count, index)
        }
        _ => {
            let exponent = unit.mul(&coefficient.into())?;
            if exponent.leads_negative() { make(exponent.neg())?.inverse() } else { make(exponent) }
        }
    }
}
