//! Each pass and the verifier, on small functions as text. The random tests are the kernel crate's.

use crate::{Binary, Comparison, Fold, Function, Graph, Member, Method, Nest, NodeId, Type, optimise};

const SUM: Fold = Fold { operation: Binary::Add, spreads_nan: false, regroups: true };

fn input(graph: &mut Graph, position: usize, shape: &[usize]) -> NodeId {
    graph.input(position, Type::Float, shape.iter().copied().map(Some).collect())
}

/// A nest that keeps its first `rank` axes and sums over the others.
fn nest(
    graph: &mut Graph,
    extents: &[i64],
    rank: usize,
    root: impl FnOnce(&mut Graph, &[NodeId]) -> NodeId,
) -> NodeId {
    let axes = graph.own_axes(extents.len());
    let (root, extents) = (root(graph, &axes), extents.iter().map(|&n| graph.int(n)).collect());
    graph.nest(Nest { rank, fold: (rank < axes.len()).then_some(SUM), ..Nest::map(extents, root, 0) })
}

/// `op` of two components.
fn of_loads(graph: &mut Graph, op: Binary, loads: [(NodeId, &[NodeId]); 2]) -> NodeId {
    let [x, y] = loads.map(|(array, index)| graph.component(array, index));
    graph.binary(op, x, y)
}

/// The last value of a loop of so many rounds. `next` is given the step number and the value.
fn repeated(
    graph: &mut Graph,
    rounds: NodeId,
    first: NodeId,
    next: impl FnOnce(&mut Graph, NodeId, NodeId) -> NodeId,
) -> NodeId {
    let [zero, one] = [0, 1].map(|n| graph.int(n));
    let (id, carried) = graph.open_loop(&[zero, first]);
    let next = [graph.binary(Binary::Add, carried[0], one), next(graph, carried[0], carried[1])];
    let exit = graph.compare(Comparison::Le, rounds, carried[0]);
    graph.close_loop(id, exit, &next, &carried[1..])[0]
}

fn function(result: impl FnOnce(&mut Graph) -> NodeId) -> Function {
    let mut graph = Graph::new();
    Function { results: vec![result(&mut graph)], graph }
}

#[track_caller]
fn assert_optimised(result: impl FnOnce(&mut Graph) -> NodeId, expected: &str) {
    let text = optimise(function(result), 1 << 28).unwrap().0.to_string();
    assert!(text.trim() == expected.trim(), "the function is\n{text}");
}

#[test]
fn a_map_is_fused_into_the_sum_that_reads_it() {
    let result = |graph: &mut Graph| {
        let a = input(graph, 0, &[100]);
        let doubled = nest(graph, &[100], 1, |graph, i| of_loads(graph, Binary::Add, [(a, i), (a, i)]));
        nest(graph, &[100], 0, |graph, i| graph.component(doubled, i))
    };
    assert_optimised(
        result,
        "
function (A0: float[100])
  %0: float[] = nest () fold add (i0 < 100)
    %1 = A0[i0]
    %2 = add %1, %1
    yield %2
  return %0",
    );
}

#[test]
fn a_fused_load_keeps_its_check_and_a_short_fold_is_written_out() {
    let result = |graph: &mut Graph| {
        let (a, at) = (input(graph, 0, &[100, 2]), graph.argument(0, Type::Int));
        let sums = nest(graph, &[50, 2], 1, |graph, index| graph.component(a, index));
        graph.component(sums, &[at])
    };
    assert_optimised(
        result,
        "
function (p0: int, A0: float[100, 2])
  %0 = le 0, p0
  %1 = lt p0, 50
  %2 = select %0, %1, false
  %3 = A0[p0, 0]
  %4 = A0[p0, 1]
  %5 = add %3, %4
  %6 = if %2
    yield %5
  else
    yield fault
  return %6",
    );
}

#[test]
fn a_costly_array_that_a_loop_does_not_change_is_stored_before_it() {
    let result = |graph: &mut Graph| {
        let ([a, first], rounds) = ([0, 1].map(|k| input(graph, k, &[100])), graph.argument(0, Type::Int));
        let fixed = nest(graph, &[100], 1, |graph, i| of_loads(graph, Binary::Atan2, [(a, i), (first, i)]));
        repeated(graph, rounds, first, |graph, _, x| {
            nest(graph, &[100], 1, |graph, i| of_loads(graph, Binary::Mul, [(x, i), (fixed, i)]))
        })
    };
    assert_optimised(
        result,
        "
function (A0: float[100], A1: float[100], p0: int)
  %0: float[100] = nest (i0 < 100)
    %1 = A0[i0]
    %2 = A1[i0]
    %3 = atan2 %1, %2
    yield %3
  loop (%4: int = 0, %5: float[100] = A1)
    %6 = le p0, %4
    exit if %6
    %7 = add 1, %4
    %8: float[100] = nest (i0 < 100)
      %9 = %5[i0]
      %10 = %0[i0]
      %11 = mul %9, %10
      yield %11
    next %7, %8
  %12 = final %4
  %13 = final %5
  return %13",
    );
}

#[test]
fn a_nest_that_varies_within_another_is_fused_also_where_that_is_copied() {
    let outer = |graph: &mut Graph| {
        let (a, zero) = (input(graph, 0, &[100, 100]), graph.float(0.0));
        let ragged = nest(graph, &[100], 1, |graph, i| {
            repeated(graph, i[0], zero, |graph, k, total| {
                let row = nest(graph, &[100], 0, |graph, j| graph.component(a, &[k, j[0]]));
                let row = graph.component(row, &[]);
                graph.binary(Binary::Add, total, row)
            })
        });
        nest(graph, &[99], 1, |graph, i| {
            let one = graph.int(1);
            let next = graph.binary(Binary::Add, i[0], one);
            graph.component(ragged, &[next])
        })
    };
    let text = optimise(function(outer), 1 << 28).unwrap().0.to_string();
    assert_eq!((text.matches("= nest").count(), text.matches("loop").count()), (1, 2), "{text}");
}

#[test]
fn a_product_of_matrices_is_marked_for_gemm_and_its_divisor_is_applied_last() {
    let result = |graph: &mut Graph| {
        let ([a, b], divisor) = ([0, 1].map(|k| input(graph, k, &[40, 40])), graph.argument(0, Type::Float));
        nest(graph, &[40; 3], 2, |graph, i| {
            let product = of_loads(graph, Binary::Mul, [(a, &[i[0], i[2]]), (b, &[i[2], i[1]])]);
            graph.binary(Binary::Div, product, divisor)
        })
    };
    assert_optimised(
        result,
        "
function (A0: float[40, 40], A1: float[40, 40], p0: float)
  %0: float[40, 40] = contract (i0 < 40, i1 < 40) fold add (i2 < 40)
    %1 = A0[i0, i2]
    %2 = A1[i2, i1]
    %3 = mul %1, %2
    yield %3
  %4: float[40, 40] = nest (i0 < 40, i1 < 40)
    %5 = %0[i0, i1]
    %6 = div %5, p0
    yield %6
  return %4",
    );
}

#[test]
fn two_matrices_are_applied_to_a_vector_one_after_the_other() {
    let result = |graph: &mut Graph| {
        let ([a, b], v) = ([0, 1].map(|k| input(graph, k, &[90, 90])), input(graph, 2, &[90]));
        let ab = nest(graph, &[90; 3], 2, |graph, i| {
            of_loads(graph, Binary::Mul, [(a, &[i[0], i[2]]), (b, &[i[2], i[1]])])
        });
        nest(graph, &[90; 2], 1, |graph, i| of_loads(graph, Binary::Mul, [(ab, i), (v, &i[1..])]))
    };
    assert_optimised(
        result,
        "
function (A0: float[90, 90], A2: float[90], A1: float[90, 90])
  %0: float[90] = nest (i0 < 90) fold add (i1 < 90)
    %1 = A2[i1]
    %2 = A1[i0, i1]
    %3 = mul %1, %2
    yield %3
  %4: float[90] = nest (i0 < 90) fold add (i1 < 90)
    %5 = A0[i0, i1]
    %6 = %0[i1]
    %7 = mul %5, %6
    yield %7
  return %4",
    );
}

#[test]
fn the_row_that_an_update_reads_is_copied_first() {
    let result = |graph: &mut Graph| {
        let (a, rounds) = (input(graph, 0, &[400, 400]), graph.int(400));
        repeated(graph, rounds, a, |graph, k, x| {
            nest(graph, &[400; 2], 2, |graph, i| of_loads(graph, Binary::Sub, [(x, i), (x, &[k, i[1]])]))
        })
    };
    assert_optimised(
        result,
        "
function (A0: float[400, 400])
  loop (%0: int = 0, %1: float[400, 400] = A0)
    %2 = le 400, %0
    exit if %2
    %3 = add %0, 1
    %4: float[400] = nest (i0 < 400)
      %5 = le 0, %0
      %6 = lt %0, 400
      %7 = select %5, %6, false
      %8 = select %7, %0, 0
      %9 = %1[%8, i0]
      yield %9
    %10: float[400, 400] = nest (i0 < 400, i1 < 400)
      %11 = %1[i0, i1]
      %5 = le 0, %0
      %6 = lt %0, 400
      %7 = select %5, %6, false
      %12 = %4[i1]
      %13 = if %7
        yield %12
      else
        yield fault
      %14 = sub %11, %13
      yield %14
    next %3, %10
  %15 = final %1
  return %15",
    );
}

#[test]
fn the_verifier_names_the_rule_that_is_broken() {
    let broken = |result: &dyn Fn(&mut Graph, NodeId, Nest) -> NodeId| {
        let build = |graph: &mut Graph| {
            let (a, at, extent) = (input(graph, 0, &[9]), graph.axis(0), graph.int(9));
            let copy = Nest::map([extent][..].into(), graph.component(a, &[at]), 0);
            result(graph, a, copy)
        };
        function(build).verify().err().unwrap_or("none")
    };
    assert_eq!(broken(&|graph, _, copy| graph.nest(copy)), "none");
    assert_eq!(broken(&|_, _, copy| copy.roots[0]), "a result is not closed");
    assert_eq!(broken(&|graph, a, _| graph.component(a, &[])), "a load does not agree with its array");
    assert_eq!(
        broken(&|graph, a, _| graph.binary(Binary::Add, a, a)),
        "two operands are not scalars of one type"
    );
    assert_eq!(
        broken(&|graph, _, copy| graph.nest(Nest { rank: 0, ..copy })),
        "a nest has a fold or folded axes without the other"
    );
    assert_eq!(
        broken(&|graph, _, copy| graph.nest(Nest { unrolled: 1, ..copy })),
        "a nest has the wrong number of roots"
    );
    assert_eq!(
        broken(&|graph, a, copy| graph.nest(Nest { roots: vec![a], ..copy })),
        "a nest has a bad root"
    );
    assert_eq!(
        broken(&|graph, _, copy| graph.nest(Nest { method: Method::Product, ..copy })),
        "a product is not of two loads"
    );
    let shrinks = |graph: &mut Graph, a, copy: Nest| {
        repeated(graph, copy.extents[0], a, |graph, _, x| {
            nest(graph, &[8], 1, |graph, i| graph.component(x, i))
        })
    };
    assert_eq!(broken(&shrinks), "a carried value changes its type");
    let mistyped = |graph: &mut Graph, _, copy: Nest| {
        let unknown = graph.unknown(Type::Int, [Some(9)].into());
        graph.recurrence([Member { unknown, root: copy.roots[0], tag: 0 }].into(), 0)
    };
    assert_eq!(broken(&mistyped), "a recurrence does not agree with its unknown");
}
