//! Images of polynomials modulo a prime, with every atom at its fixed point: the cheap test for common factors.

use super::{Poly, exponent_in};
use crate::atom::Atom;
use crate::error::{Error, MAX_DEGREE, Result};
use crate::modular::{Dense, Field, trim};

const FIELD: Field = Field::MAIN;

impl Poly {
    /// The value of each term.
    pub fn term_values(&self) -> Vec<u64> {
        let values = self.terms().map(|(coefficient, monomial)| {
            monomial.iter().fold(coefficient.residue(FIELD.prime()), |value, &(column, exponent)| {
                FIELD.mul(value, self.atom(column).point_to(exponent))
            })
        });
        values.collect()
    }

    /// The value of the whole.
    pub fn value(&self) -> u64 {
        self.term_values().into_iter().fold(0, |sum, value| FIELD.add(sum, value))
    }

    /// The univariate image that scales one column's point by the variable, moved to start at degree 0.
    /// It has a leading zero if the leading coefficient vanishes at the point.
    pub fn untrimmed_image(&self, column: u32, term_values: &[u64]) -> Result<Dense> {
        let exponents: Vec<i32> = self.terms().map(|term| exponent_in(term.1, column)).collect();
        let low = exponents.iter().copied().min().unwrap_or(0);
        let high = exponents.iter().copied().max().unwrap_or(0);
        let mut image = vec![0; checked_degree(high - low)? + 1];
        for (exponent, &value) in exponents.into_iter().zip(term_values) {
            let slot = &mut image[(exponent - low) as usize];
            *slot = FIELD.add(*slot, value);
        }
        Ok(image)
    }

    /// The same with no leading zero.
    pub fn image(&self, column: u32, term_values: &[u64]) -> Result<Dense> {
        let mut image = self.untrimmed_image(column, term_values)?;
        trim(&mut image);
        Ok(image)
    }

    /// The image in `variable` of the coefficient of each monomial in the atoms of `extension`, whose exponents are
    /// below the degrees given there. The first atom's exponent changes fastest. Negative degrees are moved up to 0.
    pub fn images_over(&self, extension: &[(Atom, u32)], variable: &Atom) -> Result<Vec<Dense>> {
        let (mut strides, mut count) = (vec![0; self.atoms.len()], 1);
        for (atom, degree) in extension {
            self.column_of(atom).into_iter().for_each(|column| strides[column as usize] = count);
            count *= *degree as usize;
        }
        let main = self.column_of(variable);
        let (low, high) = main.map_or((0, 0), |column| self.ranges()[column as usize]);
        let mut images = vec![vec![0; checked_degree(high - low.min(0))? + 1]; count];
        for (coefficient, monomial) in self.terms() {
            let (mut position, mut value) = (0, coefficient.residue(FIELD.prime()));
            for &(column, exponent) in monomial {
                match strides[column as usize] {
                    0 => value = FIELD.mul(value, self.atom(column).point_to(exponent)),
                    stride => position += stride * exponent as usize,
                }
            }
            let degree = main.map_or(0, |column| exponent_in(monomial, column)) - low.min(0);
            let slot = &mut images[position][degree as usize];
            *slot = FIELD.add(*slot, value);
        }
        Ok(images)
    }
}

pub(super) fn checked_degree(degree: i32) -> Result<usize> {
    if i64::from(degree) > MAX_DEGREE {
        return Err(Error::new(format!(
            "the degree is too large to cancel a fraction: the limit is {MAX_DEGREE}"
        )));
    }
    Ok(degree as usize)
}
