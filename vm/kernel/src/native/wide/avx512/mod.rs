//! Eight lanes in AVX-512, for cells that are contiguous or looked up by a computed index.
//!
//! A mask covers the lanes that are left over. Slots are padded to whole vectors, and need none.

mod operations;

use iced_x86::{Code, MemoryOperand, Register};

use super::assembler::{Assembler, LANE, LEFT, OTHER_WORD, WORD, indexed, instruction, lanes, low_part};
use super::vectors::{Allotment, Cells, Flag, Part, Stride, Vectors};
use crate::plan::code::Operation;
use crate::plan::program::{Access, Action, Line, Program, Stage};
use egic_ir::{Binary, Scalar, Type};

/// The lanes of a last, partial vector that lie in the tile.
const ACTIVE: Register = Register::K1;
/// A mask that holds nothing from one line to the next.
const CONDITION: Register = Register::K2;
const FAULTS: Register = Register::K3;
const REPEATS: Register = Register::K4;

/// The vector registers below this number are free for values.
const FREE: usize = 29;
/// The numbers from 0 to 7.
const LANE_NUMBERS: Register = Register::ZMM29;
const SIGN_BITS: Register = Register::ZMM30;
/// A vector that holds nothing from one line to the next.
const SPARE: Register = Register::ZMM31;

/// A stage of up to this many lines can spare registers for its constants, and is short enough to gain by that.
const SHORT: usize = 64;
/// The registers that its folds and constants may take together.
const PINNED: usize = 8;
const MOST_FOLDS: usize = 16;

pub struct Avx512(Assembler);

fn mask(part: Part) -> Register {
    if part == Part::Rest { ACTIVE } else { Register::None }
}

fn mask_of(cells: Cells, part: Part) -> Register {
    if cells.padded { Register::None } else { mask(part) }
}

fn step(cells: Cells) -> i32 {
    let Stride::Fixed(step) = cells.stride else { unreachable!("the line was chosen by `has`") };
    step
}

impl Vectors for Avx512 {
    const LANES: usize = 8;
    const MASKS: bool = true;

    fn has(program: &Program, line: &Line) -> bool {
        let step = |access: Access| program.streams[access.stream].lane_step;
        match line.action {
            Action::Word(_) | Action::Parameter(_) | Action::Fetch(_) => true,
            Action::Put(..) | Action::Fault(_) | Action::Again(_) => true,
            Action::Index(access) => step(access).is_some(),
            // At a longer stride, separate loads are several times as fast as a gather.
            Action::Load(access, _) => matches!(step(access), Some(0 | 1)),
            Action::Apply(operation, _) => operations::has(operation, line.ty),
            Action::Store(access, _) => step(access) == Some(1),
            Action::Reduce(op, ..) => {
                (op, line.ty) != (Binary::Mul, Type::Int) && operations::binary(op, line.ty).is_some()
            }
        }
    }

    fn register(number: usize) -> Register {
        Register::ZMM0 + number as u32
    }

    fn new(_: &Stage) -> Self {
        Self(Assembler::new())
    }

    fn assembler(&mut self) -> &mut Assembler {
        &mut self.0
    }

    fn free(&self) -> usize {
        FREE
    }

    fn most_folds(&self) -> usize {
        MOST_FOLDS
    }

    fn allot(&self, _: &Program, stage: &Stage) -> Allotment {
        let pinned = if stage.lines.len() <= SHORT { PINNED } else { 0 };
        Allotment { interleaved: 1, constants: pinned.saturating_sub(stage.folds().count()) }
    }

    fn begin(&mut self, stage: &Stage) {
        for flags in [FAULTS, REPEATS] {
            self.0.put(instruction!(Code::VEX_Kxorb_kr_kr_kr, flags, flags, flags));
        }
        if stage.lines.iter().any(|line| matches!(line.action, Action::Apply(Operation::Unary(_), _))) {
            self.fill(SIGN_BITS, 1 << 63);
        }
        if stage.lines.iter().any(|line| matches!(line.action, Action::Index(_) | Action::Load(_, Some(_)))) {
            self.fill(SPARE, u64::from_le_bytes([0, 1, 2, 3, 4, 5, 6, 7]));
            self.0.put(instruction!(Code::EVEX_Vpmovzxbq_zmm_k1z_xmmm64, LANE_NUMBERS, low_part(SPARE)));
        }
    }

    fn begin_rest(&mut self) {
        self.0.put(instruction!(Code::Mov_rm64_imm32, WORD, -1));
        self.0.put(instruction!(Code::VEX_Bzhi_r64_rm64_r64, WORD, WORD, LEFT));
        self.0.put(instruction!(Code::VEX_Kmovb_kr_r32, ACTIVE, Register::R9D));
    }

    fn report(&mut self) {
        self.0.put(instruction!(Code::VEX_Kunpckbw_kr_kr_kr, CONDITION, REPEATS, FAULTS));
        self.0.put(instruction!(Code::VEX_Kmovw_r32_kr, Register::EAX, CONDITION));
    }

    fn save(&mut self, to: MemoryOperand, from: Register) {
        self.0.put(instruction!(Code::EVEX_Vmovupd_zmmm512_k1z_zmm, to, from));
    }

    fn restore(&mut self, to: Register, from: MemoryOperand) {
        self.0.put(instruction!(Code::EVEX_Vmovupd_zmm_k1z_zmmm512, to, from));
    }

    fn fill(&mut self, to: Register, bits: u64) {
        self.0.put(instruction!(Code::Mov_r64_imm64, OTHER_WORD, bits));
        self.0.put(instruction!(Code::EVEX_Vpbroadcastq_zmm_k1z_r64, to, OTHER_WORD));
    }

    fn broadcast(&mut self, to: Register, from: MemoryOperand) {
        self.0.put(instruction!(Code::EVEX_Vbroadcastsd_zmm_k1z_xmmm64, to, from));
    }

    fn first_lane(&mut self, to: Register, from: Register) {
        self.0.put(instruction!(Code::EVEX_Vmovq_rm64_xmm, to, low_part(from)));
    }

    fn index(&mut self, to: Register, integers: Cells, _: Part) {
        let step = step(integers);
        self.0.put(instruction!(Code::Imul_r64_rm64_imm32, OTHER_WORD, LANE, step));
        let first =
            MemoryOperand::with_base_index_scale_displ_size(integers.base, OTHER_WORD, 1, integers.ahead, 1);
        self.0.put(instruction!(Code::Lea_r64_m, WORD, first));
        self.0.put(instruction!(Code::EVEX_Vpbroadcastq_zmm_k1z_r64, to, WORD));
        if step != 1 {
            self.fill(SPARE, i64::from(step) as u64);
            self.0.put(instruction!(Code::EVEX_Vpmullq_zmm_k1z_zmm_zmmm512b64, SPARE, SPARE, LANE_NUMBERS));
        }
        let steps = if step == 1 { LANE_NUMBERS } else { SPARE };
        self.0.put(instruction!(Code::EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64, to, to, steps));
    }

    fn load(&mut self, to: Register, cells: Cells, part: Part) {
        let load = instruction!(Code::EVEX_Vmovupd_zmm_k1z_zmmm512, to, lanes(cells.base, cells.ahead));
        self.0.put_with(load, |load| {
            load.set_op_mask(mask_of(cells, part));
            load.set_zeroing_masking(mask_of(cells, part) != Register::None);
        });
    }

    fn gather(&mut self, to: Register, cells: Cells, mut extra: Register, part: Part) {
        let mut place = cells.base;
        if step(cells) == 1 {
            self.0.put(instruction!(Code::Lea_r64_m, WORD, lanes(place, 0)));
            self.0.put(instruction!(Code::EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64, SPARE, extra, LANE_NUMBERS));
            (place, extra) = (WORD, SPARE);
        }
        // The instruction clears its mask, and would wait for the earlier contents of its result.
        self.0.put(match part {
            Part::Whole(_) => instruction!(Code::VEX_Kxnorb_kr_kr_kr, CONDITION, ACTIVE, ACTIVE),
            Part::Rest => instruction!(Code::VEX_Kmovb_kr_km8, CONDITION, ACTIVE),
        });
        self.0.put(instruction!(Code::EVEX_Vpxorq_zmm_k1z_zmm_zmmm512b64, to, to, to));
        let gather = instruction!(Code::EVEX_Vgatherqpd_zmm_k1_vm64z, to, indexed(place, extra, cells.ahead));
        self.0.put_masked(CONDITION, gather);
    }

    fn store(&mut self, cells: Cells, value: Register, part: Part) {
        let store = instruction!(Code::EVEX_Vmovupd_zmmm512_k1z_zmm, lanes(cells.base, cells.ahead), value);
        self.0.put_masked(mask_of(cells, part), store);
    }

    fn zero_or_one(&mut self, truths: Register) -> Register {
        self.0.put(instruction!(Code::EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8, SPARE, truths, 63));
        SPARE
    }

    fn operate(&mut self, operation: Operation, ty: Type, to: Register, operands: &[Register]) {
        self.apply(operation, ty, to, operands);
    }

    fn reduce(&mut self, op: Binary, identity: Scalar, partial: Register, term: Register, part: Part) {
        let ty = identity.ty();
        if (op, ty) == (Binary::Add, Type::Int) {
            self.apply(Operation::Overflows(op), ty, SPARE, &[partial, term]);
            self.raise(Flag::Fault, SPARE, part);
        }
        let code = operations::binary(op, ty).expect("the line was chosen by `has`");
        self.0.put_masked(mask(part), instruction!(code, partial, partial, term));
    }

    fn raise(&mut self, flag: Flag, truths: Register, part: Part) {
        let flags = match flag {
            Flag::Fault => FAULTS,
            Flag::Again => REPEATS,
        };
        let test = instruction!(Code::EVEX_Vptestmq_kr_k1_zmm_zmmm512b64, CONDITION, truths, truths);
        self.0.put_masked(mask(part), test);
        self.0.put(instruction!(Code::VEX_Korb_kr_kr_kr, flags, flags, CONDITION));
    }
}
