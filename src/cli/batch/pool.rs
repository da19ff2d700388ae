//! Runs rows on workers, and records what becomes of each.

use std::num::NonZeroUsize;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use egic_compiler::bytecode::GlobalId;
use egic_runtime::limits;
use indicatif::{ProgressBar, ProgressStyle};

use super::datum::Datum;
use super::folder::Folder;
use super::worker::{Work, Worker};
use crate::cli::stop_on_interrupt;
use crate::compiled::Precomputed;
use crate::session::{Session, Stop};

/// How often time limits and Ctrl-C are looked at.
const TICK: Duration = Duration::from_millis(10);

/// How often the results are forced to the disk, which bounds what a power cut loses.
const SYNC_INTERVAL: Duration = Duration::from_secs(2);

/// That of a main thread, so that a row can do all that `egic run` can.
const WORKER_STACK: usize = 8 << 20;

/// What there is to run, and how.
pub(super) struct Sweep<'a> {
    pub values: Precomputed,
    pub job: GlobalId,
    pub rows: &'a [Datum],
    /// The numbers of the rows to run, from 1.
    pub pending: &'a [usize],
    pub jobs: Option<NonZeroUsize>,
    pub timeout: Option<Duration>,
}

/// How many rows have failed, and the lowest of them with its full report.
#[derive(Default)]
pub(super) struct Failures {
    pub count: usize,
    pub first: Option<(usize, String)>,
}

/// Runs the pending rows of the session's program, and records them in `folder`.
pub(super) fn run(session: &mut Session, sweep: Sweep, folder: &Folder) -> Result<Failures, Stop> {
    let Sweep { values, job, rows, pending, jobs, timeout } = sweep;
    let work = Work {
        program: session.program(),
        values,
        settings: *session.context().settings(),
        job,
        rows,
        pending,
        folder,
        timeout,
        progress: progress_bar(pending.len()),
        taken: Default::default(),
        warned: session.signs.warned.clone(),
        failures: Default::default(),
    };
    let jobs = jobs.or(thread::available_parallelism().ok()).map_or(1, usize::from);
    stop_on_interrupt();
    let outcome = supervise(&work, jobs.min(pending.len()));
    work.progress.abandon();
    let (count, first) = work.failures.into_inner().unwrap_or_default();
    outcome.map(|()| Failures { count, first })
}

/// It is drawn only on a terminal.
fn progress_bar(rows: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} rows{msg}, {eta} left");
    ProgressBar::new(rows as u64).with_style(style.expect("the template is well formed"))
}

/// Runs workers until the rows are done, one of them cannot go on, or the user interrupts.
fn supervise(work: &Work, count: usize) -> Result<(), Stop> {
    let workers: Vec<Worker> = (0..count).map(|_| Worker::default()).collect();
    let (interrupt, (sender, endings)) = (limits::stop_flag(), mpsc::channel());
    thread::scope(|scope| {
        let mut outcome = workers.iter().try_for_each(|worker| {
            let sender = sender.clone();
            let thread = thread::Builder::new().name("egic-batch".into()).stack_size(WORKER_STACK);
            let started = thread.spawn_scoped(scope, move || sender.send(worker.run(work, count == 1)));
            started.map(drop).map_err(|error| Stop::error(format!("cannot start {count} workers: {error}")))
        });
        drop(sender);
        let mut synced = Instant::now();
        loop {
            match endings.recv_timeout(TICK) {
                Err(RecvTimeoutError::Disconnected) => return outcome,
                Err(RecvTimeoutError::Timeout) => work.progress.tick(),
                Ok(ending) => outcome = outcome.and(ending),
            }
            if interrupt.load(Ordering::Relaxed) {
                outcome = outcome.and(Err(Stop::Interrupt));
            } else if synced.elapsed() > SYNC_INTERVAL {
                (outcome, synced) = (outcome.and(work.folder.sync().map_err(Stop::from)), Instant::now());
            }
            workers.iter().for_each(|worker| worker.watch(outcome.is_err(), work.timeout));
        }
    })
}
