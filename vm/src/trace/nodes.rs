//! The runtime's formulas for small matrices and complex numbers, done on nodes.

use egic_ir::math::{Family, Function};
use egic_ir::{Binary, Comparison, Graph, NodeId, Unary};
use egic_runtime::algebra::{Elementary, Special};
use egic_runtime::complex::Functions;
use egic_runtime::tensor::elimination::Arithmetic;

/// The operation of the IR for a special function.
pub enum Primitive {
    Unary(Function),
    Binary(Family),
}

impl From<Special> for Primitive {
    fn from(function: Special) -> Primitive {
        match function {
            Special::Expm1 => Primitive::Unary(Function::Expm1),
            Special::Log1p => Primitive::Unary(Function::Log1p),
            Special::Erf => Primitive::Unary(Function::Erf),
            Special::Erfc => Primitive::Unary(Function::Erfc),
            Special::Gamma => Primitive::Unary(Function::Gamma),
            Special::LogGamma => Primitive::Unary(Function::LogGamma),
            Special::Polygamma => Primitive::Binary(Family::Polygamma),
            Special::BesselJ => Primitive::Binary(Family::BesselJ),
            Special::BesselY => Primitive::Binary(Family::BesselY),
            Special::Sign | Special::Hypot | Special::Atan2 => unreachable!("it is made of other operations"),
        }
    }
}

pub struct Nodes<'a>(pub &'a mut Graph);

impl Arithmetic for Nodes<'_> {
    type Float = NodeId;

    fn constant(&mut self, x: f64) -> NodeId {
        self.0.float(x)
    }

    fn sum(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.0.binary(Binary::Add, x, y)
    }

    fn negated(&mut self, x: NodeId) -> NodeId {
        self.0.unary(Unary::Neg, x)
    }

    fn difference(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.0.binary(Binary::Sub, x, y)
    }

    fn product(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.0.binary(Binary::Mul, x, y)
    }

    fn quotient(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.0.binary(Binary::Div, x, y)
    }

    fn magnitude(&mut self, x: NodeId) -> NodeId {
        if !self.0.has_variables() {
            return self.0.unary(Unary::Abs, x);
        }
        // A smooth formula may take a sign off and put it back. So the slope at a zero is that of its side, and not 0.
        let [zero, one] = [0.0, 1.0].map(|own| self.constant(own));
        let (reciprocal, opposite) = (self.quotient(one, x), self.negated(x));
        let witness = self.sum(x, reciprocal);
        self.if_at_most(witness, zero, opposite, x)
    }

    fn root(&mut self, x: NodeId) -> NodeId {
        self.0.unary(Unary::Sqrt, x)
    }

    fn if_at_most(&mut self, x: NodeId, y: NodeId, yes: NodeId, no: NodeId) -> NodeId {
        let holds = self.0.compare(Comparison::Le, x, y);
        self.0.select(holds, yes, no)
    }
}

impl Functions for Nodes<'_> {
    fn call(&mut self, function: Elementary, x: NodeId) -> NodeId {
        self.0.unary(super::elementary(function), x)
    }

    fn special(&mut self, function: Special, first: NodeId, x: NodeId) -> NodeId {
        match function.into() {
            Primitive::Unary(function) => self.0.unary(Unary::Math(function), x),
            Primitive::Binary(family) => self.0.binary(Binary::Family(family), first, x),
        }
    }

    fn angle(&mut self, y: NodeId, x: NodeId) -> NodeId {
        self.0.binary(Binary::Atan2, y, x)
    }

    fn power(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.0.binary(Binary::Pow, x, y)
    }

    fn extremum(&mut self, is_greater: bool, x: NodeId, y: NodeId) -> NodeId {
        self.0.extremum(if is_greater { Binary::Max } else { Binary::Min }, x, y)
    }
}
