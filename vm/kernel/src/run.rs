//! Running a nest.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

pub use egic_ir::Stop;
use egic_ir::reference::{Evaluator, Parameters, advance};
use egic_ir::{Array, Scalar, Type};

use crate::launch::launch;
use crate::nest::{Input, Nest, Output};
use crate::plan::affine::{Region, points};
use crate::plan::{Plan, Planner, Versions};

/// The reference evaluator searches a region of this many points for its fault, unless a point has loops.
const SEARCHED: usize = 4096;

/// How to run a nest.
#[derive(Clone, Copy, Debug)]
pub struct Options<'a> {
    /// Polled often, inside a graph's own loops too. Once it is set, the run ends with [`Stop::Interrupted`].
    pub stop: &'a AtomicBool,
    /// Whether to use native code. If not, the reference evaluator runs the nest.
    pub compile: bool,
}

/// Evaluates a nest that is run only once into `output`, and gives its plan if it had one.
pub fn run(nest: &Nest, inputs: &[Input], output: Output, options: Options) -> Result<Option<Plan>, Stop> {
    let (output, floats) = output.into_cells();
    nest.check_views(inputs, output.len())?;
    nest.check_graph(inputs, floats)?;
    let (mut job, mut versions) =
        (Job { nest, inputs, output, floats, stop: options.stop }, Versions::default());
    if !options.compile {
        return job.interpreted(&nest.whole()).map(|()| None);
    }
    let plan = versions.plan(nest, inputs, floats, false)?.cloned();
    if plan.as_ref().map_or(Ok(true), |plan| job.faults(plan))? {
        job.run_again(&mut versions, true)?;
    }
    Ok(plan)
}

/// A nest whose views have been checked against its buffers.
pub struct Job<'a> {
    pub nest: &'a Nest<'a>,
    pub inputs: &'a [Input<'a>],
    pub output: &'a mut [u64],
    pub floats: bool,
    pub stop: &'a AtomicBool,
}

impl Job<'_> {
    /// Evaluates the nest after its quickest plan has faulted, or there was none. A fault has the position of the first
    /// point that faults only if this `locates` it.
    pub fn run_again(&mut self, versions: &mut Versions, locates: bool) -> Result<(), Stop> {
        self.check()?;
        let is_hasty = versions.plan(self.nest, self.inputs, self.floats, false)?.map(Plan::is_hasty);
        let plan = if is_hasty == Some(true) {
            versions.plan(self.nest, self.inputs, self.floats, true)?
        } else {
            None
        };
        match plan {
            Some(plan) if !self.faults(plan)? => Ok(()),
            None if is_hasty != Some(false) => self.interpreted(&self.nest.whole()),
            _ if locates => self.locate(self.nest.whole()),
            _ => Err(Stop::Fault(Vec::new())),
        }
    }

    /// An error if the stop flag is set, after which the output holds nothing of use.
    #[inline]
    pub fn check(&self) -> Result<(), Stop> {
        if self.stop.load(Ordering::Relaxed) { Err(Stop::Interrupted) } else { Ok(()) }
    }

    fn faults(&mut self, plan: &Plan) -> Result<bool, Stop> {
        let faulted = launch(plan.pieces.iter(), self);
        self.check().map(|()| faulted)
    }

    /// A kernel says only that some point faulted, so its region is halved until the reference evaluator can afford to
    /// find the first.
    fn locate(&mut self, region: Region) -> Result<(), Stop> {
        let divisible = region[..self.nest.extents.len()].iter().position(|axis| axis.len() > 1);
        let Some(axis) = divisible.filter(|_| points(&region) > SEARCHED || self.nest.graph.has_loops())
        else {
            return self.interpreted(&region);
        };
        let Range { start, end } = region[axis];
        for half in [start..start.midpoint(end), start.midpoint(end)..end] {
            let mut part = region.clone();
            part[axis] = half;
            match Planner::new(self.nest, self.inputs, self.floats, true).closed(&part, SEARCHED) {
                Some(plan) if !self.faults(&plan)? => {}
                _ => self.locate(part)?,
            }
        }
        Ok(())
    }

    /// Has the reference evaluator run a region that has the whole of each reduced axis.
    pub fn interpreted(&mut self, region: &Region) -> Result<(), Stop> {
        let Job { nest, stop, .. } = *self;
        let before = if self.inputs.iter().all(|input| input.cells().is_some()) {
            Vec::new()
        } else {
            self.output.to_vec()
        };
        let array = |input: &Input<'_>| (input.offset, input.shape.into(), input.strides.into());
        let inputs = self.inputs.iter().map(|input| {
            let ((offset, shape, strides), cells) = (array(input), input.cells().unwrap_or(&before));
            Array { cells: cells.get(offset..).unwrap_or_default(), ty: Type::Int, shape, strides }
        });
        let inputs: Vec<_> = inputs.collect();
        let mut evaluator =
            Evaluator::new(nest.graph, Parameters { arguments: nest.arguments, inputs: &inputs, stop });
        let (rank, mut position): (_, Vec<_>) =
            (nest.extents.len(), region.iter().map(|axis| axis.start).collect());
        let mut values = vec![None; nest.targets.len()];
        loop {
            evaluator.check()?;
            evaluator.move_to(&position);
            for (value, target) in values.iter_mut().zip(nest.targets) {
                let term = match evaluator.scalar(target.node)? {
                    Scalar::Int(n) if self.floats => Scalar::Float(n as f64),
                    term => term,
                };
                *value = Some(match nest.fold.zip(*value) {
                    Some((fold, before)) => {
                        fold.apply(before, term).ok_or_else(|| Stop::Fault(position.clone()))?
                    }
                    None => term,
                });
            }
            if advance(&mut position[rank..], &region[rank..]) {
                continue;
            }
            let cell: usize = position.iter().zip(nest.strides).map(|(at, stride)| at * stride).sum();
            for (value, target) in values.iter_mut().zip(nest.targets) {
                self.output[target.offset + cell] = value.take().map_or(0, Scalar::bits);
            }
            if !advance(&mut position[..rank], &region[..rank]) {
                return Ok(());
            }
        }
    }
}
