//! How many threads a computation may use.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The variables that limit threads. The first that holds a number counts.
const VARIABLES: [&str; 2] = ["EGIC_NUM_THREADS", "OMP_NUM_THREADS"];

/// The limit that the user set, or zero.
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// The variables that are set, each with its number or else its text.
fn settings() -> impl Iterator<Item = (&'static str, Result<usize, String>)> {
    VARIABLES.into_iter().filter_map(|name| {
        let text = std::env::var_os(name)?.to_string_lossy().into_owned();
        // OpenMP takes a list, whose first number is for the outermost level.
        let first = text.split(',').next().unwrap_or_default().trim();
        (!first.is_empty()).then(|| (name, first.parse().map_err(|_| first.to_owned())))
    })
}

/// The limit on threads that the environment sets. As everywhere, 0 stands for none.
pub fn threads_from_environment() -> Option<usize> {
    settings().find_map(|(_, count)| count.ok()).filter(|&count| count > 0)
}

/// What to tell the user about the variables that are ignored, since they hold no number.
pub fn ignored_thread_settings() -> impl Iterator<Item = String> {
    settings().map_while(|(name, count)| {
        count.err().map(|text| format!("egic ignores `{name}`: `{text}` is no number of threads"))
    })
}

/// How many cores the process is to use: what the environment says, or else all that it may run on.
pub fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    let available = || std::thread::available_parallelism().map_or(1, usize::from);
    *CORES.get_or_init(|| threads_from_environment().unwrap_or_else(available))
}

/// Sets the most threads that one computation uses. The default, 0, stands for [`cores`].
pub fn set_threads(count: usize) {
    THREADS.store(count, Ordering::Relaxed);
}

/// The most threads that one computation uses.
pub fn threads() -> usize {
    match THREADS.load(Ordering::Relaxed) {
        0 => cores(),
        count => count,
    }
}
