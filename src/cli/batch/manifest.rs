//! Which batch a folder belongs to.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use egic_compiler::bytecode::Program;
use egic_runtime::data::write_atomically;
use egic_runtime::{Error, Result};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::Shard;
use super::datum::Datum;

const MANIFEST: &str = "batch.json";
const FORMAT: u32 = 1;

/// What a folder's results are of. The hashes are of meanings, so they survive compiling, moving and saving again.
#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    format: u32,
    program: String,
    table: String,
    rows: usize,
    shards: Option<usize>,
}

impl Manifest {
    pub fn of(program: &Program, rows: &[Datum], shard: Option<Shard>) -> Manifest {
        fn hash(texts: impl Iterator<Item = String>) -> String {
            let mut hash = Xxh3::new();
            texts.for_each(|text| hash.update(text.as_bytes()));
            format!("{:032x}", hash.digest128())
        }
        let sources = program.sources[program.library.sources as usize..].iter();
        let texts = sources.map(|source| source.text.replace("\r\n", "\n"));
        Manifest {
            format: FORMAT,
            program: hash(texts.map(|text| format!("{}:{text}", text.len()))),
            table: hash(rows.iter().map(Datum::to_string)),
            rows: rows.len(),
            shards: shard.map(|shard| shard.count),
        }
    }

    /// Whether `folder` has a manifest. It is an error if the folder holds another batch.
    pub fn check(&self, folder: &Path) -> Result<bool> {
        // Results are looked for first, since another shard writes the manifest before any of them.
        let is_results = |entry: &fs::DirEntry| {
            let name = entry.file_name().to_string_lossy().into_owned();
            name.starts_with("results")
                && name.ends_with(".jsonl")
                && entry.metadata().is_ok_and(|file| file.len() > 0)
        };
        let has_results = fs::read_dir(folder)?.flatten().any(|entry| is_results(&entry));
        let cause = match fs::read(folder.join(MANIFEST)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
            Err(_) if !has_results => return Ok(false),
            Err(_) => format!("it holds results, but no `{MANIFEST}` that says of what"),
            Ok(bytes) => match self.difference(&bytes) {
                Some(cause) => cause,
                None => return Ok(true),
            },
        };
        Err(Error::new(cause).hint("give another folder to `--out`, or remove this one to start again"))
    }

    /// What sets a stored manifest apart from this one. Its version is read first, since a later one may have any form.
    fn difference(&self, stored: &[u8]) -> Option<String> {
        let json: serde_json::Value = serde_json::from_slice(stored).unwrap_or_default();
        if json["format"].as_u64() > Some(FORMAT.into()) {
            return Some("a newer egic wrote it".into());
        }
        Some(match Manifest::deserialize(json) {
            Err(_) | Ok(Manifest { format: 0, .. }) => format!("its `{MANIFEST}` is damaged"),
            Ok(found) if found.program != self.program => {
                "it holds the results of a different program".into()
            }
            Ok(found) if found.table != self.table => "it holds the results of a different table".into(),
            Ok(found) if found.shards == self.shards => return None,
            Ok(Manifest { shards: Some(count), .. }) => format!("it was begun with `--shard K/{count}`"),
            Ok(_) => "it was begun without `--shard`".into(),
        })
    }

    /// Writes it by way of the folder `scratch`, unless another shard is first.
    pub fn claim(&self, folder: &Path, scratch: &Path) -> Result<()> {
        let (draft, target) = (scratch.join(MANIFEST), folder.join(MANIFEST));
        let text = serde_json::to_string(self).map_err(io::Error::from)?;
        write_atomically(&draft, |out| Ok(writeln!(out, "{text}")?))?;
        // A link never replaces a file, but not every file system has links.
        if fs::hard_link(&draft, &target).is_err() && !target.exists() {
            fs::rename(&draft, &target)?;
        }
        self.check(folder).map(drop)
    }
}
