//! Ctrl-C during a call on the main thread.
//!
//! Python's own handler only notes the signal for the interpreter, which is not running, and a kernel looks at
//! nothing but a flag. So a handler that also sets the flag stands in for the length of each call. It cannot stay,
//! since Python and Jupyter put their own back at will.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};

/// Stops the main thread's machines.
pub static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

#[cfg(unix)]
pub use unix::interruptibly;

/// Elsewhere Ctrl-C takes effect when the call returns.
#[cfg(not(unix))]
pub fn interruptibly<T>(_: pyo3::Python, call: impl FnOnce() -> T) -> pyo3::PyResult<T> {
    Ok(call())
}

#[cfg(unix)]
mod unix {
    use std::ffi::c_int;
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use pyo3::prelude::*;

    use super::STOP;
    use crate::imported;

    /// Whether the next Ctrl-C is left to the user's own handler, which may want the call to finish.
    static PATIENT: AtomicBool = AtomicBool::new(false);

    extern "C" fn handle(signal: c_int) {
        if !PATIENT.swap(false, Relaxed) {
            STOP.store(true, Relaxed);
        }
        // SAFETY: Python documents this function as safe in a signal handler, and without the GIL.
        unsafe { pyo3::ffi::PyErr_SetInterruptEx(signal) };
    }

    /// Puts back the handler that it holds.
    struct Displaced(libc::sigaction);

    impl Displaced {
        fn new() -> Displaced {
            LazyLock::force(&STOP);
            // SAFETY: zeros are a valid `sigaction`, and `handle` does only what a signal handler may.
            unsafe {
                let (mut ours, mut theirs): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
                (ours.sa_sigaction, ours.sa_flags) = (handle as *const () as usize, libc::SA_ONSTACK);
                libc::sigaction(libc::SIGINT, &ours, &mut theirs);
                Displaced(theirs)
            }
        }
    }

    impl Drop for Displaced {
        fn drop(&mut self) {
            // SAFETY: this is the action that the system gave out.
            unsafe { libc::sigaction(libc::SIGINT, &self.0, std::ptr::null_mut()) };
            STOP.store(false, Relaxed);
        }
    }

    /// Makes a call on the main thread, and raises whatever Python's handlers raise for the signals during it.
    pub fn interruptibly<T>(py: Python, call: impl FnOnce() -> T) -> PyResult<T> {
        // `signal.getsignal` is this function and a conversion that takes longer than a small call.
        let handler = imported!(py, "_signal", "getsignal")?.call1((libc::SIGINT,))?;
        if !handler.is_callable() {
            return Ok(call());
        }
        PATIENT.store(!handler.is(imported!(py, "_signal", "default_int_handler")?), Relaxed);
        let displaced = Displaced::new();
        py.check_signals()?;
        let outcome = call();
        drop(displaced);
        py.check_signals().map(|()| outcome)
    }
}
