//! A typed, hash-consed graph of operations on scalars and arrays.
//!
//! Evaluation is lazy in meaning. Only the arm that a [`Node::Select`] takes is evaluated, so a fault or an
//! endless loop in the other does not count. Every other node needs all its operands, and an array needs all its
//! components, though a pass may spare those that nothing reads.

mod arrays;
mod build;
mod copy;
mod linear;
mod ops;

use std::sync::Arc;

use egic_routines::Call;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

pub use arrays::{Fold, Member, Method, Nest, Shape};
pub use linear::Linear;
pub use ops::{Binary, Comparison, Scalar, Type, Unary};

/// A graph starts with room for this many nodes, since growing small graphs shows in a profile.
const USUAL_NODES: usize = 56;

/// A node of one graph. Operands have smaller ids than their users.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);

impl NodeId {
    /// The node's place in its graph, for side tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A loop of one graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LoopId(u32);

impl LoopId {
    /// The loop's place in its graph, for side tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One node for each axis: a position, or extents.
pub type Index = SmallVec<[NodeId; 4]>;

/// One operation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// A constant.
    Constant(Scalar),
    /// A scalar parameter of the function.
    Argument(usize, Type),
    /// The position on one of a nest's axes, from 0: first the output axes, then the folded ones.
    Axis(usize),
    /// A component of an array, with one integer index from 0 for each of its axes. Out of range, it faults.
    Load(NodeId, Index),
    /// The extent of one axis of an array.
    Extent(NodeId, usize),
    /// An operation on one value.
    Unary(Unary, NodeId),
    /// An operation on two numbers of one type.
    Binary(Binary, NodeId, NodeId),
    /// A comparison of two values of one type.
    Compare(Comparison, NodeId, NodeId),
    /// A condition, the value if it holds, and the value if not. The values may be arrays.
    Select(NodeId, NodeId, NodeId),
    /// Its operand, as a variable to differentiate by, which the number tells from others. See [`Graph::frozen`] for
    /// the number 0. [`Function::extract`](crate::Function::extract) leaves marks out, so no pass meets one.
    Mark(u32, NodeId),
    /// Always faults.
    Fault(Type),
    /// Inside a loop: one of its carried values in the present round.
    Carried(LoopId, usize),
    /// Outside a loop: one of its carried values in the round in which it exits.
    Final(LoopId, usize),
    /// Outside a loop: the array of what one of its carried values is after each round, along a new first axis.
    Scan(LoopId, usize),
    /// An array parameter of the function.
    Input(usize, Type, Shape),
    /// An array that is given by a formula for its components.
    Nest(Arc<Nest>),
    /// An array with a part replaced: the component at an index by a scalar, or the block that starts there by an array
    /// of the same rank. A part that is out of range faults.
    Update(NodeId, Index, NodeId),
    /// The result of a routine on arrays whose extents are known. It faults where the routine refuses them.
    Call(Call, Index),
    /// Inside a recurrence: one of the arrays that it defines. The number tells it from others.
    Unknown(u32, Type, Shape),
    /// Outside a recurrence: one of the arrays that it defines. A component that needs itself faults.
    Recurrence(Arc<[Member]>, usize),
}

/// What gives a node a different value at different times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Binder {
    /// An axis of the nest around it.
    Axis(usize),
    /// The rounds of a loop around it.
    Loop(LoopId),
    /// A [`Node::Unknown`], whose components are found one by one.
    Unknown(NodeId),
}

type Binders = SmallVec<[Binder; 2]>;

/// Tail recursion: `go c = if exit c then c else go (next c)`, from `initial`. All carried values are strict.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Loop {
    /// The carried values of the first round.
    pub initial: Vec<NodeId>,
    /// The carried values, as nodes. An array among them may have extents that change.
    pub carried: Vec<NodeId>,
    /// Whether this round is the last.
    pub exit: NodeId,
    /// The carried values of the next round, evaluated only if this one is not the last.
    pub next: Vec<NodeId>,
}

/// What is known of a node beside its operation.
#[derive(Clone, Debug)]
struct Annotation {
    ty: Type,
    shape: Option<Shape>,
    binders: Binders,
}

/// A set of nodes in which equal expressions are one node. Nodes that no result needs cost nothing to run.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    annotations: Vec<Annotation>,
    loops: Vec<Loop>,
    ids: FxHashMap<Node, NodeId>,
    /// Nodes that a copy into another graph replaces by others of the same value, which are computed anyway.
    pub(crate) aliases: FxHashMap<NodeId, NodeId>,
    has_variables: bool,
}

impl PartialEq for Graph {
    fn eq(&self, other: &Self) -> bool {
        let shapes = |graph: &Self| graph.annotations.iter().map(|own| own.shape.clone()).collect::<Vec<_>>();
        self.nodes == other.nodes
            && self.loops == other.loops
            && (self.loops.is_empty() || shapes(self) == shapes(other))
    }
}

impl Eq for Graph {}

impl std::hash::Hash for Graph {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.nodes.hash(state);
    }
}

impl Graph {
    /// An empty graph.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of nodes.
    #[inline]
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Whether there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// Whether a [variable](Graph::variable) has been made, so that nodes may come to be differentiated.
    pub fn has_variables(&self) -> bool {
        self.has_variables
    }

    /// Whether a loop has been begun.
    pub fn has_loops(&self) -> bool {
        !self.loops.is_empty()
    }

    /// What a node does.
    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    /// The type of a node's value, or of its components.
    #[inline]
    pub fn ty(&self, id: NodeId) -> Type {
        self.annotations[id.index()].ty
    }

    /// The shape of a node whose value is an array.
    #[inline]
    pub fn shape(&self, id: NodeId) -> Option<&Shape> {
        self.annotations[id.index()].shape.as_ref()
    }

    /// What a node varies with, in order.
    pub fn binders(&self, id: NodeId) -> &[Binder] {
        &self.annotations[id.index()].binders
    }

    /// Whether a node varies with this.
    pub fn varies(&self, id: NodeId, binder: Binder) -> bool {
        self.binders(id).contains(&binder)
    }

    /// The axes that a node varies with, in order.
    pub fn axes(&self, id: NodeId) -> impl Iterator<Item = usize> {
        self.binders(id)
            .iter()
            .filter_map(|binder| if let Binder::Axis(k) = binder { Some(*k) } else { None })
    }

    /// A node's value, if it is a constant.
    #[inline]
    pub fn as_constant(&self, id: NodeId) -> Option<Scalar> {
        if let Node::Constant(value) = self.node(id) { Some(*value) } else { None }
    }

    /// A node's value, if it is a constant integer.
    #[inline]
    pub fn as_int(&self, id: NodeId) -> Option<i64> {
        if let Node::Constant(Scalar::Int(n)) = self.node(id) { Some(*n) } else { None }
    }

    /// The parts of a closed loop.
    #[inline]
    pub fn loop_parts(&self, id: LoopId) -> &Loop {
        &self.loops[id.index()]
    }

    /// Every node, operands first.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// The nodes that a node reads. Those of a loop's result, a nest or a recurrence are all its parts.
    pub fn operands(&self, id: NodeId) -> Index {
        self.operands_of(self.node(id))
    }

    fn operands_of(&self, node: &Node) -> Index {
        match *node {
            Node::Constant(_) | Node::Argument(..) | Node::Axis(_) | Node::Fault(_) => Index::new(),
            Node::Carried(..) | Node::Input(..) | Node::Unknown(..) => Index::new(),
            Node::Load(array, ref index) => [array].into_iter().chain(index.iter().copied()).collect(),
            Node::Update(array, ref index, part) => {
                [array, part].into_iter().chain(index.iter().copied()).collect()
            }
            Node::Call(_, ref operands) => operands.clone(),
            Node::Unary(_, x) | Node::Extent(x, _) | Node::Mark(_, x) => smallvec![x],
            Node::Binary(_, x, y) | Node::Compare(_, x, y) => smallvec![x, y],
            Node::Select(condition, x, y) => smallvec![condition, x, y],
            Node::Final(id, _) | Node::Scan(id, _) => {
                let Loop { initial, exit, next, .. } = self.loop_parts(id);
                initial.iter().chain([exit]).chain(next).copied().collect()
            }
            Node::Nest(ref nest) => nest.extents.iter().chain(&nest.roots).copied().collect(),
            Node::Recurrence(ref members, _) => members.iter().map(|member| member.root).collect(),
        }
    }

    /// The nodes that `roots` may need, themselves included, operands first.
    pub fn reachable(&self, roots: &[NodeId]) -> Vec<NodeId> {
        self.reachable_within(roots, |_| true)
    }

    /// The same, without looking past the nodes that `enters` refuses, which are included.
    pub fn reachable_within(&self, roots: &[NodeId], mut enters: impl FnMut(NodeId) -> bool) -> Vec<NodeId> {
        let (mut seen, mut stack, mut found) = (vec![false; self.len()], roots.to_vec(), Vec::new());
        while let Some(id) = stack.pop() {
            if !std::mem::replace(&mut seen[id.index()], true) {
                found.push(id);
                if enters(id) {
                    stack.extend(self.operands(id));
                }
            }
        }
        found.sort_unstable();
        found
    }

    /// Whether `roots` use no carried value outside its loop.
    pub fn is_closed(&self, roots: &[NodeId]) -> bool {
        roots.iter().flat_map(|&root| self.binders(root)).all(|binder| matches!(binder, Binder::Axis(_)))
    }

    /// The id of a node, if the graph has it.
    pub fn find(&self, node: &Node) -> Option<NodeId> {
        self.ids.get(node).copied()
    }

    fn intern(&mut self, node: Node, ty: Type) -> NodeId {
        self.intern_shaped(node, ty, None)
    }

    fn intern_shaped(&mut self, node: Node, ty: Type, shape: Option<Shape>) -> NodeId {
        if let Some(id) = self.find(&node) {
            return id;
        }
        if self.is_empty() {
            self.nodes.reserve(USUAL_NODES);
            self.annotations.reserve(USUAL_NODES);
            self.ids.reserve(USUAL_NODES);
        }
        let id = NodeId(self.nodes.len() as u32);
        self.annotations.push(Annotation { ty, shape, binders: self.binders_of(id, &node) });
        self.nodes.push(node.clone());
        self.ids.insert(node, id);
        id
    }

    fn binders_of(&self, id: NodeId, node: &Node) -> Binders {
        let mut all = Binders::new();
        for operand in self.operands_of(node) {
            for binder in self.binders(operand) {
                if let Err(place) = all.binary_search(binder) {
                    all.insert(place, *binder);
                }
            }
        }
        match *node {
            Node::Axis(axis) => all.push(Binder::Axis(axis)),
            Node::Carried(own, _) => all.push(Binder::Loop(own)),
            Node::Unknown(..) => all.push(Binder::Unknown(id)),
            Node::Final(own, _) | Node::Scan(own, _) => all.retain(|binder| *binder != Binder::Loop(own)),
            Node::Nest(ref nest) => {
                all.retain(|binder| !matches!(*binder, Binder::Axis(k) if k < nest.extents.len()))
            }
            Node::Recurrence(ref members, _) => all.retain(|binder| match *binder {
                Binder::Axis(k) => k >= arrays::MOST_AXES,
                Binder::Unknown(unknown) => members.iter().all(|member| member.unknown != unknown),
                Binder::Loop(_) => true,
            }),
            _ => {}
        }
        all
    }
}
