//! Generated code in memory. Its pages are written, and then made executable and no longer writable.

use std::sync::{Mutex, OnceLock};

use cranelift_codegen::ir::{AbiParam, types};
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

/// The most stack that a function may take for the values that its registers cannot hold. Threads have 2 MiB.
const LARGEST_FRAME: u32 = 512 << 10;

/// Owns some code, and unmaps it when it is dropped.
pub struct Pages {
    /// The lock is never taken: it only lets threads share the owner.
    module: Mutex<Option<JITModule>>,
    isa: &'static OwnedTargetIsa,
}

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointer into the code is held beside these pages, and whoever calls it holds both.
            unsafe { module.free_memory() };
        }
    }
}

fn host(optimises: bool) -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    let choices = [
        ("opt_level", if optimises { "speed" } else { "none" }),
        ("enable_verifier", if cfg!(test) { "true" } else { "false" }),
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

/// Whether the system refuses to make memory executable, as SELinux and systemd's `MemoryDenyWriteExecute` can.
pub fn is_execution_forbidden() -> bool {
    static FORBIDDEN: OnceLock<bool> = OnceLock::new();
    // The bytes are never run.
    *FORBIDDEN
        .get_or_init(|| Pages::unchecked(false).is_some_and(|mut pages| pages.install(&[0; 4]).is_none()))
}

impl Pages {
    /// Room for code that Cranelift does or does not optimise, if it knows this machine and code may run.
    pub fn new(optimises: bool) -> Option<Pages> {
        if is_execution_forbidden() { None } else { Pages::unchecked(optimises) }
    }

    fn unchecked(optimises: bool) -> Option<Pages> {
        static HOSTS: [OnceLock<Option<OwnedTargetIsa>>; 2] = [const { OnceLock::new() }; 2];
        let isa = HOSTS[usize::from(optimises)].get_or_init(|| host(optimises)).as_ref()?;
        let module = JITModule::new(JITBuilder::with_isa(isa.clone(), default_libcall_names()));
        Some(Pages { module: Mutex::new(Some(module)), isa })
    }

    /// Makes machine code executable, and gives its address.
    pub fn install(&mut self, code: &[u8]) -> Option<usize> {
        let module = self.module.get_mut().ok()?.as_mut()?;
        let id = module.declare_anonymous_function(&module.make_signature()).ok()?;
        module.define_function_bytes(id, 64, code, &[]).ok()?;
        module.finalize_definitions().ok()?;
        Some(module.get_finalized_function(id).expose_provenance())
    }

    /// The address of a function from a pointer to a byte, which `write` writes, unless it would take too much stack.
    pub fn compile(
        &mut self,
        write: impl FnOnce(FunctionBuilder, &dyn TargetIsa) -> Option<()>,
    ) -> Option<*const u8> {
        let module = self.module.get_mut().ok()?.as_mut()?;
        let mut context = module.make_context();
        context.func.signature.params.push(AbiParam::new(types::I64));
        context.func.signature.returns.push(AbiParam::new(types::I8).uext());
        write(FunctionBuilder::new(&mut context.func, &mut FunctionBuilderContext::new()), &**self.isa)?;
        let id = module.declare_anonymous_function(&context.func.signature).ok()?;
        let defined = module.define_function(id, &mut context);
        debug_assert!(defined.is_ok(), "Cranelift refused a function: {defined:?}");
        defined.ok()?;
        if context.compiled_code()?.buffer.frame_layout()?.frame_to_fp_offset > LARGEST_FRAME {
            return None;
        }
        module.finalize_definitions().ok()?;
        Some(module.get_finalized_function(id))
    }
}
