//! Where the workers' messages go: to the folder, the command's streams and the progress bar.

use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};

use egic_compiler::Diagnostic;
use indicatif::{ProgressBar, ProgressStyle};

use super::slips::Slips;
use super::wire::{Message, Run};
use super::{Failures, Sweep};
use crate::cli::batch::folder::Folder;
use crate::session::{Session, Stop};

/// How often the results are forced to the disk, which bounds what a power cut loses.
const SYNC_INTERVAL: Duration = Duration::from_secs(2);

pub(super) struct Ledger<'a> {
    pub session: &'a mut Session,
    pub sweep: &'a Sweep<'a>,
    pub folder: &'a Folder,
    /// By the number of a row, whether this run has given it a line.
    recorded: Vec<bool>,
    failures: Failures,
    /// Whether the output or the results could not be written. No row may count as finished after that.
    is_broken: bool,
    warnings: HashSet<String>,
    slips: Slips,
    progress: ProgressBar,
    synced: Instant,
}

impl<'a> Ledger<'a> {
    pub fn new(session: &'a mut Session, sweep: &'a Sweep<'a>, folder: &'a Folder) -> Ledger<'a> {
        // It is drawn only on a terminal.
        let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} rows{msg}, {eta} left");
        let style = style.expect("the template is well formed");
        Ledger {
            session,
            sweep,
            folder,
            recorded: vec![false; sweep.rows.len() + 1],
            failures: Failures::default(),
            is_broken: false,
            warnings: HashSet::new(),
            slips: Slips::default(),
            progress: ProgressBar::new(sweep.pending.len() as u64).with_style(style),
            synced: Instant::now(),
        }
    }

    pub fn has(&self, row: usize) -> bool {
        self.recorded[row]
    }

    pub fn hear(&mut self, message: Message) -> Result<(), Stop> {
        if self.is_broken {
            return Ok(());
        }
        self.act_on(message).inspect_err(|_| self.is_broken = true)
    }

    fn act_on(&mut self, message: Message) -> Result<(), Stop> {
        match message {
            Message::Output(text) => self.session.print(text)?,
            Message::Remark(text) => {
                let is_warning = text.lines().next().is_some_and(|title| title.contains("warning"));
                if !is_warning || self.warnings.insert(text.into()) {
                    self.progress.suspend(|| self.session.context().console().remark(text));
                }
            }
            Message::Signs(names) => {
                let item = self.sweep.item(&self.session.program());
                self.progress.suspend(|| self.session.warn_of_assumed(names, Some(item)));
            }
            Message::Symbols { row, names } => {
                let warning = self.slips.of_symbols(&self.session.program(), row, &names);
                self.warn(warning);
            }
            Message::Missing(name) => {
                let warning = self.slips.of_column(&self.session.program(), self.sweep, name);
                self.warn(warning);
            }
            Message::Value { run, json } => self.record(&run, Ok(json))?,
            Message::Failure { run, message, report } => {
                self.record(&run, Err(message))?;
                let Failures { count, first } = &mut self.failures;
                *count += 1;
                if let Some(report) = report.filter(|_| first.as_ref().is_none_or(|first| run.row < first.0))
                {
                    *first = Some((run.row, report.into()));
                }
                self.progress.set_message(format!(", {count} failed"));
            }
        }
        Ok(())
    }

    fn warn(&self, warning: Option<Diagnostic>) {
        if let Some(warning) = warning {
            self.progress.suspend(|| self.session.context().report(&warning));
        }
    }

    fn record(&mut self, run: &Run, outcome: Result<&str, &str>) -> Result<(), Stop> {
        run.inputs.iter().for_each(|path| self.folder.note_input(Path::new(path)));
        self.folder.append(run.row, outcome, run.seconds)?;
        self.recorded[run.row] = true;
        self.progress.inc(1);
        Ok(())
    }

    /// Records the failure of a row whose worker could not tell of it.
    pub fn fail(&mut self, row: usize, seconds: f64, error: &Diagnostic) -> Result<(), Stop> {
        let report = self.session.program().render(error, self.session.context().console().has_colour());
        let run = Run { row, seconds, inputs: Vec::new() };
        self.hear(Message::Failure { run, message: &error.message, report: Some(&report) })
    }

    /// Does what is due by the clock.
    pub fn tick(&mut self) -> Result<(), Stop> {
        self.progress.tick();
        if self.synced.elapsed() > SYNC_INTERVAL {
            self.folder.sync()?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    pub fn close(mut self) -> Failures {
        std::mem::take(&mut self.failures)
    }
}

impl Drop for Ledger<'_> {
    fn drop(&mut self) {
        self.progress.abandon();
    }
}
