//! Copying expressions with substitution, into another graph or within one.
//!
//! Nodes are copied depth first from the roots, so equal expressions give equal graphs whatever else was built.

use rustc_hash::FxHashMap;

use super::{Binder, Graph, Index, LoopId, Member, Nest, Node, NodeId};

/// Sees a node of the source, with its operands already copied, and may give a node to stand for it.
type Replace<'r> = &'r mut dyn FnMut(&mut Graph, NodeId, &Node) -> Option<NodeId>;

/// One copy under way.
struct Copier<'a, 'r> {
    graph: &'a mut Graph,
    /// Where the nodes are, unless that is `graph`.
    source: Option<&'a Graph>,
    /// Within one graph, a node that varies with none of these is its own copy.
    changed: Vec<Binder>,
    /// Nodes of the source to copy in place of others.
    aliases: Option<&'a FxHashMap<NodeId, NodeId>>,
    replace: Replace<'r>,
    copies: FxHashMap<NodeId, NodeId>,
    loops: FxHashMap<LoopId, LoopId>,
}

impl Graph {
    /// Copies `roots` from `other`, with `arguments[k]` for `Argument(k)`.
    pub fn inline(
        &mut self,
        other: &Graph,
        roots: &[NodeId],
        arguments: &[NodeId],
        inputs: &[usize],
    ) -> Vec<NodeId> {
        self.import(other, roots, |graph, _, node| match *node {
            Node::Argument(k, _) => Some(arguments[k]),
            Node::Input(k, ty, ref shape) => Some(graph.input(inputs[k], ty, shape.clone())),
            _ => None,
        })
    }

    /// Copies `roots` from `other`. `replace` sees each node that is no value of a loop, with its id in `other` and
    /// with its operands already copied, and may give a node of this graph to stand for it.
    pub fn import(
        &mut self,
        other: &Graph,
        roots: &[NodeId],
        mut replace: impl FnMut(&mut Graph, NodeId, &Node) -> Option<NodeId>,
    ) -> Vec<NodeId> {
        Copier::new(self, Some(other), &mut replace).all(roots)
    }

    /// The same, with a node of this graph given for some of `other`'s, whose operands are then not looked at.
    pub fn import_above(
        &mut self,
        other: &Graph,
        roots: &[NodeId],
        given: &[(NodeId, NodeId)],
    ) -> Vec<NodeId> {
        let mut keep = |_: &mut Graph, _, _: &Node| None;
        let mut copier = Copier::new(self, Some(other), &mut keep);
        copier.copies.extend(given.iter().copied());
        copier.all(roots)
    }

    /// Copies `roots` from `other`, taking each node's alias in its place. The aliases make no cycle.
    pub(crate) fn import_aliased(
        &mut self,
        other: &Graph,
        roots: &[NodeId],
        aliases: &FxHashMap<NodeId, NodeId>,
    ) -> Vec<NodeId> {
        Copier { aliases: Some(aliases), ..Copier::new(self, Some(other), &mut |_, _, _| None) }.all(roots)
    }

    /// `roots` with the second of each pair for the first, which is an axis, a carried value or an unknown.
    pub fn substitute(&mut self, roots: &[NodeId], pairs: &[(NodeId, NodeId)]) -> Vec<NodeId> {
        let changed = pairs.iter().flat_map(|&(old, _)| self.binders(old)).copied().collect();
        let copies = pairs.iter().copied().collect();
        Copier { changed, copies, ..Copier::new(self, None, &mut |_, _, _| None) }.all(roots)
    }

    /// Builds a node whose operands are in this graph.
    pub fn add(&mut self, node: &Node) -> NodeId {
        match *node {
            Node::Constant(value) => self.constant(value),
            Node::Argument(k, ty) => self.argument(k, ty),
            Node::Axis(axis) => self.axis(axis),
            Node::Load(array, ref index) => self.component(array, index),
            Node::Extent(array, axis) => self.extent(array, axis),
            Node::Unary(op, x) => self.unary(op, x),
            Node::Binary(op, x, y) => self.binary(op, x, y),
            Node::Compare(op, x, y) => self.compare(op, x, y),
            Node::Select(condition, x, y) => self.select(condition, x, y),
            Node::Mark(number, x) => self.mark(number, x),
            Node::Fault(ty) => self.fault(ty),
            Node::Input(k, ty, ref shape) => self.input(k, ty, shape.clone()),
            Node::Nest(ref nest) => self.nest(Nest::clone(nest)),
            Node::Update(array, ref index, part) => self.update(array, index, part),
            Node::Call(call, ref operands) => {
                self.call(call, operands).expect("a copy keeps the shapes of arrays")
            }
            Node::Unknown(_, ty, ref shape) => self.unknown(ty, shape.clone()),
            Node::Recurrence(ref members, k) => self.recurrence(members.clone(), k),
            Node::Carried(..) | Node::Final(..) | Node::Scan(..) => unreachable!("loops are copied whole"),
        }
    }
}

impl<'a, 'r> Copier<'a, 'r> {
    fn new(graph: &'a mut Graph, source: Option<&'a Graph>, replace: Replace<'r>) -> Self {
        let (changed, loops) = Default::default();
        let copies = FxHashMap::with_capacity_and_hasher(
            source.map_or(0, |source| source.len().min(256)),
            Default::default(),
        );
        Copier {
            graph,
            source,
            changed,
            aliases: source.map(|source| &source.aliases),
            replace,
            copies,
            loops,
        }
    }

    fn source(&self) -> &Graph {
        self.source.unwrap_or(self.graph)
    }

    fn all<T: FromIterator<NodeId>>(&mut self, ids: &[NodeId]) -> T {
        ids.iter().map(|&id| self.copy(id)).collect()
    }

    fn copy(&mut self, id: NodeId) -> NodeId {
        if let Some(&copy) = self.copies.get(&id) {
            return copy;
        }
        if self.source.is_none() && !self.graph.binders(id).iter().any(|binder| self.changed.contains(binder))
        {
            return id;
        }
        let copy =
            stacker::maybe_grow(32 << 10, 1 << 20, || match self.aliases.and_then(|all| all.get(&id)) {
                Some(&alias) => self.copy(alias),
                None => self.rebuild(id),
            });
        self.copies.insert(id, copy);
        copy
    }

    fn rebuild(&mut self, id: NodeId) -> NodeId {
        let node = match self.source().node(id).clone() {
            node @ (Node::Final(old, k) | Node::Scan(old, k)) => {
                let new = self.loops.get(&old).copied().unwrap_or_else(|| self.copy_loop(old));
                return if matches!(node, Node::Scan(..)) {
                    self.graph.scan(new, k)
                } else {
                    self.graph.final_value(new, k)
                };
            }
            // A loop's own values are given as it is copied, so this one is of a loop that stays.
            Node::Carried(..) if self.source.is_none() => return id,
            Node::Carried(..) => return self.graph.fault(self.source().ty(id)),
            Node::Load(array, index) => Node::Load(self.copy(array), self.all(&index)),
            Node::Update(array, index, part) => {
                Node::Update(self.copy(array), self.all(&index), self.copy(part))
            }
            Node::Call(call, operands) => Node::Call(call, self.all(&operands)),
            Node::Extent(array, axis) => Node::Extent(self.copy(array), axis),
            Node::Mark(number, x) => Node::Mark(number, self.copy(x)),
            Node::Unary(op, x) => Node::Unary(op, self.copy(x)),
            Node::Binary(op, x, y) => Node::Binary(op, self.copy(x), self.copy(y)),
            Node::Compare(op, x, y) => Node::Compare(op, self.copy(x), self.copy(y)),
            Node::Select(condition, x, y) => Node::Select(self.copy(condition), self.copy(x), self.copy(y)),
            Node::Nest(nest) => {
                let (extents, roots): (Index, _) = (self.all(&nest.extents), self.within_array(&nest.roots));
                Node::Nest(Nest { extents, roots, ..*nest }.into())
            }
            Node::Recurrence(members, k) => {
                let unknowns: Vec<_> =
                    self.all(&members.iter().map(|member| member.unknown).collect::<Vec<_>>());
                let roots = self.within_array(&members.iter().map(|member| member.root).collect::<Vec<_>>());
                let member = |k: usize| Member { unknown: unknowns[k], root: roots[k], tag: members[k].tag };
                Node::Recurrence((0..members.len()).map(member).collect(), k)
            }
            leaf => leaf,
        };
        (self.replace)(self.graph, id, &node).unwrap_or_else(|| self.graph.add(&node))
    }

    /// Copies the roots of an array, whose axes are not those that are being replaced, though they have their names.
    fn within_array(&mut self, roots: &[NodeId]) -> Vec<NodeId> {
        let is_axis = |binder: &Binder| matches!(binder, Binder::Axis(_));
        if !self.changed.iter().any(is_axis) {
            return self.all(roots);
        }
        let graph = &*self.graph;
        let own: Vec<_> = self.copies.extract_if(|&id, _| graph.axes(id).next().is_some()).collect();
        let axes: Vec<_> = self.changed.extract_if(.., |binder| is_axis(binder)).collect();
        let copies = self.all(roots);
        let graph = &*self.graph;
        self.copies.retain(|&id, _| graph.axes(id).next().is_none());
        self.copies.extend(own);
        self.changed.extend(axes);
        copies
    }

    fn copy_loop(&mut self, old: LoopId) -> LoopId {
        let parts = self.source().loop_parts(old).clone();
        let initial: Vec<_> = self.all(&parts.initial);
        let shapes: Vec<_> = parts.carried.iter().map(|&own| self.source().shape(own).cloned()).collect();
        let (new, carried) = self.graph.open_shaped_loop(&initial, &shapes);
        self.copies.extend(parts.carried.iter().copied().zip(carried));
        self.changed.push(Binder::Loop(old));
        let (exit, next): (_, Vec<_>) = (self.copy(parts.exit), self.all(&parts.next));
        self.graph.seal_loop(new, exit, &next);
        self.loops.insert(old, new);
        new
    }
}
