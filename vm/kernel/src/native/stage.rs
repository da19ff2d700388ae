//! A stage's loop over the lanes of a tile.
//!
//! The main loop takes as many vectors at once as the registers hold. The lanes left over go one vector at a time, or,
//! if their number may be odd, singly in both halves of a vector. So no cell outside the tile is ever read or written.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::Variable;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::control::{Emitter, MEMORY};
use super::memory::{Cells, Lanes};
use super::operations::vector;
use super::prefetch::{self, BURST, Request, waits_for_records};
use super::{Frame, wide};
use crate::plan::code::Operation;
use crate::plan::program::{Action, GROUP, Line, Program, Stage};
use egic_ir::{Binary, Scalar, Type};

/// The vector registers that a stage may fill.
const REGISTERS: usize = if cfg!(target_arch = "x86_64") { 15 } else { 30 };
/// A stage of more lines than this is not interleaved, and four vectors are not interleaved to more.
const MOST_LINES: usize = 1024;

/// A line's value in each of the vectors of a pass.
type Vectors = SmallVec<[Value; 4]>;

/// One trip through a stage's lines.
struct Pass<'a> {
    stage: &'a Stage,
    lanes: Lanes,
    /// The values of lines that were computed before the loop.
    hoisted: &'a FxHashMap<(&'a Action, Type), Value>,
    /// For each `Reduce` line, its partial result in each vector and then that of the single lanes.
    partials: &'a FxHashMap<usize, Vec<Variable>>,
}

/// How many vectors a pass takes, and the lines, alike in all lanes, that are held in the registers left over.
fn allot_registers<'a>(program: &Program, stage: &'a Stage) -> (usize, Vec<&'a Line>) {
    let mut shared: Vec<&Line> = Vec::new();
    for line in stage.lines.iter().filter(|line| !line.varying) {
        if shared.len() < REGISTERS && !shared.contains(&line) {
            shared.push(line);
        }
    }
    let pressure = stage.pressure();
    let fits = |&count: &usize| {
        count * pressure + shared.len().min(4) <= REGISTERS && count * stage.lines.len() <= MOST_LINES
    };
    // Long chains of arithmetic wait for their own results, which costs more than spilling a second vector does.
    let least = if stage.lines.len() <= MOST_LINES { 2 } else { 1 };
    let most = if waits_for_records(program, stage) { 1 } else { GROUP / 2 };
    let count = [GROUP / 2, 2].into_iter().find(fits).unwrap_or(least).min(most);
    shared.truncate(REGISTERS.saturating_sub(count * pressure));
    (count, shared)
}

impl Emitter<'_> {
    pub fn stage(&mut self, stage: &Stage) {
        let (none, no_partials) = (FxHashMap::default(), FxHashMap::default());
        let mut once = Pass { stage, lanes: Lanes::new(None, 1), hoisted: &none, partials: &no_partials };
        if !stage.varying {
            return self.pass(&mut once, &[]);
        }
        if let Some(&function) = self.assembled.get(stage) {
            self.call_assembled(function.entry, stage);
            let partials = self.assembled_partials(stage, function.lanes / 2);
            return self.end_partials(&mut once, &partials);
        }
        let (count, shared) = allot_registers(self.program, stage);
        let hoisted =
            shared.iter().map(|line| ((&line.action, line.ty), self.read(&mut once, line, &[], 0))).collect();
        let partials = self.begin_partials(stage, count + 1);
        let (lane, zero) = (self.b.declare_var(I64), self.b.ins().iconst(I64, 0));
        self.b.def_var(lane, zero);
        let granule = self.program.granule;
        for width in [2 * count].into_iter().chain((granule < 2 * count).then_some(granule.min(2))) {
            let is_main = width == 2 * count;
            let requests =
                if is_main { prefetch::requests(self.program, stage, width, BURST) } else { Vec::new() };
            self.over_lanes(lane, width, |this, lanes| {
                this.pass(&mut Pass { stage, lanes, hoisted: &hoisted, partials: &partials }, &requests);
            });
        }
        self.end_partials(&mut once, &partials);
    }

    /// Advances `lane` by `width` for as long as the tile has so many left.
    fn over_lanes(&mut self, lane: Variable, width: usize, pass: impl FnOnce(&mut Self, Lanes)) {
        let end = self.b.ins().band_imm_s(self.lanes, -(width as i64));
        let (before, after, first) = (self.b.create_block(), self.b.create_block(), self.b.use_var(lane));
        let any = self.b.ins().icmp(IntCC::UnsignedLessThan, first, end);
        self.b.ins().brif(any, before, &[], after, &[]);
        self.b.switch_to_block(before);
        self.b.seal_block(before);
        self.do_while(|this| {
            let at = this.b.use_var(lane);
            pass(this, Lanes::new(Some(at), width));
            let next = this.b.ins().iadd_imm_s(at, width as i64);
            this.b.def_var(lane, next);
            this.b.ins().icmp(IntCC::UnsignedLessThan, next, end)
        });
        self.b.ins().jump(after, &[]);
        self.b.switch_to_block(after);
        self.b.seal_block(after);
    }

    fn begin_partials(&mut self, stage: &Stage, count: usize) -> FxHashMap<usize, Vec<Variable>> {
        stage
            .folds()
            .map(|(at, identity)| (at, (0..count).map(|_| self.variable(identity)).collect()))
            .collect()
    }

    /// The partial results that a wide stage has left, as `count` vectors and no single lanes would have them.
    fn assembled_partials(&mut self, stage: &Stage, count: usize) -> FxHashMap<usize, Vec<Variable>> {
        let partials = self.begin_partials(stage, count + 1);
        for (k, (at, identity)) in stage.folds().enumerate() {
            let cells = (wide::partials(self.program, k)..).step_by(2);
            for (cell, &partial) in cells.zip(&partials[&at][..count]) {
                let value = self.b.ins().load(vector(identity.ty()), MEMORY, self.scratch, 8 * cell as i32);
                self.b.def_var(partial, value);
            }
        }
        partials
    }

    fn variable(&mut self, initial: Scalar) -> Variable {
        let (ty, bits) = (vector(initial.ty()), self.bits(initial.bits()));
        let (variable, initial) = (self.b.declare_var(ty), self.cast(bits, ty));
        self.b.def_var(variable, initial);
        variable
    }

    /// Folds the partial results into their slots, in a fixed order.
    fn end_partials(&mut self, once: &mut Pass, partials: &FxHashMap<usize, Vec<Variable>>) {
        for (at, line) in once.stage.lines.iter().enumerate() {
            let Action::Reduce(op, _, slot, _) = line.action else { continue };
            let mut values: Vec<_> = partials[&at].iter().map(|&partial| self.b.use_var(partial)).collect();
            let singles = values.split_off(values.len() - 1)[0];
            while values.len() > 1 {
                values = values.chunks(2).map(|two| self.combine(op, line.ty, two[0], two[1])).collect();
            }
            let halves = [0, 1].map(|lane| {
                let half = self.b.ins().extractlane(values[0], lane);
                self.pair(half, half)
            });
            let before = self.load(&mut once.lanes, Cells::Slot(slot), line.ty, 0, None);
            let tile =
                [halves[1], singles].into_iter().fold(halves[0], |x, y| self.combine(op, line.ty, x, y));
            let after = self.combine(op, line.ty, before, tile);
            self.store(&mut once.lanes, Cells::Slot(slot), after, 0);
        }
    }

    fn combine(&mut self, op: Binary, ty: Type, x: Value, y: Value) -> Value {
        if ty == Type::Int && matches!(op, Binary::Add | Binary::Mul) {
            let wrapped = self.operate(Operation::Overflows(op), &[x, y], false);
            self.raise(self.fault, wrapped);
        }
        self.operate(Operation::Binary(op), &[x, y], false)
    }

    pub fn raise(&mut self, flags: Variable, mask: Value) {
        let before = self.b.use_var(flags);
        let after = self.b.ins().bor(before, mask);
        self.b.def_var(flags, after);
    }

    fn pass(&mut self, pass: &mut Pass, requests: &[Request]) {
        let count = pass.lanes.width.div_ceil(2);
        let mut values: Vec<Vectors> = Vec::with_capacity(pass.stage.lines.len());
        for (at, line) in pass.stage.lines.iter().enumerate() {
            for request in requests.iter().filter(|request| request.line == at) {
                self.prefetch(request, &mut pass.lanes);
            }
            let operands =
                |k: usize| -> Vectors { line.action.operands().iter().map(|&x| values[x][k]).collect() };
            let vectors: Vectors = if line.varying {
                (0..count).map(|k| self.perform(pass, at, &operands(k), k)).collect()
            } else {
                let hoisted = pass.hoisted.get(&(&line.action, line.ty)).copied();
                smallvec![hoisted.unwrap_or_else(|| self.read(pass, line, &operands(0), 0)); count]
            };
            if let Some(slot) = line.keep {
                (0..count).for_each(|k| self.store(&mut pass.lanes, Cells::Slot(slot), vectors[k], k));
            }
            values.push(vectors);
        }
    }

    /// Carries out a line for vector `k`. One that only consumes its operand yields that.
    fn perform(&mut self, pass: &mut Pass, at: usize, operands: &[Value], k: usize) -> Value {
        let line = &pass.stage.lines[at];
        match line.action {
            Action::Put(slot, _) => self.store(&mut pass.lanes, Cells::Slot(slot), operands[0], k),
            Action::Store(access, _) => {
                let value = if line.ty == Type::Bool {
                    self.b.ins().ushr_imm_u(operands[0], 63)
                } else {
                    operands[0]
                };
                self.store(&mut pass.lanes, Cells::Stream(access), value, k);
            }
            Action::Reduce(op, ..) => {
                let partials = &pass.partials[&at];
                let partial = partials[if pass.lanes.width == 1 { partials.len() - 1 } else { k }];
                let before = self.b.use_var(partial);
                let after = self.combine(op, line.ty, before, operands[0]);
                self.b.def_var(partial, after);
            }
            Action::Fault(_) => self.raise(self.fault, operands[0]),
            Action::Again(_) => self.raise(self.again, operands[0]),
            _ => return self.read(pass, line, operands, k),
        }
        operands[0]
    }

    /// The value of a line that has no effect, for vector `k`.
    fn read(&mut self, pass: &mut Pass, line: &Line, operands: &[Value], k: usize) -> Value {
        let (field, index) = match line.action {
            Action::Word(k) => (offset_of!(Frame, table), self.program.constant(k)),
            Action::Parameter(k) => (offset_of!(Frame, parameters), 2 * k),
            Action::Fetch(slot) => return self.load(&mut pass.lanes, Cells::Slot(slot), line.ty, k, None),
            Action::Load(access, extra) => {
                let extra = extra.map(|extra| (operands[0], pass.stage.lines[extra].varying));
                return self.load(&mut pass.lanes, Cells::Stream(access), line.ty, k, extra);
            }
            Action::Index(access) => return self.index(&mut pass.lanes, access, k),
            Action::Apply(operation, _) => return self.operate(operation, operands, pass.lanes.width == 1),
            _ => unreachable!("this action yields nothing"),
        };
        let array = self.field(field);
        self.b.ins().load(vector(line.ty), MEMORY, array, 8 * index as i32)
    }
}
