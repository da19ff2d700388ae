//! One process that runs rows.

#![cfg(unix)]

mod watch;

use std::collections::HashSet;
use std::io::PipeWriter;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::Item;
use egic_runtime::algebra::{Name, take_assumed_signs};
use egic_runtime::{Depth, Value, limits, missing_keys};
use egic_stdlib::journal;

use super::folder::Folder;
use super::json::Json;
use super::pool::Sweep;
use super::pool::board::{Board, Slot};
use super::pool::process::Exit;
use super::pool::wire::{Message, Run, Sender};
use crate::session::{Session, Stop};
use watch::Watch;

/// A program may make up names without end. So many of each kind are enough for the warnings.
const MOST_NAMES: usize = 1000;

/// What a worker is given.
#[derive(Clone, Copy)]
pub(super) struct Work<'a> {
    pub sweep: &'a Sweep<'a>,
    /// The rows that the board counts.
    pub pending: &'a [usize],
    pub folder: &'a Folder,
    pub board: &'a Board,
}

struct Worker<'a> {
    work: Work<'a>,
    session: &'a mut Session,
    item: Item,
    sender: Sender,
    told: Told,
}

/// What need not be sent again.
#[derive(Default)]
struct Told {
    signs: HashSet<String>,
    symbols: HashSet<Name>,
    columns: HashSet<String>,
    lowest_failure: Option<usize>,
}

/// Runs rows until none is left, or the worker is unfit for more.
pub(super) fn run(session: &mut Session, work: Work, slot: &Slot, pipe: PipeWriter) -> Exit {
    let is_alone = work.board.slots().len() == 1;
    let (sender, watch) = (Sender::new(pipe, is_alone), Watch::new(work.board, slot, work.sweep.timeout));
    *session.context().console() = Box::new(sender.clone());
    limits::obey(watch.stop.clone());
    egic_vm::allow_parallelism(is_alone);
    egic_stdlib::reseed();
    journal::open();
    let item = work.sweep.item(&session.program());
    let mut worker = Worker { work, session, item, sender: sender.clone(), told: Told::default() };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(256 << 10);
        if thread.spawn_scoped(scope, || watch.run(&sender)).is_err() {
            return Exit::Retired;
        }
        // The scope would wait for the watch, which never returns.
        let run = std::panic::AssertUnwindSafe(|| worker.run(&watch, slot));
        let exit = std::panic::catch_unwind(run).unwrap_or(Exit::Panicked);
        sender.end_output();
        exit.now()
    })
}

impl Worker<'_> {
    fn run(&mut self, watch: &Watch, slot: &Slot) -> Exit {
        let Work { sweep, pending, board, .. } = self.work;
        let mut inherited_from_rows = 0;
        loop {
            if let Some(exit) = watch.dismissal() {
                return exit;
            }
            let Some(&row) = pending.get(board.take()) else { return Exit::Finished };
            watch.begin(row);
            let outcome = self.attempt(row);
            let (seconds, journal) = (watch.end(), journal::take());
            self.sender.end_output();
            let run =
                Run { row, seconds, inputs: journal.read.iter().filter_map(|path| path.to_str()).collect() };
            match (outcome, watch.dismissal()) {
                (Ok(json), _) => self.sender.send(&Message::Value { run, json: &json }),
                // Ctrl-C also ends the processes that a row has started, which is no fault of the row's.
                (Err(_), Some(exit)) => return exit,
                (Err(Stop::Errors(errors)), None) => {
                    let lacked_memory =
                        errors[0].hint.as_ref().is_some_and(|hint| hint.contains("--max-memory"));
                    // What earlier rows left behind may be to blame, and then this one deserves a fresh worker.
                    if !(lacked_memory && inherited_from_rows > board.room / 8) {
                        self.fail(run, &errors[0]);
                    }
                    // Only the end of the process surely gives all of the memory back.
                    if lacked_memory {
                        return Exit::Retired;
                    }
                }
                (Err(_), None) => {
                    self.fail(run, &overdue(sweep.timeout));
                    // The keeper then ends what those processes have started in turn.
                    if journal.has_started_process {
                        return Exit::Retired;
                    }
                }
            }
            inherited_from_rows = slot.memory.load(SeqCst);
        }
    }

    /// The JSON of a row's value, whose files are in the folder. A value that is an action is performed.
    fn attempt(&mut self, row: usize) -> Result<String, Stop> {
        let (job, argument) = (self.work.sweep.job, self.work.sweep.argument(row)?);
        missing_keys::watch(&argument);
        let value = self.session.run_as_it_is(Some(self.item), async move |cx| {
            let job = cx.image().global(job);
            let value = match cx.apply(job, [argument]).await {
                action @ Value::Action(_) => cx.apply(action, []).await,
                value => value,
            };
            cx.evaluate(value, Depth::Complete).await
        });
        let json = value.and_then(|value| self.store(value, row));
        self.tell_of_doubts();
        json
    }

    fn store(&mut self, value: Value, row: usize) -> Result<String, Stop> {
        let json = Json::of(value, row)?;
        // The message and the line are copies.
        limits::reserve(2 * json.text.len() as u64, || "the row's line".into())?;
        json.files.iter().try_for_each(|(name, tensor)| self.work.folder.add_tensor(name, tensor))?;
        let told = &mut self.told.symbols;
        let new = json.symbols.into_iter().filter(|&name| told.len() < MOST_NAMES && told.insert(name));
        let names: Vec<_> = new.map(Name::as_str).collect();
        if !names.is_empty() {
            self.sender.send(&Message::Symbols { row, names });
        }
        Ok(json.text)
    }

    fn tell_of_doubts(&mut self) {
        let assumed = take_assumed_signs();
        let signs = assumed.iter().map(|value| value.brief());
        let signs: Vec<_> = signs.filter(|name| self.told.signs.insert(name.clone())).collect();
        if !signs.is_empty() {
            self.sender.send(&Message::Signs(signs));
        }
        for name in missing_keys::take() {
            if self.told.columns.len() < MOST_NAMES && self.told.columns.insert(name.to_string()) {
                self.sender.send(&Message::Missing(&name));
            }
        }
    }

    fn fail(&mut self, run: Run, error: &Diagnostic) {
        let program = self.session.program();
        let place = error.labels.first().map(|label| program.place(label.0) + ": ").unwrap_or_default();
        let report = self.told.lowest_failure.is_none_or(|lowest| run.row < lowest).then(|| {
            self.told.lowest_failure = Some(run.row);
            program.render(error, self.session.context().console().has_colour())
        });
        let message = &(place + &error.message);
        self.sender.send(&Message::Failure { run, message, report: report.as_deref() });
    }
}

pub(super) fn overdue(timeout: Option<Duration>) -> Diagnostic {
    let limit = timeout.unwrap_or_default().as_secs_f64();
    Diagnostic::error(format!("the row was stopped at the timeout of {limit} s"))
}
