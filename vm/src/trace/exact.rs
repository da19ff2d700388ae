//! Arithmetic on exact numbers that are not known yet. What does not fit in machine integers faults.

use egic_kernel::{Binary, Comparison, Graph, NodeId, Scalar, Type, Unary};
use egic_runtime::number::power_chain;

use super::number::{Number, on_floats};

/// Below this, every integer is a float.
pub const WHOLE_FLOATS: f64 = (1u64 << 53) as f64;

/// An exact number.
#[derive(Clone, Copy, PartialEq)]
pub enum Exact {
    Int(NodeId),
    /// A numerator and a positive denominator, not in lowest terms.
    Ratio(NodeId, NodeId),
    /// What comes of a power of integers such as `2 ^ k`, which may be huge or a fraction: a float near it, and the
    /// integer. Only what asks for the integer faults if it is none.
    Power(NodeId, NodeId),
    /// A float near a real constant such as `π * i`. It is of use only once it meets a float.
    Real(NodeId),
}

/// `value`, which faults unless `holds`.
pub fn provided(graph: &mut Graph, holds: NodeId, value: NodeId) -> NodeId {
    let fault = graph.fault(graph.ty(value));
    graph.select(holds, value, fault)
}

fn compared_to_zero(graph: &mut Graph, op: Comparison, x: NodeId) -> NodeId {
    let zero = graph.int(0);
    graph.compare(op, x, zero)
}

/// A product of copies of the base, grouped as the machine groups it.
pub fn power(graph: &mut Graph, base: NodeId, exponent: u64) -> NodeId {
    let Ok(power) = power_chain(base, exponent, |x, y| {
        Ok::<_, std::convert::Infallible>(graph.binary(Binary::Mul, x, y))
    });
    power
}

/// Whether the magnitude of a float is below a bound.
pub fn is_below(graph: &mut Graph, x: NodeId, bound: f64) -> NodeId {
    let (magnitude, bound) = (graph.unary(Unary::Abs, x), graph.float(bound));
    graph.compare(Comparison::Lt, magnitude, bound)
}

/// A power of integers by repeated squaring, which faults on a negative exponent.
fn integer_power(graph: &mut Graph, base: NodeId, exponent: NodeId) -> NodeId {
    let [one, two] = [1, 2].map(|n| graph.int(n));
    let (id, carried) = graph.open_loop(&[base, exponent, one]);
    let (square, left, result) = (carried[0], carried[1], carried[2]);
    let [half, bit] = [Binary::Quotient, Binary::Remainder].map(|op| graph.binary(op, left, two));
    let [is_odd, goes_on] = [bit, half].map(|n| compared_to_zero(graph, Comparison::Gt, n));
    let (product, squared) =
        (graph.binary(Binary::Mul, result, square), graph.binary(Binary::Mul, square, square));
    let result = graph.select(is_odd, product, result);
    let exit = graph.unary(Unary::Not, goes_on);
    let result = graph.close_loop(id, exit, &[squared, half, result], &[result])[0];
    let is_natural = compared_to_zero(graph, Comparison::Ge, exponent);
    provided(graph, is_natural, result)
}

/// The greatest common divisor, by Euclid's algorithm. Zero beside a negative number is left to the machine.
pub fn gcd(graph: &mut Graph, x: NodeId, y: NodeId) -> NodeId {
    let magnitudes = [x, y].map(|n| graph.unary(Unary::Abs, n));
    let (id, carried) = graph.open_loop(&magnitudes);
    let exit = compared_to_zero(graph, Comparison::Eq, carried[1]);
    let rest = graph.binary(Binary::Remainder, carried[0], carried[1]);
    let common = graph.close_loop(id, exit, &[carried[1], rest], &carried[..1])[0];
    let [least, most] = [Binary::Min, Binary::Max].map(|op| graph.binary(op, x, y));
    let (is_natural, has_no_zero) =
        (compared_to_zero(graph, Comparison::Ge, least), compared_to_zero(graph, Comparison::Ne, most));
    let is_plain = graph.or(is_natural, has_no_zero);
    provided(graph, is_plain, common)
}

impl Exact {
    /// A float that stands for an exact number. It faults unless it is finite, since the number is then complex or
    /// an error, and its zero has no sign.
    fn checked(graph: &mut Graph, x: NodeId) -> NodeId {
        let (finite, zero) = (is_below(graph, x, f64::INFINITY), graph.float(0.0));
        let unsigned = graph.binary(Binary::Add, x, zero);
        provided(graph, finite, unsigned)
    }

    /// A float near the result of an operation. It faults where numbers too large for a float's digits cancel.
    fn approximated(self, graph: &mut Graph, op: Binary, other: Exact) -> NodeId {
        let mut result = on_floats(graph, op, Number::Exact(self), Number::Exact(other));
        if matches!(op, Binary::Add | Binary::Sub) {
            let term = self.to_float(graph);
            let ratio = graph.binary(Binary::Div, term, result);
            let (is_small, survives) = (is_below(graph, term, WHOLE_FLOATS), is_below(graph, ratio, 16.0));
            let is_sure = graph.or(is_small, survives);
            result = provided(graph, is_sure, result);
        }
        Exact::checked(graph, result)
    }

    /// The node of an integer or a power.
    fn whole(self) -> Option<NodeId> {
        if let Exact::Int(n) | Exact::Power(_, n) = self { Some(n) } else { None }
    }

    /// Its numerator and denominator, if no float would serve better.
    fn small_fraction(self, graph: &mut Graph) -> Option<(NodeId, NodeId)> {
        self.fraction(graph).filter(|_| !matches!(self, Exact::Power(..)))
    }

    pub fn to_float(self, graph: &mut Graph) -> NodeId {
        match self {
            Exact::Int(x) | Exact::Power(x, _) | Exact::Real(x) => graph.convert(x, Type::Float),
            Exact::Ratio(top, bottom) => graph.binary(Binary::Div, top, bottom),
        }
    }

    fn fraction(self, graph: &mut Graph) -> Option<(NodeId, NodeId)> {
        match self {
            Exact::Int(n) | Exact::Power(_, n) => Some((n, graph.int(1))),
            Exact::Ratio(top, bottom) => Some((top, bottom)),
            Exact::Real(_) => None,
        }
    }

    fn ratio(graph: &Graph, top: NodeId, bottom: NodeId) -> Exact {
        if graph.as_constant(bottom) == Some(Scalar::Int(1)) {
            Exact::Int(top)
        } else {
            Exact::Ratio(top, bottom)
        }
    }

    /// The numerators of two fractions over one denominator, and that.
    pub fn aligned(self, graph: &mut Graph, other: Exact) -> Option<[NodeId; 3]> {
        let ((a, b), (c, d)) = (self.fraction(graph)?, other.fraction(graph)?);
        Some(if b == d {
            [a, c, b]
        } else {
            [(a, d), (c, b), (b, d)].map(|(x, y)| graph.binary(Binary::Mul, x, y))
        })
    }

    /// The integer, which faults if the number is none.
    pub fn to_int(self, graph: &mut Graph) -> Option<NodeId> {
        if let Some(n) = self.whole() {
            return Some(n);
        }
        let (top, bottom) = self.fraction(graph)?;
        let [whole, rest] = [Binary::Quotient, Binary::Remainder].map(|op| graph.binary(op, top, bottom));
        let divides = compared_to_zero(graph, Comparison::Eq, rest);
        Some(provided(graph, divides, whole))
    }

    pub fn select(graph: &mut Graph, condition: NodeId, x: Exact, y: Exact) -> Exact {
        if let (Some((a, b)), Some((c, d))) = (x.small_fraction(graph), y.small_fraction(graph)) {
            let (top, bottom) =
                (graph.select(condition, a, c), if b == d { b } else { graph.select(condition, b, d) });
            return Exact::ratio(graph, top, bottom);
        }
        let (a, b) = (x.to_float(graph), y.to_float(graph));
        let near = graph.select(condition, a, b);
        match x.whole().zip(y.whole()) {
            Some((m, n)) => Exact::Power(near, graph.select(condition, m, n)),
            None => Exact::Real(near),
        }
    }

    pub fn binary(self, graph: &mut Graph, op: Binary, other: Exact) -> Option<Exact> {
        let fractions = self.small_fraction(graph).zip(other.small_fraction(graph));
        let exponent = if let Exact::Int(n) = other { graph.as_constant(n) } else { None };
        let (top, bottom) = match (op, fractions, exponent) {
            (Binary::Quotient | Binary::Remainder | Binary::Modulo, ..) => {
                let (x, y) = (self.to_int(graph)?, other.to_int(graph)?);
                return Some(Exact::Int(graph.binary(op, x, y)));
            }
            (Binary::Add | Binary::Sub | Binary::Min | Binary::Max, Some(_), _) => {
                let [x, y, bottom] = self.aligned(graph, other)?;
                (graph.binary(op, x, y), bottom)
            }
            (Binary::Mul, Some(((a, b), (c, d))), _) => (graph.binary(op, a, c), graph.binary(op, b, d)),
            (Binary::Div, Some(_), _) => {
                let [top, bottom, _] = self.aligned(graph, other)?;
                let [above, below] =
                    [Comparison::Gt, Comparison::Lt].map(|op| compared_to_zero(graph, op, bottom));
                let negated = graph.unary(Unary::Neg, top);
                let negated = provided(graph, below, negated);
                (graph.select(above, top, negated), graph.unary(Unary::Abs, bottom))
            }
            (Binary::Pow, Some(((a, b), _)), Some(Scalar::Int(n @ 1..64))) => {
                (power(graph, a, n as u64), power(graph, b, n as u64))
            }
            (Binary::Pow, ..) if self == Exact::Int(graph.int(-1)) && matches!(other, Exact::Int(_)) => {
                let (n, [one, two]) = (other.to_int(graph)?, [1, 2].map(|n| graph.int(n)));
                let odd = graph.binary(Binary::Modulo, n, two);
                let twice = graph.binary(Binary::Add, odd, odd);
                (graph.binary(Binary::Sub, one, twice), one)
            }
            _ => {
                let near = self.approximated(graph, op, other);
                return Some(match (op, self.whole().zip(other.whole())) {
                    (Binary::Div, _) | (_, None) => Exact::Real(near),
                    (Binary::Pow, Some((m, n))) => Exact::Power(near, integer_power(graph, m, n)),
                    (_, Some((m, n))) => Exact::Power(near, graph.binary(op, m, n)),
                });
            }
        };
        Some(Exact::ratio(graph, top, bottom))
    }

    pub fn unary(self, graph: &mut Graph, op: Unary) -> Option<Exact> {
        let (top, bottom) = match (op, self) {
            (Unary::Sqrt | Unary::Math(_), _) | (Unary::Abs | Unary::Neg, Exact::Real(_)) => {
                let x = self.to_float(graph);
                let x = graph.unary(op, x);
                return Some(Exact::Real(Exact::checked(graph, x)));
            }
            (Unary::Abs | Unary::Neg, Exact::Power(x, n)) => {
                let x = graph.unary(op, x);
                return Some(Exact::Power(Exact::checked(graph, x), graph.unary(op, n)));
            }
            (_, Exact::Int(n) | Exact::Power(_, n)) => return Some(Exact::Int(graph.unary(op, n))),
            _ => self.fraction(graph)?,
        };
        let toward_zero = graph.binary(Binary::Quotient, top, bottom);
        let rest = graph.binary(Binary::Remainder, top, bottom);
        let (beyond, step) = match op {
            Unary::Abs | Unary::Neg => return Some(Exact::Ratio(graph.unary(op, top), bottom)),
            Unary::Truncate => return Some(Exact::Int(toward_zero)),
            Unary::Floor => (compared_to_zero(graph, Comparison::Lt, rest), graph.int(-1)),
            Unary::Ceiling => (compared_to_zero(graph, Comparison::Gt, rest), graph.int(1)),
            _ => return None,
        };
        let next = graph.binary(Binary::Add, toward_zero, step);
        Some(Exact::Int(graph.select(beyond, next, toward_zero)))
    }
}
