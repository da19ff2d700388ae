//! The steps that are branching native code: a loop of scalars, a recurrence, and a nest taken point by point.

use std::sync::Arc;

use egic_ir::{Captures, Function, Graph, Member, NodeId, Scalar, Stop};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Run;
use super::lower::Extract;
use super::memory::{input, unshared};
use crate::nest::Input;
use crate::run::Job;
use crate::scalar::{Call, Kind, Order, Recurrence, Routine, Source};

impl Run<'_> {
    /// The values of some scalars.
    #[inline]
    pub(super) fn arguments(&self, scalars: &[NodeId], values: &mut Vec<Scalar>) {
        values.clear();
        values.extend(scalars.iter().map(|&id| self.scalar(id)));
    }

    /// Lends the call of an extract.
    fn with_call<T>(&self, extract: &Extract, work: impl FnOnce(Call) -> T) -> T {
        let arguments: SmallVec<[_; 16]> = extract.scalars.iter().map(|&id| self.scalar(id)).collect();
        let inputs: SmallVec<[_; 4]> =
            extract.arrays.iter().map(|&id| input(self.memory.array(id))).collect();
        work(Call { extents: &[], arguments: &arguments, inputs: &inputs, stop: self.stop })
    }
}

/// The code of a function for the strides that it was last run on.
#[derive(Default)]
struct Latest {
    strides: Vec<usize>,
    routine: Option<Option<Arc<Routine>>>,
}

impl Latest {
    fn get(
        &mut self,
        function: &Function,
        call: Call,
        kind: &Kind,
        axes: &[(Option<usize>, usize)],
    ) -> Option<&Routine> {
        let strides = || {
            call.inputs.iter().flat_map(|input| input.strides).chain(axes.iter().map(|axis| &axis.1)).copied()
        };
        if !strides().eq(self.strides.iter().copied()) {
            *self = Latest { strides: strides().collect(), routine: None };
        }
        let compile = || {
            let inputs = call.inputs.iter().map(|input: &Input| input.strides.into()).collect();
            let (function, kind, arguments) = (function.clone(), kind.clone(), call.arguments.len());
            Source { function, kind, axes: axes.to_vec(), inputs, unknowns: Vec::new(), arguments }.compile()
        };
        self.routine.get_or_insert_with(compile).as_deref()
    }
}

/// A loop that makes and carries no array.
pub struct LoopStep {
    extract: Extract,
    /// Its results, of which the last so many are scans.
    finals: Vec<NodeId>,
    scans: usize,
    code: Latest,
    told: u64,
}

impl LoopStep {
    pub fn new(graph: &Graph, finals: &[(usize, NodeId)], defined: &[NodeId]) -> Self {
        let defined: FxHashSet<_> = defined.iter().filter(|&&id| graph.as_constant(id).is_none()).collect();
        let finals: Vec<_> = finals.iter().map(|own| own.1).collect();
        let given = graph
            .reachable_within(&finals, |id| !defined.contains(&id))
            .into_iter()
            .filter(|id| defined.contains(id));
        let scans = finals.iter().filter(|&&id| graph.shape(id).is_some()).count();
        LoopStep {
            extract: Extract::new(graph, &finals, given, &[]),
            scans,
            finals,
            code: Latest::default(),
            told: 0,
        }
    }

    /// Runs the loop, unless it cannot be compiled. After a fault, `rounds` is how many it had done.
    pub fn run(&mut self, run: &mut Run, rounds: &mut usize) -> Option<Result<(), Stop>> {
        let (mut finals, mut scans) = (SmallVec::<[u64; 8]>::new(), vec![Vec::new(); self.scans]);
        let outcome = run.with_call(&self.extract, |call| {
            let routine = self.code.get(&self.extract.function, call, &Kind::Once, &[])?;
            // SAFETY: the code was made for these strides, and each array has the shape and type of its node.
            Some(unsafe { routine.once(call, &mut scans, |bits| finals.push(bits)) })
        })?;
        run.explain(&mut self.told, None, &"scalar kernel");
        self.finals.iter().zip(finals).for_each(|(id, bits)| run.scalars[id.index()] = bits);
        for (&id, cells) in self.finals[self.finals.len() - self.scans..].iter().zip(scans) {
            let rounds = cells.len();
            run.set_scan(id, cells, rounds);
        }
        if let Err(Stop::Fault(done)) = &outcome {
            *rounds = done[0];
        }
        Some(outcome)
    }
}

pub struct RecurrenceStep {
    extract: Extract,
    recurrence: Recurrence,
    /// Each array that is used, with its place among the members.
    defines: Vec<(usize, NodeId)>,
    tag: u32,
    told: u64,
}

impl RecurrenceStep {
    pub fn new(
        graph: &Graph,
        members: &[Member],
        captures: &Captures,
        defines: Vec<(usize, NodeId)>,
    ) -> Self {
        let (unknowns, roots): (Vec<_>, Vec<_>) =
            members.iter().map(|member| (member.unknown, member.root)).unzip();
        let extract = Extract::new(graph, &roots, captures.all(), &unknowns);
        let recurrence =
            Recurrence::new(extract.function.clone(), extract.unknowns.clone(), extract.arrays.len());
        RecurrenceStep { extract, recurrence, defines, tag: members[0].tag, told: 0 }
    }

    pub fn run(&mut self, run: &mut Run) -> Result<(), Stop> {
        let layouts = self.recurrence.layouts.iter().map(|layout| {
            layout.with_cells(layout.shape.iter().fold(1, |all: usize, &n| all.saturating_mul(n)))
        });
        let layouts =
            layouts.cycle().take(self.recurrence.layouts.len() + usize::from(self.recurrence.is_mirrored));
        let mut arrays = layouts.map(|layout| run.memory.allocate(&layout)).collect::<Result<Vec<_>, _>>()?;
        let mut outputs: Vec<_> = arrays.iter_mut().filter_map(unshared).collect();
        // SAFETY: each array has the shape and type of its node.
        run.with_call(&self.extract, |call| unsafe { self.recurrence.solve(call, &mut outputs) })?;
        run.explain(&mut self.told, Some(self.tag), &self.recurrence);
        self.defines.iter().for_each(|&(k, id)| run.memory.set(id, arrays[k].clone()));
        arrays.into_iter().for_each(|array| run.memory.recycle(array));
        Ok(())
    }
}

/// A nest without a fold whose points are taken one at a time.
pub struct Pointwise {
    kind: Kind,
    /// The work at one point.
    work: f64,
    code: Latest,
}

impl Pointwise {
    pub fn new(function: &Function, rank: usize) -> Self {
        let kind = Kind::Sweep { order: Order::row_major(rank), proven: true, mirrored: false };
        Pointwise { kind, work: function.graph.cost(&function.results), code: Latest::default() }
    }

    /// Runs a job of `function`, unless it cannot be compiled. Each input has the shape and type of its node.
    pub fn run(
        &mut self,
        function: &Function,
        Job { nest, inputs, output, stop, .. }: &mut Job,
    ) -> Option<Result<(), Stop>> {
        let call = Call { extents: nest.extents, arguments: nest.arguments, inputs, stop };
        let axes: SmallVec<[_; 4]> = nest.strides.iter().map(|&stride| (None, stride)).collect();
        let routine = self.code.get(function, call, &self.kind, &axes)?;
        let results: SmallVec<[_; 4]> =
            nest.targets.iter().map(|target| output.as_mut_ptr().wrapping_add(target.offset)).collect();
        let work = nest.extents.iter().fold(self.work, |work, &extent| work * extent as f64);
        // SAFETY: the job's views have been checked, the code was made for its strides, and there are no unknowns.
        Some(unsafe { routine.sweep(call, [&results, &[]], *nest.extents.first()?, work) })
    }
}
