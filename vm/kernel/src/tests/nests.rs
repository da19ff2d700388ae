//! Nests of particular shapes.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{Dice, options};
use crate::{Binary, Comparison, Data, Fold, Graph, Input, Nest, Options, Output, Stop, Target, Type};
use crate::{allow_parallelism, run, set_threads};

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
    let products = [(Fold::Min, Binary::Add), (Fold::Max, Binary::Mul), (Fold::Max, Binary::Min)];
    for (fold, combine) in products {
        let mut graph = Graph::new();
        let [i, j, sum] = [0, 1, 2].map(|axis| graph.axis(axis));
        let (x, y) = (graph.load(0, Type::Float, &[i, sum]), graph.load(1, Type::Float, &[sum, j]));
        let targets = &[Target { node: graph.binary(combine, x, y), offset: 0 }];
        let nest = Nest {
            graph: &graph,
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
        assert!(report.to_string().starts_with("GEMM over"), "{report}");
        assert!(compiled == reference, "{report}");
    }
}

#[test]
fn a_sum_has_the_same_bits_on_any_number_of_threads() {
    let cells = floats(1_000_003);
    let mut graph = Graph::new();
    let (at, shape) = (graph.axis(0), &[cells.len()]);
    let targets = &[Target { node: graph.load(0, Type::Float, &[at]), offset: 0 }];
    let nest =
        Nest { graph: &graph, extents: &[], strides: &[], reduced: shape, fold: Some(Fold::Sum), targets };
    let inputs = [Input { data: Data::Floats(&cells), offset: 0, shape, strides: &[1] }];
    let sums = [1, 2, 7].map(|threads| {
        let mut sum = [0.0];
        set_threads(threads);
        allow_parallelism(threads > 1);
        let report = run(&nest, &inputs, Output::Floats(&mut sum), options(true)).unwrap();
        assert!(report.to_string().ends_with("tasks"), "{report}");
        sum[0]
    });
    set_threads(0);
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
    let nest = Nest { graph: &graph, extents: shape, strides: &[n, 1], reduced: &[], fold: None, targets };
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
        let nest =
            Nest { graph: &graph, extents: &[count], strides: &[1], reduced: &[], fold: None, targets };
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

#[test]
fn the_code_of_a_kernel_is_freed_once_many_others_have_run() {
    let kernel = |shape: usize| {
        let mut graph = Graph::new();
        let (at, half) = (graph.axis(0), graph.float(0.5));
        let step = |x, bit: usize| graph.binary([Binary::Sub, Binary::Mul][shape >> bit & 1], x, half);
        let targets = &[Target { node: (0..9).fold(at, step), offset: 0 }];
        let nest = Nest { graph: &graph, extents: &[3], strides: &[1], reduced: &[], fold: None, targets };
        let plan = run(&nest, &[], Output::Floats(&mut [0.0; 3]), options(true)).unwrap().0.unwrap();
        let crate::plan::Piece::Loops(loops) = &plan.pieces[0] else { panic!("this is no product") };
        std::sync::Arc::downgrade(&loops.kernel)
    };
    let kernels: Vec<_> = (0..512).map(kernel).collect();
    assert!(kernels[..256].iter().all(|early| early.strong_count() == 0));
}
