//! The triangular factors of a square matrix of floats, without pivoting.
//!
//! The columns are halved until they are few, so nearly all the work is in matrix products. That work is cut into
//! blocks by its sizes alone, so the bits do not depend on the number of threads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::{Accum, MatMut, Par};

use crate::threads;

/// So few columns are eliminated one by one.
const NARROW: usize = 8;
/// The most rows and columns that one task updates.
const BLOCK: usize = 256;

/// Why a matrix was not factored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unfactored {
    /// A pivot is zero, and a component below it is not.
    ZeroPivot,
    /// The stop flag was set.
    Interrupted,
}

/// Replaces the `n` × `n` matrix whose components are given in row-major order by `U` and, below the diagonal, `L`.
/// The diagonal of `L` is all ones.
pub fn lu_without_pivoting(matrix: &mut [f64], n: usize, stop: &AtomicBool) -> Result<(), Unfactored> {
    factor(MatMut::from_row_major_slice_mut(matrix, n, n), stop)
}

/// Factors some columns, from the diagonal down.
fn factor(mut panel: MatMut<f64>, stop: &AtomicBool) -> Result<(), Unfactored> {
    if panel.ncols() <= NARROW {
        return eliminate(panel);
    }
    let half = (panel.ncols() / 2).next_multiple_of(NARROW);
    factor(panel.as_mut().subcols_mut(0, half), stop)?;
    let (corner, mut upper, lower, mut rest) = panel.split_at_mut(half, half);
    in_blocks(upper.as_mut(), [half, BLOCK / 2], stop, |block, _| {
        solve_unit_lower_triangular_in_place(corner.as_ref(), block, Par::Seq);
    })?;
    in_blocks(rest.as_mut(), [BLOCK; 2], stop, |block, [i, j]| {
        let (left, right) =
            (lower.as_ref().subrows(i, block.nrows()), upper.as_ref().subcols(j, block.ncols()));
        // faer's kernels run down columns, so it is given the transposed product.
        matmul(block.transpose_mut(), Accum::Add, right.transpose(), left.transpose(), -1.0, Par::Seq);
    })?;
    factor(rest, stop)
}

/// Takes from each row its multiples of the pivots' rows.
fn eliminate(panel: MatMut<f64>) -> Result<(), Unfactored> {
    let (width, mut tops) = (panel.ncols(), [[0.0; NARROW]; NARROW]);
    for (i, row) in panel.row_iter_mut().enumerate() {
        let row = row.try_as_row_major_mut().expect("the matrix is row-major").as_slice_mut();
        for (k, top) in tops.iter().enumerate().take(i.min(width)) {
            // Nothing need be taken from a zero, whatever the pivot is.
            let multiple = match (row[k] == 0.0, top[k] == 0.0) {
                (true, _) => 0.0,
                (false, true) => return Err(Unfactored::ZeroPivot),
                (false, false) => row[k] / top[k],
            };
            row[k] = multiple;
            row[k + 1..].iter_mut().zip(&top[k + 1..]).for_each(|(x, above)| *x -= multiple * above);
        }
        if i < width {
            tops[i][..width].copy_from_slice(row);
        }
    }
    Ok(())
}

/// Shares out blocks of up to so many rows and columns among the threads. `work` is told where each begins.
fn in_blocks(
    mut matrix: MatMut<f64>,
    [height, width]: [usize; 2],
    stop: &AtomicBool,
    work: impl Fn(MatMut<f64>, [usize; 2]) + Sync,
) -> Result<(), Unfactored> {
    let mut blocks = Vec::new();
    for i in (0..matrix.nrows()).step_by(height) {
        let rows = height.min(matrix.nrows());
        let (mut band, below) = matrix.split_at_row_mut(rows);
        matrix = below;
        for j in (0..band.ncols()).step_by(width) {
            let columns = width.min(band.ncols());
            let (block, others) = band.split_at_col_mut(columns);
            blocks.push((Mutex::new(block), [i, j]));
            band = others;
        }
    }
    threads::for_each(blocks.len(), |task| {
        let (block, corner) = &blocks[task];
        work(block.lock().unwrap_or_else(PoisonError::into_inner).as_mut(), *corner);
        !stop.load(Ordering::Relaxed)
    });
    if stop.load(Ordering::Relaxed) { Err(Unfactored::Interrupted) } else { Ok(()) }
}
