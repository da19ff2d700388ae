//! What is hoisted out of a nest or a recurrence, and so computed once before it.

use rustc_hash::FxHashSet;

use crate::graph::{Binary, Graph, Node, NodeId, Type, Unary};

/// The values that the roots of an array take from outside it.
#[derive(Clone, Debug, Default)]
pub struct Captures {
    pub scalars: Vec<NodeId>,
    pub arrays: Vec<NodeId>,
}

/// Whether a node is arithmetic on positions or a test of them. A kernel needs to see those, to drop its checks.
fn is_positional(graph: &Graph, id: NodeId) -> bool {
    match *graph.node(id) {
        Node::Binary(Binary::Mul, x, y) => graph.as_int(x).or(graph.as_int(y)).is_some(),
        Node::Binary(Binary::Add | Binary::Sub | Binary::Min | Binary::Max, x, _)
        | Node::Unary(Unary::Neg, x)
        | Node::Compare(_, x, _) => graph.ty(x) == Type::Int,
        Node::Unary(Unary::Not, _) | Node::Select(..) => graph.ty(id) != Type::Float,
        _ => false,
    }
}

impl Captures {
    /// The captures of `roots`, which are those of the array `owner`. A scalar that may fault is hoisted only if
    /// every component needs it.
    pub fn of(graph: &Graph, owner: NodeId, roots: &[NodeId]) -> Captures {
        let is_invariant = |id| graph.binders(id).iter().all(|&binder| graph.varies(owner, binder));
        let is_scalar = |id| graph.shape(id).is_none();
        let (mut total, mut has_arrays) = (FxHashSet::default(), FxHashSet::default());
        for id in graph.reachable_within(roots, is_scalar) {
            let operands = graph.operands(id);
            if !is_scalar(id) || (graph.is_safe(id) && operands.iter().all(|x| total.contains(x))) {
                total.insert(id);
            }
            // Such a node cannot be part of a kernel, and neither can the loop around it.
            if !is_invariant(id) && (!is_scalar(id) || operands.iter().any(|x| has_arrays.contains(x))) {
                has_arrays.insert(id);
            }
        }
        let (mut strict, mut pending) = (FxHashSet::default(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if is_scalar(id) && strict.insert(id) {
                pending.extend(super::strict_operands(graph, id));
            }
        }
        let is_hoisted = |id| match graph.node(id) {
            _ if !is_invariant(id) => false,
            Node::Constant(_) | Node::Fault(_) => false,
            Node::Final(..) if graph.operands(id).iter().any(|x| has_arrays.contains(x)) => true,
            _ if !is_scalar(id) => true,
            _ => !is_positional(graph, id) && (total.contains(&id) || strict.contains(&id)),
        };
        let hoisted =
            graph.reachable_within(roots, |id| !is_hoisted(id)).into_iter().filter(|&id| is_hoisted(id));
        let (scalars, arrays) = hoisted.partition(|&id| is_scalar(id));
        Captures { scalars, arrays }
    }

    /// The scalars, and then the arrays.
    pub fn all(&self) -> impl Iterator<Item = NodeId> {
        self.scalars.iter().chain(&self.arrays).copied()
    }
}
