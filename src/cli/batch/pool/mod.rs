//! Runs rows in processes of their own, so that an endless, greedy or crashing row fails alone.
//!
//! ```text
//! the command (crew, ledger) ─┬─ keeper ── worker ── the programs that rows start
//!                             └─ keeper ── worker ── …
//! ```
//!
//! A `worker` is a fork of the command, so it has the program and the table without reading them again. It takes its
//! rows from a counter on the `board`, which is shared memory, and sends what becomes of them over the `wire`. Its
//! `watch` is a thread that enforces the limits. Its keeper (`process`) ends all below it when the worker fails or the
//! command dies. Only the command writes results, output and warnings: its `crew` listens, and its `ledger` records.

#[cfg(unix)]
pub(super) mod board;
#[cfg(unix)]
mod crew;
#[cfg(unix)]
mod ledger;
#[cfg(unix)]
pub(super) mod process;
#[cfg(unix)]
mod slips;
#[cfg(unix)]
pub(super) mod wire;

use std::num::NonZeroUsize;
use std::time::Duration;

use egic_compiler::bytecode::{GlobalId, Item, Program};
use egic_runtime::data::rows::Datum;

use super::folder::Folder;
use crate::compiled::Precomputed;
use crate::session::{Session, Stop};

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

impl Sweep<'_> {
    /// Where a fault is placed that has no other place.
    pub fn item(&self, program: &Program) -> Item {
        let global = &program.globals[self.job.index()];
        Item { function: global.function, prints: false, span: global.span }
    }

    /// What `job` gets for a row.
    pub fn argument(&self, row: usize) -> egic_runtime::Result<egic_runtime::Value> {
        self.rows[row - 1].value()
    }
}

/// How many rows have failed, and the lowest of them with its full report.
#[derive(Default)]
pub(super) struct Failures {
    pub count: usize,
    pub first: Option<(usize, String)>,
}

/// Runs the pending rows of the session's program, and records them in `folder`.
#[cfg(unix)]
pub(super) fn run(session: &mut Session, mut sweep: Sweep, folder: &Folder) -> Result<Failures, Stop> {
    if sweep.pending.is_empty() {
        return Ok(Failures::default());
    }
    // The session has restored them, and the workers inherit the session.
    drop(std::mem::take(&mut sweep.values));
    crate::cli::stop_on_interrupt();
    session.declare_signs()?;
    let mut ledger = ledger::Ledger::new(session, &sweep, folder);
    let mut jobs = sweep.jobs.map_or_else(egic_runtime::limits::cores, usize::from);
    let mut pending = sweep.pending.to_vec();
    while !pending.is_empty() {
        let before = pending.len();
        crew::run(&mut ledger, &pending, jobs.min(before))?;
        // A row is left over if the memory that it lacked was held by others. Now it gets all there is.
        pending.retain(|&row| !ledger.has(row));
        if jobs == 1 && pending.len() == before {
            return Err(Stop::error("the workers end before they begin a row"));
        }
        jobs = 1;
    }
    Ok(ledger.close())
}

#[cfg(not(unix))]
pub(super) fn run(_: &mut Session, _: Sweep, _: &Folder) -> Result<Failures, Stop> {
    Err(Stop::error("`egic batch` needs a Unix system, such as Linux, macOS or WSL"))
}
