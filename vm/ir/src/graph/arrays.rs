//! The nodes that make and read arrays.

use std::sync::Arc;

use egic_routines::{Call, Element};

use super::{Binary, Binder, Comparison, Graph, Index, Node, NodeId, Scalar, Type};
use crate::cost;

/// No nest has this many axes. Greater numbers name the axes of nests that are still being built.
pub(super) const MOST_AXES: usize = 1 << 16;

/// The extents of an array, each if it is known before the function runs.
pub type Shape = Arc<[Option<usize>]>;

/// An array whose component at each position is a root there, folded over any further axes in row-major order.
///
/// Its roots name their position by `Axis(0)` onwards, and vary with no other axis. An extent below 1 faults.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Nest {
    /// Of the output axes, and then of the folded ones.
    pub extents: Index,
    /// The number of output axes.
    pub rank: usize,
    /// A bit for each output axis that no root names, since each position on it has a root of its own.
    pub unrolled: u64,
    /// In row-major order over the unrolled axes, and all of one type.
    pub roots: Vec<NodeId>,
    pub fold: Option<Fold>,
    pub method: Method,
    /// Whatever the maker of the function knows it by, for reports of faults and for explanations.
    pub tag: u32,
}

/// How the terms of a nest are combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fold {
    /// `Add`, `Mul`, `Min` or `Max`.
    pub operation: Binary,
    /// Whether a minimum or maximum is NaN if any term is.
    pub spreads_nan: bool,
    /// Whether the terms may be grouped in another way than from the left, which changes how floats are rounded.
    pub regroups: bool,
}

/// How a nest is to be computed. It has no bearing on what the nest means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Method {
    /// As the passes see fit.
    Open,
    /// As it stands: it is a step of a contraction whose order is settled.
    Settled,
    /// By GEMM: it is a sum of the products of two loads.
    Product,
}

/// One array of a recurrence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Member {
    /// The [`Node::Unknown`] that stands for it in the roots. All its extents are known.
    pub unknown: NodeId,
    /// Its component at `Axis(0)` onwards.
    pub root: NodeId,
    /// As [`Nest::tag`].
    pub tag: u32,
}

impl Fold {
    /// The fold so far, with one more term.
    pub fn step(self, graph: &mut Graph, before: NodeId, term: NodeId) -> NodeId {
        if self.spreads_nan {
            graph.extremum(self.operation, before, term)
        } else {
            graph.binary(self.operation, before, term)
        }
    }

    /// The same for values, or `None` for a fault.
    pub fn apply(self, before: Scalar, term: Scalar) -> Option<Scalar> {
        match before {
            Scalar::Float(x) if self.spreads_nan && x.is_nan() => Some(before),
            _ => self.operation.apply(before, term),
        }
    }

    /// The value that leaves every other as it is, to the bit.
    pub fn identity(self, ty: Type) -> Scalar {
        self.operation.identity(ty)
    }

    /// The fold that `root` is a step of, if it does nothing but combine `before` and `term`.
    pub fn recognise(graph: &mut Graph, root: NodeId, before: NodeId, term: NodeId) -> Option<Fold> {
        let operations = [Binary::Add, Binary::Mul, Binary::Min, Binary::Max].into_iter();
        let folds = operations.flat_map(|operation| {
            [false, true].map(|spreads_nan| Fold { operation, spreads_nan, regroups: true })
        });
        let is_possible =
            |fold: &Fold| !fold.spreads_nan || matches!(fold.operation, Binary::Min | Binary::Max);
        folds
            .filter(is_possible)
            .filter(|_| graph.ty(root) != Type::Bool)
            .collect::<Vec<_>>()
            .into_iter()
            .find(|fold| fold.step(graph, before, term) == root)
    }
}

impl Nest {
    /// A nest of one root that folds nothing.
    pub fn map(extents: Index, root: NodeId, tag: u32) -> Nest {
        Nest {
            rank: extents.len(),
            extents,
            unrolled: 0,
            roots: vec![root],
            fold: None,
            method: Method::Open,
            tag,
        }
    }

    /// Whether each position on an axis has a root of its own.
    pub fn is_unrolled(&self, axis: usize) -> bool {
        axis < 64 && self.unrolled >> axis & 1 == 1
    }

    /// The number of positions on some axes, with a guess for each extent that is not known.
    pub fn volume(&self, graph: &Graph, axes: impl IntoIterator<Item = usize>) -> f64 {
        axes.into_iter()
            .map(|axis| graph.as_int(self.extents[axis]).map_or(cost::UNKNOWN_EXTENT, |n| n as f64))
            .product()
    }

    /// The number of its components.
    pub fn size(&self, graph: &Graph) -> f64 {
        self.volume(graph, 0..self.rank)
    }

    /// The number of terms in each component.
    pub fn terms(&self, graph: &Graph) -> f64 {
        self.volume(graph, self.rank..self.extents.len())
    }

    /// The number of times that its roots are evaluated.
    pub fn points(&self, graph: &Graph) -> f64 {
        self.volume(graph, (0..self.extents.len()).filter(|&axis| !self.is_unrolled(axis)))
    }
}

impl Graph {
    /// See [`Node::Input`].
    pub fn input(&mut self, position: usize, ty: Type, shape: Shape) -> NodeId {
        self.intern_shaped(Node::Input(position, ty, shape.clone()), ty, Some(shape))
    }

    /// See [`Node::Load`].
    pub fn component(&mut self, array: NodeId, index: &[NodeId]) -> NodeId {
        let index = index.iter().map(|&position| self.convert(position, Type::Int)).collect();
        self.intern(Node::Load(array, index), self.ty(array))
    }

    /// A component of an input whose extents are not known.
    pub fn load(&mut self, input: usize, ty: Type, index: &[NodeId]) -> NodeId {
        let array = self.input(input, ty, index.iter().map(|_| None).collect());
        self.component(array, index)
    }

    /// The number of the input that a node is.
    pub fn as_input(&self, id: NodeId) -> Option<usize> {
        if let Node::Input(position, ..) = self.node(id) { Some(*position) } else { None }
    }

    /// The nest that a node is.
    pub fn as_nest(&self, id: NodeId) -> Option<&Arc<Nest>> {
        if let Node::Nest(nest) = self.node(id) { Some(nest) } else { None }
    }

    /// The extent of an array's axis.
    pub fn extent(&mut self, array: NodeId, axis: usize) -> NodeId {
        match (self.shape(array).and_then(|shape| shape[axis]), self.node(array)) {
            (Some(extent), _) => self.int(extent as i64),
            (_, Node::Nest(nest)) => nest.extents[axis],
            (_, &(Node::Update(same, ..) | Node::Mark(_, same))) => self.extent(same, axis),
            _ => self.intern(Node::Extent(array, axis), Type::Int),
        }
    }

    /// See [`Node::Nest`].
    pub fn nest(&mut self, nest: Nest) -> NodeId {
        let known = |&extent| self.as_int(extent).and_then(|n| usize::try_from(n).ok());
        let (ty, shape) = (self.ty(nest.roots[0]), nest.extents[..nest.rank].iter().map(known).collect());
        self.intern_shaped(Node::Nest(Arc::new(nest)), ty, Some(shape))
    }

    /// A nest that has twice as many roots as it should, with a further first axis along which their halves lie. So it
    /// holds the real and the imaginary parts of complex numbers.
    pub fn with_planes(&mut self, nest: Nest) -> Nest {
        let shifted = self.own_axes(nest.extents.len() + 1);
        let (roots, two) = (self.at(&nest.roots, &shifted[1..]), self.int(2));
        let extents = [two].into_iter().chain(nest.extents).collect();
        Nest { extents, rank: nest.rank + 1, unrolled: nest.unrolled << 1 | 1, roots, ..nest }
    }

    /// See [`Node::Update`].
    pub fn update(&mut self, array: NodeId, index: &[NodeId], part: NodeId) -> NodeId {
        let index = index.iter().map(|&position| self.convert(position, Type::Int)).collect();
        let part = if self.shape(part).is_none() { self.convert(part, self.ty(array)) } else { part };
        self.intern_shaped(Node::Update(array, index, part), self.ty(array), self.shape(array).cloned())
    }

    /// The extents of an array, if all are known.
    pub fn extents(&self, array: NodeId) -> Option<Vec<usize>> {
        self.shape(array)?.iter().copied().collect()
    }

    /// See [`Node::Call`]. Gives nothing for operands whose shapes the routine does not take.
    pub fn call(&mut self, call: Call, operands: &[NodeId]) -> Option<NodeId> {
        let shapes = operands.iter().map(|&array| self.extents(array)).collect::<Option<Vec<_>>>()?;
        let shape = call.result(&Vec::from_iter(shapes.iter().map(Vec::as_slice))).ok()?;
        let ty = if call.result_element() == Element::Integer { Type::Int } else { Type::Float };
        Some(self.intern_shaped(
            Node::Call(call, operands.into()),
            ty,
            Some(shape.into_iter().map(Some).collect()),
        ))
    }

    /// A new [`Node::Unknown`].
    pub fn unknown(&mut self, ty: Type, shape: Shape) -> NodeId {
        self.intern_shaped(Node::Unknown(self.len() as u32, ty, shape.clone()), ty, Some(shape))
    }

    /// See [`Node::Recurrence`].
    pub fn recurrence(&mut self, members: Arc<[Member]>, k: usize) -> NodeId {
        let unknown = members[k].unknown;
        self.intern_shaped(Node::Recurrence(members, k), self.ty(unknown), self.shape(unknown).cloned())
    }

    /// Positions on axes that nothing else names, for a nest that is built within another.
    pub fn fresh_axes(&mut self, count: usize) -> Index {
        (0..count).map(|_| self.axis(MOST_AXES + self.len())).collect()
    }

    /// `Axis(0)` onwards.
    pub fn own_axes(&mut self, count: usize) -> Index {
        (0..count).map(|axis| self.axis(axis)).collect()
    }

    /// `roots` with `values[k]` for each `axes[k]`, which are [`Node::Axis`] nodes.
    pub fn with_axes(&mut self, roots: &[NodeId], axes: &[NodeId], values: &[NodeId]) -> Vec<NodeId> {
        let pairs: Vec<_> =
            axes.iter().copied().zip(values.iter().copied()).filter(|(x, y)| x != y).collect();
        self.substitute(roots, &pairs)
    }

    /// `roots`, which name their position by `Axis(0)` onwards, at a position.
    pub fn at(&mut self, roots: &[NodeId], position: &[NodeId]) -> Vec<NodeId> {
        let axes = self.own_axes(position.len());
        self.with_axes(roots, &axes, position)
    }

    /// Whether a node varies with no axis but these [`Node::Axis`] nodes.
    pub fn has_only_axes(&self, id: NodeId, axes: &[NodeId]) -> bool {
        self.axes(id).all(|axis| axes.iter().any(|&own| self.varies(own, Binder::Axis(axis))))
    }

    /// `value`, which faults unless `holds`.
    pub fn guard(&mut self, holds: NodeId, value: NodeId) -> NodeId {
        let fault = self.fault(self.ty(value));
        self.select(holds, value, fault)
    }

    /// Whether `index` is a position on an axis of this extent.
    pub fn is_within(&mut self, index: NodeId, extent: NodeId) -> NodeId {
        let zero = self.int(0);
        let (above, below) =
            (self.compare(Comparison::Le, zero, index), self.compare(Comparison::Lt, index, extent));
        self.and(above, below)
    }

    /// A loop that folds `term` from the left onto `first`, over the positions of some axes in row-major order.
    pub fn fold_in_order(
        &mut self,
        first: NodeId,
        term: NodeId,
        axes: &[NodeId],
        extents: &[NodeId],
        step: &dyn Fn(&mut Graph, NodeId, NodeId) -> NodeId,
    ) -> NodeId {
        let Some((&axis, inner)) = axes.split_first() else { return step(self, first, term) };
        let [zero, one] = [0, 1].map(|n| self.int(n));
        let (id, carried) = self.open_loop(&[zero, first]);
        let after = self.fold_in_order(carried[1], term, inner, &extents[1..], step);
        let next =
            [self.binary(Binary::Add, carried[0], one), self.substitute(&[after], &[(axis, carried[0])])[0]];
        let exit = self.compare(Comparison::Le, extents[0], carried[0]);
        self.close_loop(id, exit, &next, &carried[1..])[0]
    }

    /// The least or greatest of two numbers, which is NaN if either is.
    pub fn extremum(&mut self, op: Binary, x: NodeId, y: NodeId) -> NodeId {
        let plain = self.binary(op, x, y);
        if self.ty(x) != Type::Float {
            return plain;
        }
        let is_nan = self.compare(Comparison::Ne, x, x);
        self.select(is_nan, x, plain)
    }
}
