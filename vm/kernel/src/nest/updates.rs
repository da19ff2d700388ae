//! A nest's fold as ordinary nodes, which the reference evaluator and the planner both start from.

use super::{Fold, Nest};
use crate::graph::{Binary, Comparison, Graph, Node, NodeId, Scalar, Type};

/// A nest's fold written out as nodes. It defines what the nest means.
#[derive(Clone, Debug)]
pub(crate) struct Updates {
    pub graph: Graph,
    /// For each target, its value after this point, given that `Argument(k)` is target `k`'s value before it.
    pub nodes: Vec<NodeId>,
    /// The targets' values before the first point.
    pub initial: Vec<Scalar>,
}

/// The value that `op` leaves every other as it is, to the bit.
pub(crate) fn identity(op: Binary, ty: Type) -> Scalar {
    let (float, int) = match op {
        Binary::Mul => (1.0, 1),
        Binary::Min => (f64::INFINITY, i64::MAX),
        Binary::Max => (f64::NEG_INFINITY, i64::MIN),
        _ => (-0.0, 0),
    };
    if ty == Type::Float { Scalar::Float(float) } else { Scalar::Int(int) }
}

impl Nest<'_> {
    /// Writes out the fold. `floats` says whether the output holds floats. With `parameters`, the graph's float
    /// constants become arguments, in the order of their nodes, numbered after the targets'.
    pub(crate) fn updates(&self, floats: bool, parameters: bool) -> Updates {
        let mut graph = Graph::new();
        let mut numbers = self.targets.len()..;
        let values = graph.import(self.graph, &self.roots(), |graph, _, node| match node {
            Node::Constant(Scalar::Float(_)) if parameters => {
                numbers.next().map(|k| graph.argument(k, Type::Float))
            }
            _ => None,
        });
        let (mut nodes, mut initial) = (Vec::new(), Vec::new());
        for (k, value) in values.into_iter().enumerate() {
            let value = if floats { graph.convert(value, Type::Float) } else { value };
            let ty = graph.ty(value);
            let before = graph.argument(k, ty);
            let mut start = Scalar::from_bits(ty, 0);
            nodes.push(match self.fold.map(|fold| (fold, fold.operation())) {
                Some((_, Some(op))) => {
                    if op != Binary::Add || !self.reduced.contains(&0) {
                        start = identity(op, ty);
                    }
                    graph.binary(op, before, value)
                }
                Some((Fold::Function(function, root), _)) => {
                    let combined = graph.import(function, &[root], |_, _, node| match node {
                        Node::Argument(0, _) => Some(before),
                        Node::Argument(..) => Some(value),
                        _ => None,
                    });
                    let combined = graph.convert(combined[0], ty);
                    let first = self.is_first_point(&mut graph);
                    graph.select(first, value, combined)
                }
                _ => value,
            });
            initial.push(start);
        }
        Updates { graph, nodes, initial }
    }

    fn is_first_point(&self, graph: &mut Graph) -> NodeId {
        let (zero, mut first) = (graph.int(0), graph.bool(true));
        for axis in self.extents.len()..self.extents.len() + self.reduced.len() {
            let position = graph.axis(axis);
            let at_start = graph.compare(Comparison::Eq, position, zero);
            first = graph.and(first, at_start);
        }
        first
    }
}
