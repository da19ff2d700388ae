//! The function of a fold. It is given whole slices, and a kernel can use it only if it works by component.

use egic_kernel::{Node, NodeId, Type};
use egic_runtime::Value;
use egic_runtime::tensor::{Label, Labels, Variance, count};

use super::{Term, Traced, Tracer};

impl Tracer<'_> {
    /// The result of `function` on `Argument(0)` and `Argument(1)`, if it has their type and is also what the
    /// function does to each pair of components. That is tried on two vectors of two components.
    pub fn combination(&mut self, function: &Value, ty: Type, on_tensors: bool) -> Traced<Option<NodeId>> {
        let shape: &[usize] = if on_tensors { &[2] } else { &[] };
        let labels = Labels::from_iter(on_tensors.then(|| Label::unique(Variance::Subscript)));
        let mut arguments = Vec::new();
        for side in 0..2 {
            let nodes: Vec<_> = (0..count(shape)).map(|k| self.graph.argument(2 * k + side, ty)).collect();
            let components = nodes.into_iter().map(|node| self.term(node)).collect();
            arguments.push(self.listed(shape, labels.clone(), components)?);
        }
        let like = arguments[0].clone();
        let result = self.apply(Term::Known(function.clone()), arguments)?;
        let keeps_axes = match (like.tensor(), result.tensor()) {
            (Some(before), Some(after)) => before.has_axes_of(after),
            (before, after) => before.is_none() && after.is_none(),
        };
        let results = self.results(result)?;
        let root = results.roots[0];
        let is_plain =
            keeps_axes && !self.has_measured && results.exact.is_none() && self.graph.ty(root) == ty;
        Ok((is_plain && self.is_by_component(&results.roots, ty)).then_some(root))
    }

    /// Whether each root is the same function of its own pair of arguments.
    fn is_by_component(&mut self, roots: &[NodeId], ty: Type) -> bool {
        let graph = self.graph.clone();
        let reads_own = |(k, root): (usize, &NodeId)| {
            let is_other = |id| matches!(graph.node(id), Node::Argument(own, _) if own / 2 != k);
            !graph.reachable(&[*root]).into_iter().any(is_other)
        };
        if !roots.iter().enumerate().all(reads_own) || !self.inputs.is_empty() {
            return false;
        }
        let pair = [0, 1, 0, 1].map(|k| self.graph.argument(k, ty));
        let copies = self.graph.inline(&graph, roots, &pair, &[]);
        // Two copies of a loop are never one node, so only their sizes can be compared.
        let size = |root| graph.reachable(&[root]).len();
        copies.iter().all(|&copy| copy == copies[0])
            || graph.has_loops() && roots.iter().all(|&root| size(root) == size(roots[0]))
    }
}
