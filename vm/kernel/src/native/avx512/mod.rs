//! A stage's loop in vectors of eight lanes, where the processor has AVX-512.
//!
//! Cranelift stops at two lanes. It still makes every other loop, and the address of each tile. A stage whose cells are
//! contiguous or looked up by a computed index, and whose operations each have a vector form, is assembled here as a
//! function of its own, which the kernel calls for each tile. Any other stage stays with Cranelift, and the two give the
//! same bits at each point.
//!
//! The function has one loop, and keeps no values on the stack. A mask covers the lanes that are left over, so no cell of an input or of the
//! output outside the tile is touched. Slots are padded to whole vectors, and need no mask.

mod assembler;
mod operations;
mod registers;
mod stage;

use rustc_hash::FxHashMap;

use crate::graph::{Binary, Type};
use crate::plan::program::{Access, Action, GROUP, Line, Program, Stage};
use assembler::Assembler;

/// The bits of a function's result that are set by a lane which faults, and by one which wants another round.
pub const FAULTED: i64 = 0xff;
pub const AGAIN: i64 = 0xff00;

/// Each fold keeps a register to itself.
const MOST_FOLDS: usize = 16;

#[cfg(test)]
thread_local!(pub static WITHHELD: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

/// Whether this processor can run the code.
pub fn is_present() -> bool {
    #[cfg(test)]
    if WITHHELD.get() {
        return false;
    }
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("bmi2");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// Whether a stage of a program is assembled here.
pub fn takes(program: &Program, stage: &Stage) -> bool {
    let step = |access: Access| program.streams[access.stream].lane_step;
    let suits = |line: &Line| match line.action {
        Action::Word(_) | Action::Parameter(_) | Action::Fetch(_) | Action::Fault(_) | Action::Again(_) => {
            true
        }
        Action::Index(access) => step(access).is_some(),
        // At a longer stride, Cranelift's separate loads are several times as fast as a gather.
        Action::Load(access, _) => matches!(step(access), Some(0 | 1)),
        Action::Apply(operation, _) => operations::has(operation, line.ty),
        Action::Put(slot, _) => slot.varying,
        Action::Store(access, _) => step(access) == Some(1),
        Action::Reduce(op, ..) => {
            (op, line.ty) != (Binary::Mul, Type::Int) && operations::binary(op, line.ty).is_some()
        }
    };
    program.avx512 && stage.varying && stage.lines.iter().all(suits) && stage.folds().count() <= MOST_FOLDS
}

/// The cell of the scratch buffer where a function leaves the eight partial results of a stage's `k`th fold.
/// Values that do not fit in registers come after the last of these.
pub fn partials(program: &Program, k: usize) -> usize {
    program.scratch().next_multiple_of(GROUP) + k * GROUP
}

/// The functions of a program's stages.
///
/// Each takes, by the System V convention: the number of lanes, which is not zero; the scratch buffer; an array
/// with the place of each stream at the first lane; the table; and the parameters.
pub struct Functions<'a> {
    pub code: Vec<u8>,
    /// Where each begins in the code.
    pub entries: FxHashMap<&'a Stage, usize>,
    /// The cells of scratch that the kernel needs with them.
    pub scratch: usize,
}

impl<'a> Functions<'a> {
    pub fn new(program: &'a Program) -> Self {
        let mut all = Self { code: Vec::new(), entries: FxHashMap::default(), scratch: program.scratch() };
        for stage in program.stages().filter(|stage| takes(program, stage)) {
            all.entries.entry(stage).or_insert_with(|| {
                let (mut assembler, start) = (Assembler::new(), all.code.len());
                let (entry, scratch) = stage::assemble(&mut assembler, program, stage);
                all.scratch = all.scratch.max(scratch);
                all.code.extend(assembler.finish());
                start + entry
            });
        }
        all
    }
}
