//! Sums of products of fractions, over one common denominator that is cancelled once.
//!
//! The products are grouped by the power of each factor that they lack, so that each power multiplies once. Where
//! exponents and coefficients fit machine words, the sum, its relations and its cancelling all run on [`Flat`]s.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::atom::Atom;
use crate::error::Result;
use crate::expr::{Expr, Fraction};
use crate::factor::{self, Base, Exponents, Factor, Factors};
use crate::int::Int;
use crate::poly::flat::{Flat, Key, Layout, Sum};
use crate::poly::{Poly, atoms_of, checked_exponent};

/// A sum with more distinct factors than this is added in halves, as its common denominator would be mostly cofactor.
const MAX_SHARED_FACTORS: usize = 12;
/// The widest range of an exponent, and the most products of terms, on flat polynomials.
const MAX_FLAT_RANGE: i64 = 1 << 10;
const MAX_FLAT_WORK: usize = 1 << 32;

/// A product of so many pairs of terms repays the search for its repeats.
const MIN_MERGED_WORK: usize = 128;

/// One product in a sum, and the power of each factor that it lacks of the common denominator.
struct Summand<'a> {
    scale: Int,
    operands: [&'a Poly; 2],
    missing: Exponents,
}

impl Summand<'_> {
    /// The sign by which the operands' product is that of the other's, if they differ only in sign and order.
    fn sign_against(&self, other: &Summand) -> Option<Int> {
        let ([a, b], [c, d]) = (self.operands, other.operands);
        let paired = |c, d| Some(a.sign_against(c)?.mul(&b.sign_against(d)?));
        paired(c, d).or_else(|| paired(d, c))
    }
}

/// Collects like products, of which a contraction of tensors with symmetries has many.
fn collected(summands: Vec<Summand>) -> Vec<Summand> {
    let (mut distinct, mut positions) = (Vec::<Summand>::new(), FxHashMap::default());
    for summand in summands {
        let [a, b] = summand.operands;
        if a.len().min(b.len()) > 2 && a.len() * b.len() >= MIN_MERGED_WORK {
            let key = (a.unsigned_hash().wrapping_add(b.unsigned_hash()), summand.missing.clone());
            let position = *positions.entry(key).or_insert(distinct.len());
            if let Some(like) = distinct.get_mut(position)
                && let Some(sign) = summand.sign_against(like)
            {
                like.scale = like.scale.add(&summand.scale.mul(&sign));
                continue;
            }
        }
        distinct.push(summand);
    }
    distinct.retain(|summand| !summand.scale.is_zero());
    distinct
}

/// The runs of sorted summands that lack the same power of the last of `count` factors, with that power.
fn groups<'s, 'a>(
    summands: &'s [Summand<'a>],
    count: usize,
) -> impl Iterator<Item = (u32, &'s [Summand<'a>])> {
    let lacks = move |summand: &Summand| summand.missing[count - 1];
    summands.chunk_by(move |a, b| lacks(a) == lacks(b)).map(move |group| (lacks(&group[0]), group))
}

fn add_summands(summands: &[Summand], factors: &[(Factor, u32)]) -> Result<Poly> {
    let Some(((factor, _), earlier)) = factors.split_last() else {
        return match summands {
            [Summand { scale, operands: [a, b], .. }] => Ok(a.mul(b)?.scaled(scale)),
            _ => Poly::sum_of_products(
                &summands.iter().map(|s| (s.scale.clone(), s.operands[0], s.operands[1])).collect::<Vec<_>>(),
            ),
        };
    };
    let mut parts: Vec<(Poly, Rc<Poly>)> = Vec::new();
    for (missing, group) in groups(summands, factors.len()) {
        let sum = add_summands(group, earlier)?;
        if group.len() == summands.len() && missing == 0 {
            return Ok(sum);
        }
        parts.push((sum, factor.pow(missing)?));
    }
    Poly::sum_of_products(&parts.iter().map(|(sum, power)| (Int::ONE, sum, &**power)).collect::<Vec<_>>())
}

/// The same as [`add_summands`], into `sum`.
fn add_flat<K: Key>(
    sum: &mut Sum<K>,
    layout: &Layout<K>,
    summands: &[Summand],
    factors: &[(Factor, u32)],
) -> Result<()> {
    let add = |sum: &mut Sum<K>, a: Option<Flat<K>>, b: Option<Flat<K>>| match a.zip(b) {
        Some((a, b)) => sum.add_product(&a, &b),
        None => {
            sum.spoil();
            Ok(())
        }
    };
    let Some(((factor, _), earlier)) = factors.split_last() else {
        return summands.iter().try_for_each(|Summand { scale, operands: [a, b], .. }| {
            let scaled = layout.pack(b).zip(scale.small()).and_then(|(mut flat, scale)| {
                flat.iter_mut().try_for_each(|term| term.1.checked_mul(scale).map(|c| term.1 = c))?;
                Some(flat)
            });
            add(sum, layout.pack(a), scaled)
        });
    };
    for (missing, group) in groups(summands, factors.len()) {
        if missing == 0 {
            add_flat(sum, layout, group, earlier)?;
        } else {
            let mut part = Sum::new();
            add_flat(&mut part, layout, group, earlier)?;
            add(sum, part.finish(), layout.pack(&*factor.pow(missing)?))?;
        }
    }
    Ok(())
}

/// The degree and value of an atom's relation, if the value has no algebraic atom.
fn simple_relation(atom: &Atom) -> Option<(i32, &Poly)> {
    let relation = atom.relation.as_ref()?;
    let [value] = &relation.tail[..] else { return None };
    value.atoms().iter().all(|atom| atom.relation.is_none()).then_some((relation.degree as i32, value))
}

/// The atoms of a sum, and bounds on their exponents from its first product to its reduced form.
struct Bounds {
    atoms: Vec<Atom>,
    ranges: Vec<(i32, i32)>,
}

impl Bounds {
    /// Nothing if the sum is too large for flat polynomials.
    fn of(summands: &[Summand], factors: &[(Factor, u32)]) -> Option<Bounds> {
        let operands = summands.iter().flat_map(|summand| summand.operands);
        let polys = operands.chain(factors.iter().map(|factor| factor.0.poly()));
        let values =
            polys.clone().flat_map(Poly::atoms).filter_map(simple_relation).map(|relation| relation.1);
        let atoms = atoms_of(polys.chain(values));
        let widen = |ranges: &mut [(i64, i64)], poly: &Poly, times: u32| {
            for (column, (low, high)) in poly.columns_in(&atoms).into_iter().zip(poly.ranges()) {
                let range = &mut ranges[column as usize];
                *range = (
                    range.0 + i64::from(low.min(0)) * i64::from(times),
                    range.1 + i64::from(high.max(0)) * i64::from(times),
                );
            }
        };
        let mut ranges: SmallVec<[(i64, i64); 16]> =
            smallvec::smallvec![(0, 0); Some(atoms.len()).filter(|&count| count < 128)?];
        let mut own = ranges.clone();
        for summand in summands {
            own.fill((0, 0));
            summand.operands.iter().for_each(|poly| widen(&mut own, poly, 1));
            let lacking = factors.iter().zip(&summand.missing).filter(|pair| *pair.1 > 0);
            lacking.for_each(|(factor, &times)| widen(&mut own, factor.0.poly(), times));
            ranges
                .iter_mut()
                .zip(&own)
                .for_each(|(range, own)| *range = (range.0.min(own.0), range.1.max(own.1)));
        }
        for (column, atom) in atoms.iter().enumerate() {
            if let Some((degree, value)) = simple_relation(atom) {
                let steps = ranges[column].1.min(MAX_FLAT_RANGE) / i64::from(degree);
                widen(&mut ranges, value, steps as u32);
            }
        }
        let work = summands
            .iter()
            .fold(0, |work: usize, s| work.saturating_add(s.operands[0].len() * s.operands[1].len()));
        let fits = work < MAX_FLAT_WORK && ranges.iter().all(|range| range.1 - range.0 < MAX_FLAT_RANGE);
        let ranges = ranges.iter().map(|range| (range.0 as i32, range.1 as i32)).collect();
        fits.then_some(Bounds { atoms, ranges })
    }

    /// The sum over its factors, and the factors that may still share a divisor with it. Nothing if it overflowed.
    fn sum<K: Key>(
        &self,
        layout: &Layout<K>,
        summands: &[Summand],
        factors: &Factors,
    ) -> Result<Option<(Fraction, Factors)>> {
        let mut sum = Sum::new();
        add_flat(&mut sum, layout, summands, factors)?;
        for (column, atom) in self.atoms.iter().enumerate() {
            let Some((degree, value)) =
                simple_relation(atom).filter(|relation| self.ranges[column].1 >= relation.0)
            else {
                continue;
            };
            let Some(mut value) = layout.pack(value) else { return Ok(None) };
            value.iter_mut().for_each(|term| term.0 = term.0 - layout.power(column, degree));
            for _ in 0..self.ranges[column].1 / degree {
                let high =
                    sum.extract(|key| layout.height(key, column) as i32 + self.ranges[column].0 >= degree);
                if high.is_empty() {
                    break;
                }
                sum.add_product(&high, &value)?;
            }
        }
        let Some(mut flat) = sum.finish() else { return Ok(None) };
        flat.sort_unstable_by_key(|term| std::cmp::Reverse(term.0));
        let (mut kept, mut suspects) = (Factors::new(), Factors::new());
        if flat.len() < 2 || factors.is_empty() {
            return Ok(Some((Fraction::new(layout.unpack(&flat), Int::ONE, factors.clone()), suspects)));
        }
        // The factors are coprime, so dividing by one does not change what the images say of the others.
        let values = layout.term_values(&flat);
        let verdicts = factors.iter().map(|(factor, exponent)| {
            let column = self.atoms.iter().take_while(|atom| *atom != factor.main_atom()).count();
            factor.test(layout.image(&flat, column, &values), *exponent)
        });
        let verdicts = verdicts.collect::<Result<SmallVec<[_; 8]>>>()?;
        for ((factor, exponent), (count, mut is_suspect)) in factors.iter().zip(verdicts).rev() {
            let mut left = *exponent;
            for _ in 0..count {
                let Some(quotient) = layout.divide(&flat, factor.poly())? else {
                    is_suspect = true;
                    break;
                };
                (flat, left) = (quotient, left - 1);
            }
            if left > 0 {
                if is_suspect { &mut suspects } else { &mut kept }.push((factor.clone(), left));
            }
        }
        Ok(Some((Fraction::new(layout.unpack(&flat), Int::ONE, kept), suspects)))
    }
}

fn flat_sum(summands: &[Summand], factors: &Factors) -> Result<Option<(Fraction, Factors)>> {
    let Some(bounds) = Bounds::of(summands, factors) else { return Ok(None) };
    if let Some(layout) = Layout::<i64>::new(&bounds.atoms, &bounds.ranges) {
        return bounds.sum(&layout, summands, factors);
    }
    Layout::<i128>::new(&bounds.atoms, &bounds.ranges)
        .map_or(Ok(None), |layout| bounds.sum(&layout, summands, factors))
}

/// The sum of the products of fractions, which need not be cancelled.
pub(crate) fn sum_of_fractions(pairs: &[(&Fraction, &Fraction)]) -> Result<Expr> {
    let mut base = Base::new(pairs.len());
    let mut scale = Int::ONE;
    for (slot, (a, b)) in pairs.iter().enumerate() {
        base.include(slot, &a.factors)?;
        base.include(slot, &b.factors)?;
        if base.rows.len() > MAX_SHARED_FACTORS && pairs.len() > 2 {
            let (first, second) = pairs.split_at(pairs.len() / 2);
            return sum_of_fractions(first)?.add(&sum_of_fractions(second)?);
        }
        scale = scale.lcm(&a.scale.mul(&b.scale));
    }
    // The longest factors multiply last, and so least often.
    base.rows.sort_by_key(|row| row.0.poly().len());
    let highest = |(factor, exponents): &(Factor, factor::Exponents)| {
        let exponent = exponents.iter().copied().max().unwrap_or(0);
        checked_exponent(exponent.into()).map(|_| (factor.clone(), exponent))
    };
    let factors: Factors = base.rows.iter().map(highest).collect::<Result<_>>()?;
    let summands = pairs.iter().enumerate().map(|(slot, (a, b))| Summand {
        scale: scale.over(&a.scale.mul(&b.scale)),
        operands: [&a.numerator, &b.numerator],
        missing: base.rows.iter().zip(&factors).map(|(row, common)| common.1 - row.1[slot]).collect(),
    });
    let mut summands: Vec<Summand> = summands.collect();
    if summands.len() > 2 {
        summands = collected(summands);
    }
    summands.sort_by(|a, b| a.missing.iter().rev().cmp(b.missing.iter().rev()));
    let operands = pairs
        .iter()
        .flat_map(|&(a, b)| [a, b])
        .filter(|operand| pairs.len() == 1 || operand.passes_divisors_to_sums());
    match flat_sum(&summands, &factors)? {
        Some((fraction, suspects)) => {
            Fraction { scale, ..fraction }.derived_from(operands).cancelling(suspects)?.normalize(true)
        }
        None => Fraction::new(add_summands(&summands, &factors)?, scale, factors)
            .derived_from(operands)
            .normalize(false),
    }
}
