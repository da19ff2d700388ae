//! The generators of a stage, Cranelift, AVX2 and AVX-512, each beside the meaning of the operations.

use egic_ir::{Binary, Comparison, Graph, NodeId, Scalar, Stop, Type, Unary};

use super::fenced::Fenced;
use super::{MAX, MIN, PRODUCT, SUM, at_each_level, described, kernel_of, options};
use crate::native::wide;
use crate::nest::{Data, Input, Nest, Output, Target};
use crate::plan::Plan;
use crate::run::run;
use egic_ir::math::isa::Isa;

/// The widest instructions among the stages of a nest's interior.
fn widest(report: &Option<Plan>) -> Isa {
    let program = &kernel_of(report).program;
    program.stages().map(|stage| wide::isa_of(program, stage)).max().unwrap()
}

fn specials(ty: Type) -> Vec<Scalar> {
    let large = [2f64.powi(31) + 0.5, 2f64.powi(52) - 0.5, 2f64.powi(63).next_down(), 2f64.powi(63)];
    let floats = [&[0.0, 0.5, 1.5, 2.5, 5e-324, f64::INFINITY, f64::NAN][..], &large].concat();
    let ints = [
        0,
        1,
        2,
        3,
        1 << 31,
        3_037_000_499,
        3_037_000_500,
        (1 << 32) - 1,
        1 << 32,
        (1 << 53) + 1,
        1 << 62,
        i64::MAX,
    ];
    match ty {
        Type::Float => floats.iter().flat_map(|&x| [x, -x]).map(Scalar::Float).collect(),
        _ => ints.iter().flat_map(|&n| [n, -n]).chain([i64::MIN]).map(Scalar::Int).collect(),
    }
}

/// Checks an operation on each pair of special values, in whole vectors and in the lanes left over.
fn check(
    ty: Type,
    build: impl Fn(&mut Graph, NodeId, NodeId) -> NodeId,
    meaning: impl Fn(Scalar, Scalar) -> Option<Scalar>,
) {
    let mut graph = Graph::new();
    let at = graph.axis(0);
    let [x, y] = [0, 1].map(|input| graph.load(input, ty, &[at]));
    let targets = &[Target { node: build(&mut graph, x, y), offset: 0 }];
    let (operation, result) = (graph.node(targets[0].node), graph.ty(targets[0].node));
    let alike =
        |value| if matches!(value, Scalar::Float(x) if x.is_nan()) { Scalar::Float(f64::NAN) } else { value };
    at_each_level(|salt| {
        let shape = &[23 + 8 * salt];
        let nest = Nest {
            graph: &graph,
            arguments: &[],
            extents: shape,
            strides: &[1],
            reduced: &[],
            fold: None,
            targets,
        };
        for (x, y) in specials(ty).into_iter().flat_map(|x| specials(ty).into_iter().map(move |y| (x, y))) {
            let (operands, mut cells) = ([x, y].map(|value| [value.bits(); 39]), vec![0u64; shape[0]]);
            let inputs = operands.each_ref().map(|cells| {
                let data = match ty {
                    Type::Float => Data::Floats(bytemuck::cast_slice(cells)),
                    _ => Data::Ints(bytemuck::cast_slice(cells)),
                };
                Input { data, offset: 0, shape, strides: &[1] }
            });
            let output = match result {
                Type::Float => Output::Floats(bytemuck::cast_slice_mut(&mut cells)),
                _ => Output::Ints(bytemuck::cast_slice_mut(&mut cells)),
            };
            // A false alarm would be put right by the reference evaluator, whose report has no plan.
            let native = run(&nest, &inputs, output, options(true)).ok().map(|report| report.is_some());
            for cell in cells {
                let found = native.map(|native| (alike(Scalar::from_bits(result, cell)), native));
                assert_eq!(
                    found,
                    meaning(x, y).map(|value| (alike(value), true)),
                    "{operation:?} of {x:?} and {y:?}"
                );
            }
        }
    });
}

#[test]
fn each_operation_keeps_its_meaning_on_special_values() {
    use Binary::{Add, Div, Max, Min, Modulo, Mul, Quotient, Remainder, Sub};
    use Comparison::{Eq, Ge, Gt, Le, Lt, Ne};
    use Unary::{Abs, Ceiling, Floor, Neg, Round, Sqrt, ToFloat, Truncate};
    let operations: [(Type, &[Unary], &[Binary]); 2] = [
        (Type::Float, &[Neg, Abs, Sqrt, Floor, Ceiling, Round, Truncate], &[Add, Sub, Mul, Div, Min, Max]),
        (Type::Int, &[Neg, Abs, ToFloat], &[Add, Sub, Mul, Min, Max, Quotient, Remainder, Modulo]),
    ];
    for (ty, unary, binary) in operations {
        for &op in unary {
            check(ty, |graph, x, _| graph.unary(op, x), |x, _| op.apply(x));
        }
        for &op in binary {
            check(ty, |graph, x, y| graph.binary(op, x, y), |x, y| op.apply(x, y));
        }
        for op in [Eq, Ne, Lt, Le, Gt, Ge] {
            check(ty, |graph, x, y| graph.compare(op, x, y), |x, y| Some(Scalar::Bool(op.apply(x, y))));
        }
    }
}

/// `x`, `2x` … `count × x` are all computed before any is dead, and are then summed twice.
fn crowded(graph: &mut Graph, x: NodeId, count: usize) -> NodeId {
    let mut multiples = vec![x];
    for k in 1..count {
        multiples.push(graph.binary(Binary::Add, multiples[k - 1], x));
    }
    let terms = multiples.iter().rev().chain(&multiples).copied();
    terms.reduce(|sum, term| graph.binary(Binary::Add, sum, term)).unwrap()
}

#[test]
fn more_values_than_registers_and_any_lanes_left_over_stay_inside_the_buffers() {
    at_each_level(|salt| {
        for (extent, sums) in
            (16..=24).chain([4099]).flat_map(|extent| [0, 1, 8, 16].map(|sums| (extent, sums)))
        {
            let mut graph = Graph::new();
            let (at, count) = (graph.axis(0), 40 + salt);
            let x = graph.load(0, Type::Int, &[at]);
            let x = graph.convert(x, Type::Float);
            let target = |offset| Target { node: crowded(&mut graph, x, count + offset), offset };
            let (targets, shape) = (Vec::from_iter((0..sums.max(1)).map(target)), &[extent]);
            let each = Nest {
                graph: &graph,
                arguments: &[],
                extents: shape,
                strides: &[1],
                reduced: &[],
                fold: None,
                targets: &targets,
            };
            let summed = Nest { extents: &[], strides: &[], reduced: shape, fold: Some(SUM), ..each };
            let value = |x: usize, count: usize| (x * count * (count + 1)) as f64;
            let (nest, expected): (_, Vec<_>) = match sums {
                0 => (each, (1..=extent).map(|x| value(x, count)).collect()),
                _ => (summed, (0..sums).map(|k| value(extent * (extent + 1) / 2, count + k)).collect()),
            };
            let mut xs = Fenced::new(&Vec::from_iter(1..=extent as i64), true);
            let mut output = Fenced::new(&vec![0; expected.len()], true);
            let input = Input { data: Data::Ints(xs.cells()), offset: 0, shape, strides: &[1] };
            let cells = bytemuck::cast_slice_mut(output.cells());
            let report = run(&nest, &[input], Output::Floats(cells), options(true)).unwrap();
            assert_eq!(cells, expected, "{}", described(&report));
            // AVX2 has too few registers for sixteen sums.
            let level = Some(wide::level()).filter(|&level| (level, sums) != (Isa::Avx2, 16));
            assert_eq!(widest(&report), level.unwrap_or(Isa::Portable), "{}", described(&report));
        }
    });
}

#[test]
fn a_lookup_reads_only_the_lanes_of_its_tile_and_faults_outside_its_table() {
    at_each_level(|salt| {
        for (extent, by_column) in
            (16..=24).chain([4099]).flat_map(|extent| [(extent, false), (extent, true)])
        {
            // The table is `[rows, extent]`, and is read in the first column or in the point's own.
            let (mut graph, rows) = (Graph::new(), 5 + salt);
            let (at, first) = (graph.axis(0), graph.int(0));
            // Rows count from the end, so that the zero in a lane left over points past the table.
            let (last, back) = (graph.int(rows as i64 - 1), graph.load(0, Type::Int, &[at]));
            let row = graph.binary(Binary::Sub, last, back);
            let node = graph.load(1, Type::Int, &[row, if by_column { at } else { first }]);
            let (targets, shape) = (&[Target { node, offset: 0 }], &[extent]);
            let nest = Nest {
                graph: &graph,
                arguments: &[],
                extents: shape,
                strides: &[1],
                reduced: &[],
                fold: None,
                targets,
            };
            let look_up = |chosen: &[i64]| {
                let mut table = Fenced::new(&Vec::from_iter(0..(rows * extent) as i64), true);
                let (mut chosen, mut output) =
                    (Fenced::new(chosen, true), Fenced::new(&vec![0; extent], true));
                let inputs = [
                    Input { data: Data::Ints(chosen.cells()), offset: 0, shape, strides: &[1] },
                    Input {
                        data: Data::Ints(table.cells()),
                        offset: 0,
                        shape: &[rows, extent],
                        strides: &[extent, 1],
                    },
                ];
                let report = run(&nest, &inputs, Output::Ints(output.cells()), options(true))?;
                assert_eq!(widest(&report), wide::level(), "{}", described(&report));
                Ok(output.cells().to_vec())
            };
            let mut chosen = Vec::from_iter((0..extent).map(|k| ((extent - k) * (rows - 1) % rows) as i64));
            let cell = |k: usize| {
                (rows as i64 - 1 - chosen[k]) * extent as i64 + if by_column { k as i64 } else { 0 }
            };
            assert_eq!(look_up(&chosen), Ok((0..extent).map(cell).collect()));
            for outside in [-1, rows as i64, 1 << 40, i64::MIN] {
                chosen[extent - 1] = outside;
                assert_eq!(look_up(&chosen), Err(Stop::Fault(vec![extent - 1])));
            }
        }
    });
}

#[test]
fn cells_and_indices_at_any_stride_are_read_and_written_inside_the_buffers() {
    at_each_level(|salt| {
        let strides = [1, 2, 5, 700].into_iter().flat_map(|from| [1, 3, 900].map(|to| (from, to)));
        for (extent, (from, to)) in strides.flat_map(|pair| [16, 21, 38, 47].map(|extent| (extent, pair))) {
            // The result at `k` is `x[last - k] + x[chosen[k]] + factor × k`.
            let (mut graph, factor) = (Graph::new(), (to + salt) as i64);
            let (at, [last, by]) = (graph.axis(0), [extent as i64 - 1, factor].map(|n| graph.int(n)));
            let (back, chosen) = (graph.binary(Binary::Sub, last, at), graph.load(1, Type::Int, &[at]));
            let [reversed, looked_up] = [back, chosen].map(|index| graph.load(0, Type::Int, &[index]));
            let (sum, multiple) =
                (graph.binary(Binary::Add, reversed, looked_up), graph.binary(Binary::Mul, at, by));
            let (targets, shape) =
                (&[Target { node: graph.binary(Binary::Add, sum, multiple), offset: 0 }], &[extent]);
            let nest = Nest {
                graph: &graph,
                arguments: &[],
                extents: shape,
                strides: &[to],
                reduced: &[],
                fold: None,
                targets,
            };
            let xs = Vec::from_iter((0..=((extent - 1) * from) as i64).map(|n| n * n));
            let choices = Vec::from_iter((0..extent as i64).map(|k| k * 7 % extent as i64));
            let mut expected = vec![-1; (extent - 1) * to + 1];
            let untouched = expected.clone();
            for k in 0..extent {
                expected[k * to] =
                    xs[(extent - 1 - k) * from] + xs[choices[k] as usize * from] + factor * k as i64;
            }
            for ends_at_fence in [false, true] {
                let [mut xs, mut choices, mut output] =
                    [&xs, &choices, &untouched].map(|cells| Fenced::new(cells, ends_at_fence));
                let inputs = [
                    Input { data: Data::Ints(xs.cells()), offset: 0, shape, strides: &[from] },
                    Input { data: Data::Ints(choices.cells()), offset: 0, shape, strides: &[1] },
                ];
                let report = run(&nest, &inputs, Output::Ints(output.cells()), options(true)).unwrap();
                assert_eq!(output.cells(), expected, "{}", described(&report));
                assert_eq!(widest(&report), wide::level().min(Isa::Avx2), "{}", described(&report));
            }
        }
    });
}

#[test]
fn a_fold_of_integers_counts_each_lane_once_and_faults_where_it_wraps() {
    at_each_level(|salt| {
        let mut graph = Graph::new();
        let (at, shape) = (graph.axis(0), &[103 + 8 * salt]);
        let targets = &[Target { node: graph.load(0, Type::Int, &[at]), offset: 0 }];
        let folded = |fold, cells: &[i64]| {
            let nest = Nest {
                graph: &graph,
                arguments: &[],
                extents: &[],
                strides: &[],
                reduced: shape,
                fold: Some(fold),
                targets,
            };
            let (input, mut result) =
                (Input { data: Data::Ints(cells), offset: 0, shape, strides: &[1] }, [0]);
            run(&nest, &[input], Output::Ints(&mut result), options(true)).ok().map(|_| result[0])
        };
        for (first, second) in (1..shape[0]).flat_map(|second| [(0, second), (second - 1, second)]) {
            let mut cells = vec![1; shape[0]];
            (cells[first], cells[second]) = (-3, 1 << 40);
            let results = [SUM, PRODUCT, MIN, MAX].map(|fold| folded(fold, &cells));
            assert_eq!(results, [(1 << 40) + shape[0] as i64 - 5, -3 << 40, -3, 1 << 40].map(Some));
            (cells[first], cells[second]) = (1 << 62, 1 << 62);
            assert_eq!([SUM, PRODUCT].map(|fold| folded(fold, &cells)), [None; 2]);
        }
    });
}
