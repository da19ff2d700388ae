//! Instructions as bytes, by `iced-x86`, and what each general register holds.

use iced_x86::{Encoder, IcedError, Instruction, MemoryOperand, Register};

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

/// The address at which code is assembled. Its constants lie below, so each has its place before their number is known.
const ORIGIN: u64 = 1 << 30;
const CACHE_LINE: usize = 64;

/// A vector of four lanes.
type Constant = [u64; 4];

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
    here: u64,
    /// The nearest to the code first.
    constants: Vec<Constant>,
}

impl Assembler {
    pub fn new() -> Self {
        Self { encoder: Encoder::new(64), here: ORIGIN, constants: Vec::new() }
    }

    /// The address of the next instruction, for a later jump.
    pub fn here(&self) -> u64 {
        self.here
    }

    pub fn put(&mut self, instruction: Made) {
        let length = instruction.and_then(|instruction| self.encoder.encode(&instruction, self.here));
        self.here += length.expect("the operands suit the instruction") as u64;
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

    /// A vector in memory, beside the code.
    pub fn constant(&mut self, lanes: Constant) -> MemoryOperand {
        let place = self.constants.iter().position(|&known| known == lanes).unwrap_or_else(|| {
            self.constants.push(lanes);
            self.constants.len() - 1
        });
        MemoryOperand::with_base_displ(
            Register::RIP,
            ORIGIN as i64 - ((place + 1) * size_of::<Constant>()) as i64,
        )
    }

    /// The constants and the code, each padded with traps to whole cache lines, and where an address is among them.
    pub fn finish(&mut self, address: u64) -> (Vec<u8>, usize) {
        const TRAP: u8 = 0xcc;
        let mut bytes = vec![TRAP; size_of_val(&self.constants[..]).wrapping_neg() % CACHE_LINE];
        bytes.extend(self.constants.iter().rev().flatten().flat_map(|lane| lane.to_le_bytes()));
        let place = bytes.len() + (address - ORIGIN) as usize;
        bytes.extend(self.encoder.take_buffer());
        bytes.resize(bytes.len().next_multiple_of(CACHE_LINE), TRAP);
        (bytes, place)
    }
}

/// The first two lanes of a vector register.
pub fn low_part(vector: Register) -> Register {
    let first = if vector >= Register::ZMM0 { Register::ZMM0 } else { Register::YMM0 };
    Register::XMM0 + (vector as u32 - first as u32)
}

/// The cell so many after the one that `base` points to.
pub fn cell(base: Register, cells: i64) -> MemoryOperand {
    MemoryOperand::with_base_displ(base, 8 * cells)
}

/// The cell that is `index` cells after that one.
pub fn indexed(base: Register, index: Register, cells: i64) -> MemoryOperand {
    MemoryOperand::with_base_index_scale_displ_size(base, index, 8, 8 * cells, 1)
}

/// The present vector's cells, of a tile that begins at that cell.
pub fn lanes(base: Register, cells: i64) -> MemoryOperand {
    indexed(base, LANE, cells)
}
