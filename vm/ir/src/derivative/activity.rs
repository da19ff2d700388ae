//! Which nodes are *active*: floats that change with the variables.

use rustc_hash::FxHashSet;

use crate::graph::{Graph, Index, Node, NodeId, Type};

impl Graph {
    /// The nodes whose floats flow into a node. Those of a carried value are its first and its next.
    pub(super) fn sources(&self, id: NodeId) -> Index {
        match *self.node(id) {
            _ if self.ty(id) != Type::Float => Index::new(),
            Node::Mark(Graph::FROZEN, _) => Index::new(),
            Node::Carried(own, k) => {
                [self.loop_parts(own).initial[k], self.loop_parts(own).next[k]][..].into()
            }
            Node::Final(own, k) | Node::Scan(own, k) => [self.loop_parts(own).carried[k]][..].into(),
            Node::Recurrence(ref members, _) => members.iter().map(|member| member.root).collect(),
            _ => self.operands(id).into_iter().filter(|&operand| self.ty(operand) == Type::Float).collect(),
        }
    }

    /// All the nodes whose floats flow into `roots`, without looking past leaves.
    pub(super) fn upstream(&self, roots: &[NodeId], is_leaf: &dyn Fn(&Graph, NodeId) -> bool) -> Vec<NodeId> {
        let (mut pending, mut seen) = (roots.to_vec(), FxHashSet::default());
        while let Some(id) = pending.pop() {
            if seen.insert(id) && !is_leaf(self, id) {
                pending.extend(self.sources(id));
            }
        }
        let mut found = Vec::from_iter(seen);
        found.sort_unstable();
        found
    }

    /// Those of them that change with some of the leaves, which are given.
    pub(super) fn active(
        &self,
        roots: &[NodeId],
        variables: &[NodeId],
        is_leaf: &dyn Fn(&Graph, NodeId) -> bool,
    ) -> FxHashSet<NodeId> {
        let (nodes, mut active) =
            (self.upstream(roots, is_leaf), FxHashSet::from_iter(variables.iter().copied()));
        // A loop or a recurrence feeds a node back to an earlier one, so one pass may not be enough.
        loop {
            let known = active.len();
            for &id in nodes.iter().filter(|&&id| !is_leaf(self, id)) {
                if !active.contains(&id) && self.sources(id).iter().any(|source| active.contains(source)) {
                    active.insert(id);
                    if let Node::Recurrence(members, _) = self.node(id) {
                        active.extend(
                            members.iter().map(|own| own.unknown).filter(|&own| self.ty(own) == Type::Float),
                        );
                    }
                }
            }
            if active.len() == known {
                return active;
            }
        }
    }
}
