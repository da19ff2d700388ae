//! Arithmetic on numbers that are not known yet, by the language's rules for exact numbers and floats.

use egic_ir::{Binary, Comparison, Graph, NodeId, Scalar, Type, Unary};
use egic_runtime::number::MAX_MULTIPLIED_EXPONENT;

use super::exact::{Exact, WHOLE_FLOATS, is_below, power};

/// A real number.
#[derive(Clone, Copy, PartialEq)]
pub enum Number {
    Float(NodeId),
    Exact(Exact),
    /// An exact number where the condition holds, and elsewhere a float.
    Either(NodeId, Exact, NodeId),
}

fn on_floats(graph: &mut Graph, op: Binary, x: Number, y: Number) -> NodeId {
    let (base, other) = (x.to_float(graph), y.to_float(graph));
    match y {
        Number::Exact(Exact::Int(n))
            if op == Binary::Pow
                && let Some(Scalar::Int(n)) = graph.as_constant(n)
                && (1..=MAX_MULTIPLIED_EXPONENT).contains(&n.unsigned_abs()) =>
        {
            let (power, one) = (power(graph, base, n.unsigned_abs()), graph.float(1.0));
            if n < 0 { graph.binary(Binary::Div, one, power) } else { power }
        }
        _ if matches!(op, Binary::Quotient | Binary::Remainder | Binary::Modulo) => graph.fault(Type::Float),
        _ if matches!(op, Binary::Min | Binary::Max) => graph.extremum(op, base, other),
        _ => graph.binary(op, base, other),
    }
}

/// Whether all the numbers are exact.
pub fn all_exact(graph: &mut Graph, numbers: &[Number]) -> NodeId {
    let mut all = graph.bool(true);
    for number in numbers {
        match *number {
            Number::Float(_) => return graph.bool(false),
            Number::Either(own, ..) if own != all => all = graph.and(all, own),
            _ => {}
        }
    }
    all
}

impl Number {
    pub fn int(node: NodeId) -> Number {
        Number::Exact(Exact::Int(node))
    }

    /// The number that is `exact` where the condition holds.
    pub fn either(graph: &Graph, condition: NodeId, exact: Option<Exact>, float: NodeId) -> Number {
        match (graph.as_constant(condition), exact) {
            (Some(Scalar::Bool(false)), _) | (_, None) => Number::Float(float),
            (Some(_), Some(exact)) => Number::Exact(exact),
            (None, Some(exact)) => Number::Either(condition, exact, float),
        }
    }

    pub fn exact_part(self) -> Option<Exact> {
        if let Number::Exact(exact) | Number::Either(_, exact, _) = self { Some(exact) } else { None }
    }

    /// Its value where it is exact, if that is an integer or else faults.
    pub fn integer_part(self) -> Option<NodeId> {
        if let Some(Exact::Int(n) | Exact::Power(_, n)) = self.exact_part() { Some(n) } else { None }
    }

    /// Its node, if it is sure to be a machine integer.
    pub fn as_int(self) -> Option<NodeId> {
        if let Number::Exact(Exact::Int(n)) = self { Some(n) } else { None }
    }

    fn float_part(self) -> Option<NodeId> {
        if let Number::Float(x) | Number::Either(_, _, x) = self { Some(x) } else { None }
    }

    pub fn to_float(self, graph: &mut Graph) -> NodeId {
        match self {
            Number::Float(x) => x,
            Number::Exact(exact) => exact.to_float(graph),
            Number::Either(condition, exact, x) => {
                let exact = exact.to_float(graph);
                graph.select(condition, exact, x)
            }
        }
    }

    /// Whether its float may differ from the machine's in the last places.
    fn is_approximate(self) -> bool {
        !matches!(self.exact_part(), None | Some(Exact::Int(_) | Exact::Ratio(..)))
    }

    /// Its nodes, in the order in which [`Number::map`] meets them.
    pub fn nodes(self) -> Vec<NodeId> {
        let mut nodes = Vec::new();
        self.map(|node| *nodes.push_mut(node));
        nodes
    }

    /// The least and the greatest that the machine's float may be, as far as a comparison with `other` can tell.
    fn bounds(self, graph: &mut Graph, other: Number) -> [NodeId; 2] {
        let only_sign =
            matches!(other, Number::Float(x) if matches!(graph.as_constant(x), Some(Scalar::Float(0.0))));
        match self {
            Number::Exact(exact) if self.is_approximate() => exact.bounds(graph, only_sign),
            Number::Either(condition, exact, x) if self.is_approximate() => {
                exact.bounds(graph, only_sign).map(|bound| graph.select(condition, bound, x))
            }
            _ => [self.to_float(graph); 2],
        }
    }

    /// The integer, which faults where the number is none.
    pub fn to_int(self, graph: &mut Graph) -> Option<NodeId> {
        let (n, is_exact) = (self.exact_part()?.to_int(graph)?, all_exact(graph, &[self]));
        Some(graph.guard(is_exact, n))
    }

    /// The same number with other nodes.
    pub fn map(self, mut each: impl FnMut(NodeId) -> NodeId) -> Number {
        match self {
            Number::Float(x) => Number::Float(each(x)),
            Number::Exact(own) => Number::Exact(own.map(each)),
            Number::Either(condition, own, x) => {
                let own = own.map(&mut each);
                Number::Either(each(condition), own, each(x))
            }
        }
    }

    /// `if condition then x else y`.
    pub fn select(graph: &mut Graph, condition: NodeId, x: Number, y: Number) -> Number {
        let exact = match (x.exact_part(), y.exact_part()) {
            (Some(x), Some(y)) => Some(Exact::select(graph, condition, x, y)),
            (x, y) => x.or(y),
        };
        let float = match (x.float_part(), y.float_part()) {
            (Some(x), Some(y)) => graph.select(condition, x, y),
            (x, y) => x.or(y).unwrap_or_else(|| graph.fault(Type::Float)),
        };
        let [x, y] = [x, y].map(|number| all_exact(graph, &[number]));
        let is_exact = if x == y { x } else { graph.select(condition, x, y) };
        Number::either(graph, is_exact, exact, float)
    }

    /// An arithmetic operation, unless it needs the exact value of a real constant.
    pub fn binary(self, graph: &mut Graph, op: Binary, other: Number) -> Option<Number> {
        let exact = match self.exact_part().zip(other.exact_part()) {
            Some((x, y)) => Some(x.binary(graph, op, y)?),
            None => None,
        };
        if let (Number::Exact(_), Number::Exact(_)) = (self, other) {
            return exact.map(Number::Exact);
        }
        let (is_exact, float) = (all_exact(graph, &[self, other]), on_floats(graph, op, self, other));
        Some(Number::either(graph, is_exact, exact, float))
    }

    /// A comparison, unless it needs the exact value of a real constant, or equates a float and a fraction.
    pub fn compare(self, graph: &mut Graph, op: Comparison, other: Number) -> Option<NodeId> {
        let exactly = match self.exact_part().zip(other.exact_part()) {
            Some((x, y)) => x.aligned(graph, y).map(|[x, y, _]| Some(graph.compare(op, x, y)))?,
            None => None,
        };
        if let (Number::Exact(_), Number::Exact(_)) = (self, other) {
            return exactly;
        }
        let is_exact = all_exact(graph, &[self, other]);
        let is_fraction = |number: Number| !matches!(number.exact_part(), None | Some(Exact::Int(_)));
        if op == Comparison::Eq && (is_fraction(self) || is_fraction(other)) {
            return None;
        }
        let (x, y) = (self.bounds(graph, other), other.bounds(graph, self));
        let [mut of_floats, otherwise] = [(x[0], y[1]), (x[1], y[0])].map(|(x, y)| graph.compare(op, x, y));
        if of_floats != otherwise {
            // What is too close to call is left to the machine.
            let agree = graph.compare(Comparison::Eq, of_floats, otherwise);
            of_floats = graph.guard(agree, of_floats);
        }
        if op == Comparison::Eq {
            // A float equals only the integer that it is exactly, so a large one is left to the machine.
            let (mut is_sure, no) = (graph.bool(true), graph.bool(false));
            for number in [self, other].into_iter().filter(|number| number.exact_part().is_some()) {
                let float = number.to_float(graph);
                let is_small = is_below(graph, float, WHOLE_FLOATS);
                is_sure = graph.guard(is_small, is_sure);
            }
            of_floats = graph.select(of_floats, is_sure, no);
        }
        Some(exactly.map_or(of_floats, |exactly| graph.select(is_exact, exactly, of_floats)))
    }

    /// An elementary function, the magnitude, the negation, or a rounding.
    pub fn unary(self, graph: &mut Graph, op: Unary) -> Option<Number> {
        let of_float = |graph: &mut Graph, x| {
            let y = graph.unary(op, x);
            if graph.ty(y) == Type::Int { Number::int(y) } else { Number::Float(y) }
        };
        Some(match self {
            Number::Float(x) => of_float(graph, x),
            Number::Exact(exact) => Number::Exact(exact.unary(graph, op)?),
            Number::Either(condition, exact, x) => {
                let (exact, float) = (Number::Exact(exact.unary(graph, op)?), of_float(graph, x));
                Number::select(graph, condition, exact, float)
            }
        })
    }
}
