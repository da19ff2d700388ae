//! Tables of named columns, whose cells may be text.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::number::is_disguised_number;
use super::{Cell, Grid, Line, Notation, is_number};
use crate::data::about;
use crate::limits::Pace;
use crate::{Error, Result};

/// How a spreadsheet's last row is labelled if it holds the sums of the others.
const TOTAL_LABELS: [&str; 7] = ["total", "totals", "grand total", "totale", "sum", "summe", "gesamt"];

/// How far such a sum may have been rounded, as a share of the sum of the magnitudes.
const TOTAL_ROUNDING: f64 = 1e-3;

/// A table whose first row, after any titles, names its columns. It can be shared between threads.
pub struct Table {
    /// The names of the columns, all different.
    pub columns: Vec<String>,
    /// The rows that are not blank, each with a cell for each column.
    pub rows: Vec<Vec<Cell>>,
}

impl Table {
    /// Reads a file whose cells are separated by commas, semicolons, tabs or bars.
    pub fn read(path: &Path) -> Result<Table> {
        Grid::read(path, false).and_then(|grid| Table::of(&grid)).map_err(|error| about("read", path, error))
    }

    fn of(grid: &Grid) -> Result<Table> {
        let (header, lines) = header_and_rows(grid)?;
        let columns = names(&header)?;
        let notation = Notation::infer(lines.iter().flat_map(|line| line.cells()), grid.delimiter());
        let mut pace = Pace::default();
        let row = |line: &Line| {
            line.check_width(&header)?;
            let cell = |(column, text)| {
                pace.step()?;
                notation.cell(text).map_err(|error| line.locate(column, error))
            };
            line.cells().take(columns.len()).enumerate().map(cell).collect()
        };
        let table = Table { rows: lines.iter().map(row).collect::<Result<_>>()?, columns };
        table.check_disguised_numbers(&lines)?;
        match lines.last() {
            Some(last) if table.ends_in_totals() => {
                let error = Error::new(format!("line {} holds the totals of the rows above it", last.number));
                Err(error.hint("remove it, or give it another name if it is a row like the others"))
            }
            _ => Ok(table),
        }
    }

    /// An error if a cell such as `(2.5)` would arrive as text, though the rest of its column are numbers.
    fn check_disguised_numbers(&self, lines: &[Line]) -> Result<()> {
        for column in 0..self.columns.len() {
            let cells = || self.rows.iter().map(|row| &row[column]);
            let texts = || cells().zip(lines).filter_map(|(cell, line)| Some((cell.text()?, line)));
            let filled = || texts().filter(|(text, _)| !text.is_empty());
            if let Some((text, line)) = filled().next()
                && filled().all(|(text, _)| is_disguised_number(text))
                && cells().any(|cell| cell.text().is_none())
            {
                let error = Error::new(format!("`{text}` stands among numbers, but is not written as one"));
                return Err(line.locate(column, error.hint("write numbers as in `-12.5`")));
            }
        }
        Ok(())
    }

    fn ends_in_totals(&self) -> bool {
        let Some((last, others)) = self.rows.split_last() else { return false };
        let is_label = |text: &str| {
            TOTAL_LABELS.iter().any(|label| text.trim_end_matches(':').eq_ignore_ascii_case(label))
        };
        let is_sum = |column: usize| {
            let parts = || others.iter().filter_map(|row| row[column].nearest_float());
            let (sum, size) = (parts().sum::<f64>(), parts().map(f64::abs).sum::<f64>());
            last[column].nearest_float().is_some_and(|total| (total - sum).abs() < TOTAL_ROUNDING * size)
        };
        others.len() > 1 && last.iter().filter_map(Cell::text).any(is_label) && (0..last.len()).any(is_sum)
    }
}

/// The line of names and those under it, without titles and comments.
fn header_and_rows(grid: &Grid) -> Result<(Line<'_>, Vec<Line<'_>>)> {
    let width = grid.width();
    // A `#` may also start a cell, as in `#ff8800`, or be the name of a column.
    let is_comment = |line: &Line| {
        is_spaced_comment(line)
            || (line.is_comment() && (line.filled() > width || line.cells().len() < width))
    };
    let mut lines =
        grid.lines().filter(|line| !is_comment(line)).skip_while(|line| line.filled() == 1 && width > 1);
    let first = lines.next().ok_or_else(|| Error::new("it is empty"))?;
    let mut rows: Vec<Line> = lines.collect();
    let mut above = grid.lines().take_while(|line| line.number < first.number).last();
    // `numpy.savetxt` writes the names as a comment.
    if first.cells().any(is_number)
        && let Some(header) = above.take_if(|line| is_spaced_comment(line) && line.filled() == width)
    {
        rows.insert(0, first);
        return Ok((header, rows));
    }
    if first.cells().take(first.filled()).all(is_number) {
        grid.check_single_column(above.as_ref(), &rows)?;
        let error = Error::new(format!("line {} holds numbers, not the names of columns", first.number));
        return Err(error.hint("add a first row that names each column"));
    }
    // What looks like titles and a header alone is one column with a delimiter in its last cell.
    if let Some(title) = above.filter(|line| rows.is_empty() && !is_comment(line)) {
        first.check_width(&title)?;
    }
    Ok((first, rows))
}

fn is_spaced_comment(line: &Line) -> bool {
    line.cells().next().is_some_and(|cell| cell.starts_with("# ") || (cell == "#" && line.filled() == 1))
}

fn names(header: &Line) -> Result<Vec<String>> {
    let mut names: Vec<&str> = header.cells().take(header.filled()).collect();
    if let Some(first) = names.first_mut() {
        *first = first.strip_prefix("# ").unwrap_or(first).trim_start();
    }
    let mut seen = FxHashSet::default();
    match names.iter().position(|name| !seen.insert(name)) {
        Some(column) => {
            Err(header.locate(column, Error::new(format!("a second column is named `{}`", names[column]))))
        }
        None => Ok(names.into_iter().map(String::from).collect()),
    }
}
