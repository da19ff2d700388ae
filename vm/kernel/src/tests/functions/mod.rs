//! Random whole functions: by the reference evaluator, by that after the passes, and in native code.

mod arrays;
mod derivatives;
mod recurrences;
mod scalars;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use egic_ir::reference::{Parameters, Value, advance, evaluate};
use egic_ir::{Array, Function, Graph, NodeId, Scalar, Stop, Type, optimise};

use super::{Dice, NEVER, at_each_level, cases};
use crate::{Executable, Host, Outcome};

/// The arguments of every function: two extents, a number of rounds, any small integer and any float.
const ARGUMENTS: [Type; 5] = [Type::Int, Type::Int, Type::Int, Type::Int, Type::Float];
const ROUNDS: usize = 2;

/// The extent of an input's axis.
#[derive(Clone, Copy)]
enum Extent {
    Known(usize),
    Argument(usize),
}

/// What the code that is being made may use.
#[derive(Clone, Default)]
struct Scope {
    scalars: Vec<NodeId>,
    arrays: Vec<NodeId>,
    /// The step numbers of the loops around it.
    steps: Vec<NodeId>,
    /// The extents of the nest or recurrence around it.
    extents: Vec<NodeId>,
}

struct Maker {
    dice: Dice,
    graph: Graph,
    /// The two extents that most axes have, or are near to.
    sizes: [usize; 2],
    inputs: Vec<(Type, Vec<Extent>)>,
    scope: Scope,
    /// These are only ever results, since they may be empty.
    scans: Vec<NodeId>,
    /// Whether to make values and indices that can fault.
    wild: bool,
    /// Whether floats are never rounded to whole numbers by adding a large one, which no derivative sees.
    is_smooth: bool,
    may_have_cycle: bool,
}

impl Maker {
    fn new(seed: u64) -> Self {
        let (mut dice, mut graph) = (Dice::new(seed), Graph::new());
        let sizes = match dice.below(16) {
            0 => [dice.pick(&[190, 256]), dice.pick(&[180, 200])],
            1..4 => [dice.pick(&[64, 75, 131]), dice.pick(&[3, 33, 70])],
            _ => [dice.pick(&[1, 2, 4, 9, 17, 24]), dice.pick(&[2, 3, 8, 19])],
        };
        let scalars = (ROUNDS..ARGUMENTS.len()).map(|k| graph.argument(k, ARGUMENTS[k])).collect();
        let (scope, wild) = (Scope { scalars, ..Scope::default() }, dice.one_in(5));
        Maker {
            dice,
            graph,
            sizes,
            inputs: Vec::new(),
            scans: Vec::new(),
            scope,
            wild,
            is_smooth: false,
            may_have_cycle: false,
        }
    }

    /// Runs `inner`, and then forgets what it added to the scope.
    fn scoped<T>(&mut self, inner: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.clone();
        let result = inner(self);
        self.scope = outer;
        result
    }

    fn any_type(&mut self) -> Type {
        self.dice.pick(&[Type::Float, Type::Float, Type::Float, Type::Int, Type::Int, Type::Bool])
    }

    fn function(&mut self) -> Function {
        for _ in 0..=self.dice.below(4) {
            self.statement(2);
        }
        let mut results = Vec::from_iter(self.scope.arrays.last().copied());
        for _ in 0..self.dice.below(3) {
            let ty = self.any_type();
            let array = self.dice.one_in(2).then(|| self.dice.pick(&self.scope.arrays));
            results.push(array.unwrap_or_else(|| self.scalar(ty, 1)));
        }
        results.extend(self.scans.iter().filter(|&&scan| self.graph.binders(scan).is_empty()));
        let mut graph = Graph::new();
        let results = graph.import(&self.graph, &results, |_, _, _| None);
        Function { graph, results }
    }

    /// Arguments and inputs for one run, whose extents and layouts differ from those of the last.
    fn parameters(&mut self) -> (Vec<Scalar>, Vec<Array>) {
        let dice = &mut self.dice;
        let extents = self.sizes.map(|size| size + dice.pick(&[0, 0, 1, 5]));
        let rounds = dice.pick(if self.sizes[0] > 50 { &[0, 2, 3, 4] } else { &[0, 1, 5, 6, 13, 27] });
        let ints = [extents[0] as i64, extents[1] as i64, rounds, dice.below(7) as i64 - 2].map(Scalar::Int);
        let arguments = ints.into_iter().chain([Scalar::Float(dice.between(-2.0, 2.0))]).collect();
        let input = |(ty, shape): &(Type, Vec<Extent>)| {
            let extent = |extent: &Extent| match *extent {
                Extent::Known(n) => n,
                Extent::Argument(k) => extents[k],
            };
            let shape: Vec<_> = shape.iter().map(extent).collect();
            let ((strides, count), special) = (dice.layout(&shape, true), dice.one_in(8));
            let cell = |_| match ty {
                Type::Float if special && dice.one_in(40) => {
                    dice.pick(&[f64::NAN, f64::INFINITY, -0.0]).to_bits()
                }
                Type::Float => dice.between(-4.0, 4.0).to_bits(),
                Type::Int => (dice.below(19) as i64 - 9) as u64,
                Type::Bool => dice.below(2) as u64,
            };
            Array {
                cells: (0..count).map(cell).collect(),
                ty: *ty,
                shape: shape.into(),
                strides: strides.into(),
            }
        };
        (arguments, self.inputs.iter().map(input).collect())
    }
}

/// Gives out buffers of rubbish, and counts them and the ways in which work is done.
#[derive(Default)]
struct Tally {
    buffers: isize,
    /// The runs that fault in native code alone.
    idle_faults: u64,
    ways: BTreeMap<&'static str, u64>,
}

/// What the explanations must come to mention.
const WAYS: [&str; 12] = [
    "Cranelift kernel",
    "interpreted loops",
    "scalar kernel",
    "at each point",
    "GEMM",
    "in place",
    "only what changes",
    " down",
    "several rows at once",
    "checked as it runs",
    "on demand",
    "in vectors",
];

impl Host for Tally {
    fn allocate(&mut self, cells: usize, _: &[usize]) -> Option<Vec<u64>> {
        self.buffers += 1;
        Some(vec![0x4321_dead_beef_1234; cells])
    }

    fn release(&mut self, _: Vec<u64>) {
        self.buffers -= 1;
    }

    fn listens(&self) -> bool {
        true
    }

    fn explain(&mut self, _: Option<u32>, how: &dyn Display) {
        let how = how.to_string();
        WAYS.iter().filter(|way| how.contains(**way)).for_each(|way| *self.ways.entry(way).or_default() += 1);
    }

    fn blame(&mut self, _: u32) {}
}

/// The shape and the components of each result, with one NaN for all; or nothing for a fault.
type Results = Option<Vec<(Vec<usize>, Vec<Scalar>)>>;

fn results(outcomes: Result<Vec<Outcome>, Stop>) -> Results {
    let alike = |x| if matches!(x, Scalar::Float(x) if x.is_nan()) { Scalar::Float(f64::NAN) } else { x };
    let listed = |outcome| match outcome {
        Outcome::Scalar(x) => (Vec::new(), vec![alike(x)]),
        Outcome::Array(array) => {
            let (whole, mut at): (Vec<_>, Vec<_>) = array.shape.iter().map(|&extent| (0..extent, 0)).unzip();
            let mut components = Vec::new();
            while !array.shape.contains(&0) && (components.is_empty() || advance(&mut at, &whole)) {
                let cell = array.cells[array.offset(at.iter().map(|&at| at as i64)).unwrap()];
                assert!(array.ty != Type::Bool || cell < 2, "a Boolean is {cell}");
                components.push(alike(Scalar::from_bits(array.ty, cell)));
            }
            (array.shape.to_vec(), components)
        }
    };
    match outcomes {
        Err(Stop::Fault(_)) => None,
        outcomes => Some(outcomes.unwrap().into_iter().map(listed).collect()),
    }
}

fn by_reference(function: &Function, parameters: Parameters) -> Results {
    let outcome = |value| match value {
        Value::Scalar(x) => Outcome::Scalar(x),
        Value::Array(array) => Outcome::Array((*array).clone()),
        Value::Input(_) => unreachable!("a result has cells of its own"),
    };
    results(evaluate(function, parameters).map(|values| values.into_iter().map(outcome).collect()))
}

fn difference(found: &Results, expected: &Results) -> Option<String> {
    let (Some(found), Some(expected)) = (found, expected) else {
        return (found != expected).then(|| if found.is_none() { "a fault" } else { "no fault" }.into());
    };
    let (k, (found, expected)) = found.iter().zip(expected).enumerate().find(|(_, (x, y))| x != y)?;
    let wrong = found.1.iter().zip(&expected.1).enumerate().find(|(_, (x, y))| x != y);
    Some(format!("result {k} of shape {:?} for {:?}, with {wrong:?}", found.0, expected.0))
}

/// Runs one seed's function several times, and counts the runs that fault.
fn check(seed: u64, tally: &mut Tally) -> u64 {
    let mut maker = Maker::new(seed);
    let function = maker.function();
    let optimised = optimise(function.clone(), 1 << 28).unwrap_or_else(|rule| panic!("{rule}\n{function}")).0;
    let mut executable = Executable::new(optimised.clone(), !maker.dice.one_in(4)).unwrap();
    let mut faults = 0;
    for run in 0..3 {
        let (arguments, inputs) = maker.parameters();
        let inputs: Vec<_> = inputs.iter().map(|input| input.with_cells(&input.cells[..])).collect();
        let parameters = Parameters { arguments: &arguments, inputs: &inputs, stop: &NEVER };
        let [before, after] = [&function, &optimised].map(|function| by_reference(function, parameters));
        // A pass may spare a component that nothing reads, and its fault with it.
        if let Some(wrong) = difference(&after, &before).filter(|_| before.is_some()) {
            panic!("the passes give {wrong}, on {arguments:?}\n{function}\n{optimised}");
        }
        tally.buffers = 0;
        let outcomes = executable.run(parameters, tally);
        if let Ok(outcomes) = &outcomes {
            let arrays = outcomes.iter().filter(|own| matches!(own, Outcome::Array(_))).count();
            assert!(
                tally.buffers <= arrays as isize,
                "each buffer is a result or is given back\n{optimised}"
            );
        }
        let found = results(outcomes);
        // An array may be hoisted to where nothing turns out to need it.
        if found.is_none() && after.is_some() && (maker.wild || maker.may_have_cycle) {
            tally.idle_faults += 1;
        } else if let Some(wrong) = difference(&found, &after) {
            panic!("run {run} gives {wrong}, on {arguments:?}\n{optimised}");
        }
        faults += u64::from(after.is_none());
    }
    faults
}

#[test]
fn functions_give_the_same_bits_before_the_passes_after_them_and_in_native_code() {
    let (each, mut tally, mut faults, mut seeds) = (cases(100), Tally::default(), 0, 0);
    at_each_level(|_| {
        let fails = |&seed: &u64| {
            let outcome = catch_unwind(AssertUnwindSafe(|| faults += check(seed, &mut tally)));
            outcome.inspect_err(|_| eprintln!("That was seed {seed}.")).is_err()
        };
        assert_eq!(Vec::from_iter((seeds..seeds + each).filter(fails).take(8)), [0; 0], "these seeds fail");
        seeds += each;
    });
    assert!((seeds / 20..seeds).contains(&faults), "{faults} runs faulted");
    assert!(tally.idle_faults <= seeds / 25, "{} runs faulted needlessly", tally.idle_faults);
    // Fewer seeds than this may miss a way.
    assert!(tally.ways.len() == WAYS.len() || seeds < 300, "{:?}", tally.ways);
}
