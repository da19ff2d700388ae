//! The form in which a value is printed and evaluated: a product of short factors.
//!
//! The canonical form rationalises denominators and has no `cos²`, which makes for long text, cancellation and
//! spurious poles. This undoes both.

use crate::atom::{Atom, Head};
use crate::error::Result;
use crate::expr::Expr;
use crate::int::Int;
use crate::poly::{Poly, exponent_in};
use crate::relation;
use crate::rules::Elementary;

/// A longer numerator is not searched for factors.
const MAX_SPLIT_TERMS: usize = 4096;
/// A higher power of a sine is not tried as a polynomial in the cosine.
const MAX_REWRITTEN_DEGREE: i32 = 64;

/// For a sine, its cosine and the square of that.
pub(crate) fn cosine_of(sine: &Atom) -> Result<Option<(Atom, Poly)>> {
    let function = match sine.head {
        Head::Call(Elementary::Sin) => Elementary::Cos,
        Head::Call(Elementary::Sinh) => Elementary::Cosh,
        _ => return Ok(None),
    };
    let cosine = Atom::call(function, &sine.arguments[0])?;
    Ok(cosine.relation.as_ref().map(|relation| (cosine.clone(), relation.tail[0].clone())))
}

/// The polynomial with the squares of `sine`, whose exponents are not negative, written in its cosine.
fn in_cosine(poly: &Poly, sine: &Atom, cosine: &Atom) -> Result<Poly> {
    let Some(column) = poly.column_of(sine) else { return Ok(poly.clone()) };
    let square = Poly::power_of(cosine, 2).sub(&Poly::one());
    poly.replace_powers(
        column,
        2,
        &if sine.head == Head::Call(Elementary::Sin) { square.neg() } else { square },
    )
}

/// An equal polynomial that is not reduced: it has squares of cosines wherever they save terms.
pub(crate) fn with_cosines(poly: &Poly) -> Result<Poly> {
    let mut current = poly.clone();
    for (sine, (low, high)) in poly.atoms().iter().zip(poly.ranges()) {
        let is_worthwhile = current.len() > 1 && low >= 0 && (2..=MAX_REWRITTEN_DEGREE).contains(&high);
        let Some((cosine, square)) = (if is_worthwhile { cosine_of(sine)? } else { None }) else { continue };
        let others: Vec<bool> = current.atoms().iter().map(|atom| atom != sine).collect();
        let mut products = Vec::new();
        for (monomial, series) in current.group_by_columns(&others) {
            let (mut rest, mut count) = (series, 0);
            while let Some(quotient) = if rest.len() > 1 { rest.divide(&square)? } else { None } {
                (rest, count) = (quotient, count + 2);
            }
            let rewritten = in_cosine(&rest, sine, &cosine)?;
            let mut powers = current.named(&monomial);
            powers.push((cosine.clone(), count));
            products.push((
                Poly::term(Int::ONE, powers),
                if rewritten.len() < rest.len() { rewritten } else { rest },
            ));
        }
        let sum = Poly::sum_of_products(&products.iter().map(|(a, b)| (Int::ONE, a, b)).collect::<Vec<_>>())?;
        if sum.len() < current.len() {
            current = sum;
        }
    }
    Ok(current)
}

/// An equal polynomial in which factors such as `a + cos x` show: the squares of a sine whose cosine is there too are
/// written in that.
pub(crate) fn as_written(sum: &Poly) -> Result<Poly> {
    let mut written = sum.clone();
    for sine in sum.atoms() {
        if let Some((cosine, _)) = cosine_of(sine)?.filter(|pair| sum.atoms().contains(&pair.0)) {
            written = in_cosine(&written, sine, &cosine)?;
        }
    }
    Ok(written)
}

/// A polynomial as a term times a sum that no root divides, as `sqrt x` divides `x + sqrt x`.
fn without_roots(poly: &Poly) -> Result<(Poly, Poly)> {
    let (mut term, mut rest) = poly.primitive();
    for root in poly.atoms().iter().filter(|atom| !atom.is_constant()) {
        let Head::Root(index) = root.head else { continue };
        while let Some(column) = rest.column_of(root)
            && let [(0, free), ..] = &rest.coefficients_in(column)[..]
            && let Some(quotient) = free.divide(&root.arguments[0].numerator)?
            && quotient.ranges().iter().all(|range| range.0 >= 0)
        {
            let (common, sum) =
                rest.sub(free).add(&quotient.mul(&Poly::power_of(root, index as i32))?).primitive();
            (term, rest) = (term.mul(&common)?, sum);
        }
    }
    Ok((term, rest))
}

/// A polynomial other than 0 as a term, which is not reduced, times powers of the reduced factors that it was probably
/// written in.
pub(crate) fn as_product(poly: &Poly) -> Result<(Poly, Vec<(Poly, u32)>)> {
    let (outer, sum) = without_roots(poly)?;
    let (inner, mut pieces) = as_written(&sum)?.split()?;
    for (piece, _) in &mut pieces {
        relation::reduce(piece)?;
    }
    Ok((outer.mul(&inner)?, pieces))
}

/// The sum of the denominator's degrees in all atoms.
pub(crate) fn denominator_degree(value: &Expr) -> i64 {
    let of_factors = value.factors.iter().flat_map(|(factor, count)| {
        factor.poly().ranges().into_iter().map(move |range| i64::from(range.1) * i64::from(*count))
    });
    let ranges = value.numerator.atoms().iter().zip(value.numerator.ranges());
    of_factors
        .chain(ranges.filter(|(atom, _)| !atom.is_exponential()).map(|(_, range)| -i64::from(range.0.min(0))))
        .sum()
}

/// Writes a value as a quotient by those of its remembered divisors that make the rest of the denominator smaller.
pub(crate) fn without_divisors(value: &Expr) -> Result<(Expr, Vec<(Poly, u32)>)> {
    let (mut rest, mut divisors) = (value.clone(), Vec::new());
    for divisor in value.divisors.iter().filter(|_| !value.is_polynomial()) {
        let (factor, mut count) = (Expr::from_poly(Poly::clone(divisor))?, 0);
        loop {
            let product = rest.mul(&factor)?;
            if denominator_degree(&product) >= denominator_degree(&rest) {
                break;
            }
            (rest, count) = (product, count + 1);
        }
        if count > 0 {
            divisors.push((Poly::clone(divisor), count));
        }
    }
    Ok((rest, divisors))
}

/// A value other than 0 as `term * sums / scale`. Exponents may be negative, and nothing is reduced.
pub(crate) struct Shape {
    pub term: Poly,
    pub scale: Int,
    pub sums: Vec<(Poly, i32)>,
}

impl Shape {
    /// The shape with the numerator as at most one sum.
    pub fn of(value: &Expr) -> Result<Shape> {
        if value.factors.is_empty() && value.numerator.len() == 1 && value.is_polynomial() {
            return Ok(Shape { term: value.numerator.clone(), scale: value.scale.clone(), sums: Vec::new() });
        }
        let (mut rest, divisors) = without_divisors(value)?;
        let mut term = Poly::one();
        for divisor in algebraic_divisors(&rest)? {
            // The square of a cosine must take a whole factor 1 - sin² with it, and may do so again.
            let is_square = matches!(divisor.atom(0).head, Head::Call(_)) && divisor.monomial(0)[0].1 == 2;
            let factor = Expr::from_poly(divisor.clone())?;
            loop {
                let product = rest.mul(&factor)?;
                if denominator_degree(&rest) - denominator_degree(&product) <= i64::from(is_square) {
                    break;
                }
                (rest, term) = (product, term.mul(&divisor.monomial_power(-1)?)?);
                if !is_square {
                    break;
                }
            }
        }
        let mut shape = Shape { term, scale: rest.scale.clone(), sums: Vec::new() };
        shape.include(&rest.numerator, 1)?;
        let factors = rest.factors.iter().map(|(factor, count)| (factor.poly(), *count));
        for (poly, count) in factors.chain(divisors.iter().map(|(poly, count)| (poly, *count))) {
            shape.include(poly, -(count as i32))?;
        }
        shape.balance_exponentials()?;
        Ok(shape)
    }

    /// Multiplies by a power of a polynomial, whose content is ±1 unless the exponent is 1.
    fn include(&mut self, poly: &Poly, exponent: i32) -> Result<()> {
        let (first, sum) = poly.primitive();
        let (second, mut sum) = with_cosines(&sum)?.primitive();
        let mut common = first.mul(&second)?;
        // Unlike exponentials stay in their terms, where they cannot overflow against each other.
        if exponent == 1 {
            let is_mixed = sum.atoms().iter().any(Atom::is_exponential);
            let mixed = common
                .named(common.monomial(0))
                .into_iter()
                .filter(|power| is_mixed && power.0.is_exponential());
            let mixed = Poly::term(Int::ONE, mixed);
            (sum, common) = (sum.mul(&mixed)?, common.mul(&mixed.monomial_power(-1)?)?);
        }
        let coefficient = common.lead().pow(exponent.unsigned_abs().into())?;
        self.term = self.term.mul(&common.monomial_power(exponent.into())?)?.scaled(&coefficient);
        if !sum.is_one() {
            self.sums.push((sum, exponent));
        }
        Ok(())
    }

    /// Turns `exp x / (exp x + 1)`, which overflows to NaN, into `1 / (1 + exp (- x))`.
    fn balance_exponentials(&mut self) -> Result<()> {
        for (sum, count) in self.sums.iter_mut().filter(|sum| sum.1 < 0) {
            let lead = sum.named(sum.monomial(0));
            let is_spare = |(atom, exponent): &(Atom, i32)| {
                let own =
                    self.term.column_of(atom).map_or(0, |column| exponent_in(self.term.monomial(0), column));
                atom.is_exponential() && i64::from(own) >= -i64::from(*exponent) * i64::from(*count)
            };
            let spare = Poly::term(Int::ONE, lead.into_iter().filter(is_spare));
            *sum = sum.mul(&spare.monomial_power(-1)?)?;
            self.term = self.term.mul(&spare.monomial_power((*count).into())?)?;
        }
        Ok(())
    }

    /// The shape with the numerator's contents and repeated factors apart.
    pub fn factored(&self) -> Result<Shape> {
        let mut shape = Shape { term: self.term.clone(), scale: self.scale.clone(), sums: Vec::new() };
        for (sum, count) in &self.sums {
            if *count != 1 || sum.len() > MAX_SPLIT_TERMS || sum.atoms().iter().any(Atom::is_exponential) {
                shape.sums.push((sum.clone(), *count));
                continue;
            }
            // Factors are found in the reduced form, where each power of a sine has one spelling.
            let (term, pieces) = Expr::from_poly(sum.clone())?.numerator.split()?;
            let mut split = Shape { term, scale: Int::ONE, sums: Vec::new() };
            pieces.iter().try_for_each(|(piece, count)| split.include(piece, *count as i32))?;
            shape.term = shape.term.mul(&split.term)?;
            shape.sums.append(&mut split.sums);
        }
        Ok(shape)
    }
}

/// Powers of algebraic atoms that may have stood in the denominator: the squares of its cosines, and the complement
/// of each algebraic atom that divides the numerator.
fn algebraic_divisors(value: &Expr) -> Result<Vec<Poly>> {
    let mut divisors = Vec::new();
    if value.is_polynomial() {
        return Ok(divisors);
    }
    for (atom, (low, _)) in value.numerator.atoms().iter().zip(value.numerator.ranges()).rev() {
        let is_movable = low > 0 && !atom.is_exponential() && !atom.is_complex;
        if let Some(relation) = atom.relation.as_ref().filter(|_| is_movable) {
            divisors.push(Poly::power_of(atom, relation.degree as i32 - low));
        }
    }
    for sine in value.factors.iter().flat_map(|(factor, _)| factor.poly().atoms()) {
        let square = cosine_of(sine)?.map(|(cosine, _)| Poly::power_of(&cosine, 2));
        divisors.extend(square.filter(|square| !divisors.contains(square)));
    }
    Ok(divisors)
}
