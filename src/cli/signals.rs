//! What signals do to a command.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use egic_runtime::limits;

use super::INTERRUPTED;

/// How long after Ctrl-C a program that waits for input or another process is ended by force.
const GRACE: Duration = Duration::from_millis(500);

/// If a computation has not obeyed Ctrl-C for so long, another Ctrl-C ends the process.
const STUCK: Duration = Duration::from_secs(3);

/// Makes Ctrl-C end the computation, so that what it has written is not lost.
pub(super) fn stop_on_interrupt() {
    let flag = limits::stop_flag();
    limits::obey(flag.clone());
    // Without a handler Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(move || {
        flag.store(true, Ordering::Relaxed);
        std::thread::sleep(GRACE);
        std::process::exit(INTERRUPTED.into());
    });
}

/// Makes Ctrl-C end only the computation.
pub(super) fn survive_interrupt() {
    let (flag, mut asked) = (limits::stop_flag(), Instant::now());
    limits::obey(flag.clone());
    let _ = ctrlc::set_handler(move || {
        if !flag.swap(true, Ordering::Relaxed) {
            asked = Instant::now();
        } else if asked.elapsed() > STUCK {
            std::process::exit(INTERRUPTED.into());
        }
    });
}

/// Makes a write past `ulimit -f` fail like one to a full disk, where the signal would leave a temporary file behind.
pub(super) fn survive_file_size_limit() {
    #[cfg(unix)]
    {
        // Unlike ignoring the signal, a handler does not pass to the processes that a program starts.
        extern "C" fn do_nothing(_: libc::c_int) {}
        // SAFETY: a function that does nothing is a valid handler.
        unsafe { libc::signal(libc::SIGXFSZ, do_nothing as *const () as libc::sighandler_t) };
    }
}
