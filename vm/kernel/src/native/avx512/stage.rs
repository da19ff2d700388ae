//! A stage's function: its loop over vectors, and each line.

use iced_x86::{Code, Instruction, MemoryOperand, Register};
use smallvec::SmallVec;

use super::assembler::{
    ACTIVE, Assembler, CONDITION, FAULTS, LANE, LANE_NUMBERS, LEFT, OTHER_WORD, PARAMETERS, PLACES, REPEATS,
    SCRATCH, SIGN_BITS, SPARE, STREAMS, TABLE, VECTORS, WORD, cell, instruction, lanes, low_part, vector,
};
use super::registers::Registers;
use super::{MOST_FOLDS, operations, partials};
use crate::graph::{Binary, Type};
use crate::plan::code::Operation;
use crate::plan::program::{Access, Action, GROUP, Line, Program, Slot, Stage, Stream};

const WIDTH: i32 = GROUP as i32;
/// The cells that all streams together are fetched ahead, which leaves most of the first-level cache alone.
const PREFETCHED: usize = 2048;

/// A stage of up to this many lines can spare registers for its constants, and is short enough to gain by that.
const SHORT: usize = 64;

/// Writes the function of a stage that [`super::takes`]. Gives its entry, and the cells of scratch that it needs.
///
/// The parts are written from the last to the first, so that each jump is to an address that is known.
pub fn assemble(assembler: &mut Assembler, program: &Program, stage: &Stage) -> (usize, usize) {
    let jump_if_left = |assembler: &mut Assembler, jump: Code, lanes: i32, target: u64| {
        assembler.put(instruction!(Code::Cmp_rm64_imm8, LEFT, lanes));
        assembler.put(Instruction::with_branch(jump, target));
    };
    let exit = assembler.here();
    end(assembler, program, stage);

    let rest = assembler.here();
    if program.granule < GROUP {
        jump_if_left(assembler, Code::Je_rel32_64, 0, exit);
        assembler.put(instruction!(Code::Mov_rm64_imm32, WORD, -1));
        assembler.put(instruction!(Code::VEX_Bzhi_r64_rm64_r64, WORD, WORD, LEFT));
        assembler.put(instruction!(Code::VEX_Kmovb_kr_r32, ACTIVE, Register::R9D));
        pass(assembler, program, stage, ACTIVE);
    }
    assembler.put(Instruction::with_branch(Code::Jmp_rel32_64, exit));

    let entry = assembler.here();
    begin(assembler, program, stage);
    jump_if_left(assembler, Code::Jl_rel32_64, WIDTH, rest);
    let top = assembler.here();
    prefetch(assembler, program, stage);
    let scratch = pass(assembler, program, stage, Register::None);
    assembler.put(instruction!(Code::Add_rm64_imm8, LANE, WIDTH));
    assembler.put(instruction!(Code::Sub_rm64_imm8, LEFT, WIDTH));
    jump_if_left(assembler, Code::Jge_rel32_64, WIDTH, top);
    assembler.put(Instruction::with_branch(Code::Jmp_rel32_64, rest));
    (entry as usize, scratch)
}

/// The register of the partial results of a stage's `k`th fold. Those after the folds' hold constants.
fn partial(k: usize) -> Register {
    vector(VECTORS - 1 - k)
}

/// The cell that a line puts in every lane, if it is a constant or a parameter.
fn constant(program: &Program, line: &Line) -> Option<MemoryOperand> {
    match line.action {
        Action::Word(k) => Some(cell(TABLE, program.constant(k) as i64)),
        Action::Parameter(k) => Some(cell(PARAMETERS, 2 * k as i64)),
        _ => None,
    }
}

/// The lines that are read before the loop, each with its register and its cell.
fn hoisted(program: &Program, stage: &Stage) -> Vec<(usize, Register, MemoryOperand)> {
    let lines =
        stage.lines.iter().enumerate().filter(|(_, line)| line.keep.is_none() && stage.lines.len() <= SHORT);
    let constants = lines.filter_map(|(at, line)| Some((at, constant(program, line)?)));
    constants
        .zip(stage.folds().count()..MOST_FOLDS / 2)
        .map(|((at, cell), k)| (at, partial(k), cell))
        .collect()
}

/// The streams whose places are kept in registers.
fn held(stage: &Stage) -> Vec<(usize, Register)> {
    stage.streams().into_iter().zip(PLACES).collect()
}

/// A register with a stream's place at the first lane of the tile. It may be [`WORD`].
fn place(assembler: &mut Assembler, held: &[(usize, Register)], stream: usize) -> Register {
    held.iter().find(|held| held.0 == stream).map(|held| held.1).unwrap_or_else(|| {
        assembler.put(instruction!(Code::Mov_r64_rm64, WORD, cell(STREAMS, stream as i64)));
        WORD
    })
}

/// Sets the fixed registers.
fn begin(assembler: &mut Assembler, program: &Program, stage: &Stage) {
    for (k, (stream, register)) in held(stage).into_iter().enumerate() {
        if k > 0 {
            assembler.put(Instruction::with1(Code::Push_r64, register));
        }
        assembler.put(instruction!(Code::Mov_r64_rm64, register, cell(STREAMS, stream as i64)));
    }
    for (_, register, cell) in hoisted(program, stage) {
        assembler.put(instruction!(Code::EVEX_Vbroadcastsd_zmm_k1z_xmmm64, register, cell));
    }
    assembler.put(instruction!(Code::Xor_r64_rm64, LANE, LANE));
    for (k, (_, identity)) in stage.folds().enumerate() {
        assembler.fill(partial(k), identity.bits());
    }
    for flags in [FAULTS, REPEATS] {
        assembler.put(instruction!(Code::VEX_Kxorb_kr_kr_kr, flags, flags, flags));
    }
    if stage.lines.iter().any(|line| matches!(line.action, Action::Apply(Operation::Unary(_), _))) {
        assembler.fill(SIGN_BITS, 1 << 63);
    }
    if stage.lines.iter().any(|line| matches!(line.action, Action::Index(_) | Action::Load(_, Some(_)))) {
        assembler.fill(SPARE, u64::from_le_bytes([0, 1, 2, 3, 4, 5, 6, 7]));
        assembler.put(instruction!(Code::EVEX_Vpmovzxbq_zmm_k1z_xmmm64, LANE_NUMBERS, low_part(SPARE)));
    }
}

/// Leaves the partial results, and returns [`super::FAULTED`] and [`super::AGAIN`].
fn end(assembler: &mut Assembler, program: &Program, stage: &Stage) {
    for k in 0..stage.folds().count() {
        assembler.store(cell(SCRATCH, partials(program, k) as i64), partial(k));
    }
    assembler.put(instruction!(Code::VEX_Kunpckbw_kr_kr_kr, CONDITION, REPEATS, FAULTS));
    assembler.put(instruction!(Code::VEX_Kmovw_r32_kr, Register::EAX, CONDITION));
    for &(_, register) in held(stage).iter().skip(1).rev() {
        assembler.put(Instruction::with1(Code::Pop_r64, register));
    }
    assembler.put(Ok(Instruction::with(Code::VEX_Vzeroupper)));
    assembler.put(Ok(Instruction::with(Code::Retnq)));
}

/// Asks for the cells that a later pass will need. This is a hint that reads nothing, so it may pass a buffer's end.
fn prefetch(assembler: &mut Assembler, program: &Program, stage: &Stage) {
    let is_long = |stream: &Stream| stream.prefetched && stream.lane_step == Some(1);
    let count = program.streams.iter().filter(|stream| is_long(stream)).count();
    for stream in stage.streams().into_iter().filter(|&stream| is_long(&program.streams[stream])) {
        let ahead = (PREFETCHED / count).clamp(4 * GROUP, PREFETCHED / 4);
        let place = place(assembler, &held(stage), stream);
        assembler.put(Instruction::with1(Code::Prefetcht0_m8, lanes(place, ahead as i64)));
    }
}

/// Does a stage's lines for one vector, and gives the cells of scratch that this needs.
fn pass(assembler: &mut Assembler, program: &Program, stage: &Stage, mask: Register) -> usize {
    let (folds, hoisted, held) = (stage.folds().count(), hoisted(program, stage), held(stage));
    let registers = Registers::new(stage, VECTORS - folds - hoisted.len(), partials(program, folds));
    let mut pass = Pass { assembler, program, stage, mask, registers, hoisted, held, folds: 0 };
    (0..stage.lines.len()).for_each(|at| pass.line(at));
    pass.registers.end
}

/// One trip through a stage's lines.
struct Pass<'a> {
    assembler: &'a mut Assembler,
    program: &'a Program,
    stage: &'a Stage,
    /// [`ACTIVE`], or none for a whole vector.
    mask: Register,
    registers: Registers,
    hoisted: Vec<(usize, Register, MemoryOperand)>,
    held: Vec<(usize, Register)>,
    /// The folds so far.
    folds: usize,
}

impl Pass<'_> {
    fn line(&mut self, at: usize) {
        let line = &self.stage.lines[at];
        let fixed =
            |line: usize| self.hoisted.iter().find(|hoisted| hoisted.0 == line).map(|hoisted| hoisted.1);
        if fixed(at).is_some() {
            return;
        }
        let operands: SmallVec<[_; 3]> = line
            .action
            .operands()
            .iter()
            .map(|&operand| fixed(operand).unwrap_or_else(|| self.registers.operand(self.assembler, operand)))
            .collect();
        match line.action {
            Action::Put(slot, _) => self.assembler.store(self.slot(slot), operands[0]),
            Action::Store(access, _) => self.store(access, line.ty, operands[0]),
            Action::Reduce(op, ..) => self.reduce(op, line.ty, operands[0]),
            Action::Fault(_) => self.raise(FAULTS, operands[0]),
            Action::Again(_) => self.raise(REPEATS, operands[0]),
            _ => {
                let value = self.registers.take(self.assembler, at);
                self.read(line, value, &operands);
                if let Some(slot) = line.keep {
                    self.assembler.store(self.slot(slot), value);
                }
            }
        }
        self.registers.release(at, line.action.operands());
    }

    /// Computes the value of a line that has no effect.
    fn read(&mut self, line: &Line, to: Register, operands: &[Register]) {
        match line.action {
            _ if let Some(cell) = constant(self.program, line) => self.broadcast(to, cell),
            Action::Fetch(slot) if slot.varying => self.assembler.load(to, self.slot(slot)),
            Action::Fetch(slot) => self.broadcast(to, cell(SCRATCH, self.program.place(slot) as i64)),
            Action::Index(access) => self.index(access, to),
            Action::Load(access, Some(extra)) if self.stage.lines[extra].varying => {
                self.gather(access, operands[0], to)
            }
            Action::Load(access, _) => self.load(access, operands.first().copied(), to),
            Action::Apply(operation, ref lines) => {
                self.assembler.operate(operation, self.stage.lines[lines[lines.len() - 1]].ty, to, operands);
            }
            _ => unreachable!("this action yields nothing"),
        }
    }

    fn slot(&self, slot: Slot) -> MemoryOperand {
        lanes(SCRATCH, self.program.place(slot) as i64)
    }

    fn broadcast(&mut self, to: Register, from: MemoryOperand) {
        self.assembler.put(instruction!(Code::EVEX_Vbroadcastsd_zmm_k1z_xmmm64, to, from));
    }

    /// A stream's [`place`], and its step from lane to lane.
    fn stream(&mut self, access: Access) -> (Register, i32) {
        let step = self.program.streams[access.stream].lane_step.expect("the stage was chosen by `takes`");
        (place(self.assembler, &self.held, access.stream), step)
    }

    fn index(&mut self, access: Access, to: Register) {
        let ((place, step), assembler) = (self.stream(access), &mut *self.assembler);
        assembler.put(instruction!(Code::Imul_r64_rm64_imm32, OTHER_WORD, LANE, step));
        let first =
            MemoryOperand::with_base_index_scale_displ_size(place, OTHER_WORD, 1, access.ahead.into(), 1);
        assembler.put(instruction!(Code::Lea_r64_m, WORD, first));
        assembler.put(instruction!(Code::EVEX_Vpbroadcastq_zmm_k1z_r64, to, WORD));
        if step != 1 {
            assembler.fill(SPARE, i64::from(step) as u64);
            assembler.put(instruction!(
                Code::EVEX_Vpmullq_zmm_k1z_zmm_zmmm512b64,
                SPARE,
                SPARE,
                LANE_NUMBERS
            ));
        }
        let steps = if step == 1 { LANE_NUMBERS } else { SPARE };
        assembler.put(instruction!(Code::EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64, to, to, steps));
    }

    /// `extra` has the same number of cells to add in every lane.
    fn load(&mut self, access: Access, extra: Option<Register>, to: Register) {
        let (mut place, step) = self.stream(access);
        if let Some(extra) = extra {
            let sum = MemoryOperand::with_base_index_scale_displ_size(place, OTHER_WORD, 8, 0, 1);
            self.assembler.put(instruction!(Code::EVEX_Vmovq_rm64_xmm, OTHER_WORD, low_part(extra)));
            self.assembler.put(instruction!(Code::Lea_r64_m, WORD, sum));
            place = WORD;
        }
        if step == 0 {
            return self.broadcast(to, cell(place, access.ahead.into()));
        }
        let load = instruction!(Code::EVEX_Vmovupd_zmm_k1z_zmmm512, to, lanes(place, access.ahead.into()));
        self.assembler.put_with(load, |load| {
            load.set_op_mask(self.mask);
            load.set_zeroing_masking(self.mask != Register::None);
        });
    }

    /// `extra` has a number of cells to add for each lane. Outside the tile it may be anything, and is not followed.
    fn gather(&mut self, access: Access, mut extra: Register, to: Register) {
        let ((mut place, step), assembler) = (self.stream(access), &mut *self.assembler);
        if step == 1 {
            assembler.put(instruction!(Code::Lea_r64_m, WORD, lanes(place, 0)));
            assembler.put(instruction!(Code::EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64, SPARE, extra, LANE_NUMBERS));
            (place, extra) = (WORD, SPARE);
        }
        // The instruction clears its mask, and would wait for the earlier contents of its result.
        assembler.put(match self.mask {
            Register::None => instruction!(Code::VEX_Kxnorb_kr_kr_kr, CONDITION, ACTIVE, ACTIVE),
            mask => instruction!(Code::VEX_Kmovb_kr_km8, CONDITION, mask),
        });
        assembler.put(instruction!(Code::EVEX_Vpxorq_zmm_k1z_zmm_zmmm512b64, to, to, to));
        let cells =
            MemoryOperand::with_base_index_scale_displ_size(place, extra, 8, 8 * i64::from(access.ahead), 1);
        assembler.put_masked(CONDITION, instruction!(Code::EVEX_Vgatherqpd_zmm_k1_vm64z, to, cells));
    }

    fn store(&mut self, access: Access, ty: Type, mut value: Register) {
        if ty == Type::Bool {
            self.assembler.put(instruction!(Code::EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8, SPARE, value, 63));
            value = SPARE;
        }
        let cells = lanes(self.stream(access).0, access.ahead.into());
        self.assembler.put_masked(self.mask, instruction!(Code::EVEX_Vmovupd_zmmm512_k1z_zmm, cells, value));
    }

    fn reduce(&mut self, op: Binary, ty: Type, term: Register) {
        let partial = partial(self.folds);
        self.folds += 1;
        if (op, ty) == (Binary::Add, Type::Int) {
            self.assembler.operate(Operation::Overflows(op), ty, SPARE, &[partial, term]);
            self.raise(FAULTS, SPARE);
        }
        let code = operations::binary(op, ty).expect("the stage was chosen by `takes`");
        self.assembler.put_masked(self.mask, instruction!(code, partial, partial, term));
    }

    fn raise(&mut self, flags: Register, mask: Register) {
        self.assembler.put_masked(
            self.mask,
            instruction!(Code::EVEX_Vptestmq_kr_k1_zmm_zmmm512b64, CONDITION, mask, mask),
        );
        self.assembler.put(instruction!(Code::VEX_Korb_kr_kr_kr, flags, flags, CONDITION));
    }
}
