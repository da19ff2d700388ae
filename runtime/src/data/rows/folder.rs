//! A batch's folder as a table: the cells of each row beside its result.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::value::RawValue;

use super::columns::{Columns, by_name};
use super::results::{FORMAT, Line, MANIFEST, Status, damaged, files, is_own};
use super::{Datum, json_lines};
use crate::data::{Cell, Entry, Typing, type_column};
use crate::limits::{self, Pace};
use crate::{Error, Result};

/// The column of the results that are not hashes.
const VALUE: &str = "value";

/// The columns, and warnings of the rows that lack something.
pub(super) fn columns(folder: &Path) -> Result<(Columns, Vec<Error>)> {
    check_format(folder)?;
    let mut texts = Vec::new();
    for file in files(folder)?.into_iter().filter(|file| is_own(file)) {
        limits::reserve(file.metadata()?.len().saturating_mul(8), || "the table".into())?;
        texts.push((fs::read(&file)?, file));
    }
    let (mut latest, mut pace) = (BTreeMap::new(), Pace::default());
    for (bytes, file) in &texts {
        // A line without its end is torn, or still being written.
        let whole = bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"));
        for (number, line) in (1..).zip(whole) {
            pace.step()?;
            let line: Line = serde_json::from_slice(line).map_err(|_| damaged(number, file))?;
            latest.insert(line.row, line);
        }
    }
    let lines: Vec<Line> = latest.into_values().collect();
    if lines.is_empty() {
        return Err(Error::new("its batch has no results yet"));
    }

    let mut table = members(lines.iter().map(|line| line.cells))?;
    if !lines.iter().all(|line| line.typed) {
        table.values_mut().for_each(|column| type_words(column));
    }
    let mut results = members(lines.iter().map(|line| line.value))?;
    if results.is_empty() {
        results.insert(VALUE.into(), lines.iter().map(|_| Datum::Null).collect());
    }
    let numbers = lines
        .iter()
        .any(|line| line.cells.is_none())
        .then(|| ("row".into(), lines.iter().map(|line| Datum::Cell(Cell::Int(line.row as i64))).collect()));
    for (mut name, column) in numbers.into_iter().chain(results) {
        while table.contains_key(&name) {
            name = format!("result.{name}").into();
        }
        table.insert(name, column);
    }
    Ok((table, doubts(&lines)))
}

fn check_format(folder: &Path) -> Result<()> {
    if !folder.join(MANIFEST).exists() {
        return Err(Error::new(format!("it is a folder, but has no `{MANIFEST}` as that of a batch does")));
    }
    let manifest: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.join(MANIFEST))?).unwrap_or_default();
    match manifest["format"].as_u64() {
        None => Err(Error::new(format!("its `{MANIFEST}` is damaged"))),
        Some(format) if format > FORMAT.into() => Err(Error::new("a newer egic wrote it")),
        Some(_) => Ok(()),
    }
}

/// The columns of the objects that the lines have in one field.
fn members<'a>(fields: impl Iterator<Item = Option<&'a RawValue>>) -> Result<Columns> {
    let mut pace = Pace::default();
    let row = |field: Option<&'a RawValue>| match pace.step().map(|()| field)? {
        None => Ok((Datum::Null, Vec::new())),
        Some(json) if json.get().starts_with('{') => json_lines::object(json, 0),
        Some(json) => {
            Ok((Datum::Object(vec![(VALUE.into(), json_lines::datum(json, 0)?)]), vec![json.get()]))
        }
    };
    let (rows, texts) = fields.map(row).collect::<Result<_>>()?;
    by_name(json_lines::typed(rows, texts, Typing::Uniform).rows)
}

/// Without `--typed`, a job got `True` and `NA` as strings. This types a column that has only strings.
fn type_words(column: &mut [Datum]) {
    fn entry(datum: &Datum) -> Option<Entry<'_>> {
        let Datum::Cell(cell @ Cell::Text(text)) = datum else { return None };
        Some(Entry { text, cell: cell.clone() })
    }
    let Some(mut entries) = column.iter().map(entry).collect::<Option<Vec<_>>>() else { return };
    type_column(&mut entries, Typing::Uniform);
    let cells: Vec<Cell> = entries.into_iter().map(|entry| entry.cell).collect();
    column.iter_mut().zip(cells).for_each(|(datum, cell)| *datum = Datum::Cell(cell));
}

fn doubts(lines: &[Line]) -> Vec<Error> {
    let rows = |first: usize, count: usize| match count {
        1 => format!("row {first} has"),
        _ => format!("row {first} and {} more have", count - 1),
    };
    let which = |test: fn(&Line) -> bool| {
        let mut found = lines.iter().filter(|line| test(line));
        found.next().map(|first| rows(first.row, 1 + found.count()))
    };
    let last = lines.last().map_or(0, |line| line.row);
    let gap = (1..)
        .zip(lines)
        .find(|(row, line)| line.row > *row)
        .map(|(row, _)| rows(row, last.saturating_sub(lines.len()).max(1)));
    let doubts = [
        which(|line| line.status == Status::Error).map(|rows| {
            Error::new(format!("{rows} failed, and the table has NaN for what is missing")).hint(
                "the folder's results hold each error, and the same `egic batch` tries those rows again",
            )
        }),
        gap.map(|rows| {
            Error::new(format!("{rows} not run yet, and the table is that much shorter"))
                .hint("run the batch to its end, in all its shards")
        }),
        which(|line| line.cells.is_none()).map(|rows| {
            Error::new(format!("{rows} no cells, which format 1 did not keep"))
                .hint("the column `row` has each row's number in the batch's table")
        }),
    ];
    doubts.into_iter().flatten().collect()
}
