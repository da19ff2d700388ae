//! The greatest common divisor of multivariate polynomials.
//!
//! Strategies, in order:
//! 1. Univariate images bound the degree of the GCD in each atom. If all are 0 the operands are coprime, and if they
//!    are those of one operand, a trial division settles it.
//! 2. An atom that the GCD lacks is removed by taking the GCD of the coefficients in it.
//! 3. Sparse interpolation, in [`super::zippel`].
//!
//! Trial division proves every result, so an unlucky point costs only another attempt. The points come from a
//! fixed seed. The univariate GCD is Euclid's, quadratic in the degree.

use super::zippel::interpolated_gcd;
use super::{Poly, exponent_in};
use crate::error::{Result, deeper, poll};
use crate::modular::Field;

impl Poly {
    /// The GCD of polynomials other than 0, up to terms: it has a positive lead, and no term divides it.
    pub fn gcd(&self, other: &Poly) -> Result<Poly> {
        if self.len() == 1 || other.len() == 1 {
            return Ok(Poly::one());
        }
        deeper(|| primitive_gcd(&self.primitive().1, &other.primitive().1))
    }

    /// The GCD of polynomials with no negative exponent, common terms included.
    pub fn whole_gcd(&self, other: &Poly) -> Result<Poly> {
        let (a, b) = (self.primitive().0, other.primitive().0);
        let shared = a.named(a.monomial(0)).into_iter().filter_map(|(atom, exponent)| {
            let theirs = exponent_in(b.monomial(0), b.column_of(&atom)?);
            Some((atom, exponent.min(theirs)))
        });
        self.gcd(other)?.mul(&Poly::term(a.lead().gcd(b.lead()), shared))
    }

    /// The GCD, up to terms, of the coefficients in one column.
    pub fn content_in(&self, column: u32) -> Result<Poly> {
        gcd_of_all(self.coefficients_in(column).into_iter().map(|pair| pair.1).collect())
    }
}

fn gcd_of_all(mut polys: Vec<Poly>) -> Result<Poly> {
    polys.sort_by_key(Poly::len);
    let mut common = polys[0].primitive().1;
    for poly in &polys[1..] {
        if common.is_one() {
            break;
        }
        common = common.gcd(poly)?;
    }
    Ok(common)
}

fn primitive_gcd(a: &Poly, b: &Poly) -> Result<Poly> {
    if a == b {
        return Ok(a.clone());
    }
    let (a, b) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let (values_a, values_b) = (a.term_values(), b.term_values());
    let mut degrees = Vec::new();
    for (column, atom) in (0..).zip(&a.atoms) {
        poll(a.size() + b.size())?;
        let Some(other) = b.column_of(atom) else {
            degrees.push(0);
            continue;
        };
        let image = a.untrimmed_image(column, &values_a)?;
        let bound = if image.last() == Some(&0) {
            image
        } else {
            Field::MAIN.gcd(image, b.image(other, &values_b)?)?
        };
        degrees.push(bound.len() as i32 - 1);
    }
    if degrees.iter().all(|&degree| degree == 0) {
        return Ok(Poly::one());
    }
    let degree_in = |atom| a.column_of(atom).map_or(0, |column| degrees[column as usize]);
    for (divisor, multiple) in [(a, b), (b, a)] {
        let whole =
            divisor.atoms.iter().zip(divisor.ranges()).all(|(atom, range)| degree_in(atom) == range.1);
        if whole && multiple.divide(divisor)?.is_some() {
            return Ok(divisor.clone());
        }
    }
    if a.atoms.iter().chain(&b.atoms).any(|atom| degree_in(atom) == 0) {
        let coefficients = [a, b].into_iter().flat_map(|poly| {
            let absent: Vec<bool> = poly.atoms.iter().map(|atom| degree_in(atom) == 0).collect();
            poly.group_by_columns(&absent).into_iter().map(|group| group.1)
        });
        return gcd_of_all(coefficients.collect());
    }
    // Both now have the same atoms. Short leading coefficients keep the scaled GCD small.
    let lead_length =
        |poly: &Poly, column, degree| poly.terms().filter(|t| exponent_in(t.1, column) == degree).count();
    let (ranges_a, ranges_b) = (a.ranges(), b.ranges());
    let cost = |&column: &u32| {
        let k = column as usize;
        (lead_length(a, column, ranges_a[k].1).min(lead_length(b, column, ranges_b[k].1)), -degrees[k])
    };
    let main = (0..a.atoms.len() as u32).min_by_key(cost).unwrap_or(0);
    let content = a.content_in(main)?;
    let content = if content.is_one() { content } else { content.gcd(&b.content_in(main)?)? };
    interpolated_gcd(a, b, main)?.mul(&content)
}
