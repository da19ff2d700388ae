//! One step of a sum of products of floats, as a batch of matrix products.
//!
//! The axes fall into rows (kept, and the left operand's alone), columns (the right's alone), summed axes and batch
//! axes. Neighbours in memory merge, so that each group becomes one matrix dimension. Of rows or columns that do not
//! merge, one run is the dimension and the others join the batch; only where that run is short, or the summed axes
//! do not merge, is an operand copied. The result is laid out as the products come, and is never transposed.

use std::cmp::Reverse;
use std::fmt;

use super::product::{Product, Run, volume};
use crate::nest::{Data, Input, Nest, Output, Target, require, view_fits};
use crate::run::{Options, Stop, run};
use egic_ir::{Graph, Type};

/// A run of rows or columns shorter than this is not worth a product of its own.
const SHORT_RUN: usize = 24;

/// A strided view of floats whose axes are labelled. A label that is repeated takes the diagonal.
#[derive(Clone, Copy, Debug)]
pub struct Factor<'a> {
    /// The buffer.
    pub data: &'a [f64],
    /// Where the first component lies.
    pub offset: usize,
    /// The label of each axis.
    pub axes: &'a [usize],
    /// The stride of each axis.
    pub strides: &'a [usize],
}

/// What [`contract_pair`] did. It displays as one line, for `--explain`.
#[derive(Clone, Debug)]
pub struct Contracted {
    /// The kept axes in the order in which the output holds them, densely and row-major.
    pub axes: Vec<usize>,
    sizes: [usize; 4],
    copies: usize,
    mirrored: bool,
}

impl fmt::Display for Contracted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [batch, m, k, n] = self.sizes;
        write!(f, "GEMM {m}×{k} by {k}×{n}")?;
        if self.mirrored {
            f.write_str(", one triangle")?;
        }
        if batch > 1 {
            write!(f, ", in a batch of {batch}")?;
        }
        f.write_str(["", ", after copying one operand", ", after copying both operands"][self.copies])
    }
}

/// Merges neighbours where the operands that `sides` lists allow it.
fn merge(runs: &[Run], sides: &[usize]) -> Vec<Run> {
    let mut merged: Vec<Run> = Vec::new();
    for run in runs {
        match merged.last_mut() {
            Some(outer)
                if sides.iter().all(|&side| outer.strides[side] == run.strides[side] * run.extent) =>
            {
                outer.axes.extend(&run.axes);
                outer.extent *= run.extent;
                outer.strides = run.strides;
            }
            _ => merged.push(run.clone()),
        }
    }
    merged
}

fn unit_run() -> Run {
    Run { axes: Vec::new(), extent: 1, strides: [1, 1] }
}

/// The axes longer than 1, by their part in the product.
#[derive(Default)]
struct Groups {
    batch: Vec<Run>,
    /// The rows and the columns, outermost in memory first.
    free: [Vec<Run>; 2],
    summed: Vec<Run>,
}

impl Groups {
    fn new(operands: [&Factor; 2], extents: &[usize], kept: &[usize]) -> Self {
        let mut groups = Self::default();
        let summed = (0..extents.len()).filter(|axis| !kept.contains(axis));
        for axis in kept.iter().copied().chain(summed).filter(|&axis| extents[axis] > 1) {
            let strides = operands.map(|operand| {
                operand
                    .axes
                    .iter()
                    .zip(operand.strides)
                    .filter(|(own, _)| **own == axis)
                    .map(|(_, s)| s)
                    .sum()
            });
            let group = match (operands.map(|operand| operand.axes.contains(&axis)), kept.contains(&axis)) {
                ([false, false], false) => continue,
                (_, false) => &mut groups.summed,
                ([true, false], true) => &mut groups.free[0],
                ([false, true], true) => &mut groups.free[1],
                _ => &mut groups.batch,
            };
            group.push(Run { axes: vec![axis], extent: extents[axis], strides });
        }
        for side in 0..2 {
            groups.free[side].sort_by_key(|run| Reverse(run.strides[side]));
        }
        let larger = usize::from(volume(&groups.free[1]) > volume(&groups.free[0]));
        groups.summed.sort_by_key(|run| Reverse(run.strides[larger]));
        groups
    }

    fn needs_copy(&self, side: usize) -> bool {
        let free = merge(&self.free[side], &[side]);
        let scattered = free.len() > 1 && free.last().is_some_and(|run| run.extent < SHORT_RUN);
        scattered || merge(&self.summed, &[side]).len() > 1
    }

    /// Copies one operand into a buffer in which all its groups merge, and takes that buffer's strides.
    fn pack(&mut self, side: usize, operand: &Factor, options: Options) -> Result<Vec<f64>, Stop> {
        let all = self.batch.iter_mut().chain(&mut self.free[side]).chain(&mut self.summed);
        let mut runs: Vec<&mut Run> = all.collect();
        let shape: Vec<_> = runs.iter().map(|run| run.extent).collect();
        let from: Vec<_> = runs.iter().map(|run| run.strides[side]).collect();
        let mut len = 1;
        for run in runs.iter_mut().rev() {
            run.strides[side] = len;
            len *= run.extent;
        }
        let to: Vec<_> = runs.iter().map(|run| run.strides[side]).collect();
        let input =
            Input { data: Data::Floats(operand.data), offset: operand.offset, shape: &shape, strides: &from };
        let mut graph = Graph::new();
        let index: Vec<_> = (0..shape.len()).map(|axis| graph.axis(axis)).collect();
        let targets = &[Target { node: graph.load(0, Type::Float, &index), offset: 0 }];
        let nest = Nest {
            graph: &graph,
            extents: &shape,
            strides: &to,
            reduced: &[],
            fold: None,
            targets,
            arguments: &[],
        };
        let mut packed = vec![0.0; len];
        let compile = options.compile && len > 4096;
        run(&nest, &[input], Output::Floats(&mut packed), Options { compile, ..options })?;
        Ok(packed)
    }
}

/// Multiplies two operands and sums over every axis of theirs that `kept` lacks.
///
/// `output` has one cell for each position on the kept axes. Their order in it is that of `kept` where this costs
/// nothing, and the result says what it is. Without `options.compile`, any copy is made by the reference evaluator.
pub fn contract_pair(
    left: &Factor,
    right: &Factor,
    extents: &[usize],
    kept: &[usize],
    output: &mut [f64],
    options: Options,
) -> Result<Contracted, Stop> {
    check([left, right], extents, kept, output.len())?;
    if left.axes.iter().chain(right.axes).chain(kept).any(|&axis| extents[axis] == 0) {
        output.fill(0.0);
        return Ok(Contracted { axes: kept.to_vec(), sizes: [0; 4], copies: 0, mirrored: false });
    }
    // The operand that has the last kept axis gives the columns, which are innermost in the output.
    let last = kept
        .iter()
        .rfind(|&&axis| extents[axis] > 1 && left.axes.contains(&axis) != right.axes.contains(&axis));
    let operands =
        if last.is_some_and(|axis| left.axes.contains(axis)) { [right, left] } else { [left, right] };
    let mut groups = Groups::new(operands, extents, kept);
    let mut packed = [None, None];
    for side in 0..2 {
        if groups.needs_copy(side) {
            packed[side] = Some(groups.pack(side, operands[side], options)?);
        }
    }
    let data =
        [0, 1].map(|side| packed[side].as_deref().unwrap_or(&operands[side].data[operands[side].offset..]));
    let mut batch = groups.batch;
    let [rows, columns] = [0, 1].map(|side| {
        let mut runs = merge(&groups.free[side], &[side]);
        let innermost = runs.pop().unwrap_or_else(unit_run);
        batch.extend(runs);
        innermost
    });
    batch.sort_by_key(|run| kept.iter().position(|axis| *axis == run.axes[0]));
    let summed = merge(&groups.summed, &[0, 1]).pop().unwrap_or_else(unit_run);
    let product = Product { data, batch, rows, summed, columns };
    product.compute(output, options)?;

    let Product { batch, rows, summed, columns, .. } = &product;
    let mut laid_out = batch.iter().chain([rows, columns]).flat_map(|run| &run.axes);
    let axes =
        kept.iter().map(|axis| *if extents[*axis] > 1 { laid_out.next().unwrap_or(axis) } else { axis });
    let sizes = [volume(batch), rows.extent, summed.extent, columns.extent];
    Ok(Contracted {
        axes: axes.collect(),
        sizes,
        copies: packed.iter().flatten().count(),
        mirrored: product.mirrors(),
    })
}

fn check(operands: [&Factor; 2], extents: &[usize], kept: &[usize], cells: usize) -> Result<(), Stop> {
    let shape =
        |axes: &[usize]| axes.iter().map(|&axis| extents.get(axis).copied()).collect::<Option<Vec<_>>>();
    let fits = |operand: &&Factor| {
        shape(operand.axes)
            .is_some_and(|shape| view_fits(operand.offset, &shape, operand.strides, operand.data.len()))
    };
    require(operands.iter().all(fits), "an operand reaches outside its buffer")?;
    require((0..kept.len()).all(|k| !kept[..k].contains(&kept[k])), "an axis is kept twice")?;
    let size = shape(kept).map(|shape| shape.into_iter().fold(1, usize::saturating_mul));
    require(size == Some(cells), "the output is not of the result's size")
}
