//! Sums, products, quotients and integer powers.

use std::borrow::Cow;

use crate::atom::Atom;
use crate::error::Result;
use crate::expr::{Expr, Fraction};
use crate::factor::{self, Base, Factor, Factors};
use crate::int::Int;
use crate::memo::{Operation, recalled};
use crate::poly::{Poly, checked_exponent};
use crate::rationalize;
use crate::summation::sum_of_fractions;

/// From this many terms on both sides, a product repays the packing that sums of products use.
const LONG_OPERAND: usize = 8;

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
        if self.factors.is_empty() && other.factors.is_empty() {
            let scale = self.scale.lcm(&other.scale);
            let (own, theirs) = (scale.over(&self.scale), scale.over(&other.scale).mul(sign));
            let sum =
                Fraction::new(self.numerator.combine(&own, &other.numerator, &theirs), scale, Factors::new());
            return sum
                .derived_from([&**self, other].into_iter().filter(|term| term.passes_divisors_to_sums()))
                .normalize(true);
        }
        recalled(if sign.is_one() { Operation::Add } else { Operation::Sub }, &[self, other], || {
            let sign = Fraction::new(Poly::constant(sign.clone()), Int::ONE, Factors::new());
            sum_of_fractions(&[(self, &Expr::one()), (other, &sign)])
        })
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
        if self.numerator.len() == 1 || other.numerator.len() == 1 {
            return self.cross_cancelled_product(other);
        }
        recalled(Operation::Mul, &[self, other], || self.cross_cancelled_product(other))
    }

    fn cross_cancelled_product(&self, other: &Expr) -> Result<Expr> {
        let (mut own, mut theirs) = (Factors::new(), Factors::new());
        let left = factor::cancel(&self.numerator, other.factors.clone(), &mut theirs)?;
        let right = factor::cancel(&other.numerator, self.factors.clone(), &mut own)?;
        let (left, right) =
            (left.as_ref().unwrap_or(&self.numerator), right.as_ref().unwrap_or(&other.numerator));
        if left.len().min(right.len()) >= LONG_OPERAND {
            let part = |poly: &Poly, factors, whole: &Expr| {
                Fraction::new(poly.clone(), whole.scale.clone(), factors).derived_from([&**whole])
            };
            return sum_of_fractions(&[(&part(left, own, self), &part(right, theirs, other))]);
        }
        let numerator = left.mul(right)?;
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
        let inverse = rationalize::reciprocal(self)?;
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
            let cap = |atom: &Atom| atom.relation.as_ref().filter(|_| atom.is_constant()).map(|r| r.degree);
            self.numerator.check_power(exponent, cap)?;
            let base = rationalize::remembering_factors(self)?;
            let half = base.powi((exponent / 2).into())?;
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
            _ => recalled(
                Operation::SumOfProducts,
                &terms.iter().flat_map(|(a, b)| [a, b]).collect::<Vec<_>>(),
                || sum_of_fractions(&terms.iter().map(|(a, b)| (&**a, &**b)).collect::<Vec<_>>()),
            ),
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
