//! Running a nest.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::launch::launch;
use crate::nest::{Input, Nest, Output};
use crate::plan::affine::Region;
use crate::plan::{Plan, plan};
use crate::reference;

/// The reference evaluator searches a region of this many points for its fault, unless a point has loops.
const SEARCHED: usize = 4096;

/// How to run a nest.
#[derive(Clone, Copy, Debug)]
pub struct Options<'a> {
    /// Polled often, inside a graph's own loops too. Once it is set, the run ends with [`Stop::Interrupted`].
    pub stop: &'a AtomicBool,
    /// Whether to use native code. If not, the reference evaluator runs the nest, at some 10 ns a node.
    pub compile: bool,
}

/// Why a run ended early. The output then holds nothing of use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// A point faulted. This is the first one's position on the output axes, then on the reduced ones.
    Fault(Vec<usize>),
    /// The stop flag was set.
    Interrupted,
    /// The call broke a rule of this crate, which is the caller's bug.
    Invalid(&'static str),
}

/// How a run was carried out. It displays as one line, for `--explain`.
#[derive(Clone)]
pub struct Report(pub(crate) Option<Arc<Plan>>);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.0 {
            Some(plan) => plan.fmt(f),
            None => f.write_str("interpreted loops"),
        }
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Evaluates a nest into `output`. Several threads may call this at once.
pub fn run(nest: &Nest, inputs: &[Input], output: Output, options: Options) -> Result<Report, Stop> {
    let (output, floats) = output.into_cells();
    nest.check_views(inputs, output.len())?;
    let (mut job, whole) = (Job { nest, inputs, output, floats, stop: options.stop }, nest.whole());
    if options.compile && !nest.targets.is_empty() && !whole.iter().any(Range::is_empty) {
        return job.compiled(whole, true);
    }
    nest.check_graph(inputs, floats)?;
    if !nest.extents.contains(&0) {
        nest.check_overwriting(inputs)?;
    }
    job.interpreted(&whole)
}

/// A nest whose views have been checked against its buffers.
pub(crate) struct Job<'a> {
    pub nest: &'a Nest<'a>,
    pub inputs: &'a [Input<'a>],
    pub output: &'a mut [u64],
    pub floats: bool,
    pub stop: &'a AtomicBool,
}

impl Job<'_> {
    fn interpreted(&mut self, region: &Region) -> Result<Report, Stop> {
        reference::run(self.nest, self.inputs, (self.output, self.floats), region, self.stop)
            .map(|()| Report(None))
    }

    /// Runs a region natively. A kernel says only that some point faulted, so the region is then halved until the
    /// reference evaluator can afford to find the first.
    fn compiled(&mut self, region: Region, regroup: bool) -> Result<Report, Stop> {
        let (planned, parameters) = plan(self.nest, self.inputs, self.floats, &region, regroup);
        let Some(plan) = planned? else { return self.interpreted(&region) };
        let faulted = launch(&plan, self, &parameters);
        if self.stop.load(Ordering::Relaxed) {
            return Err(Stop::Interrupted);
        }
        if !faulted {
            return Ok(Report(Some(plan)));
        }
        if plan.regroups {
            return self.compiled(region, false);
        }
        let points = region.iter().map(Range::len).fold(1, usize::saturating_mul);
        let divisible = region[..self.nest.extents.len()].iter().position(|axis| axis.len() > 1);
        let Some(axis) = divisible.filter(|_| points > SEARCHED || self.nest.graph.has_loops()) else {
            return self.interpreted(&region);
        };
        let Range { start, end } = region[axis];
        for half in [start..start.midpoint(end), start.midpoint(end)..end] {
            let mut part = region.clone();
            part[axis] = half;
            self.compiled(part, false)?;
        }
        Ok(Report(Some(plan)))
    }
}
