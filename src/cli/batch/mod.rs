//! `egic batch`: the program's `job` for each row of a table, in a way that survives failure.
//!
//! Each `worker` is a thread with a machine of its own. It takes the next row of the `table`, and appends the `json`
//! of its value to the results in the `folder`. The first thread only watches the clock.

mod datum;
mod folder;
mod json;
mod manifest;
mod table;
mod worker;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use clap::Args;
use egic_compiler::Diagnostic;
use egic_runtime::limits;
use folder::{Folder, Status};
use indicatif::{ProgressBar, ProgressStyle};
use manifest::Manifest;
use worker::{Work, Worker};

use super::{open_with_values, stop_on_interrupt};
use crate::session::{Session, Stop};

/// How often time limits and Ctrl-C are looked at.
const TICK: Duration = Duration::from_millis(10);

/// How often the results are forced to the disk, which bounds what a power cut loses.
const SYNC_INTERVAL: Duration = Duration::from_secs(2);

/// That of a main thread, so that a row can do all that `egic run` can.
const WORKER_STACK: usize = 8 << 20;

#[derive(Args)]
pub(super) struct Batch {
    /// The program, which defines `job`
    file: PathBuf,
    /// The rows: CSV, TSV or JSON Lines
    #[arg(long, value_name = "TABLE")]
    over: PathBuf,
    /// The folder for the results; one that an earlier run left unfinished is continued
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How many rows run at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Run only every Nth row, from the Kth; K is from 1 to N
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<Shard>,
    /// The most seconds that one row may take
    #[arg(long, value_name = "S", value_parser = seconds)]
    timeout: Option<Duration>,
}

/// Every `count`th row, from row `number`.
#[derive(Clone, Copy)]
struct Shard {
    number: usize,
    count: usize,
}

fn shard(text: &str) -> Result<Shard, String> {
    match text.split_once('/').map(|(number, count)| (number.parse(), count.parse())) {
        Some((Ok(number), Ok(count))) if (1..=count).contains(&number) => Ok(Shard { number, count }),
        _ => Err("expected K/N with K from 1 to N, as in 3/8".into()),
    }
}

fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "expected a positive number of seconds".into())
}

pub(super) fn run(session: &mut Session, batch: &Batch) -> Result<(), Stop> {
    let (_, values) = open_with_values(session, &batch.file)?;
    let program = session.program();
    let job = program.lookup("job").ok_or_else(|| {
        let error = Diagnostic::error(format!("`{}` does not define `job`", batch.file.display()));
        Stop::Errors(vec![error.hint("write one such as `def job row := 2 * row_\"x\"`")])
    })?;
    let rows = table::read(&batch.over)?;
    let (folder, statuses) =
        Folder::open(&batch.out, &Manifest::of(&program, &rows, batch.shard), batch.shard)?;

    let Shard { number, count } = batch.shard.unwrap_or(Shard { number: 1, count: 1 });
    let own = (number..=rows.len()).step_by(count);
    let with = |status| own.clone().filter(|row| statuses.get(row).copied() == status).collect::<Vec<_>>();
    // Rows that failed come last, so that they cannot hold up a batch that is stopped again and again.
    let (new, failed) = (with(None), with(Some(Status::Error)));
    let pending = [&new[..], &failed].concat();

    let work = Work {
        program,
        values,
        settings: *session.context().settings(),
        job,
        rows: &rows,
        pending: &pending,
        folder: &folder,
        timeout: batch.timeout,
        progress: progress_bar(pending.len()),
        taken: Default::default(),
        warned: session.signs.warned.clone(),
        failures: Default::default(),
    };
    let jobs = batch.jobs.or(thread::available_parallelism().ok()).map_or(1, usize::from);
    stop_on_interrupt();
    let outcome = supervise(&work, jobs.min(pending.len()));
    work.progress.abandon();
    let (count, first) = work.failures.into_inner().unwrap_or_default();
    let results = folder.results().to_owned();
    outcome.and(folder.close(!failed.is_empty()).map_err(Stop::from))?;
    let Some((row, report)) = first else { return Ok(()) };
    session.context().console().remark(&report);
    let error = Diagnostic::error(format!("{count} of {} rows failed", own.count()))
        .note(format!("the error above is that of row {row}, and `{}` holds them all", results.display()));
    Err(Stop::Errors(vec![error.hint("the same command tries those rows again")]))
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

/// No code that holds these locks leaves their data half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
