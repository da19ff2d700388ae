//! `egic bench`: the time of each top-level expression, and how it has changed.

mod baseline;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use baseline::{Change, Entry, Saving, Suite};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use egic_compiler::Diagnostic;
use egic_compiler::bytecode::Item;
use egic_vm::Terminal;
use serde::Serialize;

use super::{open, stop_on_interrupt};
use crate::session::{Notation, Session, Stop};

/// An expression runs until both this much time and this many runs have passed.
const ENOUGH_TIME: Duration = Duration::from_secs(1);
const ENOUGH_RUNS: usize = 5;

/// It stops sooner at this many runs.
const MAX_RUNS: usize = 10_000;

/// The standard deviation of a normal distribution, in median absolute deviations.
const DEVIATIONS: f64 = 1.4826;

#[derive(Args)]
pub(super) struct Bench {
    /// The programs
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Print one JSON object for each expression
    #[arg(long)]
    json: bool,
    /// Write the times to a file, as a baseline for later runs
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(no_program))]
    save: Option<PathBuf>,
    /// Show the change from the times in a saved file
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Fail if an expression is slower than in the baseline by more than this, and by more than the noise
    #[arg(long, value_name = "PERCENT", requires = "baseline", value_parser = percent)]
    fail_above: Option<f64>,
}

/// `egic bench --save *.egi` would otherwise replace the first program.
fn no_program(path: PathBuf) -> Result<PathBuf, &'static str> {
    let is_program = path.extension().is_some_and(|extension| extension == "egi" || extension == "egc");
    if is_program {
        Err("that names a program; expected a file for the times, such as base.json")
    } else {
        Ok(path)
    }
}

fn percent(text: &str) -> Result<f64, String> {
    let number =
        text.trim_end_matches('%').parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or_else(|| "expected a percentage such as 10".into())
}

#[derive(Serialize)]
struct Timing {
    /// Left out if there is only one.
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<String>,
    line: usize,
    runs: usize,
    median_s: f64,
    min_s: f64,
    max_s: f64,
    #[serde(flatten)]
    change: Option<Change>,
}

pub(super) fn run(session: &mut Session, bench: &Bench) -> Result<(), Stop> {
    let baseline = bench.baseline.as_deref().map(Suite::read).transpose()?;
    let saving = bench.save.as_deref().map(Saving::begin).transpose()?;
    stop_on_interrupt();
    let mut suite = Suite::default();
    let changes = time_all(session, bench, baseline.as_ref(), saving.as_ref(), &mut suite);
    let saved = saving.map_or(Ok(()), |saving| saving.end(&suite, changes.is_ok()));
    let changes = changes?;
    saved?;
    bench.fail_above.map_or(Ok(()), |limit| judge(&changes, limit))
}

/// Times the expressions until one fails, and adds them to `suite`. Gives each change from the baseline with its place.
fn time_all(
    session: &mut Session,
    bench: &Bench,
    baseline: Option<&Suite>,
    saving: Option<&Saving>,
    suite: &mut Suite,
) -> Result<Vec<(String, Change)>, Stop> {
    let mut changes = Vec::new();
    for (place, file) in bench.files.iter().enumerate() {
        if place > 0 {
            *session = Session::with_library(*session.context().settings(), Box::new(Terminal::default()))?;
        }
        for item in open(session, file)? {
            if !item.prints {
                session.run_items(&[item], Notation::PLAIN)?;
                continue;
            }
            let (mut timing, entry) = measure(session, file, item)?;
            timing.file = timing.file.filter(|_| bench.files.len() > 1);
            timing.change = baseline.and_then(|baseline| baseline.change(&entry, suite));
            changes
                .extend(timing.change.map(|change| (format!("{}:{}", file.display(), timing.line), change)));
            suite.add(entry);
            saving.iter().try_for_each(|saving| saving.update(suite))?;
            let json = || serde_json::to_string(&timing).map_err(|error| Stop::error(error.to_string()));
            let line = if bench.json { json()? } else { timing.described(baseline.is_some()) };
            session.print(&(line + "\n"))?;
        }
    }
    Ok(changes)
}

/// The first run evaluates the definitions that the expression needs and compiles its kernels, and is not timed.
fn measure(session: &mut Session, file: &Path, item: Item) -> Result<(Timing, Entry), Stop> {
    session.evaluate(item)?;
    let (began, mut seconds) = (Instant::now(), Vec::new());
    while seconds.len() < MAX_RUNS && (seconds.len() < ENOUGH_RUNS || began.elapsed() < ENOUGH_TIME) {
        let start = Instant::now();
        session.evaluate(item)?;
        seconds.push(start.elapsed().as_secs_f64());
    }
    let median_s = sorted_median(&mut seconds);
    let deviation_s =
        DEVIATIONS * sorted_median(&mut seconds.iter().map(|x| (x - median_s).abs()).collect::<Vec<_>>());
    let (program, runs) = (session.program(), seconds.len());
    let timing = Timing {
        file: Some(file.display().to_string()),
        line: program.position(item.span).0,
        runs,
        median_s,
        min_s: seconds[0],
        max_s: seconds[runs - 1],
        change: None,
    };
    let expression = &program.sources[item.span.file as usize].text[item.span.range()];
    Ok((timing, Entry::new(file, expression, median_s, deviation_s)))
}

/// Sorts some numbers, and gives their median.
fn sorted_median(numbers: &mut [f64]) -> f64 {
    numbers.sort_by(f64::total_cmp);
    numbers[(numbers.len() - 1) / 2].midpoint(numbers[numbers.len() / 2])
}

impl Timing {
    fn described(&self, has_baseline: bool) -> String {
        let Timing { file, line, runs, .. } = self;
        let [median, min, max] = [self.median_s, self.min_s, self.max_s].map(Duration::from_secs_f64);
        let place = file.as_ref().map_or(format!("line {line}"), |file| format!("{file}:{line}"));
        let change = match self.change {
            Some(change) => format!(", {change}"),
            None if has_baseline => ", not in the baseline".into(),
            None => String::new(),
        };
        format!("{place}: {median:.2?} ({min:.2?} to {max:.2?} in {runs} runs){change}")
    }
}

fn judge(changes: &[(String, Change)], limit: f64) -> Result<(), Stop> {
    if changes.is_empty() {
        let error =
            Diagnostic::error("the baseline holds none of these expressions, so nothing was compared");
        return Err(Stop::Errors(vec![error.hint("name the files as they were named to `--save`")]));
    }
    let slower = changes.iter().filter(|(_, change)| change.exceeds(limit));
    let errors: Vec<_> = slower
        .map(|(place, change)| {
            Diagnostic::error(format!("{place} is slower by more than {limit}%: {change}"))
        })
        .collect();
    if errors.is_empty() { Ok(()) } else { Err(Stop::Errors(errors)) }
}
