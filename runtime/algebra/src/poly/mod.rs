//! Sparse Laurent polynomials with integer coefficients, in which every atom is a free variable.
//!
//! A polynomial lists just the atoms that it uses, and a term just the powers that it has, so its size never
//! depends on what else exists. Exponents may be negative, which makes a denominator that is a term free.
//! Products and quotients pack the exponents into machine words for the time of one operation (`packed`).

pub(crate) mod flat;
mod gcd;
mod image;
mod packed;
mod split;

use std::cmp::Ordering;

use smallvec::SmallVec;

use crate::atom::Atom;
use crate::error::{Error, MAX_EXPONENT, Result, poll};
use crate::int::Int;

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

    /// `self * own + other * theirs`, for integers other than 0.
    pub fn combine(&self, own: &Int, other: &Poly, theirs: &Int) -> Poly {
        let atoms = atoms_of([self, other]);
        let (left, right) = (self.columns_in(&atoms), other.columns_in(&atoms));
        let mut a = self.terms().map(|(c, monomial)| (c.mul(own), relabel(monomial, &left))).peekable();
        let mut sum = Poly::default();
        for (c, monomial) in other.terms() {
            let (mut c, monomial) = (c.mul(theirs), relabel(monomial, &right));
            while let Some(term) = a.next_if(|term| compare(&term.1, &monomial).is_ge()) {
                if term.1 == monomial {
                    c = c.add(&term.0);
                } else {
                    sum.push(term.0, &term.1);
                }
            }
            sum.push(c, &monomial);
        }
        a.for_each(|term| sum.push(term.0, &term.1));
        sum.over(&atoms)
    }

    pub fn add(&self, other: &Poly) -> Poly {
        self.combine(&Int::ONE, other, &Int::ONE)
    }

    pub fn sub(&self, other: &Poly) -> Poly {
        self.combine(&Int::ONE, other, &Int::MINUS_ONE)
    }

    pub fn mul(&self, other: &Poly) -> Result<Poly> {
        let (short, long) = if self.size() <= other.size() { (self, other) } else { (other, self) };
        let (short, long) = if long.len() < short.len() { (long, short) } else { (short, long) };
        if short.len() != 1 {
            return Poly::sum_of_products(&[(Int::ONE, short, long)]);
        }
        poll(long.size())?;
        packed::check_coefficients(short.lead().bits() + long.bits(), long.len())?;
        if short.atoms.is_empty() {
            return Ok(long.clone().scaled(short.lead()));
        }
        let atoms = atoms_of([long, short]);
        let (shift, columns) =
            (relabel(short.monomial(0), &short.columns_in(&atoms)), long.columns_in(&atoms));
        let mut product = Poly::default();
        for (c, monomial) in long.terms() {
            product.push(c.mul(short.lead()), &multiply(&relabel(monomial, &columns), &shift));
        }
        product.powers.iter().try_for_each(|power| checked_exponent(power.1.into()).map(drop))?;
        Ok(product.over(&atoms))
    }

    /// The length of the longest coefficient.
    pub fn bits(&self) -> u64 {
        self.coefficients.iter().map(Int::bits).max().unwrap_or(0)
    }

    /// The monomial of a single term, raised to any integer power.
    pub fn monomial_power(&self, exponent: i64) -> Result<Poly> {
        let raise =
            |&(column, e): &Power| Ok((column, checked_exponent(i64::from(e).saturating_mul(exponent))?));
        let monomial: Monomial =
            self.powers.iter().filter(|_| exponent != 0).map(raise).collect::<Result<_>>()?;
        Ok(Poly::from_rows(&self.atoms, vec![(Int::ONE, monomial)]))
    }

    /// A power of a polynomial other than 0.
    pub fn pow(&self, exponent: u32) -> Result<Poly> {
        match exponent {
            _ if self.len() == 1 => {
                return Ok(self.monomial_power(exponent.into())?.scaled(&self.lead().pow(exponent.into())?));
            }
            0 => return Ok(Poly::one()),
            1 => return Ok(self.clone()),
            2 => return self.mul(self),
            _ => self.check_power(exponent, |_| None)?,
        }
        // The binomial theorem on the first term and the rest does about as much work as the result has terms.
        let first = Poly::from_rows(&self.atoms, vec![(self.lead().clone(), self.monomial(0).into())]);
        let rest = self.sub(&first);
        let mut parts = vec![(Int::ONE, first.pow(exponent)?, Poly::one())];
        for k in 1..=exponent {
            let (binomial, _, power) = &parts[parts.len() - 1];
            let binomial = binomial.mul(&Int::Small((exponent - k + 1).into())).over(&Int::Small(k.into()));
            parts.push((binomial, first.pow(exponent - k)?, power.mul(&rest)?));
        }
        Poly::sum_of_products(&parts.iter().map(|(c, a, b)| (c.clone(), a, b)).collect::<Vec<_>>())
    }

    /// Refuses a power that would be too large. `cap` gives the bound, if any, on an atom's exponents.
    pub fn check_power(&self, exponent: u32, cap: impl Fn(&Atom) -> Option<u32>) -> Result<()> {
        let n = f64::from(exponent);
        let choices: f64 = (1..self.len()).map(|k| (n + k as f64) / k as f64).product();
        let extent = |(atom, (low, high)): (&Atom, (i32, i32))| {
            cap(atom).map_or(n * f64::from(high - low) + 1.0, f64::from)
        };
        let volume: f64 = self.atoms.iter().zip(self.ranges()).map(extent).product();
        let bits = n * (self.bits() as f64 - 1.0 + (self.len() as f64).log2());
        packed::check_coefficients(bits as u64, choices.min(volume) as usize)
    }

    /// Groups the terms by `class`, which may change a term's monomial as long as each group keeps its order.
    pub fn partition<K: Ord>(&self, mut class: impl FnMut(&mut Monomial) -> K) -> Vec<(K, Poly)> {
        let mut groups = std::collections::BTreeMap::<K, Poly>::new();
        for (coefficient, monomial) in self.terms() {
            let mut monomial = Monomial::from_slice(monomial);
            let key = class(&mut monomial);
            monomial.retain(|power| power.1 != 0);
            groups.entry(key).or_default().push(coefficient.clone(), &monomial);
        }
        groups.into_iter().map(|(key, poly)| (key, poly.over(&self.atoms))).collect()
    }

    /// Groups the terms by the part of one column's exponent that `take` picks, and removes that part.
    pub fn partition_by_exponent(&self, column: u32, take: impl Fn(i32) -> i32) -> Vec<(i32, Poly)> {
        self.partition(|monomial| {
            monomial.iter_mut().find(|power| power.0 == column).map_or(0, |power| {
                let taken = take(power.1);
                power.1 -= taken;
                taken
            })
        })
    }

    /// The coefficients in one column that are not 0, by increasing exponent.
    pub fn coefficients_in(&self, column: u32) -> Vec<(i32, Poly)> {
        self.partition_by_exponent(column, |exponent| exponent)
    }

    /// Replaces each `step`-th power in a column, whose exponents are not negative, by `value`.
    pub fn replace_powers(&self, column: u32, step: i32, value: &Poly) -> Result<Poly> {
        let groups = self.partition_by_exponent(column, |exponent| exponent - exponent % step);
        let powers =
            groups.iter().map(|group| value.pow((group.0 / step) as u32)).collect::<Result<Vec<_>>>()?;
        let products: Vec<_> =
            groups.iter().zip(&powers).map(|(group, power)| (Int::ONE, &group.1, power)).collect();
        Poly::sum_of_products(&products)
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
