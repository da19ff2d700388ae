//! Derivatives. They are more nodes of the same graph, so they are fused, planned and threaded like any others, and can be
//! differentiated again.
//!
//! A variable is a [`Node::Mark`]. [`push_forward`] follows one direction through the graph as it stands, and needs no
//! memory. [`pull_back`] gives the derivative by all variables at once:
//!
//! - A node's *adjoint* is evaluated only on the conditions on which the node is (`adjoint`).
//! - A load in a nest becomes a load again, with its index inverted, or else an update in a loop (`nests`).
//! - A loop is run backwards over scans of its state, and cut into stretches if memory cannot hold those (`loops`).

mod activity;
mod adjoint;
mod calls;
mod forward;
mod loops;
mod nests;
mod reverse;
mod rules;
#[cfg(test)]
mod tests;

pub use forward::push_forward;
pub use reverse::pull_back;

use crate::graph::{Binary, Binder, Fold, Graph, Index, Nest, NodeId};

/// What a graph uses that has no derivative here.
pub type Refusal = String;

/// What a derivative may build.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The components that the scans of one loop may hold, or 0 if there can be no new array at all.
    pub room: usize,
    /// As [`Nest::tag`].
    pub tag: u32,
}

const SUM: Fold = Fold { operation: Binary::Add, spreads_nan: false, regroups: true };

impl Graph {
    /// Whether a node is the same at every point of the arrays around it.
    fn is_whole(&self, id: NodeId) -> bool {
        self.binders(id).iter().all(|binder| matches!(binder, Binder::Loop(_)))
    }

    /// Whether a node that a nest, a recurrence or a loop's result is made of varies with nothing that this binds.
    fn is_outside(&self, id: NodeId, owner: NodeId) -> bool {
        self.binders(id).iter().all(|&binder| self.varies(owner, binder))
    }

    /// The extents of an array, as nodes.
    fn extent_nodes(&mut self, array: NodeId) -> Index {
        let rank = self.shape(array).map_or(0, |shape| shape.len());
        (0..rank).map(|axis| self.extent(array, axis)).collect()
    }

    /// Zero, in the shape of a node.
    fn zero_like(&mut self, id: NodeId, tag: u32) -> NodeId {
        let (zero, extents) = (self.float(0.0), self.extent_nodes(id));
        if self.shape(id).is_some() { self.nest(Nest::map(extents, zero, tag)) } else { zero }
    }

    /// The array of a root at some axes with their extents, summed over all but the first `rank`.
    fn array_over(&mut self, axes: &[(NodeId, NodeId)], rank: usize, root: NodeId, tag: u32) -> NodeId {
        let ((given, extents), own): ((Index, Index), _) =
            (axes.iter().copied().unzip(), self.own_axes(axes.len()));
        let root = self.with_axes(&[root], &given, &own)[0];
        self.nest(Nest { rank, fold: (rank < axes.len()).then_some(SUM), ..Nest::map(extents, root, tag) })
    }
}
