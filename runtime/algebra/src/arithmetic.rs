//! Sums, products, quotients and integer powers.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::error::Result;
use crate::expr::{Expr, Fraction};
use crate::factor::{self, Base, Factor, Factors};
use crate::int::Int;
use crate::poly::{Poly, checked_exponent};

/// A sum with more distinct factors than this is added in halves, as its common denominator would be mostly cofactor.
const MAX_SHARED_FACTORS: usize = 12;

/// One product in a sum, and the power of each factor that it lacks of the common denominator.
struct Summand<'a> {
    product: (Int, &'a Poly, &'a Poly),
    missing: Vec<u32>,
}

/// Adds the summands over the common denominator, multiplying by each power of a factor once for all that lack it.
fn add_summands(summands: Vec<Summand>, factors: &[(Factor, u32)]) -> Result<Poly> {
    let Some(((factor, _), earlier)) = factors.split_last() else {
        return match &summands[..] {
            [Summand { product: (scale, a, b), .. }] => Ok(a.mul(b)?.scaled(scale)),
            _ => Poly::sum_of_products(
                &summands.into_iter().map(|summand| summand.product).collect::<Vec<_>>(),
            ),
        };
    };
    let mut groups = BTreeMap::<u32, Vec<Summand>>::new();
    for summand in summands {
        groups.entry(summand.missing[earlier.len()]).or_default().push(summand);
    }
    let mut parts: Vec<(Poly, Rc<Poly>)> = Vec::new();
    let alone = groups.len() == 1;
    for (missing, group) in groups {
        let sum = add_summands(group, earlier)?;
        if alone && missing == 0 {
            return Ok(sum);
        }
        parts.push((sum, factor.pow(missing)?));
    }
    Poly::sum_of_products(&parts.iter().map(|(sum, power)| (Int::ONE, sum, &**power)).collect::<Vec<_>>())
}

/// The sum of the products of fractions, which need not be cancelled.
pub(crate) fn sum_of_fractions(pairs: &[(&Fraction, &Fraction)]) -> Result<Expr> {
    let mut base = Base::new(pairs.len());
    let mut scale = Int::ONE;
    for (slot, (a, b)) in pairs.iter().enumerate() {
        base.include(slot, &a.factors)?;
        base.include(slot, &b.factors)?;
        if base.rows.len() > MAX_SHARED_FACTORS && pairs.len() > 1 {
            let (first, second) = pairs.split_at(pairs.len() / 2);
            return sum_of_fractions(first)?.add(&sum_of_fractions(second)?);
        }
        scale = scale.lcm(&a.scale.mul(&b.scale));
    }
    let highest = |(factor, exponents): &(Factor, factor::Exponents)| {
        let exponent = exponents.iter().copied().max().unwrap_or(0);
        checked_exponent(exponent.into()).map(|_| (factor.clone(), exponent))
    };
    let factors: Factors = base.rows.iter().map(highest).collect::<Result<_>>()?;
    let summands = pairs.iter().enumerate().map(|(slot, (a, b))| Summand {
        product: (scale.over(&a.scale.mul(&b.scale)), &a.numerator, &b.numerator),
        missing: base.rows.iter().zip(&factors).map(|(row, common)| common.1 - row.1[slot]).collect(),
    });
    let numerator = add_summands(summands.collect(), if pairs.len() == 1 { &[] } else { &factors })?;
    Fraction::new(numerator, scale, factors)
        .derived_from(pairs.iter().flat_map(|&(a, b)| [a, b]))
        .normalize(false)
}

impl Expr {
    /// `- self`.
    pub fn neg(&self) -> Expr {
        self.times_ratio(&Int::MINUS_ONE, &Int::ONE)
    }

    /// The product with `above / below`, where `below` is positive and `above` is not 0.
    fn times_ratio(&self, above: &Int, below: &Int) -> Expr {
        if self.is_zero() || above.is_one() && below.is_one() {
            return self.clone();
        }
        let Fraction { numerator, scale, factors, divisors } = Fraction::clone(self);
        Fraction { numerator: numerator.scaled(above), scale: scale.mul(below), factors, divisors }.finish()
    }

    /// `self + other`.
    pub fn add(&self, other: &Expr) -> Result<Expr> {
        self.add_multiple(other, &Int::ONE)
    }

    /// `self - other`.
    pub fn sub(&self, other: &Expr) -> Result<Expr> {
        self.add_multiple(other, &Int::MINUS_ONE)
    }

    fn add_multiple(&self, other: &Expr, sign: &Int) -> Result<Expr> {
        if other.is_zero() {
            return Ok(self.clone());
        }
        if self.is_zero() {
            return Ok(other.times_ratio(sign, &Int::ONE));
        }
        let scale = self.scale.lcm(&other.scale);
        let (own, theirs) = (scale.over(&self.scale), scale.over(&other.scale).mul(sign));
        // Only a factor with the same exponent on both sides can cancel.
        let (mut kept, mut suspects) = (Factors::new(), Factors::new());
        let numerator = if self.factors == other.factors {
            suspects.clone_from(&self.factors);
            self.numerator.combine(&own, &other.numerator, &theirs)
        } else {
            let mut base = Base::new(2);
            base.include(0, &self.factors)?;
            base.include(1, &other.factors)?;
            let mut missing = [Factors::new(), Factors::new()];
            for (factor, exponents) in base.rows {
                let (a, b) = (exponents[0], exponents[1]);
                if a == b {
                    suspects.push((factor, a));
                } else {
                    missing[usize::from(b < a)].push((factor.clone(), a.abs_diff(b)));
                    kept.push((factor, a.max(b)));
                }
            }
            let cofactors = (factor::expand(&missing[0])?, factor::expand(&missing[1])?);
            Poly::sum_of_products(&[
                (own, &self.numerator, &cofactors.0),
                (theirs, &other.numerator, &cofactors.1),
            ])?
        };
        Fraction::new(numerator, scale, kept)
            .derived_from([&**self, other])
            .cancelling(suspects)?
            .normalize(true)
    }

    /// `self * other`.
    pub fn mul(&self, other: &Expr) -> Result<Expr> {
        if self.is_zero() || other.is_zero() {
            return Ok(Expr::zero());
        }
        for (number, rest) in [(self, other), (other, self)] {
            if number.is_rational() && number.numerator.bits() + number.scale.bits() < 128 {
                return Ok(rest.times_ratio(number.numerator.lead(), &number.scale));
            }
        }
        let (mut own, mut theirs) = (Factors::new(), Factors::new());
        let left = factor::cancel(&self.numerator, other.factors.clone(), &mut theirs)?;
        let right = factor::cancel(&other.numerator, self.factors.clone(), &mut own)?;
        let numerator =
            left.as_ref().unwrap_or(&self.numerator).mul(right.as_ref().unwrap_or(&other.numerator))?;
        if own.is_empty() || theirs.is_empty() {
            own.append(&mut theirs);
        } else {
            let mut base = Base::new(1);
            base.include(0, &own)?;
            base.include(0, &theirs)?;
            let checked = |(factor, sum): (Factor, factor::Exponents)| {
                checked_exponent(sum[0].into()).map(|_| (factor, sum[0]))
            };
            own = base.rows.into_iter().map(checked).collect::<Result<_>>()?;
        }
        let scale =
            Poly::constant(self.scale.clone()).mul(&Poly::constant(other.scale.clone()))?.lead().clone();
        Fraction::new(numerator, scale, own).derived_from([&**self, other]).normalize(true)
    }

    /// `self / other`.
    pub fn div(&self, other: &Expr) -> Result<Expr> {
        if other.known_inverse().get().is_none() {
            other.check_divisor()?;
        }
        if self.is_zero() {
            return Ok(Expr::zero());
        }
        // An exact quotient spares splitting or rationalising the divisor.
        if other.known_inverse().get().is_none()
            && (other.numerator.len() > 1 || other.numerator.bits() > 64)
            && let Some(numerator) = self.numerator.divide(&other.numerator)?
            && numerator
                .atoms()
                .iter()
                .zip(numerator.ranges())
                .all(|(a, range)| a.relation.is_none() || range.0 >= 0)
        {
            let quotient = Fraction::new(numerator, self.scale.clone(), self.factors.clone());
            return quotient.derived_from([&**self]).normalize(true)?.mul(&other.outer_denominator()?);
        }
        self.mul(&other.inverse()?)
    }

    /// The scale times the factors.
    pub(crate) fn outer_denominator(&self) -> Result<Expr> {
        Ok(Expr::whole(factor::expand(&self.factors)?.scaled(&self.scale)))
    }

    /// `1 / self`.
    pub(crate) fn inverse(&self) -> Result<Expr> {
        if let Some(inverse) = self.known_inverse().get() {
            return Ok(inverse.clone());
        }
        self.check_divisor()?;
        let inverse = crate::rationalize::invert(&self.numerator)?.mul(&self.outer_denominator()?)?;
        Ok(self.known_inverse().get_or_init(|| inverse).clone())
    }

    /// An integer power.
    pub(crate) fn powi(&self, exponent: i64) -> Result<Expr> {
        let base = if exponent < 0 { Cow::Owned(self.inverse()?) } else { Cow::Borrowed(self) };
        match exponent.unsigned_abs() {
            0 => Ok(Expr::one()),
            1 => Ok(base.into_owned()),
            _ if base.is_zero() => Ok(Expr::zero()),
            count => base.natural_power(count),
        }
    }

    fn natural_power(&self, count: u64) -> Result<Expr> {
        let scale = self.scale.pow(count)?;
        if self.is_rational() {
            let numerator = Poly::constant(self.numerator.lead().pow(count)?);
            return Ok(Fraction::new(numerator, scale, Factors::new()).into_expr());
        }
        let exponent = checked_exponent(i64::try_from(count).unwrap_or(i64::MAX))? as u32;
        if self.numerator.len() > 1 && self.numerator.atoms().iter().any(|atom| atom.relation.is_some()) {
            // Reducing after each product keeps the powers of algebraic atoms low.
            let cap = |atom: &crate::atom::Atom| {
                atom.relation.as_ref().filter(|_| atom.is_constant()).map(|r| r.degree)
            };
            self.numerator.check_power(exponent, cap)?;
            let half = self.powi((exponent / 2).into())?;
            let square = half.mul(&half)?;
            return if exponent % 2 == 1 { square.mul(self) } else { Ok(square) };
        }
        let raise = |(factor, own): &(Factor, u32)| {
            Ok((factor.clone(), checked_exponent(i64::from(*own) * i64::from(exponent))? as u32))
        };
        let factors = self.factors.iter().map(raise).collect::<Result<_>>()?;
        Fraction::new(self.numerator.pow(exponent)?, scale, factors).derived_from([&**self]).normalize(true)
    }

    /// The sum of the products of the pairs, over one common denominator that is cancelled once.
    pub fn sum_of_products(terms: &[(Expr, Expr)]) -> Result<Expr> {
        let terms: Vec<_> = terms.iter().filter(|(a, b)| !a.is_zero() && !b.is_zero()).collect();
        match terms[..] {
            [] => Ok(Expr::zero()),
            [(a, b)] => a.mul(b),
            _ => sum_of_fractions(&terms.iter().map(|(a, b)| (&**a, &**b)).collect::<Vec<_>>()),
        }
    }

    /// The sum, over one common denominator that is cancelled once.
    pub fn sum(terms: &[Expr]) -> Result<Expr> {
        let (terms, one): (Vec<_>, _) = (terms.iter().filter(|term| !term.is_zero()).collect(), Expr::one());
        match terms[..] {
            [] => Ok(Expr::zero()),
            [a] => Ok(a.clone()),
            [a, b] => a.add(b),
            _ => sum_of_fractions(&terms.iter().map(|&term| (&**term, &*one)).collect::<Vec<_>>()),
        }
    }

    /// The product of all the values, the first error winning.
    pub(crate) fn product(factors: impl IntoIterator<Item = Result<Expr>>) -> Result<Expr> {
        factors.into_iter().try_fold(Expr::one(), |product, factor| product.mul(&factor?))
    }
}
