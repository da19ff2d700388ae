//! Polynomials whose terms are two machine words, for a run of operations in one layout.
//!
//! A sum of fractions swells before it cancels. Here its exponents are packed once, and only the cancelled result is
//! unpacked. Products accumulate in a hash table, or in an array where they are dense, and are sorted once. A
//! coefficient that overflows spoils the run, and the caller then takes the general path.

use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::{Add, Shl, Shr, Sub};

use smallvec::SmallVec;

use super::Poly;
use crate::atom::Atom;
use crate::error::{MAX_TERMS, Result, poll};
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

    /// The quotient of terms in falling order by a polynomial with no common term, if it is exact and fits.
    pub fn divide(&self, dividend: &Flat<K>, divisor: &Poly) -> Result<Option<Flat<K>>> {
        let Some(packed) = self.pack(divisor) else { return Ok(None) };
        let (columns, lead) = (divisor.columns_in(self.atoms), packed[0]);
        let bounds = (0..).zip(columns).zip(divisor.ranges()).map(|((own, column), range)| {
            let (least, room) =
                (super::exponent_in(divisor.monomial(0), own), &self.columns[column as usize]);
            (column as usize, least..=room.high - room.low - range.1 + least)
        });
        let bounds: SmallVec<[_; 8]> = bounds.collect();
        // The next term of the quotient. Its products with the divisor must stay within their columns.
        let next = |key: K, sum: i64| {
            let inside =
                bounds.iter().all(|(column, range)| range.contains(&(self.height(key, *column) as i32)));
            let coefficient =
                if lead.1 == 1 { sum } else { sum.checked_div(lead.1).filter(|c| c * lead.1 == sum)? };
            inside.then(|| (key - lead.0, coefficient))
        };
        let span = dividend[0].0 - dividend[dividend.len() - 1].0;
        match dense_cells(span, 2 * dividend.len() * packed.len()) {
            Some(cells) => divide_dense(dividend, &packed, cells, next),
            None => divide_sparse(dividend, &packed[1..], next),
        }
    }
}

fn divide_dense<K: Key>(
    dividend: &Flat<K>,
    divisor: &Flat<K>,
    cells: usize,
    next: impl Fn(K, i64) -> Option<(K, i64)>,
) -> Result<Option<Flat<K>>> {
    let (mut rest, mut quotient, mut overflow) = (vec![0i64; cells], Vec::new(), false);
    dividend.iter().for_each(|&(key, c)| rest[index(dividend[0].0 - key)] = c);
    let reach = (divisor[0].0 - divisor[divisor.len() - 1].0).try_into().unwrap_or(usize::MAX);
    let tail: Vec<(usize, i64)> =
        divisor[1..].iter().map(|&(key, c)| (index(divisor[0].0 - key), c)).collect();
    for cell in 0..cells {
        if rest[cell] == 0 {
            continue;
        }
        let term = next(dividend[0].0 - K::from(cell as i64), rest[cell]).filter(|_| reach < cells - cell);
        let Some(term) = term else { return Ok(None) };
        poll(tail.len())?;
        for &(offset, c) in &tail {
            let (product, first) = term.1.overflowing_mul(c);
            let (difference, second) = rest[cell + offset].overflowing_sub(product);
            (rest[cell + offset], overflow) = (difference, overflow | first | second);
        }
        quotient.push(term);
    }
    Ok((!overflow).then_some(quotient))
}

/// Johnson's division: each term of the divisor's tail walks along the quotient, in a heap.
fn divide_sparse<K: Key>(
    dividend: &Flat<K>,
    tail: &[(K, i64)],
    next: impl Fn(K, i64) -> Option<(K, i64)>,
) -> Result<Option<Flat<K>>> {
    let mut heap = BinaryHeap::<(K, u32, u32)>::with_capacity(tail.len());
    let mut waiting: Vec<u32> = (0..tail.len() as u32).collect();
    let (mut quotient, mut pending): (Flat<K>, _) =
        (Vec::with_capacity(dividend.len()), dividend.iter().peekable());
    while let Some(key) = pending.peek().map(|term| term.0).max(heap.peek().map(|entry| entry.0)) {
        let mut sum = pending.next_if(|term| term.0 == key).map_or(0, |term| term.1);
        while let Some(mut top) = heap.peek_mut().filter(|top| top.0 == key) {
            let (own, position) = (tail[top.1 as usize], top.2 as usize);
            let Some(less) = quotient[position].1.checked_mul(own.1).and_then(|c| sum.checked_sub(c)) else {
                return Ok(None);
            };
            sum = less;
            match quotient.get(position + 1) {
                Some(term) => (top.0, top.2) = (term.0 + own.0, top.2 + 1),
                None => waiting.push(PeekMut::pop(top).1),
            }
        }
        if sum != 0 {
            let Some(term) = next(key, sum).filter(|_| quotient.len() < MAX_TERMS) else { return Ok(None) };
            poll(4 * tail.len())?;
            while let Some(k) = waiting.pop() {
                heap.push((term.0 + tail[k as usize].0, k, quotient.len() as u32));
            }
            quotient.push(term);
        }
    }
    Ok(Some(quotient))
}

/// A sum of products, as a hash table with linear probing that is never more than half full.
pub(crate) struct Sum<K> {
    slots: Vec<(K, i64)>,
    used: usize,
    is_spoiled: bool,
}

impl<K: Key> Sum<K> {
    pub fn new() -> Self {
        Sum { slots: Vec::new(), used: 0, is_spoiled: false }
    }

    pub fn spoil(&mut self) {
        self.is_spoiled = true;
    }

    fn reserve(&mut self, more: usize) {
        if 2 * (self.used + more) > self.slots.len() {
            let size = (3 * (self.used + more)).next_power_of_two();
            let old = std::mem::replace(&mut self.slots, vec![(K::EMPTY, 0); size]);
            self.used = 0;
            self.add_row((K::from(0), 1), &nonzero(old));
        }
    }

    /// Adds a multiple of a row, for which there is room.
    fn add_row(&mut self, (shift, scale): (K, i64), row: &[(K, i64)]) {
        let (mask, drop) = (self.slots.len() - 1, 64 - self.slots.len().ilog2());
        let (mut used, mut overflow) = (self.used, false);
        for &(key, c) in row {
            let key = key + shift;
            let mut at = (key.scrambled() >> drop) as usize;
            while (self.slots[at].0 != key) & (self.slots[at].0 != K::EMPTY) {
                at = (at + 1) & mask;
            }
            let slot = &mut self.slots[at];
            used += usize::from(slot.0 == K::EMPTY);
            let (product, first) = c.overflowing_mul(scale);
            let (sum, second) = slot.1.overflowing_add(product);
            (*slot, overflow) = ((key, sum), overflow | first | second);
        }
        (self.used, self.is_spoiled) = (used, self.is_spoiled | overflow | (used > MAX_TERMS));
    }

    pub fn add_product(&mut self, a: &[(K, i64)], b: &[(K, i64)]) -> Result<()> {
        let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        if short.len() >= 8 && self.add_dense_product(short, long)? {
            return Ok(());
        }
        for (k, &term) in short.iter().enumerate() {
            if self.is_spoiled {
                break;
            }
            poll(long.len())?;
            self.reserve(long.len() * if k == 0 { short.len().min(2) } else { 1 });
            self.add_row(term, long);
        }
        Ok(())
    }

    /// Multiplies in an array, unless the product is too sparse for that.
    fn add_dense_product(&mut self, short: &[(K, i64)], long: &[(K, i64)]) -> Result<bool> {
        let extremes = |flat: &[(K, i64)]| {
            flat.iter().fold((flat[0].0, flat[0].0), |(low, high), t| (low.min(t.0), high.max(t.0)))
        };
        let (own, theirs) = (extremes(short), extremes(long));
        let Some(cells) = dense_cells(own.1 - own.0 + (theirs.1 - theirs.0), 2 * short.len() * long.len())
        else {
            return Ok(false);
        };
        let (mut sums, mut overflow) = (vec![0i64; cells], false);
        let row: Vec<(usize, i64)> = long.iter().map(|&(key, c)| (index(key - theirs.0), c)).collect();
        for &(key, scale) in short {
            poll(row.len())?;
            let window = &mut sums[index(key - own.0)..];
            for &(offset, c) in &row {
                let (product, first) = c.overflowing_mul(scale);
                let (sum, second) = window[offset].overflowing_add(product);
                (window[offset], overflow) = (sum, overflow | first | second);
            }
        }
        let terms = (0..).zip(sums).filter(|term| term.1 != 0).map(|(cell, c)| (K::from(cell), c));
        self.is_spoiled |= overflow;
        self.add_product(&[(own.0 + theirs.0, 1)], &terms.collect::<Vec<_>>())?;
        Ok(true)
    }

    /// Takes out the terms whose keys are `wanted`.
    pub fn extract(&mut self, wanted: impl Fn(K) -> bool) -> Flat<K> {
        let slots = self.slots.iter_mut().filter(|slot| slot.1 != 0 && wanted(slot.0));
        slots.map(|slot| (slot.0, std::mem::take(&mut slot.1))).collect()
    }

    /// The terms in any order, unless the sum is spoiled.
    pub fn finish(self) -> Option<Flat<K>> {
        (!self.is_spoiled).then(|| nonzero(self.slots))
    }
}

/// Drops the empty slots without a branch, which would be taken at random.
fn nonzero<K: Key>(mut slots: Flat<K>) -> Flat<K> {
    let mut end = 0;
    for k in 0..slots.len() {
        slots[end] = slots[k];
        end += usize::from(slots[k].1 != 0);
    }
    slots.truncate(end);
    slots
}
