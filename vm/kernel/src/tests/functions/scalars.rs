//! Random scalars, indices and loops of scalars.

use egic_ir::Binary::{Add, Div, Max, Min, Modulo, Mul, Quotient, Remainder, Sub};
use egic_ir::Comparison::{Eq, Ge, Gt, Le, Lt, Ne};
use egic_ir::math::Function;
use egic_ir::{Binary, NodeId, Type, Unary};

use super::{Maker, ROUNDS};

impl Maker {
    pub fn with_int(&mut self, op: Binary, x: NodeId, n: i64) -> NodeId {
        let n = self.graph.int(n);
        self.graph.binary(op, x, n)
    }

    pub fn constant(&mut self, ty: Type) -> NodeId {
        match ty {
            Type::Float => self.graph.float(self.dice.pick(&[0.0, 1.0, 2.0, -0.3, 0.7, 5.5])),
            Type::Int if self.wild && self.dice.one_in(12) => self.graph.int(1 << 61),
            Type::Int => self.graph.int(self.dice.pick(&[1, 2, 3, 4, -1, -3, 7])),
            Type::Bool => self.graph.bool(self.dice.one_in(2)),
        }
    }

    /// One of the last few of some nodes.
    pub fn recent(&mut self, nodes: &[NodeId]) -> Option<NodeId> {
        let reach = self.dice.pick(&[1, 3, 8]).min(nodes.len());
        (reach > 0).then(|| nodes[nodes.len() - 1 - self.dice.below(reach)])
    }

    /// A step number, or else a small argument.
    pub fn step(&mut self) -> NodeId {
        self.recent(&self.scope.steps.clone()).unwrap_or_else(|| self.graph.argument(ROUNDS + 1, Type::Int))
    }

    fn any_axis(&mut self) -> NodeId {
        match self.scope.extents.len() {
            0 => self.step(),
            count => self.graph.axis(self.dice.below(count)),
        }
    }

    /// An integer of the sort that indices and conditions are made of.
    fn place(&mut self, axis: NodeId) -> NodeId {
        let (step, shift, other) = (self.step(), self.dice.pick(&[-2, -1, 1, 1, 3]), self.any_axis());
        match self.dice.below(10) {
            0 | 1 => self.with_int(Add, axis, shift),
            2 => step,
            3 => self.with_int(Add, step, shift),
            4 => self.graph.binary(Sub, step, axis),
            5 => self.graph.binary(self.dice.pick(&[Add, Sub]), axis, step),
            6 => self.graph.binary(self.dice.pick(&[Add, Sub]), axis, other),
            7 => self.with_int(if shift > 0 { Mul } else { Quotient }, axis, 2),
            8 => self.graph.int(self.dice.pick(&[0, 0, 1, 2, 7])),
            _ => axis,
        }
    }

    /// A comparison of positions and step numbers.
    pub fn boundary(&mut self) -> NodeId {
        let (x, axis) = (self.any_axis(), self.any_axis());
        let y = self.place(axis);
        self.graph.compare(self.dice.pick(&[Eq, Eq, Ne, Lt, Le, Gt, Ge]), x, y)
    }

    /// A component of an array, often the one at the present position.
    pub fn load(&mut self, array: NodeId, depth: usize) -> NodeId {
        let (mut inside, mut index) = (self.graph.bool(true), Vec::new());
        let (is_plain, turn) = (self.dice.one_in(2), self.dice.pick(&[0, 0, 0, 1]));
        for k in 0..self.graph.shape(array).unwrap().len() {
            let extent = self.graph.extent(array, k);
            let own = (k + turn).checked_rem(self.scope.extents.len());
            let axis = if let Some(own) = own { self.graph.axis(own) } else { self.step() };
            if own.is_some_and(|own| self.scope.extents[own] == extent) && (is_plain || self.dice.one_in(2)) {
                index.push(axis);
                continue;
            }
            let last = self.with_int(Sub, extent, 1);
            let at = match self.dice.below(8) {
                _ if is_plain => axis,
                0 if depth > 0 => self.scalar(Type::Int, depth - 1),
                1 => self.graph.binary(Sub, last, axis),
                _ => self.place(axis),
            };
            index.push(match self.dice.below(9) {
                0 if self.wild => at,
                0..3 => self.graph.binary(Modulo, at, extent),
                3 | 4 => {
                    let capped = self.graph.binary(Min, at, last);
                    self.with_int(Max, capped, 0)
                }
                _ => {
                    let holds = self.graph.is_within(at, extent);
                    inside = self.graph.and(inside, holds);
                    at
                }
            });
        }
        let (value, edge) = (self.graph.component(array, &index), self.constant(self.graph.ty(array)));
        self.graph.select(inside, value, edge)
    }

    fn leaf(&mut self, ty: Type, depth: usize) -> NodeId {
        let known: Vec<_> = self.scope.scalars.iter().copied().filter(|&x| self.graph.ty(x) == ty).collect();
        match (self.dice.below(9), ty) {
            (0, _) => self.constant(ty),
            (1..4, _) if let Some(known) = self.recent(&known) => known,
            (4 | 5, Type::Bool) => self.boundary(),
            (4, _) => {
                let axis = self.any_axis();
                let place = self.place(axis);
                self.graph.convert(place, ty)
            }
            _ => {
                let array = self.array_of(ty);
                self.load(array, depth)
            }
        }
    }

    /// Keeps an integer that is fed back from overflowing, unless the function is wild.
    pub fn bounded(&mut self, x: NodeId) -> NodeId {
        if self.graph.ty(x) == Type::Int && !self.wild { self.with_int(Remainder, x, 101) } else { x }
    }

    /// A loop of scalars, whose number of rounds may differ from point to point.
    fn scalar_loop(&mut self, ty: Type, depth: usize) -> NodeId {
        let (other, axis) = (self.any_type(), self.any_axis());
        let bound = self.place(axis);
        let bound = self.with_int(Min, bound, if self.sizes[0] > 50 { 3 } else { 9 });
        let initial = [self.graph.int(0), self.scalar(ty, depth), self.scalar(other, 0), self.constant(ty)];
        let (id, carried) = self.graph.open_loop(&initial);
        self.scoped(|this| {
            this.scope.steps.push(carried[0]);
            this.scope.scalars.extend(carried.iter().rev());
            let has_nest = this.sizes[0] < 10 && this.dice.one_in(4);
            if has_nest {
                let nest = this.any_nest(0);
                this.scope.arrays.push(nest);
            }
            let (done, early) = (this.graph.compare(Le, bound, carried[0]), this.scalar(Type::Bool, 1));
            let exit = if this.dice.one_in(3) { this.graph.or(done, early) } else { done };
            let (term, second) = (this.scalar(ty, depth), this.scalar(other, 1));
            let first = this.combined(carried[1], term);
            let next =
                [this.with_int(Add, carried[0], 1), this.bounded(first), this.bounded(second), carried[1]];
            let result = if this.dice.one_in(3) { this.combined(carried[1], carried[3]) } else { carried[1] };
            this.graph.close_loop(id, exit, &next, &[result])[0]
        })
    }

    /// A value that needs two of its type.
    pub fn combined(&mut self, x: NodeId, y: NodeId) -> NodeId {
        match self.graph.ty(x) {
            Type::Bool => self.graph.compare(self.dice.pick(&[Eq, Ne]), x, y),
            Type::Int => self.graph.binary(self.dice.pick(&[Add, Add, Sub, Max]), x, y),
            Type::Float => {
                let factor = self.graph.float(self.dice.pick(&[0.5, -0.7, 1.0]));
                let x = self.graph.binary(Mul, x, factor);
                self.graph.binary(self.dice.pick(&[Add, Sub]), x, y)
            }
        }
    }

    pub fn scalar(&mut self, ty: Type, depth: usize) -> NodeId {
        let Some(less) = depth.checked_sub(1) else { return self.leaf(ty, 0) };
        let node = match (self.dice.below(16), ty) {
            (0 | 1, _) => self.leaf(ty, depth),
            (2, _) => self.scalar_loop(ty, less),
            (3..6, _) => {
                let [condition, x, y] = [Type::Bool, ty, ty].map(|ty| self.scalar(ty, less));
                let y = if self.wild && self.dice.one_in(8) { self.graph.fault(ty) } else { y };
                self.graph.select(condition, x, y)
            }
            (_, Type::Bool) => {
                let of = self.any_type();
                let [x, y] = [of; 2].map(|ty| self.scalar(ty, less));
                self.graph.compare(self.dice.pick(&[Eq, Ne, Lt, Le, Gt, Ge]), x, y)
            }
            (6, Type::Float) => {
                let x = self.scalar(Type::Int, less);
                self.graph.convert(x, ty)
            }
            (6, Type::Int) => {
                let x = self.scalar(Type::Float, less);
                let x = if self.wild { x } else { self.clamped(x) };
                self.graph
                    .unary(self.dice.pick(&[Unary::Floor, Unary::Ceiling, Unary::Round, Unary::Truncate]), x)
            }
            (7, _) => {
                let (x, sine) = (self.scalar(ty, less), Unary::Math(Function::Sin));
                let ops = [Unary::Neg, Unary::Abs, sine, sine, Unary::Sqrt];
                self.graph.unary(self.dice.pick(&ops[..if ty == Type::Int { 2 } else { 5 }]), x)
            }
            (8, Type::Int) => {
                let (x, y) =
                    (self.scalar(ty, less), if self.wild { self.scalar(ty, 0) } else { self.constant(ty) });
                self.graph.binary(self.dice.pick(&[Quotient, Remainder, Modulo]), x, y)
            }
            (choice, _) => {
                let [x, y] = [ty; 2].map(|ty| self.scalar(ty, less));
                let op = if choice == 8 { Div } else { self.dice.pick(&[Add, Add, Sub, Mul, Mul, Min, Max]) };
                self.graph.binary(op, x, y)
            }
        };
        self.scope.scalars.push(node);
        node
    }

    /// A number from -4 to 4, and no NaN.
    pub fn clamped(&mut self, x: NodeId) -> NodeId {
        let capped = self.with_int(Min, x, 4);
        self.with_int(Max, capped, -4)
    }
}
