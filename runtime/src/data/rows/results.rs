//! The lines of results in a batch's folder.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Datum, json_lines};
use crate::{Error, Result};

/// The file that says which batch a folder is of.
pub const MANIFEST: &str = "batch.json";
/// The version of the folders that are written.
pub const FORMAT: u32 = 2;

/// How a row ended.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Ok,
    Error,
}

/// A line of the results.
#[derive(Deserialize)]
pub struct Line<'a> {
    /// From 1.
    pub row: usize,
    pub status: Status,
    /// None if the row failed, or gave `undefined`.
    #[serde(borrow)]
    pub value: Option<&'a RawValue>,
    /// The lines of format 1 have none.
    #[serde(borrow)]
    pub cells: Option<&'a RawValue>,
    /// Whether the row was read with `--typed`.
    #[serde(default)]
    pub typed: bool,
}

/// The cells in a line.
pub fn stored(json: &RawValue) -> Result<Datum> {
    json_lines::datum(json, 0)
}

/// The files of results in a folder, of all shards.
pub fn files(folder: &Path) -> Result<Vec<PathBuf>> {
    let is_results = |entry: &fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        name.starts_with("results")
            && name.ends_with(".jsonl")
            && entry.metadata().is_ok_and(|file| file.len() > 0)
    };
    let mut files: Vec<PathBuf> =
        fs::read_dir(folder)?.flatten().filter(is_results).map(|entry| entry.path()).collect();
    files.sort();
    Ok(files)
}

/// Whether a file of results is one that a batch writes, and not a user's copy such as `results-sorted.jsonl`.
pub fn is_own(file: &Path) -> bool {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    stem == "results" || stem.strip_prefix("results-").is_some_and(|shard| shard.parse::<usize>().is_ok())
}

/// The error for a line that cannot be read.
pub fn damaged(line: usize, file: &Path) -> Error {
    Error::new(format!("line {line} of `{}` is damaged", file.display()))
        .hint("remove that line, and its row runs again")
}
