//! The steps that are branching native code: a loop of scalars, a recurrence, and a nest taken point by point.

use std::sync::Arc;

use egic_ir::{Array, Captures, Function, Graph, Member, Node, NodeId, Scalar, Schedule, Statement, Stop};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Run;
use super::lower::Extract;
use super::memory::{input, unshared};
use crate::nest::{Data, Input};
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

/// A loop that makes no array, but may replace single components of those that it carries.
pub struct LoopStep {
    extract: Extract,
    /// Its results, each with the place of its carried value. The last so many are scans.
    finals: Vec<(usize, NodeId)>,
    scans: usize,
    /// The place and the initial value of each array that it carries, and whether nothing else in it reads that value.
    arrays: Vec<(usize, NodeId, bool)>,
    code: Latest,
    told: u64,
}

impl LoopStep {
    /// The step for a statement, if it is such a loop.
    pub fn new(graph: &Graph, statement: &Statement, defined: &[NodeId]) -> Option<Self> {
        let &Statement::Loop { id, .. } = statement else { return None };
        let defined: FxHashSet<_> = defined.iter().filter(|&&id| graph.as_constant(id).is_none()).collect();
        let (finals, parts) = (statement.defines(graph), graph.loop_parts(id));
        let given = |roots: &[NodeId]| {
            let reached = graph.reachable_within(roots, |id| !defined.contains(&id));
            Vec::from_iter(reached.into_iter().filter(|id| defined.contains(id)))
        };
        let results: Vec<_> = finals.iter().map(|own| own.1).collect();
        let extract = Extract::new(graph, &results, given(&results), &[]);
        let Function { graph: own, results } = &extract.function;
        let schedule = Schedule::new(own, results, [])?;
        let (_, before) = schedule.block.split_last().filter(|(last, _)| last.works_in_place(own))?;
        if !before.iter().all(|statement| statement.makes_no_array(own)) {
            return None;
        }

        let read = given(&[&parts.next[..], &[parts.exit]].concat());
        let is_alone =
            |first| !read.contains(first) && parts.initial.iter().filter(|&own| own == first).count() == 1;
        let arrays = parts.initial.iter().enumerate().filter(|own| graph.shape(*own.1).is_some());
        let arrays = arrays.map(|(k, first)| (k, *first, is_alone(first))).collect();
        let scans = finals.iter().filter(|own| matches!(graph.node(own.1), Node::Scan(..))).count();
        Some(LoopStep { extract, finals, scans, arrays, code: Latest::default(), told: 0 })
    }

    /// Runs the loop, unless it cannot be compiled. It may overwrite the arrays that are `spent`. After a fault,
    /// `rounds` is how many it had done.
    pub fn run(&mut self, run: &mut Run, spent: &[NodeId], rounds: &mut usize) -> Option<Result<(), Stop>> {
        // The code is given the address of each carried array after its other arguments.
        let mut arguments: SmallVec<[_; 16]> =
            self.extract.scalars.iter().map(|&id| run.scalar(id)).collect();
        arguments.extend(self.arrays.iter().map(|_| Scalar::Int(0)));
        let layouts: SmallVec<[_; 4]> =
            self.extract.arrays.iter().map(|&id| run.memory.array(id).with_cells(())).collect();
        let unread = |k: usize| Input {
            data: Data::Ints(&[]),
            offset: 0,
            shape: &layouts[k].shape,
            strides: &layouts[k].strides,
        };
        let inputs: SmallVec<[_; 4]> = (0..layouts.len()).map(unread).collect();
        let call = Call { extents: &[], arguments: &arguments, inputs: &inputs, stop: run.stop };
        let routine = self.code.get(&self.extract.function, call, &Kind::Once, &[])?;

        let (mut buffers, mut taken) = (Vec::new(), Vec::new());
        for &(_, first, is_alone) in &self.arrays {
            let layout = Array::row_major(0, run.graph.ty(first), &run.memory.array(first).shape);
            let own = (is_alone && spent.contains(&first))
                .then(|| run.memory.take_if_like(first, &layout))
                .flatten();
            taken.extend(own.is_some().then_some(first));
            match own.map_or_else(|| run.copy_of(first), Ok) {
                Ok(buffer) => buffers.push(buffer),
                Err(stop) => return Some(Err(stop)),
            }
        }
        for (argument, cells) in
            arguments.iter_mut().skip(self.extract.scalars.len()).zip(buffers.iter_mut().filter_map(unshared))
        {
            *argument = Scalar::Int(cells.as_mut_ptr().expose_provenance() as i64);
        }
        let (mut finals, mut scans) = (SmallVec::<[u64; 8]>::new(), vec![Vec::new(); self.scans]);
        let outcome = {
            let own = |(k, id)| if taken.contains(id) { unread(k) } else { input(run.memory.array(*id)) };
            let inputs: SmallVec<[_; 4]> = self.extract.arrays.iter().enumerate().map(own).collect();
            let call = Call { extents: &[], arguments: &arguments, inputs: &inputs, stop: run.stop };
            // SAFETY: the code was made for these strides, and each array that it reads has the shape and type of its
            // node. Each carried array is in row-major order, in a buffer that nothing else uses.
            unsafe { routine.once(call, &mut scans, |bits| finals.push(bits)) }
        };
        run.explain(
            &mut self.told,
            None,
            &if buffers.is_empty() { "scalar kernel" } else { "scalar kernel, in place" },
        );
        spent.iter().for_each(|&id| run.memory.release(id));
        self.finals.iter().zip(finals).for_each(|(own, bits)| run.scalars[own.1.index()] = bits);
        for (&(k, ..), buffer) in self.arrays.iter().zip(buffers) {
            match self.finals.iter().find(|own| own.0 == k) {
                Some(&(_, id)) => run.memory.set(id, buffer),
                None => run.memory.recycle(buffer),
            }
        }
        for (&(_, id), cells) in self.finals[self.finals.len() - self.scans..].iter().zip(scans) {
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
