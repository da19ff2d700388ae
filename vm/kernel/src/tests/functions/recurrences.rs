//! Random recurrences.

use std::sync::Arc;

use egic_ir::Binary::{Add, Max, Min, Modulo, Sub};
use egic_ir::Comparison::{Le, Lt};
use egic_ir::{Index, Member, NodeId, Shape, Type};

use super::Maker;

/// An order in which the components can be computed: each axis from the outermost, with its direction as 1 or -1.
type Order = [(usize, i64)];

impl Maker {
    /// One array or several, which refer to one another. Some have a cycle.
    pub fn recurrence(&mut self) -> Vec<NodeId> {
        let rank = self.dice.pick(&[1, 1, 2, 2, 2, 3]);
        let mut shape: Vec<_> = (0..rank).map(|k| self.usual_extent(k)).collect();
        let mut order: Vec<_> = (0..rank).map(|axis| (axis, self.dice.pick(&[1, 1, -1]))).collect();
        order.rotate_left(self.dice.below(rank));
        let mut unknowns = Vec::new();
        for _ in 0..self.dice.pick(&[1, 1, 1, 2, 3]) {
            let ty = self.any_type();
            unknowns.push(self.graph.unknown(ty, Shape::from_iter(shape.iter().copied().map(Some))));
            shape[0] += usize::from(self.dice.one_in(5));
        }
        let member = |(k, &unknown): (usize, &NodeId)| {
            let extents: Index = (0..rank).map(|axis| self.graph.extent(unknown, axis)).collect();
            let root = self.over(&extents, |this| this.member(&unknowns, k, &order));
            Member { unknown, root, tag: 0 }
        };
        let members: Arc<[Member]> = unknowns.iter().enumerate().map(member).collect();
        (0..members.len()).map(|k| self.graph.recurrence(members.clone(), k)).collect()
    }

    fn member(&mut self, unknowns: &[NodeId], own: usize, order: &Order) -> NodeId {
        let (ty, mut references) = (self.graph.ty(unknowns[own]), Vec::new());
        for _ in 0..=self.dice.below(3) {
            let other = self.dice.below(unknowns.len());
            let reference = self.reference(unknowns[other], order, other > own);
            self.scope.scalars.push(*references.push_mut(reference));
        }
        let mut root = self.scalar(ty, 2);
        for reference in references {
            let zero = self.graph.int(0);
            let term = match (self.graph.ty(reference), ty) {
                (from, to) if from == to => reference,
                (Type::Bool, _) => {
                    let [x, y] = [ty; 2].map(|ty| self.scalar(ty, 0));
                    self.graph.select(reference, x, y)
                }
                (_, Type::Bool) => self.graph.compare(Lt, reference, zero),
                (_, Type::Float) => self.graph.convert(reference, ty),
                (_, Type::Int) => continue,
            };
            root = self.combined(term, root);
        }
        self.bounded(root)
    }

    /// A component of an unknown, or a constant where that would be out of range.
    fn within(&mut self, unknown: NodeId, index: &[NodeId], mut inside: NodeId) -> NodeId {
        for (axis, &at) in index.iter().enumerate() {
            let extent = self.graph.extent(unknown, axis);
            let holds = self.graph.is_within(at, extent);
            inside = self.graph.and(inside, holds);
        }
        let (value, edge) = (self.graph.component(unknown, index), self.constant(self.graph.ty(unknown)));
        self.graph.select(inside, value, edge)
    }

    /// A fold over all the earlier components on one axis, as in a factorisation. It has the same bits in any grouping.
    fn fold_of_line(&mut self, unknown: NodeId, (axis, direction): (usize, i64)) -> NodeId {
        let mut index = self.graph.own_axes(self.scope.extents.len());
        let (own, mut inside) = (index[axis], self.graph.bool(true));
        for (k, &at) in index.iter().enumerate() {
            let extent = self.graph.extent(unknown, k);
            let holds = self.graph.compare(Lt, at, extent);
            inside = self.graph.and(inside, holds);
        }
        let (start, end) = match direction {
            1 => (self.graph.int(0), own),
            _ => (self.with_int(Add, own, 1), self.graph.extent(unknown, axis)),
        };
        // The reference evaluator could not afford long lines of a large array.
        let most = self.with_int(Add, start, if self.sizes[0] > 150 && index.len() > 1 { 2 } else { 37 });
        let (end, first) = (self.graph.binary(Min, end, most), self.graph.int(1));
        let first = self.graph.convert(first, self.graph.ty(unknown));
        let (id, carried) = self.graph.open_loop(&[start, first]);
        index[axis] = carried[0];
        let (earlier, op) = (self.graph.component(unknown, &index), self.dice.pick(&[Add, Sub, Min, Max]));
        let total = if matches!(op, Add | Sub) {
            let term = self.made_whole(earlier);
            self.graph.binary(op, carried[1], term)
        } else {
            let term = self.with_int(Add, earlier, 0);
            self.graph.extremum(op, carried[1], term)
        };
        let (next, exit) =
            ([self.with_int(Add, carried[0], 1), total], self.graph.compare(Le, end, carried[0]));
        let last = self.graph.close_loop(id, exit, &next, &carried[1..])[0];
        self.graph.select(inside, last, first)
    }

    /// A value that needs components which are mostly earlier in an order, or at the same position if that is `allowed`.
    fn reference(&mut self, unknown: NodeId, order: &Order, allowed: bool) -> NodeId {
        let (mut index, always) = (self.graph.own_axes(order.len()), self.graph.bool(true));
        let level = self.dice.below(order.len());
        let ((axis, direction), choice) = (order[level], self.dice.below(16));
        if allowed && self.dice.one_in(2) {
            return self.within(unknown, &index, always);
        }
        if choice > 13 && self.graph.ty(unknown) != Type::Bool {
            return self.fold_of_line(unknown, order[level]);
        }
        for &(inner, _) in &order[level + 1..] {
            let shift = self.dice.pick(&[0, 0, 1, -1, 2]);
            index[inner] = self.with_int(Add, index[inner], shift);
        }
        let own = index[axis];
        let back = |this: &mut Self, by| this.graph.binary(if direction > 0 { Sub } else { Add }, own, by);
        let distance = match choice {
            // Against the order, which may or may not make a cycle.
            0 => {
                let (against, condition) = (self.graph.int(self.dice.pick(&[0, -1, -3])), self.boundary());
                (index[axis], self.may_have_cycle) = (back(self, against), true);
                return self.within(unknown, &index, condition);
            }
            1..4 => {
                let any = self.scalar(Type::Int, 1);
                let any = self.with_int(Modulo, any, 5);
                self.with_int(Add, any, 1)
            }
            // A fold over several earlier components.
            4 | 5 => {
                let initial = [self.graph.int(1), self.constant(self.graph.ty(unknown))];
                let (id, carried) = self.graph.open_loop(&initial);
                index[axis] = back(self, carried[0]);
                let (term, bound) = (self.within(unknown, &index, always), self.with_int(Modulo, own, 6));
                let next = [self.with_int(Add, carried[0], 1), self.combined(carried[1], term)];
                let exit = self.graph.compare(Le, bound, carried[0]);
                return self.graph.close_loop(id, exit, &next, &carried[1..])[0];
            }
            _ => self.graph.int(self.dice.pick(&[1, 1, 1, 2, 3])),
        };
        index[axis] = back(self, distance);
        self.within(unknown, &index, always)
    }
}
