//! Reciprocals of polynomials, with no algebraic atom left in the denominator where that is practical.
//!
//! Algebraic atoms are removed from the last to the first: by a conjugate where the relation is quadratic or a root's
//! index is even, and by Euclid's algorithm against the relation otherwise. Each step multiplies the degree. A sum
//! stays in the denominator (see [`crate::irrational`]) if its norm is much longer than itself, too large to compute,
//! or 0 because its atoms obey an identity that the relations do not know.

use std::rc::Rc;

use crate::error::{Result, deeper};
use crate::expr::{Expr, Fraction};
use crate::factor::{Factor, Factors};
use crate::int::Int;
use crate::irrational::Reciprocal;
use crate::poly::Poly;
use crate::relation::Relation;
use crate::shape;

/// The bound on the terms of a sum squared, times the degree of the extension that it lies in.
const MAX_NORM_WORK: f64 = 2e6;
/// The greatest degree of a relation that Euclid's algorithm is run against.
const MAX_EUCLID_DEGREE: u32 = 256;
/// A longer base of a power is not searched for factors.
const MAX_REMEMBERED_TERMS: usize = 64;

fn is_algebraic(poly: &Poly) -> bool {
    poly.atoms().iter().any(|atom| atom.relation.is_some())
}

/// The value with the factors of its numerator among its divisors, so that a power of it is inverted through them.
pub(crate) fn remembering_factors(value: &Expr) -> Result<Expr> {
    if !value.divisors.is_empty() || value.is_constant() || value.numerator.len() > MAX_REMEMBERED_TERMS {
        return Ok(value.clone());
    }
    let pieces = shape::as_product(&value.numerator)?.1.into_iter().map(|piece| Rc::new(piece.0));
    let divisors = pieces.filter(|piece| piece.len() > 1 && is_algebraic(piece)).collect();
    Ok(Fraction { divisors, ..Fraction::clone(value) }.into_expr())
}

/// The reciprocal of a value other than 0. Its divisors are taken out first, above and below the bar, since the norm
/// of what stays is far smaller.
pub(crate) fn reciprocal(value: &Expr) -> Result<Expr> {
    let (mut rest, below) = shape::without_divisors(value)?;
    let mut reciprocal = Expr::one();
    for (divisor, count) in &below {
        reciprocal = reciprocal.mul(&Expr::from_poly(divisor.clone())?.powi((*count).into())?)?;
    }
    for divisor in value.divisors.iter().filter(|divisor| below.iter().all(|taken| taken.0 != ***divisor)) {
        if !divisor.atoms().iter().all(|atom| rest.numerator.atoms().contains(atom)) {
            continue;
        }
        let over = invert(divisor)?;
        while rest.numerator.len() > 1 {
            let quotient = rest.mul(&over)?;
            let is_simpler = quotient.numerator.len() < rest.numerator.len()
                && shape::denominator_degree(&quotient) <= shape::denominator_degree(&rest);
            if !is_simpler {
                break;
            }
            (rest, reciprocal) = (quotient, reciprocal.mul(&over)?);
        }
    }
    reciprocal.mul(&invert(&rest.numerator)?)?.mul(&rest.outer_denominator()?)
}

/// The reciprocal of a reduced polynomial other than 0.
fn invert(poly: &Poly) -> Result<Expr> {
    if poly.len() == 1 || !is_algebraic(poly) || poly.atoms().iter().all(|atom| atom.is_constant()) {
        return invert_piece(poly);
    }
    let (term, pieces) = shape::as_product(poly)?;
    let mut inverse = invert_term(&Poly::constant(term.lead().clone()))?;
    for (atom, exponent) in term.named(term.monomial(0)) {
        inverse = inverse.mul(&Expr::from_atom(&atom).powi(-i64::from(exponent))?)?;
    }
    for (piece, count) in pieces {
        inverse = inverse.mul(&invert_piece(&piece)?.powi(count.into())?)?;
    }
    Ok(inverse)
}

/// The same, without a search for factors that have algebraic atoms.
fn invert_piece(poly: &Poly) -> Result<Expr> {
    let (term, sum) = poly.primitive();
    let inverse = invert_term(&term)?;
    if sum.is_one() {
        return Ok(inverse);
    }
    inverse.mul(&match deeper(|| invert_sum(&sum))? {
        None => Expr::over_irrational(sum, None)?,
        Some(rest) if !is_algebraic(&sum) || rest.is_polynomial() => rest,
        Some(rest) => match Reciprocal::of(&sum, &rest)? {
            None => Fraction { divisors: vec![Rc::new(sum)], ..Fraction::clone(&rest) }.into_expr(),
            reciprocal => Expr::over_irrational(sum, reciprocal)?,
        },
    })
}

fn invert_term(term: &Poly) -> Result<Expr> {
    let (mut powers, mut radicands) = (Vec::new(), Vec::new());
    for (atom, exponent) in term.named(term.monomial(0)) {
        let whole = match (&atom.relation, atom.head.unity_order()) {
            (_, Some(order)) => order,
            (Some(relation), _) => {
                radicands.push(Expr::from_poly(relation.tail[0].clone())?);
                relation.degree
            }
            _ => 0,
        };
        powers.push((atom, whole as i32 - exponent));
    }
    let sign = if term.lead().is_negative() { Int::MINUS_ONE } else { Int::ONE };
    let inverse =
        Fraction::new(Poly::term(sign, powers), term.lead().abs(), Factors::new()).normalize(true)?;
    radicands.iter().try_fold(inverse, |inverse, radicand| deeper(|| inverse.div(radicand)))
}

/// The rationalised reciprocal of a sum with no common term, unless its norm is 0 or too large.
fn invert_sum(sum: &Poly) -> Result<Option<Expr>> {
    let algebraic =
        || sum.atoms().iter().zip(0..).filter_map(|(atom, c)| Some((c, atom, atom.relation.as_ref()?)));
    let Some((column, atom, relation)) = algebraic().last() else {
        let (term, pieces) = sum.split()?;
        let factors = pieces.into_iter().map(|(piece, exponent)| Ok((Factor::new(piece)?, exponent)));
        let inverse = Fraction::new(Poly::one(), Int::ONE, factors.collect::<Result<_>>()?).finish();
        return inverse.mul(&invert_term(&term)?).map(Some);
    };
    let degree: f64 = algebraic().map(|(_, _, relation)| f64::from(relation.degree)).product();
    if (sum.len() as f64).powi(2) * degree > MAX_NORM_WORK {
        return Ok(None);
    }
    let is_even = relation.degree.is_multiple_of(2)
        && relation.tail.len() == 1
        && atom.head.unity_order().is_none_or(|n| n == 4);
    if !is_even {
        return if relation.degree > MAX_EUCLID_DEGREE { Ok(None) } else { euclid(sum, column, relation) };
    }
    let conjugate = Expr::from_poly(sum.map_terms(|coefficient, powers| {
        if powers.iter().any(|power| power.0 == *atom && power.1 % 2 == 1) {
            *coefficient = coefficient.neg();
        }
    }))?;
    let norm = Expr::from_poly(sum.mul(&conjugate.numerator)?)?;
    if norm.is_zero() {
        return Ok(None);
    }
    let (term, rest) = norm.numerator.primitive();
    let inverse = if rest.is_one() { Some(Expr::one()) } else { deeper(|| invert_sum(&rest))? };
    inverse.map(|inverse| conjugate.mul(&inverse)?.mul(&invert_term(&term)?)).transpose()
}

/// The extended Euclidean algorithm on `sum` and the relation, as polynomials in the atom of one column.
fn euclid(sum: &Poly, column: u32, relation: &Relation) -> Result<Option<Expr>> {
    let atom = Expr::from_atom(sum.atom(column));
    let mut modulus = vec![Expr::zero(); relation.degree as usize];
    for (slot, coefficient) in modulus.iter_mut().zip(&relation.tail) {
        *slot = Expr::from_poly(coefficient.clone().neg())?;
    }
    modulus.push(Expr::one());
    let mut own = Vec::new();
    for (exponent, coefficient) in sum.coefficients_in(column) {
        own.resize(exponent as usize, Expr::zero());
        own.push(Expr::from_poly(coefficient)?);
    }
    // In each pair, the remainder is the multiplier times `sum`, modulo the relation.
    let (mut a, mut b) = ((modulus, Expr::zero()), (own, Expr::one()));
    while b.0.len() > 1 {
        let over_lead = b.0[b.0.len() - 1].inverse()?;
        while a.0.len() >= b.0.len() {
            let shift = a.0.len() - b.0.len();
            let quotient = a.0.pop().unwrap_or_else(Expr::zero).mul(&over_lead)?;
            for (c, d) in a.0[shift..].iter_mut().zip(&b.0) {
                *c = c.sub(&quotient.mul(d)?)?;
            }
            a.1 = a.1.sub(&quotient.mul(&atom.powi(shift as i64)?)?.mul(&b.1)?)?;
            if (a.1.size() as f64).powi(2) > 16.0 * MAX_NORM_WORK {
                return Ok(None);
            }
            while a.0.last().is_some_and(Expr::is_zero) {
                a.0.pop();
            }
        }
        std::mem::swap(&mut a, &mut b);
    }
    b.0.first().map(|constant| b.1.div(constant)).transpose()
}
