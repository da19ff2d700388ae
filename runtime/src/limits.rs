//! What ends a computation from outside: an interrupt, or the memory limit.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

pub use crate::cores::{cores, ignored_thread_settings, set_threads, threads, threads_from_environment};
use crate::{Cause, Error, Result};

/// Allocations below this many bytes are left to the periodic check.
const SMALL_ALLOCATION: u64 = 1 << 22;

/// Reading the memory in use costs some microseconds, so it is done no more often than this.
const MEMORY_INTERVAL: Duration = Duration::from_millis(5);

/// No default limit is lower, so a small program never asks how large the machine is.
const SURELY_AVAILABLE: u64 = 64 << 20;

/// How far past a small limit a computation may get between two checks.
const OVERRUN: u64 = 256 << 20;

/// The limit that the user set, or zero.
static MAX_MEMORY: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static STOP: RefCell<Arc<AtomicBool>> = RefCell::default();
    static MEMORY_READ_AT: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Makes `flag` the one that stops this thread's computations when it is set.
pub fn obey(flag: Arc<AtomicBool>) {
    STOP.set(flag);
    egic_algebra::set_poll(|| check().is_err());
}

/// The flag that stops this thread's computations.
pub fn stop_flag() -> Arc<AtomicBool> {
    STOP.with_borrow(Arc::clone)
}

/// Sets the most bytes that the whole process may use.
pub fn set_max_memory(bytes: u64) {
    MAX_MEMORY.store(bytes, Ordering::Relaxed);
}

/// The most bytes that the process may use: by default four fifths of the machine's or its cgroup's memory.
pub fn max_memory() -> u64 {
    static DEFAULT: OnceLock<u64> = OnceLock::new();
    match MAX_MEMORY.load(Ordering::Relaxed) {
        0 => *DEFAULT.get_or_init(|| {
            let share = granted_memory().map_or(u64::MAX, |total| total / 5 * 4);
            // A growing buffer reserves up to twice the addresses that it fills.
            share.min(address_space() / 3).max(SURELY_AVAILABLE)
        }),
        bytes => bytes,
    }
}

/// The machine's memory, or less if a container or a batch scheduler has put the process in a smaller cgroup.
fn granted_memory() -> Option<u64> {
    use sysinfo::{MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};
    let mut system = System::new().ok()?;
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let own_cgroup = sysinfo::get_current_pid().ok().and_then(|pid| {
        let least = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, least);
        system.process(pid)?.cgroup_limits()
    });
    let cgroups = own_cgroup.into_iter().chain(system.cgroup_limits()).map(|cgroup| cgroup.total_memory);
    cgroups.chain([system.total_memory()]).filter(|&bytes| bytes > 0).min()
}

/// The cap that `ulimit -v` or a batch scheduler has put on the process's addresses.
#[cfg(unix)]
fn address_space() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the call writes one `rlimit` through a valid pointer, or nothing.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    limit.rlim_cur
}

#[cfg(not(unix))]
fn address_space() -> u64 {
    u64::MAX
}

/// The error of a computation that was asked to stop.
pub fn interrupted() -> Error {
    Error::because(Cause::Interrupt, "interrupted")
}

/// An error if the computation must stop. Long loops call this every millisecond or so.
pub fn check() -> Result<()> {
    if STOP.with_borrow(|flag| flag.load(Ordering::Relaxed)) {
        return Err(interrupted());
    }
    let now = Instant::now();
    if MEMORY_READ_AT.get().is_some_and(|then| now - then < MEMORY_INTERVAL) {
        return Ok(());
    }
    if !fits(0) {
        return Err(out_of_memory("the program needs more memory".into()));
    }
    MEMORY_READ_AT.set(Some(now));
    Ok(())
}

/// Why [`check`] has just failed. The memory that it found may have been freed since.
pub fn reason_to_stop() -> Error {
    check().err().unwrap_or_else(|| out_of_memory("the program needs more memory".into()))
}

/// An error unless `bytes` more can be allocated. `what` names the thing, as in "a string".
#[inline]
pub fn reserve(bytes: u64, what: impl FnOnce() -> String) -> Result<()> {
    if bytes < SMALL_ALLOCATION || fits(bytes) {
        return Ok(());
    }
    let size = if bytes == u64::MAX { "more than 16 EiB".into() } else { size_text(bytes) };
    Err(out_of_memory(format!("{} needs {size}, which is more memory", what())))
}

/// An error if the process is so far past the limit that whatever takes the memory cannot be calling [`check`].
pub fn check_overrun() -> Result<()> {
    let used = memory_in_use();
    if used < SURELY_AVAILABLE {
        return Ok(());
    }
    // The default limit is near the end of the memory, where there is no room for a fixed margin.
    let least_margin = if MAX_MEMORY.load(Ordering::Relaxed) == 0 { 0 } else { OVERRUN };
    let limit = max_memory();
    if used.saturating_sub(limit) <= least_margin.max(limit / 8) {
        return Ok(());
    }
    Err(out_of_memory("the program needs more memory".into()))
}

/// The resident memory, without the pages of mapped files, which the system takes back when it needs them.
#[cfg(target_os = "linux")]
fn memory_in_use() -> u64 {
    use std::io::Read;
    let mut text = [0; 256];
    let length = std::fs::File::open("/proc/self/statm").and_then(|mut file| file.read(&mut text));
    let text = str::from_utf8(&text[..length.unwrap_or(0)]).unwrap_or_default();
    let mut pages = text.split(' ').skip(1).map_while(|count| count.parse::<u64>().ok());
    let (resident, of_files) = (pages.next().unwrap_or(0), pages.next().unwrap_or(0));
    // SAFETY: the call only reads a constant of the system.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    resident.saturating_sub(of_files) * page as u64
}

#[cfg(not(target_os = "linux"))]
fn memory_in_use() -> u64 {
    memory_stats::memory_stats().map_or(0, |used| used.physical_mem as u64)
}

fn fits(bytes: u64) -> bool {
    let within = || {
        let total = bytes.saturating_add(memory_in_use());
        (total < SURELY_AVAILABLE && MAX_MEMORY.load(Ordering::Relaxed) == 0) || total <= max_memory()
    };
    within() || {
        crate::tensor::empty_pool();
        within()
    }
}

#[cold]
fn out_of_memory(need: String) -> Error {
    Error::new(format!("{need} than the limit of {} leaves", size_text(max_memory())))
        .hint("`--max-memory` sets the limit")
}

fn size_text(bytes: u64) -> String {
    let unit = (bytes.max(1).ilog2() / 10) as usize;
    format!(
        "{:.1} {}",
        bytes as f64 / (1u64 << (10 * unit)) as f64,
        ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][unit]
    )
}

/// Calls [`check`] on every few thousandth step of a loop.
#[derive(Default)]
pub struct Pace(u32);

impl Pace {
    /// Counts one step.
    #[inline]
    pub fn step(&mut self) -> Result<()> {
        self.0 = self.0.wrapping_add(1);
        if self.0.is_multiple_of(4096) { check() } else { Ok(()) }
    }
}
