//! Small linear systems and Cholesky factors of floats, in steps that do not depend on the entries. So a kernel can run
//! many at once across its lanes, and gives the same bits as the machine.
//!
//! Each gives the entries of its result in row-major order, and a number that is 0 if they cannot be trusted. The general
//! routine then decides.

use super::elimination::{Arithmetic, unsigned_zero};

/// The most rows, and the most right sides, that are done this way.
const LARGEST: usize = 6;

/// The result of the routine of this name, if its operands are small enough. Their shapes suit it.
pub fn unrolled<A: Arithmetic>(
    a: &mut A,
    name: &str,
    order: usize,
    operands: &[Vec<A::Float>],
) -> Option<(Vec<A::Float>, A::Float)> {
    match (name, operands) {
        ("solve", [matrix, sides]) => Some(solve(a, matrix, sides, order)),
        ("cholesky", [matrix]) => Some(cholesky(a, matrix, order)),
        _ => None,
    }
}

/// Whether [`unrolled`] takes a routine on operands of these shapes.
pub fn is_unrolled(name: &str, shapes: &[&[usize]]) -> bool {
    matches!(name, "solve" | "cholesky") && shapes.iter().copied().flatten().all(|&extent| extent <= LARGEST)
}

/// `rest` less the products of some pairs.
fn less_products<A: Arithmetic>(
    a: &mut A,
    rest: A::Float,
    pairs: impl Iterator<Item = [A::Float; 2]>,
) -> A::Float {
    pairs.fold(rest, |rest, [x, y]| {
        let part = a.product(x, y);
        a.difference(rest, part)
    })
}

/// `flag`, or 0 unless all of `entries` are finite.
fn if_finite<A: Arithmetic>(a: &mut A, entries: &[A::Float], flag: A::Float) -> A::Float {
    let zero = a.constant(0.0);
    let zero_or_nan = less_products(a, zero, entries.iter().map(|&x| [x, zero]));
    a.if_at_most(zero_or_nan, zero, flag, zero)
}

/// Elimination that chooses each pivot by its size beside the largest entry of its row, so the scale of an equation
/// does not matter. A pivot is noise if it is lost in the rounding of the entries above it.
fn solve<A: Arithmetic>(
    a: &mut A,
    matrix: &[A::Float],
    sides: &[A::Float],
    n: usize,
) -> (Vec<A::Float>, A::Float) {
    let [zero, one, noise] = [0.0, 1.0, 8.0 * n as f64 * f64::EPSILON].map(|x| a.constant(x));
    let (columns, mut rows) = (sides.len() / n, Vec::new());
    // Each row is its entries, its right sides, and the reciprocal of its scale.
    for (entries, sides) in matrix.chunks(n).zip(sides.chunks(columns)) {
        let largest = entries.iter().fold(zero, |largest, &x| {
            let size = a.magnitude(x);
            a.if_at_most(size, largest, largest, size)
        });
        rows.push([entries, sides, &[a.quotient(one, largest)]].concat());
    }
    let weight = |a: &mut A, row: &[A::Float], k: usize| {
        let size = a.magnitude(row[k]);
        a.product(size, row[n + columns])
    };
    let mut regular = one;
    for k in 0..n {
        let (above, [top, rest @ ..]) = rows.split_at_mut(k) else { break };
        for row in rest.iter_mut() {
            let [own, pivot] = [weight(a, row, k), weight(a, top, k)];
            for (x, y) in top.iter_mut().zip(row).skip(k) {
                (*x, *y) = (a.if_at_most(own, pivot, *x, *y), a.if_at_most(own, pivot, *y, *x));
            }
        }
        let negated_sum = above.iter().fold(zero, |sum, row| {
            let size = weight(a, row, k);
            a.difference(sum, size)
        });
        let (least, pivot) = (less_products(a, zero, [[noise, negated_sum]].into_iter()), weight(a, top, k));
        regular = a.if_at_most(pivot, least, zero, regular);
        for row in rest {
            let factor = a.quotient(row[k], top[k]);
            for j in k + 1..n + columns {
                row[j] = less_products(a, row[j], [[factor, top[j]]].into_iter());
            }
        }
    }
    let mut solution = vec![zero; sides.len()];
    for (i, row) in rows.iter().enumerate().rev() {
        for j in 0..columns {
            let rest = less_products(a, row[n + j], (i + 1..n).map(|k| [row[k], solution[k * columns + j]]));
            let entry = a.quotient(rest, row[i]);
            solution[i * columns + j] = unsigned_zero(a, entry);
        }
    }
    let checked: Vec<_> = solution.iter().copied().chain((0..n).map(|k| rows[k][k])).collect();
    let regular = if_finite(a, &checked, regular);
    (solution, regular)
}

fn cholesky<A: Arithmetic>(a: &mut A, matrix: &[A::Float], n: usize) -> (Vec<A::Float>, A::Float) {
    let [zero, mut definite] = [0.0, 1.0].map(|x| a.constant(x));
    let mut factor = vec![zero; n * n];
    for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let rest =
            less_products(a, matrix[i * n + j], (0..j).map(|k| [factor[i * n + k], factor[j * n + k]]));
        factor[i * n + j] = if i == j {
            definite = a.if_at_most(rest, zero, zero, definite);
            a.root(rest)
        } else {
            a.quotient(rest, factor[j * n + j])
        };
    }
    let definite = if_finite(a, &Vec::from_iter(factor.iter().copied().step_by(n + 1)), definite);
    (factor, definite)
}
