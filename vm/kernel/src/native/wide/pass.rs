//! One trip through a stage's lines, for one vector or for several side by side.

use iced_x86::{Code, Instruction, Register};
use smallvec::SmallVec;

use super::assembler::{LANE, OTHER_WORD, SCRATCH, TABLE, WORD, cell, indexed, instruction, lanes};
use super::partials;
use super::registers::Registers;
use super::stage::{Writer, constant};
use super::vectors::{Cells, Flag, Part, Stride, Vectors};
use crate::native::prefetch::{self, LINE, Request};
use crate::plan::program::{Access, Action, GROUP, Line, Slot, Stream};
use egic_ir::Type;

/// The cells that all streams together are fetched ahead, which leaves most of the first-level cache alone.
const PREFETCHED: usize = 2048;

impl<V: Vectors> Writer<'_, V> {
    /// Does each line for all these parts before the next. With `prefetches`, it asks for the cells of later passes.
    pub fn pass(&mut self, parts: &[Part], prefetches: bool) {
        let (program, stage, width) = (self.program, self.stage, parts.len() * V::LANES);
        let mut registers =
            Registers::new(stage, parts.len(), self.free, partials(program, stage.folds().count()));
        let mut requests = Vec::new();
        if prefetches {
            self.prefetch_cells(width);
            requests = prefetch::requests(program, stage, width, LINE);
        }
        let mut folds = 0;
        for (at, line) in stage.lines.iter().enumerate() {
            requests.iter().filter(|request| request.line == at).for_each(|request| self.prefetch(request));
            if self.hoisted_in(at).is_none() {
                for vector in 0..if line.varying { parts.len() } else { 1 } {
                    self.line(&mut registers, at, parts, vector, folds);
                }
            }
            folds += usize::from(matches!(line.action, Action::Reduce(..)));
        }
        self.scratch = self.scratch.max(registers.end);
    }

    fn hoisted_in(&self, line: usize) -> Option<Register> {
        self.hoisted.iter().find(|hoisted| hoisted.0 == line).map(|hoisted| hoisted.1)
    }

    /// Asks for the contiguous cells of a later pass. This is a hint that reads nothing, so it may pass a buffer's end.
    fn prefetch_cells(&mut self, width: usize) {
        let streams = &self.program.streams;
        let is_long = |stream: &Stream| stream.prefetched && stream.lane_step == Some(1);
        let count = streams.iter().filter(|stream| is_long(stream)).count();
        for stream in self.stage.streams().into_iter().filter(|&stream| is_long(&streams[stream])) {
            let (ahead, place) = ((PREFETCHED / count).clamp(4 * GROUP, PREFETCHED / 4), self.place(stream));
            for ahead in (ahead..ahead + width).step_by(LINE / 8) {
                let hint = Instruction::with1(Code::Prefetcht0_m8, lanes(place, ahead as i64));
                self.vectors.assembler().put(hint);
            }
        }
    }

    /// Asks for one cache line of records.
    fn prefetch(&mut self, request: &Request) {
        let step = self.program.streams[request.stream].lane_step.expect("a record has a fixed size");
        let (place, assembler) = (self.place(request.stream), self.vectors.assembler());
        assembler.put(instruction!(Code::Imul_r64_rm64_imm32, OTHER_WORD, LANE, step));
        let first = indexed(place, OTHER_WORD, request.ahead as i64 / 8);
        assembler.put(Instruction::with1(Code::Prefetcht0_m8, first));
    }

    /// Does a line for one of the parts, after so many folds.
    fn line(&mut self, registers: &mut Registers, at: usize, parts: &[Part], vector: usize, folds: usize) {
        let (line, part) = (&self.stage.lines[at], parts[vector]);
        let held = |&operand: &usize| {
            self.hoisted_in(operand).unwrap_or_else(|| registers.operand(&mut self.vectors, operand, vector))
        };
        let operands: SmallVec<[_; 3]> = line.action.operands().iter().map(held).collect();
        match line.action {
            Action::Put(slot, _) => self.vectors.store(self.slot(slot), operands[0], part),
            Action::Store(access, _) => {
                let value =
                    if line.ty == Type::Bool { self.vectors.zero_or_one(operands[0]) } else { operands[0] };
                let cells = self.stream(access);
                self.vectors.store(cells, value, part);
            }
            Action::Reduce(op, identity, ..) => {
                self.vectors.reduce(op, identity, self.partial(folds, vector), operands[0], part);
            }
            Action::Fault(_) => self.vectors.raise(Flag::Fault, operands[0], part),
            Action::Again(_) => self.vectors.raise(Flag::Again, operands[0], part),
            _ => {
                let value = registers.result(&mut self.vectors, at, vector);
                self.read(line, value, &operands, part);
                if let Some(slot) = line.keep {
                    for &part in if line.varying { &parts[vector..=vector] } else { parts } {
                        self.vectors.store(self.slot(slot), value, part);
                    }
                }
            }
        }
        registers.release(at, vector);
    }

    /// Computes the value of a line that has no effect.
    fn read(&mut self, line: &Line, to: Register, operands: &[Register], part: Part) {
        match line.action {
            _ if let Some(cell) = constant(self.program, line) => self.vectors.broadcast(to, cell),
            Action::Fetch(slot) if slot.varying => self.vectors.load(to, self.slot(slot), part),
            Action::Fetch(slot) => self.vectors.broadcast(to, cell(SCRATCH, self.program.place(slot) as i64)),
            Action::Index(access) => {
                let integers = self.stream(access);
                self.vectors.index(to, integers, part);
            }
            Action::Load(access, Some(extra)) if self.stage.lines[extra].varying => {
                let cells = self.stream(access);
                self.vectors.gather(to, cells, operands[0], part);
            }
            Action::Load(access, _) => self.load(to, access, operands.first().copied(), part),
            Action::Apply(operation, ref lines) => {
                self.vectors.operate(operation, self.stage.lines[lines[lines.len() - 1]].ty, to, operands);
            }
            _ => unreachable!("this action yields nothing"),
        }
    }

    /// `extra` has the same number of cells to add in every lane.
    fn load(&mut self, to: Register, access: Access, extra: Option<Register>, part: Part) {
        let mut cells = self.stream(access);
        if let Some(extra) = extra {
            self.vectors.first_lane(OTHER_WORD, extra);
            let sum = indexed(cells.base, OTHER_WORD, 0);
            self.vectors.assembler().put(instruction!(Code::Lea_r64_m, WORD, sum));
            cells.base = WORD;
        }
        match cells.stride {
            Stride::Fixed(0) => self.vectors.broadcast(to, cell(cells.base, cells.ahead)),
            _ => self.vectors.load(to, cells, part),
        }
    }

    fn slot(&self, slot: Slot) -> Cells {
        Cells {
            base: SCRATCH,
            ahead: self.program.place(slot) as i64,
            stride: Stride::Fixed(1),
            padded: true,
        }
    }

    fn stream(&mut self, Access { stream, ahead }: Access) -> Cells {
        let stride = self.program.streams[stream].lane_step.map(Stride::Fixed).unwrap_or_else(|| {
            let axis = self.program.lane.expect("a varying stage has lanes");
            Stride::InTable(cell(TABLE, (self.program.entry(stream) + 1 + axis) as i64))
        });
        Cells { base: self.place(stream), ahead: ahead.into(), stride, padded: false }
    }
}
