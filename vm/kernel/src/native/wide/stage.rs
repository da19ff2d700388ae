//! A stage's function: its loops over vectors, and what comes before and after them.
//!
//! The main loop takes several vectors at once if the registers allow. What it leaves goes one vector at a time, and
//! the last lanes go under a mask or singly.

use iced_x86::{Code, Instruction, MemoryOperand, Register};

use super::assembler::{LANE, LEFT, PARAMETERS, PLACES, SCRATCH, STREAMS, TABLE, WORD, cell, instruction};
use super::partials;
use super::vectors::{Part, Vectors};
use crate::plan::program::{Action, Line, Program, Stage};

/// The code of a stage.
pub struct Assembled {
    pub code: Vec<u8>,
    pub entry: usize,
    /// The cells of scratch that it needs.
    pub scratch: usize,
}

/// A function under construction.
pub struct Writer<'a, V> {
    pub vectors: V,
    pub program: &'a Program,
    pub stage: &'a Stage,
    /// The vectors that the main loop takes at once.
    interleaved: usize,
    /// The lines that are read before the loop, each with its register and its cell.
    pub hoisted: Vec<(usize, Register, MemoryOperand)>,
    /// The streams whose places are kept in registers.
    held: Vec<(usize, Register)>,
    /// The registers that neither partial results nor constants have taken.
    pub free: usize,
    pub scratch: usize,
}

/// Writes the function of a stage whose lines `V` has.
pub fn assemble<V: Vectors>(program: &Program, stage: &Stage) -> Assembled {
    let mut writer = Writer::<V>::new(program, stage);
    let entry = writer.function();
    let (code, entry) = writer.vectors.assembler().finish(entry);
    Assembled { code, entry, scratch: writer.scratch }
}

/// The cell that a line puts in every lane, if it is a constant or a parameter.
pub fn constant(program: &Program, line: &Line) -> Option<MemoryOperand> {
    match line.action {
        Action::Word(k) => Some(cell(TABLE, program.constant(k) as i64)),
        Action::Parameter(k) => Some(cell(PARAMETERS, 2 * k as i64)),
        _ => None,
    }
}

impl<'a, V: Vectors> Writer<'a, V> {
    fn new(program: &'a Program, stage: &'a Stage) -> Self {
        let vectors = V::new(stage);
        let allotment = vectors.allot(program, stage);
        let beside_folds = vectors.free() - allotment.interleaved * stage.folds().count();
        let lines = stage.lines.iter().enumerate().filter(|(_, line)| line.keep.is_none());
        let hoisted: Vec<_> = lines
            .filter_map(|(at, line)| Some((at, constant(program, line)?)))
            .zip(0..allotment.constants)
            .map(|((at, cell), k)| (at, V::register(beside_folds - 1 - k), cell))
            .collect();
        Self {
            vectors,
            program,
            stage,
            interleaved: allotment.interleaved,
            free: beside_folds - hoisted.len(),
            hoisted,
            held: stage.streams().into_iter().zip(PLACES).collect(),
            scratch: 0,
        }
    }

    /// The register of the partial results of the `k`th fold, in one of the vectors of a pass.
    pub fn partial(&self, k: usize, vector: usize) -> Register {
        V::register(self.vectors.free() - 1 - (k * self.interleaved + vector))
    }

    /// A register with a stream's place at the first lane of the tile. It may be [`WORD`].
    pub fn place(&mut self, stream: usize) -> Register {
        self.held.iter().find(|held| held.0 == stream).map(|held| held.1).unwrap_or_else(|| {
            self.vectors.assembler().put(instruction!(
                Code::Mov_r64_rm64,
                WORD,
                cell(STREAMS, stream as i64)
            ));
            WORD
        })
    }

    /// Gives the entry. The parts are written from the last to the first, so that each jump is to a known address.
    fn function(&mut self) -> u64 {
        let exit = self.here();
        self.end();
        let mut next = self.rest(exit);
        if self.interleaved > 1 {
            let top = self.here();
            self.jump_if_left(Code::Jl_rel32_64, V::LANES, next);
            self.pass(&[Part::Whole(0)], false);
            self.advance(V::LANES);
            self.jump(top);
            next = top;
        }
        let (entry, width) = (self.here(), self.interleaved * V::LANES);
        self.begin();
        self.jump_if_left(Code::Jl_rel32_64, width, next);
        let top = self.here();
        self.pass(&Vec::from_iter((0..self.interleaved).map(Part::Whole)), true);
        self.advance(width);
        self.jump_if_left(Code::Jge_rel32_64, width, top);
        if self.interleaved > 1 {
            // Most tiles are whole, and need not visit the other loops.
            self.jump_if_left(Code::Je_rel32_64, 0, exit);
        }
        self.jump(next);
        entry
    }

    /// Does the lanes after the last whole vector. Gives its own address.
    fn rest(&mut self, exit: u64) -> u64 {
        let top = self.here();
        if self.program.granule < V::LANES {
            self.jump_if_left(Code::Je_rel32_64, 0, exit);
            self.vectors.begin_rest();
            self.pass(&[Part::Rest], false);
            if !V::MASKS {
                self.advance(1);
                self.jump(top);
                return top;
            }
        }
        self.jump(exit);
        top
    }

    /// Sets the fixed registers.
    fn begin(&mut self) {
        for (k, &(stream, register)) in self.held.iter().enumerate() {
            let assembler = self.vectors.assembler();
            if k > 0 {
                assembler.put(Instruction::with1(Code::Push_r64, register));
            }
            assembler.put(instruction!(Code::Mov_r64_rm64, register, cell(STREAMS, stream as i64)));
        }
        for &(_, register, cell) in &self.hoisted {
            self.vectors.broadcast(register, cell);
        }
        self.vectors.assembler().put(instruction!(Code::Xor_r64_rm64, LANE, LANE));
        for (k, (_, identity)) in self.stage.folds().enumerate() {
            for vector in 0..self.interleaved {
                self.vectors.fill(self.partial(k, vector), identity.bits());
            }
        }
        self.vectors.begin(self.stage);
    }

    /// Leaves one vector of partial results for each fold, and returns the flags.
    fn end(&mut self) {
        for (k, (at, identity)) in self.stage.folds().enumerate() {
            let Action::Reduce(op, ..) = self.stage.lines[at].action else { continue };
            let first = self.partial(k, 0);
            for vector in 1..self.interleaved {
                self.vectors.reduce(op, identity, first, self.partial(k, vector), Part::Whole(0));
            }
            self.vectors.save(cell(SCRATCH, partials(self.program, k) as i64), first);
        }
        self.vectors.report();
        let assembler = self.vectors.assembler();
        for &(_, register) in self.held.iter().skip(1).rev() {
            assembler.put(Instruction::with1(Code::Pop_r64, register));
        }
        assembler.put(Ok(Instruction::with(Code::VEX_Vzeroupper)));
        assembler.put(Ok(Instruction::with(Code::Retnq)));
    }

    fn here(&mut self) -> u64 {
        self.vectors.assembler().here()
    }

    fn advance(&mut self, lanes: usize) {
        self.vectors.assembler().put(instruction!(Code::Add_rm64_imm8, LANE, lanes as i32));
        self.vectors.assembler().put(instruction!(Code::Sub_rm64_imm8, LEFT, lanes as i32));
    }

    fn jump(&mut self, target: u64) {
        self.vectors.assembler().put(Instruction::with_branch(Code::Jmp_rel32_64, target));
    }

    /// Compares the lanes that are left with a number, and jumps on a condition.
    fn jump_if_left(&mut self, jump: Code, lanes: usize, target: u64) {
        self.vectors.assembler().put(instruction!(Code::Cmp_rm64_imm8, LEFT, lanes as i32));
        self.vectors.assembler().put(Instruction::with_branch(jump, target));
    }
}
