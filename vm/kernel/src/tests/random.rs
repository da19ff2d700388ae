//! Random nests, compiled and by the reference evaluator.

use egic_ir::{Binary, Comparison, Fold, Graph, NodeId, Stop, Type, Unary};

use super::fenced::Fenced;
use super::{Dice, MAX, MIN, PRODUCT, SUM, at_each_level, cases, options};
use crate::nest::{Data, Input, Nest, Output, Target};
use crate::run::run;
use egic_ir::math::Function;

const SPECIAL_FLOATS: [f64; 6] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0, 0.0, 1e300];
const SPECIAL_INTS: [i64; 4] = [i64::MAX, i64::MIN, 1 << 62, -(1 << 40)];

struct Array {
    ty: Type,
    cells: Vec<i64>,
    offset: usize,
    shape: Vec<usize>,
    strides: Vec<usize>,
    /// The axis of the nest that suits each of its own.
    axes: Vec<usize>,
}

struct Maker {
    dice: Dice,
    graph: Graph,
    extents: Vec<usize>,
    arrays: Vec<Array>,
    /// Nodes that may be used again.
    known: Vec<NodeId>,
    /// Whether to make values and indices that can fault.
    wild: bool,
}

impl Maker {
    fn array(&mut self, ty: Type) -> usize {
        let dice = &mut self.dice;
        let rank = dice.below(self.extents.len().min(3) + 1);
        let mut axes: Vec<usize> = (0..rank).map(|_| dice.below(self.extents.len())).collect();
        while axes.iter().map(|&axis| self.extents[axis] + 2).product::<usize>() > 100_000 {
            axes.pop();
        }
        let shape: Vec<usize> = axes.iter().map(|&axis| self.extents[axis] + dice.pick(&[0, 0, 2])).collect();
        let ((strides, count), offset, special) =
            (dice.layout(&shape, true), dice.pick(&[0, 0, 1, 2]), dice.one_in(4));
        let cell = |_| match ty {
            Type::Float if special && dice.one_in(40) => dice.pick(&SPECIAL_FLOATS).to_bits() as i64,
            Type::Float => dice.between(-4.0, 4.0).to_bits() as i64,
            Type::Int if self.wild && special && dice.one_in(40) => dice.pick(&SPECIAL_INTS),
            Type::Int => dice.below(19) as i64 - 9,
            Type::Bool => dice.below(2) as i64,
        };
        self.arrays.push(Array {
            ty,
            cells: (0..offset + count).map(cell).collect(),
            offset,
            shape,
            strides,
            axes,
        });
        self.arrays.len() - 1
    }

    fn load(&mut self, ty: Type, depth: usize) -> NodeId {
        let old = (1..self.arrays.len()).find(|&k| self.arrays[k].ty == ty).filter(|_| self.dice.one_in(2));
        let input = old.unwrap_or_else(|| self.array(ty));
        let (axes, shape) = (self.arrays[input].axes.clone(), self.arrays[input].shape.clone());
        let mut inside = self.graph.bool(true);
        let mut index = Vec::new();
        for (axis, extent) in axes.into_iter().zip(shape) {
            let (own, shift) = (self.graph.axis(axis), self.graph.int(self.dice.pick(&[-1, 1, 2])));
            let [zero, last, size] = [0, extent as i64 - 1, extent as i64].map(|n| self.graph.int(n));
            let shifted = self.graph.binary(Binary::Add, own, shift);
            index.push(match self.dice.below(14) {
                0 => self.graph.binary(Binary::Modulo, shifted, size),
                1 => {
                    let capped = self.graph.binary(Binary::Min, shifted, last);
                    self.graph.binary(Binary::Max, capped, zero)
                }
                2 => self.graph.binary(Binary::Sub, last, own),
                3 if depth > 0 => {
                    let any = self.node(Type::Int, depth - 1);
                    self.graph.binary(Binary::Modulo, any, size)
                }
                4 => {
                    let tests = [(Comparison::Ge, zero), (Comparison::Le, last)];
                    for (op, bound) in tests {
                        let holds = self.graph.compare(op, shifted, bound);
                        inside = self.graph.and(inside, holds);
                    }
                    shifted
                }
                5 if self.wild => shifted,
                6 if self.wild && depth > 0 => self.node(Type::Int, depth - 1),
                _ => own,
            });
        }
        let (value, edge) = (self.graph.load(input, ty, &index), self.constant(ty));
        self.graph.select(inside, value, edge)
    }

    /// Adds input 0, laid out as the output is, and offers each point its own cells of it, or at times another's.
    fn twin(&mut self, ty: Type, shape: Vec<usize>, (strides, count): (Vec<usize>, usize)) {
        let mut index: Vec<_> = (0..shape.len() - 1).map(|axis| self.graph.axis(axis)).collect();
        if !index.is_empty() && self.dice.one_in(5) {
            index[0] = self.graph.int(0);
        }
        for k in 0..shape[index.len()] {
            let k = self.graph.int(k as i64);
            self.known.push(self.graph.load(0, ty, &[&index[..], &[k]].concat()));
        }
        let cell = |k: usize| if ty == Type::Float { (k as f64).to_bits() as i64 } else { k as i64 };
        let cells = (0..count).map(|k| cell(k % 11)).collect();
        self.arrays.push(Array { ty, cells, offset: 0, shape, strides, axes: Vec::new() });
    }

    fn constant(&mut self, ty: Type) -> NodeId {
        match ty {
            Type::Float if self.dice.one_in(12) => self.graph.float(self.dice.pick(&SPECIAL_FLOATS)),
            Type::Float => self.graph.float(self.dice.pick(&[1.0, 2.0, -0.3, 0.7, 5.5])),
            Type::Int if self.wild && self.dice.one_in(8) => self.graph.int(self.dice.pick(&SPECIAL_INTS)),
            Type::Int => self.graph.int(self.dice.pick(&[1, 2, 3, 4, -1, -3, 7])),
            Type::Bool => self.graph.bool(self.dice.one_in(2)),
        }
    }

    fn leaf(&mut self, ty: Type, depth: usize) -> NodeId {
        let known: Vec<_> = self.known.iter().copied().filter(|&node| self.graph.ty(node) == ty).collect();
        match self.dice.below(6) {
            0 => self.constant(ty),
            1 | 2 if !known.is_empty() => known[known.len() - 1 - self.dice.below(known.len().min(4))],
            3 if ty == Type::Int && !self.extents.is_empty() => {
                self.graph.axis(self.dice.below(self.extents.len()))
            }
            _ => self.load(ty, depth),
        }
    }

    /// A loop whose number of rounds differs from point to point.
    fn repeat(&mut self, ty: Type, depth: usize) -> NodeId {
        let (any, [zero, one, most]) = (self.node(Type::Int, 1), [0, 1, 4].map(|n| self.graph.int(n)));
        let initial = [self.graph.binary(Binary::Modulo, any, most), self.node(ty, depth), self.node(ty, 0)];
        let ((id, carried), outside) = (self.graph.open_loop(&initial), self.known.len());
        self.known.extend(&carried);
        let (done, early) = (self.graph.compare(Comparison::Le, carried[0], zero), self.node(Type::Bool, 1));
        let exit = if self.dice.one_in(2) { self.graph.or(done, early) } else { done };
        let third = self.dice.pick(&[carried[1], carried[1], carried[2], initial[2]]);
        let next = [self.graph.binary(Binary::Sub, carried[0], one), self.node(ty, depth), third];
        let result = self.node(ty, 1);
        self.known.truncate(outside);
        self.graph.close_loop(id, exit, &next, &[result])[0]
    }

    fn node(&mut self, ty: Type, depth: usize) -> NodeId {
        use Binary::{Add, Atan2, Div, Max, Min, Modulo, Mul, Pow, Quotient, Remainder, Sub};
        use Comparison::{Eq, Ge, Gt, Le, Lt, Ne};
        let Some(less) = depth.checked_sub(1) else { return self.leaf(ty, 0) };
        let node = match (self.dice.below(20), ty) {
            (0 | 1, _) => self.leaf(ty, depth),
            (2, _) => self.repeat(ty, less),
            (3..6, _) => {
                let [condition, x, y] = [Type::Bool, ty, ty].map(|ty| self.node(ty, less));
                let y = if self.wild && self.dice.one_in(6) { self.graph.fault(ty) } else { y };
                self.graph.select(condition, x, y)
            }
            (6, Type::Float) => {
                let x = self.node(Type::Int, less);
                self.graph.unary(Unary::ToFloat, x)
            }
            (6, Type::Int) => {
                let x = self.node(Type::Float, less);
                let op = self.dice.pick(&[Unary::Floor, Unary::Ceiling, Unary::Round, Unary::Truncate]);
                self.graph.unary(op, x)
            }
            (7..10, _) => {
                let function = self.dice.pick(&[Function::Sin, Function::Cos, Function::Exp, Function::Log]);
                let op = match ty {
                    Type::Float => {
                        self.dice.pick(&[Unary::Neg, Unary::Abs, Unary::Sqrt, Unary::Math(function)])
                    }
                    Type::Int => self.dice.pick(&[Unary::Neg, Unary::Abs]),
                    Type::Bool => Unary::Not,
                };
                let x = self.node(ty, less);
                self.graph.unary(op, x)
            }
            (_, Type::Bool) => {
                let of = self.dice.pick(&[Type::Float, Type::Float, Type::Int, Type::Int, Type::Bool]);
                let (x, y) = (self.node(of, less), self.node(of, less));
                self.graph.compare(self.dice.pick(&[Eq, Ne, Lt, Le, Gt, Ge]), x, y)
            }
            _ => {
                let rare = match ty {
                    Type::Int if self.dice.one_in(3) => [Binary::BitAnd, Binary::BitOr, Binary::BitXor],
                    Type::Int if self.wild && self.dice.one_in(3) => {
                        [Binary::ShiftLeft, Binary::ShiftRight, Binary::Threefry]
                    }
                    Type::Int => [Quotient, Remainder, Modulo],
                    _ => [Div, Pow, Atan2],
                };
                let rare = self.dice.pick(&rare);
                let op = self.dice.pick(&[Add, Add, Sub, Mul, Mul, Min, Max, rare, rare]);
                let safe = op == rare && ty == Type::Int && !self.wild;
                let (x, y) =
                    (self.node(ty, less), if safe { self.constant(ty) } else { self.node(ty, less) });
                self.graph.binary(op, x, y)
            }
        };
        self.known.push(node);
        node
    }

    /// A term whose fold has the same bits in any grouping.
    fn term(&mut self, ty: Type, fold: Option<Fold>) -> NodeId {
        let depth = self.dice.below(5);
        let (x, graph) = (self.node(ty, depth), &mut self.graph);
        let [low, high, shift, zero] = [-1.0, 1.0, 1e9, 0.0].map(|x| graph.float(x));
        let steps: &[_] = match (ty, fold.filter(|fold| fold.regroups).map(|fold| fold.operation)) {
            (Type::Float, Some(Binary::Add)) => {
                &[(Binary::Min, high), (Binary::Max, low), (Binary::Add, shift), (Binary::Sub, shift)]
            }
            (_, Some(Binary::Mul)) => {
                let (negative, [x, y]) =
                    (graph.compare(Comparison::Lt, x, zero), [-1, 1].map(|n| graph.int(n)));
                let sign = graph.select(negative, x, y);
                return graph.convert(sign, ty);
            }
            (Type::Float, Some(Binary::Min | Binary::Max)) => &[(Binary::Add, zero)],
            _ => &[],
        };
        steps.iter().fold(x, |x, &(op, y)| graph.binary(op, x, y))
    }
}

/// The outcome of one seed's nest, compiled and by reference, and whether the compiled one overwrote an input.
fn outcomes(seed: u64) -> ([Result<Vec<i64>, Stop>; 2], bool) {
    let mut dice = Dice::new(seed);
    let (outputs, reduced) = (dice.below(4), dice.pick(&[0, 0, 0, 1, 1, 2]));
    let most = if dice.one_in(8) { 150_000 } else { 6000 };
    let mut extents = vec![1; outputs + reduced];
    for _ in 0..2 * extents.len() {
        let (axis, extent) =
            (dice.below(extents.len()), dice.pick(&[1, 2, 3, 4, 7, 8, 17, 22, 36, 64, 131, 600, 5003]));
        if extents.iter().product::<usize>() / extents[axis] * extent <= most {
            extents[axis] = extent;
        }
    }
    let ty = dice.pick(&[Type::Float, Type::Float, Type::Float, Type::Int, Type::Bool]);
    let ty = if reduced > 0 && ty == Type::Bool { Type::Int } else { ty };
    let folds = [SUM, SUM, PRODUCT, MIN, MAX, Fold { regroups: false, ..SUM }];
    let fold = (reduced > 0).then(|| dice.pick(&folds));
    let fold = fold.map(|fold| Fold { spreads_nan: [MIN, MAX].contains(&fold) && dice.one_in(2), ..fold });
    let (count, wild) = (dice.pick(&[1, 1, 2, 3]), dice.one_in(3));
    let shape = [&extents[..outputs], &[count]].concat();
    let (strides, cells) = dice.layout(&shape, false);
    let mut maker = Maker { dice, graph: Graph::new(), extents, arrays: Vec::new(), known: Vec::new(), wild };
    maker.twin(if ty == Type::Bool { Type::Int } else { ty }, shape, (strides.clone(), cells));
    let target = |k| Target { node: maker.term(ty, fold), offset: k * strides[outputs] };
    let targets: Vec<_> = (0..count).map(target).collect();
    let (extents, reduced) = maker.extents.split_at(outputs);
    let nest = Nest {
        graph: &maker.graph,
        arguments: &[],
        extents,
        strides: &strides[..outputs],
        reduced,
        fold,
        targets: &targets,
    };
    let fence = |array: &Array| Fenced::new(&array.cells, !seed.is_multiple_of(4));
    let mut buffers: Vec<_> = maker.arrays.iter().map(fence).collect();
    let inputs: Vec<_> = (maker.arrays.iter().zip(&mut buffers))
        .map(|(Array { ty, offset, shape, strides, .. }, buffer)| {
            let cells = buffer.cells();
            let data = if *ty == Type::Float {
                Data::Floats(bytemuck::cast_slice(cells))
            } else {
                Data::Ints(cells)
            };
            Input { data, offset: *offset, shape, strides }
        })
        .collect();
    let mut in_place = nest.can_overwrite(&inputs, 0);
    let [reference, compiled] = [false, true].map(|compile| {
        let (mut buffer, mut inputs) = (fence(&maker.arrays[0]), inputs.clone());
        let cells = buffer.cells();
        if compile && in_place {
            inputs[0].data = Data::Output;
        }
        let floats = ty == Type::Float;
        let output =
            if floats { Output::Floats(bytemuck::cast_slice_mut(cells)) } else { Output::Ints(cells) };
        let outcome = run(&nest, &inputs, output, options(compile));
        // A fault cannot be located once the input is spoilt.
        in_place &= outcome.is_ok();
        let is_nan = |cell: i64| floats && f64::from_bits(cell as u64).is_nan();
        outcome.map(|_| cells.iter().map(|&cell| if is_nan(cell) { i64::MAX } else { cell }).collect())
    });
    ([compiled, reference], in_place)
}

#[test]
fn compiled_nests_agree_with_the_reference_to_the_bit() {
    let cases = cases(600);
    at_each_level(|salt| check_seeds(salt as u64 * cases, cases));
}

fn check_seeds(first: u64, cases: u64) {
    let (mut faults, mut overwritten) = (0, 0);
    for seed in first..first + cases {
        let (outcomes, in_place) = outcomes(seed);
        overwritten += u64::from(in_place);
        match outcomes {
            [Ok(compiled), Ok(reference)] => {
                let wrong = compiled.iter().zip(&reference).enumerate().find(|(_, (x, y))| x != y);
                assert_eq!(wrong, None, "seed {seed}");
            }
            [compiled, reference] => {
                assert!(matches!(reference, Err(Stop::Fault(_))), "seed {seed}: {:?}", reference.err());
                assert_eq!(compiled.err(), reference.err(), "seed {seed}");
                faults += 1;
            }
        }
    }
    assert!((cases / 50..cases / 2).contains(&faults), "{faults} nests faulted");
    assert!((cases / 10..cases / 2).contains(&overwritten), "{overwritten} nests ran in place");
}
