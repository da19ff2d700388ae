//! Exact division of flat polynomials: in an array where they are dense, and with a heap otherwise.

use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use smallvec::SmallVec;

use super::{Flat, Key, Layout, dense_cells, index};
use crate::error::{MAX_TERMS, Result, poll};
use crate::poly::{Poly, exponent_in};

impl<K: Key> Layout<'_, K> {
    /// The quotient of terms in falling order by a polynomial with no common term, if it is exact and fits.
    pub fn divide(&self, dividend: &Flat<K>, divisor: &Poly) -> Result<Option<Flat<K>>> {
        let Some(packed) = self.pack(divisor) else { return Ok(None) };
        let (columns, lead) = (divisor.columns_in(self.atoms), packed[0]);
        let bounds = (0..).zip(columns).zip(divisor.ranges()).map(|((own, column), range)| {
            let (least, room) = (exponent_in(divisor.monomial(0), own), &self.columns[column as usize]);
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
