//! The plans that one nest has needed: one for each layout of its arrays in memory.

use egic_ir::{Function, Node, Scalar, Stop, Type};

use super::affine::Region;
use super::domain::{Variable, WIDE};
use super::open::Tree;
use super::{Plan, Planner};
use crate::nest::{Data, Input, Nest, require};

/// The fewest points that repay the kernels for a nest's edges, if it runs once and if it runs often.
const FEWEST_CUT: [usize; 2] = [2048, 64];
const MOST_VERSIONS: usize = 16;

/// What may change from one launch of a nest to the next, without a new plan.
#[derive(Clone, Default)]
pub struct Openness {
    pub variables: Vec<Variable>,
    /// The nest's axes whose extents change.
    pub axes: Vec<usize>,
    /// Whether it is in a loop.
    pub is_hot: bool,
}

struct Version {
    /// All of a launch that the plans take for granted.
    key: Vec<usize>,
    tree: Option<Tree>,
    /// That of the last launch, or nothing if the nest cannot be compiled.
    plan: Option<Plan>,
}

/// The plans of a nest. Every launch has the same graph, targets and fold, and arguments of the same types.
#[derive(Default)]
pub struct Versions {
    openness: Openness,
    /// The one that was used last is first.
    versions: Vec<Version>,
    key: Vec<usize>,
}

/// The integers whose values decide an index, and in a `large` nest a condition too.
pub fn variables_of(function: &Function, large: bool) -> Vec<Variable> {
    let (graph, mut variables, mut tested) = (&function.graph, Vec::new(), Vec::new());
    for id in graph.reachable(&function.results) {
        match *graph.node(id) {
            Node::Load(_, ref index) => tested.extend(index),
            Node::Compare(_, x, y) if large && graph.ty(x) == Type::Int => tested.extend([x, y]),
            Node::Input(k, _, ref shape) => {
                variables.extend(
                    (0..shape.len())
                        .filter(|&axis| shape[axis].is_none())
                        .map(|axis| Variable::Extent(k, axis)),
                );
            }
            _ => {}
        }
    }
    let is_arithmetic =
        |id| graph.ty(id) != Type::Float && !matches!(graph.node(id), Node::Load(..) | Node::Final(..));
    for id in graph.reachable_within(&tested, is_arithmetic) {
        variables.extend(if let Node::Argument(k, Type::Int) = *graph.node(id) {
            Some(Variable::Argument(k))
        } else {
            None
        });
    }
    variables
}

/// The value of a variable, unless it is beyond what an open plan allows for.
#[inline]
pub fn value_of(variable: Variable, nest: &Nest, inputs: &[Input]) -> Option<usize> {
    match variable {
        Variable::Argument(k) if let Scalar::Int(n) = nest.arguments[k] => usize::try_from(n).ok(),
        Variable::Argument(_) => None,
        Variable::Extent(input, axis) => Some(inputs[input].shape[axis]).filter(|&extent| extent > 0),
    }
    .filter(|&value| value < WIDE)
}

impl Openness {
    /// The extent of each of a nest's axes, unless it changes.
    fn extents<'a>(&'a self, nest: &'a Nest) -> impl Iterator<Item = Option<usize>> + 'a {
        let extents = nest.extents.iter().chain(nest.reduced).enumerate();
        extents.map(|(axis, &extent)| {
            Some(extent).filter(|&extent| extent >= WIDE || !self.axes.contains(&axis))
        })
    }
}

impl Versions {
    pub fn new(openness: Openness) -> Self {
        Versions { openness, ..Versions::default() }
    }

    pub fn is_closed(&self) -> bool {
        self.openness.variables.is_empty() && self.openness.axes.is_empty()
    }

    /// The plan for a launch of a nest whose views have been checked, or nothing if it cannot be compiled.
    pub fn plan(
        &mut self,
        nest: &Nest,
        inputs: &[Input],
        floats: bool,
        strict: bool,
    ) -> Result<Option<&Plan>, Stop> {
        self.write_key(nest, inputs, [floats, strict]);
        let (fewest, planner) =
            (FEWEST_CUT[usize::from(self.openness.is_hot)], || Planner::new(nest, inputs, floats, strict));
        match self.versions.iter().position(|version| version.key == self.key) {
            Some(0) => {}
            Some(place) => self.versions[..=place].rotate_right(1),
            None => {
                nest.check_graph(inputs, floats)?;
                require(nest.writes_each_cell_once(), "two results land in one cell")?;
                nest.check_overwriting(inputs)?;
                let variables = self
                    .openness
                    .variables
                    .iter()
                    .copied()
                    .filter(|&own| value_of(own, nest, inputs).is_some());
                let tree = (!self.is_closed())
                    .then(|| Tree::new(variables.collect(), self.openness.extents(nest), nest.extents.len()));
                let plan = if tree.is_some() { None } else { planner().closed(&nest.whole(), fewest) };
                self.versions.truncate(MOST_VERSIONS - 1);
                self.versions.insert(0, Version { key: self.key.clone(), tree, plan });
            }
        }
        let Version { tree, plan, .. } = &mut self.versions[0];
        if let Some(open) = tree {
            let values = open.variables().iter().filter_map(|&own| value_of(own, nest, inputs));
            let whole: Region = values.map(|at| at..at + 1).chain(nest.whole()).collect();
            if open.cover(whole, fewest, plan.get_or_insert_default(), planner).is_none() {
                (*tree, *plan) = (None, None);
            }
        }
        Ok(plan.as_ref())
    }

    fn write_key(&mut self, nest: &Nest, inputs: &[Input], flags: [bool; 2]) {
        let Versions { openness, key, .. } = self;
        key.clear();
        key.push(2 * usize::from(flags[0]) + usize::from(flags[1]));
        key.extend(openness.extents(nest).map(|extent| extent.unwrap_or(usize::MAX)));
        key.extend(nest.strides.iter().copied().chain(nest.targets.iter().map(|target| target.offset)));
        key.extend(openness.variables.iter().map(|&own| usize::from(value_of(own, nest, inputs).is_some())));
        for (number, input) in inputs.iter().enumerate() {
            key.push(if matches!(input.data, Data::Output) { input.offset } else { usize::MAX });
            for (axis, (&extent, &stride)) in input.shape.iter().zip(input.strides).enumerate() {
                let changes = (1..WIDE).contains(&extent)
                    && openness.variables.contains(&Variable::Extent(number, axis));
                key.extend([if changes { usize::MAX } else { extent }, stride]);
            }
        }
    }
}
