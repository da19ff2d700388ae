//! Sums with algebraic atoms that stay in a denominator, because rationalising would swell them.
//!
//! A numerator is reduced over any denominator, so 0 is still recognised. But a multiple of such a sum, once reduced,
//! no longer shows it as a factor. To cancel, the numerator is multiplied by the rationalised reciprocal. A modular
//! test first tells whether that would remove the norm, so only the products that succeed are formed.
//!
//! The test: `numerator * conjugates / norm` has no pole exactly if a generic linear combination of its
//! coefficients in the algebraic atoms has none. That combination is linear in the numerator's own coefficients, so
//! its weights are computed once, as univariate images.

use std::rc::Rc;

use crate::atom::Atom;
use crate::error::{Result, deeper};
use crate::expr::{Expr, Fraction};
use crate::factor::{Factor, Factors};
use crate::int::Int;
use crate::modular::{Dense, Field};
use crate::poly::Poly;

/// A sum whose norm has fewer terms is rationalised.
const MIN_NORM_TERMS: usize = 24;
/// The greatest degree of an extension for which the weights are computed.
const MAX_EXTENSION_DEGREE: u32 = 16;

/// The means to cancel one sum.
pub(crate) struct Reciprocal {
    /// The conjugates over the norm, which is its one factor.
    value: Expr,
    /// The algebraic atoms, each with the degree of its relation.
    extension: Vec<(Atom, u32)>,
    /// One for each reduced monomial of those atoms, in the order of [`Poly::images_over`].
    weights: Vec<Dense>,
}

/// The algebraic atoms of a polynomial and of their relations, unless their degrees multiply to too much.
fn extension_of(poly: &Poly) -> Option<Vec<(Atom, u32)>> {
    let (mut pending, mut extension, mut degree) = (Vec::from_iter(poly.atoms()), Vec::new(), 1u32);
    while let Some(atom) = pending.pop() {
        let Some(relation) = &atom.relation else { continue };
        if extension.iter().all(|(known, _)| known != atom) {
            degree = degree.checked_mul(relation.degree).filter(|&degree| degree <= MAX_EXTENSION_DEGREE)?;
            extension.push((atom.clone(), relation.degree));
            pending.extend(relation.tail.iter().flat_map(Poly::atoms));
        }
    }
    Some(extension)
}

impl Reciprocal {
    /// Nothing if `sum` is better replaced by `value`, its rationalised reciprocal. One algebraic atom only doubles
    /// a denominator, and a norm that splits shows a sum whose parts could cancel one by one.
    pub fn of(sum: &Poly, value: &Expr) -> Result<Option<Reciprocal>> {
        let [(norm, 1)] = &value.factors[..] else { return Ok(None) };
        let is_swollen = norm.poly().len() >= MIN_NORM_TERMS.max(2 * sum.len())
            && !norm.is_irrational()
            && sum.atoms().iter().filter(|atom| atom.relation.is_some()).count() > 1;
        let Some(extension) = is_swollen.then(|| extension_of(sum)).flatten() else { return Ok(None) };
        let mut generic = value.numerator()?;
        for (k, (atom, _)) in (0..).zip(&extension) {
            generic = generic.mul(&Expr::from_atom(atom).add(&(7 + 4 * k).into())?)?;
        }
        let mut multiples = vec![generic];
        for (atom, degree) in &extension {
            let stride = multiples.len();
            for k in 0..stride * (*degree as usize - 1) {
                multiples.push(multiples[k].mul(&Expr::from_atom(atom))?);
            }
        }
        let weight =
            |multiple: &Expr| Ok(multiple.numerator.images_over(&extension, norm.main_atom())?.remove(0));
        let weights = multiples.iter().map(weight).collect::<Result<_>>()?;
        Ok(Some(Reciprocal { value: value.clone(), extension, weights }))
    }

    /// Whether the sum and a reduced numerator may have a common factor.
    fn may_cancel(&self, numerator: &Poly) -> Result<bool> {
        let norm = &self.value.factors[0].0;
        let mut combination = Dense::new();
        for (image, weight) in
            numerator.images_over(&self.extension, norm.main_atom())?.iter().zip(&self.weights)
        {
            Field::MAIN.add_product(&mut combination, image, weight)?;
        }
        Ok(norm.test(combination, 1)? != (0, false))
    }

    /// `numerator / sum`, rationalised. If some of the norm stays, the result remembers the sum.
    fn times(&self, numerator: Poly, sum: &Poly) -> Result<Expr> {
        let quotient = Expr::whole(numerator).mul(&self.value)?;
        if quotient.factors.is_empty() {
            return Ok(quotient);
        }
        Ok(Fraction { divisors: vec![Rc::new(sum.clone())], ..Fraction::clone(&quotient) }.into_expr())
    }
}

impl Fraction {
    /// Whether an algebraic atom stands in the denominator. Such a value may have other forms.
    pub(crate) fn has_irrational_factor(&self) -> bool {
        self.factors.iter().any(|(factor, _)| factor.is_irrational())
    }

    /// The position of an irrational factor that may cancel against the numerator, which is reduced.
    pub(crate) fn cancellable_factor(&self) -> Result<Option<usize>> {
        for (k, (factor, _)) in self.factors.iter().enumerate() {
            if let Some(reciprocal) = factor.reciprocal()
                && self.numerator.len() > 1
                && reciprocal.may_cancel(&self.numerator)?
            {
                return Ok(Some(k));
            }
        }
        Ok(None)
    }

    /// The same value, with one power of the factor at `position` rationalised.
    pub(crate) fn rationalizing(mut self, position: usize) -> Result<Expr> {
        let factor = self.factors[position].0.clone();
        let reciprocal = factor.reciprocal().expect("the factor was chosen for its reciprocal");
        let quotient =
            reciprocal.times(std::mem::replace(&mut self.numerator, Poly::one()), factor.poly())?;
        self.factors[position].1 -= 1;
        self.factors.retain(|(_, exponent)| *exponent > 0);
        deeper(|| quotient.mul(&self.finish()))
    }
}

impl Expr {
    /// `1 / sum`, with the sum as it is. Without a reciprocal, it cancels only where it shows as a factor.
    pub(crate) fn over_irrational(sum: Poly, reciprocal: Option<Reciprocal>) -> Result<Expr> {
        let factors = Factors::from_iter([(Factor::with_reciprocal(sum, reciprocal)?, 1)]);
        Ok(Fraction::new(Poly::one(), Int::ONE, factors).into_expr())
    }

    /// The form with every factor rationalised that can be. Equal values then make the same atom.
    pub(crate) fn rationalized(mut self) -> Result<Expr> {
        while let Some(position) = self.factors.iter().position(|(factor, _)| factor.reciprocal().is_some()) {
            self = Fraction::clone(&self).rationalizing(position)?;
        }
        Ok(self)
    }
}
