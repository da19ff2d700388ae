//! A pool of threads for short parallel loops.
//!
//! A time-stepping program runs thousands of kernels of a tenth of a millisecond each, and waking a sleeping thread
//! takes about as long. So the caller works too and never waits for a helper to arrive, and a helper stays awake
//! for a while after each job. The pool serves one caller at a time; any other runs its tasks alone.

use std::cell::Cell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError, RwLock, TryLockError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// How long a helper looks for another job before it sleeps.
const AWAKE: Duration = Duration::from_micros(500);
/// The most threads that are ever started.
const MOST_THREADS: usize = 1024;

/// The parts of [`STATE`], from the lowest: the helpers at work, whether more may join, and the job's number.
const AT_WORK: u64 = OPEN - 1;
const OPEN: u64 = 1 << 16;
const NEXT_JOB: u64 = OPEN << 1;

type Job<'a> = &'a (dyn Fn(usize) + Sync);

static LIMIT: RwLock<fn() -> usize> = RwLock::new(|| thread::available_parallelism().map_or(1, usize::from));
static HELPERS: Mutex<Vec<Thread>> = Mutex::new(Vec::new());
static STATE: AtomicU64 = AtomicU64::new(0);
static JOB: AtomicPtr<Job<'static>> = AtomicPtr::new(std::ptr::null_mut());
static PANICKED: AtomicBool = AtomicBool::new(false);

thread_local!(static PARALLEL: Cell<bool> = const { Cell::new(true) });

/// Names the function that tells how many threads one computation may use; without one it uses all cores.
/// It is not called, and no thread starts, until a computation could use several.
pub fn limit_threads_by(limit: fn() -> usize) {
    *LIMIT.write().unwrap_or_else(PoisonError::into_inner) = limit;
}

/// Says whether computations called from this thread may use others. A thread that is one of many workers says no.
pub fn allow_parallelism(allowed: bool) {
    PARALLEL.set(allowed);
}

/// How many threads a computation that is called from this one may use.
pub fn threads() -> usize {
    if PARALLEL.get() { LIMIT.read().unwrap_or_else(PoisonError::into_inner)().min(MOST_THREADS) } else { 1 }
}

/// The next task of one thread's share, on a cache line of its own.
#[repr(align(128))]
struct Cursor {
    next: AtomicUsize,
    end: usize,
}

/// One of `shares` nearly equal stretches of the numbers below `count`.
pub(crate) fn share_of(count: usize, share: usize, shares: usize) -> Range<usize> {
    let bound = |share: usize| (count as u128 * share as u128 / shares as u128) as usize;
    bound(share)..bound(share + 1)
}

/// Calls `task` once for each number below `count`, in any order, until one call returns `false`.
pub(crate) fn for_each(count: usize, task: impl Fn(usize) -> bool + Sync) {
    let team = if count > 1 { threads().min(count) } else { 1 };
    let helpers = match (team > 1).then(|| HELPERS.try_lock()) {
        Some(Ok(helpers)) => Some(helpers),
        Some(Err(TryLockError::Poisoned(poisoned))) => Some(poisoned.into_inner()),
        _ => None,
    };
    let Some(mut helpers) = helpers else {
        let _ = (0..count).all(task);
        return;
    };
    while helpers.len() + 1 < team {
        let member = helpers.len() + 1;
        match thread::Builder::new().name("egic-kernel".into()).spawn(move || help(member)) {
            Ok(helper) => helpers.push(helper.thread().clone()),
            Err(_) => break,
        }
    }
    // Each member begins with the same share as last time, which its cache may still hold, then helps the others.
    let shares = (0..team).map(|member| share_of(count, member, team));
    let cursors: Vec<_> = shares.map(|share| Cursor { next: share.start.into(), end: share.end }).collect();
    let ended = AtomicBool::new(false);
    let job = |member: usize| {
        for share in (member..team).chain(0..member).filter(|_| member < team) {
            while !ended.load(Ordering::Relaxed) {
                let next = cursors[share].next.fetch_add(1, Ordering::Relaxed);
                if next >= cursors[share].end {
                    break;
                }
                if !task(next) {
                    ended.store(true, Ordering::Relaxed);
                }
            }
        }
    };
    offer(&job, &helpers[..helpers.len().min(team - 1)]);
}

/// The pool as routines use it, with the flag that stops them.
pub struct Pool<'a>(pub &'a AtomicBool);

impl egic_ir::routines::Team for Pool<'_> {
    fn for_each(&self, count: usize, task: &(dyn Fn(usize) -> bool + Sync)) {
        for_each(count, task);
    }

    fn is_stopped(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Runs `job` here, and on each helper that arrives in time. The caller holds the lock on [`HELPERS`].
fn offer(job: Job, helpers: &[Thread]) {
    JOB.store(std::ptr::from_ref(&job).cast_mut().cast(), Ordering::Relaxed);
    STATE.fetch_add(NEXT_JOB + OPEN, Ordering::Release);
    helpers.iter().for_each(Thread::unpark);
    attempt(job, 0);
    STATE.fetch_sub(OPEN, Ordering::AcqRel);
    while STATE.load(Ordering::Acquire) & AT_WORK != 0 {
        pause();
    }
    assert!(!PANICKED.swap(false, Ordering::Relaxed), "a parallel task panicked");
}

fn attempt(job: Job, member: usize) {
    if catch_unwind(AssertUnwindSafe(|| job(member))).is_err() {
        PANICKED.store(true, Ordering::Relaxed);
    }
}

fn help(member: usize) {
    let (mut last_job, mut idle_since) = (0, Instant::now());
    loop {
        let state = STATE.load(Ordering::Relaxed);
        if state & OPEN == 0 || state / NEXT_JOB == last_job {
            if idle_since.elapsed() > AWAKE {
                thread::park();
                idle_since = Instant::now();
            } else {
                pause();
            }
        } else if STATE.compare_exchange(state, state + 1, Ordering::Acquire, Ordering::Relaxed).is_ok() {
            // SAFETY: this thread joined while the job was open, and `offer` neither returns nor unwinds until
            // all who joined have left, so the job and the reference to it are alive.
            attempt(unsafe { *JOB.load(Ordering::Relaxed) }, member);
            STATE.fetch_sub(1, Ordering::Release);
            (last_job, idle_since) = (state / NEXT_JOB, Instant::now());
        }
    }
}

/// Waits a microsecond or so, and lets any other thread have the core.
fn pause() {
    (0..16).for_each(|_| std::hint::spin_loop());
    thread::yield_now();
}
