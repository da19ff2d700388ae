//! A value as a sign and factors that are positive, or taken to be. Roots, magnitudes and logarithms all start here.

use super::Elementary;
use super::belief::{self, Sign};
use crate::assumed::assume_positive;
use crate::atom::Head;
use crate::declared::{facts, holds_real};
use crate::error::Result;
use crate::expr::Expr;
use crate::factor;
use crate::int::Int;
use crate::poly::Poly;
use crate::shape::{cosine_of, without_divisors};

/// A value other than 0 as `± integers[0] * sums[0] / (integers[1] * sums[1]) * powers`.
pub(super) struct Parts {
    pub is_negative: bool,
    pub integers: [Int; 2],
    /// Each is 1, or has a positive lead and no common term. The second may not be reduced.
    pub sums: [Poly; 2],
    pub powers: Vec<Power>,
}

pub(super) struct Power {
    /// An atom, negated if it is known to be negative.
    pub base: Expr,
    pub count: i64,
    /// What the base needs to be positive. Nothing if a declaration forbids assuming that.
    pub sign: Option<Sign>,
}

impl Power {
    pub fn is_certain(&self) -> bool {
        self.sign.as_ref().is_some_and(Sign::is_certain)
    }

    /// Whether the power may be negative.
    pub fn is_doubtful(&self) -> bool {
        self.count % 2 != 0 && !self.is_certain()
    }

    /// The magnitude of the base. What that assumes is noted.
    pub fn size(&self) -> Result<Expr> {
        let Some(sign) = &self.sign else { return magnitude_atom(self.base.clone()) };
        sign.rely(true);
        Ok(self.base.clone())
    }
}

/// `abs` of an atom or a sum, with no rule applied.
fn magnitude_atom(value: Expr) -> Result<Expr> {
    Expr::atom(Head::Call(Elementary::Abs), vec![if value.leads_negative() { value.neg() } else { value }])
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
            let sign = belief::of_atom(&atom)?;
            let is_below_zero = sign.as_ref().is_some_and(|sign| sign.is_negative);
            is_negative ^= is_below_zero && exponent % 2 != 0;
            let base = Expr::from_atom(&atom);
            let base = if is_below_zero { base.neg() } else { base };
            powers.push(Power { base, count: exponent.into(), sign });
        }
        let integers = [term.lead().abs(), value.scale.mul(&common.lead().abs())];
        Ok(Parts { is_negative, integers, sums, powers })
    }
}

/// Whether a rule may take the base of a power to be positive. If so, what that assumes is noted.
pub(super) fn take_positive(base: &Expr, changes_text: bool) -> Result<bool> {
    if base.is_constant() {
        return Ok(true);
    }
    match belief::of_value(base)? {
        Some(sign) if !sign.is_negative => sign.rely(changes_text),
        Some(sign) if sign.is_certain() && facts().is_some() => return Ok(false),
        _ if holds_real(base.atoms()) => return Ok(false),
        _ => assume_positive(base, changes_text),
    }
    Ok(true)
}
