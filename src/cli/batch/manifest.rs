//! Which batch a folder belongs to.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use egic_compiler::bytecode::Program;
use egic_compiler::syntax::without_comments;
use egic_runtime::data::rows::Datum;
use egic_runtime::data::rows::results::{FORMAT, MANIFEST, files};
use egic_runtime::data::write_atomically;
use egic_runtime::{Error, Result};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::Shard;

pub(super) const ELSEWHERE: &str = "give another folder to `--out`, or remove this one to start again";

/// What a folder's results are of, but for their rows, which stand beside them. It is the same for all shards.
#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    format: u32,
    /// A hash of the sources' tokens, which survives compiling, moving and commenting. In format 1, of their text.
    program: String,
    shards: Option<usize>,
    #[serde(flatten)]
    first: Option<FirstRows>,
    /// What format 1 has for `program`.
    #[serde(skip)]
    program_text: String,
}

/// The table of a folder that was begun in format 1, whose lines hold no cells.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct FirstRows {
    #[serde(rename = "table")]
    hash: String,
    #[serde(rename = "rows")]
    pub count: usize,
}

impl FirstRows {
    /// Whether they are these rows, which were read cell by cell.
    pub fn are(&self, rows: &[Datum]) -> bool {
        self.hash == hash(rows.iter().map(Datum::to_string))
    }
}

fn hash(texts: impl Iterator<Item = String>) -> String {
    let mut hash = Xxh3::new();
    texts.for_each(|text| hash.update(text.as_bytes()));
    format!("{:032x}", hash.digest128())
}

impl Manifest {
    pub fn of(program: &Program, shard: Option<Shard>) -> Manifest {
        let sources = &program.sources[program.library.sources as usize..];
        let texts = || sources.iter().map(|source| source.text.replace("\r\n", "\n"));
        let counted = |text: String| format!("{}:{text}", text.len());
        Manifest {
            format: FORMAT,
            program: hash(texts().map(|text| counted(without_comments(&text)))),
            shards: shard.map(|shard| shard.count),
            first: None,
            program_text: hash(texts().map(counted)),
        }
    }

    pub fn first_rows(&self) -> Option<&FirstRows> {
        self.first.as_ref()
    }

    /// The manifest of `folder`, if it has one. It is an error if the folder holds another batch.
    pub fn check(&self, folder: &Path) -> Result<Option<Manifest>> {
        // Results are looked for first, since another shard writes the manifest before any of them.
        let has_results = !files(folder)?.is_empty();
        let cause = match fs::read(folder.join(MANIFEST)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
            Err(_) if !has_results => return Ok(None),
            Err(_) => format!("it holds results, but no `{MANIFEST}` that says of what"),
            Ok(bytes) => match self.matching(&bytes) {
                Err(cause) => cause,
                Ok(found) => return Ok(Some(found)),
            },
        };
        Err(Error::new(cause).hint(ELSEWHERE))
    }

    /// A stored manifest, or what sets it apart from this one. Its version is read first, since a later one may have any form.
    fn matching(&self, stored: &[u8]) -> std::result::Result<Manifest, String> {
        let json: serde_json::Value = serde_json::from_slice(stored).unwrap_or_default();
        if json["format"].as_u64() > Some(FORMAT.into()) {
            return Err("a newer egic wrote it".into());
        }
        Err(match Manifest::deserialize(json) {
            Err(_) | Ok(Manifest { format: 0, .. } | Manifest { format: 1, first: None, .. }) => {
                format!("its `{MANIFEST}` is damaged")
            }
            Ok(Manifest { format: 1, program, .. }) if program != self.program_text => {
                "it holds the results of a different program; to a folder of format 1, comments count too"
                    .into()
            }
            Ok(Manifest { format: FORMAT, program, .. }) if program != self.program => {
                "it holds the results of a different program".into()
            }
            Ok(found) if found.shards == self.shards => return Ok(found),
            Ok(Manifest { shards: Some(count), .. }) => format!("it was begun with `--shard K/{count}`"),
            Ok(_) => "it was begun without `--shard`".into(),
        })
    }

    /// Writes it by way of the folder `scratch`, unless the one that was `found` is of this format or another shard is first.
    pub fn claim(mut self, found: Option<Manifest>, folder: &Path, scratch: &Path) -> Result<()> {
        match found {
            Some(Manifest { format: FORMAT, .. }) => return Ok(()),
            Some(older) => self.first = older.first,
            None => {}
        }
        let (draft, target) = (scratch.join(MANIFEST), folder.join(MANIFEST));
        let text = serde_json::to_string(&self).map_err(io::Error::from)?;
        write_atomically(&draft, |out| Ok(writeln!(out, "{text}")?))?;
        // Shards that replace an older manifest all write the same. A new one is linked, which never replaces a
        // file, but not every file system has links.
        if self.first.is_some() || (fs::hard_link(&draft, &target).is_err() && !target.exists()) {
            fs::rename(&draft, &target)?;
        }
        self.check(folder).map(drop)
    }
}
