//! Sums of products of flat polynomials.

use super::{Flat, Key, dense_cells, index};
use crate::error::{MAX_TERMS, Result, poll};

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
