//! Determinants and inverses of formulas.

use rustc_hash::FxHashMap;

use super::flat::{Flat, Id};
use super::graph::Graph;
use super::{Op, Traits, Written, canonical};
use crate::assumed::recording;
use crate::error::Result;
use crate::expr::Expr;

/// The determinant of a square matrix in row-major order.
pub fn determinant(entries: &[Written], order: usize) -> Result<Written> {
    let make = |values: &[Expr]| Ok(vec![crate::matrix::determinant(values, order)?]);
    Ok(all_at_once(entries, make, |_| Op::Determinant)?.remove(0))
}

/// The inverse, likewise.
pub fn inverse(entries: &[Written], order: usize) -> Result<Vec<Written>> {
    all_at_once(entries, |values| crate::matrix::inverse(values, order), Op::Inverse)
}

/// The formula of a larger matrix is not kept, since its minors are too many.
const MOST_ORDER: usize = 12;

/// The results of one piece of work on the canonical forms, which is never put off since it finds a singular matrix.
fn all_at_once(
    entries: &[Written],
    make: impl FnOnce(&[Expr]) -> Result<Vec<Expr>>,
    op: impl Fn(u32) -> Op,
) -> Result<Vec<Written>> {
    let (results, assumed) = recording(|| make(&canonical::of_all(entries)?));
    let traits = entries.iter().fold(Traits::default(), |all, own| all.with(own.0.traits));
    let traits = Traits { is_deferred: false, differs: traits.differs || assumed.rests, ..traits };
    let variables = entries.iter().fold(0, |bits, own| bits | own.0.variables);
    let formulas: Vec<_> = entries.iter().map(Written::formula).collect();
    let one = |(value, place): (Expr, u32)| {
        let is_kept = entries.len() <= MOST_ORDER * MOST_ORDER;
        let graph =
            if is_kept { Graph::apply(op(place), formulas.iter().cloned()) } else { Graph::exact(&value) };
        if value.is_zero() && !assumed.rests {
            return value.into();
        }
        Written::finished(graph, traits, variables, 1, (value, assumed.clone()))
    };
    Ok(results?.into_iter().zip(0..).map(one).collect())
}

impl Flat {
    /// The determinant, or else the cofactor that is above it at a place of the inverse.
    pub(super) fn minor(&mut self, entries: &[Id], place: Option<usize>) -> Result<Id> {
        let order = entries.len().isqrt();
        let (column, row) = place.map(|place| (place / order, place % order)).unzip();
        let rows: Vec<_> = entries
            .chunks(order.max(1))
            .enumerate()
            .filter(|own| Some(own.0) != row)
            .map(|own| own.1)
            .collect();
        let columns = (0..order).filter(|&own| Some(own) != column).fold(0, |bits, own| bits | 1 << own);
        let value = self.expand(&rows, columns, &mut FxHashMap::default())?;
        let zero = self.exact(0)?;
        if row.zip(column).is_some_and(|(i, j)| (i + j) % 2 == 1) {
            self.binary(Op::Sub, zero, value)
        } else {
            Ok(value)
        }
    }

    /// Laplace's expansion along the first row, over the columns whose bits are set.
    fn expand(&mut self, rows: &[&[Id]], columns: u32, done: &mut FxHashMap<u32, Id>) -> Result<Id> {
        let Some((first, rest)) = rows.split_first() else { return self.exact(1) };
        if let Some(&known) = done.get(&columns) {
            return Ok(known);
        }
        let mut sum = self.exact(0)?;
        for (k, column) in (0..first.len()).filter(|own| columns >> own & 1 == 1).enumerate() {
            if !self.is_zero(first[column]) {
                let minor = self.expand(rest, columns & !(1 << column), done)?;
                let term = self.binary(Op::Mul, first[column], minor)?;
                sum = self.binary(if k % 2 == 0 { Op::Add } else { Op::Sub }, sum, term)?;
            }
        }
        done.insert(columns, sum);
        Ok(sum)
    }
}

impl Op {
    /// Whether it takes so many operands.
    pub(super) fn takes(self, count: usize) -> bool {
        let is_matrix = count.isqrt().pow(2) == count && count <= MOST_ORDER * MOST_ORDER;
        match self {
            Op::Call(_) | Op::Quote | Op::Sign => count == 1,
            Op::Sinc(order) => count == 1 && order == 0,
            Op::Special(function) => count == function.arity(),
            Op::Sum => true,
            Op::SumOfProducts => count.is_multiple_of(2),
            Op::Substitute => count % 2 == 1,
            Op::Determinant => is_matrix,
            Op::Inverse(place) => is_matrix && (place as usize) < count,
            _ => count == 2,
        }
    }
}
