//! Each rule beside finite differences. The random tests of whole functions are the kernel crate's.
//!
//! The rules match on every operation without a default, so a new one does not compile until it has a rule or a refusal.

use std::sync::atomic::AtomicBool;

use egic_routines::{Call, Element, Routine};

use super::{Allowance, Refusal, pull_back};
use crate::math::{self, Family};
use crate::reference::{Parameters, Value, evaluate};
use crate::{Binary, Function, Graph, Nest, NodeId, Scalar, Type, Unary};

/// The value of a formula of some floats, and then its gradient.
fn with_gradient(
    point: &[f64],
    formula: &dyn Fn(&mut Graph, &[NodeId]) -> NodeId,
) -> Result<Vec<f64>, Refusal> {
    let mut graph = Graph::new();
    let given: Vec<_> = (0..point.len()).map(|k| graph.argument(k, Type::Float)).collect();
    let variables: Vec<_> = given.into_iter().map(|own| graph.variable(own)).collect();
    let result = formula(&mut graph, &variables);
    let result = graph.convert(result, Type::Float);
    let gradient = pull_back(&mut graph, result, &variables, Allowance { room: 1 << 20, tag: 0 })?;
    let mut arguments = Vec::from_iter(point.iter().copied().map(Scalar::Float));
    let function = Function::extract(&graph, &[&[result], &gradient[..]].concat(), &mut arguments);
    let values =
        evaluate(&function, Parameters { arguments: &arguments, inputs: &[], stop: &AtomicBool::new(false) });
    let float =
        |value| if let Value::Scalar(Scalar::Float(x)) = value { x } else { panic!("{value:?} is no float") };
    Ok(values.unwrap().into_iter().map(float).collect())
}

#[track_caller]
fn assert_slopes(name: &str, point: &[f64], formula: &dyn Fn(&mut Graph, &[NodeId]) -> NodeId) {
    let found = with_gradient(point, formula).unwrap_or_else(|why| panic!("{name} is refused for {why}"));
    for (k, &slope) in found[1..].iter().enumerate() {
        let [low, high] = [-1e-6, 1e-6].map(|step| {
            let mut moved = point.to_vec();
            moved[k] += step;
            with_gradient(&moved, formula).unwrap()[0]
        });
        let expected = (high - low) / 2e-6;
        assert!(
            (slope - expected).abs() < 1e-6 * (1.0 + expected.abs()),
            "{name} by {k}: {slope} for {expected}"
        );
    }
}

#[test]
fn each_operation_on_floats_has_the_slope_of_its_values() {
    use Unary::{Abs, Ceiling, Floor, Neg, Round, Sqrt, Truncate};
    let functions = math::Function::ALL.iter().copied().map(Unary::Math);
    for op in functions.chain([Neg, Abs, Sqrt, Floor, Ceiling, Round, Truncate]) {
        let is_defined =
            |x: &f64| !matches!(op.apply(Scalar::Float(*x)), Some(Scalar::Float(y)) if y.is_nan());
        for x in [-1.3, -0.4, 0.3, 1.7].into_iter().filter(is_defined) {
            assert_slopes(op.entry().0, &[x], &|graph, x| graph.unary(op, x[0]));
        }
    }
    for op in [
        Binary::Add,
        Binary::Sub,
        Binary::Mul,
        Binary::Div,
        Binary::Min,
        Binary::Max,
        Binary::Pow,
        Binary::Atan2,
    ] {
        for point in [[0.7, 1.9], [2.3, -0.6]] {
            assert_slopes(op.entry().0, &point, &|graph, x| graph.binary(op, x[0], x[1]));
        }
    }
    for family in [Family::BesselJ, Family::BesselY, Family::Polygamma] {
        for order in [0.0, 3.0] {
            assert_slopes(family.name(), &[2.3], &|graph, x| {
                let order = graph.float(order);
                graph.binary(Binary::Family(family), order, x[0])
            });
        }
    }
}

/// An array of some scalars in row-major order.
fn listed(graph: &mut Graph, shape: &[i64], roots: &[NodeId]) -> NodeId {
    let (extents, roots) = (shape.iter().map(|&n| graph.int(n)).collect(), roots.to_vec());
    graph.nest(Nest {
        unrolled: (1 << shape.len()) - 1,
        roots: roots.clone(),
        ..Nest::map(extents, roots[0], 0)
    })
}

#[test]
fn each_routine_has_the_slopes_of_its_values_or_is_refused_by_name() {
    let (point, mut derived) = ([4.0, 0.7, 1.1, 3.0, -0.4, 2.2], Vec::new());
    for routine in Routine::all() {
        let formula = |graph: &mut Graph, x: &[NodeId]| {
            let [matrix, vector, all] =
                [(&[2, 2][..], &x[..4]), (&[2], &x[4..]), (&[6], x)].map(|own| listed(graph, own.0, own.1));
            let call = Call { routine, element: Element::Real, batch: 0 };
            let result = [&[matrix, vector][..], &[matrix], &[all]]
                .into_iter()
                .find_map(|operands| graph.call(call, operands))
                .unwrap();
            let last: Vec<_> =
                graph.extents(result).unwrap().into_iter().map(|n| graph.int(n as i64 - 1)).collect();
            let first = vec![graph.int(0); last.len()];
            let [x, y] = [first, last].map(|index| graph.component(result, &index));
            graph.binary(Binary::Sub, x, y)
        };
        match with_gradient(&point, &formula) {
            Ok(_) => assert_slopes(derived.push_mut(routine).function(), &point, &formula),
            Err(why) => assert!(why.contains(routine.function()), "{why}"),
        }
    }
    assert_eq!(
        derived,
        [Routine::Solve, Routine::Cholesky, Routine::Fft, Routine::Ifft, Routine::Sort, Routine::ArgSort]
    );
}
