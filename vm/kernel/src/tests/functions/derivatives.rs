//! The derivatives of random functions along a line: in reverse, forwards, and by finite differences.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use egic_ir::Binary::{Add, Mul};
use egic_ir::derivative::{Allowance, Refusal, pull_back, push_forward};
use egic_ir::reference::Parameters;
use egic_ir::{Function, Graph, Index, Nest, Node, NodeId, Scalar, Type, Unary, math, optimise};

use super::{ARGUMENTS, Maker, Results, Tally, by_reference, results};
use crate::Executable;
use crate::tests::{NEVER, SUM, cases};

const STEP: f64 = 1e-6;
/// Here a delayed arm computes again a node that is used after it.
const RARE_SEEDS: [u64; 1] = [3342];

/// The extents of a node, its own axes, and its component there. A scalar has no axes.
fn opened(graph: &mut Graph, id: NodeId) -> (Index, Index, NodeId) {
    let Some(rank) = graph.shape(id).map(|shape| shape.len()) else {
        return (Index::new(), Index::new(), id);
    };
    let axes = graph.own_axes(rank);
    ((0..rank).map(|axis| graph.extent(id, axis)).collect(), axes.clone(), graph.component(id, &axes))
}

/// A node in the shape of another, whose components `formula` makes of that one's and of an irregular weight.
fn like(graph: &mut Graph, id: NodeId, formula: impl FnOnce(&mut Graph, NodeId, NodeId) -> NodeId) -> NodeId {
    let ((extents, axes, own), factor, first) = (opened(graph, id), graph.float(1.7), graph.float(0.4));
    let angle = axes.iter().fold(first, |angle, &axis| {
        let scaled = graph.binary(Mul, angle, factor);
        graph.binary(Add, scaled, axis)
    });
    let weight = graph.unary(Unary::Math(math::Function::Cos), angle);
    let root = formula(graph, own, weight);
    if graph.shape(id).is_some() { graph.nest(Nest::map(extents, root, 0)) } else { root }
}

/// The weighted sum of the components of some nodes.
fn weighted_sum(graph: &mut Graph, nodes: &[NodeId]) -> NodeId {
    nodes.iter().fold(graph.float(0.0), |sum, &id| {
        let terms = like(graph, id, |graph, own, weight| graph.binary(Mul, own, weight));
        let (extents, _, mut term) = opened(graph, terms);
        if !extents.is_empty() {
            let total = graph.nest(Nest { rank: 0, fold: Some(SUM), ..Nest::map(extents, term, 0) });
            term = graph.component(total, &[]);
        }
        graph.binary(Add, sum, term)
    })
}

/// One float of a function's results, where each float parameter has moved along a line by a further argument. Then its
/// slope along that line, forwards and in reverse.
fn along_line(function: &Function, room: usize) -> Result<[Function; 3], Refusal> {
    let (mut graph, mut directions) = (Graph::new(), Vec::new());
    let distance = graph.argument(ARGUMENTS.len(), Type::Float);
    let mut floats = graph.import(&function.graph, &function.results, |graph, _, node| {
        let (Node::Input(_, Type::Float, _) | Node::Argument(_, Type::Float)) = node else { return None };
        let given = graph.add(node);
        let moved = like(graph, given, |graph, own, weight| {
            let change = graph.binary(Mul, distance, weight);
            graph.binary(Add, own, change)
        });
        Some(directions.push_mut((graph.variable(moved), like(graph, given, |_, _, weight| weight))).0)
    });
    floats.retain(|&id| graph.ty(id) == Type::Float && !matches!(graph.node(id), Node::Scan(..)));
    let (value, variables) =
        (weighted_sum(&mut graph, &floats), Vec::from_iter(directions.iter().map(|own| own.0)));
    let forwards = push_forward(&mut graph, &[value], &directions, 0)?[0];
    let gradient = pull_back(&mut graph, value, &variables, Allowance { room, tag: 0 })?;
    let reverse = weighted_sum(&mut graph, &gradient);
    Ok([value, forwards, reverse].map(|result| {
        let mut own = Graph::new();
        let unmarked =
            |_: &mut Graph, _, node: &Node| if let Node::Mark(_, x) = *node { Some(x) } else { None };
        Function { results: own.import(&graph, &[result], unmarked), graph: own }
    }))
}

fn float(results: Results) -> Option<f64> {
    Some(f64::from_bits(results?[0].1[0].bits()))
}

fn is_near(x: f64, y: f64, tolerance: f64) -> bool {
    (x - y).abs() <= tolerance * (1.0 + x.abs().max(y.abs()))
}

/// Checks one seed's function, and says how far that went.
fn check(seed: u64) -> String {
    let mut maker = Maker::new(seed);
    (maker.wild, maker.is_smooth, maker.sizes) = (false, true, maker.sizes.map(|size| size.min(9)));
    let (function, room) = (maker.function(), maker.dice.pick(&[1, 40, 1 << 20]));
    let [value, forwards, reverse] = match along_line(&function, room) {
        Ok(functions) => functions,
        Err(why) => return why,
    };
    let optimised =
        optimise(reverse.clone(), 1 << 28).unwrap_or_else(|rule| panic!("{rule}\n{function}\n{reverse}")).0;
    let (given, inputs) = maker.parameters();
    let inputs: Vec<_> = inputs.iter().map(|input| input.with_cells(&input.cells[..])).collect();
    let [below, here, above] =
        [-STEP, 0.0, STEP].map(|distance| [&given[..], &[Scalar::Float(distance)]].concat());
    let at = |arguments| Parameters { arguments, inputs: &inputs, stop: &NEVER };
    let run = |function, arguments| float(by_reference(function, at(arguments)));
    let Some(middle) = run(&value, &here).filter(|x| x.is_finite()) else { return "no value".into() };
    let slope = run(&forwards, &here).unwrap_or_else(|| panic!("the tangent faults\n{function}\n{forwards}"));
    if !slope.is_finite() || slope.abs() > 1e6 {
        return "no slope".into();
    }
    let found = run(&reverse, &here);
    assert!(
        found.is_some_and(|own| is_near(own, slope, 1e-7)),
        "{found:?} for {slope}, on {given:?}\n{function}\n{reverse}"
    );
    if let Some(mut executable) = Executable::new(optimised.clone(), true) {
        let native = float(results(executable.run(at(&here), &mut Tally::default())));
        let is_right = native.map_or(maker.may_have_cycle, |own| is_near(own, slope, 1e-7));
        assert!(is_right, "natively {native:?} for {slope}, on {given:?}\n{function}\n{optimised}");
    }
    let Some((low, high)) = run(&value, &below).zip(run(&value, &above)) else { return "a kink".into() };
    let (left, right) = ((middle - low) / STEP, (high - middle) / STEP);
    if !is_near(left, right, 1e-4) || middle.abs() > 1e5 {
        return "a kink".into();
    }
    assert!(
        is_near(slope, left, 1e-3),
        "{slope} for the difference {left}, on {given:?}\n{function}\n{forwards}"
    );
    if slope == 0.0 { "flat" } else { "checked" }.into()
}

#[test]
fn gradients_agree_with_tangents_and_with_finite_differences() {
    let (seeds, mut ends) = (cases(400), BTreeMap::<String, u64>::new());
    let fails = |&seed: &u64| {
        let outcome = catch_unwind(AssertUnwindSafe(|| *ends.entry(check(seed)).or_default() += 1));
        outcome.inspect_err(|_| eprintln!("That was seed {seed}.")).is_err()
    };
    assert_eq!(
        Vec::from_iter((0..seeds).chain(RARE_SEEDS).filter(fails).take(8)),
        [0; 0],
        "these seeds fail, beside {ends:?}"
    );
    assert!(ends.get("checked") >= Some(&(seeds / 5)), "{ends:?}");
}
