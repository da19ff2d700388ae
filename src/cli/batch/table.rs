//! The rows of a batch, from a table of text or JSON Lines.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use egic_compiler::Diagnostic;
use egic_runtime::data::{Cell, Table, Typing, about, decode_text, gunzip};
use egic_runtime::limits::{self, Pace};
use egic_runtime::{Error, Result};

use super::datum::Datum;
use super::json_lines;

/// How many columns a warning names.
const NAMED: usize = 8;

/// The bytes of a table. They are kept, since a pipe cannot be read again.
pub(super) struct Source {
    name: PathBuf,
    bytes: Vec<u8>,
}

/// The rows of a table, each an object.
pub(super) struct Rows {
    pub rows: Vec<Datum>,
    /// The columns that `--typed` would read otherwise, each with a cell that is the reason.
    pub untyped: Vec<(String, String)>,
    /// What was left out, though it may be a row.
    pub doubts: Vec<Error>,
}

impl Source {
    /// Reads a file, or for `-` standard input.
    pub fn open(path: &Path) -> Result<Source> {
        let is_input = path == Path::new("-");
        let name = if is_input { Path::new("<stdin>") } else { path };
        let read = || {
            let mut source: Box<dyn Read> =
                if is_input { Box::new(std::io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
            let mut bytes = Vec::new();
            while source.by_ref().take(1 << 22).read_to_end(&mut bytes)? > 0 {
                limits::reserve(bytes.len() as u64, || "the table".into())?;
            }
            let bytes = gunzip(bytes)?;
            limits::reserve((bytes.len() as u64).saturating_mul(8), || "the table".into()).map(|()| bytes)
        };
        Ok(Source { name: name.into(), bytes: read().map_err(|error| about("read", name, error))? })
    }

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

    pub fn warnings(&self, Rows { untyped, doubts, .. }: &Rows) -> Vec<Diagnostic> {
        let name = self.name.display();
        let doubt = |doubt: &Error| {
            doubt
                .remedy()
                .into_iter()
                .fold(Diagnostic::warning(format!("`{name}`: {doubt}")), Diagnostic::hint)
        };
        let mut warnings: Vec<Diagnostic> = doubts.iter().map(doubt).collect();
        let column = |(name, cell): &(String, String)| match &cell[..] {
            "" => format!("`{name}` has an empty cell"),
            _ => format!("`{name}` has `{}`", cell.chars().take(40).collect::<String>()),
        };
        let mut cells: Vec<String> = untyped.iter().take(NAMED).map(column).collect();
        cells.extend((untyped.len() > NAMED).then(|| format!("and so on in {} more", untyped.len() - NAMED)));
        if !cells.is_empty() {
            let message = format!("`{name}` is read cell by cell, but its column {}", cells.join(", "));
            warnings.push(Diagnostic::warning(message).hint(
                "`--typed` gives each column one type: `True` is then a Boolean, `007` a string, and `NA` among numbers NaN",
            ));
        }
        warnings
    }
}
