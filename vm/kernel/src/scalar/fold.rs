//! The sums, minima and maxima along rows and columns within a recurrence, which go to vector kernels.
//!
//! The scalar code checks the indices of the first and the last round, and the kernel then runs from those addresses
//! unchecked. A sum of floats is regrouped by that, as a large contraction is. If the kernel faults, or there are few
//! rounds, the loop runs as it is written.

use std::mem::MaybeUninit;
use std::sync::atomic::AtomicBool;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{self, InstBuilder, StackSlotData, StackSlotKind, Value};
use egic_ir::{
    Binary, Binder, Block, Comparison, Fold, Graph, LoopId, Node, NodeId, Scalar, Statement, Type, Unary,
};

use super::emit::{Emitter, MEMORY, machine_type};
use super::{Kind, OPEN, STOP};
use crate::native::Frame;
use crate::nest::{Data, Input, Nest, Target};
use crate::plan::{Loops, Planner};

/// Fewer rounds do not repay a call.
const FEWEST: i64 = 16;
/// No fold has more rounds than this, since it walks along an array.
const MOST: usize = 1 << 36;
/// The cells of scratch that a kernel may have.
const SCRATCH: usize = 4096;
/// With no more than these, a call need not probe the stack.
const LITTLE_SCRATCH: usize = 448;

/// A loop that counts up by one and folds a term.
pub struct LoopFold {
    id: LoopId,
    /// The places of the two carried values.
    counter: usize,
    total: usize,
    /// The bound, and whether the last round has that count or the one before.
    bound: NodeId,
    is_inclusive: bool,
    /// It may be `Sub`.
    operation: Binary,
    term: NodeId,
    /// The loads that move, each with its step on every axis.
    loads: Vec<(NodeId, Vec<i64>)>,
}

/// Runs a kernel. `words` are its bounds, its result, its `parameters`, and the addresses of its inputs.
unsafe extern "C" fn run<const CELLS: usize>(
    loops: &Loops,
    words: *mut u64,
    parameters: usize,
    stop: &AtomicBool,
) -> bool {
    #[repr(align(64))]
    struct Scratch<const CELLS: usize>([u64; CELLS]);
    let mut scratch = MaybeUninit::<Scratch<CELLS>>::uninit();
    let frame = Frame {
        table: loops.table.as_ptr(),
        bounds: words.cast(),
        output: words.wrapping_add(2),
        parameters: words.wrapping_add(4).cast(),
        inputs: words.wrapping_add(4 + 2 * parameters).cast(),
        scratch: scratch.as_mut_ptr().cast(),
        stop,
    };
    // SAFETY: the calling code has laid out the words, and has checked both ends of each input.
    unsafe { (loops.kernel.entry)(&frame) }
}

impl LoopFold {
    pub fn recognise(graph: &Graph, id: LoopId) -> Option<LoopFold> {
        let (parts, moves) = (graph.loop_parts(id), |node| graph.varies(node, Binder::Loop(id)));
        let counter = (0..2).find(|&k| {
            parts.carried.len() == 2 && graph.difference(parts.next[k], parts.carried[k]) == Some(1)
        })?;
        let (count, total) = (parts.carried[counter], parts.carried[1 - counter]);
        let (test, goes_on) = if let Node::Unary(Unary::Not, test) = *graph.node(parts.exit) {
            (test, true)
        } else {
            (parts.exit, false)
        };
        let (bound, is_inclusive) = match (graph.node(test), goes_on) {
            (&Node::Compare(op @ (Comparison::Lt | Comparison::Le), x, y), true) if x == count => {
                (y, op == Comparison::Le)
            }
            (&Node::Compare(op @ (Comparison::Lt | Comparison::Le), x, y), false) if y == count => {
                (x, op == Comparison::Lt)
            }
            _ => return None,
        };
        let next = parts.next[1 - counter];
        let spreads_nan =
            |test, x| x == total && *graph.node(test) == Node::Compare(Comparison::Ne, total, total);
        let step = if let Node::Select(test, x, plain) = *graph.node(next)
            && spreads_nan(test, x)
        {
            plain
        } else {
            next
        };
        let Node::Binary(operation, x, y) = *graph.node(step) else { return None };
        let is_exact = graph.ty(next) == Type::Int;
        let term = match operation {
            Binary::Add if y == total && step == next => x,
            Binary::Add | Binary::Sub if x == total && step == next => y,
            Binary::Min | Binary::Max if x == total && (is_exact || step != next) => y,
            _ => return None,
        };
        let mut loads = Vec::new();
        for node in graph.reachable_within(&[term], moves).into_iter().filter(|&node| moves(node)) {
            let step = |&at: &NodeId| {
                let form = graph.linear(&[(at, 1)])?;
                let own = form.terms.iter().find(|term| term.0 == count).map_or(0, |term| term.1);
                (own.abs() <= 16 && form.terms.iter().all(|term| term.0 == count || !moves(term.0)))
                    .then_some(own)
            };
            match graph.node(node) {
                Node::Load(_, index) => loads.push((node, index.iter().map(step).collect::<Option<_>>()?)),
                Node::Final(..) => return None,
                _ if node == total => return None,
                _ => {}
            }
        }
        let walks = loads.iter().any(|load: &(_, Vec<i64>)| load.1.iter().any(|&step| step != 0));
        (walks && !moves(bound)).then_some(LoopFold {
            id,
            counter,
            total: 1 - counter,
            bound,
            is_inclusive,
            operation,
            term,
            loads,
        })
    }

    /// Whether it walks down a column of this matrix.
    pub fn walks_down(&self, graph: &Graph, matrix: NodeId) -> bool {
        self.loads
            .iter()
            .any(|(load, steps)| graph.operands(*load)[0] == matrix && matches!(steps[..], [_, 0]))
    }
}

impl Emitter<'_> {
    /// Goes to `after` with the loop's final values, if a kernel can compute them. The loop has at least one round.
    pub fn vector_fold(&mut self, fold: &LoopFold, body: &Block, after: ir::Block) {
        let computes =
            |statement: &Statement| if let Statement::Compute(id) = statement { Some(*id) } else { None };
        let Some(body) = body.iter().map(computes).collect::<Option<Vec<_>>>() else { return };
        let Some(views) =
            fold.loads.iter().map(|(load, steps)| self.view(*load, steps)).collect::<Option<Vec<_>>>()
        else {
            return;
        };
        let Some((loops, arguments)) = self.kernel(fold, &views) else { return };
        let (graph, parts) = (self.graph, self.graph.loop_parts(fold.id));
        let (first, bound) = (self.get(parts.initial[fold.counter]), self.get(fold.bound));
        let last = self.b.ins().iadd_imm_s(bound, i64::from(fold.is_inclusive) - 1);
        let (span, [long, plain]) = (self.b.ins().isub(last, first), [(); 2].map(|()| self.b.create_block()));
        let is_long = self.b.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, span, FEWEST - 1);
        self.b.ins().brif(is_long, long, &[], plain, &[]);
        self.b.switch_to_block(long);

        let (outer, indices) = (
            self.bounds.mark(),
            Vec::from_iter(fold.loads.iter().flat_map(|load| graph.operands(load.0).into_iter().skip(1))),
        );
        let needed = graph.reachable(&indices);
        for count in [last, first] {
            self.values[parts.carried[fold.counter].index()] = Some(count);
            body.iter().filter(|id| needed.binary_search(id).is_ok()).for_each(|&id| _ = self.compute(id));
            fold.loads
                .iter()
                .map(|load| graph.operands(load.0))
                .for_each(|load| _ = self.check_index(load[0], &load[1..]));
            self.bounds.forget(outer);
        }
        let (rounds, zero) = (self.b.ins().iadd_imm_s(span, 1), self.int(0));
        let mut words = vec![zero, rounds, zero, zero];
        for &id in &arguments {
            let bits = self.bits(id);
            words.extend([if graph.ty(id) == Type::Bool { self.b.ins().ineg(bits) } else { bits }; 2]);
        }
        for ((load, _), view) in fold.loads.iter().zip(&views) {
            let position: Vec<_> = graph.operands(*load)[1..]
                .iter()
                .map(|&at| self.get(at))
                .zip(view.strides.iter().copied())
                .collect();
            let address = self.address(view.first, position.into_iter());
            words
                .push(self.b.ins().iadd_imm_s(address, view.step.min(0).wrapping_mul(8 * (MOST as i64 - 1))));
        }
        let slot = self.b.create_sized_stack_slot(StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            8 * words.len() as u32,
            4,
        ));
        let base = self.b.ins().stack_addr(I64, slot, 0);
        words.iter().zip(0..).for_each(|(&word, k)| _ = self.b.ins().store(MEMORY, word, base, 8 * k));
        let operands = [self.int(loops as i64), base, self.int(arguments.len() as i64), self.word(STOP, I64)];
        let scratch =
            self.kernels.last().and_then(|code| code.loops()).map_or(SCRATCH, |own| own.kernel.scratch);
        let run = if scratch <= LITTLE_SCRATCH { run::<LITTLE_SCRATCH> } else { run::<SCRATCH> };
        let (faulted, done) =
            (self.call(run as *const (), &operands, Some(I8)).unwrap_or(zero), self.b.create_block());
        self.b.ins().brif(faulted, plain, &[], done, &[]);
        self.b.switch_to_block(done);
        self.poll();
        let folded = self.b.ins().load(machine_type(graph.ty(fold.term)), MEMORY, base, 16);
        let mut finals = [self.b.ins().iadd_imm_s(last, 1); 2];
        finals[fold.total] = self.combined(fold, self.get(parts.initial[fold.total]), folded);
        self.b.ins().jump(after, &finals.map(Into::into));
        self.b.switch_to_block(plain);
    }

    fn combined(&mut self, fold: &LoopFold, before: Value, folded: Value) -> Value {
        let ty = self.graph.ty(fold.term);
        let plain = self.apply(fold.operation, ty, [before, folded], true);
        if ty == Type::Int || matches!(fold.operation, Binary::Add | Binary::Sub) {
            return plain;
        }
        let is_nan = self.b.ins().fcmp(FloatCC::Unordered, before, before);
        self.b.ins().select(is_nan, before, plain)
    }

    /// How a load walks through memory: in the mirror of an unknown, if that makes its cells neighbours.
    fn view(&mut self, load: NodeId, steps: &[i64]) -> Option<View> {
        let (array, is_mirrored) =
            (self.graph.operands(load)[0], matches!(self.source.kind, Kind::Sweep { mirrored: true, .. }));
        let (first, strides) = match (steps, self.graph.shape(array)?.first()) {
            ([_, 0], Some(&Some(rows))) if is_mirrored && self.source.unknowns.contains(&array) => {
                (self.word(self.source.places().unknowns + 1, I64), [1, rows][..].into())
            }
            _ => (self.get(array), self.strides(array)?),
        };
        let step: i64 = steps.iter().zip(&strides).map(|(step, &stride)| step * stride as i64).sum();
        (step.unsigned_abs() < 1 << 20).then_some(View { first, strides, step })
    }

    /// The address of the fold's kernel, and the nodes whose values are its arguments.
    fn kernel(&mut self, fold: &LoopFold, views: &[View]) -> Option<(usize, Vec<NodeId>)> {
        let (source, mut graph, parts) = (self.graph, Graph::new(), self.graph.loop_parts(fold.id));
        let (round, mut arguments) = (graph.axis(0), vec![parts.initial[fold.counter]]);
        let (first, last) = (graph.argument(0, Type::Int), graph.int(MOST as i64 - 1));
        let mut given = vec![(parts.carried[fold.counter], graph.binary(Binary::Add, first, round))];
        for (k, ((load, _), view)) in fold.loads.iter().zip(views).enumerate() {
            let at = if view.step < 0 { graph.binary(Binary::Sub, last, round) } else { round };
            let mut value = graph.load(k, source.ty(*load), &[at]);
            if self.wary.contains(load) {
                let mark = graph.constant(Scalar::from_bits(source.ty(*load), OPEN));
                let is_computed = match source.ty(*load) {
                    Type::Float => graph.compare(Comparison::Eq, value, value),
                    Type::Int => graph.compare(Comparison::Ne, value, mark),
                    Type::Bool => return None,
                };
                value = graph.guard(is_computed, value);
            }
            given.push((*load, value));
        }
        let is_inner =
            |id| source.varies(id, Binder::Loop(fold.id)) && !matches!(source.node(id), Node::Load(..));
        for id in source.reachable_within(&[fold.term], is_inner) {
            if !source.varies(id, Binder::Loop(fold.id)) && source.as_constant(id).is_none() {
                given.push((id, graph.argument(arguments.len(), source.ty(id))));
                arguments.push(id);
            }
        }
        let targets = &[Target { node: graph.import_above(source, &[fold.term], &given)[0], offset: 0 }];
        let operation = if fold.operation == Binary::Sub { Binary::Add } else { fold.operation };
        let (floats, strides) = (
            source.ty(fold.term) == Type::Float,
            Vec::from_iter(views.iter().map(|view| [view.step.unsigned_abs() as usize])),
        );
        let fold = Some(Fold { operation, spreads_nan: floats && operation != Binary::Add, regroups: true });
        let nest = Nest {
            graph: &graph,
            arguments: &[],
            extents: &[],
            strides: &[],
            reduced: &[MOST],
            fold,
            targets,
        };
        let inputs = Vec::from_iter(strides.iter().map(|strides| Input {
            data: Data::Ints(&[]),
            offset: 0,
            shape: &[MOST],
            strides,
        }));
        let code = Planner::new(&nest, &inputs, floats, false).any_length()?;
        let loops = code.loops().filter(|loops| loops.kernel.scratch <= SCRATCH && loops.axes.len() == 1)?;
        let address = std::ptr::from_ref(loops).expose_provenance();
        self.kernels.push(code);
        Some((address, arguments))
    }
}

/// An array as a fold reads it.
struct View {
    first: Value,
    strides: smallvec::SmallVec<[usize; 4]>,
    /// The cells from one round to the next.
    step: i64,
}
