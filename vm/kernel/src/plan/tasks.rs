//! Cutting a kernel's positions into tasks for the threads. The cuts depend on the sizes alone.

use std::ops::Range;

use smallvec::SmallVec;

use super::body::{Axis, Body};
use super::layout::cost;
use super::program::{GROUP, Program};

/// The work in a task, at least, in additions: several microseconds.
const LEAST_WORK: f64 = 65536.0;
const MOST_TASKS: usize = 256;
/// A guess at the rounds of a loop in the code.
const ROUNDS: f64 = 64.0;
/// A fold is cut into parts only if its results lie within this many cells, since each part has a copy of them.
const MOST_PARTIAL_CELLS: usize = 2048;

/// A grid of boxes.
pub struct Tasks {
    pub axes: Vec<Axis>,
    /// The positions of a box on each axis.
    chunks: Vec<usize>,
    /// The pieces into which the first reduced axis is cut.
    pub parts: usize,
    /// The cells of the output from the first result to the last.
    pub span: Range<usize>,
}

/// How many tasks the work is worth.
fn wanted(body: &Body) -> usize {
    let point =
        body.live().iter().map(|&value| cost(body.code.op(value))).sum::<f64>() + body.stores.len() as f64;
    let rounds = if body.code.loops.is_empty() { 1.0 } else { ROUNDS };
    ((point * rounds * body.volume(false) * body.volume(true) / LEAST_WORK) as usize).clamp(1, MOST_TASKS)
}

fn span(body: &Body) -> Range<usize> {
    let bounds = body.stores.iter().map(|store| store.cell.bounds(body.axes.iter().map(|axis| axis.extent)));
    let (low, high) = bounds.fold((i128::MAX, 0), |all, own| (all.0.min(own.0), all.1.max(own.1)));
    low as usize..high as usize + 1
}

/// Into how many parts to cut a fold that may be regrouped: several if it is long and has few results to share out.
pub fn parts(body: &Body) -> usize {
    let Some(first) = body.axes.get(body.outputs()) else { return 1 };
    let long = body.volume(true) >= 8.0 * body.volume(false) && span(body).len() <= MOST_PARTIAL_CELLS;
    if long { wanted(body).min(64).min(first.extent).min(body.volume(true) as usize / 256).max(1) } else { 1 }
}

impl Tasks {
    /// Cuts the first reduced axis into about `parts`, and aims at no fewer tasks than `least`.
    pub fn new(body: &Body, program: &Program, parts: usize, least: usize) -> Self {
        let mut chunks: Vec<_> = body.axes.iter().map(|axis| axis.extent).collect();
        let (wanted, outputs) = (wanted(body).max(least), body.outputs());
        let mut cut = |axis: usize, pieces: usize, unit: usize| {
            let extent = body.axes[axis].extent;
            chunks[axis] =
                extent.div_ceil(pieces).next_multiple_of(if program.lane == Some(axis) { unit } else { 1 });
            extent.div_ceil(chunks[axis])
        };
        let parts = if parts > 1 { cut(outputs, parts, GROUP) } else { 1 };
        let mut count = parts;
        for axis in 0..outputs {
            // Whole tiles are the cheapest, but threads need several tasks each to finish together.
            let tiles = body.axes[axis].extent / program.tile;
            let unit = if axis + 1 < outputs || count * tiles >= 16 { program.tile } else { 8 * GROUP };
            let pieces =
                if unit < program.tile && program.lane == Some(axis) { wanted.min(16) } else { wanted };
            count *= cut(axis, (pieces / count).max(1), unit.min(program.tile));
        }
        Self { axes: body.axes.clone(), chunks, parts, span: span(body) }
    }

    pub fn count(&self) -> usize {
        self.axes.iter().zip(&self.chunks).map(|(axis, &chunk)| axis.extent.div_ceil(chunk)).product()
    }

    /// The first position and the end on each axis, of one task. Its part of the fold is `task % parts`.
    pub fn bounds(&self, mut task: usize) -> SmallVec<[[usize; 2]; 8]> {
        let mut bounds = SmallVec::from_elem([0, 0], self.axes.len());
        for ((bounds, axis), &chunk) in bounds.iter_mut().zip(&self.axes).zip(&self.chunks).rev() {
            let pieces = axis.extent.div_ceil(chunk);
            let start = task % pieces * chunk;
            *bounds = [start, axis.extent.min(start + chunk)];
            task /= pieces;
        }
        bounds
    }
}
