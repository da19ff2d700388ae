//! Polynomials whose terms are two machine words, for a run of operations in one layout.
//!
//! A sum of fractions swells before it cancels. Here its exponents are packed once, and only the cancelled result is
//! unpacked. Products accumulate in a hash table, or in an array where they are dense, and are sorted once. A
//! coefficient that overflows spoils the run, and the caller then takes the general path.

mod division;
mod sum;

use std::ops::{Add, Shl, Shr, Sub};

use smallvec::SmallVec;

pub(crate) use self::sum::Sum;
use super::Poly;
use crate::atom::Atom;
use crate::int::Int;
use crate::modular::{Dense, Field, trim};

const FIELD: Field = Field::MAIN;
/// The most cells in the array of a dense product or quotient.
const MAX_CELLS: usize = 1 << 23;

/// A monomial: the sum of its exponents, each shifted to its column. Keys add as monomials multiply, and compare as
/// they do.
pub(crate) trait Key:
    Copy
    + Ord
    + From<i64>
    + TryInto<usize>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    /// The most bits that the columns may take.
    const ROOM: u32;
    const EMPTY: Self;
    fn low_bits(self) -> u32;
    fn scrambled(self) -> u64;
}

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

impl Key for i64 {
    const ROOM: u32 = 62;
    const EMPTY: i64 = i64::MIN;

    fn low_bits(self) -> u32 {
        self as u32
    }

    fn scrambled(self) -> u64 {
        let once = (self as u64).wrapping_mul(GOLDEN);
        (once ^ once >> 32).wrapping_mul(GOLDEN)
    }
}

impl Key for i128 {
    const ROOM: u32 = 126;
    const EMPTY: i128 = i128::MIN;

    fn low_bits(self) -> u32 {
        self as u32
    }

    fn scrambled(self) -> u64 {
        (self as i64 ^ ((self >> 64) as i64).scrambled() as i64).scrambled()
    }
}

/// Keys with their coefficients, none 0.
pub(crate) type Flat<K> = Vec<(K, i64)>;

struct Column {
    shift: u32,
    mask: u32,
    low: i32,
    high: i32,
}

/// Where each atom's exponent stands in a key.
pub(crate) struct Layout<'a, K> {
    atoms: &'a [Atom],
    columns: SmallVec<[Column; 16]>,
    /// Adding it makes every column's bits its exponent less the lower bound.
    origin: K,
}

fn width((low, high): (i32, i32)) -> u32 {
    32 - high.abs_diff(low).leading_zeros()
}

/// The cells from the least key to the greatest, if an array of them is worth `work` products.
fn dense_cells<K: Key>(span: K, work: usize) -> Option<usize> {
    span.try_into().ok().filter(|&span| span < MAX_CELLS && span < 2 * work).map(|span| span + 1)
}

fn index<K: Key>(offset: K) -> usize {
    offset.low_bits() as usize
}

impl<'a, K: Key> Layout<'a, K> {
    /// The layout for exponents within `ranges`, which include 0, unless they need a wider key.
    pub fn new(atoms: &'a [Atom], ranges: &[(i32, i32)]) -> Option<Self> {
        let mut shift =
            Some(ranges.iter().copied().map(width).sum::<u32>()).filter(|&bits| bits <= K::ROOM)?;
        let mut layout = Layout { atoms, columns: SmallVec::new(), origin: K::from(0) };
        for &(low, high) in ranges {
            shift -= width((low, high));
            layout.columns.push(Column { shift, mask: (1 << width((low, high))) - 1, low, high });
            layout.origin = layout.origin - (K::from(low.into()) << shift);
        }
        Some(layout)
    }

    /// The key of one power.
    pub fn power(&self, column: usize, exponent: i32) -> K {
        K::from(exponent.into()) << self.columns[column].shift
    }

    /// A column's exponent less its lower bound.
    #[inline]
    pub fn height(&self, key: K, column: usize) -> u32 {
        let column = &self.columns[column];
        ((key + self.origin) >> column.shift).low_bits() & column.mask
    }

    /// The terms in their order, unless a coefficient is too long.
    pub fn pack(&self, poly: &Poly) -> Option<Flat<K>> {
        let shifts: SmallVec<[u32; 16]> =
            poly.columns_in(self.atoms).iter().map(|&c| self.columns[c as usize].shift).collect();
        let mut flat = Vec::with_capacity(poly.len());
        for (coefficient, monomial) in poly.terms() {
            let key = monomial
                .iter()
                .fold(K::from(0), |key, &(c, e)| key + (K::from(e.into()) << shifts[c as usize]));
            flat.push((key, coefficient.small()?));
        }
        Some(flat)
    }

    /// The polynomial of terms in falling order.
    pub fn unpack(&self, flat: &Flat<K>) -> Poly {
        let mut powers = vec![(0, 0); flat.len() * self.columns.len()];
        let (mut ends, mut end) = (SmallVec::with_capacity(flat.len()), 0);
        for &(key, _) in flat {
            for (c, column) in self.columns.iter().enumerate() {
                let exponent = self.height(key, c) as i32 + column.low;
                powers[end] = (c as u32, exponent);
                end += usize::from(exponent != 0);
            }
            ends.push(end as u32);
        }
        let coefficients = flat.iter().map(|term| Int::Small(term.1)).collect();
        Poly { atoms: Vec::new(), coefficients, ends, powers: SmallVec::from_slice(&powers[..end]) }
            .over(self.atoms)
    }

    /// The value of each term at the atoms' fixed points, but for a common factor.
    pub fn term_values(&self, flat: &Flat<K>) -> Vec<u64> {
        let mut values: Vec<u64> =
            flat.iter().map(|term| Int::Small(term.1).residue(FIELD.prime())).collect();
        let mut powers = Vec::new();
        for (c, (atom, column)) in self.atoms.iter().zip(&self.columns).enumerate() {
            let (point, mut power) = (atom.point_to(1), 1);
            powers.clear();
            powers.extend((column.low..=column.high).map(|_| {
                let next = FIELD.mul(power, point);
                std::mem::replace(&mut power, next)
            }));
            for (value, term) in values.iter_mut().zip(flat) {
                *value = FIELD.mul(*value, powers[self.height(term.0, c) as usize]);
            }
        }
        values
    }

    /// As [`Poly::image`], but for a power of the variable.
    pub fn image(&self, flat: &Flat<K>, column: usize, term_values: &[u64]) -> Dense {
        let mut image = vec![0; self.columns[column].mask as usize + 1];
        for (term, &value) in flat.iter().zip(term_values) {
            let slot = &mut image[self.height(term.0, column) as usize];
            *slot = FIELD.add(*slot, value);
        }
        trim(&mut image);
        image
    }
}
