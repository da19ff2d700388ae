//! The computation of one point: a typed, hash-consed graph of scalar operations.
//!
//! Evaluation is lazy in meaning. Only the arm that a [`Node::Select`] takes is evaluated, so a fault or an
//! endless loop in the other does not count. Every other node needs all its operands.

mod build;
mod copy;
mod ops;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

pub use ops::{Binary, Comparison, Scalar, Type, Unary};

/// A graph starts with room for this many nodes. A time loop builds graphs at each step, and growing them shows there.
const USUAL_NODES: usize = 56;

/// A node of one graph. Operands have smaller ids than their users.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);

impl NodeId {
    /// The node's place in its graph, for side tables.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A loop of one graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LoopId(u32);

impl LoopId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// One scalar operation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// A constant.
    Constant(Scalar),
    /// A parameter of a function, which [`Graph::inline`] replaces.
    Argument(usize, Type),
    /// The position on one of a nest's axes, from 0: first the output axes, then the reduced ones.
    Axis(usize),
    /// A component of an input, with one integer index from 0 for each of its axes. Out of range, it faults.
    Load(usize, Type, SmallVec<[NodeId; 4]>),
    /// An operation on one value.
    Unary(Unary, NodeId),
    /// An operation on two numbers of one type.
    Binary(Binary, NodeId, NodeId),
    /// A comparison of two values of one type.
    Compare(Comparison, NodeId, NodeId),
    /// A condition, the value if it holds, and the value if not.
    Select(NodeId, NodeId, NodeId),
    /// Always faults.
    Fault(Type),
    /// Inside a loop: one of its carried values in the present round.
    Carried(LoopId, usize),
    /// Outside a loop: one of its carried values in the round in which it exits.
    Final(LoopId, usize),
}

/// Tail recursion: `go c = if exit c then c else go (next c)`, from `initial`. All carried values are strict.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Loop {
    /// The carried values of the first round.
    pub initial: Vec<NodeId>,
    /// Whether this round is the last.
    pub exit: NodeId,
    /// The carried values of the next round, evaluated only if this one is not the last.
    pub next: Vec<NodeId>,
}

/// A set of nodes in which equal expressions are one node. Nodes that no result needs cost nothing to run.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    types: Vec<Type>,
    loops: Vec<Loop>,
    ids: FxHashMap<Node, NodeId>,
}

impl Graph {
    /// An empty graph.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Whether there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// Whether a loop has been begun.
    pub fn has_loops(&self) -> bool {
        !self.loops.is_empty()
    }

    /// What a node does.
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    /// The type of a node's value.
    pub fn ty(&self, id: NodeId) -> Type {
        self.types[id.index()]
    }

    /// A node's value, if it is a constant.
    pub fn as_constant(&self, id: NodeId) -> Option<Scalar> {
        match self.node(id) {
            Node::Constant(value) => Some(*value),
            _ => None,
        }
    }

    /// The parts of a closed loop.
    pub fn loop_parts(&self, id: LoopId) -> &Loop {
        &self.loops[id.index()]
    }

    /// Every node, operands first.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// The nodes that a node reads. Those of a [`Node::Final`] are all the parts of its loop.
    pub fn operands(&self, id: NodeId) -> SmallVec<[NodeId; 4]> {
        match *self.node(id) {
            Node::Constant(_) | Node::Argument(..) | Node::Axis(_) | Node::Fault(_) | Node::Carried(..) => {
                SmallVec::new()
            }
            Node::Load(_, _, ref index) => index.clone(),
            Node::Unary(_, x) => smallvec![x],
            Node::Binary(_, x, y) | Node::Compare(_, x, y) => smallvec![x, y],
            Node::Select(condition, x, y) => smallvec![condition, x, y],
            Node::Final(id, _) => {
                let Loop { initial, exit, next } = self.loop_parts(id);
                initial.iter().chain([exit]).chain(next).copied().collect()
            }
        }
    }

    /// The nodes that `roots` may need, themselves included, operands first.
    pub fn reachable(&self, roots: &[NodeId]) -> Vec<NodeId> {
        let mut needed = vec![false; self.len()];
        roots.iter().for_each(|root| needed[root.index()] = true);
        let mut found = Vec::new();
        for id in self.ids().rev() {
            if needed[id.index()] {
                self.operands(id).iter().for_each(|operand| needed[operand.index()] = true);
                found.push(id);
            }
        }
        found.reverse();
        found
    }

    /// For each node, the loops whose carried values it reads from inside them.
    pub(crate) fn enclosing_loops(&self) -> Vec<SmallVec<[LoopId; 2]>> {
        let mut all: Vec<SmallVec<[LoopId; 2]>> = Vec::with_capacity(self.len());
        for id in self.ids() {
            let mut loops = SmallVec::new();
            if !self.loops.is_empty() {
                loops.extend(
                    self.operands(id).iter().flat_map(|operand| all[operand.index()].iter().copied()),
                );
                loops.sort_unstable();
                loops.dedup();
            }
            match *self.node(id) {
                Node::Carried(own, _) => loops.push(own),
                Node::Final(own, _) => loops.retain(|other| *other != own),
                _ => {}
            }
            all.push(loops);
        }
        all
    }

    /// Whether `roots` use no carried value outside its loop.
    pub(crate) fn is_closed(&self, roots: &[NodeId]) -> bool {
        let loops = self.enclosing_loops();
        roots.iter().all(|root| loops[root.index()].is_empty())
    }

    /// The id of a node, if the graph has it.
    pub(crate) fn find(&self, node: &Node) -> Option<NodeId> {
        self.ids.get(node).copied()
    }

    fn intern(&mut self, node: Node, ty: Type) -> NodeId {
        if self.is_empty() {
            self.reserve(USUAL_NODES);
        }
        *self.ids.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.types.push(ty);
            NodeId(self.nodes.len() as u32 - 1)
        })
    }

    fn reserve(&mut self, more: usize) {
        self.nodes.reserve(more);
        self.types.reserve(more);
        self.ids.reserve(more);
    }
}
