//! Saved times, and the change from them.

use std::fmt;
use std::io::{self, Write};
use std::path::{Component, Path};

use egic_runtime::data::{about, decode_text, write_atomically};
use egic_runtime::{Error, Result};
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

/// The times of one run of `egic bench`.
#[derive(Serialize, Deserialize)]
pub(super) struct Suite {
    format: u32,
    benchmarks: Vec<Entry>,
}

/// An expression is known by its text, so that it keeps its baseline when its line changes.
#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    /// The path of the program without its extension, so that source and bytecode compare.
    program: String,
    expression: String,
    median_s: f64,
    deviation_s: f64,
}

impl Entry {
    pub fn new(file: &Path, expression: &str, median_s: f64, deviation_s: f64) -> Entry {
        let stem = file.with_extension("");
        let parts = stem.components().filter(|part| *part != Component::CurDir);
        let program = parts.collect::<std::path::PathBuf>().display().to_string().replace('\\', "/");
        Entry {
            program,
            expression: expression.split_whitespace().collect::<Vec<_>>().join(" "),
            median_s,
            deviation_s,
        }
    }
}

/// How a median differs from the baseline's, and the spread of the runs of both, in percent of the baseline's.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Change {
    change_percent: f64,
    noise_percent: f64,
}

impl Change {
    /// Whether it is a slowing by more than `limit` percent that noise does not explain.
    pub fn exceeds(self, limit: f64) -> bool {
        self.change_percent > limit.max(self.noise_percent)
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:+.1}% ± {:.1}%", self.change_percent, self.noise_percent)
    }
}

impl Default for Suite {
    fn default() -> Suite {
        Suite { format: FORMAT, benchmarks: Vec::new() }
    }
}

impl Suite {
    pub fn read(path: &Path) -> Result<Suite> {
        let read = || {
            let refuse =
                |cause: &dyn fmt::Display| Error::new(format!("it is not what `--save` writes: {cause}"));
            let text = decode_text(std::fs::read(path)?)?;
            let json: serde_json::Value = serde_json::from_str(&text).map_err(|error| refuse(&error))?;
            if json["format"].as_u64() > Some(FORMAT.into()) {
                return Err(Error::new("a newer egic wrote it"));
            }
            let suite = Suite::deserialize(json).map_err(|error| refuse(&error))?;
            let are_times = suite.benchmarks.iter().all(|entry| entry.median_s > 0.0);
            if are_times { Ok(suite) } else { Err(refuse(&"a time is not positive")) }
        };
        read().map_err(|error| about("read", path, error))
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let text = serde_json::to_string_pretty(self).map_err(io::Error::from)?;
        write_atomically(path, |out| Ok(writeln!(out, "{text}")?))
    }

    pub fn add(&mut self, entry: Entry) {
        self.benchmarks.push(entry);
    }

    fn like<'a>(&'a self, entry: &'a Entry) -> impl Iterator<Item = &'a Entry> {
        self.benchmarks
            .iter()
            .filter(|own| own.program == entry.program && own.expression == entry.expression)
    }

    /// The change from this baseline of an entry that follows `earlier`. Equal expressions pair up in order.
    pub fn change(&self, new: &Entry, earlier: &Suite) -> Option<Change> {
        let old = self.like(new).nth(earlier.like(new).count())?;
        let percent = |seconds: f64| 100.0 * seconds / old.median_s;
        let noise_percent = percent(old.deviation_s.hypot(new.deviation_s));
        Some(Change { change_percent: percent(new.median_s - old.median_s), noise_percent })
    }
}
