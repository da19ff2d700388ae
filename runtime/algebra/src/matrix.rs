//! Determinants and inverses of exact matrices, which are given row after row.
//!
//! A matrix is first split into independent blocks. A small symbolic block is expanded in minors, which divides by
//! nothing, skips zeros and keeps multivariate entries from swelling. Any other takes Bareiss's fraction-free
//! elimination.

use std::collections::BTreeMap;

use crate::error::{Error, MAX_BITS, Result, poll};
use crate::expr::Expr;
use crate::int::Int;
use crate::poly::Poly;

/// The greatest order that is expanded in minors, of which there are two to this power.
const MAX_EXPANDED_ORDER: usize = 10;

type Rows = Vec<Vec<Expr>>;

/// The sets of positions that no entry other than 0 joins, each with its square of entries.
fn blocks(entries: &[Expr], order: usize) -> Vec<(Vec<usize>, Rows)> {
    let (mut left, mut blocks): (Vec<usize>, _) = ((0..order).collect(), Vec::new());
    while let Some(first) = left.pop() {
        let (mut members, mut done) = (vec![first], 0);
        while let Some(&i) = members.get(done) {
            members.extend(left.extract_if(.., |&mut j| {
                !entries[i * order + j].is_zero() || !entries[j * order + i].is_zero()
            }));
            done += 1;
        }
        members.sort_unstable();
        let rows = members
            .iter()
            .map(|i| members.iter().map(|j| entries[i * order + j].clone()).collect())
            .collect();
        blocks.push((members, rows));
    }
    blocks
}

fn is_expanded(rows: &Rows) -> bool {
    rows.len() <= 3 || rows.len() <= MAX_EXPANDED_ORDER && !rows.iter().flatten().all(Expr::is_rational)
}

/// The minors other than 0 of some rows, by their sets of columns.
type Minors = BTreeMap<u32, Expr>;

/// The minors with one more row below.
fn extended(minors: &Minors, row: &[Expr]) -> Result<Minors> {
    let mut products = BTreeMap::<u32, Vec<(Expr, Expr)>>::new();
    for (&columns, minor) in minors {
        for (j, entry) in
            row.iter().enumerate().filter(|(j, entry)| columns >> j & 1 == 0 && !entry.is_zero())
        {
            let entry = if (columns >> j).count_ones() % 2 == 1 { entry.neg() } else { entry.clone() };
            products.entry(columns | 1 << j).or_default().push((entry, minor.clone()));
        }
    }
    let mut wider = products
        .into_iter()
        .map(|(columns, pairs)| Ok((columns, Expr::sum_of_products(&pairs)?)))
        .collect::<Result<Minors>>()?;
    wider.retain(|_, minor| !minor.is_zero());
    Ok(wider)
}

fn no_rows() -> Minors {
    Minors::from([(0, Expr::one())])
}

/// The adjugate and the determinant.
fn adjugate(rows: &Rows) -> Result<(Rows, Expr)> {
    let (order, mut above) = (rows.len(), no_rows());
    let mut adjugate = vec![vec![Expr::zero(); order]; order];
    for (i, row) in rows.iter().enumerate() {
        for (columns, minor) in
            rows[i + 1..].iter().try_fold(above.clone(), |minors, row| extended(&minors, row))?
        {
            let j = columns.trailing_ones() as usize;
            adjugate[j][i] = if (i + j) % 2 == 1 { minor.neg() } else { minor };
        }
        above = extended(&above, row)?;
    }
    Ok((adjugate, above.into_values().next().unwrap_or_else(Expr::zero)))
}

/// `(a * b + c * d) / previous`. A matrix of numbers has only integers here, and no remainder.
fn next_minor(values: [&Expr; 5]) -> Result<Expr> {
    if let [Some(a), Some(b), Some(c), Some(d), Some(previous)] = values.map(Expr::as_integer) {
        poll(64 + b.bits() as usize)?;
        if (a.bits() + b.bits()).max(c.bits() + d.bits()) > MAX_BITS {
            return Err(Error::too_many_bits());
        }
        if let Some(minor) = a.mul(b).add(&c.mul(d)).divide(previous) {
            return Ok(Expr::whole(Poly::constant(minor)));
        }
    }
    let [a, b, c, d, previous] = values;
    poll(64)?;
    Expr::sum_of_products(&[(a.clone(), b.clone()), (c.clone(), d.clone())])?.div(previous)
}

/// Eliminates within the leading square, and returns its determinant. With `upward`, the columns after the square
/// end as the solutions times the last pivot.
fn eliminate(rows: &mut Rows, upward: bool) -> Result<Expr> {
    let (mut previous, mut multiplier) = (Expr::one(), Expr::one());
    for row in rows.iter_mut() {
        let scale =
            Expr::whole(Poly::constant(row.iter().fold(Int::ONE, |scale, entry| scale.lcm(&entry.scale))));
        *row = row.iter().map(|entry| entry.mul(&scale)).collect::<Result<_>>()?;
        multiplier = multiplier.mul(&scale)?;
    }
    for k in 0..rows.len() {
        let mut candidates: Vec<usize> = (k..rows.len()).collect();
        candidates.sort_by_key(|&i| rows[i][k].size());
        let usable = candidates
            .into_iter()
            .find_map(|i| rows[i][k].vanishes().map(|zero| (!zero).then_some(i)).transpose());
        let Some(chosen) = usable.transpose()? else { return Ok(Expr::zero()) };
        if chosen != k {
            rows.swap(chosen, k);
            multiplier = multiplier.neg();
        }
        let pivot = rows[k].clone();
        for (_, row) in rows.iter_mut().enumerate().filter(|&(i, _)| i > k || upward && i < k) {
            let weight = row[k].neg();
            for (entry, other) in row.iter_mut().zip(&pivot).skip(k + 1) {
                if !entry.is_zero() || !other.is_zero() {
                    *entry = next_minor([entry, &pivot[k], &weight, other, &previous])?;
                }
            }
        }
        previous = pivot[k].clone();
    }
    previous.div(&multiplier)
}

/// The determinant of a square matrix of this order.
pub fn determinant(entries: &[Expr], order: usize) -> Result<Expr> {
    Expr::product(blocks(entries, order).into_iter().map(|(_, mut rows)| {
        if !is_expanded(&rows) {
            return eliminate(&mut rows, false);
        }
        let minors = rows.iter().try_fold(no_rows(), |minors, row| extended(&minors, row))?;
        Ok(minors.into_values().next().unwrap_or_else(Expr::zero))
    }))
}

/// The inverse of a square matrix of this order.
pub fn inverse(entries: &[Expr], order: usize) -> Result<Vec<Expr>> {
    let mut inverse = vec![Expr::zero(); entries.len()];
    for (members, mut rows) in blocks(entries, order) {
        let size = rows.len();
        let (multiple, divisor) = if is_expanded(&rows) {
            adjugate(&rows)?
        } else {
            for (i, row) in rows.iter_mut().enumerate() {
                row.extend((0..size).map(|j| i64::from(i == j).into()));
            }
            let is_singular = eliminate(&mut rows, true)?.is_zero();
            let pivot = if is_singular { Expr::zero() } else { rows[size - 1][size - 1].clone() };
            (rows.into_iter().map(|mut row| row.split_off(size)).collect(), pivot)
        };
        if divisor.vanishes()? {
            return Err(Error::new("the matrix is singular, and has no inverse"));
        }
        let reciprocal = divisor.inverse()?;
        for (i, row) in members.iter().zip(multiple) {
            for (j, entry) in members.iter().zip(row) {
                inverse[i * order + j] = entry.mul(&reciprocal)?;
            }
        }
    }
    Ok(inverse)
}
