//! Instructions as bytes, by `iced-x86`, and what each fixed register holds.

use iced_x86::{Code, Encoder, IcedError, Instruction, MemoryOperand, Register};

/// The arguments, in their order. The first counts down.
pub const LEFT: Register = Register::RDI;
pub const SCRATCH: Register = Register::RSI;
pub const STREAMS: Register = Register::RDX;
pub const TABLE: Register = Register::RCX;
pub const PARAMETERS: Register = Register::R8;
/// The first lane of the present vector.
pub const LANE: Register = Register::RAX;
/// Words that hold nothing from one line to the next.
pub const WORD: Register = Register::R9;
pub const OTHER_WORD: Register = Register::R10;

/// The places of a stage's first streams. All but the first have to be saved for the caller.
pub const PLACES: [Register; 7] =
    [Register::R11, Register::RBX, Register::RBP, Register::R12, Register::R13, Register::R14, Register::R15];

/// The lanes of a last, partial vector that lie in the tile.
pub const ACTIVE: Register = Register::K1;
/// A mask that holds nothing from one line to the next.
pub const CONDITION: Register = Register::K2;
pub const FAULTS: Register = Register::K3;
pub const REPEATS: Register = Register::K4;

/// The vector registers below this number are free for values.
pub const VECTORS: usize = 29;
/// The numbers from 0 to 7.
pub const LANE_NUMBERS: Register = Register::ZMM29;
pub const SIGN_BITS: Register = Register::ZMM30;
/// A vector that holds nothing from one line to the next.
pub const SPARE: Register = Register::ZMM31;

/// An instruction, from its code and its operands.
macro_rules! instruction {
    ($code:expr, $a:expr, $b:expr) => {
        iced_x86::Instruction::with2($code, $a, $b)
    };
    ($code:expr, $a:expr, $b:expr, $c:expr) => {
        iced_x86::Instruction::with3($code, $a, $b, $c)
    };
    ($code:expr, $a:expr, $b:expr, $c:expr, $d:expr) => {
        iced_x86::Instruction::with4($code, $a, $b, $c, $d)
    };
}
pub(super) use instruction;

type Made = Result<Instruction, IcedError>;

/// The code of one function.
pub struct Assembler {
    encoder: Encoder,
    length: u64,
}

impl Assembler {
    pub fn new() -> Self {
        Self { encoder: Encoder::new(64), length: 0 }
    }

    /// The address of the next instruction, for a later jump.
    pub fn here(&self) -> u64 {
        self.length
    }

    pub fn put(&mut self, instruction: Made) {
        let length = instruction.and_then(|instruction| self.encoder.encode(&instruction, self.length));
        self.length += length.expect("the operands suit the instruction") as u64;
    }

    /// Puts an instruction after a change to it.
    pub fn put_with(&mut self, mut instruction: Made, change: impl FnOnce(&mut Instruction)) {
        if let Ok(instruction) = &mut instruction {
            change(instruction);
        }
        self.put(instruction);
    }

    /// Puts an instruction that leaves the lanes outside a mask as they are, and touches no memory for them.
    pub fn put_masked(&mut self, mask: Register, instruction: Made) {
        self.put_with(instruction, |instruction| instruction.set_op_mask(mask));
    }

    pub fn load(&mut self, to: Register, from: MemoryOperand) {
        self.put(instruction!(Code::EVEX_Vmovupd_zmm_k1z_zmmm512, to, from));
    }

    pub fn store(&mut self, to: MemoryOperand, from: Register) {
        self.put(instruction!(Code::EVEX_Vmovupd_zmmm512_k1z_zmm, to, from));
    }

    /// Puts the same bits in every lane.
    pub fn fill(&mut self, to: Register, bits: u64) {
        self.put(instruction!(Code::Mov_r64_imm64, OTHER_WORD, bits));
        self.put(instruction!(Code::EVEX_Vpbroadcastq_zmm_k1z_r64, to, OTHER_WORD));
    }

    /// The bytes, padded with traps to whole cache lines.
    pub fn finish(mut self) -> Vec<u8> {
        while !self.length.is_multiple_of(64) {
            self.put(Ok(Instruction::with(Code::Int3)));
        }
        self.encoder.take_buffer()
    }
}

pub fn vector(number: usize) -> Register {
    Register::ZMM0 + number as u32
}

/// The first two lanes of a vector register.
pub fn low_part(vector: Register) -> Register {
    Register::XMM0 + (vector as u32 - Register::ZMM0 as u32)
}

/// The cell so many after the one that `base` points to.
pub fn cell(base: Register, cells: i64) -> MemoryOperand {
    MemoryOperand::with_base_displ(base, 8 * cells)
}

/// The present vector's cells, of a tile that begins at that cell.
pub fn lanes(base: Register, cells: i64) -> MemoryOperand {
    MemoryOperand::with_base_index_scale_displ_size(base, LANE, 8, 8 * cells, 1)
}
