//! Choosing the loops of a kernel.
//!
//! One axis supplies the lanes, and is walked in tiles. It is the cheapest to walk: long, and contiguous in most of
//! what is read and written. It may be a reduced axis only if the fold may be regrouped.
//!
//! - Short reduced axes are unrolled, and so are short output axes that interleave with the lanes in memory.
//! - Rows that share a load, or a cache line of one, are computed together (register blocking), and several steps
//!   of a fold are taken for each visit to its accumulators.
//! - The other axes nest by their strides. The loop over tiles moves outwards where that lets costly values be
//!   computed once for many rows.
//!
//! Every choice depends on the nest alone, never on the number of threads. Code with loops is not unrolled.

use std::cmp::Reverse;

use super::affine::Affine;
use super::body::{Axis, Body};
use super::code::{Op, Operation, Value};

/// An axis up to this extent is short.
const SHORT: usize = 8;
/// Unrolling stops at this many operations.
const MOST_UNROLLED: usize = 768;
/// Code larger than this has enough work to hide its loads, and is not blocked.
const MOST_BLOCKED: usize = 32;
/// With fewer points than this, a second kernel for left-over rows costs more than blocking gains.
const FEWEST_BLOCKED: f64 = 65536.0;

/// A body whose axes are in the order of its loops, outermost first.
pub struct Layout {
    pub body: Body,
    pub lane: Option<usize>,
    /// How many rows are computed together.
    pub rows: usize,
}

/// The cost of an operation, in additions.
pub fn cost(op: &Op) -> f64 {
    match op {
        Op::Constant(_) | Op::Parameter(_) | Op::Carried(..) => 0.0,
        Op::Apply(Operation::Unary(op), _) => op.entry().1,
        Op::Apply(Operation::Binary(op), _) => op.entry().1,
        Op::Load(_, _, Some(_)) => 6.0,
        _ => 1.0,
    }
}

/// Unrolls the short reduced axes, from the innermost.
pub fn unroll_short_folds(mut body: Body) -> Body {
    while let Some(&last) = body.axes.last()
        && last.reduced
        && can_unroll(&body, last)
    {
        body = body.unrolled(body.axes.len() - 1, last.extent).compact();
    }
    body
}

fn can_unroll(body: &Body, Axis { extent, open, .. }: Axis) -> bool {
    extent <= SHORT
        && open.is_none()
        && body.code.loops.is_empty()
        && body.live().len() * extent <= MOST_UNROLLED
}

/// One layout for the body, and a second if blocking leaves rows over.
pub fn arrange(mut body: Body, regroup: bool) -> Vec<Layout> {
    let Some(lane) = choose_lane(&body, regroup) else { return vec![ordered(&body, None, 1)] };
    let stride = |body: &Body, axis: usize| body.stores[0].cell.steps[axis].unsigned_abs();
    for axis in (0..body.outputs()).rev().filter(|&axis| axis != lane) {
        let interleaves = |cell: &&Affine| (1..cell.steps[lane].abs()).contains(&cell.steps[axis].abs());
        let interleaved = stride(&body, axis) < stride(&body, lane) || body.loads().iter().any(interleaves);
        if interleaved && can_unroll(&body, body.axes[axis]) {
            body = body.unrolled(axis, body.axes[axis].extent);
        }
    }
    let small = body.code.loops.is_empty() && body.live().len() <= MOST_BLOCKED;
    if !small || body.volume(false) * body.volume(true) < FEWEST_BLOCKED {
        return vec![ordered(&body, Some(lane), 1)];
    }
    let (mut blocked, rest, rows) = match choose_rows(&body, lane) {
        Some((axis, rows)) => {
            let (extent, left) = (body.axes[axis].extent, body.axes[axis].extent % rows);
            (body.unrolled(axis, rows), (left > 0).then(|| body.narrowed(axis, extent - left, left)), rows)
        }
        None => (body, None, 1),
    };
    let last = blocked.axes.len() - 1;
    if blocked.folds()
        && !blocked.axes[lane].reduced
        && blocked.axes[last].open.is_none()
        && !blocked.live().iter().any(|&v| cost(blocked.code.op(v)) > 1.0)
    {
        let divides = |steps: &usize| blocked.axes[last].extent.is_multiple_of(*steps) && steps * rows <= 8;
        if let Some(steps) = [4, 3, 2].into_iter().find(divides) {
            blocked = blocked.unrolled(last, steps);
        }
    }
    let rest = rest.map(|rest| ordered(&rest, Some(lane), 1));
    [ordered(&blocked, Some(lane), rows)].into_iter().chain(rest).collect()
}

/// For each value, whether it changes along an axis.
pub fn moves_with(body: &Body, axis: usize) -> Vec<bool> {
    let mut moves = Vec::with_capacity(body.code.ops.len());
    for (value, (op, _)) in body.code.ops.iter().enumerate() {
        let own = match op {
            Op::Index(affine) | Op::Load(_, affine, _) => affine.steps[axis] != 0,
            Op::Accumulator(_) | Op::Carried(..) => true,
            _ => false,
        };
        moves.push(own || body.code.operands(value).iter().any(|&operand| moves[operand]));
    }
    moves
}

fn moves_in_fold(body: &Body, cell: &Affine) -> bool {
    cell.steps[body.outputs()..].iter().any(|&step| step != 0)
}

fn choose_lane(body: &Body, regroup: bool) -> Option<usize> {
    let live = body.live();
    let work: f64 = live.iter().map(|&value| cost(body.code.op(value))).sum();
    let (loads, steps) = (body.loads(), body.volume(true));
    let walking = |cell: &Affine, axis: usize| match cell.steps[axis].unsigned_abs() {
        0 | 1 => 0.0,
        2..8 => 2.0,
        _ => 4.0,
    };
    let per_point = |axis: usize| {
        let extent = body.axes[axis].extent;
        // With lanes on an output axis, what a fold does not move is read once for all its steps.
        let is_held = |cell: &Affine| !body.axes[axis].reduced && !moves_in_fold(body, cell);
        let reads: f64 =
            loads.iter().map(|cell| walking(cell, axis) / if is_held(cell) { steps } else { 1.0 }).sum();
        let writes: f64 = body.stores.iter().map(|store| 1.5 * walking(&store.cell, axis) / steps).sum();
        // Each row has its set-up, and its last lanes go one at a time. Along a fold it ends in a horizontal sum.
        let setup = if body.axes[axis].reduced { 64.0 } else { 32.0 };
        let accumulators = if body.axes[axis].reduced { 0.0 } else { 0.5 };
        reads + writes + accumulators + (setup + work * (2 + extent % 8) as f64) / extent as f64
    };
    let candidates = (0..body.axes.len())
        .rev()
        .filter(|&axis| body.axes[axis].extent > 1 && (regroup || !body.axes[axis].reduced));
    candidates.min_by(|&a, &b| per_point(a).total_cmp(&per_point(b)))
}

/// An output axis whose neighbouring rows share what they read, and how many to take together.
fn choose_rows(body: &Body, lane: usize) -> Option<(usize, usize)> {
    let loads: Vec<_> = body.loads().into_iter().filter(|cell| cell.steps[lane] != 0).collect();
    let costly = body.live().iter().any(|&value| cost(body.code.op(value)) > 1.0);
    let rows = |axis: usize| {
        let cells = loads.iter().copied().chain(body.stores.iter().map(|store| &store.cell));
        let transposed =
            cells.into_iter().any(|cell| cell.steps[lane].abs() >= 8 && cell.steps[axis].abs() == 1);
        let shared = !costly && loads.iter().any(|cell| cell.steps[axis] == 0 && moves_in_fold(body, cell));
        let rows = if transposed && !body.folds() { 8 } else { 4 };
        ((transposed || shared) && body.axes[axis].extent >= 2 * rows && body.axes[axis].open.is_none())
            .then_some((axis, rows))
    };
    (0..body.outputs()).rev().filter(|&axis| axis != lane && body.stores.len() <= 2).find_map(rows)
}

/// Puts the axes in the order of their loops.
fn ordered(body: &Body, lane: Option<usize>, rows: usize) -> Layout {
    let outputs = body.outputs();
    let mut order: Vec<usize> = (0..body.axes.len()).collect();
    order[..outputs].sort_by_key(|&axis| Reverse(body.stores[0].cell.steps[axis].unsigned_abs()));
    order[..outputs].sort_by_key(|&axis| body.axes[axis].extent > 1);
    if let Some(lane) = lane {
        let mut place = order.iter().position(|&axis| axis == lane).unwrap_or(0);
        if lane >= outputs {
            order[place..].rotate_left(1);
        }
        while lane < outputs && place > 0 && is_shared_along(body, lane, order[place - 1]) {
            order.swap(place - 1, place);
            place -= 1;
        }
    }
    let lane = order.iter().position(|&axis| Some(axis) == lane);
    Layout { body: body.reordered(&order), lane, rows }
}

/// Whether more work is the same for all positions on `axis` than for all lanes, and enough to be worth keeping.
fn is_shared_along(body: &Body, lane: usize, axis: usize) -> bool {
    let (with_lane, with_axis, live) = (moves_with(body, lane), moves_with(body, axis), body.live());
    let weight = |value: Value| match body.code.op(value) {
        Op::Load(_, cell, None) if cell.steps[lane] != 1 => 4.0,
        op => cost(op),
    };
    let shared = live.iter().filter(|&&value| with_lane[value] && !with_axis[value]);
    shared.map(|&value| weight(value)).sum::<f64>() >= 4.0
}
