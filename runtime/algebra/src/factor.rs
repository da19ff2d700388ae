//! Factored denominators.
//!
//! A denominator is a product of powers of pairwise coprime pieces (see [`Poly::split`]). Values pass their factors
//! on by reference, so sums and products mostly meet the same ones and only compare exponents. There is no global
//! table: factors are refined when two that share a divisor meet, and so a result depends on its operands alone.
//!
//! A univariate image modulo a prime proves that a numerator is coprime to a factor, or says how often to try
//! dividing by it. A real GCD runs only when the image shows a proper part of a factor.

use std::cell::RefCell;
use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use crate::atom::Atom;
use crate::error::{Error, Result};
use crate::irrational::Reciprocal;
use crate::modular::{Dense, Field};
use crate::poly::Poly;
use crate::relation;

const FIELD: Field = Field::MAIN;
/// Powers up to this one are kept with their factor.
const KEPT_POWERS: u32 = 8;

struct Node {
    poly: Rc<Poly>,
    /// The column of least degree, which images are taken in.
    main: u32,
    /// The monic image, or nothing if the leading coefficient vanishes at the point.
    image: Option<Dense>,
    value: u64,
    /// The square, the cube and so on.
    powers: RefCell<Vec<Rc<Poly>>>,
    is_irrational: bool,
    reciprocal: Option<Reciprocal>,
}

/// One piece of a denominator. It has no algebraic atom, unless [`crate::irrational`] made it.
#[derive(Clone)]
pub(crate) struct Factor(Rc<Node>);

pub(crate) type Factors = SmallVec<[(Factor, u32); 2]>;
/// One factor's exponent in each of several denominators.
pub(crate) type Exponents = SmallVec<[u32; 4]>;

impl PartialEq for Factor {
    fn eq(&self, other: &Factor) -> bool {
        Rc::ptr_eq(&self.0, &other.0) || self.0.value == other.0.value && self.0.poly == other.0.poly
    }
}

impl Factor {
    /// Wraps a piece of [`Poly::split`], or a divisor of one.
    pub fn new(poly: Poly) -> Result<Factor> {
        Factor::with_reciprocal(poly, None)
    }

    pub fn with_reciprocal(poly: Poly, reciprocal: Option<Reciprocal>) -> Result<Factor> {
        let main = poly.ranges().iter().map(|range| range.1).zip(0..).min().map_or(0, |least| least.1);
        let values = poly.term_values();
        let mut image = poly.untrimmed_image(main, &values)?;
        let usable = image.last() != Some(&0);
        FIELD.make_monic(&mut image);
        let value = values.into_iter().fold(0, |sum, value| FIELD.add(sum, value));
        let image = usable.then_some(image);
        let is_irrational = poly.atoms().iter().any(|atom| atom.relation.is_some());
        let (poly, powers) = (Rc::new(poly), RefCell::default());
        Ok(Factor(Rc::new(Node { poly, main, image, value, powers, is_irrational, reciprocal })))
    }

    /// Whether it has an algebraic atom.
    pub fn is_irrational(&self) -> bool {
        self.0.is_irrational
    }

    pub fn reciprocal(&self) -> Option<&Reciprocal> {
        self.0.reciprocal.as_ref()
    }

    pub fn poly(&self) -> &Poly {
        &self.0.poly
    }

    /// The atom that images are taken in.
    pub fn main_atom(&self) -> &Atom {
        self.poly().atom(self.0.main)
    }

    /// The value at the atoms' fixed points.
    pub fn value(&self) -> u64 {
        self.0.value
    }

    /// A power, to which no relation is applied.
    pub fn pow(&self, exponent: u32) -> Result<Rc<Poly>> {
        match exponent {
            1 => Ok(self.0.poly.clone()),
            2..=KEPT_POWERS => {
                let mut powers = self.0.powers.borrow_mut();
                while powers.len() + 1 < exponent as usize {
                    let next = powers.last().unwrap_or(&self.0.poly).mul(self.poly())?;
                    powers.push(Rc::new(next));
                }
                Ok(powers[exponent as usize - 2].clone())
            }
            _ => Ok(Rc::new(self.poly().pow(exponent)?)),
        }
    }

    /// The column of `poly` to take an image in, unless it lacks an atom and so is coprime to this factor.
    fn main_column_in(&self, poly: &Poly) -> Option<u32> {
        let has_all = poly.len() > 1 && self.poly().atoms().iter().all(|atom| poly.atoms().contains(atom));
        poly.column_of(self.main_atom()).filter(|_| has_all)
    }

    /// From the image of a polynomial: how often, up to `limit`, this factor may divide it, and whether a proper
    /// part of the factor may divide what is then left.
    pub fn test(&self, mut image: Dense, limit: u32) -> Result<(u32, bool)> {
        let Some(own) = &self.0.image else { return Ok((limit, true)) };
        for count in 0..limit {
            let quotient = FIELD.divide(&mut image, own)?;
            if !image.is_empty() {
                return Ok((count, FIELD.gcd(own.clone(), image)?.len() > 1));
            }
            image = quotient;
        }
        Ok((limit, false))
    }

    /// The GCD with a different factor, unless it is 1.
    fn shared_with(&self, other: &Factor) -> Result<Option<Poly>> {
        if self.poly().atoms() != other.poly().atoms() {
            return Ok(None);
        }
        let image = match &other.0.image {
            Some(image) if other.0.main == self.0.main => image.clone(),
            _ => other.poly().image(self.0.main, &other.poly().term_values())?,
        };
        if self.test(image, 1)? == (0, false) {
            return Ok(None);
        }
        Ok(Some(self.poly().gcd(other.poly())?).filter(|common| !common.is_one()))
    }

    /// What is left without the divisor `part`, unless that is 1.
    fn without(&self, part: &Poly) -> Result<Option<Factor>> {
        (self.poly() != part).then(|| Factor::new(self.poly().over_factor(part)?)).transpose()
    }
}

/// Multiplies a denominator out, and reduces it.
pub(crate) fn expand(factors: &[(Factor, u32)]) -> Result<Poly> {
    let mut product = Poly::one();
    for (factor, exponent) in factors {
        product = product.mul(&*factor.pow(*exponent)?)?;
        // Only now does it show that one of the irrational factors was 0, by an identity that no rule knows.
        if factor.is_irrational() && relation::reduce(&mut product)? && product.is_zero() {
            return Err(Error::DIVISION_BY_ZERO);
        }
    }
    Ok(product)
}

/// Cancels `numerator` against `factors`. Returns the new numerator if it changed, and appends what stays of the
/// denominator to `kept`.
pub(crate) fn cancel(numerator: &Poly, mut factors: Factors, kept: &mut Factors) -> Result<Option<Poly>> {
    let (mut reduced, mut values) = (None::<Poly>, None);
    while let Some((factor, mut exponent)) = factors.pop() {
        let current = reduced.as_ref().unwrap_or(numerator);
        let Some(column) = factor.main_column_in(current) else {
            kept.push((factor, exponent));
            continue;
        };
        let image = current.image(column, values.get_or_insert_with(|| current.term_values()))?;
        let (count, mut partly) = factor.test(image, exponent)?;
        for _ in 0..count {
            let Some(quotient) = reduced.as_ref().unwrap_or(numerator).divide(factor.poly())? else {
                partly = true;
                break;
            };
            (reduced, values, exponent) = (Some(quotient), None, exponent - 1);
        }
        if exponent == 0 {
            continue;
        }
        let part =
            if partly { reduced.as_ref().unwrap_or(numerator).gcd(factor.poly())? } else { Poly::default() };
        if part.len() > 1 {
            factors.extend(factor.without(&part)?.map(|rest| (rest, exponent)));
            factors.push((Factor::new(part)?, exponent));
        } else {
            kept.push((factor, exponent));
        }
    }
    Ok(reduced)
}

/// Several denominators, written over one set of pairwise coprime factors.
pub(crate) struct Base {
    pub rows: Vec<(Factor, Exponents)>,
    width: usize,
}

impl Base {
    /// A base for `width` denominators, all 1 so far.
    pub fn new(width: usize) -> Base {
        Base { rows: Vec::new(), width }
    }

    /// Multiplies the denominator at `slot` by `factors`.
    pub fn include(&mut self, slot: usize, factors: &[(Factor, u32)]) -> Result<()> {
        // The factors of one denominator are coprime already, so each need only meet the earlier rows.
        let mut added = Vec::new();
        for (factor, exponent) in factors {
            if let Some(row) = self.rows.iter_mut().find(|row| row.0 == *factor) {
                row.1[slot] += exponent;
                continue;
            }
            let mut rest = Some(factor.clone());
            for k in 0..self.rows.len() {
                let Some(current) = &rest else { break };
                let Some(part) = self.rows[k].0.shared_with(current)? else { continue };
                rest = current.without(&part)?;
                if let Some(other) = self.rows[k].0.without(&part)? {
                    self.rows.push((other, self.rows[k].1.clone()));
                    self.rows[k].0 = Factor::new(part)?;
                }
                self.rows[k].1[slot] += exponent;
            }
            added.extend(rest.map(|factor| {
                let mut exponents = smallvec![0; self.width];
                exponents[slot] = *exponent;
                (factor, exponents)
            }));
        }
        self.rows.append(&mut added);
        Ok(())
    }
}
