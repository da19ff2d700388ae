//! A recurrence whose every reference goes back along one axis, so that a vector kernel can compute slice after slice.
//!
//! The slices lie one after another in memory. Where another axis has no reference across it, the threads share that
//! out in bands, which are narrow enough to stay in the cache from one slice to the next.

use std::sync::atomic::{AtomicBool, Ordering};

use egic_ir::{Array, Function, Graph, NodeId, Stop, Type};

use super::Call;
use super::turn::Turn;
use crate::buffers::Shared;
use crate::launch::{Caller, parameter};
use crate::nest::{Data, Input, Nest, Target};
use crate::plan::affine::Region;
use crate::plan::domain::Variable;
use crate::plan::tasks::wanted;
use crate::plan::{Plan, Planner, Tree, value_of, variables_of};
use crate::threads;

/// A slice of fewer components does not repay its calls.
pub const SMALLEST: usize = 16;
/// The components of a slice that a band has, about.
const BAND: usize = 128;

pub struct Slices {
    /// Its last input is the unknown.
    function: Function,
    pub axis: usize,
    pub backwards: bool,
    independent: Option<usize>,
    variables: Vec<Variable>,
    turns: Vec<Turn>,
    /// The plans for inputs of these extents and strides.
    key: Vec<usize>,
    tree: Option<Tree>,
    plan: Plan,
}

impl Slices {
    /// `function` has so many `inputs`.
    pub fn new(
        function: &Function,
        unknown: NodeId,
        inputs: usize,
        (axis, backwards): (usize, bool),
        independent: Option<usize>,
    ) -> Option<Slices> {
        let (source, mut graph) = (&function.graph, Graph::new());
        let own = graph.input(inputs, source.ty(unknown), source.shape(unknown)?.clone());
        let results = graph.import_above(source, &function.results, &[(unknown, own)]);
        let function = Function { graph, results };
        let variables = variables_of(&function, false);
        let lane = (0..source.shape(unknown)?.len()).rfind(|&own| own != axis)?;
        let turns = Turn::all(&function.graph, inputs, lane);
        Some(Slices {
            turns,
            function,
            axis,
            backwards,
            independent,
            variables,
            key: Vec::new(),
            tree: None,
            plan: Plan::default(),
        })
    }

    /// The layout of an array of this shape.
    pub fn layout(&self, mut layout: Array<()>) -> Array<()> {
        let mut cells = 1;
        for axis in (0..layout.shape.len()).rev().filter(|&axis| axis != self.axis).chain([self.axis]) {
            (layout.strides[axis], cells) = (cells, cells * layout.shape[axis]);
        }
        layout
    }

    /// Computes the array.
    ///
    /// # Safety
    ///
    /// The call is as [`Call`] says, and the output has a cell for each position.
    pub unsafe fn solve(
        &mut self,
        call: Call,
        layout: &Array<()>,
        output: &mut [u64],
        work: f64,
    ) -> Result<(), Stop> {
        let own = Input { data: Data::Output, offset: 0, shape: &layout.shape, strides: &layout.strides };
        let (mut inputs, targets) =
            ([call.inputs, &[own]].concat(), &[Target { node: self.function.results[0], offset: 0 }]);
        self.turns.iter_mut().for_each(|turn| turn.copy(call.inputs));
        self.turns.iter().for_each(|turn| turn.replace(&mut inputs));
        let (graph, extents) = (&self.function.graph, &layout.shape[..]);
        let nest = &Nest {
            graph,
            arguments: call.arguments,
            extents,
            strides: &layout.strides,
            reduced: &[],
            fold: None,
            targets,
        };
        let values: Vec<_> = self.variables.iter().map(|&own| value_of(own, nest, &inputs)).collect();
        let views = inputs.iter().flat_map(|input| input.shape.iter().chain(input.strides)).copied();
        let key: Vec<_> = views.chain(values.iter().map(|value| usize::from(value.is_some()))).collect();
        let tree = match &mut self.tree {
            Some(tree) if key == self.key => tree,
            tree => {
                let variables = self
                    .variables
                    .iter()
                    .zip(&values)
                    .filter_map(|(&own, value)| value.map(|_| own))
                    .collect();
                let fixed = (0..extents.len())
                    .map(|axis| Some(extents[axis]).filter(|_| Some(axis) != self.independent));
                tree.insert(Tree::new(variables, fixed, extents.len()))
            }
        };
        (self.key, tree.stepped) = (key, Some(self.axis));
        let (first, floats) = (tree.variables().len(), layout.ty == Type::Float);
        let whole: Region = values.into_iter().flatten().map(|at| at..at + 1).chain(nest.whole()).collect();
        tree.cover(whole, 0, &mut self.plan, || Planner::new(nest, &inputs, floats, false))
            .ok_or(Stop::Fault(Vec::new()))?;

        let (size, output) = (output.len(), Shared::new(output));
        let mut caller = Caller::new(self.plan.pieces.iter().filter_map(|piece| piece.code.loops()), 0, 0);
        let address = |input: &Input| {
            input
                .cells()
                .map_or(output.at(0).cast_const(), <[u64]>::as_ptr)
                .wrapping_add(input.offset)
                .expose_provenance()
        };
        (caller.inputs, caller.parameters) =
            (inputs.iter().map(address).collect(), call.arguments.iter().copied().map(parameter).collect());
        let (steps, across) = (extents[self.axis], self.independent.map_or(1, |axis| extents[axis]));
        let bands = if wanted(work) > 1 { (size / steps).div_ceil(BAND).min(across.div_ceil(8)) } else { 1 };
        let faulted = AtomicBool::new(false);
        threads::for_each(bands, |band| {
            let (share, mut caller) = (threads::share_of(across.div_ceil(8), band, bands), caller.clone());
            let mut calls = Vec::new();
            for (piece, loops) in
                self.plan.pieces.iter().filter_map(|piece| Some((piece, piece.code.loops()?)))
            {
                let (place, mut bounds) = (
                    |axis: usize| loops.axes.iter().position(|own| own.open == Some(first + axis)),
                    piece.tasks.whole.clone(),
                );
                if let Some(place) = self.independent.and_then(place) {
                    bounds[place] =
                        [bounds[place][0].max(8 * share.start), bounds[place][1].min(8 * share.end)];
                }
                calls.extend(
                    bounds
                        .iter()
                        .all(|[start, end]| start < end)
                        .then(|| (loops, piece.region[self.axis].clone(), place(self.axis), bounds)),
                );
            }
            for at in (0..steps).map(|step| if self.backwards { steps - 1 - step } else { step }) {
                for (loops, _, place, bounds) in calls.iter_mut().filter(|call| call.1.contains(&at)) {
                    place.iter().for_each(|&place| bounds[place] = [at, at + 1]);
                    // SAFETY: the plan was made for these views, and the box is a part of its piece. A band reads only
                    // its own cells of the output, in slices that it has finished.
                    if unsafe { caller.call(loops, bounds, output.at(0), call.stop) } {
                        faulted.store(true, Ordering::Relaxed);
                        return false;
                    }
                }
            }
            !call.stop.load(Ordering::Relaxed)
        });
        match (call.stop.load(Ordering::Relaxed), faulted.into_inner()) {
            (true, _) => Err(Stop::Interrupted),
            (_, true) => Err(Stop::Fault(Vec::new())),
            _ => Ok(()),
        }
    }
}
