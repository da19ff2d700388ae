//! The determinant and inverse of a small matrix of floats, by elimination with partial pivoting.
//!
//! The steps do not depend on the entries, so a kernel can hold them, and gives the same bits as the machine.

/// The largest order that is done this way.
pub const SMALL_ORDER: usize = 4;

/// Floats, or what stands for them.
pub trait Arithmetic {
    type Float: Copy;

    fn constant(&mut self, x: f64) -> Self::Float;
    fn sum(&mut self, x: Self::Float, y: Self::Float) -> Self::Float;
    fn difference(&mut self, x: Self::Float, y: Self::Float) -> Self::Float;
    fn negated(&mut self, x: Self::Float) -> Self::Float;
    fn product(&mut self, x: Self::Float, y: Self::Float) -> Self::Float;
    fn quotient(&mut self, x: Self::Float, y: Self::Float) -> Self::Float;
    fn magnitude(&mut self, x: Self::Float) -> Self::Float;
    fn root(&mut self, x: Self::Float) -> Self::Float;
    /// `if x <= y then yes else no`.
    fn if_at_most(
        &mut self,
        x: Self::Float,
        y: Self::Float,
        yes: Self::Float,
        no: Self::Float,
    ) -> Self::Float;
}

/// Arithmetic that is done now.
pub trait OnFloats {}

/// That, with the platform's elementary functions.
pub struct Immediate;

impl OnFloats for Immediate {}

impl<T: OnFloats> Arithmetic for T {
    type Float = f64;

    fn sum(&mut self, x: f64, y: f64) -> f64 {
        x + y
    }

    fn negated(&mut self, x: f64) -> f64 {
        -x
    }

    fn constant(&mut self, x: f64) -> f64 {
        x
    }

    fn difference(&mut self, x: f64, y: f64) -> f64 {
        x - y
    }

    fn product(&mut self, x: f64, y: f64) -> f64 {
        x * y
    }

    fn quotient(&mut self, x: f64, y: f64) -> f64 {
        x / y
    }

    fn magnitude(&mut self, x: f64) -> f64 {
        x.abs()
    }

    fn root(&mut self, x: f64) -> f64 {
        x.sqrt()
    }

    fn if_at_most(&mut self, x: f64, y: f64, yes: f64, no: f64) -> f64 {
        if x <= y { yes } else { no }
    }
}

/// Clears what is below the diagonal of `n` rows, and gives the sign of their exchanges.
fn triangulate<A: Arithmetic>(a: &mut A, rows: &mut [A::Float], n: usize) -> A::Float {
    let ([zero, mut sign], width) = ([0.0, 1.0].map(|x| a.constant(x)), rows.len() / n.max(1));
    for k in 0..n {
        let (top, rest) = rows[k * width..].split_at_mut(width);
        for row in rest.chunks_mut(width) {
            let [own, pivot] = [row[k], top[k]].map(|x| a.magnitude(x));
            for (x, y) in top.iter_mut().zip(row).skip(k) {
                (*x, *y) = (a.if_at_most(own, pivot, *x, *y), a.if_at_most(own, pivot, *y, *x));
            }
            let opposite = a.difference(zero, sign);
            sign = a.if_at_most(own, pivot, sign, opposite);
        }
        let pivot = a.magnitude(top[k]);
        for row in rest.chunks_mut(width) {
            let factor = a.quotient(row[k], top[k]);
            let factor = a.if_at_most(pivot, zero, zero, factor);
            for (x, &y) in row.iter_mut().zip(&*top).skip(k + 1) {
                let part = a.product(factor, y);
                *x = a.difference(*x, part);
            }
        }
    }
    sign
}

/// `x`, but for a zero, which has no sign.
pub(super) fn unsigned_zero<A: Arithmetic>(a: &mut A, x: A::Float) -> A::Float {
    let negative_zero = a.constant(-0.0);
    a.difference(x, negative_zero)
}

/// The determinant of the matrix of order `n` with these entries in row-major order, and a number that is 0 only
/// if the product of the pivots may have left the range of floats on its way.
pub fn determinant<A: Arithmetic>(a: &mut A, entries: &[A::Float], n: usize) -> (A::Float, A::Float) {
    let [zero, mut in_range, least, most] = [0.0, 1.0, 1e-75, 1e75].map(|x| a.constant(x));
    let mut rows = entries.to_vec();
    let mut product = triangulate(a, &mut rows, n);
    for &pivot in rows.iter().step_by(n + 1) {
        let size = a.magnitude(pivot);
        let (if_tiny, otherwise) =
            (a.if_at_most(size, zero, in_range, zero), a.if_at_most(most, size, zero, in_range));
        (product, in_range) = (a.product(product, pivot), a.if_at_most(size, least, if_tiny, otherwise));
    }
    (unsigned_zero(a, product), in_range)
}

/// The entries of the inverse, and a number that is 0 only if a pivot is, so that they mean nothing.
pub fn inverse<A: Arithmetic>(a: &mut A, entries: &[A::Float], n: usize) -> (Vec<A::Float>, A::Float) {
    let ([zero, one], width) = ([0.0, 1.0].map(|x| a.constant(x)), 2 * n);
    let beside_unit = |(i, j): (usize, usize)| match j.checked_sub(n) {
        None => entries[i * n + j],
        Some(j) => [zero, one][usize::from(i == j)],
    };
    let mut rows: Vec<_> = (0..n * width).map(|at| beside_unit((at / width, at % width))).collect();
    triangulate(a, &mut rows, n);
    let (mut inverse, mut regular) = (vec![zero; n * n], one);
    for (i, row) in rows.chunks(width.max(1)).enumerate().rev() {
        let pivot = a.magnitude(row[i]);
        regular = a.if_at_most(pivot, zero, zero, regular);
        for j in 0..n {
            let rest = (i + 1..n).fold(row[n + j], |rest, k| {
                let part = a.product(row[k], inverse[k * n + j]);
                a.difference(rest, part)
            });
            let entry = a.quotient(rest, row[i]);
            inverse[i * n + j] = unsigned_zero(a, entry);
        }
    }
    (inverse, regular)
}

/// `regular`, or 0 if the inverse of a matrix of any order is only noise.
///
/// A diagonal entry of their product is 1, unless its terms are so large that rounding swamps that. Scaling rows or
/// columns does not change these terms.
pub fn unless_noise<A: Arithmetic>(
    a: &mut A,
    [entries, inverse]: [&[A::Float]; 2],
    n: usize,
    regular: A::Float,
) -> A::Float {
    let [zero, least] = [0.0, -1.0 / f64::EPSILON].map(|x| a.constant(x));
    (0..n).fold(regular, |regular, i| {
        let negated_spread = (0..n).fold(zero, |total, j| {
            let term = a.product(entries[i * n + j], inverse[j * n + i]);
            let size = a.magnitude(term);
            a.difference(total, size)
        });
        a.if_at_most(negated_spread, least, zero, regular)
    })
}
