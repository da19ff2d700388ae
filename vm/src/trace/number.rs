//! Arithmetic on numbers that are not known yet, by the language's rules for exact numbers and floats.

use egic_compiler::bytecode::Operator;
use egic_kernel::{Binary, Comparison, Graph, NodeId, Scalar, Type, Unary};
use egic_runtime::number::{MAX_MULTIPLIED_EXPONENT, power_chain};

/// An exact number.
#[derive(Clone, Copy, PartialEq)]
pub enum Exact {
    Int(NodeId),
    /// A numerator and a positive denominator, not in lowest terms.
    Ratio(NodeId, NodeId),
    /// A float near a real constant such as `π * i`. It is of use only once it meets a float.
    Real(NodeId),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Number {
    Float(NodeId),
    Exact(Exact),
    /// An exact number where the condition holds, and elsewhere a float.
    Either(NodeId, Exact, NodeId),
}

/// The operation of a kernel that is an operator, or the comparison.
pub fn operation(operator: Operator) -> Result<Binary, Comparison> {
    Ok(match operator {
        Operator::Add => Binary::Add,
        Operator::Sub => Binary::Sub,
        Operator::Mul => Binary::Mul,
        Operator::Div => Binary::Div,
        Operator::Pow => Binary::Pow,
        Operator::Quotient => Binary::Quotient,
        Operator::Remainder => Binary::Remainder,
        Operator::Modulo => Binary::Modulo,
        Operator::Min => Binary::Min,
        Operator::Max => Binary::Max,
        Operator::Less => return Err(Comparison::Lt),
        Operator::LessOrEqual => return Err(Comparison::Le),
        Operator::Greater => return Err(Comparison::Gt),
        Operator::GreaterOrEqual => return Err(Comparison::Ge),
    })
}

/// `value`, which faults unless `holds`.
fn provided(graph: &mut Graph, holds: NodeId, value: NodeId) -> NodeId {
    let fault = graph.fault(graph.ty(value));
    graph.select(holds, value, fault)
}

fn compared_to_zero(graph: &mut Graph, op: Comparison, x: NodeId) -> NodeId {
    let zero = graph.int(0);
    graph.compare(op, x, zero)
}

fn power(graph: &mut Graph, base: NodeId, exponent: u64) -> NodeId {
    let Ok(power) = power_chain(base, exponent, |x, y| {
        Ok::<_, std::convert::Infallible>(graph.binary(Binary::Mul, x, y))
    });
    power
}

impl Exact {
    /// An approximation that faults unless it is finite, since the constant is then complex or an error.
    fn real(graph: &mut Graph, x: NodeId) -> Exact {
        let (magnitude, infinity) = (graph.unary(Unary::Abs, x), graph.float(f64::INFINITY));
        let finite = graph.compare(Comparison::Lt, magnitude, infinity);
        Exact::Real(provided(graph, finite, x))
    }

    fn to_float(self, graph: &mut Graph) -> NodeId {
        match self {
            Exact::Int(x) | Exact::Real(x) => graph.convert(x, Type::Float),
            Exact::Ratio(top, bottom) => graph.binary(Binary::Div, top, bottom),
        }
    }

    fn fraction(self, graph: &mut Graph) -> Option<(NodeId, NodeId)> {
        match self {
            Exact::Int(n) => Some((n, graph.int(1))),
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
    fn aligned(self, graph: &mut Graph, other: Exact) -> Option<[NodeId; 3]> {
        let ((a, b), (c, d)) = (self.fraction(graph)?, other.fraction(graph)?);
        Some(if b == d {
            [a, c, b]
        } else {
            [(a, d), (c, b), (b, d)].map(|(x, y)| graph.binary(Binary::Mul, x, y))
        })
    }

    /// The integer, which faults if the number is none.
    fn to_int(self, graph: &mut Graph) -> Option<NodeId> {
        let (top, bottom) = self.fraction(graph)?;
        if matches!(self, Exact::Int(_)) {
            return Some(top);
        }
        let [whole, rest] = [Binary::Quotient, Binary::Remainder].map(|op| graph.binary(op, top, bottom));
        let divides = compared_to_zero(graph, Comparison::Eq, rest);
        Some(provided(graph, divides, whole))
    }

    fn select(graph: &mut Graph, condition: NodeId, x: Exact, y: Exact) -> Exact {
        if let (Some((a, b)), Some((c, d))) = (x.fraction(graph), y.fraction(graph)) {
            let (top, bottom) =
                (graph.select(condition, a, c), if b == d { b } else { graph.select(condition, b, d) });
            return Exact::ratio(graph, top, bottom);
        }
        let (x, y) = (x.to_float(graph), y.to_float(graph));
        Exact::Real(graph.select(condition, x, y))
    }

    fn binary(self, graph: &mut Graph, op: Binary, other: Exact) -> Option<Exact> {
        let fractions = self.fraction(graph).zip(other.fraction(graph));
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
                let x = on_floats(graph, op, Number::Exact(self), Number::Exact(other));
                return Some(Exact::real(graph, x));
            }
        };
        Some(Exact::ratio(graph, top, bottom))
    }

    fn unary(self, graph: &mut Graph, op: Unary) -> Option<Exact> {
        let (top, bottom) = match (op, self) {
            (Unary::Sqrt | Unary::Math(_), _) | (Unary::Abs | Unary::Neg, Exact::Real(_)) => {
                let x = self.to_float(graph);
                let x = graph.unary(op, x);
                return Some(Exact::real(graph, x));
            }
            (_, Exact::Int(n)) => return Some(Exact::Int(graph.unary(op, n))),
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

    /// Its value where it is exact, if that is always an integer.
    pub fn integer_part(self) -> Option<NodeId> {
        if let Some(Exact::Int(n)) = self.exact_part() { Some(n) } else { None }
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

    /// The integer, which faults where the number is none.
    pub fn to_int(self, graph: &mut Graph) -> Option<NodeId> {
        let (n, is_exact) = (self.exact_part()?.to_int(graph)?, all_exact(graph, &[self]));
        Some(provided(graph, is_exact, n))
    }

    /// The same number with other nodes.
    pub fn map(self, mut each: impl FnMut(NodeId) -> NodeId) -> Number {
        let mut exact = |exact| match exact {
            Exact::Int(n) => Exact::Int(each(n)),
            Exact::Ratio(top, bottom) => Exact::Ratio(each(top), each(bottom)),
            Exact::Real(x) => Exact::Real(each(x)),
        };
        match self {
            Number::Float(x) => Number::Float(each(x)),
            Number::Exact(own) => Number::Exact(exact(own)),
            Number::Either(condition, own, x) => {
                let own = exact(own);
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
        let is_exact = all_exact(graph, &[self, other]);
        let is_fraction = |number: Number| number.exact_part().is_some() && number.integer_part().is_none();
        if op == Comparison::Eq && is_exact != graph.bool(true) && (is_fraction(self) || is_fraction(other)) {
            return None;
        }
        let (x, y) = (self.to_float(graph), other.to_float(graph));
        let of_floats = graph.compare(op, x, y);
        let Some((x, y)) = self.exact_part().zip(other.exact_part()) else { return Some(of_floats) };
        let [x, y, _] = x.aligned(graph, y)?;
        let exactly = graph.compare(op, x, y);
        Some(graph.select(is_exact, exactly, of_floats))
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
