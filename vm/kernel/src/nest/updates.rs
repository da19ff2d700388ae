//! A nest's fold as ordinary nodes, which the planner starts from.

use egic_ir::{Fold, Graph, Node, NodeId, Scalar, Type};

use super::Nest;

/// A nest's fold written out as nodes.
#[derive(Clone, Debug)]
pub(crate) struct Updates {
    /// The first arguments are the targets' values before this point, and the nest's own follow.
    pub graph: Graph,
    /// For each target, its value after this point.
    pub nodes: Vec<NodeId>,
    /// The targets' values before the first point.
    pub initial: Vec<Scalar>,
}

impl Nest<'_> {
    /// Writes out the fold. `floats` says whether the output holds floats. Unless it is `strict`, a minimum or maximum
    /// is right only where it meets no NaN.
    pub(crate) fn updates(&self, floats: bool, strict: bool) -> Updates {
        let mut graph = Graph::new();
        let values = graph.import(self.graph, &self.roots(), |graph, _, node| match *node {
            Node::Argument(k, ty) => Some(graph.argument(self.targets.len() + k, ty)),
            _ => None,
        });
        let fold = self.fold.map(|fold| Fold { spreads_nan: fold.spreads_nan && strict, ..fold });
        let (mut nodes, mut initial) = (Vec::new(), Vec::new());
        for (k, value) in values.into_iter().enumerate() {
            let value = if floats { graph.convert(value, Type::Float) } else { value };
            let ty = graph.ty(value);
            let before = graph.argument(k, ty);
            nodes.push(fold.map_or(value, |fold| fold.step(&mut graph, before, value)));
            initial.push(fold.map_or(Scalar::from_bits(ty, 0), |fold| fold.identity(ty)));
        }
        Updates { graph, nodes, initial }
    }
}
