//! Making nodes. Constants are folded, and a rewrite is made only where it keeps every bit and every fault.
//!
//! An integer is converted where a float is wanted or stands beside it. Any other mismatch of types gives a
//! node that faults, so every graph is well typed.

use super::{Binary, Comparison, Graph, Loop, LoopId, Node, NodeId, Scalar, Shape, Type, Unary};
use crate::math;

impl Graph {
    /// A constant.
    pub fn constant(&mut self, value: Scalar) -> NodeId {
        self.intern(Node::Constant(value), value.ty())
    }

    /// A float constant.
    pub fn float(&mut self, value: f64) -> NodeId {
        self.constant(Scalar::Float(value))
    }

    /// An integer constant.
    pub fn int(&mut self, value: i64) -> NodeId {
        self.constant(Scalar::Int(value))
    }

    /// A Boolean constant.
    pub fn bool(&mut self, value: bool) -> NodeId {
        self.constant(Scalar::Bool(value))
    }

    /// See [`Node::Argument`].
    pub fn argument(&mut self, position: usize, ty: Type) -> NodeId {
        self.intern(Node::Argument(position, ty), ty)
    }

    /// See [`Node::Axis`].
    pub fn axis(&mut self, axis: usize) -> NodeId {
        self.intern(Node::Axis(axis), Type::Int)
    }

    /// A node that always faults.
    pub fn fault(&mut self, ty: Type) -> NodeId {
        self.intern(Node::Fault(ty), ty)
    }

    pub(crate) const FROZEN: u32 = 0;

    /// A new variable with the value of `x`. See [`Node::Mark`].
    pub fn variable(&mut self, x: NodeId) -> NodeId {
        self.has_variables = true;
        self.mark(self.len() as u32, x)
    }

    /// The value of `x`, through which no derivative passes.
    pub fn frozen(&mut self, x: NodeId) -> NodeId {
        self.mark(Graph::FROZEN, x)
    }

    pub(super) fn mark(&mut self, number: u32, x: NodeId) -> NodeId {
        self.intern_shaped(Node::Mark(number, x), self.ty(x), self.shape(x).cloned())
    }

    /// `x` as a value of type `ty`: itself, an integer made a float, or else a fault.
    pub fn convert(&mut self, x: NodeId, ty: Type) -> NodeId {
        match (self.ty(x), ty) {
            (from, to) if from == to => x,
            (Type::Int, Type::Float) => self.unary(Unary::ToFloat, x),
            _ => self.fault(ty),
        }
    }

    /// An operation on one value. Rounding an integer, or making a float of a float, does nothing.
    pub fn unary(&mut self, op: Unary, x: NodeId) -> NodeId {
        let (from, to) = op.signature(self.ty(x));
        if from != to && self.ty(x) == to {
            return x;
        }
        let x = self.convert(x, from);
        match (op, self.node(x)) {
            (_, &Node::Constant(value)) => self.folded(op.apply(value), to),
            (_, Node::Fault(_)) => self.fault(to),
            (Unary::Not | Unary::Neg, &Node::Unary(inner, y)) if inner == op && to != Type::Int => y,
            _ => self.intern(Node::Unary(op, x), to),
        }
    }

    /// An operation on two numbers.
    pub fn binary(&mut self, op: Binary, x: NodeId, y: NodeId) -> NodeId {
        let ty = op.ty(self.common_type(x, y));
        let (x, y) = (self.convert(x, ty), self.convert(y, ty));
        let is_one = |value| matches!(value, Scalar::Int(1) | Scalar::Float(1.0));
        match (op, self.as_constant(x), self.as_constant(y)) {
            (_, Some(x), Some(y)) => self.folded(op.apply(x, y), ty),
            (Binary::Add | Binary::Sub, _, Some(Scalar::Int(0))) => x,
            (Binary::Add, Some(Scalar::Int(0)), _) => y,
            (Binary::Mul | Binary::Quotient, _, Some(one)) if is_one(one) => x,
            (Binary::Mul, Some(one), _) if is_one(one) => y,
            (Binary::Div, _, Some(Scalar::Float(divisor))) if has_exact_reciprocal(divisor) => {
                let reciprocal = self.float(divisor.recip());
                self.binary(Binary::Mul, x, reciprocal)
            }
            (Binary::Pow, _, Some(Scalar::Float(y))) if let Some(whole) = math::whole_part_of_half(y) => {
                let (zero, one) = (self.float(0.0), self.float(1.0));
                let (lowest, highest) = (self.float(f64::NEG_INFINITY), self.float(f64::INFINITY));
                let (is_lowest, others) =
                    (self.compare(Comparison::Eq, x, lowest), self.binary(Binary::Add, x, zero));
                let unsigned = self.select(is_lowest, highest, others);
                let root = self.unary(Unary::Sqrt, unsigned);
                let power = (0..whole).fold(root, |power, _| self.binary(Binary::Mul, power, unsigned));
                if y < 0.0 { self.binary(Binary::Div, one, power) } else { power }
            }
            (Binary::Add | Binary::Sub, _, Some(Scalar::Int(n)))
                if let Some(sum) = self.shifted(op, x, n) =>
            {
                sum
            }
            (Binary::Add, Some(Scalar::Int(n)), _) if let Some(sum) = self.shifted(op, y, n) => sum,
            (Binary::ShiftLeft, _, Some(Scalar::Int(n @ 0..63))) => {
                let factor = self.int(1 << n);
                self.binary(Binary::Mul, x, factor)
            }
            (Binary::Add | Binary::Mul, ..) => self.intern(Node::Binary(op, x.min(y), x.max(y)), ty),
            _ => self.intern(Node::Binary(op, x, y), ty),
        }
    }

    /// A position plus or minus a constant, with the constants gathered. No position is near enough to overflow.
    fn shifted(&mut self, op: Binary, x: NodeId, n: i64) -> Option<NodeId> {
        let is_position = |id| matches!(self.node(id), Node::Axis(_));
        let (position, before) = match *self.node(x) {
            Node::Binary(Binary::Add, a, b) if is_position(a) => (a, self.as_int(b)?),
            Node::Binary(Binary::Add, a, b) if is_position(b) => (b, self.as_int(a)?),
            _ => return None,
        };
        let (before, n) = (i32::try_from(before).ok()?, i32::try_from(n).ok()?);
        let shift =
            self.int(i64::from(before) + if op == Binary::Add { i64::from(n) } else { -i64::from(n) });
        Some(self.binary(Binary::Add, position, shift))
    }

    /// A comparison. `Gt` and `Ge` are stored as `Lt` and `Le`, with the operands exchanged.
    pub fn compare(&mut self, op: Comparison, x: NodeId, y: NodeId) -> NodeId {
        let ty = self.common_type(x, y);
        let (x, y) = (self.convert(x, ty), self.convert(y, ty));
        if let (Some(x), Some(y)) = (self.as_constant(x), self.as_constant(y)) {
            return self.bool(op.apply(x, y));
        }
        let node = match op {
            Comparison::Gt => Node::Compare(Comparison::Lt, y, x),
            Comparison::Ge => Node::Compare(Comparison::Le, y, x),
            _ => Node::Compare(op, x, y),
        };
        self.intern(node, Type::Bool)
    }

    /// `if condition then x else y`. An arm that is a [`Node::Fault`] takes the other's type.
    pub fn select(&mut self, condition: NodeId, x: NodeId, y: NodeId) -> NodeId {
        let condition = self.convert(condition, Type::Bool);
        if let (Some(a), Some(b), None) = (self.shape(x), self.shape(y), self.as_constant(condition)) {
            let shape = a.iter().zip(b.iter()).map(|(a, b)| a.filter(|_| a == b)).collect();
            return self.intern_shaped(Node::Select(condition, x, y), self.ty(x), Some(shape));
        }
        let ty = match (self.node(x), self.node(y)) {
            (Node::Fault(_), _) => self.ty(y),
            (_, Node::Fault(_)) => self.ty(x),
            _ => self.common_type(x, y),
        };
        let (x, y) = (self.convert(x, ty), self.convert(y, ty));
        match *self.node(condition) {
            Node::Constant(Scalar::Bool(true)) => x,
            Node::Constant(_) => y,
            Node::Unary(Unary::Not, opposite) => self.select(opposite, y, x),
            Node::Compare(Comparison::Lt, a, b) if ty != Type::Bool && [(x, y), (y, x)].contains(&(a, b)) => {
                self.binary(if a == x { Binary::Min } else { Binary::Max }, x, y)
            }
            _ => match (self.as_constant(x), self.as_constant(y)) {
                (Some(Scalar::Bool(true)), Some(Scalar::Bool(false))) => condition,
                (Some(Scalar::Bool(false)), Some(Scalar::Bool(true))) => self.unary(Unary::Not, condition),
                _ => self.intern(Node::Select(condition, x, y), ty),
            },
        }
    }

    /// `x && y`, which evaluates `y` only if `x` holds.
    pub fn and(&mut self, x: NodeId, y: NodeId) -> NodeId {
        let no = self.bool(false);
        self.select(x, y, no)
    }

    /// `x || y`, which evaluates `y` only if `x` does not hold.
    pub fn or(&mut self, x: NodeId, y: NodeId) -> NodeId {
        let yes = self.bool(true);
        self.select(x, yes, y)
    }

    /// Begins a [`Loop`], and gives the nodes for its carried values, which have the types of `initial`.
    /// A loop that is never closed does no harm, provided that no result uses those nodes.
    pub fn open_loop(&mut self, initial: &[NodeId]) -> (LoopId, Vec<NodeId>) {
        let shapes: Vec<_> = initial.iter().map(|&first| self.shape(first).cloned()).collect();
        self.open_shaped_loop(initial, &shapes)
    }

    /// The same, given the shape that each carried array has in every round.
    pub fn open_shaped_loop(
        &mut self,
        initial: &[NodeId],
        shapes: &[Option<Shape>],
    ) -> (LoopId, Vec<NodeId>) {
        let (id, exit) = (LoopId(self.loops.len() as u32), self.fault(Type::Bool));
        let carry =
            |k: usize| self.intern_shaped(Node::Carried(id, k), self.ty(initial[k]), shapes[k].clone());
        let carried: Vec<_> = (0..initial.len()).map(carry).collect();
        self.loops.push(Loop {
            initial: initial.to_vec(),
            carried: carried.clone(),
            exit,
            next: carried.clone(),
        });
        (id, carried)
    }

    /// Ends a loop that carries at least one value. `exit`, `next` and `results` are written in terms of the
    /// carried values; the nodes returned are the `results` of the last round, for use outside the loop.
    pub fn close_loop(
        &mut self,
        id: LoopId,
        exit: NodeId,
        next: &[NodeId],
        results: &[NodeId],
    ) -> Vec<NodeId> {
        self.seal_loop(id, exit, next);
        let carried = self.loop_parts(id).carried.clone();
        let finals: Vec<_> = (0..carried.len()).map(|k| (carried[k], self.final_value(id, k))).collect();
        let mut witness = finals[0].1;
        if let Some(rank) = self.shape(witness).map(|shape| shape.len()) {
            let corner = vec![self.int(0); rank];
            witness = self.component(witness, &corner);
        }
        let ended = self.compare(Comparison::Eq, witness, witness);
        // A result that ignores the carried values must still wait for the loop, which may fault or never end.
        let after = self.substitute(results, &finals);
        let wait = |(&old, new)| if old != new { new } else { self.select(ended, new, new) };
        results.iter().zip(after).map(wait).collect()
    }

    pub(crate) fn seal_loop(&mut self, id: LoopId, exit: NodeId, next: &[NodeId]) {
        let carried = self.loop_parts(id).carried.clone();
        assert_eq!(carried.len(), next.len(), "each carried value has a next one");
        self.loops[id.index()].exit = self.convert(exit, Type::Bool);
        self.loops[id.index()].next =
            next.iter().zip(carried).map(|(&x, own)| self.convert(x, self.ty(own))).collect();
    }

    pub(crate) fn final_value(&mut self, id: LoopId, k: usize) -> NodeId {
        let carried = self.loop_parts(id).carried[k];
        self.intern_shaped(Node::Final(id, k), self.ty(carried), self.shape(carried).cloned())
    }

    /// See [`Node::Scan`]. The loop is closed, and the value's shape does not change.
    pub fn scan(&mut self, id: LoopId, k: usize) -> NodeId {
        let carried = self.loop_parts(id).carried[k];
        let inner = self.shape(carried).into_iter().flat_map(|shape| shape.iter().copied());
        self.intern_shaped(
            Node::Scan(id, k),
            self.ty(carried),
            Some([None].into_iter().chain(inner).collect()),
        )
    }

    fn common_type(&self, x: NodeId, y: NodeId) -> Type {
        if self.ty(y) == Type::Float { Type::Float } else { self.ty(x) }
    }

    fn folded(&mut self, value: Option<Scalar>, ty: Type) -> NodeId {
        match value {
            Some(value) => self.constant(value),
            None => self.fault(ty),
        }
    }
}

/// Whether `x` is a power of two whose reciprocal is one too.
fn has_exact_reciprocal(x: f64) -> bool {
    x.is_normal() && x.recip().is_normal() && x.to_bits() << 12 == 0
}
