//! Blocks, branches and loops.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, BlockArg, InstBuilder, Value};
use egic_ir::{Binary, Block, Graph, LoopId, Node, NodeId, Statement};

use super::bounds::{Range, conjuncts};
use super::emit::{Emitter, machine_type};
use super::fold::LoopFold;
use super::{Kind, ROUNDS};

/// A loop that is sure to end within so many additions does not look at the stop flag. The second is for one that may be
/// run again and again.
const BRIEF_WORK: f64 = 3e8;
const BRIEF_INNER_WORK: f64 = 1e3;

/// The most that a statement costs. That of a Bessel function grows with its order.
fn most_work(graph: &Graph, statement: &Statement) -> f64 {
    let within = || statement.blocks().into_iter().flatten().map(|own| most_work(graph, own)).sum::<f64>();
    match *statement {
        Statement::Compute(id) if !matches!(graph.node(id), Node::Binary(Binary::Family(_), ..)) => {
            graph.own_cost(id).max(1.0)
        }
        Statement::If { .. } => 1.0 + stacker::maybe_grow(32 << 10, 1 << 20, within),
        _ => f64::INFINITY,
    }
}

extern "C" fn record(cells: &mut Vec<u64>, bits: u64) {
    cells.push(bits);
}

impl Emitter<'_> {
    /// Goes to a block unless a condition, whose value is `value`, is as `holds` says. Each part of a conjunction gets a
    /// branch of its own, if its outcome is not known.
    fn require(
        &mut self,
        (condition, value): (NodeId, Value),
        holds: bool,
        otherwise: (ir::Block, &[BlockArg]),
    ) {
        let dfg = &self.b.func.dfg;
        let is_flat =
            |&inst: &ir::Inst| matches!(dfg.insts[inst].opcode(), ir::Opcode::Select | ir::Opcode::Icmp);
        let flat = dfg.value_def(value).inst().filter(is_flat).map(|inst| dfg.inst_args(inst).to_vec());
        let operands = self.graph.operands(condition);
        let is_guard = operands.iter().any(|&id| matches!(self.graph.node(id), Node::Fault(_)));
        let flat = flat.filter(|_| !is_guard);
        if let Some((x, Range(least, most))) =
            self.bounds.interval(condition, holds).filter(|_| flat.is_some())
        {
            let (value, on) = (self.get(x), self.b.create_block());
            let distance = self.b.ins().iadd_imm_s(value, (least as i64).wrapping_neg());
            let is_inside =
                self.b.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, distance, (most - least) as i64);
            self.b.ins().brif(is_inside, on, &[], otherwise.0, otherwise.1);
            self.b.switch_to_block(on);
            self.bounds.assume(condition, holds);
        } else if let Some((values, parts)) = flat.zip(conjuncts(self.graph, condition, holds)) {
            for (part, holds) in parts {
                let place = operands.iter().position(|&own| own == part).expect("a part is an operand");
                stacker::maybe_grow(64 << 10, 1 << 20, || {
                    self.require((part, values[place]), holds, otherwise)
                });
            }
        } else if !self.bounds.proves(condition, holds) {
            let (on, (other, arguments)) = (self.b.create_block(), otherwise);
            if holds {
                self.b.ins().brif(value, on, &[], other, arguments);
            } else {
                self.b.ins().brif(value, other, arguments, on, &[]);
            }
            self.b.switch_to_block(on);
            self.bounds.assume(condition, holds);
        }
    }

    /// Writes a block, and gives the values of `roots` at its end.
    pub fn block(&mut self, block: &Block, roots: &[NodeId]) -> Option<Vec<BlockArg>> {
        let outer = self.bounds.mark();
        self.statements(block)?;
        self.bounds.forget(outer);
        Some(self.arguments(roots))
    }

    fn arguments(&self, ids: &[NodeId]) -> Vec<BlockArg> {
        ids.iter().map(|&id| self.get(id).into()).collect()
    }

    fn statements(&mut self, block: &Block) -> Option<()> {
        stacker::maybe_grow(64 << 10, 1 << 20, || {
            block.iter().try_for_each(|statement| match statement {
                &Statement::Compute(id) => self.compute(id),
                Statement::If { condition, selections, arms } => self.branch(*condition, selections, arms),
                Statement::Loop { id, head, preheader, body } => {
                    let known = self.replaced.len();
                    let finals = self.repeat(*id, [head, preheader, body])?;
                    self.restore(known);
                    statement.defines(self.graph).into_iter().for_each(|(k, id)| self.set(id, finals[k]));
                    Some(())
                }
            })
        })
    }

    /// A new block that takes the values of these nodes. An array is an address, which only a function that has been
    /// shown to work in place may pass on.
    fn block_for(&mut self, ids: &[NodeId]) -> Option<(ir::Block, Vec<Value>)> {
        let (block, graph) = (self.b.create_block(), self.graph);
        let mut parameter = |&id: &NodeId| {
            let ty = if graph.shape(id).is_none() {
                Some(machine_type(graph.ty(id)))
            } else {
                self.may_write().then_some(I64)
            };
            Some(self.b.append_block_param(block, ty?))
        };
        Some((block, ids.iter().map(&mut parameter).collect::<Option<_>>()?))
    }

    /// Whether the code is within the loop of a [`Kind::Once`].
    pub fn may_write(&self) -> bool {
        self.depth > 0 && self.source.kind == Kind::Once
    }

    /// Gives back their values to the nodes that an arm or a loop has computed again, since its own end with it.
    fn restore(&mut self, known: usize) {
        for (id, value) in self.replaced.drain(known..).rev() {
            self.values[id.index()] = Some(value);
        }
    }

    pub fn set(&mut self, id: NodeId, value: Value) {
        self.replaced.extend(self.values[id.index()].replace(value).map(|old| (id, old)));
    }

    fn define(&mut self, ids: &[NodeId], values: &[Value]) {
        ids.iter().zip(values).for_each(|(id, &value)| self.set(*id, value));
    }

    fn branch(&mut self, condition: NodeId, selections: &[NodeId], arms: &[Block; 2]) -> Option<()> {
        let (graph, holds) = (self.graph, self.get(condition));
        let roots = [1, 2].map(|side| Vec::from_iter(selections.iter().map(|&id| graph.operands(id)[side])));
        // A guard is only a check.
        if let Some(side) =
            roots.iter().position(|own| own.iter().any(|&id| matches!(graph.node(id), Node::Fault(_))))
        {
            self.require((condition, holds), side == 1, (self.faulted, &[]));
            self.statements(&arms[1 - side])?;
            let values: Vec<_> = roots[1 - side].iter().map(|&id| self.get(id)).collect();
            self.define(selections, &values);
            return Some(());
        }
        let (sides, (after, values)) = ([(); 2].map(|()| self.b.create_block()), self.block_for(selections)?);
        self.b.ins().brif(holds, sides[0], &[], sides[1], &[]);
        for side in 0..2 {
            self.b.switch_to_block(sides[side]);
            let (outer, known) = (self.bounds.mark(), self.replaced.len());
            self.bounds.assume(condition, side == 0);
            let results = self.block(&arms[side], &roots[side])?;
            self.bounds.forget(outer);
            self.restore(known);
            self.b.ins().jump(after, &results);
        }
        self.b.switch_to_block(after);
        self.define(selections, &values);
        Some(())
    }

    /// Writes a loop, and gives its final values.
    fn repeat(&mut self, id: LoopId, [head, preheader, body]: [&Block; 3]) -> Option<Vec<Value>> {
        let (parts, outer) = (self.graph.loop_parts(id), self.bounds.mark());
        let is_counted = self.depth == 0 && self.source.kind == Kind::Once;
        self.depth += 1;
        let ((top, carried), (after, finals)) =
            (self.block_for(&parts.carried)?, self.block_for(&parts.carried)?);
        if is_counted {
            self.b.set_cold_block(after);
        }
        let rounds = is_counted.then(|| self.b.append_block_param(top, I64));
        let test = |this: &mut Self, values: &[Value]| {
            this.define(&parts.carried, values);
            this.statements(head)?;
            let (exit, last) = (this.get(parts.exit), this.arguments(&parts.carried));
            let tested = this.bounds.mark();
            this.require((parts.exit, exit), false, (after, &last));
            Some(tested)
        };
        let mut initial: Vec<_> = parts.initial.iter().map(|&id| self.get(id)).collect();
        let arrays =
            (0..initial.len()).rev().filter(|&k| is_counted && self.graph.shape(parts.initial[k]).is_some());
        for (k, place) in Vec::from_iter(arrays).into_iter().zip((0..self.source.places().results).rev()) {
            initial[k] = self.word(place, I64);
        }
        let mut first: Vec<_> = initial.iter().map(|&value| BlockArg::from(value)).collect();
        let fold = LoopFold::recognise(self.graph, id)
            .filter(|_| !self.source.unknowns.is_empty() && self.source.kind != Kind::Cell);
        if !preheader.is_empty() || fold.is_some() {
            // The fold also computes with later values of the counter.
            let tested = test(self, &initial)?;
            self.bounds.forget(tested);
            self.statements(preheader)?;
            fold.into_iter().for_each(|fold| self.vector_fold(&fold, body, after));
            self.bounds.forget(outer);
        }
        first.extend(rounds.map(|_| BlockArg::from(self.int(0))));
        self.b.ins().jump(top, &first);
        self.b.switch_to_block(top);
        rounds.inspect(|&rounds| self.set_word(ROUNDS, rounds));
        self.bounds.enter(id);
        test(self, &carried)?;
        let work = head.iter().chain(body).map(|own| most_work(self.graph, own)).sum::<f64>()
            * self.bounds.most_rounds(id) as f64;
        let is_brief = work <= if is_counted { BRIEF_WORK } else { BRIEF_INNER_WORK };
        let mut next = self.block(body, &parts.next)?;
        for (place, &result) in self.source.function.results.iter().enumerate() {
            if let Node::Scan(own, k) = *self.graph.node(result)
                && own == id
            {
                let (cells, bits) =
                    (self.word(self.source.places().results + place, I64), self.bits(parts.next[k]));
                self.call(record as *const (), &[cells, bits], None);
            }
        }
        next.extend(rounds.map(|rounds| BlockArg::from(self.b.ins().iadd_imm_s(rounds, 1))));
        if !is_brief {
            self.poll();
        }
        self.b.ins().jump(top, &next);
        self.b.switch_to_block(after);
        self.bounds.forget(outer);
        self.depth -= 1;
        Some(finals)
    }
}
