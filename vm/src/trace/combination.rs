//! The function of a fold. It is given whole slices, and a kernel can use it only if it works by component.
//!
//! It is tried on the slices' own shape and labels, since an index, a range or a `!` depends on those. In such a
//! trial, arguments `2k` and `2k + 1` of the graph stand for the pair of components at place `k`.

use egic_ir::{Node, NodeId, Type};
use egic_runtime::Value;
use egic_runtime::tensor::{Labels, count};

use super::tensor::{by_rule, is_listed};
use super::{Term, Traced, Tracer};

impl Tracer<'_> {
    /// The result of `function` on `Argument(0)` and `Argument(1)`, if it has their type and is also what the
    /// function does to each pair of components of two slices with this shape and these labels.
    pub fn combination(
        &mut self,
        function: &Value,
        ty: Type,
        shape: &[usize],
        labels: &Labels,
    ) -> Traced<Option<NodeId>> {
        let pair = [0, 1].map(|side| self.stand_in(0, side, ty));
        let result = self.apply(Term::Known(function.clone()), pair.into())?;
        let Some(&[root]) = self.plain_roots(result, &[], ty)?.as_deref() else { return Ok(None) };
        if shape.is_empty() || self.image.operator_of(function).is_some() {
            return Ok(Some(root));
        }
        let roots = self.on_slices(function, ty, shape, labels)?;
        Ok(roots.is_some_and(|roots| self.is_by_component(&roots, root, ty)).then_some(root))
    }

    fn stand_in(&mut self, place: usize, side: usize, ty: Type) -> Term {
        let node = self.graph.argument(2 * place + side, ty);
        self.term(node)
    }

    /// The components of a result, if it has this shape and type.
    fn plain_roots(&mut self, result: Term, shape: &[usize], ty: Type) -> Traced<Option<Vec<NodeId>>> {
        let results = self.results(result)?;
        let is_plain = results.shape[..] == *shape
            && results.exact.is_none()
            && !results.is_complex
            && !self.has_measured;
        Ok((is_plain && self.graph.ty(results.roots[0]) == ty).then_some(results.roots))
    }

    /// The components of the function's result on two slices, if it has their axes. Of large slices there is one, at
    /// a position that is not known: place 0 is that position, and place 1 is any other.
    fn on_slices(
        &mut self,
        function: &Value,
        ty: Type,
        shape: &[usize],
        labels: &Labels,
    ) -> Traced<Option<Vec<NodeId>>> {
        let anywhere = (!is_listed(shape))
            .then(|| Vec::from_iter((0..shape.len()).map(|axis| self.graph.argument(4 + axis, Type::Int))));
        self.keeps_rules = true;
        let mut slices = Vec::new();
        for side in 0..2 {
            slices.push(if let Some(own) = anywhere.clone() {
                let slice =
                    by_rule(shape, move |this, at| Ok(this.stand_in(usize::from(at != own), side, ty)));
                self.viewed(Ok(slice.with_labels(labels.clone())))?
            } else {
                let components = (0..count(shape)).map(|place| self.stand_in(place, side, ty)).collect();
                self.listed(shape, labels.clone(), components)?
            });
        }
        let like = slices[0].clone();
        let result = self.apply(Term::Known(function.clone()), slices)?;
        match (like.tensor().zip(result.tensor()).filter(|(old, new)| old.has_axes_of(new)), anywhere) {
            (None, _) => Ok(None),
            (Some(_), None) => self.plain_roots(result, shape, ty),
            (Some((_, new)), Some(position)) => {
                let component = self.component(new, &position)?;
                self.plain_roots(component, &[], ty)
            }
        }
    }

    /// Whether each root is that function of its own pair of arguments which `model` is of the first pair.
    fn is_by_component(&mut self, roots: &[NodeId], model: NodeId, ty: Type) -> bool {
        let graph = self.graph.clone();
        let reads_own = |(k, root): (usize, &NodeId)| {
            let is_other = |id| matches!(graph.node(id), Node::Argument(own, _) if own / 2 != k);
            !graph.reachable(&[*root]).into_iter().any(is_other)
        };
        if !roots.iter().enumerate().all(reads_own) || !self.inputs.is_empty() {
            return false;
        }
        let pairs: Vec<_> = (0..2 * roots.len()).map(|k| self.graph.argument(k % 2, ty)).collect();
        let copies = self.graph.inline(&graph, roots, &pairs, &[]);
        // Two copies of a loop are never one node, so only their sizes can be compared.
        let size = |root| graph.reachable(&[root]).len();
        copies.iter().all(|&copy| copy == model)
            || graph.has_loops() && roots.iter().all(|&root| size(root) == size(model))
    }
}
