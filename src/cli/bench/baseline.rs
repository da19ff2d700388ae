//! Saved times, and the change from them.

use std::fmt;
use std::io::{self, Write};
use std::path::{Component, Path};

use egic_runtime::data::{about, decode_text, write_atomically};
use egic_runtime::{Error, Result};
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

/// The times of one run of `egic bench`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Suite {
    format: u32,
    benchmarks: Vec<Entry>,
}

/// An expression is known by its text, so that it keeps its baseline when its line changes.
#[derive(Clone, Serialize, Deserialize)]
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

    fn is_like(&self, other: &Entry) -> bool {
        self.program == other.program && self.expression == other.expression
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

    fn write(&self, path: &Path) -> Result<()> {
        let text = serde_json::to_string_pretty(self).map_err(io::Error::from)?;
        write_atomically(path, |out| Ok(writeln!(out, "{text}")?))
    }

    /// These times, and then those of `older` that they do not replace.
    fn completed_from(&self, older: &Suite) -> Suite {
        let mut all = self.clone();
        for (place, entry) in older.benchmarks.iter().enumerate() {
            let rank = older.benchmarks[..place].iter().filter(|other| other.is_like(entry)).count();
            if rank >= self.like(entry).count() {
                all.add(entry.clone());
            }
        }
        all
    }

    pub fn add(&mut self, entry: Entry) {
        self.benchmarks.push(entry);
    }

    fn like<'a>(&'a self, entry: &'a Entry) -> impl Iterator<Item = &'a Entry> {
        self.benchmarks.iter().filter(|own| own.is_like(entry))
    }

    /// The change from this baseline of an entry that follows `earlier`. Equal expressions pair up in order.
    pub fn change(&self, new: &Entry, earlier: &Suite) -> Option<Change> {
        let old = self.like(new).nth(earlier.like(new).count())?;
        let percent = |seconds: f64| 100.0 * seconds / old.median_s;
        let noise_percent = percent(old.deviation_s.hypot(new.deviation_s));
        Some(Change { change_percent: percent(new.median_s - old.median_s), noise_percent })
    }
}

/// The file of `--save`. It is brought up to date after each expression, so that no way of ending loses a time.
pub(super) struct Saving<'a> {
    path: &'a Path,
    /// What the file held before. There is nothing for a pipe or a device, which can be written only once.
    older: Option<Suite>,
}

impl Saving<'_> {
    /// Makes sure that the file can be written, before time is spent on what it is to hold.
    pub fn begin(path: &Path) -> Result<Saving<'_>> {
        // `/dev/stdout` may lead to a plain file, which must not be replaced under the output.
        if path.starts_with("/dev/fd")
            || path == "/dev/stdout"
            || path.metadata().is_ok_and(|facts| !facts.is_file() && !facts.is_dir())
        {
            return Ok(Saving { path, older: None });
        }
        let mut is_writable = false;
        let trial = write_atomically(path, |_| {
            is_writable = true;
            Err(Error::new("nothing is to be written yet"))
        });
        if !is_writable {
            trial?;
        }
        Ok(Saving { path, older: Some(Suite::read(path).unwrap_or_default()) })
    }

    /// Saves the times so far. Expressions that have not been reached keep their older times.
    pub fn update(&self, suite: &Suite) -> Result<()> {
        self.older.iter().try_for_each(|older| suite.completed_from(older).write(self.path))
    }

    /// After a run that `is_whole`, the file holds its times alone.
    pub fn end(self, suite: &Suite, is_whole: bool) -> Result<()> {
        let is_unsaved = self.older.is_none() && !suite.benchmarks.is_empty();
        if is_whole || is_unsaved { suite.write(self.path) } else { Ok(()) }
    }
}
