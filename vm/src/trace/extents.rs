//! Extents that vary, as that of a tensor which grows from one round of a loop to the next.
//!
//! A traced tensor is one of the runtime's views, whose extents are plain numbers. One that varies is a number too large
//! for any real axis, and names a node. Two such numbers are equal if their nodes are the same sum of multiples.

use egic_ir::{Binary, Comparison, Index, Node, NodeId};
use egic_runtime::Tensor;
use egic_runtime::tensor::{Shape, Space};

use super::tensor::by_rule;
use super::{Term, Traced, Tracer};

/// The number of the first extent that varies.
const FIRST: usize = 1 << 62;

pub fn varies(extent: usize) -> bool {
    extent >= FIRST
}

impl Tracer<'_> {
    /// The extent that a node gives. It is no negative constant.
    pub(super) fn extent_of(&mut self, node: NodeId) -> usize {
        let node = self.graph.normalised(node);
        if let Some(extent) =
            self.graph.as_int(node).and_then(|n| usize::try_from(n).ok()).filter(|&n| !varies(n))
        {
            return extent;
        }
        let place = self.extents.iter().position(|&known| known == node).unwrap_or(self.extents.len());
        self.extents.extend((place == self.extents.len()).then_some(node));
        FIRST + place
    }

    pub(super) fn extent_node(&mut self, extent: usize) -> NodeId {
        let named = extent.checked_sub(FIRST).and_then(|place| self.extents.get(place).copied());
        named.unwrap_or_else(|| self.graph.int(i64::try_from(extent).unwrap_or(i64::MAX)))
    }

    pub(super) fn extent_nodes(&mut self, shape: &[usize]) -> Index {
        shape.iter().map(|&extent| self.extent_node(extent)).collect()
    }

    /// The number of components.
    pub(super) fn size_node(&mut self, shape: &[usize]) -> NodeId {
        let one = self.graph.int(1);
        self.extent_nodes(shape)
            .into_iter()
            .fold(one, |size, extent| self.graph.binary(Binary::Mul, size, extent))
    }

    /// `tensorShape`. A negative extent is left to the machine.
    pub(super) fn shape_list(&mut self, shape: &[usize]) -> Term {
        let (zero, extents) = (self.graph.int(0), self.extent_nodes(shape));
        let term = |extent: NodeId| {
            let is_natural = self.graph.compare(Comparison::Le, zero, extent);
            let is_measured = matches!(self.graph.node(extent), Node::Extent(..));
            let extent = if is_measured { extent } else { self.graph.guard(is_natural, extent) };
            self.int_term(extent)
        };
        Term::list(extents.into_iter().map(term))
    }

    /// The shape that an evaluated list gives, unless it is not a list of integers.
    pub(super) fn shape_of(&mut self, list: &Term) -> Traced<Option<Shape>> {
        let Some(elements) = self.elements(list.clone())? else { return Ok(None) };
        let extent = |this: &mut Self, term: &Term| this.integer(term).map(|node| this.extent_of(node));
        Ok(self.force_all(elements)?.iter().map(|term| extent(self, term)).collect())
    }

    /// Tensors whose axes that run together have one extent, as far as those that vary can. Their components fault
    /// where such extents turn out to differ.
    pub(super) fn agreeing(&mut self, tensors: Vec<Tensor>) -> Vec<Tensor> {
        let corner = |tensor: &Tensor| {
            let axes: Shape = (0..tensor.shape().len()).collect();
            tensor.arranged(&Shape::from_elem(1, axes.len()), &axes).with_labels(tensor.labels().clone())
        };
        let corners: Vec<_> = tensors.iter().map(corner).collect();
        let Ok(space) = Space::of(&corners) else { return tensors };
        let (axes, mut common): (Vec<_>, _) = (
            corners.iter().map(|corner| space.axes_of(corner)).collect(),
            vec![usize::MAX; space.shape.len()],
        );
        for (tensor, axes) in tensors.iter().zip(&axes) {
            axes.iter()
                .zip(tensor.shape())
                .for_each(|(&axis, &extent)| common[axis] = common[axis].min(extent));
        }
        let agreeing = |(tensor, axes): (Tensor, Shape)| {
            let shape: Shape = axes.iter().map(|&axis| common[axis]).collect();
            if shape[..] == *tensor.shape() {
                return tensor;
            }
            let mut agree = self.graph.bool(true);
            for (&own, &other) in tensor.shape().iter().zip(&shape).filter(|(own, other)| own != other) {
                let (own, other) = (self.extent_node(own), self.extent_node(other));
                let same = self.graph.compare(Comparison::Eq, own, other);
                agree = self.graph.and(agree, same);
            }
            let labels = tensor.labels().clone();
            let rule = move |this: &mut Tracer, position: &[NodeId]| {
                let component = this.component(&tensor, position)?;
                this.select(agree, component, Term::Fault)
            };
            by_rule(&shape, rule).with_labels(labels)
        };
        tensors.into_iter().zip(axes).map(agreeing).collect()
    }
}
