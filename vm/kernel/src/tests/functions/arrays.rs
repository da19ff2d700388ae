//! Random nests, products, updates, selections and loops of arrays.

use egic_ir::Binary::{Add, Max, Min, Modulo, Mul, Sub};
use egic_ir::Comparison::{Eq, Ge, Le, Lt};
use egic_ir::{Binder, Fold, Index, Nest, NodeId, Shape, Type};

use super::{Extent, Maker, ROUNDS};
use crate::tests::SUM;

impl Maker {
    /// The extent of axis `k`: mostly one of the two usual ones, and short from the third on.
    pub fn usual_extent(&mut self, k: usize) -> usize {
        match self.dice.below(8) {
            _ if k > 1 => self.dice.pick(&[2, 3]),
            0 => self.dice.pick(&[1, 2, 3, 5]),
            1 => self.sizes[1 - k],
            _ => self.sizes[k],
        }
    }

    fn extent(&mut self, k: usize) -> NodeId {
        match self.dice.below(10) {
            0 if k < 2 => self.graph.argument(k, Type::Int),
            1 | 2 if k < 2 && !self.scope.steps.is_empty() => {
                let (step, least) = (self.step(), self.dice.pick(&[1, 1, 2, 15]));
                self.with_int(Add, step, least - i64::from(self.wild))
            }
            _ => {
                let extent = self.usual_extent(k);
                self.graph.int(extent as i64)
            }
        }
    }

    fn extents_of(&mut self, array: NodeId) -> Index {
        (0..self.graph.shape(array).unwrap().len()).map(|k| self.graph.extent(array, k)).collect()
    }

    /// An array in scope, or else a new input.
    pub fn array_of(&mut self, ty: Type) -> NodeId {
        let known: Vec<_> = self.scope.arrays.iter().copied().filter(|&x| self.graph.ty(x) == ty).collect();
        if let Some(array) = self.recent(&known).filter(|_| !self.dice.one_in(8)) {
            return array;
        }
        let rank = self.dice.pick(&[1, 1, 2, 2, 2]);
        let extent = |k| match self.dice.one_in(6) {
            true => (Extent::Argument(k), None),
            false => {
                let n = self.usual_extent(k);
                (Extent::Known(n), Some(n))
            }
        };
        let (extents, shape): (Vec<_>, Vec<_>) = (0..rank).map(extent).unzip();
        self.inputs.push((ty, extents));
        self.graph.input(self.inputs.len() - 1, ty, shape.into())
    }

    /// Makes something at each position of these extents, where no other axes are in scope.
    pub fn over<T>(&mut self, extents: &[NodeId], inner: impl FnOnce(&mut Self) -> T) -> T {
        self.scoped(|this| {
            let is_loop = |binder: &Binder| matches!(binder, Binder::Loop(_));
            this.scope.scalars.retain(|&x| this.graph.binders(x).iter().all(is_loop));
            this.scope.extents = extents.to_vec();
            inner(this)
        })
    }

    fn map(&mut self, extents: Index, root: impl FnOnce(&mut Self) -> NodeId) -> NodeId {
        let root = self.over(&extents, root);
        self.graph.nest(Nest::map(extents, root, 0))
    }

    /// A whole number from -4 to 4, so that sums and products of such are exact.
    fn whole(&mut self, ty: Type, depth: usize) -> NodeId {
        let x = self.scalar(ty, depth);
        self.made_whole(x)
    }

    pub fn made_whole(&mut self, x: NodeId) -> NodeId {
        let (ty, x, shift) = (self.graph.ty(x), self.clamped(x), self.graph.float(3.0 * 2f64.powi(51)));
        let steps = if ty == Type::Float && !self.is_smooth { &[Add, Sub][..] } else { &[] };
        steps.iter().fold(x, |x, &op| self.graph.binary(op, x, shift))
    }

    /// A map or a fold. A fold that may be regrouped has the same bits in any grouping.
    pub fn any_nest(&mut self, depth: usize) -> NodeId {
        let (ty, count) = (self.any_type(), self.dice.pick(&[1, 1, 2, 2, 2, 3]));
        let extents: Index = (0..count).map(|k| self.extent(k)).collect();
        if ty == Type::Bool || !self.dice.one_in(3) {
            return self.map(extents, |this| this.scalar(ty, depth));
        }
        let operation = self.dice.pick(&[Add, Add, Add, Min, Max]);
        let fold = Fold {
            operation,
            spreads_nan: operation != Add && self.dice.one_in(2),
            regroups: self.dice.one_in(2),
        };
        let root = self.over(&extents, |this| {
            let (term, zero) = (this.scalar(ty, depth), this.graph.int(0));
            match (fold.regroups, operation) {
                (true, Add) => this.whole(ty, depth),
                (true, _) => this.graph.binary(Add, term, zero),
                _ => term,
            }
        });
        self.graph.nest(Nest {
            rank: self.dice.below(count),
            fold: Some(fold),
            ..Nest::map(extents, root, 0)
        })
    }

    /// A matrix of whole numbers, or a sum of the products of two such, which may be scaled.
    fn product(&mut self, ty: Type, [rows, columns]: [NodeId; 2], depth: usize) -> NodeId {
        let Some(less) = depth.checked_sub(1) else {
            return self.map([rows, columns][..].into(), |this| this.whole(ty, 0));
        };
        let inner =
            if self.dice.one_in(4) { self.extent(1) } else { self.graph.int(self.dice.pick(&[3, 9, 20])) };
        let ([i, j, k], depths) = ([0, 1, 2].map(|k| self.graph.axis(k)), [less, self.dice.below(depth)]);
        let left = self.product(ty, [rows, inner], depths[0]);
        let is_square = rows == columns && self.dice.one_in(2);
        let right = if is_square { left } else { self.product(ty, [columns, inner], depths[1]) };
        let [x, y] = [(left, i), (right, j)].map(|(array, own)| self.graph.component(array, &[own, k]));
        let (term, factor) = (self.graph.binary(Mul, x, y), self.dice.pick(&[1, 1, -2]));
        let root = self.with_int(Mul, term, factor);
        self.graph.nest(Nest {
            rank: 2,
            fold: Some(SUM),
            ..Nest::map([rows, columns, inner][..].into(), root, 0)
        })
    }

    /// An array like another, but for a row, a column, a component or a corner.
    fn update(&mut self, array: NodeId) -> NodeId {
        let (extents, ty) = (self.extents_of(array), self.graph.ty(array));
        self.map(extents.clone(), |this| {
            let (position, mut here) = (this.graph.own_axes(extents.len()), this.graph.bool(true));
            let first = this.dice.below(extents.len().max(1));
            for k in 0..extents.len() {
                let (step, op) = (this.step(), this.dice.pick(&[Eq, Eq, Eq, Ge, Lt]));
                let at = if this.dice.one_in(3) { this.graph.binary(Modulo, step, extents[k]) } else { step };
                if k == first || this.dice.one_in(3) {
                    let holds = this.graph.compare(op, position[k], at);
                    here = this.graph.and(here, holds);
                }
            }
            let (near, any) = (this.load(array, 1), this.scalar(ty, 1));
            let (new, old) = (this.combined(near, any), this.graph.component(array, &position));
            let new = this.bounded(new);
            this.graph.select(here, new, old)
        })
    }

    /// The same by [`Node::Update`](egic_ir::Node::Update), for a component or for a block that reaches a corner.
    fn replaced(&mut self, array: NodeId) -> NodeId {
        let (extents, ty) = (self.extents_of(array), self.graph.ty(array));
        let mut place = |&extent| {
            let step = self.step();
            self.graph.binary(Modulo, step, extent)
        };
        let start: Index = extents.iter().map(&mut place).collect();
        let new = |this: &mut Self| {
            let (near, any) = (this.load(array, 1), this.scalar(ty, 1));
            let new = this.combined(near, any);
            this.bounded(new)
        };
        let part = if self.dice.one_in(3) {
            let rest =
                extents.iter().zip(&start).map(|(&extent, &at)| self.graph.binary(Sub, extent, at)).collect();
            self.map(rest, new)
        } else {
            self.over(&[], new)
        };
        self.graph.update(array, &start, part)
    }

    /// An array of the type and the shape of another, whose extents that are not known may differ.
    fn successor(&mut self, array: NodeId, depth: usize) -> NodeId {
        let (shape, ty) = (self.graph.shape(array).unwrap().clone(), self.graph.ty(array));
        let is_alike = |&x: &NodeId| self.graph.ty(x) == ty && self.graph.shape(x) == Some(&shape);
        let alike: Vec<_> = self.scope.arrays.iter().copied().filter(is_alike).collect();
        let mut extents = self.extents_of(array);
        match self.dice.below(12) {
            10.. => self.replaced(array),
            0 if let Some(other) = self.recent(&alike) => other,
            1 if depth > 0 => {
                let condition = self.scalar(Type::Bool, 1);
                let [x, y] = [0, 1].map(|_| self.successor(array, depth - 1));
                self.graph.select(condition, x, if self.dice.one_in(2) { array } else { y })
            }
            2 if depth > 0 => {
                let between = self.successor(array, depth - 1);
                self.scope.arrays.push(between);
                self.successor(between, depth - 1)
            }
            3..6 => self.update(array),
            6 => self.map(extents, |this| {
                let position = this.graph.own_axes(shape.len());
                let (own, other) = (this.graph.component(array, &position), this.constant(ty));
                this.combined(own, other)
            }),
            _ => {
                for k in (0..shape.len()).filter(|&k| shape[k].is_none() && self.scope.steps.len() < 2) {
                    let change = self.dice.pick(&[1, 1, 1, 2, 0, -1]);
                    let changed = self.graph.int(change);
                    let (changed, one) = (self.graph.binary(Add, extents[k], changed), self.graph.int(1));
                    extents[k] = if change < 0 { self.graph.binary(Max, changed, one) } else { changed };
                }
                self.map(extents, |this| {
                    let (near, any) = (this.load(array, 1), this.scalar(ty, 2));
                    let new = this.combined(near, any);
                    this.bounded(new)
                })
            }
        }
    }

    /// A loop that carries a step number, a scalar and some arrays.
    fn array_loop(&mut self, depth: usize) -> Vec<NodeId> {
        let (ty, start) = (self.any_type(), self.dice.pick(&[0, 0, 1]));
        let (mut initial, mut shapes) = (vec![self.graph.int(start), self.scalar(ty, 0)], vec![None, None]);
        for _ in 0..self.dice.pick(&[0, 1, 1, 1, 2, 2]) {
            let ty = self.any_type();
            let (array, grows) = (self.array_of(ty), self.dice.one_in(3));
            let shape = self.graph.shape(array).unwrap().iter().enumerate();
            let shape = shape.map(|(k, extent)| extent.filter(|_| !grows || k > 1 || self.dice.one_in(3)));
            shapes.push(Some(Shape::from_iter(shape)));
            initial.push(array);
        }
        let bound = match self.scope.steps.last() {
            Some(&outer) => self.with_int(Min, outer, 2),
            None => self.graph.argument(ROUNDS, Type::Int),
        };
        let (id, carried) = self.graph.open_shaped_loop(&initial, &shapes);
        self.scoped(|this| {
            this.scope.steps.push(carried[0]);
            this.scope.scalars.push(carried[1]);
            this.scope.arrays.extend(&carried[2..]);
            for _ in 0..this.dice.below(3) {
                this.statement(depth);
            }
            let (done, early) = (this.graph.compare(Le, bound, carried[0]), this.scalar(Type::Bool, 1));
            let exit = if this.dice.one_in(5) { this.graph.or(done, early) } else { done };
            let mut next = vec![this.with_int(Add, carried[0], 1), carried[1]];
            for &array in &carried[2..] {
                let successor = this.successor(array, 2);
                this.scope.arrays.push(*next.push_mut(successor));
            }
            let term = this.scalar(ty, 2);
            let scalar = this.combined(carried[1], term);
            next[1] = this.bounded(scalar);
            let (finals, k) =
                (this.graph.close_loop(id, exit, &next, &carried[1..]), this.dice.below(3 * next.len()));
            if shapes.get(k).is_some_and(|shape| shape.as_ref().is_none_or(|shape| !shape.contains(&None))) {
                this.scans.push(this.graph.scan(id, k));
            }
            finals
        })
    }

    /// A loop that needs a large matrix for nothing but its next value, which may then be written over it.
    fn elimination(&mut self) -> Vec<NodeId> {
        let extents: Index = self.sizes.iter().map(|&size| self.graph.int(size as i64)).collect();
        let initial = [self.graph.int(0), self.map(extents.clone(), |this| this.scalar(Type::Float, 1))];
        let (id, carried) = self.graph.open_loop(&initial);
        let (step, matrix) = (carried[0], carried[1]);
        self.scope.steps.push(step);
        let successor = if self.dice.one_in(2) {
            self.update(matrix)
        } else {
            self.map(extents, |this| {
                let [i, j] = [0, 1].map(|axis| this.graph.axis(axis));
                let index = this.dice.pick(&[[i, j], [step, j], [i, step], [step, step]]);
                let [own, other] = [[i, j], index].map(|index| this.graph.component(matrix, &index));
                this.combined(own, other)
            })
        };
        self.scope.steps.pop();
        let (next, rounds) =
            ([self.with_int(Add, step, 1), successor], self.graph.argument(ROUNDS, Type::Int));
        let exit = self.graph.compare(Le, rounds, step);
        self.graph.close_loop(id, exit, &next, &[matrix])
    }

    /// Adds at least one array to the scope.
    pub fn statement(&mut self, depth: usize) {
        let made = match self.dice.below(12) {
            _ if depth == 2 && self.sizes[0] > 50 && self.sizes[1] > 50 && self.dice.one_in(2) => {
                self.elimination()
            }
            0..4 if depth > 0 => self.array_loop(depth - 1),
            4 | 5 => self.recurrence(),
            6 => {
                let (ty, depth) = (self.dice.pick(&[Type::Float, Type::Int]), self.dice.pick(&[1, 1, 2]));
                let extents = [0, 1].map(|_| self.graph.int(self.dice.pick(&[1, 5, 24, 24, 50])));
                let product = self.product(ty, extents, depth);
                // The sign of a zero depends on the grouping.
                vec![self.map(extents[..].into(), |this| {
                    let position = this.graph.own_axes(2);
                    let component = this.graph.component(product, &position);
                    this.with_int(Add, component, 0)
                })]
            }
            7 | 8 if let Some(array) = self.recent(&self.scope.arrays.clone()) => {
                vec![self.successor(array, 2)]
            }
            _ => Vec::new(),
        };
        let (arrays, scalars): (Vec<_>, Vec<_>) = made.iter().partition(|&&x| self.graph.shape(x).is_some());
        self.scope.scalars.extend(scalars);
        let arrays = if arrays.is_empty() { vec![self.any_nest(3)] } else { arrays };
        self.scope.arrays.extend(arrays);
    }
}
