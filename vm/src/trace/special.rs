//! The special functions of real numbers that are not known yet.

use egic_ir::{Binary, Comparison, Graph, NodeId, Unary};
use egic_runtime::algebra::Special;
use egic_runtime::complex::{self, Z};

use super::nodes::Nodes;
use super::number::{Number, all_exact};

/// A function of `first` and `x`, unless it needs an exact value that kernels lack. One of one argument takes `x`.
pub fn special(graph: &mut Graph, function: Special, first: Number, x: Number) -> Option<Number> {
    let exact = match first.exact_part().zip(x.exact_part()) {
        Some((a, b)) => Some(exactly(graph, function, Number::Exact(a), Number::Exact(b))?),
        None => None,
    };
    if let (Number::Exact(_), Number::Exact(_)) = (first, x) {
        return exact;
    }
    let (is_exact, [mut a, b]) = (all_exact(graph, &[first, x]), [first, x].map(|own| own.to_float(graph)));
    if let Some(orders) = function.orders() {
        a = as_order(graph, a, orders);
    }
    let float = complex::special(&mut Nodes(graph), function, Z::real(a), Z::real(b))?.re;
    Some(Number::either(graph, is_exact, exact.and_then(Number::exact_part), float))
}

/// The float, which faults unless it is a whole number within the bounds.
fn as_order(graph: &mut Graph, order: NodeId, bounds: [i32; 2]) -> NodeId {
    let [least, most] = bounds.map(|bound| graph.float(bound.into()));
    let whole = graph.unary(Unary::Truncate, order);
    let whole = graph.unary(Unary::ToFloat, whole);
    [(Comparison::Eq, whole), (Comparison::Ge, least), (Comparison::Le, most)].into_iter().fold(
        order,
        |checked, (op, other)| {
            let holds = graph.compare(op, order, other);
            graph.guard(holds, checked)
        },
    )
}

fn exactly(graph: &mut Graph, function: Special, first: Number, x: Number) -> Option<Number> {
    match function {
        Special::Sign => {
            let [below, zero, above] = [-1, 0, 1].map(|n| Number::int(graph.int(n)));
            let (is_below, is_above) =
                (x.compare(graph, Comparison::Lt, zero)?, x.compare(graph, Comparison::Gt, zero)?);
            let otherwise = Number::select(graph, is_above, above, zero);
            Some(Number::select(graph, is_below, below, otherwise))
        }
        Special::Hypot => {
            let [a, b] = [first, x].map(|own| own.binary(graph, Binary::Mul, own));
            a?.binary(graph, Binary::Add, b?)?.unary(graph, Unary::Sqrt)
        }
        _ => x.unary(graph, Unary::named(function.name())?),
    }
}
