//! The derivative of each operation on scalars, and the share that each term has in a fold.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::SUM;
use crate::graph::{Binary, Comparison, Fold, Graph, Nest, Node, NodeId, Unary};
use crate::math::{Family, Function};

/// How a node of floats changes with its operands.
pub enum Rule {
    /// It is the first of two nodes where a condition holds, and else the second.
    Choice(NodeId, [NodeId; 2]),
    /// It is smooth in these operands. See [`Graph::times_partial`].
    Smooth(Vec<NodeId>),
}

impl Graph {
    /// The rule of a selection, or of an operation on scalars.
    pub(super) fn rule(&mut self, id: NodeId) -> Option<Rule> {
        Some(match *self.node(id) {
            Node::Select(condition, x, y) => Rule::Choice(condition, [x, y]),
            Node::Binary(Binary::Min, x, y) => Rule::Choice(self.compare(Comparison::Lt, x, y), [x, y]),
            Node::Binary(Binary::Max, x, y) => Rule::Choice(self.compare(Comparison::Gt, x, y), [x, y]),
            Node::Binary(_, x, y) => Rule::Smooth(vec![x, y]),
            Node::Unary(_, x) | Node::Mark(_, x) => Rule::Smooth(vec![x]),
            _ => return None,
        })
    }

    /// `factor` times the derivative of a smooth node by the operand at a place, unless it has none.
    pub(super) fn times_partial(&mut self, id: NodeId, place: usize, factor: NodeId) -> Option<NodeId> {
        match *self.node(id) {
            Node::Unary(op, x) => unary(self, op, [x, id], factor),
            Node::Binary(op, x, y) => binary(self, op, place, [x, y, id], factor),
            _ => Some(factor),
        }
    }

    /// The same, but zero where it would be NaN and the factor or the slope is zero, since the other is then only too
    /// large for a float. Elsewhere it stays the plain product, whose own derivative is right at a zero too.
    pub(super) fn times_partial_or_zero(
        &mut self,
        id: NodeId,
        place: usize,
        factor: NodeId,
    ) -> Option<NodeId> {
        let [zero, one] = [0.0, 1.0].map(|x| self.float(x));
        let (term, slope) = (self.times_partial(id, place, factor)?, self.times_partial(id, place, one)?);
        if self.as_constant(slope).is_some() || factor == one {
            return Some(term);
        }
        let [first, second] = [factor, slope].map(|own| self.compare(Comparison::Eq, own, zero));
        let (is_nan, has_zero) = (self.compare(Comparison::Ne, term, term), self.or(first, second));
        let is_lost = self.and(is_nan, has_zero);
        Some(self.select(is_lost, zero, term))
    }

    /// Whether a node's slope can be infinite where its operands are finite.
    pub(super) fn is_steep(&self, id: NodeId) -> bool {
        use Function::{Atan, Cos, Erf, Erfc, Sin, Tan, Tanh};
        match *self.node(id) {
            Node::Unary(Unary::Math(Sin | Cos | Tan | Atan | Tanh | Erf | Erfc), _) => false,
            Node::Unary(op, _) => matches!(op, Unary::Sqrt | Unary::Math(_)),
            Node::Binary(op, ..) => matches!(op, Binary::Pow | Binary::Atan2 | Binary::Family(_)),
            _ => false,
        }
    }

    /// `value` where a condition holds, and else zero.
    pub(super) fn or_zero(&mut self, condition: NodeId, value: NodeId) -> NodeId {
        let zero = self.float(0.0);
        self.select(condition, value, zero)
    }

    /// The condition on which the term `root` of a fold counts, and its weight, given the fold's value there.
    ///
    /// Of equal extremes the last counts, as it does in the machine. A product's weights are right at zeros too.
    pub(super) fn share_in_fold(
        &mut self,
        nest: &Nest,
        root: NodeId,
        result: NodeId,
    ) -> (Option<NodeId>, Option<NodeId>) {
        let axes = self.own_axes(nest.extents.len());
        let folded = |graph: &mut Graph, operation, term| {
            let fold = Some(Fold { operation, ..SUM });
            let array = graph.nest(Nest {
                roots: vec![term; nest.roots.len()],
                fold,
                tag: nest.tag | Nest::DERIVED,
                ..nest.clone()
            });
            let zero = graph.int(0);
            let position: Vec<_> =
                (0..nest.rank).map(|axis| if nest.is_unrolled(axis) { zero } else { axes[axis] }).collect();
            graph.component(array, &position)
        };
        match nest.fold.map(|fold| fold.operation) {
            None | Some(Binary::Add) => (None, None),
            Some(Binary::Mul) => {
                let ([zero, one], [none, once]) =
                    ([0.0, 1.0].map(|x| self.float(x)), [0, 1].map(|n| self.int(n)));
                let is_zero = self.compare(Comparison::Eq, root, zero);
                let [flag, factor] = [(once, none), (one, root)].map(|(x, y)| self.select(is_zero, x, y));
                let (zeros, others) = (folded(self, Binary::Add, flag), folded(self, Binary::Mul, factor));
                (
                    Some(self.compare(Comparison::Eq, zeros, flag)),
                    Some(self.binary(Binary::Div, others, factor)),
                )
            }
            Some(_) => {
                let (mut place, nowhere) = (self.int(0), self.int(-1));
                for (&axis, &extent) in axes.iter().zip(&nest.extents).skip(nest.rank) {
                    let before = self.binary(Binary::Mul, place, extent);
                    place = self.binary(Binary::Add, before, axis);
                }
                let (is_extreme, is_nan) =
                    (self.compare(Comparison::Eq, root, result), self.compare(Comparison::Ne, root, root));
                let counts = self.or(is_extreme, is_nan);
                let candidate = self.select(counts, place, nowhere);
                let last = folded(self, Binary::Max, candidate);
                (Some(self.compare(Comparison::Eq, place, last)), None)
            }
        }
    }
}

fn product(graph: &mut Graph, x: NodeId, y: NodeId) -> NodeId {
    graph.binary(Binary::Mul, x, y)
}

/// `constant` and `x` under an operation.
fn with(graph: &mut Graph, constant: f64, op: Binary, x: NodeId) -> NodeId {
    let constant = graph.float(constant);
    graph.binary(op, constant, x)
}

/// `1 - x²`, which does not cancel near 1.
fn one_less_square(graph: &mut Graph, x: NodeId) -> NodeId {
    let [less, more] = [Binary::Sub, Binary::Add].map(|op| with(graph, 1.0, op, x));
    product(graph, less, more)
}

/// `y` is the operation's value at `x`.
fn unary(graph: &mut Graph, op: Unary, [x, y]: [NodeId; 2], factor: NodeId) -> Option<NodeId> {
    use Function::*;
    let call = |graph: &mut Graph, function, x| graph.unary(Unary::Math(function), x);
    let one_more_square = |graph: &mut Graph, x| {
        let square = product(graph, x, x);
        with(graph, 1.0, Binary::Add, square)
    };
    let (opposite, times, over) = (graph.unary(Unary::Neg, factor), Binary::Mul, Binary::Div);
    let (factor, op, other) = match op {
        Unary::Not | Unary::ToFloat | Unary::Floor | Unary::Ceiling | Unary::Round | Unary::Truncate => {
            return None;
        }
        Unary::Neg => return Some(opposite),
        Unary::Abs => {
            let zero = graph.float(0.0);
            let [is_above, is_below] = [Comparison::Gt, Comparison::Lt].map(|op| graph.compare(op, x, zero));
            let otherwise = graph.or_zero(is_below, opposite);
            return Some(graph.select(is_above, factor, otherwise));
        }
        Unary::Sqrt => (with(graph, 0.5, times, factor), over, y),
        Unary::Math(function) => match function {
            Cbrt => (with(graph, 1.0 / 3.0, times, factor), over, product(graph, y, y)),
            Exp => (factor, times, y),
            Log => (factor, over, x),
            Sin => (factor, times, call(graph, Cos, x)),
            Cos => (opposite, times, call(graph, Sin, x)),
            Tan => (factor, times, one_more_square(graph, y)),
            Atan => (factor, over, one_more_square(graph, x)),
            Sinh => (factor, times, call(graph, Cosh, x)),
            Cosh => (factor, times, call(graph, Sinh, x)),
            Tanh => (factor, times, one_less_square(graph, y)),
            Atanh => (factor, over, one_less_square(graph, x)),
            Asin | Acos | Acosh | Asinh => {
                let square =
                    if function == Asinh { one_more_square(graph, x) } else { one_less_square(graph, x) };
                let square = if function == Acosh { graph.unary(Unary::Neg, square) } else { square };
                (if function == Acos { opposite } else { factor }, over, graph.unary(Unary::Sqrt, square))
            }
            Expm1 => (factor, times, call(graph, Exp, x)),
            Log1p => (factor, over, with(graph, 1.0, Binary::Add, x)),
            Erf | Erfc => {
                let square = product(graph, x, x);
                let exponent = graph.unary(Unary::Neg, square);
                let (bell, signed) =
                    (call(graph, Exp, exponent), if function == Erf { factor } else { opposite });
                (with(graph, FRAC_2_SQRT_PI, times, signed), times, bell)
            }
            Gamma | LogGamma => {
                let digamma = with(graph, 0.0, Binary::Family(Family::Polygamma), x);
                (if function == Gamma { product(graph, factor, y) } else { factor }, times, digamma)
            }
        },
    };
    Some(graph.binary(op, factor, other))
}

/// `z` is the operation's value at `x` and `y`.
fn binary(
    graph: &mut Graph,
    op: Binary,
    place: usize,
    [x, y, z]: [NodeId; 3],
    factor: NodeId,
) -> Option<NodeId> {
    let [zero, one] = [0.0, 1.0].map(|own| graph.float(own));
    Some(match (op, place) {
        (Binary::Add, _) | (Binary::Sub, 0) => factor,
        (Binary::Sub, _) => graph.unary(Unary::Neg, factor),
        (Binary::Mul, _) => product(graph, factor, [y, x][place]),
        (Binary::Div, 0) => graph.binary(Binary::Div, factor, y),
        // The reciprocal's own derivative needs no second division.
        (Binary::Div, _) => {
            let ratio =
                if x == one { product(graph, factor, z) } else { graph.binary(Binary::Div, factor, y) };
            let size = product(graph, ratio, z);
            graph.unary(Unary::Neg, size)
        }
        (Binary::Pow, 0) => {
            let (less, varies) = (graph.binary(Binary::Sub, y, one), graph.compare(Comparison::Ne, y, zero));
            let power = graph.binary(Binary::Pow, x, less);
            let slope = product(graph, y, power);
            let slope = graph.or_zero(varies, slope);
            product(graph, factor, slope)
        }
        (Binary::Pow, _) => {
            let (log, varies) =
                (graph.unary(Unary::Math(Function::Log), x), graph.compare(Comparison::Ne, x, zero));
            let slope = product(graph, z, log);
            let slope = graph.or_zero(varies, slope);
            product(graph, factor, slope)
        }
        (Binary::Atan2, _) => {
            let [first, second] = [x, y].map(|own| product(graph, own, own));
            let (square, side) = (
                graph.binary(Binary::Add, first, second),
                if place == 0 { y } else { graph.unary(Unary::Neg, x) },
            );
            let slope = graph.binary(Binary::Div, side, square);
            product(graph, factor, slope)
        }
        (Binary::Family(_), 0) => return None,
        (Binary::Family(family), _) => {
            let [lower, higher] = [Binary::Sub, Binary::Add].map(|step| {
                let order = graph.binary(step, x, one);
                graph.binary(op, order, y)
            });
            let difference = graph.binary(Binary::Sub, lower, higher);
            let slope =
                if family == Family::Polygamma { higher } else { with(graph, 0.5, Binary::Mul, difference) };
            product(graph, factor, slope)
        }
        (Binary::Min | Binary::Max, _) => unreachable!("an extremum is a choice"),
        (Binary::Quotient | Binary::Remainder | Binary::Modulo, _)
        | (Binary::BitAnd | Binary::BitOr | Binary::BitXor, _)
        | (Binary::ShiftLeft | Binary::ShiftRight | Binary::Threefry, _) => return None,
    })
}
