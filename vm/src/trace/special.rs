//! The special functions of real numbers that are not known yet.

use egic_ir::math::Function;
use egic_ir::{Binary, Comparison, Graph, NodeId, Unary};
use egic_runtime::algebra::Special;
use egic_runtime::complex::{self, Z};

use super::exact::Exact;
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
        Special::Atan2 => {
            let [up, right] = [first, x].map(|own| exactly(graph, Special::Sign, own, own)?.as_int());
            let (up, right, [zero, one, two]) = (up?, right?, [0, 1, 2].map(|n| graph.int(n)));
            let [is_down, is_left, is_upright] =
                [(Comparison::Lt, up), (Comparison::Lt, right), (Comparison::Eq, right)]
                    .map(|(op, sign)| graph.compare(op, sign, zero));
            let divisor = Number::select(graph, is_upright, Number::int(one), x);
            let slope =
                first.binary(graph, Binary::Div, divisor)?.unary(graph, Unary::Math(Function::Atan))?;
            let back = graph.int(-1);
            let half_turn = Number::Exact(Exact::Pi(graph.select(is_down, back, one), one));
            let turned = slope.binary(graph, Binary::Add, half_turn)?;
            let angle = Number::select(graph, is_left, turned, slope);
            Some(Number::select(graph, is_upright, Number::Exact(Exact::Pi(up, two)), angle))
        }
        Special::Hypot => {
            let [a, b] = [first, x].map(|own| own.binary(graph, Binary::Mul, own));
            a?.binary(graph, Binary::Add, b?)?.unary(graph, Unary::Sqrt)
        }
        _ => x.unary(graph, Unary::named(function.name())?),
    }
}
