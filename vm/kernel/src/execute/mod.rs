//! Running a whole function.
//!
//! The statements that deal in arrays are stepped through here, at some tens of nanoseconds each, and all work on
//! components is native. An array is let go of at its last use, and within a loop its buffer serves the next one.

mod lower;
mod memory;
mod nest;
mod product;
mod scalar;
mod steady;
mod whole;

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};

use egic_ir::reference::Parameters;
use egic_ir::{Array, Function, Graph, Node, NodeId, Scalar, Stop};
use lower::{Repeat, Step};
use memory::{Cells, Memory, Stored};
use smallvec::SmallVec;

use crate::nest::{require, view_fits};

/// What a run needs of its caller.
pub trait Host {
    /// A buffer of so many cells with any contents, for an array of this shape; or nothing, which ends the run.
    fn allocate(&mut self, cells: usize, shape: &[usize]) -> Option<Vec<u64>>;
    /// Takes back a buffer.
    fn release(&mut self, cells: Vec<u64>);
    /// Whether it wants explanations.
    fn listens(&self) -> bool;
    /// Hears how the array with a tag, or else a loop of scalars, is computed. It is told once in each run.
    fn explain(&mut self, tag: Option<u32>, how: &dyn Display);
    /// Hears which array faulted, outside any loop.
    fn blame(&mut self, tag: u32);
}

/// A result of a function.
#[derive(Debug, PartialEq, Eq)]
pub enum Outcome {
    Scalar(Scalar),
    Array(Array),
}

/// A function with the code and the plans that it has needed so far.
pub struct Executable {
    function: Function,
    steps: Vec<Step>,
    /// The parameters that it reads.
    parameters: Vec<NodeId>,
    runs: u64,
}

/// The state of one run.
struct Run<'a> {
    graph: &'a Graph,
    /// The bits of each scalar.
    scalars: Vec<u64>,
    memory: Memory<'a>,
    stop: &'a AtomicBool,
    /// The number of the run, from 1.
    number: u64,
}

impl Executable {
    /// Prepares a function that has been optimised, unless it has too many statements. Work that is too small to repay
    /// compiling is left to the reference evaluator, unless this is `eager`.
    pub fn new(function: Function, eager: bool) -> Option<Executable> {
        let (graph, steps) = (&function.graph, lower::lower(&function, eager)?);
        let is_parameter = |id: &NodeId| matches!(graph.node(*id), Node::Argument(..) | Node::Input(..));
        let parameters = graph.reachable(&function.results).into_iter().filter(is_parameter).collect();
        Some(Executable { function, steps, parameters, runs: 0 })
    }

    pub fn function(&self) -> &Function {
        &self.function
    }

    /// The results. A fault within a loop has, for a position, the rounds that the outermost loop had done.
    pub fn run<'a>(
        &'a mut self,
        parameters: Parameters<'a>,
        host: &'a mut dyn Host,
    ) -> Result<Vec<Outcome>, Stop> {
        let (graph, Parameters { arguments, inputs, stop }) = (&self.function.graph, parameters);
        self.runs += 1;
        let memory = Memory::new(graph.len(), host);
        let mut run = Run { graph, scalars: vec![0; graph.len()], memory, stop, number: self.runs };
        for &id in &self.parameters {
            match *graph.node(id) {
                Node::Argument(k, ty)
                    if let Some(value) = arguments.get(k).filter(|value| value.ty() == ty) =>
                {
                    run.scalars[id.index()] = value.bits();
                }
                Node::Input(k, ty, ref shape)
                    if let Some(input) = inputs.get(k).filter(|input| input.ty == ty) =>
                {
                    let agrees =
                        |(own, extent): (&Option<usize>, &usize)| own.is_none_or(|own| own == *extent);
                    require(
                        shape.len() == input.shape.len() && shape.iter().zip(&input.shape).all(agrees),
                        "an input has another shape",
                    )?;
                    require(
                        view_fits(0, &input.shape, &input.strides, input.cells.len()),
                        "an input reaches outside its buffer",
                    )?;
                    run.memory.lend(id, input);
                }
                _ => return Err(Stop::Invalid("a parameter has no value of its type")),
            }
        }
        run.steps(&mut self.steps)?;
        let results: Vec<_> = self.function.results.iter().map(|&id| run.get(id)).collect();
        self.function.results.iter().for_each(|&id| run.memory.release(id));
        let outcome = |(result, &id): (Register<'a>, &NodeId)| match result {
            Register::Scalar(bits) => Ok(Outcome::Scalar(Scalar::from_bits(graph.ty(id), bits))),
            Register::Array(array) => run.memory.owned(array).map(Outcome::Array),
        };
        results.into_iter().zip(&self.function.results).map(outcome).collect()
    }
}

/// The value of a node.
enum Register<'a> {
    Scalar(u64),
    Array(Stored<'a>),
}

impl<'a> Run<'a> {
    #[inline]
    fn scalar(&self, id: NodeId) -> Scalar {
        Scalar::from_bits(self.graph.ty(id), self.scalars[id.index()])
    }

    #[inline]
    fn get(&self, id: NodeId) -> Register<'a> {
        match self.graph.shape(id) {
            Some(_) => Register::Array(self.memory.array(id).clone()),
            None => Register::Scalar(self.scalars[id.index()]),
        }
    }

    /// Gives each of `targets` the value of its source, and lets go of the `dead` in between.
    fn assign(
        &mut self,
        targets: impl Iterator<Item = NodeId>,
        sources: impl Iterator<Item = NodeId>,
        dead: &[NodeId],
    ) {
        let mut values = SmallVec::<[_; 8]>::new();
        sources.for_each(|id| values.push(self.get(id)));
        dead.iter().for_each(|&id| self.memory.release(id));
        for (target, value) in targets.zip(values) {
            match value {
                Register::Scalar(bits) => self.scalars[target.index()] = bits,
                Register::Array(array) => self.memory.set(target, array),
            }
        }
    }

    #[inline(always)]
    fn steps(&mut self, steps: &mut [Step]) -> Result<(), Stop> {
        for step in steps {
            match step {
                &mut Step::Integer(op, [id, x, y]) => {
                    let [x, y] = [x, y].map(|id| self.scalars[id.index()] as i64);
                    let Some(value) = op.on_ints(x, y) else { return Err(Stop::Fault(Vec::new())) };
                    self.scalars[id.index()] = value as u64;
                }
                &mut Step::Sum([id, x, y]) => {
                    let [x, y] = [x, y].map(|id| self.scalars[id.index()] as i64);
                    let Some(value) = x.checked_add(y) else { return Err(Stop::Fault(Vec::new())) };
                    self.scalars[id.index()] = value as u64;
                }
                &mut Step::AtMost([id, x, y]) => {
                    let [x, y] = [x, y].map(|id| self.scalars[id.index()] as i64);
                    self.scalars[id.index()] = (x <= y).into();
                }
                &mut Step::Order(op, [id, x, y]) => {
                    let [x, y] = [x, y].map(|id| Scalar::Int(self.scalars[id.index()] as i64));
                    self.scalars[id.index()] = op.apply(x, y).into();
                }
                &mut Step::Choice([id, condition, x, y]) => {
                    self.scalars[id.index()] =
                        self.scalars[if self.scalars[condition.index()] != 0 { x } else { y }.index()];
                }
                &mut Step::Release(id) => self.memory.release(id),
                Step::Nest(nest) => nest.run(self)?,
                other => self.step(other)?,
            }
        }
        Ok(())
    }

    /// A step that is not so common or so quick that it is worth having in line.
    #[inline(never)]
    fn step(&mut self, step: &mut Step) -> Result<(), Stop> {
        match step {
            &mut Step::Scalar(id) => {
                let Some(value) = self.compute(id) else { return Err(Stop::Fault(Vec::new())) };
                self.scalars[id.index()] = value.bits();
            }
            Step::Recurrence(recurrence) => recurrence.run(self)?,
            &mut Step::Update(id, is_last_use) => self.update(id, is_last_use)?,
            &mut Step::Call(id) => self.call(id)?,
            Step::If { condition, selections, arms } => {
                let arm = &mut arms[usize::from(self.scalars[condition.index()] == 0)];
                self.steps(&mut arm.steps)?;
                self.assign(selections.iter().copied(), arm.roots.iter().copied(), &arm.dead);
            }
            Step::Loop(repeat) => {
                let mut rounds = 0;
                let native =
                    repeat.native.as_mut().and_then(|native| native.run(self, &repeat.spent, &mut rounds));
                native.unwrap_or_else(|| self.repeat(repeat, &mut rounds)).map_err(|stop| match stop {
                    Stop::Fault(_) => Stop::Fault(vec![rounds]),
                    other => other,
                })?;
            }
            quick => self.steps(std::slice::from_mut(quick))?,
        }
        Ok(())
    }

    #[inline(never)]
    fn repeat(&mut self, repeat: &mut Repeat, rounds: &mut usize) -> Result<(), Stop> {
        let parts = self.graph.loop_parts(repeat.id);
        self.assign(parts.carried.iter().copied(), parts.initial.iter().copied(), &repeat.spent);
        self.memory.loops += 1;
        let mut scans: Vec<_> = repeat.scanned.iter().map(|&count| self.memory.emptied(count)).collect();
        let mut invariant = Vec::new();
        loop {
            self.steps(&mut repeat.head)?;
            if self.stop.load(Ordering::Relaxed) {
                return Err(Stop::Interrupted);
            }
            if self.scalars[parts.exit.index()] != 0 {
                break;
            }
            if *rounds == 0 {
                self.steps(&mut repeat.preheader)?;
                invariant.extend(repeat.invariant.iter().map(|&id| (id, self.memory.array(id).clone())));
            }
            // An arm within the head may have made one of these again, and let go of it.
            invariant.iter().for_each(|(id, array)| self.memory.set(*id, array.clone()));
            self.steps(&mut repeat.body.steps)?;
            if repeat.is_sequential {
                for &(own, next) in &repeat.scalars {
                    self.scalars[own.index()] = self.scalars[next.index()];
                }
                repeat.arrays.iter().for_each(|&(own, next)| self.memory.shift(next, own));
            } else {
                self.assign(parts.carried.iter().copied(), parts.next.iter().copied(), &repeat.body.dead);
            }
            for (cells, &(k, _)) in scans.iter_mut().zip(&repeat.scans) {
                match self.get(parts.carried[k]) {
                    Register::Scalar(bits) => cells.push(bits),
                    Register::Array(array) => array.append_to(cells),
                }
            }
            *rounds += 1;
        }
        self.memory.loops -= 1;
        invariant.into_iter().for_each(|(_, array)| self.memory.recycle(array));
        repeat.scanned.iter_mut().zip(&scans).for_each(|(count, cells)| *count = cells.len());
        repeat.scans.iter().zip(scans).for_each(|(own, cells)| self.set_scan(own.1, cells, *rounds));
        let finals = repeat.finals.iter();
        self.assign(finals.clone().map(|own| own.1), finals.map(|own| parts.carried[own.0]), &repeat.inner);
        Ok(())
    }

    fn set_scan(&mut self, id: NodeId, cells: Vec<u64>, rounds: usize) {
        let shape = self
            .graph
            .shape(id)
            .into_iter()
            .flat_map(|shape| shape.iter().map(|extent| extent.unwrap_or(rounds)));
        self.memory
            .set(id, Array::row_major(Cells::Own(cells), self.graph.ty(id), &Vec::from_iter(shape)).into());
    }

    /// The value of a scalar, or `None` for a fault.
    #[inline]
    fn compute(&self, id: NodeId) -> Option<Scalar> {
        match *self.graph.node(id) {
            Node::Constant(value) => Some(value),
            Node::Unary(op, x) => op.apply(self.scalar(x)),
            Node::Binary(op, x, y) => op.apply(self.scalar(x), self.scalar(y)),
            Node::Compare(op, x, y) => Some(Scalar::Bool(op.apply(self.scalar(x), self.scalar(y)))),
            Node::Extent(array, axis) => Some(Scalar::Int(self.memory.array(array).shape[axis] as i64)),
            Node::Load(array, ref index) => {
                let array = self.memory.array(array);
                let cell = array.offset(index.iter().map(|at| self.scalars[at.index()] as i64))?;
                Some(Scalar::from_bits(array.ty, array.cells[cell]))
            }
            _ => None,
        }
    }

    /// Tells the host how some work is done, unless it has been told in this run. `told` is the last run in which it was.
    #[inline]
    fn explain(&mut self, told: &mut u64, tag: Option<u32>, how: &dyn Display) {
        if std::mem::replace(told, self.number) != self.number && self.memory.host.listens() {
            self.memory.host.explain(tag, how);
        }
    }
}
