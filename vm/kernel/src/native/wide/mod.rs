//! A stage's loop in vectors of four or eight lanes, where the processor has AVX2 or AVX-512.
//!
//! Cranelift stops at two lanes. It still makes every other loop, and the address of each tile. A stage whose lines
//! each have a wide form is assembled here as a function of its own, which the kernel calls for each tile. The widest
//! set of instructions that has all its lines takes it, and any other stage stays with Cranelift. All give the same
//! bits at each point.
//!
//! [`stage`] writes the loops and [`pass`] the lines, both against [`Vectors`]. A function keeps no values on the
//! stack, and touches no cell of an input or of the output outside the tile.

mod assembler;
mod avx2;
mod avx512;
mod pass;
mod registers;
mod stage;
mod vectors;

use rustc_hash::FxHashMap;

use crate::plan::program::{Action, GROUP, Line, Program, Stage};
use avx2::Avx2;
use avx512::Avx512;
use egic_ir::math::isa::Isa;
use vectors::Vectors;

/// The bits of a function's result that are set by a lane which faults, and by one which wants another round.
pub const FAULTED: i64 = 0xff;
pub const AGAIN: i64 = 0xff00;

#[cfg(test)]
thread_local! {
    /// Lowers the level for the plans that this thread makes.
    pub static LIMIT: std::cell::Cell<Isa> = const { std::cell::Cell::new(Isa::Avx512) };
}

/// The widest instructions that a new plan may use.
pub fn level() -> Isa {
    let level = Isa::current();
    #[cfg(test)]
    let level = level.min(LIMIT.get());
    level
}

/// The instructions in which a stage of a program is written. Those that are portable are Cranelift's.
pub fn isa_of(program: &Program, stage: &Stage) -> Isa {
    if program.isa >= Isa::Avx512 && takes::<Avx512>(program, stage) {
        Isa::Avx512
    } else if program.isa >= Isa::Avx2 && takes::<Avx2>(program, stage) {
        Isa::Avx2
    } else {
        Isa::Portable
    }
}

fn takes<V: Vectors>(program: &Program, stage: &Stage) -> bool {
    let suits = |line: &Line| match line.action {
        Action::Put(slot, _) => slot.varying,
        _ => V::has(program, line),
    };
    stage.varying && stage.lines.iter().all(suits) && stage.folds().count() <= V::new(stage).most_folds()
}

/// The cell of the scratch buffer where a function leaves a vector of partial results of a stage's `k`th fold.
/// Values that do not fit in registers come after the last of these.
pub fn partials(program: &Program, k: usize) -> usize {
    program.scratch().next_multiple_of(GROUP) + k * GROUP
}

/// A stage's function.
///
/// It takes, by the System V convention: the number of lanes, which is not zero; the scratch buffer; an array
/// with the place of each stream at the first lane; the table; and the parameters.
#[derive(Clone, Copy)]
pub struct Function {
    /// Where it begins.
    pub entry: usize,
    /// The lanes in one of its vectors.
    pub lanes: usize,
}

/// The functions of a program's stages.
pub struct Functions<'a> {
    pub code: Vec<u8>,
    /// Their entries count from the start of the code.
    pub by_stage: FxHashMap<&'a Stage, Function>,
    /// The cells of scratch that the kernel needs with them.
    pub scratch: usize,
}

impl<'a> Functions<'a> {
    pub fn new(program: &'a Program) -> Self {
        let mut all = Self { code: Vec::new(), by_stage: FxHashMap::default(), scratch: program.scratch() };
        for stage in program.stages() {
            match isa_of(program, stage) {
                _ if all.by_stage.contains_key(stage) => {}
                Isa::Avx512 => all.add::<Avx512>(program, stage),
                Isa::Avx2 => all.add::<Avx2>(program, stage),
                Isa::Portable => {}
            }
        }
        all
    }

    fn add<V: Vectors>(&mut self, program: &Program, stage: &'a Stage) {
        let assembled = stage::assemble::<V>(program, stage);
        self.by_stage.insert(stage, Function { entry: self.code.len() + assembled.entry, lanes: V::LANES });
        self.scratch = self.scratch.max(assembled.scratch);
        self.code.extend(assembled.code);
    }
}
