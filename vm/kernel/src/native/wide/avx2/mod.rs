//! Four lanes in AVX2, for cells at any stride and for every operation but the division of integers.
//!
//! Masked stores and gathers are slow on many processors, so neither is used. A lane that is left over is copied to all
//! four, and only one copy is stored. There are just sixteen registers, so a stage sets aside only those that its own
//! lines need, and the masks and magic numbers are operands in memory.

mod memory;
mod operations;

use iced_x86::{Code, MemoryOperand, Register};

use super::assembler::{Assembler, instruction, low_part};
use super::vectors::{Allotment, Cells, Flag, Part, Vectors};
use crate::native::prefetch::waits_for_records;
use crate::plan::code::Operation;
use crate::plan::program::{Action, Line, Program, Source, Stage};
use egic_ir::{Binary, Scalar, Type};

const REGISTERS: usize = 16;
/// The registers that one line may need: three operands and a result.
const PER_LINE: usize = 4;
/// Vectors are not interleaved to more lines than this, which the cache of decoded instructions would not hold.
const MOST_LINES: usize = 1024;

pub struct Avx2 {
    assembler: Assembler,
    /// How many of the last registers hold nothing from one line to the next.
    spares: usize,
    /// For each [`Flag`] that the stage can raise, the lanes that have.
    flags: [Option<Register>; 2],
}

/// The spare registers that a line needs.
fn spares(line: &Line) -> usize {
    match line.action {
        Action::Apply(operation, _) => operations::spares(operation, line.ty),
        Action::Reduce(op, ..) if line.ty == Type::Int => 2 + operations::spares(checked(op), line.ty),
        Action::Load(_, Some(_)) => 2,
        Action::Index(_) | Action::Load(..) | Action::Store(..) | Action::Reduce(..) => 1,
        _ => 0,
    }
}

/// The check that goes with a fold of integers, or else the fold's own operation.
fn checked(op: Binary) -> Operation {
    if matches!(op, Binary::Add | Binary::Mul) { Operation::Overflows(op) } else { Operation::Binary(op) }
}

impl Avx2 {
    fn spare(&self, k: usize) -> Register {
        assert!(k < self.spares, "`spares` counts the registers of each line");
        Self::register(REGISTERS - 1 - k)
    }

    /// A vector in memory with the same bits in every lane.
    fn splat(&mut self, bits: u64) -> MemoryOperand {
        self.assembler.constant([bits; 4])
    }

    /// An instruction on two registers.
    fn put(&mut self, code: Code, to: Register, x: Register, y: Register) {
        self.assembler.put(instruction!(code, to, x, y));
    }

    /// An instruction whose second operand has these bits in every lane.
    fn put_bits(&mut self, code: Code, to: Register, x: Register, bits: u64) {
        let constant = self.splat(bits);
        self.assembler.put(instruction!(code, to, x, constant));
    }
}

impl Vectors for Avx2 {
    const LANES: usize = 4;
    const MASKS: bool = false;

    fn has(_: &Program, line: &Line) -> bool {
        match line.action {
            Action::Apply(Operation::Binary(op), _) | Action::Reduce(op, ..) => operations::has(op, line.ty),
            _ => true,
        }
    }

    fn register(number: usize) -> Register {
        Register::YMM0 + number as u32
    }

    fn new(stage: &Stage) -> Self {
        let spares = stage.lines.iter().map(spares).max().unwrap_or(0);
        let mut below = (0..REGISTERS - spares).rev().map(Self::register);
        let flags = [stage.can_fault(), stage.repeats()].map(|needed| needed.then(|| below.next()).flatten());
        Self { assembler: Assembler::new(), spares, flags }
    }

    fn assembler(&mut self) -> &mut Assembler {
        &mut self.assembler
    }

    fn free(&self) -> usize {
        REGISTERS - self.spares - self.flags.iter().flatten().count()
    }

    fn most_folds(&self) -> usize {
        self.free() - PER_LINE
    }

    fn allot(&self, program: &Program, stage: &Stage) -> Allotment {
        let (folds, pressure) = (stage.folds().count(), stage.pressure());
        // A result takes a register before its operands give up theirs, and one more is for what all vectors share.
        let needed = |count: usize| (count * pressure + 2).max(count * folds + PER_LINE);
        let is_short = |count: usize| count * stage.lines.len() <= MOST_LINES;
        // Where each lane has a cache line of its own, more lanes at once only evict one another's lines.
        let is_scattered = stage
            .streams()
            .into_iter()
            .map(|stream| &program.streams[stream])
            .any(|stream| stream.lane_step.is_none() && stream.source != Source::Integers);
        let interleaved = if is_scattered || waits_for_records(program, stage) {
            1
        } else if needed(4) <= self.free() && is_short(4) {
            4
        } else if 2 * folds + PER_LINE <= self.free() && is_short(2) {
            // Long chains of arithmetic wait for their own results, which costs more than spilling does.
            2
        } else {
            1
        };
        Allotment { interleaved, constants: self.free().saturating_sub(needed(interleaved)) }
    }

    fn begin(&mut self, _: &Stage) {
        for flags in self.flags.into_iter().flatten() {
            self.put(Code::VEX_Vpxor_ymm_ymm_ymmm256, flags, flags, flags);
        }
    }

    fn report(&mut self) {
        let (result, high, assembler) = (Register::EAX, Register::R9D, &mut self.assembler);
        assembler.put(match self.flags[Flag::Fault as usize] {
            Some(faults) => instruction!(Code::VEX_Vmovmskpd_r32_ymm, result, faults),
            None => instruction!(Code::Xor_r32_rm32, result, result),
        });
        if let Some(repeats) = self.flags[Flag::Again as usize] {
            assembler.put(instruction!(Code::VEX_Vmovmskpd_r32_ymm, high, repeats));
            assembler.put(instruction!(Code::Shl_rm32_imm8, high, super::AGAIN.trailing_zeros()));
            assembler.put(instruction!(Code::Or_r32_rm32, result, high));
        }
    }

    fn save(&mut self, to: MemoryOperand, from: Register) {
        self.assembler.put(instruction!(Code::VEX_Vmovupd_ymmm256_ymm, to, from));
    }

    fn restore(&mut self, to: Register, from: MemoryOperand) {
        self.assembler.put(instruction!(Code::VEX_Vmovupd_ymm_ymmm256, to, from));
    }

    fn fill(&mut self, to: Register, bits: u64) {
        let constant = self.splat(bits);
        self.restore(to, constant);
    }

    fn broadcast(&mut self, to: Register, from: MemoryOperand) {
        self.assembler.put(instruction!(Code::VEX_Vbroadcastsd_ymm_m64, to, from));
    }

    fn first_lane(&mut self, to: Register, from: Register) {
        self.assembler.put(instruction!(Code::VEX_Vmovq_rm64_xmm, to, low_part(from)));
    }

    fn index(&mut self, to: Register, integers: Cells, part: Part) {
        self.count(to, integers, part);
    }

    fn load(&mut self, to: Register, cells: Cells, part: Part) {
        self.read(to, cells, None, part);
    }

    fn gather(&mut self, to: Register, cells: Cells, extra: Register, part: Part) {
        self.read(to, cells, Some(extra), part);
    }

    fn store(&mut self, cells: Cells, value: Register, part: Part) {
        self.write(cells, value, part);
    }

    fn zero_or_one(&mut self, truths: Register) -> Register {
        self.assembler.put(instruction!(Code::VEX_Vpsrlq_ymm_ymm_imm8, self.spare(0), truths, 63));
        self.spare(0)
    }

    fn operate(&mut self, operation: Operation, ty: Type, to: Register, operands: &[Register]) {
        self.apply(operation, ty, to, operands);
    }

    fn reduce(&mut self, op: Binary, identity: Scalar, partial: Register, mut term: Register, part: Part) {
        let ty = identity.ty();
        if part == Part::Rest {
            // The other three copies must not count. No operation takes the last spare.
            let (alone, others) = (self.spare(self.spares - 1), self.splat(identity.bits()));
            self.assembler.put(instruction!(
                Code::VEX_Vblendpd_ymm_ymm_ymmm256_imm8,
                alone,
                term,
                others,
                0b1110
            ));
            term = alone;
        }
        if ty == Type::Float {
            return self.apply(Operation::Binary(op), ty, partial, &[partial, term]);
        }
        let result = self.spare(self.spares - 2);
        if let check @ Operation::Overflows(_) = checked(op) {
            self.apply(check, ty, result, &[partial, term]);
            self.raise(Flag::Fault, result, part);
        }
        self.apply(Operation::Binary(op), ty, result, &[partial, term]);
        self.assembler.put(instruction!(Code::VEX_Vmovdqa_ymm_ymmm256, partial, result));
    }

    fn raise(&mut self, flag: Flag, truths: Register, _: Part) {
        let flags = self.flags[flag as usize].expect("the stage has said that it can raise this");
        self.put(Code::VEX_Vpor_ymm_ymm_ymmm256, flags, flags, truths);
    }
}
