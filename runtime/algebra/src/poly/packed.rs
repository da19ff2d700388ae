//! Sums of products and exact division, on exponents packed into machine words.
//!
//! Each operation finds the range of every exponent in its result and gives each column just the bits it needs, so
//! that multiplying monomials is one addition and comparing them one comparison. Keys are `u64` or `u128`; past
//! 128 bits they stay lists of powers. Products accumulate in a hash table, in `i128` whenever a bound on the
//! coefficients allows. Division is Johnson's, with a heap as large as the divisor.

use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::hash::Hash;
use std::marker::PhantomData;

use num_traits::{AsPrimitive, PrimInt, WrappingAdd};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Columns, Monomial, Poly, Power, Ranges, atoms_of, checked_exponent, compare, multiply, relabel};
use crate::error::{Error, MAX_BITS, MAX_TERMS, Result, poll};
use crate::int::Int;

/// The most products of terms in one operation.
const MAX_WORK: usize = 1 << 33;
/// The most bits in all the coefficients of one polynomial.
const MAX_TOTAL_BITS: u64 = 1 << 32;

/// Refuses a product of so many pairs of terms.
fn check_work(pairs: usize) -> Result<()> {
    if pairs > MAX_WORK {
        return Err(Error::new(format!(
            "the expansion is too large: one product may have {MAX_WORK} pairs of terms"
        )));
    }
    Ok(())
}

/// Refuses a polynomial of so many terms with coefficients so long.
pub(super) fn check_coefficients(bits: u64, terms: usize) -> Result<()> {
    if bits > MAX_BITS {
        Err(Error::too_many_bits())
    } else if terms > MAX_TERMS || bits * terms as u64 > MAX_TOTAL_BITS {
        Err(Error::too_many_terms())
    } else {
        Ok(())
    }
}

/// A way to encode the monomials of one operation. A key is `origin` times any number of offsets.
trait Layout {
    type Key: Clone + Ord + Hash;
    fn origin(&self) -> Self::Key;
    fn offset(&self, monomial: &[Power], columns: &[u32]) -> Self::Key;
    fn times(key: &Self::Key, offset: &Self::Key) -> Self::Key;
    fn unpack(&self, key: &Self::Key, monomial: &mut Monomial);
}

struct BitField {
    shift: usize,
    mask: u32,
    low: i32,
}

/// Bit fields that hold each exponent less its lower bound, the first column highest.
struct Packed<W>(SmallVec<[BitField; 16]>, PhantomData<W>);

fn width((low, high): (i32, i32)) -> usize {
    (32 - high.abs_diff(low).leading_zeros()) as usize
}

impl<W> Packed<W> {
    fn new(ranges: &Ranges) -> Self {
        let mut shift: usize = ranges.iter().copied().map(width).sum();
        let fields = ranges.iter().map(|&range| {
            shift -= width(range);
            BitField { shift, mask: ((1u64 << width(range)) - 1) as u32, low: range.0 }
        });
        Packed(fields.collect(), PhantomData)
    }
}

impl<W: PrimInt + WrappingAdd + Hash + AsPrimitive<u32>> Layout for Packed<W>
where
    i32: AsPrimitive<W>,
{
    type Key = W;

    fn origin(&self) -> W {
        self.0.iter().fold(W::zero(), |key, field| key.wrapping_add(&((-field.low).as_() << field.shift)))
    }

    #[inline]
    fn offset(&self, monomial: &[Power], columns: &[u32]) -> W {
        monomial.iter().fold(W::zero(), |key, &(column, exponent)| {
            key.wrapping_add(&(exponent.as_() << self.0[columns[column as usize] as usize].shift))
        })
    }

    #[inline]
    fn times(key: &W, offset: &W) -> W {
        key.wrapping_add(offset)
    }

    #[inline]
    fn unpack(&self, key: &W, monomial: &mut Monomial) {
        monomial.clear();
        for (column, field) in self.0.iter().enumerate() {
            let exponent = ((*key >> field.shift).as_() & field.mask) as i32 + field.low;
            if exponent != 0 {
                monomial.push((column as u32, exponent));
            }
        }
    }
}

/// No packing, for operations on very many atoms.
struct Unpacked;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Row(Monomial);

impl Ord for Row {
    fn cmp(&self, other: &Row) -> std::cmp::Ordering {
        compare(&self.0, &other.0)
    }
}

impl PartialOrd for Row {
    fn partial_cmp(&self, other: &Row) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Layout for Unpacked {
    type Key = Row;

    fn origin(&self) -> Row {
        Row(Monomial::new())
    }

    fn offset(&self, monomial: &[Power], columns: &[u32]) -> Row {
        Row(relabel(monomial, columns))
    }

    fn times(key: &Row, offset: &Row) -> Row {
        Row(multiply(&key.0, &offset.0))
    }

    fn unpack(&self, key: &Row, monomial: &mut Monomial) {
        monomial.clone_from(&key.0);
    }
}

/// Evaluates `$body` with `$layout` bound to the narrowest layout for `$ranges`.
macro_rules! with_layout {
    ($ranges:expr, |$layout:ident| $body:expr) => {
        match $ranges.iter().copied().map(width).sum::<usize>() {
            0..64 => {
                let $layout = &Packed::<u64>::new($ranges);
                $body
            }
            64..128 => {
                let $layout = &Packed::<u128>::new($ranges);
                $body
            }
            _ => {
                let $layout = &Unpacked;
                $body
            }
        }
    };
}

/// A running sum of products of coefficients.
trait Accumulator: Into<Int> {
    type Operand;
    const EMPTY: Self;
    fn operand(value: Int) -> Self::Operand;
    fn add_product(&mut self, a: &Self::Operand, b: &Self::Operand);
}

impl Accumulator for i128 {
    type Operand = i64;
    const EMPTY: i128 = 0;

    #[inline]
    fn operand(value: Int) -> i64 {
        value.small().expect("the bound on the coefficients holds")
    }

    #[inline]
    fn add_product(&mut self, a: &i64, b: &i64) {
        *self += i128::from(*a) * i128::from(*b);
    }
}

impl Accumulator for Int {
    type Operand = Int;
    const EMPTY: Int = Int::ZERO;

    fn operand(value: Int) -> Int {
        value
    }

    fn add_product(&mut self, a: &Int, b: &Int) {
        *self = self.add(&a.mul(b));
    }
}

struct Product<'a> {
    scale: &'a Int,
    short: (&'a Poly, Columns),
    long: (&'a Poly, Columns),
}

fn accumulate<L: Layout, A: Accumulator>(layout: &L, products: &[Product], bits: u64) -> Result<Poly> {
    let guess: usize = products.iter().map(|p| p.long.0.len() * p.short.0.len().min(3)).sum();
    let mut sums = FxHashMap::<L::Key, A>::with_capacity_and_hasher(guess.min(1 << 14), Default::default());
    let (origin, mut inner) = (layout.origin(), Vec::new());
    for Product { scale, short, long } in products {
        inner.clear();
        inner.extend(
            long.0.terms().map(|(c, monomial)| (layout.offset(monomial, &long.1), A::operand(c.clone()))),
        );
        for (c, monomial) in short.0.terms() {
            poll(inner.len() * (1 + bits as usize / 16))?;
            let (key, c) = (L::times(&origin, &layout.offset(monomial, &short.1)), A::operand(c.mul(scale)));
            for (offset, d) in &inner {
                sums.entry(L::times(&key, offset)).or_insert(A::EMPTY).add_product(&c, d);
            }
            check_coefficients(bits, sums.len())?;
        }
    }
    let mut terms: Vec<(L::Key, Int)> =
        sums.into_iter().map(|(key, sum)| (key, sum.into())).filter(|term| !term.1.is_zero()).collect();
    terms.sort_unstable_by(|a, b| b.0.cmp(&a.0));
    let (mut poly, mut monomial) = (Poly::default(), Monomial::new());
    poly.coefficients.reserve_exact(terms.len());
    poly.ends.reserve_exact(terms.len());
    for (key, coefficient) in terms {
        layout.unpack(&key, &mut monomial);
        poll(monomial.len())?;
        poly.push(coefficient, &monomial);
    }
    Ok(poly)
}

/// Divides by a polynomial whose atoms stand at `columns`. Every term of a true quotient lies within `bounds`.
fn divide<L: Layout>(
    layout: &L,
    dividend: &Poly,
    divisor: &Poly,
    columns: &[u32],
    bounds: &Ranges,
) -> Result<Option<Poly>> {
    let identity: Columns = (0..dividend.atoms.len() as u32).collect();
    let origin = layout.origin();
    let key_of = |(c, monomial)| (L::times(&origin, &layout.offset(monomial, &identity)), c);
    let mut pending = dividend.terms().map(key_of).peekable();
    let over_lead: Monomial =
        divisor.monomial(0).iter().map(|&(column, exponent)| (column, -exponent)).collect();
    let tail: Vec<(L::Key, Int)> = divisor
        .terms()
        .skip(1)
        .map(|(c, m)| (layout.offset(&multiply(m, &over_lead), columns), c.neg()))
        .collect();
    let over_lead = relabel(&over_lead, columns);

    // Each term of the tail walks along the quotient; those that have caught up wait for its next term.
    let mut heap = BinaryHeap::<(L::Key, usize)>::with_capacity(tail.len());
    let mut positions = vec![0; tail.len()];
    let mut waiting: Vec<usize> = (0..tail.len()).collect();
    let (mut quotient, mut keys, mut monomial) = (Poly::default(), Vec::<L::Key>::new(), Monomial::new());
    while let Some(key) = pending.peek().map(|term| &term.0).max(heap.peek().map(|entry| &entry.0)).cloned() {
        let mut sum = pending.next_if(|term| term.0 == key).map_or(Int::ZERO, |term| term.1.clone());
        while let Some(mut top) = heap.peek_mut().filter(|top| top.0 == key) {
            let j = top.1;
            sum.add_product(&quotient.coefficients[positions[j]], &tail[j].1);
            positions[j] += 1;
            match keys.get(positions[j]) {
                Some(next) => top.0 = L::times(next, &tail[j].0),
                None => waiting.push(PeekMut::pop(top).1),
            }
        }
        if sum.is_zero() {
            continue;
        }
        poll(4 * tail.len() + sum.bits() as usize)?;
        check_coefficients(sum.bits(), keys.len())?;
        layout.unpack(&key, &mut monomial);
        let term = multiply(&monomial, &over_lead);
        let mut powers = term.iter().peekable();
        let inside = (0..).zip(bounds).all(|(column, &(low, high))| {
            (low..=high).contains(&powers.next_if(|power| power.0 == column).map_or(0, |power| power.1))
        });
        let Some(coefficient) = sum.divide(divisor.lead()).filter(|_| inside) else { return Ok(None) };
        quotient.push(coefficient, &term);
        heap.extend(waiting.drain(..).map(|j| (L::times(&key, &tail[j].0), j)));
        keys.push(key);
    }
    Ok(Some(quotient.over(&dividend.atoms)))
}

impl Poly {
    /// The sum of `scale * a * b` over the triples.
    pub fn sum_of_products(triples: &[(Int, &Poly, &Poly)]) -> Result<Poly> {
        let triples = || triples.iter().filter(|(_, a, b)| !a.is_zero() && !b.is_zero());
        let atoms = atoms_of(triples().flat_map(|&(_, a, b)| [a, b]));
        // For each column: its range so far, the number of products that have it, and its range in this product.
        let mut ranges: Ranges = smallvec![(i32::MAX, i32::MIN); atoms.len()];
        let mut uses: SmallVec<[usize; 16]> = smallvec![0; atoms.len()];
        let mut own: SmallVec<[Option<(i32, i32)>; 16]> = smallvec![None; atoms.len()];
        let (mut products, mut work, mut bits, mut operand_bits) = (Vec::new(), 0usize, 0, 0);
        for (scale, a, b) in triples() {
            let (short, long) = if a.len() <= b.len() { (*a, *b) } else { (*b, *a) };
            let product = Product {
                scale,
                short: (short, short.columns_in(&atoms)),
                long: (long, long.columns_in(&atoms)),
            };
            for (poly, columns) in [&product.short, &product.long] {
                for (&column, (low, high)) in columns.iter().zip(poly.ranges()) {
                    let range = own[column as usize].get_or_insert((0, 0));
                    *range = (range.0 + low, range.1 + high);
                }
            }
            for &column in product.short.1.iter().chain(&product.long.1) {
                let Some((low, high)) = own[column as usize].take() else { continue };
                uses[column as usize] += 1;
                let range = &mut ranges[column as usize];
                *range =
                    (range.0.min(checked_exponent(low.into())?), range.1.max(checked_exponent(high.into())?));
            }
            work = work.saturating_add(short.len() * long.len());
            let lengths = (scale.bits() + short.bits(), long.bits());
            bits = bits.max(lengths.0 + lengths.1);
            operand_bits = operand_bits.max(lengths.0).max(lengths.1);
            products.push(product);
        }
        for (range, _) in ranges.iter_mut().zip(uses).filter(|pair| pair.1 < products.len()) {
            *range = (range.0.min(0), range.1.max(0));
        }
        check_work(work)?;
        check_coefficients(bits, 1)?;
        let sum = if operand_bits < 64 && bits + u64::from(work.max(1).ilog2()) < 126 {
            with_layout!(&ranges, |layout| accumulate::<_, i128>(layout, &products, bits))
        } else {
            with_layout!(&ranges, |layout| accumulate::<_, Int>(layout, &products, bits))
        };
        Ok(sum?.over(&atoms))
    }

    /// The quotient, if `divisor`, which is not 0, leaves no remainder. Every monomial counts as a unit.
    pub fn divide(&self, divisor: &Poly) -> Result<Option<Poly>> {
        if self.is_zero() {
            return Ok(Some(Poly::default()));
        }
        if divisor.len() == 1 {
            let whole = self.coefficients.iter().all(|c| c.divide(divisor.lead()).is_some());
            return whole
                .then(|| self.clone().unscaled(divisor.lead()).mul(&divisor.monomial_power(-1)?))
                .transpose();
        }
        if !divisor.atoms.iter().all(|atom| self.atoms.contains(atom)) {
            let (term, rest) = divisor.primitive();
            let Some(quotient) = (if term.atoms.is_empty() { None } else { self.divide(&rest)? }) else {
                return Ok(None);
            };
            return quotient.divide(&term);
        }
        let (columns, ranges) = (divisor.columns_in(&self.atoms), self.ranges());
        let mut bounds = ranges.clone();
        for (&column, (low, high)) in columns.iter().zip(divisor.ranges()) {
            let bound = &mut bounds[column as usize];
            *bound = (bound.0 - low, bound.1 - high);
        }
        with_layout!(&ranges, |layout| divide(layout, self, divisor, &columns, &bounds))
    }

    /// The quotient by a known divisor.
    pub fn over_factor(&self, divisor: &Poly) -> Result<Poly> {
        Ok(self.divide(divisor)?.expect("the divisor is a factor"))
    }
}

/// Real work at these two limits is too slow or too large for the suite, so their guards are tested alone.
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_of_terms_at_the_limit_and_past_it() {
        assert!(check_work(1 << 33).is_ok());
        assert!(check_work((1 << 33) + 1).is_err());
    }

    #[test]
    fn bits_of_all_coefficients_at_the_limit_and_past_it() {
        assert!(check_coefficients(1 << 16, 1 << 16).is_ok());
        // Their product is 2³² + 1.
        assert!(check_coefficients(6_700_417, 641).is_err());
    }
}
