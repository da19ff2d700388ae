//! Nests of particular shapes.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use egic_ir::{Binary, Comparison, Fold, Graph, NodeId, Scalar, Stop, Type};

use super::{Dice, MAX, MIN, SUM, described, kernel_of, options};
use crate::nest::{Data, Input, Nest, Output, Target};
use crate::plan::Plan;
use crate::plan::program::Step;
use crate::run::{Options, run};
use crate::{allow_parallelism, limit_threads_by};

fn floats(count: usize) -> Vec<f64> {
    let mut dice = Dice::new(count as u64);
    (0..count).map(|_| dice.between(-1.0, 1.0)).collect()
}

fn bits(cells: &[f64]) -> Vec<u64> {
    cells.iter().map(|x| if x.is_nan() { 0 } else { x.to_bits() }).collect()
}

#[test]
fn products_over_other_operations_keep_the_order_of_their_fold() {
    let (m, k, n) = (197, 101, 37);
    let (mut left, right) = (floats(m * k), floats(k * n));
    (left[5], left[2 * k - 1]) = (f64::NAN, f64::NAN);
    let (left_shape, right_shape) = ([m, k], [k, n]);
    let inputs = [
        Input { data: Data::Floats(&left), offset: 0, shape: &left_shape, strides: &[k, 1] },
        Input { data: Data::Floats(&right), offset: 0, shape: &right_shape, strides: &[1, k] },
    ];
    let products = [(MIN, Binary::Add), (MAX, Binary::Mul), (MAX, Binary::Min)];
    let spreading = products.map(|(fold, combine)| (Fold { spreads_nan: true, ..fold }, combine));
    for (fold, combine) in products.into_iter().chain(spreading) {
        let mut graph = Graph::new();
        let [i, j, sum] = [0, 1, 2].map(|axis| graph.axis(axis));
        let (x, y) = (graph.load(0, Type::Float, &[i, sum]), graph.load(1, Type::Float, &[sum, j]));
        let targets = &[Target { node: graph.binary(combine, x, y), offset: 0 }];
        let nest = Nest {
            graph: &graph,
            arguments: &[],
            extents: &[m, n],
            strides: &[n, 1],
            reduced: &[k],
            fold: Some(fold),
            targets,
        };
        let [(report, compiled), (_, reference)] = [true, false].map(|compile| {
            let mut cells = vec![0.0; m * n];
            (run(&nest, &inputs, Output::Floats(&mut cells), options(compile)).unwrap(), bits(&cells))
        });
        assert!(described(&report).starts_with("GEMM over"), "{}", described(&report));
        assert!(compiled == reference, "{}", described(&report));
    }
}

#[test]
fn a_sum_has_the_same_bits_on_any_number_of_threads() {
    let cells = floats(1_000_003);
    let mut graph = Graph::new();
    let (at, shape) = (graph.axis(0), &[cells.len()]);
    let targets = &[Target { node: graph.load(0, Type::Float, &[at]), offset: 0 }];
    let nest = Nest {
        graph: &graph,
        arguments: &[],
        extents: &[],
        strides: &[],
        reduced: shape,
        fold: Some(SUM),
        targets,
    };
    let inputs = [Input { data: Data::Floats(&cells), offset: 0, shape, strides: &[1] }];
    static THREADS: AtomicUsize = AtomicUsize::new(2);
    limit_threads_by(|| THREADS.load(Ordering::Relaxed));
    let sums = [1, 2, 7].map(|threads| {
        let mut sum = [0.0];
        THREADS.store(threads, Ordering::Relaxed);
        allow_parallelism(threads > 1);
        let report = run(&nest, &inputs, Output::Floats(&mut sum), options(true)).unwrap();
        assert!(described(&report).ends_with("tasks"), "{}", described(&report));
        sum[0]
    });
    assert_eq!(bits(&sums), [sums[0].to_bits(); 3]);
    assert!((sums[0] - cells.iter().sum::<f64>()).abs() < 1e-9);
}

#[test]
fn an_input_is_overwritten_only_where_each_point_reads_its_own_cell() {
    let (n, before) = (70, floats(4900));
    let mut graph = Graph::new();
    let [i, j] = [0, 1].map(|axis| graph.axis(axis));
    let x = graph.load(0, Type::Float, &[i, j]);
    let (targets, shape) = (&[Target { node: graph.binary(Binary::Mul, x, x), offset: 0 }], &[n, n]);
    let nest = Nest {
        graph: &graph,
        arguments: &[],
        extents: shape,
        strides: &[n, 1],
        reduced: &[],
        fold: None,
        targets,
    };
    let mut cells = before.clone();
    let mut square = |strides: &[usize]| {
        let input = Input { data: Data::Output, offset: 0, shape, strides };
        run(&nest, &[input], Output::Floats(&mut cells), options(true)).err()
    };
    assert_eq!(square(&[1, n]), Some(Stop::Invalid("an input cannot be overwritten")));
    assert_eq!(square(&[n, 1]), None);
    assert!(cells.iter().zip(before).all(|(after, x)| *after == x * x));
}

#[test]
fn an_endless_loop_is_skipped_where_it_is_not_taken_and_interrupted_where_it_is() {
    let mut graph = Graph::new();
    let (at, [zero, limit]) = (graph.axis(0), [0, 50].map(|n| graph.int(n)));
    let (id, carried) = graph.open_loop(&[at]);
    let never = graph.compare(Comparison::Lt, carried[0], zero);
    let endless = graph.close_loop(id, never, &carried, &carried)[0];
    let early = graph.compare(Comparison::Lt, at, limit);
    let targets = &[Target { node: graph.select(early, at, endless), offset: 0 }];
    let (stop, mut cells) = (AtomicBool::new(false), [0; 64]);
    let mut fill = |count: usize| {
        let nest = Nest {
            graph: &graph,
            arguments: &[],
            extents: &[count],
            strides: &[1],
            reduced: &[],
            fold: None,
            targets,
        };
        run(&nest, &[], Output::Ints(&mut cells), Options { stop: &stop, compile: true }).err()
    };
    assert_eq!(fill(50), None);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(std::time::Duration::from_millis(50));
            stop.store(true, Ordering::Relaxed);
        });
        assert_eq!(fill(64), Some(Stop::Interrupted));
    });
    assert_eq!(cells[49], 49);
}

/// The cells of a dense output of integers or floats, which native code and the reference evaluator must agree on.
fn agreed(graph: &Graph, nodes: &[NodeId], extent: usize, inputs: &[Input]) -> (Vec<u64>, Option<Plan>) {
    let targets: Vec<_> = nodes.iter().enumerate().map(|(offset, &node)| Target { node, offset }).collect();
    let nest = Nest {
        graph,
        arguments: &[],
        extents: &[extent],
        strides: &[nodes.len()],
        reduced: &[],
        fold: None,
        targets: &targets,
    };
    let [compiled, reference] = [true, false].map(|compile| {
        let mut cells = vec![0u64; extent * nodes.len()];
        let output = match graph.ty(nodes[0]) {
            Type::Float => Output::Floats(bytemuck::cast_slice_mut(&mut cells)),
            _ => Output::Ints(bytemuck::cast_slice_mut(&mut cells)),
        };
        let report = run(&nest, inputs, output, options(compile)).unwrap();
        (cells, report)
    });
    assert!(compiled.0 == reference.0, "{}", described(&compiled.1));
    compiled
}

#[test]
fn division_by_a_constant_is_exact_around_multiples_of_any_size() {
    for divisor in [3i64, 7, 49, 1000, 1_000_003, (1 << 31) - 1, (1 << 46) + 1, (1 << 50) - 1] {
        for bound in [0, 1 << 20, (1 << 49) - 200, -(1 << 49) + 200, 1 << 52, 1 << 62, -(1 << 62)] {
            let mut graph = Graph::new();
            let (at, [by, first]) =
                (graph.axis(0), [divisor, bound / divisor * divisor - 50].map(|n| graph.int(n)));
            let x = graph.binary(Binary::Add, at, first);
            let nodes =
                [Binary::Quotient, Binary::Remainder, Binary::Modulo].map(|op| graph.binary(op, x, by));
            assert_eq!(agreed(&graph, &nodes, 101, &[]).0[3 * 50..][..3], [(bound / divisor) as u64, 0, 0]);
        }
    }
}

#[test]
fn records_are_prefetched_and_read_to_the_last() {
    for (count, size) in [(90_001, 3), (11_001, 27), (1102, 300)] {
        let (cells, mut graph) = (floats(count * size), Graph::new());
        let (at, mut sum) = (graph.axis(0), graph.float(0.0));
        for component in (0..size as i64).rev().step_by(2) {
            let component = graph.int(component);
            let x = graph.load(0, Type::Float, &[at, component]);
            sum = graph.binary(Binary::Add, sum, x);
        }
        let input =
            Input { data: Data::Floats(&cells), offset: 0, shape: &[count, size], strides: &[size, 1] };
        let report = agreed(&graph, &[sum], count, &[input]).1;
        assert!(
            kernel_of(&report).program.streams.iter().any(|stream| stream.prefetched),
            "{}",
            described(&report)
        );
    }
}

#[test]
fn the_lesser_of_two_booleans_is_a_boolean() {
    let mut graph = Graph::new();
    let (at, [one, two]) = (graph.axis(0), [1, 2].map(|n| graph.int(n)));
    let (x, y) = (graph.compare(Comparison::Lt, at, two), graph.compare(Comparison::Ge, at, one));
    let less = graph.compare(Comparison::Lt, x, y);
    let lesser = graph.select(less, x, y);
    assert_eq!(agreed(&graph, &[lesser], 3, &[]).0, [0, 1, 0]);
}

#[test]
fn arithmetic_with_a_constant_faults_exactly_where_it_overflows() {
    for constant in [i64::MIN, -(1 << 32), -3, -1, 0, 2, 3, 1 << 62, i64::MAX] {
        let ends = [i64::MIN, i64::MAX].map(|end| {
            [end.wrapping_sub(constant), end.wrapping_add(constant), end.checked_div(constant).unwrap_or(end)]
        });
        let xs = ends.as_flattened().iter().flat_map(|x| [-1, 0, 1].map(|by| x.wrapping_add(by)));
        for (x, op) in xs.flat_map(|x| [Binary::Add, Binary::Sub, Binary::Mul].map(|op| (x, op))) {
            let mut graph = Graph::new();
            let (loaded, by) = (graph.load(0, Type::Int, &[]), graph.int(constant));
            let targets = &[Target { node: graph.binary(op, loaded, by), offset: 0 }];
            let nest = Nest {
                graph: &graph,
                arguments: &[],
                extents: &[],
                strides: &[],
                reduced: &[],
                fold: None,
                targets,
            };
            let (input, mut cell) =
                (Input { data: Data::Ints(&[x]), offset: 0, shape: &[], strides: &[] }, [0]);
            let ran = run(&nest, &[input], Output::Ints(&mut cell), options(true)).ok();
            // A false alarm would be put right by the reference evaluator, whose report has no plan.
            let result = ran.map(|report| (Scalar::Int(cell[0]), report.is_some()));
            let expected = op.apply(Scalar::Int(x), Scalar::Int(constant)).map(|value| (value, true));
            assert_eq!(result, expected, "{op:?} of {x} and {constant}");
        }
    }
}

#[test]
fn a_loop_runs_once_when_one_of_its_results_chooses_between_others() {
    let mut graph = Graph::new();
    let (at, [one, nine]) = (graph.axis(0), [1, 9].map(|n| graph.int(n)));
    let (id, carried) = graph.open_loop(&[at, one, nine]);
    let exit = graph.compare(Comparison::Gt, carried[0], nine);
    let next = [0, 1, 2].map(|k| graph.binary(Binary::Add, carried[k], carried[1]));
    let finals = graph.close_loop(id, exit, &next, &carried);
    let early = graph.compare(Comparison::Eq, finals[0], at);
    let chosen = graph.select(early, finals[1], finals[2]);
    let (cells, report) = agreed(&graph, &[chosen], 12, &[]);
    assert_eq!(cells[7..], [12, 12, 10, 1, 1]);
    let [.., Step::For(_, steps)] = &kernel_of(&report).program.steps[..] else {
        panic!("no loop over lanes")
    };
    assert_eq!(steps.iter().filter(|step| matches!(step, Step::Repeat(_))).count(), 1);
}
