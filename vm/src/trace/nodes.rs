//! The runtime's formulas for small matrices and complex numbers, done on nodes.

use egic_ir::{Binary, Comparison, Graph, NodeId, Unary};
use egic_runtime::algebra::Elementary;
use egic_runtime::complex::Functions;
use egic_runtime::tensor::elimination::Arithmetic;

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
        self.0.unary(Unary::Abs, x)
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
