//! The two generators of a stage, Cranelift and AVX-512, each beside the meaning of the operations.

use super::fenced::Fenced;
use super::{kernel_of, options};
use crate::native::avx512::{self, WITHHELD};
use crate::{
    Binary, Comparison, Data, Fold, Graph, Input, Nest, NodeId, Output, Report, Scalar, Stop, Target, Type,
    Unary, run,
};

/// Runs `test` without AVX-512 and with it, if there is any. Its argument keeps the two out of each other's plans.
fn with_each_generator(test: impl Fn(usize)) {
    for withheld in [true, false] {
        WITHHELD.set(withheld);
        test(usize::from(withheld));
    }
}

fn is_assembled(report: &Report) -> bool {
    let program = &kernel_of(report).program;
    program.stages().any(|stage| avx512::takes(program, stage))
}

fn specials(ty: Type) -> Vec<Scalar> {
    let floats = [0.0, 0.5, 1.5, 2.5, 5e-324, 2f64.powi(52) - 0.5, 2f64.powi(63), f64::INFINITY, f64::NAN];
    let ints = [0, 1, 3, 1 << 32, (1 << 53) + 1, 1 << 62, i64::MAX];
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
    with_each_generator(|salt| {
        let shape = &[19 + salt];
        let nest = Nest { graph: &graph, extents: shape, strides: &[1], reduced: &[], fold: None, targets };
        for (x, y) in specials(ty).into_iter().flat_map(|x| specials(ty).into_iter().map(move |y| (x, y))) {
            let (operands, mut cells) = ([x, y].map(|value| [value.bits(); 20]), vec![0u64; shape[0]]);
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
            let native = run(&nest, &inputs, output, options(true)).ok().map(|report| report.0.is_some());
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
    with_each_generator(|salt| {
        for (extent, sums) in (16..=24).chain([4099]).flat_map(|extent| [0, 1, 16].map(|sums| (extent, sums)))
        {
            let mut graph = Graph::new();
            let (at, count) = (graph.axis(0), 40 + salt);
            let x = graph.load(0, Type::Int, &[at]);
            let x = graph.convert(x, Type::Float);
            let target = |offset| Target { node: crowded(&mut graph, x, count + offset), offset };
            let (targets, shape) = (Vec::from_iter((0..sums.max(1)).map(target)), &[extent]);
            let each = Nest {
                graph: &graph,
                extents: shape,
                strides: &[1],
                reduced: &[],
                fold: None,
                targets: &targets,
            };
            let summed = Nest { extents: &[], strides: &[], reduced: shape, fold: Some(Fold::Sum), ..each };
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
            assert_eq!(cells, expected, "{report}");
            assert_eq!(is_assembled(&report), avx512::is_present(), "{report}");
        }
    });
}

#[test]
fn a_lookup_reads_only_the_lanes_of_its_tile_and_faults_outside_its_table() {
    with_each_generator(|salt| {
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
            let nest =
                Nest { graph: &graph, extents: shape, strides: &[1], reduced: &[], fold: None, targets };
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
                assert_eq!(is_assembled(&report), avx512::is_present(), "{report}");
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
