//! A batch of matrix products, by faer.
//!
//! The work is cut into blocks by its sizes alone, and one thread computes each, so the bits do not depend on the
//! number of threads. faer takes any strides in an operand, zero included, but no two cells of a result may coincide.
//!
//! The product of a matrix with its own transpose is symmetric, so only its lower triangle is computed.

use std::sync::atomic::Ordering;

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularUpper};
use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, MatMut, MatRef, Par};

use crate::buffers::Shared;
use crate::nest::view_fits;
use crate::run::{Options, Stop};
use crate::threads;

/// The multiplications in a task, at least: some tens of microseconds.
const TASK: usize = 1 << 20;
/// With fewer rows or a shorter sum, copying a triangle costs as much as computing it.
const LEAST_MIRRORED: usize = 48;
/// The rows that are mirrored together.
const BAND: usize = 16;

/// One axis, or several merged: the extent, and the strides in the left and right operands.
#[derive(Clone, Debug)]
pub struct Run {
    pub axes: Vec<usize>,
    pub extent: usize,
    pub strides: [usize; 2],
}

pub fn volume(runs: &[Run]) -> usize {
    runs.iter().map(|run| run.extent).product()
}

/// A batch of matrix products, whose results lie one after another.
pub struct Product<'a> {
    pub data: [&'a [f64]; 2],
    pub batch: Vec<Run>,
    pub rows: Run,
    pub summed: Run,
    pub columns: Run,
}

impl Product<'_> {
    pub fn compute(&self, output: &mut [f64], options: Options) -> Result<(), Stop> {
        let (m, k, n) = (self.rows.extent, self.summed.extent, self.columns.extent);
        assert_eq!(output.len(), volume(&self.batch) * m * n);
        let (mut height, mut width) = block_shape(m, k, n, volume(&self.batch));
        let mirrors = self.mirrors();
        if mirrors {
            height = height.min(width);
            width = height;
        }
        let corners = (0..m).step_by(height).flat_map(|i| (0..n).step_by(width).map(move |j| (i, j)));
        let corners: Vec<_> = corners.filter(|(i, j)| !mirrors || j <= i).collect();
        let blocks = volume(&self.batch) * corners.len();
        let per_task = TASK.div_ceil((height * width).saturating_mul(k));
        let output = Shared::new(output);
        threads::for_each(blocks.div_ceil(per_task), |task| {
            for block in task * per_task..blocks.min((task + 1) * per_task) {
                let (matrix, (i, j)) = (block / corners.len(), corners[block % corners.len()]);
                let (height, width) = (height.min(m - i), width.min(n - j));
                let first = |i: usize, j: usize| output.at((matrix * m + i) * n + j);
                // SAFETY: the output holds `m × n` cells for each matrix of the batch, this block lies within its
                // matrix, and no other block has any of its cells.
                let mut target =
                    unsafe { MatMut::from_raw_parts_mut(first(i, j), height, width, n as isize, 1) };
                let (left, right) = (self.matrix(0, matrix), self.matrix(1, matrix));
                let (left, right) = (left.subrows(i, height), right.subrows(j, width).transpose());
                multiply(target.as_mut(), left, right, mirrors && i == j, options);
                if mirrors && i == j {
                    mirror_lower_triangle(target);
                } else if mirrors {
                    // SAFETY: the matrix is square, so the block's image lies within it. That is above the diagonal,
                    // where no block is computed, and no other block has the same image.
                    let image =
                        unsafe { MatMut::from_raw_parts_mut(first(j, i), height, width, 1, n as isize) };
                    copy_across(image, target.as_ref());
                }
            }
            !options.stop.load(Ordering::Relaxed)
        });
        if options.stop.load(Ordering::Relaxed) { Err(Stop::Interrupted) } else { Ok(()) }
    }

    /// Whether only the lower triangle is computed, because one operand is the other's transpose.
    pub fn mirrors(&self) -> bool {
        let Self { data: [left, right], batch, rows, summed, columns } = self;
        left.as_ptr() == right.as_ptr()
            && (rows.extent, rows.strides[0]) == (columns.extent, columns.strides[1])
            && batch.iter().chain([summed]).all(|run| run.strides[0] == run.strides[1])
            && rows.extent.min(summed.extent) >= LEAST_MIRRORED
    }

    /// One operand's matrix at a place in the batch, with the summed axis along its rows.
    fn matrix(&self, side: usize, mut place: usize) -> MatRef<'_, f64> {
        let mut offset = 0;
        for run in self.batch.iter().rev() {
            offset += place % run.extent * run.strides[side];
            place /= run.extent;
        }
        let free = [&self.rows, &self.columns][side];
        let (shape, strides) =
            ([free.extent, self.summed.extent], [free.strides[side], self.summed.strides[side]]);
        assert!(view_fits(offset, &shape, &strides, self.data[side].len()));
        let first = self.data[side][offset..].as_ptr();
        // SAFETY: the assertion shows that every component lies in the borrowed slice.
        unsafe { MatRef::from_raw_parts(first, shape[0], shape[1], strides[0] as isize, strides[1] as isize) }
    }
}

/// The rows and columns of a block. Each block packs its operands anew, so blocks are as large as sharing allows.
fn block_shape(m: usize, k: usize, n: usize, batch: usize) -> (usize, usize) {
    let (mut height, mut width) = (m, n);
    loop {
        let blocks = batch * m.div_ceil(height) * n.div_ceil(width);
        let (longer, shorter) = (height.max(width), height.min(width));
        let longest = match blocks {
            1 => 64,
            2..16 => 256,
            _ => (8 * shorter).clamp(256, 1024),
        };
        if longer <= longest || (height * width).saturating_mul(k) < 2 * TASK {
            return (height, width);
        }
        *(if height >= width { &mut height } else { &mut width }) = longer.div_ceil(2).next_multiple_of(16);
    }
}

/// One block or its lower triangle, in slabs of the summed axis, between which it can be interrupted.
fn multiply(mut target: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>, lower: bool, options: Options) {
    const SLAB: usize = 4096;
    for start in (0..left.ncols()).step_by(SLAB).take_while(|_| !options.stop.load(Ordering::Relaxed)) {
        let depth = SLAB.min(left.ncols() - start);
        let mode = if start == 0 { Accum::Replace } else { Accum::Add };
        // faer's kernels run down columns, so it is given the transposed product.
        let (left, right) = (left.subcols(start, depth).transpose(), right.subrows(start, depth).transpose());
        let target = target.as_mut().transpose_mut();
        if lower {
            triangular::matmul(
                target,
                TriangularUpper,
                mode,
                right,
                Rectangular,
                left,
                Rectangular,
                1.0,
                Par::Seq,
            );
        } else {
            matmul(target, mode, right, left, 1.0, Par::Seq);
        }
    }
}

/// Copies to a block that is laid out the other way, a few rows at a time so that whole cache lines are written.
fn copy_across(mut to: MatMut<f64>, from: MatRef<f64>) {
    for first in (0..from.nrows()).step_by(BAND) {
        for j in 0..from.ncols() {
            for i in first..from.nrows().min(first + BAND) {
                to[(i, j)] = from[(i, j)];
            }
        }
    }
}

fn mirror_lower_triangle(mut square: MatMut<f64>) {
    for first in (0..square.nrows()).step_by(BAND) {
        let end = square.nrows().min(first + BAND);
        for j in 0..end {
            for i in first.max(j + 1)..end {
                square[(j, i)] = square[(i, j)];
            }
        }
    }
}
