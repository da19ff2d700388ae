//! The data files that a batch's rows have read, so that a later run can tell which have changed.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use egic_compiler::Diagnostic;
use egic_runtime::Result;
use egic_runtime::data::about;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

/// A larger file is known by its size and time alone, since hashing it would hold up the batch.
const MAX_HASHED: u64 = 32 << 20;

/// How many changed files a warning names.
const NAMED: usize = 5;

/// A file as it was when a row read it.
#[derive(Serialize, Deserialize)]
struct Stamp {
    /// As the program wrote it, so that a project can be moved.
    path: String,
    size: u64,
    modified: Option<SystemTime>,
    hash: Option<String>,
}

impl Stamp {
    /// A file that is gone has not changed: results outlive their inputs.
    fn has_changed(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|now| {
            now.len() != self.size
                || (now.modified().ok() != self.modified
                    && (self.hash.is_none() || hash(self.path.as_ref()) != self.hash))
        })
    }
}

fn hash(path: &Path) -> Option<String> {
    fs::read(path).ok().map(|bytes| format!("{:032x}", xxh3_128(&bytes)))
}

/// One shard's record of files, with a line for each.
pub(super) struct Inputs {
    record: PathBuf,
    /// When this run began, by the clock of the file system.
    began: Option<SystemTime>,
    known: HashSet<String>,
    /// Those that are not yet in the record.
    fresh: Vec<Stamp>,
    /// Whether the record ends in the middle of a line.
    is_torn: bool,
}

impl Inputs {
    /// Reads the record, if there is one, and warns of the files that differ from it.
    pub fn open(record: PathBuf, began: Option<SystemTime>) -> Result<(Inputs, Option<Diagnostic>)> {
        let bytes = match fs::read(&record) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            bytes => bytes?,
        };
        // The row of a torn line has no result yet, so it will note its file again.
        let lines = bytes.split(|&byte| byte == b'\n');
        let stamps: Vec<Stamp> = lines.filter_map(|line| serde_json::from_slice(line).ok()).collect();
        let changed: Vec<&str> =
            stamps.iter().filter(|stamp| stamp.has_changed()).map(|stamp| &*stamp.path).collect();
        let warning = (!changed.is_empty()).then(|| {
            let names = changed[..changed.len().min(NAMED)].join("`, `");
            let rest = match changed.len() {
                1 => "has changed since finished rows read it".into(),
                ..=NAMED => "have changed since finished rows read them".into(),
                all => format!("and {} more have changed since finished rows read them", all - NAMED),
            };
            Diagnostic::warning(format!("`{names}` {rest}")).hint(format!(
                "give another folder to `--out` to compute them again, or remove `{}` if their results still hold",
                record.display()
            ))
        });
        let known = stamps.into_iter().map(|stamp| stamp.path).collect();
        let is_torn = bytes.last().is_some_and(|&byte| byte != b'\n');
        Ok((Inputs { record, began, known, fresh: Vec::new(), is_torn }, warning))
    }

    /// Takes note of a file, unless it was written during this run: rows may pass data through files of their own.
    pub fn note(&mut self, path: &Path) {
        let Some(name) = path.to_str().filter(|name| !self.known.contains(*name)) else { return };
        let Some(file) = fs::metadata(path).ok().filter(fs::Metadata::is_file) else { return };
        self.known.insert(name.into());
        let modified = file.modified().ok();
        if modified <= self.began || modified > Some(SystemTime::now()) {
            let hash = (file.len() <= MAX_HASHED).then(|| hash(path)).flatten();
            self.fresh.push(Stamp { path: name.into(), size: file.len(), modified, hash });
        }
    }

    /// Adds the noted files to the record, but for those that a row's `error` blames, which are meant to be mended.
    pub fn save(&mut self, error: Option<&str>) -> Result<()> {
        let mut lines = String::new();
        for stamp in self.fresh.drain(..) {
            if error.is_some_and(|error| error.contains(&format!("`{}`", stamp.path))) {
                self.known.remove(&stamp.path);
            } else if let Ok(line) = serde_json::to_string(&stamp) {
                lines += if std::mem::take(&mut self.is_torn) { "\n" } else { "" };
                lines += &(line + "\n");
            }
        }
        if lines.is_empty() {
            return Ok(());
        }
        let file = File::options().append(true).create(true).open(&self.record);
        file.and_then(|mut file| file.write_all(lines.as_bytes()))
            .map_err(|error| about("write", &self.record, error.into()))
    }
}
