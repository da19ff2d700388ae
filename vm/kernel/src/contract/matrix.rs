//! The inverse and determinant of a square matrix of floats, by LU decomposition with partial pivoting.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, inverse};
use faer::perm::PermRef;
use faer::{Mat, MatMut, MatRef, Par};

/// A decomposition, made on one thread so that its bits never depend on their number.
struct Lu {
    factors: Mat<f64>,
    rows: Vec<usize>,
    rows_inverse: Vec<usize>,
    exchanges: usize,
}

impl Lu {
    fn new(matrix: &[f64], n: usize) -> Self {
        let mut factors = MatRef::from_row_major_slice(matrix, n, n).to_owned();
        let (mut rows, mut rows_inverse) = (vec![0; n], vec![0; n]);
        let mut scratch =
            MemBuffer::new(factor::lu_in_place_scratch::<usize, f64>(n, n, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        let (info, _) = factor::lu_in_place(
            factors.as_mut(),
            &mut rows,
            &mut rows_inverse,
            Par::Seq,
            stack,
            Default::default(),
        );
        Self { factors, rows, rows_inverse, exchanges: info.transposition_count }
    }

    fn pivots(&self) -> impl Iterator<Item = f64> {
        (0..self.rows.len()).map(|k| self.factors[(k, k)])
    }

    /// The pivots after a zero one mean nothing, so the first that is not an ordinary number decides.
    fn is_singular(&self) -> bool {
        self.pivots().find(|pivot| *pivot == 0.0 || pivot.is_nan()) == Some(0.0)
    }
}

/// The determinant of the `n` × `n` matrix whose `n²` components are given in row-major order.
pub fn determinant(matrix: &[f64], n: usize) -> f64 {
    let lu = Lu::new(matrix, n);
    let sign = if lu.exchanges.is_multiple_of(2) { 1.0 } else { -1.0 };
    if lu.is_singular() { 0.0 } else { sign * product(lu.pivots().collect()) }
}

/// The product from the left, unless that leaves the range of floats.
fn product(factors: Vec<f64>) -> f64 {
    let in_range = |all: f64, factor| Some(all * factor).filter(|all: &f64| all.is_normal());
    factors.iter().try_fold(1.0, in_range).unwrap_or_else(|| balanced_product(factors.into_iter()))
}

/// Takes a small factor while the product is large and a large one while it is small, so that it overflows or
/// vanishes on the way only if it does in the end.
fn balanced_product(factors: impl Iterator<Item = f64>) -> f64 {
    let (mut small, mut large): (Vec<f64>, Vec<f64>) = factors.partition(|factor| factor.abs() < 1.0);
    let mut product = 1f64;
    loop {
        let (wanted, other) =
            if product.abs() < 1.0 { (&mut large, &mut small) } else { (&mut small, &mut large) };
        let Some(factor) = wanted.pop().or_else(|| other.pop()) else { return product };
        product *= factor;
    }
}

/// The inverse of such a matrix, in row-major order, or `None` if a pivot is exactly zero.
pub fn inverse(matrix: &[f64], n: usize) -> Option<Vec<f64>> {
    let lu = Lu::new(matrix, n);
    if lu.is_singular() {
        return None;
    }
    let mut result = vec![0.0; n * n];
    inverse::inverse(
        MatMut::from_row_major_slice_mut(&mut result, n, n),
        lu.factors.as_ref(),
        lu.factors.as_ref(),
        PermRef::new_checked(&lu.rows, &lu.rows_inverse, n),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(inverse::inverse_scratch::<usize, f64>(n, Par::Seq))),
    );
    Some(result)
}
