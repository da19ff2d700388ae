//! A nest of loops around a graph, and the buffers that it reads and writes.

mod checks;
mod updates;

pub(crate) use checks::{require, view_fits};
pub(crate) use updates::Updates;

use egic_ir::{Fold, Graph, NodeId, Scalar, Type};

/// For each position on the output axes and each target: the target's node, folded over the reduced axes in
/// row-major order, is written to the output at `target.offset + Σ position × strides`.
#[derive(Clone, Copy, Debug)]
pub struct Nest<'a> {
    /// The computation of one point. Its only arrays are inputs.
    pub graph: &'a Graph,
    /// The values of the graph's arguments.
    pub arguments: &'a [Scalar],
    /// The extents of the output axes, which are `Axis(0)` onwards.
    pub extents: &'a [usize],
    /// The output's stride for each output axis. No two results may land in one cell.
    pub strides: &'a [usize],
    /// The extents of the reduced axes, which are numbered after the output axes.
    pub reduced: &'a [usize],
    /// How each target is combined over the reduced axes; needed if there are any.
    pub fold: Option<Fold>,
    /// The results of one point.
    pub targets: &'a [Target],
}

/// One result of a point. An integer is converted if the output holds floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Target {
    /// The value.
    pub node: NodeId,
    /// Where the value of the first point goes.
    pub offset: usize,
}

/// The cells of an input.
#[derive(Clone, Copy, Debug)]
pub enum Data<'a> {
    /// Floats.
    Floats(&'a [f64]),
    /// Integers, or Booleans as 0 and 1.
    Ints(&'a [i64]),
    /// The output buffer as it was before the run. Allowed only where [`Nest::can_overwrite`] says so.
    Output,
}

/// A strided view that loads read: the component at `index` is `data[offset + Σ index × strides]`.
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    /// The buffer.
    pub data: Data<'a>,
    /// Where the first component lies.
    pub offset: usize,
    /// The extent of each axis.
    pub shape: &'a [usize],
    /// The stride of each axis, in cells.
    pub strides: &'a [usize],
}

/// The buffer that a nest writes. Cells that are no result's are left alone.
#[derive(Debug)]
pub enum Output<'a> {
    /// Floats.
    Floats(&'a mut [f64]),
    /// Integers, or Booleans as 0 and 1.
    #[cfg(test)]
    Ints(&'a mut [i64]),
}

impl<'a> Output<'a> {
    /// The cells as bits, and whether they hold floats.
    pub(crate) fn into_cells(self) -> (&'a mut [u64], bool) {
        match self {
            Self::Floats(cells) => (bytemuck::cast_slice_mut(cells), true),
            #[cfg(test)]
            Self::Ints(cells) => (bytemuck::cast_slice_mut(cells), false),
        }
    }
}

impl<'a> Input<'a> {
    /// The cells as bits, unless they are the output's.
    pub(crate) fn cells(&self) -> Option<&'a [u64]> {
        match self.data {
            Data::Floats(cells) => Some(bytemuck::cast_slice(cells)),
            Data::Ints(cells) => Some(bytemuck::cast_slice(cells)),
            Data::Output => None,
        }
    }
}

impl Nest<'_> {
    /// Every position.
    pub(crate) fn whole(&self) -> crate::plan::affine::Region {
        self.extents.iter().chain(self.reduced).map(|&extent| 0..extent).collect()
    }

    pub(crate) fn has_floats(&self) -> bool {
        self.targets.iter().any(|target| self.graph.ty(target.node) == Type::Float)
    }

    pub(crate) fn roots(&self) -> Vec<NodeId> {
        self.targets.iter().map(|target| target.node).collect()
    }
}
