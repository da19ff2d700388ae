//! One thread that runs rows.

use std::io::{self, BufRead, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::{GlobalId, Item, Program};
use egic_runtime::{Depth, Value, limits};
use egic_vm::{Console, Settings, Terminal};
use indicatif::ProgressBar;

use super::datum::Datum;
use super::folder::Folder;
use super::json::Json;
use super::lock;
use crate::compiled::Precomputed;
use crate::session::{Session, Stop};
use crate::signs::Warned;

/// What the workers share.
pub(super) struct Work<'a> {
    pub program: Arc<Program>,
    pub values: Precomputed,
    pub settings: Settings,
    pub job: GlobalId,
    pub rows: &'a [Datum],
    /// The numbers of the rows to run, from 1, and how many of them have been taken.
    pub pending: &'a [usize],
    pub taken: AtomicUsize,
    pub folder: &'a Folder,
    pub timeout: Option<Duration>,
    pub progress: ProgressBar,
    pub warned: Warned,
    /// How many rows have failed, and the lowest of them with its full report.
    pub failures: Mutex<(usize, Option<(usize, String)>)>,
}

/// What a worker shares with the thread that watches it. `stop` changes only while `row` is locked.
#[derive(Default)]
pub(super) struct Worker {
    stop: Arc<AtomicBool>,
    row: Mutex<RowState>,
}

#[derive(Default)]
struct RowState {
    began: Option<Instant>,
    is_dismissed: bool,
}

impl Worker {
    /// Stops the worker for good if `dismiss`, and stops its row if that is overdue.
    pub fn watch(&self, dismiss: bool, timeout: Option<Duration>) {
        let mut row = lock(&self.row);
        row.is_dismissed |= dismiss;
        if dismiss || row.began.zip(timeout).is_some_and(|(began, timeout)| began.elapsed() > timeout) {
            self.stop.store(true, Ordering::Relaxed);
        }
    }

    /// The time at which the next row begins, unless there is to be none.
    fn begin(&self) -> Option<Instant> {
        let mut row = lock(&self.row);
        self.stop.store(row.is_dismissed, Ordering::Relaxed);
        row.began = (!row.is_dismissed).then(Instant::now);
        row.began
    }

    /// Runs rows until none is left. The kernels of a worker that `is_alone` may use the other cores.
    pub fn run(&self, work: &Work, is_alone: bool) -> Result<(), Stop> {
        limits::obey(self.stop.clone());
        egic_vm::allow_parallelism(is_alone);
        let mut session = work.session()?;
        while let Some(&row) = work.pending.get(work.taken.fetch_add(1, Ordering::Relaxed))
            && let Some(began) = self.begin()
        {
            let attempt = catch_unwind(AssertUnwindSafe(|| work.attempt(&mut session, row)));
            let seconds = began.elapsed().as_secs_f64();
            let is_dismissed = {
                let mut state = lock(&self.row);
                state.began = None;
                state.is_dismissed
            };
            let error = match attempt {
                Ok(Ok(json)) => {
                    work.folder.append(row, Ok(&json), seconds)?;
                    work.progress.inc(1);
                    continue;
                }
                // Ctrl-C also ends the processes that a row has started, which is no fault of the row's.
                _ if is_dismissed => break,
                Ok(Err(Stop::ClosedOutput)) => return Err(Stop::ClosedOutput),
                Ok(Err(Stop::Errors(mut errors))) => errors.swap_remove(0),
                Ok(Err(Stop::Interrupt)) => {
                    let limit = work.timeout.unwrap_or_default().as_secs_f64();
                    Diagnostic::error(format!("the row was stopped at the timeout of {limit} s"))
                }
                Err(_) => {
                    self.stop.store(false, Ordering::Relaxed);
                    session = work.session()?;
                    Diagnostic::error("egic itself failed on this row")
                }
            };
            work.record_failure(&session.program(), row, &error, seconds)?;
        }
        Ok(())
    }
}

impl Work<'_> {
    fn session(&self) -> Result<Session, Stop> {
        let console = Box::new(WithoutInput(Terminal::default(), io::empty()));
        let mut session = Session::new(self.program.clone(), self.settings, console)?;
        self.values.define(&mut session)?;
        session.signs.warned = self.warned.clone();
        session.declare_signs()?;
        Ok(session)
    }

    /// The JSON of a row's value, whose files are in the folder. A value that is an action is performed.
    fn attempt(&self, session: &mut Session, row: usize) -> Result<String, Stop> {
        let (job, global, argument) =
            (self.job, &self.program.globals[self.job.index()], self.rows[row - 1].value()?);
        let item = Item { function: global.function, prints: false, span: global.span };
        let value = session.run(Some(item), async move |cx| {
            let job = cx.image().global(job);
            let value = match cx.apply(job, [argument]).await {
                action @ Value::Action(_) => cx.apply(action, []).await,
                value => value,
            };
            let value = cx.evaluate(value, Depth::Complete).await?;
            cx.flush().map(|()| value)
        });
        let written = Json::of(value?, row).and_then(|json| {
            json.files.iter().try_for_each(|(name, tensor)| self.folder.add_tensor(name, tensor))?;
            Ok(json.text)
        });
        session.warn_of_signs(Some(item));
        written.map_err(|error| match error.cause() {
            egic_runtime::Cause::Interrupt => Stop::Interrupt,
            _ => error.into(),
        })
    }

    fn record_failure(
        &self,
        program: &Program,
        row: usize,
        error: &Diagnostic,
        seconds: f64,
    ) -> Result<(), Stop> {
        let place = error.labels.first().map(|label| program.place(label.0) + ": ").unwrap_or_default();
        self.folder.append(row, Err(&(place + &error.message)), seconds)?;
        let (count, first) = &mut *lock(&self.failures);
        *count += 1;
        if first.as_ref().is_none_or(|first| row < first.0) {
            *first = Some((row, program.render(error, Terminal::default().has_colour())));
        }
        self.progress.set_message(format!(", {count} failed"));
        self.progress.inc(1);
        Ok(())
    }
}

/// The process's streams, but for standard input, which rows that run at once cannot share.
struct WithoutInput(Terminal, io::Empty);

impl Console for WithoutInput {
    fn output(&mut self) -> &mut dyn Write {
        self.0.output()
    }

    fn input(&mut self) -> &mut dyn BufRead {
        &mut self.1
    }

    fn remark(&mut self, text: &str) {
        self.0.remark(text);
    }

    fn has_colour(&self) -> bool {
        self.0.has_colour()
    }
}
