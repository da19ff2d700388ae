//! A hash of columns, written as CSV, TSV or JSON Lines.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{Datum, Source};
use crate::data::text::{is_any_number, is_hazard, is_literal, is_mostly_numbers};
use crate::data::{Cell, about, write_atomically};
use crate::limits::{self, Pace};
use crate::{Error, Key, Result, Value, float_text, list};

/// A text with one of these stands in quotes. Any delimiter is among them, since a reader has to find the right one.
const QUOTED: [char; 8] = [',', '\t', ';', '|', ' ', '"', '\n', '\r'];

type Column = (Arc<str>, Vec<Cell>);

/// Writes a completely evaluated table. Gives a warning if its text would be read otherwise.
pub fn write_table(path: &Path, table: &Value) -> Result<Option<Error>> {
    let name = path.to_string_lossy().to_lowercase();
    let unpacked = name.strip_suffix(".gz");
    let delimiter = match unpacked.unwrap_or(&name).rsplit_once('.').map(|(_, extension)| extension) {
        Some("csv") => Some(","),
        Some("tsv") => Some("\t"),
        Some("jsonl" | "ndjson") => None,
        _ => {
            let error = Error::new("its extension names no format of tables");
            let hint = "the formats are `.csv`, `.tsv` and `.jsonl`, with or without `.gz`";
            return Err(about("write", path, error.hint(hint)));
        }
    };
    let columns = columns(table)?;
    let encode = |count| {
        delimiter.map_or_else(|| json_lines(&columns, count), |mark| delimited(&columns, count, mark))
    };
    let count = columns[0].1.len();
    if count == 0 && delimiter.is_none() {
        return Err(about(
            "write",
            path,
            Error::new("JSON Lines cannot hold a table without rows").hint("`.csv` can"),
        ));
    }
    let text = encode(count)?;
    // Numbers always read back, so without text only the names are in question.
    let has_text = columns.iter().flat_map(|column| &column.1).any(|cell| matches!(cell, Cell::Text(_)));
    let doubt = if has_text {
        misreading(&columns, &text, path)
    } else {
        misreading(&columns, &encode(count.min(2))?, path)
    };
    limits::check()?;
    write_atomically(path, |out| match unpacked {
        None => Ok(out.write_all(text.as_bytes())?),
        Some(_) => {
            let mut packer = GzEncoder::new(out, Compression::default());
            Ok(packer.write_all(text.as_bytes()).and_then(|()| packer.try_finish())?)
        }
    })?;
    let hint = if delimiter.is_some() {
        "`.jsonl` keeps spaces and any names"
    } else {
        "`.csv` marks such a cell as text"
    };
    Ok(doubt.map(|doubt| Error::new(doubt).hint(hint)))
}

/// One column or more, of one length.
fn columns(table: &Value) -> Result<Vec<Column>> {
    let refuse = |cause: String| Error::new(format!("`writeTable` {cause}"));
    let Value::Hash(hash) = table.head()? else {
        return Err(refuse(format!("needs a hash of columns, but was given {}", table.described())));
    };
    let mut columns: Vec<Column> = Vec::new();
    for (key, column) in hash.iter() {
        let Key::Str(name) = key else {
            return Err(refuse(format!(
                "needs strings as the names of columns, but was given {}",
                key.value().described()
            )));
        };
        let Some(values) = list::of_vector(column)? else {
            return Err(refuse(format!(
                "needs a vector or a list as the column `{name}`, but was given {}",
                column.described()
            )));
        };
        let cell = |(row, value): (usize, &Value)| {
            cell(value)?.ok_or_else(|| {
                refuse(format!(
                    "needs real numbers, Booleans or strings, but row {row} of the column `{name}` is {}",
                    value.described()
                ))
            })
        };
        if let Some((first, cells)) = columns.first().filter(|first| first.1.len() != values.len()) {
            let lengths = format!("`{first}` has {} and `{name}` has {}", cells.len(), values.len());
            return Err(refuse(format!("needs columns of one length, but {lengths}")));
        }
        columns.push((Arc::from(&**name), (1..).zip(&values).map(cell).collect::<Result<_>>()?));
    }
    if columns.is_empty() { Err(refuse("was given a table without columns".into())) } else { Ok(columns) }
}

fn cell(value: &Value) -> Result<Option<Cell>> {
    Ok(match value.settled()? {
        Value::Int(n) => Some(Cell::Int(n)),
        exact @ (Value::Big(_) | Value::Ratio(_)) => Some(Cell::Exact(exact.to_rational()?.into())),
        truth @ (Value::True | Value::False) => Some(Cell::Bool(truth.to_bool()?)),
        Value::Str(text) => Some(Cell::Text(text.to_string())),
        Value::Char(c) => Some(Cell::Text(c.get().into())),
        other => other.as_real().map(Cell::Float),
    })
}

fn json_lines(columns: &[Column], count: usize) -> Result<String> {
    let mut pace = Pace::default();
    let line = |row: usize| {
        let members = columns.iter().map(|(name, cells)| (name.clone(), Datum::Cell(cells[row].clone())));
        pace.step().map(|()| Datum::Object(members.collect()).json() + "\n")
    };
    (0..count).map(line).collect()
}

fn delimited(columns: &[Column], count: usize, delimiter: &str) -> Result<String> {
    let is_word = |cell: &Cell| cell.text().is_some_and(|text| !is_literal(text.trim()));
    let is_plain = |(_, cells): &Column| {
        cells.iter().any(is_word) && !is_mostly_numbers(cells.iter().filter_map(Cell::text))
    };
    let is_plainly_text: Vec<bool> = columns.iter().map(is_plain).collect();
    let names = columns.iter().map(|(name, _)| field(name, is_any_number(name)));
    let (mut text, mut pace) = (Vec::from_iter(names).join(delimiter) + "\n", Pace::default());
    for row in 0..count {
        pace.step()?;
        // A reader would skip it.
        let is_blank = columns.iter().all(|(_, cells)| cells[row].text() == Some(""));
        for (place, (_, cells)) in columns.iter().enumerate() {
            text += &match &cells[row] {
                Cell::Text(text) => field(text, (is_blank || !is_plainly_text[place]) && is_literal(text)),
                Cell::Int(n) => n.to_string().into(),
                Cell::Exact(q) => q.to_string().into(),
                Cell::Float(x) => float_text(*x).into(),
                Cell::Bool(truth) => if *truth { "True" } else { "False" }.into(),
            };
            text += if place + 1 == columns.len() { "\n" } else { delimiter };
        }
    }
    Ok(text)
}

/// A text with the mark and the quotes that it needs.
fn field(text: &str, is_marked: bool) -> Cow<'_, str> {
    let text: Cow<str> = if is_marked || is_hazard(text) { format!("'{text}").into() } else { text.into() };
    if text.contains(QUOTED) { format!("\"{}\"", text.replace('"', "\"\"")).into() } else { text }
}

/// What a reader, which forgives much in the files that people save, would make otherwise of the names and strings.
fn misreading(columns: &[Column], text: &str, path: &Path) -> Option<String> {
    let found = match Source::of(text.as_bytes(), path).and_then(|source| source.columns()) {
        Ok((found, _)) => found,
        Err(error) => return Some(format!("`readTable` will refuse it: {error}")),
    };
    columns.iter().find_map(|(name, cells)| {
        let Some(found) = found.get(name) else {
            return Some(format!("`readTable` will not find the column `{name}`"));
        };
        let differs = |(row, cell): (usize, &Cell)| {
            cell.text().is_some() && !matches!(found.get(row), Some(Datum::Cell(read)) if read == cell)
        };
        let row = cells.iter().enumerate().position(differs)?;
        Some(format!(
            "`readTable` will not give back {} in row {} of the column `{name}`",
            cells[row].value().brief(),
            row + 1
        ))
    })
}
