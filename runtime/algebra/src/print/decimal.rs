//! The layout of a value that holds a float.
//!
//! Its canonical form has whole coefficients over a scale, and quotes around what the rules must not take apart. Here
//! the scale goes back into the coefficients, and the quotes are opened or lose their mark.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::Format;
use super::tree::{Id, Node, Tree, ordered_terms, tidy};
use crate::atom::{Atom, Head};
use crate::error::{Result, poll};
use crate::expr::Expr;
use crate::gather::{Piece, gather};
use crate::int::Int;
use crate::poly::Poly;
use crate::rules::Elementary;
use crate::shape::Shape;

/// The coefficients of so many terms decide how a sum is scaled.
const WEIGHED_TERMS: usize = 8;
/// A coefficient is written as a divisor, as in `x / 0.3`, if that saves more digits.
const DIGITS_FOR_DIVISOR: usize = 8;

/// The shortest digits that read back as `x`, which is finite and not negative.
pub(super) fn text(x: f64, format: Format) -> String {
    let digits = match format!("{x:e}") {
        _ if x == 0.0 || (1e-4..1e16).contains(&x) => format!("{x:?}"),
        text if text.contains('.') => text,
        text => text.replace('e', ".0e"),
    };
    match (digits.split_once('e'), format) {
        (_, Format::SymPy) => format!("Float({digits})"),
        (Some((mantissa, exponent)), Format::Mathematica) => format!("{mantissa}*^{exponent}"),
        (Some((mantissa, exponent)), Format::Latex) => format!("{mantissa} \\times 10^{{{exponent}}}"),
        (Some((mantissa, exponent)), Format::AsciiMath) => format!("{mantissa} xx 10^({exponent})"),
        _ => digits,
    }
}

/// Whether the text is a product with a power of ten.
pub(super) fn is_product(x: f64, format: Format) -> bool {
    matches!(format, Format::Latex | Format::AsciiMath) && x != 0.0 && !(1e-4..1e16).contains(&x)
}

/// The magnitude as a float, unless it is beyond their range.
fn magnitude(number: &BigRational) -> Option<f64> {
    number.to_f64().map(f64::abs).filter(|x| x.is_finite() && (*x != 0.0 || number.is_zero()))
}

/// How much a coefficient costs the reader. 1 is mostly not written at all.
fn cost(number: &BigRational) -> usize {
    match magnitude(number) {
        Some(1.0) => 0,
        Some(x) => text(x, Format::Plain).len(),
        None => 100,
    }
}

fn whole(n: &Int) -> BigRational {
    n.big().into_owned().into()
}

fn leading(sum: &Poly) -> Vec<BigRational> {
    sum.coefficients().iter().take(WEIGHED_TERMS).map(whole).collect()
}

/// What to divide a sum by, which stands to the power `count` beside `outer` times the coefficients `others`.
fn divisor_of(sum: &Poly, count: i32, outer: &BigRational, others: &[BigRational]) -> BigRational {
    let own = leading(sum);
    let mut candidates: Vec<_> = own.iter().map(Signed::abs).collect();
    let places = candidates.iter().max().map_or(0, |most| most.numer().to_string().len() as i32);
    candidates.push(BigRational::one());
    if count.abs() == 1 {
        candidates.push(outer.abs().pow(-count));
    }
    candidates.extend([places, places - 1].map(|k| BigRational::from(BigInt::from(10)).pow(k)));
    // A high power of a long divisor is beyond floats, and would take long to compute.
    candidates.retain(|n| (n.numer().bits() - 1).saturating_mul(count.unsigned_abs().into()) < 1 << 13);
    let total = |divisor: &BigRational| {
        let outer = outer * divisor.pow(count);
        let inside = own.iter().map(|c| cost(&(c / divisor)));
        inside.chain(others.iter().map(|c| cost(&(c * &outer)))).sum::<usize>()
    };
    candidates.into_iter().min_by_key(total).unwrap_or_else(BigRational::one)
}

/// Whether a part of a value that holds a float was made from one, as far as can be told. `sqrt 2`, `a_1` and
/// `x^(n / 3)` stay as they are.
pub(super) fn looks_inexact(value: &Expr) -> bool {
    let is_decimal_scale =
        || BigInt::from(10).modpow(&value.scale.bits().into(), &value.scale.big()).is_zero();
    value.atoms().any(|atom| atom.head == Head::Quote) || (!value.scale.is_one() && is_decimal_scale())
}

/// The value without the quotes that only split a coefficient or a sum in two, as in `2 * (0.5 * x)`.
fn opened(value: &Expr, is_part: bool) -> Result<Expr> {
    let is_linear = is_part
        && value.factors.is_empty()
        && value.numerator.terms().all(|term| matches!(term.1, [] | [(_, 1)]));
    let is_base = |quote: &Atom| {
        value.atoms().any(|atom| {
            matches!(atom.head, Head::Root(_) | Head::Power) && atom.arguments[0].as_atom() == Some(quote)
        })
    };
    let opens = |atom: &Atom| {
        atom.head == Head::Quote && {
            let inner = &atom.arguments[0];
            let is_term = inner.numerator.len() <= 1 && inner.factors.is_empty();
            inner.is_rational() || ((is_linear || is_term) && !is_base(atom))
        }
    };
    if !value.atoms().any(opens) {
        return Ok(value.clone());
    }
    let of_poly = |poly: &Poly| {
        let terms = poly.terms().map(|(coefficient, monomial)| {
            let (quotes, kept): (Vec<_>, Vec<_>) =
                poly.named(monomial).into_iter().partition(|power| opens(&power.0));
            let powers = quotes.iter().map(|(atom, count)| atom.arguments[0].powi((*count).into()));
            Expr::from_poly(Poly::term(coefficient.clone(), kept))?.mul(&Expr::product(powers)?)
        });
        Expr::sum(&terms.collect::<Result<Vec<_>>>()?)
    };
    let above = of_poly(&value.numerator)?.div(&whole(&value.scale).into())?;
    value.factors.iter().try_fold(above, |quotient, (factor, count)| {
        quotient.mul(&of_poly(factor.poly())?.powi(-i64::from(*count))?)
    })
}

/// The value with the scale back within each `abs`, which the rules took out: `abs (x - 0.3)` for `abs (10 * x - 3) / 10`.
fn with_scaled_magnitudes(value: Expr) -> Result<Expr> {
    let holds_sum = |atom: &Atom| {
        atom.argument_of(Elementary::Abs)
            .is_some_and(|inner| inner.numerator.len() > 1 && inner.is_polynomial())
    };
    if !value.factors.is_empty() || !value.atoms().any(holds_sum) {
        return Ok(value);
    }
    let terms = value.numerator.terms().map(|(coefficient, monomial)| {
        let (mut outer, mut powers) = (coefficient.ratio(&value.scale), value.numerator.named(monomial));
        for (atom, count) in powers.iter_mut().filter(|power| holds_sum(&power.0)) {
            let inner = &atom.arguments[0];
            let divisor = divisor_of(&inner.numerator, *count, &outer, &[BigRational::one()]);
            outer *= divisor.pow(*count);
            let quote = Expr::atom(Head::Quote, vec![inner.div(&divisor.into())?])?;
            *atom = Atom::new(atom.head.clone(), vec![quote])?;
        }
        Expr::from_poly(Poly::term(Int::ONE, powers))?.mul(&outer.into())
    });
    Expr::sum(&terms.collect::<Result<Vec<_>>>()?)
}

impl Tree {
    /// The whole of a value that holds a float. It has a decimal in it, so that it reads back as inexact.
    pub fn with_decimals(value: &Expr) -> Result<(Tree, Id)> {
        let mut tree = Tree::default();
        tree.has_decimals = true;
        let float = match value.is_constant().then(|| value.to_f64()) {
            Some(Err(error)) if error.is_interrupt() => return Err(error),
            float => float.and_then(Result::ok).filter(|x| x.is_normal()),
        };
        if let Some(x) = float {
            let root = tree.add(Node::Decimal(x.abs()));
            let root = tree.signed(root, x < 0.0);
            return Ok((tree, root));
        }
        let mut root = tree.decimal_value(value, false, false)?;
        if !tree.wrote_decimal {
            root = tree.decimal_value(value, false, true)?;
        }
        Ok((tree, root))
    }

    /// With `shows_unit`, the first coefficient is written even if it is 1.
    pub fn decimal_value(&mut self, value: &Expr, is_part: bool, shows_unit: bool) -> Result<Id> {
        let value = match opened(value, is_part).and_then(with_scaled_magnitudes) {
            Err(error) if error.is_interrupt() => return Err(error),
            // A quote may have hidden a division by 0.
            opened => opened.unwrap_or_else(|_| value.clone()),
        };
        if let Some(number) = value.as_rational() {
            return self.scaled(&number, &[], Vec::new(), true);
        }
        let shape = tidy(Shape::of(&value)?)?;
        let mut outer = shape.term.lead().ratio(&shape.scale);
        let mut powers = shape.term.named(shape.term.monomial(0));
        let (mut above, below): (Vec<_>, Vec<_>) = shape.sums.into_iter().partition(|sum| sum.1 > 0);
        let mut expanded = None;
        if let [(sum, 1)] = &above[..] {
            let taken = powers.extract_if(.., |(atom, count)| *count > 0 || atom.is_exponential());
            expanded = Some(sum.mul(&Poly::term(Int::ONE, taken))?);
            above.clear();
        }
        let others = expanded.as_ref().map_or_else(|| vec![BigRational::one()], leading);
        let (mut upper_sums, mut lower_sums) = (Vec::new(), Vec::new());
        for (sum, count) in below.iter().chain(&above) {
            let divisor = divisor_of(sum, *count, &outer, &others);
            outer *= divisor.pow(*count);
            let factor = (self.scaled_sum(sum, &divisor.recip(), false)?, count.unsigned_abs());
            if *count > 0 { upper_sums.push(factor) } else { lower_sums.push(factor) }
        }
        let (upper, lower): (Vec<_>, Vec<_>) =
            gather(powers, true)?.into_iter().partition(|piece| piece.1 > 0);
        let mut divisor = BigRational::one();
        let total = |outer: &BigRational| others.iter().map(|c| cost(&(c * outer))).sum::<usize>();
        if total(&BigRational::one()) + cost(&outer.recip()) + DIGITS_FOR_DIVISOR < total(&outer) {
            (divisor, outer) = (outer.recip().abs(), outer.signum());
        }
        let numerator = match expanded {
            Some(sum) => self.scaled_sum(&sum, &outer, shows_unit)?,
            None => self.scaled(&outer, &upper, upper_sums, shows_unit)?,
        };
        if divisor.is_one() && lower.is_empty() && lower_sums.is_empty() {
            return Ok(numerator);
        }
        let denominator = self.scaled(&divisor, &lower, lower_sums, false)?;
        Ok(self.add(Node::Quotient(numerator, denominator)))
    }

    fn scaled_sum(&mut self, sum: &Poly, scale: &BigRational, shows_unit: bool) -> Result<Id> {
        let mut ids = Vec::new();
        for (coefficient, powers) in ordered_terms(sum, scale.is_negative()) {
            poll(64)?;
            let (pieces, is_shown) = (gather(powers, true)?, shows_unit && ids.is_empty());
            ids.push(self.scaled(&(whole(coefficient) * scale), &pieces, Vec::new(), is_shown)?);
        }
        Ok(if ids.len() == 1 { ids[0] } else { self.add(Node::Sum(ids)) })
    }

    fn scaled(
        &mut self,
        coefficient: &BigRational,
        pieces: &[(Piece, i32)],
        sums: Vec<(Id, u32)>,
        shows_unit: bool,
    ) -> Result<Id> {
        let mut factors = self.pieces(pieces)?;
        factors.extend(sums);
        let number = match magnitude(coefficient) {
            Some(1.0) if !shows_unit && !factors.is_empty() => None,
            Some(x) => Some(self.add(Node::Decimal(x))),
            // No float can say it, and 0 or an infinity would be another value.
            None => Some(self.fraction(&coefficient.abs().into())?),
        };
        let product = self.joined(number, factors);
        Ok(self.signed(product, coefficient.is_negative()))
    }
}
