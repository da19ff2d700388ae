//! Cutting a kernel's positions into tasks for the threads. The cuts depend on the sizes alone.

use std::ops::Range;

use smallvec::SmallVec;

use super::Loops;
use super::affine::Region;
use super::body::Body;
use super::layout::{cost, moves_with};
use super::program::GROUP;

/// The work in a task, at least, in additions: several microseconds.
const LEAST_WORK: f64 = 65536.0;
/// Work of fewer tasks stays on one thread, since moving its data to another core would take as long.
const FEWEST_TASKS: usize = 4;
const MOST_TASKS: usize = 256;
/// A fold is cut into parts only if its results lie within this many cells, since each part has a copy of them.
const MOST_PARTIAL_CELLS: usize = 2048;

/// The first position and the end on each axis.
pub type Bounds = SmallVec<[[usize; 2]; 6]>;

/// A grid of boxes.
#[derive(Clone, Default)]
pub struct Tasks {
    pub whole: Bounds,
    /// The positions of a box on each axis, unless there is only one box.
    chunks: Vec<usize>,
    pub count: usize,
    /// The pieces into which the first reduced axis is cut.
    pub parts: usize,
}

/// The work at one point, without what is the same at all.
pub fn work(body: &Body) -> f64 {
    let long = (0..body.axes.len()).filter(|&axis| body.axes[axis].extent > 1);
    let moves: Vec<_> = long.map(|axis| moves_with(body, axis)).collect();
    let varying = body.live().into_iter().filter(|&value| moves.iter().any(|own| own[value]));
    let point = varying.map(|value| cost(body.code.op(value))).sum::<f64>() + body.stores.len() as f64;
    point * if body.code.loops.is_empty() { 1.0 } else { egic_ir::cost::UNKNOWN_ROUNDS }
}

/// How many tasks some work is worth.
pub fn wanted(work: f64) -> usize {
    let tasks = (work * LEAST_WORK.recip()) as usize;
    if tasks < FEWEST_TASKS { 1 } else { tasks.min(MOST_TASKS) }
}

/// The cells of the output from the first result to the last.
pub fn span(body: &Body) -> Range<usize> {
    let bounds = body.stores.iter().map(|store| store.cell.bounds(body.axes.iter().map(|axis| axis.extent)));
    let (low, high) = bounds.fold((i128::MAX, 0), |all, own| (all.0.min(own.0), all.1.max(own.1)));
    low as usize..high as usize + 1
}

/// Into how many parts to cut a fold that may be regrouped: several if it is long and has few results to share out.
/// The domain has so many `variables`.
pub fn parts(body: &Body, variables: usize) -> usize {
    let Some(first) = body.axes.get(body.outputs()) else { return 1 };
    let is_fixed = body.axes.iter().all(|axis| axis.open.is_none_or(|own| own < variables));
    if !is_fixed || body.volume(true) < 8.0 * body.volume(false) || span(body).len() > MOST_PARTIAL_CELLS {
        return 1;
    }
    let wanted = wanted(work(body) * body.volume(false) * body.volume(true));
    wanted.min(64).min(first.extent).min(body.volume(true) as usize / 256).max(1)
}

impl Tasks {
    /// The tasks of a kernel on a box. It aims at no fewer than `least`.
    pub fn new(loops: &Loops, region: &Region, least: usize) -> Self {
        let bounds = loops
            .axes
            .iter()
            .map(|axis| axis.open.map_or([0, axis.extent], |own| [region[own].start, region[own].end]));
        let whole: Bounds = bounds.collect();
        let wanted = wanted(whole.iter().fold(loops.work, |work, [start, end]| work * (end - start) as f64))
            .max(least);
        if wanted == 1 && loops.parts == 1 {
            return Self { whole, chunks: Vec::new(), count: 1, parts: 1 };
        }
        let extents: Vec<_> = whole.iter().map(|[start, end]| end - start).collect();
        let (program, outputs) =
            (&loops.kernel.program, loops.axes.iter().filter(|axis| !axis.reduced).count());
        let mut chunks = extents.clone();
        let mut cut =
            |axis: usize, pieces: usize, unit: usize| {
                chunks[axis] = extents[axis]
                    .div_ceil(pieces)
                    .next_multiple_of(if program.lane == Some(axis) { unit } else { 1 });
                extents[axis].div_ceil(chunks[axis])
            };
        let parts = if loops.parts > 1 { cut(outputs, loops.parts, GROUP) } else { 1 };
        let mut count = parts;
        for (axis, extent) in extents.iter().enumerate().take(outputs) {
            // Whole tiles are the cheapest, but threads need several tasks each to finish together.
            let tiles = extent / program.tile;
            let unit = if axis + 1 < outputs || count * tiles >= 16 { program.tile } else { 8 * GROUP };
            let pieces =
                if unit < program.tile && program.lane == Some(axis) { wanted.min(16) } else { wanted };
            count *= cut(axis, (pieces / count).max(1), unit.min(program.tile));
        }
        Self { whole, chunks, count, parts }
    }

    /// Makes these the tasks of the same kernel on another box.
    #[inline]
    pub fn move_to(&mut self, loops: &Loops, region: &Region, least: usize) {
        let mut work = loops.work;
        for (bounds, axis) in self.whole.iter_mut().zip(&loops.axes) {
            *bounds = axis.open.map_or(*bounds, |own| [region[own].start, region[own].end]);
            work *= (bounds[1] - bounds[0]) as f64;
        }
        if self.count.max(least).max(wanted(work)) > 1 {
            *self = Tasks::new(loops, region, least);
        }
    }

    /// Tasks that are no boxes, and that their kernel tells apart.
    pub fn numbered(count: usize) -> Self {
        Self { count, parts: 1, ..Self::default() }
    }

    /// The box of one task. Its part of the fold is `task % parts`.
    pub fn bounds(&self, mut task: usize) -> Bounds {
        let mut bounds = self.whole.clone();
        for ([start, end], &chunk) in bounds.iter_mut().zip(&self.chunks).rev() {
            let pieces = (*end - *start).div_ceil(chunk);
            *start += task % pieces * chunk;
            *end = (*start + chunk).min(*end);
            task /= pieces;
        }
        bounds
    }
}
