//! Nodes that know their graph, so that a formula of floats can be written with operators.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Sub};

use egic_ir::math::Function;
use egic_ir::{Binary, Comparison, Graph, NodeId, Scalar, Unary};

/// A graph while wires refer to it.
pub struct Builder(RefCell<Graph>);

impl Builder {
    /// Lends the graph to `build`.
    pub fn on<T>(graph: &mut Graph, build: impl FnOnce(&Builder) -> T) -> T {
        let builder = Builder(RefCell::new(std::mem::take(graph)));
        let result = build(&builder);
        *graph = builder.0.into_inner();
        result
    }

    pub fn wire(&self, node: NodeId) -> Wire<'_> {
        Wire { builder: self, node }
    }
}

/// A node of a builder's graph. The operators leave out terms that are the constant zero, and so do not keep the
/// sign of a zero, nor the faults of what it multiplies.
#[derive(Clone, Copy)]
pub struct Wire<'a> {
    builder: &'a Builder,
    pub node: NodeId,
}

/// A wire, or a constant beside one.
pub trait Operand<'a> {
    fn beside(self, wire: Wire<'a>) -> Wire<'a>;
}

impl<'a> Operand<'a> for Wire<'a> {
    fn beside(self, _: Wire<'a>) -> Wire<'a> {
        self
    }
}

impl<'a> Operand<'a> for f64 {
    fn beside(self, wire: Wire<'a>) -> Wire<'a> {
        wire.build(|graph| graph.float(self))
    }
}

impl<'a> Operand<'a> for bool {
    fn beside(self, wire: Wire<'a>) -> Wire<'a> {
        wire.build(|graph| graph.bool(self))
    }
}

impl<'a> Wire<'a> {
    /// Another node of the same graph.
    pub fn build(self, node: impl FnOnce(&mut Graph) -> NodeId) -> Self {
        self.builder.wire(node(&mut self.builder.0.borrow_mut()))
    }

    pub fn constant(self, value: impl Operand<'a>) -> Self {
        value.beside(self)
    }

    pub fn as_constant(self) -> Option<Scalar> {
        self.builder.0.borrow().as_constant(self.node)
    }

    pub fn graph_size(self) -> usize {
        self.builder.0.borrow().len()
    }

    /// Whether it is the constant zero.
    pub fn is_zero(self) -> bool {
        matches!(self.as_constant(), Some(Scalar::Float(0.0)))
    }

    pub fn unary(self, op: Unary) -> Self {
        self.build(|graph| graph.unary(op, self.node))
    }

    pub fn binary(self, op: Binary, other: impl Operand<'a>) -> Self {
        let other = other.beside(self);
        self.build(|graph| graph.binary(op, self.node, other.node))
    }

    pub fn apply(self, function: Function) -> Self {
        self.unary(Unary::Math(function))
    }

    pub fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    pub fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    pub fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    pub fn min(self, other: impl Operand<'a>) -> Self {
        self.binary(Binary::Min, other)
    }

    pub fn max(self, other: impl Operand<'a>) -> Self {
        self.binary(Binary::Max, other)
    }

    /// The nearest whole float, of one below 2⁵¹ in magnitude.
    pub fn round(self) -> Self {
        const WITHOUT_FRACTION: f64 = (3u64 << 51) as f64;
        self + WITHOUT_FRACTION - WITHOUT_FRACTION
    }

    fn compare(self, op: Comparison, other: impl Operand<'a>) -> Self {
        let other = other.beside(self);
        self.build(|graph| graph.compare(op, self.node, other.node))
    }

    pub fn equals(self, other: impl Operand<'a>) -> Self {
        self.compare(Comparison::Eq, other)
    }

    pub fn below(self, other: impl Operand<'a>) -> Self {
        self.compare(Comparison::Lt, other)
    }

    pub fn above(self, other: impl Operand<'a>) -> Self {
        self.compare(Comparison::Gt, other)
    }

    /// `if self then x else y`.
    pub fn select(self, x: impl Operand<'a>, y: impl Operand<'a>) -> Self {
        let (x, y) = (x.beside(self), y.beside(self));
        if x.node == y.node && x.as_constant().is_some() {
            return x;
        }
        self.build(|graph| graph.select(self.node, x.node, y.node))
    }

    pub fn and(self, other: Self) -> Self {
        self.select(other, false)
    }

    pub fn or(self, other: Self) -> Self {
        self.select(true, other)
    }

    /// The same value, which faults unless `holds`.
    pub fn provided(self, holds: Self) -> Self {
        self.build(|graph| graph.guard(holds.node, self.node))
    }

    /// The same float, which faults unless it is finite.
    pub fn finite(self) -> Self {
        self.provided(self.abs().below(f64::INFINITY))
    }
}

impl<'a, T: Operand<'a>> Add<T> for Wire<'a> {
    type Output = Self;

    fn add(self, other: T) -> Self {
        match other.beside(self) {
            other if other.is_zero() => self,
            other if self.is_zero() => other,
            other => self.binary(Binary::Add, other),
        }
    }
}

impl<'a, T: Operand<'a>> Sub<T> for Wire<'a> {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        match other.beside(self) {
            other if other.is_zero() => self,
            other => self.binary(Binary::Sub, other),
        }
    }
}

impl<'a, T: Operand<'a>> Mul<T> for Wire<'a> {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        match other.beside(self) {
            other if other.is_zero() || self.is_zero() => self.constant(0.0),
            other => self.binary(Binary::Mul, other),
        }
    }
}

impl<'a, T: Operand<'a>> Div<T> for Wire<'a> {
    type Output = Self;

    fn div(self, other: T) -> Self {
        self.binary(Binary::Div, other)
    }
}

impl Neg for Wire<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}
