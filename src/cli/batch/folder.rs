//! The folder of a batch: the results so far.
//!
//! A row is finished when its whole line is in the results. Its files get their names before that, and are written
//! in a scratch folder, so the process may die at any moment and leave only a torn last line and that folder.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use egic_compiler::Diagnostic;
use egic_runtime::data::rows::results::{Line, Status, damaged};
use egic_runtime::data::rows::{Datum, Source};
use egic_runtime::data::{about, write_atomically, write_tensor};
use egic_runtime::{Error, Result, Value};

use super::finished::Check;
use super::inputs::Inputs;
use super::manifest::Manifest;
use super::{Shard, lock};

/// The status of each row that has a line.
pub(super) type Statuses = HashMap<usize, Status>;

/// A folder that is open for one shard, which no other process can open meanwhile.
pub(super) struct Folder {
    path: PathBuf,
    scratch: PathBuf,
    results: PathBuf,
    file: File,
    rows: Arc<[Datum]>,
    typed: bool,
    /// The length of the results. Holding it is the right to append.
    length: Mutex<u64>,
    inputs: Mutex<Inputs>,
    /// What the user should know of the results that were already there.
    pub warnings: Vec<Diagnostic>,
}

impl Folder {
    /// Opens it for the `rows` of `source`, which were read with `--typed` or not.
    pub fn open(
        path: &Path,
        manifest: Manifest,
        shard: Option<Shard>,
        source: &Source,
        rows: Arc<[Datum]>,
        typed: bool,
    ) -> Result<(Folder, Statuses)> {
        let open = || {
            fs::create_dir_all(path)?;
            let found = manifest.check(path)?;
            let suffix = shard.map(|shard| format!("-{}", shard.number)).unwrap_or_default();
            let (results, scratch) =
                (path.join(format!("results{suffix}.jsonl")), path.join(format!(".partial{suffix}")));
            let file = open_locked(&results)?;
            let first = found.as_ref().and_then(Manifest::first_rows);
            let retyped = Check { source, rows: &rows, typed }.folder(path, first)?;
            if scratch.exists() {
                fs::remove_dir_all(&scratch)?;
            }
            fs::create_dir(&scratch)?;
            let began = scratch.metadata()?.modified().ok();
            let (inputs, changed) = Inputs::open(path.join(format!("files-read{suffix}.jsonl")), began)?;
            let (inputs, warnings) = (Mutex::new(inputs), retyped.into_iter().chain(changed).collect());
            let mut folder = Folder {
                path: path.into(),
                scratch,
                results,
                file,
                rows,
                typed,
                length: Mutex::new(0),
                inputs,
                warnings,
            };
            manifest.claim(found, path, &folder.scratch)?;
            let statuses = folder.tidy()?;
            Ok((folder, statuses))
        };
        open().map_err(|error| about("use", path, error))
    }

    /// Leaves in the results one whole line for each row of the table, its latest.
    fn tidy(&mut self) -> Result<Statuses> {
        let (mut latest, mut rows) = (HashMap::new(), Vec::new());
        let length = self.each_line(|place, bytes| {
            let Line { row, status, .. } =
                serde_json::from_slice(bytes).map_err(|_| damaged(place + 1, &self.results))?;
            if status == Status::Ok || row <= self.rows.len() {
                latest.insert(row, (place, status));
            }
            rows.push(row);
            Ok(())
        })?;
        if latest.len() < rows.len() {
            let draft = self.scratch.join("results.jsonl");
            write_atomically(&draft, |out| {
                let copy = |place, bytes: &[u8]| {
                    let is_latest = latest.get(&rows[place]).is_some_and(|line| line.0 == place);
                    Ok(out.write_all(if is_latest { bytes } else { &[] })?)
                };
                self.each_line(copy).map(drop)
            })?;
            let file = open_locked(&draft)?;
            fs::rename(&draft, &self.results)?;
            self.file = file;
        } else if self.file.metadata()?.len() > length {
            self.file.set_len(length)?;
        }
        self.length = self.file.metadata()?.len().into();
        Ok(latest.into_iter().map(|(row, (_, status))| (row, status)).collect())
    }

    /// Shows `each` the whole lines of the results, numbered from 0, and gives their length.
    fn each_line(&self, mut each: impl FnMut(usize, &[u8]) -> Result<()>) -> Result<u64> {
        let mut file = &self.file;
        file.rewind()?;
        let mut reader = BufReader::new(file.take(file.metadata()?.len()));
        let (mut line, mut place, mut length) = (Vec::new(), 0, 0);
        while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
            each(place, &line)?;
            (place, length) = (place + 1, length + line.len() as u64);
            line.clear();
        }
        Ok(length)
    }

    /// The file of this shard's results.
    pub fn results(&self) -> &Path {
        &self.results
    }

    pub fn add_tensor(&self, name: &str, tensor: &Value) -> Result<()> {
        let (draft, target) = (self.scratch.join(name), self.path.join(name));
        write_tensor(&draft, tensor)?;
        fs::rename(draft, &target).map_err(|error| about("write", &target, error.into()))
    }

    /// Takes note of a data file that a row has read, by the path that the row used. The row's line comes after.
    pub fn note_input(&self, path: &Path) {
        lock(&self.inputs).note(path);
    }

    /// Adds a row's line, given the JSON of its value or else its error.
    pub fn append(&self, row: usize, outcome: std::result::Result<&str, &str>, seconds: f64) -> Result<()> {
        lock(&self.inputs).save(outcome.err())?;
        let middle = match outcome {
            Ok(json) => format!(r#""status":"ok","value":{json}"#),
            Err(message) => format!(r#""status":"error","error":{}"#, serde_json::Value::from(message)),
        };
        let (cells, typed) = (self.rows[row - 1].json(), if self.typed { r#","typed":true"# } else { "" });
        let line = format!("{{\"row\":{row},{middle},\"seconds\":{seconds:.6},\"cells\":{cells}{typed}}}\n");
        let mut length = lock(&self.length);
        if let Err(error) = (&self.file).write_all(line.as_bytes()) {
            // If this fails too, the next run cuts off the torn line.
            let _ = self.file.set_len(*length);
            return Err(about("write", &self.results, error.into()));
        }
        *length += line.len() as u64;
        Ok(())
    }

    /// Forces the results to the disk, after the names of the files that they speak of.
    pub fn sync(&self) -> Result<()> {
        // Not every system can do this for a folder.
        let _ = File::open(&self.path).and_then(|folder| folder.sync_all());
        self.file.sync_data().map_err(|error| about("write", &self.results, error.into()))
    }

    /// Ends the run. If it `has_retried` rows, their earlier lines are removed.
    pub fn close(mut self, has_retried: bool) -> Result<()> {
        if has_retried {
            self.tidy().map_err(|error| about("write", &self.results, error))?;
        }
        self.sync()
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // What cannot be removed now is removed by the next run.
        let _ = fs::remove_dir_all(&self.scratch);
    }
}

/// The system lifts the lock when the process dies. Some network file systems have no locks, and go without.
fn open_locked(path: &Path) -> Result<File> {
    let file = File::options().read(true).append(true).create(true).open(path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::new("another `egic batch` is writing these results now")),
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}
