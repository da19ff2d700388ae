//! Native code for a [`Program`], by Cranelift.
//!
//! Cranelift has no vector wider than two lanes and does not vectorise, so every value is such a vector, and a stage
//! interleaves several to hide their latency. Its optimiser is off: the schedule has hoisted and shared all there
//! is, and the optimiser would undo the interleaving. Where it can, [`wide`] takes over a stage.

mod control;
mod memory;
mod operations;
pub mod pages;
mod prefetch;
mod stage;
pub mod wide;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use operations::conditions;
use pages::Pages;

use crate::cache::Cache;
use crate::plan::program::Program;

/// What a kernel is given.
#[repr(C)]
pub struct Frame {
    /// The program's table.
    pub table: *const i64,
    /// For each axis, the first position and the one after the last.
    pub bounds: *const [usize; 2],
    /// The address of the first component of each input.
    pub inputs: *const usize,
    /// Each parameter, in both lanes of a vector.
    pub parameters: *const [f64; 2],
    pub output: *mut u64,
    pub scratch: *mut u64,
    pub stop: *const AtomicBool,
}

/// A kernel's function. It says whether a point faulted, and returns early if the stop flag is set.
pub type Entry = unsafe extern "C" fn(&Frame) -> bool;

/// A compiled program.
pub struct Kernel {
    pub entry: Entry,
    pub program: Program,
    /// The cells of scratch that a call needs.
    pub scratch: usize,
    _pages: Pages,
}

/// The kernel for a program, or `None` where this machine cannot have one or it would take too much stack.
pub fn compile(program: Program) -> Option<Arc<Kernel>> {
    static KERNELS: Cache<Program, Option<Arc<Kernel>>> = Cache::new(256);
    KERNELS.get_or_make(program, |program| generate(program).map(Arc::new))
}

fn generate(program: &Program) -> Option<Kernel> {
    let (mut pages, mut functions) = (Pages::new(false)?, wide::Functions::new(program));
    let first = if functions.code.is_empty() { 0 } else { pages.install(&functions.code)? };
    functions.by_stage.values_mut().for_each(|function| function.entry += first);
    let address = pages.compile(|builder, isa| {
        control::emit(program, functions.by_stage, builder, isa);
        Some(())
    })?;
    // SAFETY: the function takes a pointer and gives 0 or 1, in the platform's calling convention.
    let entry = unsafe { std::mem::transmute::<*const u8, Entry>(address) };
    Some(Kernel { entry, program: program.clone(), scratch: functions.scratch, _pages: pages })
}
