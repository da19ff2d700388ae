//! Proofs about the output: that no cell is written twice, and that an input may share its buffer.

use std::cmp::Reverse;

use super::affine::Affine;
use super::domain::Domain;
use super::ranges::Facts;
use crate::nest::{Data, Input, Nest};
use egic_ir::Node;

impl Nest<'_> {
    /// Whether `inputs[input]` may become [`Data::Output`], its buffer being passed as the output: each point reads only
    /// cells of it that the same point writes. A run that faults or is interrupted spoils it.
    pub fn can_overwrite(&self, inputs: &[Input], input: usize) -> bool {
        let (whole, floats) = (self.whole(), self.has_floats());
        let same_type = |view: &Input| match view.data {
            Data::Output => true,
            data => matches!(data, Data::Floats(_)) == floats,
        };
        if !self.reduced.is_empty() || self.extents.contains(&0) || self.strides.len() != self.extents.len() {
            return false;
        }
        if !inputs.get(input).is_some_and(same_type) || self.check_graph(inputs, floats).is_err() {
            return false;
        }
        let (updates, domain) = (self.updates(floats, true), Domain::closed(whole.clone()));
        let facts = Facts::new(&updates.graph, &updates.nodes, inputs, &domain, updates.nodes.len());
        let written: Vec<_> =
            self.targets.iter().map(|target| Affine::cell(target.offset, self.strides, &whole, 0)).collect();
        let is_safe = |id| match updates.graph.node(id) {
            Node::Load(own, index) if facts.input(*own) == input && facts.get(id).is_some() => {
                let (cell, others) = facts.address(input, index);
                others.is_empty() && written.contains(&cell.shifted(inputs[input].offset as i64))
            }
            _ => true,
        };
        updates.graph.ids().all(is_safe)
    }

    /// Whether the results land in distinct cells. The output's axes must nest, as those of any dense layout do.
    pub(super) fn writes_each_cell_once(&self) -> bool {
        let long = self.extents.iter().zip(self.strides).filter(|(extent, _)| **extent > 1);
        let mut axes: Vec<_> = long.map(|(&extent, &stride)| (stride, extent)).collect();
        axes.sort_unstable_by_key(|&(stride, _)| Reverse(stride));
        let nested = (0..axes.len()).all(|axis| axes[axis].0 > reach(&axes[axis + 1..]));
        let mut offsets: Vec<_> = self.targets.iter().map(|target| target.offset).collect();
        offsets.sort_unstable();
        let collides = |k: usize| {
            let gaps = offsets[k + 1..].iter().map(|later| later - offsets[k]);
            gaps.take_while(|&gap| gap <= reach(&axes)).any(|gap| separates_two_cells(gap, &axes))
        };
        nested && !(0..offsets.len()).any(collides)
    }
}

/// The distance from the first cell to the last, over axes given as stride and extent.
fn reach(axes: &[(usize, usize)]) -> usize {
    axes.iter().map(|(stride, extent)| stride * (extent - 1)).sum()
}

/// Whether two positions on nested axes, or one and itself, lie `gap` cells apart.
fn separates_two_cells(gap: usize, axes: &[(usize, usize)]) -> bool {
    let Some((&(stride, extent), inner)) = axes.split_first() else { return gap == 0 };
    [gap / stride, gap / stride + 1].into_iter().filter(|&steps| steps < extent).any(|steps| {
        let rest = gap.abs_diff(steps * stride);
        rest <= reach(inner) && separates_two_cells(rest, inner)
    })
}
