//! `egic bench`: the time of each top-level expression.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use egic_compiler::bytecode::Item;
use serde::Serialize;

use super::{open, print, stop_on_interrupt};
use crate::session::{Notation, Session, Stop};

/// An expression runs until both this much time and this many runs have passed.
const ENOUGH_TIME: Duration = Duration::from_secs(1);
const ENOUGH_RUNS: usize = 5;

/// It stops sooner at this many runs.
const MAX_RUNS: usize = 10_000;

#[derive(Args)]
pub(super) struct Bench {
    /// The program
    file: PathBuf,
    /// Print one JSON object for each expression
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Timing {
    line: usize,
    runs: usize,
    median_s: f64,
    min_s: f64,
    max_s: f64,
}

pub(super) fn run(session: &mut Session, bench: &Bench) -> Result<(), Stop> {
    let items = open(session, &bench.file)?;
    stop_on_interrupt();
    for item in items {
        if !item.prints {
            session.run_items(&[item], Notation::PLAIN)?;
            continue;
        }
        let timing = measure(session, item)?;
        let Timing { line, runs, median_s, min_s, max_s } = timing;
        let text = match bench.json {
            true => serde_json::to_string(&timing).map_err(|error| Stop::error(error.to_string()))?,
            false => {
                let [median, min, max] = [median_s, min_s, max_s].map(Duration::from_secs_f64);
                format!("line {line}: {median:.2?} ({min:.2?} to {max:.2?} in {runs} runs)")
            }
        };
        print(session, text + "\n")?;
    }
    Ok(())
}

/// The first run evaluates the definitions that the expression needs and compiles its kernels, and is not timed.
fn measure(session: &mut Session, item: Item) -> Result<Timing, Stop> {
    session.evaluate(item)?;
    let (began, mut seconds) = (Instant::now(), Vec::new());
    while seconds.len() < MAX_RUNS && (seconds.len() < ENOUGH_RUNS || began.elapsed() < ENOUGH_TIME) {
        let start = Instant::now();
        session.evaluate(item)?;
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    let (line, runs) = (session.program().position(item.span).0, seconds.len());
    let median_s = (seconds[(runs - 1) / 2] + seconds[runs / 2]) / 2.0;
    Ok(Timing { line, runs, median_s, min_s: seconds[0], max_s: seconds[runs - 1] })
}
