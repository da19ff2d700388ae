//! Rows from a table of text or JSON Lines.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::data::{Cell, Table, Typing, about, decode_text, gunzip};
use crate::limits::{self, Pace};
use crate::{Error, Result};

use super::columns::{Columns, by_name};
use super::datum::Datum;
use super::json_lines;

/// The bytes of a table. They are kept, since a pipe cannot be read again.
pub struct Source {
    name: PathBuf,
    bytes: Vec<u8>,
}

/// The rows of a table, each an object.
pub struct Rows {
    /// In the order of the file.
    pub rows: Vec<Datum>,
    /// The columns that `--typed` would read otherwise, each with a cell that is the reason.
    pub untyped: Vec<(String, String)>,
    /// What was left out, though it may be a row.
    pub doubts: Vec<Error>,
}

impl Source {
    /// Reads a file.
    pub fn open(path: &Path) -> Result<Source> {
        Source::of(std::fs::File::open(path).map_err(|error| about("read", path, error.into()))?, path)
    }

    /// Reads a stream to its end. Messages call it `name`.
    pub fn of(mut source: impl Read, name: &Path) -> Result<Source> {
        let mut read = || {
            let mut bytes = Vec::new();
            while source.by_ref().take(1 << 22).read_to_end(&mut bytes)? > 0 {
                limits::reserve(bytes.len() as u64, || "the table".into())?;
            }
            let bytes = gunzip(bytes)?;
            limits::reserve((bytes.len() as u64).saturating_mul(8), || "the table".into()).map(|()| bytes)
        };
        Ok(Source { name: name.into(), bytes: read().map_err(|error| about("read", name, error))? })
    }

    /// What messages call it.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Its columns, each of one type, and what was left out though it may be a row.
    pub(super) fn columns(&self) -> Result<(Columns, Vec<Error>)> {
        if let Some(text) = self.json_lines()? {
            return Ok((by_name(json_lines::read(&text, Typing::Uniform)?.rows)?, Vec::new()));
        }
        let Table { columns: names, rows, doubts, .. } =
            Table::parse(&self.bytes, &self.name, Typing::Uniform)?;
        let mut columns: Vec<Vec<Datum>> = names.iter().map(|_| Vec::with_capacity(rows.len())).collect();
        for row in rows {
            columns.iter_mut().zip(row).for_each(|(column, cell)| column.push(Datum::Cell(cell)));
        }
        Ok((names.into_iter().map(Arc::from).zip(columns).collect(), doubts))
    }

    /// Its rows.
    pub fn read(&self, typing: Typing) -> Result<Rows> {
        let read = || match self.json_lines()? {
            Some(text) => json_lines::read(&text, typing),
            None => self.read_cells(typing),
        };
        read().map_err(|error| about("read", &self.name, error))
    }

    /// The text, if the file's name says that it is JSON Lines, or says nothing and its first line does.
    fn json_lines(&self) -> Result<Option<String>> {
        let name = self.name.to_string_lossy().to_lowercase();
        let text = || decode_text(self.bytes.clone());
        Ok(match name.trim_end_matches(".gz").rsplit_once('.').map(|(_, extension)| extension) {
            Some("jsonl" | "ndjson" | "json") => Some(text()?),
            Some("csv" | "tsv") => None,
            _ => text().ok().filter(|text| json_lines::begins(text)),
        })
    }

    fn read_cells(&self, typing: Typing) -> Result<Rows> {
        let Table { columns, rows, untyped, doubts } = Table::parse(&self.bytes, &self.name, typing)?;
        let columns: Vec<Arc<str>> = columns.into_iter().map(Arc::from).collect();
        let mut pace = Pace::default();
        let row = |cells: Vec<Cell>| {
            pace.step()?;
            Ok(Datum::Object(columns.iter().cloned().zip(cells.into_iter().map(Datum::Cell)).collect()))
        };
        Ok(Rows { rows: rows.into_iter().map(row).collect::<Result<_>>()?, untyped, doubts })
    }
}
