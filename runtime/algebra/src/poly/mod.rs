//! Sparse Laurent polynomials with integer coefficients, in which every atom is a free variable.
//!
//! A polynomial lists just the atoms that it uses, and a term just the powers that it has, so its size never
//! depends on what else exists. Exponents may be negative, which makes a denominator that is a term free.
//! Products and quotients pack the exponents into machine words for the time of one operation (`packed`).

pub(crate) mod flat;
mod gcd;
mod groups;
mod image;
mod packed;
mod ring;
mod split;
mod zippel;

use std::cmp::Ordering;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::atom::Atom;
use crate::error::{Error, MAX_EXPONENT, Result};
use crate::int::Int;
use crate::modular::mix;

/// A column (a position in the list of atoms) and its exponent, which is not 0.
pub(crate) type Power = (u32, i32);
/// Powers by increasing column.
pub(crate) type Monomial = SmallVec<[Power; 6]>;
type Columns = SmallVec<[u32; 16]>;
type Ranges = SmallVec<[(i32, i32); 16]>;

/// Atoms are in their own order and all used; terms are in falling lexicographic order.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Poly {
    atoms: Vec<Atom>,
    coefficients: SmallVec<[Int; 1]>,
    /// Where each term's powers end.
    ends: SmallVec<[u32; 4]>,
    powers: SmallVec<[Power; 2]>,
}

/// The lexicographic order, which multiplication preserves.
fn compare(a: &[Power], b: &[Power]) -> Ordering {
    let same = a.iter().zip(b).take_while(|(x, y)| x == y).count();
    match (a.get(same), b.get(same)) {
        (None, None) => Ordering::Equal,
        (Some(x), Some(y)) if x.0 == y.0 => x.1.cmp(&y.1),
        (Some(x), Some(y)) if x.0 > y.0 => 0.cmp(&y.1),
        (Some(x), _) => x.1.cmp(&0),
        (None, Some(y)) => 0.cmp(&y.1),
    }
}

fn multiply(a: &[Power], b: &[Power]) -> Monomial {
    let mut product = Monomial::new();
    let (mut i, mut j) = (0, 0);
    while let (Some(&x), Some(&y)) = (a.get(i), b.get(j)) {
        i += usize::from(x.0 <= y.0);
        j += usize::from(y.0 <= x.0);
        match x.0.cmp(&y.0) {
            Ordering::Less => product.push(x),
            Ordering::Greater => product.push(y),
            Ordering::Equal if x.1 + y.1 != 0 => product.push((x.0, x.1 + y.1)),
            Ordering::Equal => {}
        }
    }
    product.extend_from_slice(&a[i..]);
    product.extend_from_slice(&b[j..]);
    product
}

fn relabel(monomial: &[Power], columns: &[u32]) -> Monomial {
    monomial.iter().map(|&(column, exponent)| (columns[column as usize], exponent)).collect()
}

/// The exponent of one column in a monomial.
pub(crate) fn exponent_in(monomial: &[Power], column: u32) -> i32 {
    monomial.iter().find(|power| power.0 == column).map_or(0, |power| power.1)
}

pub(crate) fn checked_exponent(exponent: i64) -> Result<i32> {
    if exponent.unsigned_abs() > MAX_EXPONENT as u64 {
        Err(Error::exponent_too_large())
    } else {
        Ok(exponent as i32)
    }
}

/// The atoms of all the polynomials, in order.
pub(crate) fn atoms_of<'a>(polys: impl IntoIterator<Item = &'a Poly>) -> Vec<Atom> {
    let mut all: SmallVec<[&Atom; 32]> = SmallVec::new();
    for poly in polys {
        if all.len() > 16 {
            all.extend(&poly.atoms);
        } else {
            let known = all.len();
            for atom in &poly.atoms {
                if !all[..known].contains(&atom) {
                    all.push(atom);
                }
            }
        }
    }
    all.sort();
    all.dedup();
    all.into_iter().cloned().collect()
}

impl Poly {
    pub fn constant(value: Int) -> Poly {
        let mut poly = Poly::default();
        poly.push(value, &[]);
        poly
    }

    pub fn one() -> Poly {
        Poly::constant(Int::ONE)
    }

    pub fn power_of(atom: &Atom, exponent: i32) -> Poly {
        Poly::term(Int::ONE, [(atom.clone(), exponent)])
    }

    /// One term, from powers in any order.
    pub fn term(coefficient: Int, powers: impl IntoIterator<Item = (Atom, i32)>) -> Poly {
        Poly::from_terms([(coefficient, powers.into_iter().collect())])
    }

    /// A sum of terms, with powers and terms in any order and possibly repeated.
    pub fn from_terms(terms: impl IntoIterator<Item = (Int, Vec<(Atom, i32)>)>) -> Poly {
        let terms: Vec<_> = terms.into_iter().collect();
        let mut atoms: Vec<Atom> =
            terms.iter().flat_map(|term| &term.1).map(|power| power.0.clone()).collect();
        atoms.sort();
        atoms.dedup();
        let rows = terms.into_iter().map(|(coefficient, powers)| {
            let column = |atom: &Atom| atoms.partition_point(|other| other < atom) as u32;
            let mut row: Monomial = powers.iter().map(|(atom, exponent)| (column(atom), *exponent)).collect();
            row.sort_unstable();
            row.dedup_by(|next, kept| {
                kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
                next.0 == kept.0
            });
            row.retain(|power| power.1 != 0);
            (coefficient, row)
        });
        Poly::from_rows(&atoms, rows.collect())
    }

    /// A sum of terms over the columns `atoms`, in any order and possibly repeated.
    pub fn from_rows(atoms: &[Atom], mut rows: Vec<(Int, Monomial)>) -> Poly {
        rows.sort_by(|a, b| compare(&b.1, &a.1));
        let mut poly = Poly::default();
        for like in rows.chunk_by(|a, b| a.1 == b.1) {
            poly.push(like[1..].iter().fold(like[0].0.clone(), |sum, row| sum.add(&row.0)), &like[0].1);
        }
        poly.over(atoms)
    }

    /// Appends a term that is less than all before it.
    #[inline]
    fn push(&mut self, coefficient: Int, monomial: &[Power]) {
        if !coefficient.is_zero() {
            self.coefficients.push(coefficient);
            self.powers.extend_from_slice(monomial);
            self.ends.push(self.powers.len() as u32);
        }
    }

    /// Completes a polynomial whose terms were pushed with the columns `atoms`.
    fn over(mut self, atoms: &[Atom]) -> Poly {
        let mut used: Columns = Columns::new();
        if self.powers.len() * 4 < atoms.len() {
            used.extend(self.powers.iter().map(|power| power.0));
            used.sort_unstable();
            used.dedup();
        } else {
            let mut seen: SmallVec<[bool; 32]> = smallvec::smallvec![false; atoms.len()];
            self.powers.iter().for_each(|power| seen[power.0 as usize] = true);
            used.extend((0..atoms.len() as u32).filter(|&column| seen[column as usize]));
        }
        if used.last().is_some_and(|&last| last as usize >= used.len()) {
            self.powers.iter_mut().for_each(|power| power.0 = used.partition_point(|&c| c < power.0) as u32);
        }
        self.atoms = used.iter().map(|&column| atoms[column as usize].clone()).collect();
        self
    }

    /// Where each of this polynomial's atoms stands in `atoms`, which has them all.
    pub fn columns_in(&self, atoms: &[Atom]) -> Columns {
        if atoms.len() > 8 * self.atoms.len() + 16 {
            return self
                .atoms
                .iter()
                .map(|atom| atoms.partition_point(|other| other < atom) as u32)
                .collect();
        }
        let mut rest = atoms.iter().zip(0..);
        self.atoms.iter().filter_map(|atom| rest.find(|other| other.0 == atom).map(|found| found.1)).collect()
    }

    pub fn atoms(&self) -> &[Atom] {
        &self.atoms
    }

    pub fn atom(&self, column: u32) -> &Atom {
        &self.atoms[column as usize]
    }

    pub fn column_of(&self, atom: &Atom) -> Option<u32> {
        self.atoms.iter().position(|other| other == atom).map(|column| column as u32)
    }

    pub fn len(&self) -> usize {
        self.coefficients.len()
    }

    /// The number of terms and powers.
    pub fn size(&self) -> usize {
        self.len() + self.powers.len()
    }

    pub fn is_zero(&self) -> bool {
        self.coefficients.is_empty()
    }

    pub fn is_one(&self) -> bool {
        self.as_constant().is_some_and(Int::is_one)
    }

    pub fn as_constant(&self) -> Option<&Int> {
        self.atoms.is_empty().then(|| self.lead())
    }

    /// The coefficient of the first term.
    pub fn lead(&self) -> &Int {
        self.coefficients.first().unwrap_or(&Int::ZERO)
    }

    pub fn coefficients(&self) -> &[Int] {
        &self.coefficients
    }

    #[inline]
    pub fn monomial(&self, term: usize) -> &[Power] {
        let start = if term == 0 { 0 } else { self.ends[term - 1] };
        &self.powers[start as usize..self.ends[term] as usize]
    }

    #[inline]
    pub fn terms(&self) -> impl Iterator<Item = (&Int, &[Power])> {
        let (powers, mut start) = (&self.powers[..], 0);
        self.coefficients.iter().zip(&self.ends).map(move |(coefficient, &end)| {
            (coefficient, &powers[std::mem::replace(&mut start, end as usize)..end as usize])
        })
    }

    /// A monomial of this polynomial, with atoms in place of columns.
    pub fn named(&self, monomial: &[Power]) -> Vec<(Atom, i32)> {
        monomial.iter().map(|&(column, exponent)| (self.atom(column).clone(), exponent)).collect()
    }

    /// The least and greatest exponent of each column.
    pub fn ranges(&self) -> Ranges {
        let mut seen: SmallVec<[(i32, i32, usize); 16]> =
            smallvec::smallvec![(i32::MAX, i32::MIN, 0); self.atoms.len()];
        for &(column, exponent) in &self.powers {
            let (low, high, count) = &mut seen[column as usize];
            (*low, *high, *count) = (exponent.min(*low), exponent.max(*high), *count + 1);
        }
        let widen = |&(low, high, count): &(i32, i32, usize)| {
            if count < self.len() { (low.min(0), high.max(0)) } else { (low, high) }
        };
        seen.iter().map(widen).collect()
    }

    /// A hash that a polynomial shares with its negation.
    pub fn unsigned_hash(&self) -> u64 {
        let sizes = self.coefficients.iter().map(|c| c.small().map_or_else(|| c.bits(), i64::unsigned_abs));
        sizes.fold(FxBuildHasher.hash_one((&self.atoms, &self.powers)), mix)
    }

    /// 1 if the two are equal, and −1 if they are opposite.
    pub fn sign_against(&self, other: &Poly) -> Option<Int> {
        let sign = if self.lead() == other.lead() { Int::ONE } else { Int::MINUS_ONE };
        let is_alike = (&self.atoms, &self.ends, &self.powers) == (&other.atoms, &other.ends, &other.powers)
            && self.coefficients.iter().zip(&other.coefficients).all(|(a, b)| a.mul(&sign) == *b);
        is_alike.then_some(sign)
    }

    fn map_coefficients(mut self, change: impl Fn(&Int) -> Int) -> Poly {
        self.coefficients.iter_mut().for_each(|c| *c = change(c));
        self
    }

    pub fn neg(self) -> Poly {
        self.map_coefficients(Int::neg)
    }

    /// The product with an integer other than 0.
    pub fn scaled(self, factor: &Int) -> Poly {
        if factor.is_one() { self } else { self.map_coefficients(|c| c.mul(factor)) }
    }

    /// The quotient by an integer that divides every coefficient.
    pub fn unscaled(self, divisor: &Int) -> Poly {
        if divisor.is_one() { self } else { self.map_coefficients(|c| c.over(divisor)) }
    }

    /// The greatest common divisor of `start` and the coefficients.
    pub fn content_with(&self, start: &Int) -> Int {
        let mut content = start.clone();
        for coefficient in &self.coefficients {
            if content.is_one() {
                break;
            }
            content = content.gcd(coefficient);
        }
        content
    }

    /// Splits a polynomial other than 0 into a term, and a rest with a positive lead that no term divides.
    pub fn primitive(&self) -> (Poly, Poly) {
        let content = self.content_with(&Int::ZERO);
        let content = if self.lead().is_negative() { content.neg() } else { content };
        let lowest: Monomial =
            (0..).zip(self.ranges()).map(|(c, range)| (c, range.0)).filter(|p| p.1 != 0).collect();
        let inverse: Monomial = lowest.iter().map(|&(column, exponent)| (column, -exponent)).collect();
        let (mut term, mut rest) = (Poly::default(), Poly::default());
        self.terms().for_each(|(c, monomial)| rest.push(c.over(&content), &multiply(monomial, &inverse)));
        term.push(content, &lowest);
        (term.over(&self.atoms), rest.over(&self.atoms))
    }

    /// The length of the longest coefficient.
    pub fn bits(&self) -> u64 {
        self.coefficients.iter().map(Int::bits).max().unwrap_or(0)
    }

    /// Rebuilds the polynomial with `change` applied to each term.
    pub fn map_terms(&self, mut change: impl FnMut(&mut Int, &mut Vec<(Atom, i32)>)) -> Poly {
        Poly::from_terms(self.terms().map(|(coefficient, monomial)| {
            let mut term = (coefficient.clone(), self.named(monomial));
            change(&mut term.0, &mut term.1);
            term
        }))
    }

    /// The partial derivative by one column.
    pub fn derivative(&self, column: u32) -> Poly {
        let mut derivative = Poly::default();
        for (coefficient, monomial) in self.terms() {
            let exponent = exponent_in(monomial, column);
            if exponent != 0 {
                derivative.push(
                    coefficient.mul(&Int::Small(exponent.into())),
                    &multiply(monomial, &[(column, -1)]),
                );
            }
        }
        derivative.over(&self.atoms)
    }
}
