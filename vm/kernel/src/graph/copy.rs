//! Copying expressions with substitution, into another graph or within one.

use rustc_hash::FxHashMap;

use super::{Graph, Loop, LoopId, Node, NodeId};

/// The copies made so far.
struct Copies {
    nodes: Vec<Option<NodeId>>,
    /// The new loops with their carried values. A loop is opened when its first part is met.
    loops: FxHashMap<LoopId, (LoopId, Vec<NodeId>)>,
}

impl Copies {
    fn of(&self, id: NodeId) -> NodeId {
        self.nodes[id.index()].unwrap_or(id)
    }

    fn all(&self, ids: &[NodeId]) -> Vec<NodeId> {
        ids.iter().map(|&id| self.of(id)).collect()
    }
}

impl Graph {
    /// Copies `roots` from `other`, with `arguments[k]` for `Argument(k)` and input `inputs[k]` for input `k`.
    pub fn inline(
        &mut self,
        other: &Graph,
        roots: &[NodeId],
        arguments: &[NodeId],
        inputs: &[usize],
    ) -> Vec<NodeId> {
        self.import(other, roots, |graph, _, node| match *node {
            Node::Argument(k, _) => Some(arguments[k]),
            Node::Load(input, ty, ref index) => Some(graph.load(inputs[input], ty, index)),
            _ => None,
        })
    }

    /// Copies `roots` from `other`. `replace` sees each node that is no part of a loop's frame, with its id in
    /// `other` and with its operands already copied, and may give a node of this graph to stand for it.
    pub fn import(
        &mut self,
        other: &Graph,
        roots: &[NodeId],
        mut replace: impl FnMut(&mut Graph, NodeId, &Node) -> Option<NodeId>,
    ) -> Vec<NodeId> {
        let mut copies = Copies { nodes: vec![None; other.len()], loops: FxHashMap::default() };
        let order = other.reachable(roots);
        self.reserve(order.len());
        for id in order {
            let copy = match *other.node(id) {
                ref node @ (Node::Carried(old, _) | Node::Final(old, _)) => {
                    self.copy_loop_value(node, other.loop_parts(old), &mut copies)
                }
                ref node => {
                    let node = with_operands(node, &copies);
                    replace(self, id, &node).unwrap_or_else(|| self.add(&node))
                }
            };
            copies.nodes[id.index()] = Some(copy);
        }
        copies.all(roots)
    }

    /// `roots` with the final values of loop `ended` for its carried ones, and which of them that changed.
    pub(super) fn after_loop(&mut self, ended: LoopId, roots: &[NodeId]) -> (Vec<NodeId>, Vec<bool>) {
        let order = self.reachable(roots);
        let changes = self.dependents(ended, &order);
        let mut copies = Copies { nodes: vec![None; self.len()], loops: FxHashMap::default() };
        for id in order.into_iter().filter(|id| changes[id.index()]) {
            let node = self.node(id).clone();
            copies.nodes[id.index()] = Some(match node {
                Node::Carried(old, k) if old == ended => self.final_value(ended, k),
                Node::Carried(old, _) | Node::Final(old, _) => {
                    self.copy_loop_value(&node, &self.loop_parts(old).clone(), &mut copies)
                }
                _ => self.add(&with_operands(&node, &copies)),
            });
        }
        (copies.all(roots), roots.iter().map(|root| changes[root.index()]).collect())
    }

    /// Marks the nodes of `order` that depend on a carried value of `outer`, and all of any loop that does.
    fn dependents(&self, outer: LoopId, order: &[NodeId]) -> Vec<bool> {
        let mut marked = vec![false; self.len()];
        let mut loops = vec![outer];
        loop {
            let known = loops.len();
            for &id in order {
                marked[id.index()] = match *self.node(id) {
                    Node::Carried(inner, _) => loops.contains(&inner),
                    _ => self.operands(id).iter().any(|operand| marked[operand.index()]),
                };
                if let Node::Final(inner, _) = *self.node(id)
                    && marked[id.index()]
                    && !loops.contains(&inner)
                {
                    loops.push(inner);
                }
            }
            if loops.len() == known {
                return marked;
            }
        }
    }

    fn copy_loop_value(&mut self, node: &Node, parts: &Loop, copies: &mut Copies) -> NodeId {
        let (Node::Carried(old, k) | Node::Final(old, k)) = *node else { unreachable!("not a loop's value") };
        if !copies.loops.contains_key(&old) {
            // The initial values are older than the carried ones, so they have been copied.
            let opened = self.open_loop(&copies.all(&parts.initial));
            copies.loops.insert(old, opened);
        }
        let (new, ref carried) = copies.loops[&old];
        if matches!(node, Node::Carried(..)) {
            return carried[k];
        }
        self.seal_loop(new, copies.of(parts.exit), &copies.all(&parts.next));
        self.final_value(new, k)
    }

    /// Builds a node whose operands are in this graph.
    pub(crate) fn add(&mut self, node: &Node) -> NodeId {
        match *node {
            Node::Constant(value) => self.constant(value),
            Node::Argument(k, ty) => self.argument(k, ty),
            Node::Axis(axis) => self.axis(axis),
            Node::Load(input, ty, ref index) => self.load(input, ty, index),
            Node::Unary(op, x) => self.unary(op, x),
            Node::Binary(op, x, y) => self.binary(op, x, y),
            Node::Compare(op, x, y) => self.compare(op, x, y),
            Node::Select(condition, x, y) => self.select(condition, x, y),
            Node::Fault(ty) => self.fault(ty),
            Node::Carried(..) | Node::Final(..) => unreachable!("loops are copied whole"),
        }
    }
}

fn with_operands(node: &Node, copies: &Copies) -> Node {
    match *node {
        Node::Load(input, ty, ref index) => {
            Node::Load(input, ty, index.iter().map(|&x| copies.of(x)).collect())
        }
        Node::Unary(op, x) => Node::Unary(op, copies.of(x)),
        Node::Binary(op, x, y) => Node::Binary(op, copies.of(x), copies.of(y)),
        Node::Compare(op, x, y) => Node::Compare(op, copies.of(x), copies.of(y)),
        Node::Select(c, x, y) => Node::Select(copies.of(c), copies.of(x), copies.of(y)),
        _ => node.clone(),
    }
}
