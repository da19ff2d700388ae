//! Matrix products over other operations than `+` and `*`: the least or greatest of sums, products, minima or maxima.
//!
//! They are blocked as a GEMM is. Both operands are packed into panels, and a block of the result stays in wide
//! registers while the panels stream past. Each component is still folded strictly from the left, so the bits are
//! those of the reference evaluator. Any other product is an ordinary kernel.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use pulp::{Simd, WithSimd};

use crate::buffers::{Shared, with_scratch};
use crate::nest::{Data, Input};
use crate::plan::affine::Affine;
use crate::plan::body::Body;
use crate::plan::code::{Op, Operation};
use egic_ir::math::isa::arch;
use egic_ir::{Binary, Comparison, Scalar, Type};

/// The rows and columns of the result in one task, and the steps of the fold in one panel.
const ROWS: usize = 192;
const COLUMNS: usize = 192;
const DEPTH: usize = 96;
/// The rows of a block that stays in registers.
const M: usize = 4;

/// `fold over k of combine(left[i, k], right[k, j])`, for each position on any other axes.
pub struct Semiring {
    fold: Binary,
    combine: Binary,
    initial: f64,
    /// The inputs, and the cells of each.
    operands: [(usize, Affine); 2],
    result: Affine,
    extents: Vec<usize>,
    /// The axes of `i` and `j`. That of `k` is the last.
    free: [usize; 2],
    /// Whether it faults where a term may be NaN, since it would lose one that should spread.
    pub looks_for_nan: bool,
}

impl Semiring {
    /// The product that a body is. With `skips_nan`, the body's fold is right only if no term is NaN. One that is
    /// `strict` must not fault.
    pub fn recognise(body: &Body, skips_nan: bool, strict: bool) -> Option<Self> {
        let (code, [store]) = (&body.code, &body.stores[..]) else { return None };
        let binary = |value| match code.op(value) {
            Op::Apply(Operation::Binary(op), operands) if code.ty(value) == Type::Float => {
                Some((*op, operands[0], operands[1]))
            }
            _ => None,
        };
        let load = |value| match code.op(value) {
            Op::Load(input, cell, None) => Some((*input, cell.clone())),
            _ => None,
        };
        let (fold @ (Binary::Min | Binary::Max), before, term) = binary(store.value)? else { return None };
        // A minimum or maximum that spreads NaN is the plain one where there is none.
        let plain_term = match code.op(term) {
            Op::Apply(Operation::Select, arms)
                if !strict && binary(arms[2]).is_some_and(|own| own.1 == arms[1]) =>
            {
                let is_nan = Op::Apply(Operation::Compare(Comparison::Ne), [arms[1]; 2][..].into());
                if *code.op(arms[0]) == is_nan { arms[2] } else { term }
            }
            _ => term,
        };
        let (combine @ (Binary::Add | Binary::Mul | Binary::Min | Binary::Max), x, y) = binary(plain_term)?
        else {
            return None;
        };
        let (operands, Scalar::Float(initial)) = ([load(x)?, load(y)?], store.initial) else { return None };
        let extents: Vec<_> = body.axes.iter().map(|axis| axis.extent).collect();
        let own_axis = |side: usize| {
            let own =
                |&axis: &usize| operands[side].1.steps[axis] != 0 && operands[1 - side].1.steps[axis] == 0;
            (0..body.outputs())
                .filter(own)
                .max_by_key(|&axis| extents[axis])
                .filter(|&axis| extents[axis] >= 16)
        };
        let free = [own_axis(0)?, own_axis(1)?];
        let plain = *code.op(before) == Op::Accumulator(0)
            && !body.can_fault()
            && body.axes.iter().all(|axis| axis.open.is_none());
        let deep = extents.len() == body.outputs() + 1 && extents[body.outputs()] >= 16;
        (plain && deep && fold != combine).then(|| Self {
            fold,
            combine,
            initial,
            operands,
            result: store.cell.clone(),
            extents,
            free,
            looks_for_nan: skips_nan || plain_term != term,
        })
    }

    /// The positions that a task takes on an output axis.
    fn chunk(&self, axis: usize) -> usize {
        self.free.iter().position(|&free| free == axis).map_or(1, |side| [ROWS, COLUMNS][side])
    }

    pub fn tasks(&self) -> usize {
        (0..self.extents.len() - 1).map(|axis| self.extents[axis].div_ceil(self.chunk(axis))).product()
    }

    /// Computes one task's block, and says whether it faulted.
    ///
    /// # Safety
    ///
    /// `output` is the buffer that the product was planned for, and nothing else touches this task's cells.
    pub unsafe fn run(
        &self,
        mut task: usize,
        inputs: &[Input],
        output: Shared<u64>,
        stop: &AtomicBool,
    ) -> bool {
        let mut corner = vec![0; self.extents.len()];
        for axis in (0..corner.len() - 1).rev() {
            let pieces = self.extents[axis].div_ceil(self.chunk(axis));
            corner[axis] = task % pieces * self.chunk(axis);
            task /= pieces;
        }
        let at_corner = |cell: &Affine| {
            cell.base + corner.iter().zip(&cell.steps).map(|(&at, step)| at as i64 * step).sum::<i64>()
        };
        let sides = [0, 1].map(|side| {
            let ((input, cell), axis) = (&self.operands[side], self.free[side]);
            Side {
                cells: if let Data::Floats(cells) = inputs[*input].data { cells } else { &[] },
                first: inputs[*input].offset as i64 + at_corner(cell),
                steps: [cell.steps[axis], cell.steps[corner.len() - 1]],
                extent: self.chunk(axis).min(self.extents[axis] - corner[axis]),
            }
        });
        if self.looks_for_nan && self.may_meet_nan(&sides) {
            return true;
        }
        with_scratch(ROWS * COLUMNS + (ROWS + COLUMNS) * DEPTH, |scratch| {
            let (block, panels) = bytemuck::cast_slice_mut(scratch).split_at_mut(ROWS * COLUMNS);
            block[..sides[0].extent * COLUMNS].fill(self.initial);
            arch().dispatch(Block { product: self, sides: &sides, block, panels, stop });
            let (first, [down, across]) =
                (at_corner(&self.result), self.free.map(|axis| self.result.steps[axis]));
            for (i, row) in (0..).zip(block.chunks(COLUMNS).take(sides[0].extent)) {
                for (j, value) in (0..).zip(&row[..sides[1].extent]) {
                    // SAFETY: this is the cell of a position in this task's block, which the caller has lent.
                    unsafe { *output.at((first + i * down + j * across) as usize) = value.to_bits() };
                }
            }
        });
        false
    }

    fn may_meet_nan(&self, sides: &[Side; 2]) -> bool {
        let [left, right] = sides.each_ref().map(|side| side.specials(self.extents[self.extents.len() - 1]));
        let clash = |a: u8, b: u8| (left & a != 0 && right & b != 0) || (left & b != 0 && right & a != 0);
        (left | right) & NAN != 0
            || match self.combine {
                Binary::Add => clash(HIGHEST, LOWEST),
                Binary::Mul => clash(HIGHEST | LOWEST, ZERO),
                _ => false,
            }
    }
}

/// The bits for the floats that can make a term NaN.
const NAN: u8 = 1;
const HIGHEST: u8 = 2;
const LOWEST: u8 = 4;
const ZERO: u8 = 8;

impl fmt::Display for Semiring {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let ([m, n], k) = (self.free.map(|axis| self.extents[axis]), self.extents[self.extents.len() - 1]);
        let operations = format!("{:?}, {:?}", self.fold, self.combine).to_lowercase();
        write!(f, "GEMM over ({operations}) {m}×{k} by {k}×{n}")
    }
}

/// The part of an operand that a task reads.
struct Side<'a> {
    cells: &'a [f64],
    first: i64,
    /// Along its own axis, and along the fold.
    steps: [i64; 2],
    extent: usize,
}

impl Side<'_> {
    /// Which special floats it holds, over so many steps of the fold.
    fn specials(&self, depth: usize) -> u8 {
        let mut axes = [(self.steps[0], self.extent), (self.steps[1], depth)];
        axes.sort_by_key(|axis| axis.0.abs());
        let [(step, length), (pitch, lines)] = axes;
        let bits = |all: u8, &x: &f64| {
            let flags = [
                (x.is_nan(), NAN),
                (x == f64::INFINITY, HIGHEST),
                (x == f64::NEG_INFINITY, LOWEST),
                (x == 0.0, ZERO),
            ];
            flags.into_iter().fold(all, |all, (is, bit)| all | (u8::from(is) * bit))
        };
        (0..lines as i64).map(|line| self.first + line * pitch).fold(0, |all, first| match step {
            1 => self.cells[first as usize..][..length].iter().fold(all, bits),
            _ => (0..length as i64).map(|at| &self.cells[(first + at * step) as usize]).fold(all, bits),
        })
    }

    /// Copies some steps of the fold into panels `N` wide. The last panel is padded with the last row.
    #[inline(always)]
    fn pack<const N: usize>(&self, steps: std::ops::Range<usize>, panels: &mut [[f64; N]]) {
        for (start, panel) in (0..self.extent).step_by(N).zip(panels.chunks_mut(DEPTH)) {
            for (k, row) in steps.clone().zip(panel) {
                let cell =
                    |at: usize| (self.first + at as i64 * self.steps[0] + k as i64 * self.steps[1]) as usize;
                if self.steps[0] == 1 && start + N <= self.extent {
                    row.copy_from_slice(&self.cells[cell(start)..][..N]);
                } else {
                    *row = std::array::from_fn(|at| self.cells[cell((start + at).min(self.extent - 1))]);
                }
            }
        }
    }
}

/// One task's work, compiled for each width of vector.
struct Block<'a> {
    product: &'a Semiring,
    sides: &'a [Side<'a>; 2],
    block: &'a mut [f64],
    panels: &'a mut [f64],
    stop: &'a AtomicBool,
}

impl WithSimd for Block<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match const { size_of::<S::f64s>() / size_of::<f64>() } {
            8 => self.choose::<S, 32, 4>(simd),
            4 => self.choose::<S, 8, 2>(simd),
            2 => self.choose::<S, 8, 4>(simd),
            _ => self.choose::<S, 4, 4>(simd),
        }
    }
}

/// One of the four operations. It is inlined where `op` is a constant.
#[inline(always)]
fn apply<S: Simd>(simd: S, op: Binary, x: S::f64s, y: S::f64s) -> S::f64s {
    match op {
        Binary::Add => simd.add_f64s(x, y),
        Binary::Mul => simd.mul_f64s(x, y),
        Binary::Min => simd.select_f64s(simd.less_than_f64s(x, y), x, y),
        _ => simd.select_f64s(simd.less_than_f64s(y, x), x, y),
    }
}

impl Block<'_> {
    #[inline(always)]
    fn choose<S: Simd, const N: usize, const V: usize>(self, simd: S) {
        use Binary::{Add, Max, Min, Mul};
        match (self.product.fold, self.product.combine) {
            (Min, Add) => self.multiply::<S, N, V>(simd, Min, Add),
            (Min, Mul) => self.multiply::<S, N, V>(simd, Min, Mul),
            (Min, _) => self.multiply::<S, N, V>(simd, Min, Max),
            (_, Add) => self.multiply::<S, N, V>(simd, Max, Add),
            (_, Mul) => self.multiply::<S, N, V>(simd, Max, Mul),
            _ => self.multiply::<S, N, V>(simd, Max, Min),
        }
    }

    /// Works in register blocks of [`M`] rows and `N` columns, which are `V` vectors. The vectors are written out,
    /// because whether the compiler finds them depends on its settings.
    #[inline(always)]
    fn multiply<S: Simd, const N: usize, const V: usize>(self, simd: S, fold: Binary, combine: Binary) {
        let (left, right) = self.panels.split_at_mut(ROWS * DEPTH);
        let (left, right) = (left.as_chunks_mut::<M>().0, right.as_chunks_mut::<N>().0);
        let (block, total) =
            (self.block.as_chunks_mut::<N>().0, self.product.extents[self.product.extents.len() - 1]);
        for start in (0..total).step_by(DEPTH) {
            if self.stop.load(Ordering::Relaxed) {
                return;
            }
            let depth = DEPTH.min(total - start);
            self.sides[0].pack(start..start + depth, left);
            self.sides[1].pack(start..start + depth, right);
            for j in 0..self.sides[1].extent.div_ceil(N) {
                for i in 0..self.sides[0].extent.div_ceil(M) {
                    let place = |row: usize| (i * M + row) * (COLUMNS / N) + j;
                    let mut rows = [[simd.splat_f64s(0.0); V]; M];
                    for (row, vectors) in rows.iter_mut().enumerate() {
                        vectors.copy_from_slice(S::as_simd_f64s(&block[place(row)]).0);
                    }
                    for (xs, ys) in left[i * DEPTH..][..depth].iter().zip(&right[j * DEPTH..][..depth]) {
                        let ys = S::as_simd_f64s(ys).0;
                        for row in 0..M {
                            for column in 0..V {
                                let term = apply(simd, combine, simd.splat_f64s(xs[row]), ys[column]);
                                rows[row][column] = apply(simd, fold, rows[row][column], term);
                            }
                        }
                    }
                    for (row, vectors) in rows.iter().enumerate() {
                        S::as_mut_simd_f64s(&mut block[place(row)]).0.copy_from_slice(vectors);
                    }
                }
            }
        }
    }
}
