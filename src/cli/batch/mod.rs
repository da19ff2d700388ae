//! `egic batch`: the program's `job` for each row of a table, in a way that survives failure.
//!
//! The `pool` has its `worker`s run the rows of the table, and appends the `json` of each value to the results in
//! the `folder`.

mod finished;
mod folder;
mod inputs;
mod json;
mod manifest;
mod pool;
mod warnings;
mod worker;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use clap::Args;
use egic_compiler::Diagnostic;
use egic_runtime::data::Typing;
use egic_runtime::data::rows::Source;
use egic_runtime::data::rows::results::Status;
use folder::Folder;
use manifest::Manifest;
use pool::{Failures, Sweep};

use super::open_with_values;
use crate::session::{Session, Stop};

#[derive(Args)]
pub(super) struct Batch {
    /// The program, which defines `job`
    file: PathBuf,
    /// The rows: a table of text or JSON Lines, or `-` for standard input
    #[arg(long, value_name = "TABLE")]
    over: PathBuf,
    /// Give each column one type, so that `True` is a Boolean, `007` a string and `NA` NaN
    #[arg(long)]
    typed: bool,
    /// The folder for the results; only rows that have none there yet are run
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
    if [&batch.file, &batch.over].iter().all(|path| path.as_os_str() == "-") {
        return Err(Stop::error("the program and the table cannot both come from standard input"));
    }
    let (_, values) = open_with_values(session, &batch.file)?;
    let program = session.program();
    let job = program.lookup("job").ok_or_else(|| {
        let error = Diagnostic::error(format!("`{}` does not define `job`", batch.file.display()));
        Stop::Errors(vec![error.hint("write one such as `def job row := 2 * row_\"x\"`")])
    })?;
    let source = if batch.over.as_os_str() == "-" {
        Source::of(std::io::stdin(), "<stdin>".as_ref())?
    } else {
        Source::open(&batch.over)?
    };
    let table = source.read(if batch.typed { Typing::Strict } else { Typing::Mild })?;
    warnings::of(&source, &table).iter().for_each(|warning| session.context().report(warning));
    let (manifest, rows) = (Manifest::of(&program, batch.shard), Arc::<[_]>::from(table.rows));
    let (folder, statuses) =
        Folder::open(&batch.out, manifest, batch.shard, &source, rows.clone(), batch.typed)?;
    drop(source);
    folder.warnings.iter().for_each(|warning| session.context().report(warning));

    let Shard { number, count } = batch.shard.unwrap_or(Shard { number: 1, count: 1 });
    let own = (number..=rows.len()).step_by(count);
    let with = |status| own.clone().filter(|row| statuses.get(row).copied() == status).collect::<Vec<_>>();
    // Rows that failed come last, so that they cannot hold up a batch that is stopped again and again.
    let (new, failed) = (with(None), with(Some(Status::Error)));
    let pending = [&new[..], &failed].concat();

    let sweep =
        Sweep { values, job, rows: &rows, pending: &pending, jobs: batch.jobs, timeout: batch.timeout };
    let outcome = pool::run(session, sweep, &folder);
    let results = folder.results().to_owned();
    let closed = folder.close(!failed.is_empty());
    let Failures { count, first } = outcome?;
    closed?;
    let Some((row, report)) = first else { return Ok(()) };
    session.context().console().remark(&report);
    let error = Diagnostic::error(format!("{count} of {} rows failed", own.count()))
        .note(format!("the error above is that of row {row}, and `{}` holds them all", results.display()));
    Err(Stop::Errors(vec![error.hint("the same command tries those rows again")]))
}

/// No code that holds these locks leaves their data half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
