//! What a set of vector instructions provides to a stage.

use iced_x86::{MemoryOperand, Register};

use super::assembler::Assembler;
use crate::plan::code::Operation;
use crate::plan::program::{Line, Program, Stage};
use egic_ir::{Binary, Scalar, Type};

/// The lanes that a line is written for, counted from [`LANE`](super::assembler::LANE).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// The whole vector that has so many others before it.
    Whole(usize),
    /// Lanes that are left over after the last whole vector: all of them under a mask, or else the first.
    Rest,
}

/// The distance from one lane's cell to the next one's, in cells.
#[derive(Clone, Copy)]
pub enum Stride {
    Fixed(i32),
    /// This word of the table has it.
    InTable(MemoryOperand),
}

/// A cell for each lane of the tile, or for [`Vectors::index`] an integer.
#[derive(Clone, Copy)]
pub struct Cells {
    /// The first lane's is `ahead` cells after the one that this points to. It may be
    /// [`WORD`](super::assembler::WORD).
    pub base: Register,
    pub ahead: i64,
    pub stride: Stride,
    /// Whether they go on to the end of a whole vector, as those of a slot do.
    pub padded: bool,
}

/// The conditions that a function reports, each of which any lane can raise.
#[derive(Clone, Copy)]
pub enum Flag {
    Fault,
    Again,
}

/// How a stage uses the free registers.
pub struct Allotment {
    /// The vectors that the main loop takes at once. Each has its own partial result of every fold.
    pub interleaved: usize,
    /// The most constants that are read before the loop.
    pub constants: usize,
}

/// Writes the instructions of one function.
///
/// A Boolean is a lane of all ones or all zeros. The register of a result is never that of an operand.
pub trait Vectors {
    const LANES: usize;
    /// Whether [`Part::Rest`] covers all the lanes left over, and not only the first.
    const MASKS: bool;

    /// Whether a line has a form in these instructions. Only such lines are asked for.
    fn has(program: &Program, line: &Line) -> bool;
    fn register(number: usize) -> Register;

    fn new(stage: &Stage) -> Self;
    fn assembler(&mut self) -> &mut Assembler;
    /// The registers below this number are free for values.
    fn free(&self) -> usize;
    /// Each fold keeps a register to itself.
    fn most_folds(&self) -> usize;
    fn allot(&self, program: &Program, stage: &Stage) -> Allotment;

    /// Sets the registers that are not free.
    fn begin(&mut self, stage: &Stage);
    /// Comes before the lines for [`Part::Rest`].
    fn begin_rest(&mut self) {}
    /// Puts [`FAULTED`](super::FAULTED) and [`AGAIN`](super::AGAIN) in the register of the function's result.
    fn report(&mut self);

    /// Writes a whole vector to the scratch buffer.
    fn save(&mut self, to: MemoryOperand, from: Register);
    /// Reads one back.
    fn restore(&mut self, to: Register, from: MemoryOperand);
    /// Puts the same bits in every lane.
    fn fill(&mut self, to: Register, bits: u64);
    /// Puts one cell in every lane.
    fn broadcast(&mut self, to: Register, from: MemoryOperand);
    /// Copies a vector's first lane to a word.
    fn first_lane(&mut self, to: Register, from: Register);

    fn index(&mut self, to: Register, integers: Cells, part: Part);
    /// The stride is not a fixed zero.
    fn load(&mut self, to: Register, cells: Cells, part: Part);
    /// `extra` has a number of cells to add for each lane. Outside the tile it may be anything, and is not followed.
    fn gather(&mut self, to: Register, cells: Cells, extra: Register, part: Part);
    fn store(&mut self, cells: Cells, value: Register, part: Part);
    /// A register with 0 or 1 for each Boolean, which lasts until the next store is done.
    fn zero_or_one(&mut self, truths: Register) -> Register;

    /// Applies an operation whose last operand has type `ty`.
    fn operate(&mut self, operation: Operation, ty: Type, to: Register, operands: &[Register]);
    /// Folds a term into partial results, and raises a fault if an integer wraps.
    fn reduce(&mut self, op: Binary, identity: Scalar, partial: Register, term: Register, part: Part);
    fn raise(&mut self, flag: Flag, truths: Register, part: Part);
}
