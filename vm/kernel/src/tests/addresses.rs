//! What keeps a kernel inside its buffers and its stack.

use egic_ir::{Binary, Graph, Stop, Type};

use super::options;
use crate::nest::{Data, Input, Nest, Output, Target};
use crate::plan::body::{Axis, Body};
use crate::plan::domain::Domain;
use crate::plan::ranges::Facts;
use crate::run::run;

fn line<'a>(cells: &'a [f64], shape: &'a [usize]) -> Input<'a> {
    Input { data: Data::Floats(cells), offset: 0, shape, strides: &[1] }
}

/// Calls `test` with a nest that copies ten cells of input 0.
fn with_copy(test: impl FnOnce(Nest)) {
    let mut graph = Graph::new();
    let at = graph.axis(0);
    let targets = &[Target { node: graph.load(0, Type::Float, &[at]), offset: 0 }];
    test(Nest {
        graph: &graph,
        arguments: &[],
        extents: &[10],
        strides: &[1],
        reduced: &[],
        fold: None,
        targets,
    });
}

#[test]
fn a_view_outside_its_buffer_is_refused() {
    with_copy(|nest| {
        let whole = line(&[0.5; 10], &[10]);
        let outcome = |nest, input, cells: usize| {
            run(&nest, &[input], Output::Floats(&mut vec![0.0; cells]), options(true)).err()
        };
        assert_eq!(outcome(nest, whole, 10), None);
        let beyond = [
            line(&[0.5; 9], &[10]),
            Input { offset: 1, ..whole },
            Input { offset: usize::MAX, ..whole },
            Input { strides: &[usize::MAX / 9 + 1], ..whole },
        ];
        for input in beyond {
            assert_eq!(outcome(nest, input, 10), Some(Stop::Invalid("an input reaches outside its buffer")));
        }
        assert_eq!(outcome(nest, whole, 9), Some(Stop::Invalid("a result lies outside the output")));
        let piled = Nest { strides: &[0], ..nest };
        assert_eq!(outcome(piled, whole, 10), Some(Stop::Invalid("two results land in one cell")));
        assert_eq!(outcome(nest, line(&[0.5; 9], &[9]), 10), Some(Stop::Fault(vec![9])));
        assert_eq!(outcome(nest, line(&[], &[0]), 10), Some(Stop::Fault(vec![0])));
    });
}

#[test]
fn the_last_check_notices_one_cell_too_many() {
    with_copy(|nest| {
        let inputs = [line(&[0.5; 10], &[10])];
        let (updates, domain) = (nest.updates(true, true), Domain::closed(nest.whole()));
        let facts = Facts::new(&updates.graph, &updates.nodes, &inputs, &domain, 1);
        let axes = vec![Axis { extent: 10, reduced: false, open: None }];
        let body = Body::new(&nest, &updates, facts, axes).unwrap();
        assert!(body.stays_within(&nest, &inputs, &domain.sample));
        assert!(!body.stays_within(&nest, &[line(&[0.5; 9], &[9])], &domain.sample));
        assert!(!body.stays_within(&Nest { extents: &[9], ..nest }, &inputs, &domain.sample));
    });
}

#[test]
fn a_gather_faults_at_the_first_index_out_of_range_however_far() {
    let mut graph = Graph::new();
    let at = graph.axis(0);
    let index = graph.load(1, Type::Int, &[at]);
    let targets = &[Target { node: graph.load(0, Type::Float, &[index]), offset: 0 }];
    let nest = Nest {
        graph: &graph,
        arguments: &[],
        extents: &[21],
        strides: &[1],
        reduced: &[],
        fold: None,
        targets,
    };
    let table = Input { strides: &[2], ..line(&[0.5; 9], &[5]) };
    // The last three wrap around to a valid address.
    for wrong in [-1, 5, 1 << 40, i64::MAX, i64::MIN, 1 << 60, (1 << 61) + 1] {
        for place in [0, 7, 20] {
            let mut indices = [4; 21];
            indices[place] = wrong;
            let inputs = [table, Input { data: Data::Ints(&indices), ..line(&[], &[21]) }];
            let outcome = run(&nest, &inputs, Output::Floats(&mut [0.0; 21]), options(true));
            assert_eq!(outcome.err(), Some(Stop::Fault(vec![place])), "index {wrong}");
        }
    }
}

#[test]
fn a_point_with_more_live_values_than_the_stack_should_hold_is_interpreted() {
    for (count, native) in [(1000, true), (33_000, false)] {
        let mut graph = Graph::new();
        let x = graph.load(0, Type::Float, &[]);
        let mut multiples = vec![x];
        for k in 1..count {
            multiples.push(graph.binary(Binary::Add, multiples[k - 1], x));
        }
        let sum = multiples.into_iter().rev().reduce(|sum, term| graph.binary(Binary::Add, sum, term));
        let targets = &[Target { node: sum.unwrap(), offset: 0 }];
        let nest = Nest {
            graph: &graph,
            arguments: &[],
            extents: &[],
            strides: &[],
            reduced: &[],
            fold: None,
            targets,
        };
        let (input, mut cell) = (Input { strides: &[], ..line(&[2.0], &[]) }, [0.0]);
        let report = run(&nest, &[input], Output::Floats(&mut cell), options(true)).unwrap();
        assert_eq!((cell[0], report.is_some()), ((count * (count + 1)) as f64, native));
    }
}
