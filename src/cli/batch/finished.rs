//! Checks that the results in a folder are of the table at hand.
//!
//! A result's line holds its row's cells, so the lines themselves say which table they are of, and nothing needs to
//! be rewritten or agreed between shards when the table grows. A row that has no result is free to change.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use egic_compiler::Diagnostic;
use egic_runtime::data::rows::results::{Line, Status, damaged, files, is_own, stored};
use egic_runtime::data::rows::{Datum, Source};
use egic_runtime::data::{Cell, Typing};
use egic_runtime::{Error, Result};

use super::manifest::{ELSEWHERE, FirstRows};

/// The table at hand.
pub(super) struct Check<'a> {
    pub source: &'a Source,
    pub rows: &'a [Datum],
    pub typed: bool,
}

/// For each column whose cells have another type than when they were computed, the first such row and its change.
type Retyped = BTreeMap<String, (usize, String)>;

impl Check<'_> {
    /// An error if a row with a result has changed, and a warning if only the types of its cells have.
    pub fn folder(&self, folder: &Path, first: Option<&FirstRows>) -> Result<Option<Diagnostic>> {
        let (mut retyped, mut without_cells) = (Retyped::new(), Vec::new());
        for file in files(folder)?.into_iter().filter(|file| is_own(file)) {
            for (place, bytes) in (1..).zip(BufReader::new(File::open(&file)?).split(b'\n')) {
                let bytes = bytes?;
                // A torn or damaged line is for its own shard to deal with.
                let Ok(Line { row, status: Status::Ok, cells, typed, .. }) = serde_json::from_slice(&bytes)
                else {
                    continue;
                };
                let now = self.rows.get(row.wrapping_sub(1)).ok_or_else(|| {
                    different(format!(
                        "row {row} has a result, but the table ends at row {}",
                        self.rows.len()
                    ))
                })?;
                match cells {
                    Some(cells) if cells.get() == now.json() => {}
                    Some(cells) => self.compare(row, &stored(cells)?, typed, &mut retyped)?,
                    None if first.is_some_and(|first| row <= first.count) => without_cells.push(row),
                    None => return Err(damaged(place, &file)),
                }
            }
        }
        if let Some(first) = first.filter(|_| !without_cells.is_empty()) {
            let then = self.source.read(Typing::ByCell).map(|table| table.rows).unwrap_or_default();
            if then.len() < first.count || !first.are(&then[..first.count]) {
                return Err(different(format!("its first {} rows are not as they were", first.count)));
            }
            without_cells
                .into_iter()
                .try_for_each(|row| self.compare(row, &then[row - 1], false, &mut retyped))?;
        }
        let changes: Vec<String> = retyped.into_values().map(|(_, change)| change).collect();
        Ok((!changes.is_empty()).then(|| {
            let message = format!("finished rows were computed with other types: {}", changes.join("; "));
            Diagnostic::warning(message)
                .note("a cell's type follows from its whole column, and the results of those rows are kept")
                .hint("give another folder to `--out` to compute all rows alike")
        }))
    }

    /// Compares a row with what it was `then`, when it was computed with `--typed` or not.
    fn compare(&self, row: usize, then: &Datum, typed: bool, retyped: &mut Retyped) -> Result<()> {
        let (then, now) = (then.sorted_members(), self.rows[row - 1].sorted_members());
        for (these, those, verb) in [(&then, &now, "lost"), (&now, &then, "gained")] {
            let is_alone = |name: &str| those.binary_search_by_key(&name, |member| member.0).is_err();
            if let Some((name, _)) = these.iter().find(|(name, _)| is_alone(name)) {
                return Err(different(format!("row {row} has {verb} the column `{name}`")));
            }
        }
        for ((name, then), (_, now)) in then.into_iter().zip(now).filter(|(a, b)| !is_same(a.1, b.1)) {
            let brief = |datum: &Datum| datum.json().chars().take(40).collect::<String>();
            let change = format!("`{name}` of row {row} was {} and is now {}", brief(then), brief(now));
            if !is_retyped(then, now) {
                return Err(different(change));
            } else if typed != self.typed {
                let error =
                    format!("it was begun {} `--typed`: {change}", if typed { "with" } else { "without" });
                return Err(Error::new(error).hint(ELSEWHERE));
            } else if retyped.get(name).is_none_or(|(first, _)| row < *first) {
                retyped.insert(name.into(), (row, change));
            }
        }
        Ok(())
    }
}

/// Whether both have one form in the results, but for the order of members.
fn is_same(a: &Datum, b: &Datum) -> bool {
    match (a, b) {
        (Datum::List(a), Datum::List(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b)),
        (Datum::Object(_), Datum::Object(_)) => {
            let (a, b) = (a.sorted_members(), b.sorted_members());
            a.len() == b.len() && a.into_iter().zip(b).all(|(a, b)| a.0 == b.0 && is_same(a.1, b.1))
        }
        _ => a.json() == b.json(),
    }
}

fn is_retyped(then: &Datum, now: &Datum) -> bool {
    match (then, now) {
        (Datum::Cell(then), Datum::Cell(now)) => then.is_retyped(now),
        (Datum::Null, other) | (other, Datum::Null) => is_same(other, &Datum::Cell(Cell::Float(f64::NAN))),
        _ => false,
    }
}

fn different(cause: String) -> Error {
    Error::new(format!("it holds the results of a different table: {cause}"))
        .hint("rows can be added at the end of the table; for other changes, give another folder to `--out`")
}
