//! Arithmetic on exact numbers that are not known yet. What does not fit in machine integers faults.
//!
//! Fractions and rational multiples of π are kept as integers. Any other number is approximated, by `real.rs`.

mod approximate;
mod ball;
mod elementary;
mod real;
mod wire;

use egic_ir::{Binary, Comparison, Graph, Node, NodeId, Scalar, Unary};
use egic_runtime::number::power_chain;

use self::approximate::{nodes, with_reals};
use self::real::Real;

/// Below this, every integer is a float.
pub const WHOLE_FLOATS: f64 = (1u64 << 53) as f64;

/// A multiple of π with a larger constant denominator is approximated, since its integers might soon overflow.
const MOST_PARTS_OF_PI: i64 = 1 << 40;

/// An exact number.
#[derive(Clone, Copy, PartialEq)]
pub enum Exact {
    Int(NodeId),
    /// A numerator and a positive denominator, not in lowest terms.
    Ratio(NodeId, NodeId),
    /// What comes of a power of integers such as `2 ^ k`, which may be huge or a fraction: the real number, and the
    /// integer. Only what asks for the integer faults if it is none.
    Power(Real, NodeId),
    /// π times a numerator over a positive denominator.
    Pi(NodeId, NodeId),
    /// A real number of which only the machine's float is known.
    Real(NodeId),
    /// Any other real number, such as `sqrt k - 1`. Like the last two, it is of use only once it meets a float.
    Computed(Real),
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
    graph.guard(is_natural, result)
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
    graph.guard(is_plain, common)
}

impl Exact {
    /// The same number with other nodes.
    pub fn map(self, mut each: impl FnMut(NodeId) -> NodeId) -> Exact {
        match self {
            Exact::Int(n) => Exact::Int(each(n)),
            Exact::Ratio(top, bottom) => Exact::Ratio(each(top), each(bottom)),
            Exact::Power(real, n) => Exact::Power(real.map(&mut each), each(n)),
            Exact::Pi(top, bottom) => Exact::Pi(each(top), each(bottom)),
            Exact::Real(x) => Exact::Real(each(x)),
            Exact::Computed(real) => Exact::Computed(real.map(each)),
        }
    }

    fn is_zero(self, graph: &Graph) -> bool {
        matches!(self, Exact::Int(n) if graph.as_constant(n) == Some(Scalar::Int(0)))
    }

    /// The fraction that it is of π.
    fn over_pi(self, graph: &Graph) -> Option<Exact> {
        match self {
            Exact::Pi(top, bottom) => Some(Exact::ratio(graph, top, bottom)),
            _ => self.is_zero(graph).then_some(self),
        }
    }

    /// The product of a fraction with π, unless that is better approximated.
    fn times_pi(self, graph: &mut Graph) -> Option<Exact> {
        let (top, bottom) = self.small_fraction(graph)?;
        let is_fine =
            matches!(graph.node(bottom), Node::Constant(Scalar::Int(MOST_PARTS_OF_PI..)) | Node::Fault(_));
        (!is_fine).then_some(Exact::Pi(top, bottom))
    }

    /// An operation with a multiple of π whose result is another, or a fraction.
    fn with_pi(self, graph: &mut Graph, op: Binary, other: Exact) -> Option<Exact> {
        let (x, y) = match (op, self, other) {
            (Binary::Div, Exact::Pi(..), Exact::Pi(..)) => {
                return self.over_pi(graph)?.binary(graph, op, other.over_pi(graph)?);
            }
            (Binary::Mul | Binary::Div, Exact::Pi(..), Exact::Int(_) | Exact::Ratio(..)) => {
                (self.over_pi(graph)?, other)
            }
            (Binary::Mul, Exact::Int(_) | Exact::Ratio(..), Exact::Pi(..)) => (self, other.over_pi(graph)?),
            (Binary::Add | Binary::Sub | Binary::Min | Binary::Max, ..) => self.both_over_pi(graph, other)?,
            _ => return None,
        };
        x.binary(graph, op, y)?.times_pi(graph)
    }

    /// The fractions that two numbers are of π, unless both are plainly 0.
    fn both_over_pi(self, graph: &Graph, other: Exact) -> Option<(Exact, Exact)> {
        self.over_pi(graph)
            .zip(other.over_pi(graph))
            .filter(|_| !(self.is_zero(graph) && other.is_zero(graph)))
    }

    /// The node of an integer or a power.
    fn whole(self) -> Option<NodeId> {
        if let Exact::Int(n) | Exact::Power(_, n) = self { Some(n) } else { None }
    }

    /// Its numerator and denominator, if no float would serve better.
    fn small_fraction(self, graph: &mut Graph) -> Option<(NodeId, NodeId)> {
        self.fraction(graph).filter(|_| !matches!(self, Exact::Power(..)))
    }

    fn fraction(self, graph: &mut Graph) -> Option<(NodeId, NodeId)> {
        match self {
            Exact::Int(n) | Exact::Power(_, n) => Some((n, graph.int(1))),
            Exact::Ratio(top, bottom) => Some((top, bottom)),
            Exact::Pi(..) | Exact::Real(_) | Exact::Computed(_) => None,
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
        Some(graph.guard(divides, whole))
    }

    pub fn select(graph: &mut Graph, condition: NodeId, x: Exact, y: Exact) -> Exact {
        if let (Some((a, b)), Some((c, d))) = (x.small_fraction(graph), y.small_fraction(graph)) {
            let (top, bottom) =
                (graph.select(condition, a, c), if b == d { b } else { graph.select(condition, b, d) });
            return Exact::ratio(graph, top, bottom);
        }
        if let Some((x, y)) = x.both_over_pi(graph, y)
            && let Some(multiple) = Exact::select(graph, condition, x, y).times_pi(graph)
        {
            return multiple;
        }
        let real =
            with_reals(graph, [x, y], |builder, [x, y]| nodes(Real::select(builder.wire(condition), x, y)));
        match x.whole().zip(y.whole()) {
            Some((m, n)) => Exact::Power(real, graph.select(condition, m, n)),
            None => Exact::Computed(real),
        }
    }

    pub fn binary(self, graph: &mut Graph, op: Binary, other: Exact) -> Option<Exact> {
        if let Some(result) = self.with_pi(graph, op, other) {
            return Some(result);
        }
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
                let negated = graph.guard(below, negated);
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
            (Binary::Add | Binary::Sub, ..) if other.is_zero(graph) => return Some(self),
            (Binary::Add, ..) if self.is_zero(graph) => return Some(other),
            (Binary::Sub, ..) if self.is_zero(graph) => return other.unary(graph, Unary::Neg),
            _ => {
                let near = self.real_binary(graph, op, other);
                return Some(match (op, self.whole().zip(other.whole())) {
                    (Binary::Div, _) | (_, None) => Exact::Computed(near),
                    (Binary::Pow, Some((m, n))) => Exact::Power(near, integer_power(graph, m, n)),
                    (_, Some((m, n))) => Exact::Power(near, graph.binary(op, m, n)),
                });
            }
        };
        Some(Exact::ratio(graph, top, bottom))
    }

    pub fn unary(self, graph: &mut Graph, op: Unary) -> Option<Exact> {
        let (top, bottom) = match (op, self) {
            (Unary::Sqrt | Unary::Math(_), _)
            | (Unary::Abs | Unary::Neg, Exact::Real(_) | Exact::Computed(_)) => {
                return Some(Exact::Computed(self.real_unary(graph, op)));
            }
            (Unary::Abs | Unary::Neg, Exact::Pi(top, bottom)) => {
                return Some(Exact::Pi(graph.unary(op, top), bottom));
            }
            (Unary::Abs | Unary::Neg, Exact::Power(_, n)) => {
                return Some(Exact::Power(self.real_unary(graph, op), graph.unary(op, n)));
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
