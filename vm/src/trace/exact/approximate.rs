//! From exact numbers to floats, and the arithmetic of those that are not fractions.

use egic_ir::math::Function;
use egic_ir::{Binary, Comparison, Graph, Node, NodeId, Scalar, Type, Unary};
use egic_runtime::{Value, number};

use super::ball::Ball;
use super::real::Real;
use super::wire::{Builder, Wire};
use super::{Exact, WHOLE_FLOATS};

/// Larger constant exponents are not worth a chain of products.
const MOST_MULTIPLIED: u64 = 64;
/// The magnitude that is expected of an index or an integer from data, and how far into a formula that is followed.
const USUAL_INTEGER: f64 = (1 << 24) as f64;
const DEEPEST_ESTIMATE: usize = 8;

/// A guess at the magnitude of an integer. It chooses between two ways that are both right.
fn usual_size(graph: &Graph, n: NodeId, depth: usize) -> f64 {
    let size = |n| usual_size(graph, n, depth + 1);
    match *graph.node(n) {
        Node::Constant(Scalar::Int(n)) => (n as f64).abs(),
        _ if depth == DEEPEST_ESTIMATE => USUAL_INTEGER,
        Node::Binary(Binary::Mul, x, y) => size(x) * size(y),
        Node::Binary(Binary::Remainder | Binary::Modulo, _, x) | Node::Unary(Unary::Neg | Unary::Abs, x) => {
            size(x)
        }
        Node::Binary(_, x, y) | Node::Select(_, x, y) => size(x).max(size(y)),
        _ => USUAL_INTEGER,
    }
}

/// Whether an integer is a float. It is asked of the integer, so that a kernel can settle it from the index's range.
fn is_float(graph: &mut Graph, n: NodeId) -> NodeId {
    let [least, most] = [-WHOLE_FLOATS, WHOLE_FLOATS].map(|bound| graph.int(bound as i64));
    let (above, below) = (graph.compare(Comparison::Ge, n, least), graph.compare(Comparison::Le, n, most));
    graph.and(above, below)
}

/// An integer as a sum of two floats. One that is unlikely to need the second faults if it does.
fn split(graph: &mut Graph, n: NodeId) -> Ball<NodeId> {
    let (high, zero) = (graph.convert(n, Type::Float), graph.float(0.0));
    if usual_size(graph, n, 0) < WHOLE_FLOATS / 2.0 {
        let fits = is_float(graph, n);
        return Ball { high: graph.guard(fits, high), low: zero, radius: zero };
    }
    let whole = graph.unary(Unary::Truncate, high);
    let rest = graph.binary(Binary::Sub, n, whole);
    Ball { high, low: graph.convert(rest, Type::Float), radius: zero }
}

/// The float nearest to a fraction. A quotient of floats is that only if neither term was rounded.
fn quotient(graph: &mut Graph, top: NodeId, bottom: NodeId) -> NodeId {
    let plain = graph.binary(Binary::Div, top, bottom);
    if matches!(graph.as_constant(bottom), Some(Scalar::Int(n)) if n.count_ones() == 1) {
        return plain;
    }
    let [top_fits, bottom_fits] = [top, bottom].map(|n| is_float(graph, n));
    let (both_fit, terms) = (graph.and(top_fits, bottom_fits), [top, bottom].map(|n| split(graph, n)));
    Builder::on(graph, |builder| {
        let [top, bottom] = terms.map(|term| term.map(|node| builder.wire(node)));
        if top.low.is_zero() && bottom.low.is_zero() {
            (top.high / bottom.high).node
        } else {
            builder.wire(both_fit).select(builder.wire(plain), (top / bottom).high).node
        }
    })
}

/// Computes with real numbers as wires.
pub fn with_reals<const N: usize, T>(
    graph: &mut Graph,
    numbers: [Exact; N],
    build: impl for<'a> FnOnce(&'a Builder, [Real<Wire<'a>>; N]) -> T,
) -> T {
    let reals = numbers.map(|number| number.to_real(graph));
    Builder::on(graph, |builder| build(builder, reals.map(|real| real.map(|node| builder.wire(node)))))
}

pub fn nodes(real: Real<Wire>) -> Real {
    real.map(|wire| wire.node)
}

impl Exact {
    /// A known exact number that is no fraction of machine integers, unless it is not real.
    pub fn known(graph: &mut Graph, value: &Value) -> Option<Exact> {
        if value.is_variable() {
            return None;
        }
        if let Some((top, bottom)) = number::as_multiple_of_pi(value) {
            return Some(Exact::Pi(graph.int(top), graph.int(bottom)));
        }
        let float = value.to_float().ok()?;
        let node = graph.float(float);
        let Some(rest) = number::rounding_error(value, float) else { return Some(Exact::Real(node)) };
        Some(Exact::Computed(Builder::on(graph, |builder| nodes(Real::constant(builder.wire(node), rest)))))
    }

    /// The very float that the machine makes of it, if that is easy to have.
    fn machine_float(self, graph: &mut Graph) -> Option<NodeId> {
        match self {
            Exact::Int(x) | Exact::Real(x) => Some(graph.convert(x, Type::Float)),
            Exact::Ratio(top, bottom) => Some(quotient(graph, top, bottom)),
            Exact::Pi(top, bottom) => match (graph.as_constant(top)?, graph.as_constant(bottom)?) {
                (Scalar::Int(top), Scalar::Int(bottom)) => {
                    Some(graph.float(number::multiple_of_pi(top, bottom).ok()?.to_float().ok()?))
                }
                _ => None,
            },
            Exact::Power(..) | Exact::Computed(_) => None,
        }
    }

    /// Its float. That of an approximate number faults where it would have lost more than a few digits.
    pub fn to_float(self, graph: &mut Graph) -> NodeId {
        self.machine_float(graph).unwrap_or_else(|| with_reals(graph, [self], |_, [x]| x.float().node))
    }

    /// The least and the greatest that the machine's float may be. With `only_sign`, floats of their signs will do.
    pub fn bounds(self, graph: &mut Graph, only_sign: bool) -> [NodeId; 2] {
        match (self.machine_float(graph), self) {
            (Some(float), _) => [float, float],
            (None, Exact::Pi(top, bottom)) => with_reals(graph, [Exact::Ratio(top, bottom)], |_, [x]| {
                x.bounds_times_pi(only_sign).map(|bound| bound.node)
            }),
            (None, _) => with_reals(graph, [self], |_, [x]| x.bounds(only_sign).map(|bound| bound.node)),
        }
    }

    fn to_real(self, graph: &mut Graph) -> Real {
        let (top, bottom) = match self {
            Exact::Power(real, _) | Exact::Computed(real) => return real,
            Exact::Real(x) => return Builder::on(graph, |builder| nodes(Real::rounded(builder.wire(x)))),
            Exact::Pi(top, bottom) => {
                return with_reals(graph, [Exact::Ratio(top, bottom)], |_, [x]| nodes(x.times_pi()));
            }
            Exact::Int(n) => (n, graph.int(1)),
            Exact::Ratio(top, bottom) => (top, bottom),
        };
        let (float, terms) = (self.to_float(graph), [top, bottom].map(|n| split(graph, n)));
        Builder::on(graph, |builder| {
            let [top, bottom] = terms.map(|term| term.map(|node| builder.wire(node)));
            nodes(Real::fraction(builder.wire(float), top, bottom))
        })
    }

    /// An operation whose result is no fraction of machine integers, or may be none.
    pub(super) fn real_binary(self, graph: &mut Graph, op: Binary, other: Exact) -> Real {
        let exponent = if let Exact::Int(n) = other { graph.as_constant(n) } else { None };
        with_reals(graph, [self, other], |_, [x, y]| {
            nodes(match (op, self, other, exponent) {
                (Binary::Pow, .., Some(Scalar::Int(n)))
                    if (1..=MOST_MULTIPLIED).contains(&n.unsigned_abs()) =>
                {
                    x.multiplied(n)
                }
                (Binary::Pow, Exact::Int(_), Exact::Int(_), _) => x.power_of_integers(y),
                (Binary::Pow, ..) => x.power(y, matches!(other, Exact::Int(_))),
                _ => x.arithmetic(op, y),
            })
        })
    }

    /// The negation, the magnitude, the square root or an elementary function.
    pub(super) fn real_unary(self, graph: &mut Graph, op: Unary) -> Real {
        use Function::{Cos, Sin, Tan};
        match (op, self) {
            (Unary::Math(function @ (Sin | Cos | Tan)), Exact::Pi(top, bottom)) => {
                Builder::on(graph, |builder| {
                    let [top, bottom] = [top, bottom].map(|n| builder.wire(n).unary(Unary::ToFloat));
                    nodes(match function {
                        Sin => Real::sine_of_turn(top, bottom, 0.0),
                        Cos => Real::sine_of_turn(top, bottom, 0.5),
                        _ => Real::tangent_of_turn(top, bottom),
                    })
                })
            }
            (Unary::Sqrt, _) if let Some((top, bottom)) = self.small_fraction(graph) => {
                with_reals(graph, [self], |builder, [x]| {
                    let [top, bottom] = [top, bottom].map(|n| builder.wire(n).unary(Unary::ToFloat));
                    nodes(x.root_of_fraction(top, bottom))
                })
            }
            _ => with_reals(graph, [self], |_, [x]| nodes(x.unary(op))),
        }
    }
}
