//! Native code for a [`Program`], by Cranelift.
//!
//! Cranelift has no vector wider than two lanes and does not vectorise, so every value is such a vector, and a stage
//! interleaves several to hide their latency. Its optimiser is off: the schedule has hoisted and shared all there
//! is, and the optimiser would undo the interleaving. Where it can, [`avx512`] takes over a stage.
//!
//! Code is written to pages that are then made executable and
//! no longer writable, and they are unmapped with the kernel.

pub mod avx512;
mod control;
mod memory;
mod operations;
mod prefetch;
mod stage;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock};

use cranelift_codegen::ir::{AbiParam, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use crate::cache::Cache;
use crate::plan::program::Program;

/// The most stack that a kernel may take for the values that its registers cannot hold. Threads have 2 MiB.
const LARGEST_FRAME: u32 = 512 << 10;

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

/// Owns the code. The lock is never taken: it only lets threads share the owner.
struct Pages(Mutex<Option<JITModule>>);

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointer into the code is the entry of the kernel that is being dropped, and whoever
            // calls that holds the kernel.
            unsafe { module.free_memory() };
        }
    }
}

/// The kernel for a program, or `None` where this machine cannot have one or it would take too much stack.
pub fn compile(program: Program) -> Option<Arc<Kernel>> {
    static KERNELS: Cache<Program, Option<Arc<Kernel>>> = Cache::new(256);
    KERNELS.get_or_make(program, |program| generate(program).map(Arc::new))
}

fn host() -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    let verify = if cfg!(test) { "true" } else { "false" };
    let choices = [
        ("opt_level", "none"),
        ("enable_verifier", verify),
        ("is_pic", "false"),
        ("use_colocated_libcalls", "false"),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ];
    choices.into_iter().try_for_each(|(name, value)| flags.set(name, value).ok())?;
    let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
    (isa.pointer_type() == types::I64 && cfg!(target_endian = "little")).then_some(isa)
}

fn generate(program: &Program) -> Option<Kernel> {
    static HOST: OnceLock<Option<OwnedTargetIsa>> = OnceLock::new();
    let isa = HOST.get_or_init(host).as_ref()?;
    let mut pages =
        Pages(Mutex::new(Some(JITModule::new(JITBuilder::with_isa(isa.clone(), default_libcall_names())))));
    let module = pages.0.get_mut().ok()?.as_mut()?;
    let functions = avx512::Functions::new(program);
    let first = if functions.code.is_empty() { 0 } else { install(module, &functions.code)? };
    let assembled = functions.entries.iter().map(|(&stage, entry)| (stage, first + entry)).collect();
    let mut context = module.make_context();
    context.func.signature.params.push(AbiParam::new(types::I64));
    context.func.signature.returns.push(AbiParam::new(types::I8).uext());
    let mut variables = FunctionBuilderContext::new();
    control::emit(program, assembled, FunctionBuilder::new(&mut context.func, &mut variables), &**isa);
    let id = module.declare_anonymous_function(&context.func.signature).ok()?;
    let defined = module.define_function(id, &mut context);
    debug_assert!(defined.is_ok(), "Cranelift refused a kernel: {defined:?}");
    defined.ok()?;
    if context.compiled_code()?.buffer.frame_layout()?.frame_to_fp_offset > LARGEST_FRAME {
        return None;
    }
    module.finalize_definitions().ok()?;
    // SAFETY: the function was built with this signature, in the platform's calling convention.
    let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
    Some(Kernel { entry, program: program.clone(), scratch: functions.scratch, _pages: pages })
}

/// Makes code executable among a module's pages, and gives its address.
fn install(module: &mut JITModule, code: &[u8]) -> Option<usize> {
    let id = module.declare_anonymous_function(&module.make_signature()).ok()?;
    module.define_function_bytes(id, 64, code, &[]).ok()?;
    module.finalize_definitions().ok()?;
    Some(module.get_finalized_function(id).expose_provenance())
}
