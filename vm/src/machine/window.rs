//! The registers of the running function, without bounds checks.

use egic_compiler::bytecode::Run;
use egic_runtime::{Value, Values};

/// The first register of a window. Whoever uses one keeps within the stack, and holds no two references to one register.
#[derive(Clone, Copy)]
pub(super) struct Window(pub *mut Value);

impl Window {
    #[inline(always)]
    pub unsafe fn at<'a>(self, register: impl Into<usize>) -> &'a mut Value {
        // SAFETY: the caller keeps to the type's contract.
        unsafe { &mut *self.0.add(register.into()) }
    }

    #[inline(always)]
    pub unsafe fn get<'a>(self, register: impl Into<usize>) -> &'a Value {
        // SAFETY: the caller keeps to the type's contract.
        unsafe { &*self.0.add(register.into()) }
    }

    #[inline(always)]
    pub unsafe fn run<'a>(self, run: Run) -> &'a [Value] {
        // SAFETY: the caller keeps to the type's contract.
        unsafe { std::slice::from_raw_parts(self.0.add(run.start.into()), run.length.into()) }
    }

    /// Moves the values out of a run.
    #[inline(always)]
    pub unsafe fn take(self, run: Run) -> Values {
        // SAFETY: the caller keeps to the type's contract.
        let mut take = |k: usize| unsafe { self.at(usize::from(run.start) + k).take() };
        match run.length {
            0 => Values::new(),
            1 => Values::from_buf_and_len([take(0), Value::Undefined, Value::Undefined], 1),
            2 => Values::from_buf_and_len([take(0), take(1), Value::Undefined], 2),
            3 => Values::from_buf([take(0), take(1), take(2)]),
            length => Values::from_vec((0..length.into()).map(&mut take).collect()),
        }
    }

    /// Lets go of what the registers own.
    #[inline(always)]
    pub unsafe fn clear(self, registers: std::ops::Range<usize>) {
        for register in registers {
            // SAFETY: the caller keeps to the type's contract.
            let slot = unsafe { self.at(register) };
            if !slot.is_immediate() {
                slot.take().discard();
            }
        }
    }
}
