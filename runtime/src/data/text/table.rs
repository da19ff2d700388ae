//! Tables of named columns, whose cells may be text.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::mark::{is_literal, is_mostly_numbers, unmark};
use super::number::{is_any_number, is_disguised_number};
use super::{
    Cell, Entry, Grid, Line, Notation, Typing, decode_text, is_missing, is_number, spaces, type_column,
};
use crate::limits::{self, Pace};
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
    /// The columns that [`Typing::Strict`] would read otherwise, each with a cell that is the reason.
    pub untyped: Vec<(String, String)>,
    /// Warnings of lines that were not taken as rows, though they may be.
    pub doubts: Vec<Error>,
}

impl Table {
    /// Reads the unpacked bytes of the file `name`, whose cells are separated by commas, semicolons, tabs, bars or spaces.
    pub fn parse(bytes: &[u8], name: &Path, typing: Typing) -> Result<Table> {
        let mut grid = Grid::from_bytes(bytes.into(), name)?;
        let text = decode_text(bytes.into())?.replace("\r\n", "\n").replace('\r', "\n");
        let lower = name.to_string_lossy().to_lowercase();
        let is_named_delimited =
            [".csv", ".tsv"].iter().any(|end| lower.trim_end_matches(".gz").ends_with(end));
        if typing != Typing::ByCell
            && grid.width() == 1
            && let Some(tabbed) = spaces::tabbed(text.trim_end_matches(['\x1a', '\0']), is_named_delimited)
        {
            grid = Grid::from_bytes(tabbed.into(), name)?;
        }
        Table::of(&grid, &text, typing)
    }

    fn of(grid: &Grid, text: &str, typing: Typing) -> Result<Table> {
        let (header, lines) = header_and_rows(grid, text)?;
        let mut columns = names(&header)?;
        let model = match lines.first() {
            Some(first) if has_labels(&header, &lines, text, grid.delimiter()) => {
                columns.insert(0, String::new());
                first
            }
            _ => &header,
        };
        let notation = Notation::infer(lines.iter().flat_map(|line| line.cells()), grid.delimiter());
        let mut pace = Pace::default();
        let row = |line: &Line| {
            line.check_width(model)?;
            let cell = |(column, text)| {
                pace.step()?;
                notation.cell(text).map_err(|error| line.locate(column, error))
            };
            line.cells().take(columns.len()).enumerate().map(cell).collect()
        };
        let rows = lines.iter().map(row).collect::<Result<_>>()?;
        let mut table =
            Table { rows, columns, untyped: Vec::new(), doubts: doubts(grid, text, &header, &lines) };
        table.check_disguised_numbers(&lines)?;
        if let Some(last) = lines.last().filter(|_| table.ends_in_totals()) {
            let error = Error::new(format!("line {} holds the totals of the rows above it", last.number));
            return Err(error.hint("remove it, or give it another name if it is a row like the others"));
        }
        if typing != Typing::ByCell {
            table.type_columns(&lines, &notation, typing)?;
        }
        if typing.is_strict() {
            let cells = table.rows.iter_mut().flatten();
            let texts = cells.filter_map(|cell| if let Cell::Text(text) = cell { Some(text) } else { None });
            table.columns.iter_mut().chain(texts).for_each(unmark);
        }
        Ok(table)
    }

    fn type_columns(&mut self, lines: &[Line], notation: &Notation, typing: Typing) -> Result<()> {
        let mut texts: Vec<_> = lines.iter().map(Line::cells).collect();
        for (column, name) in self.columns.iter().enumerate() {
            limits::check()?;
            let cells = self.rows.iter_mut().map(|row| std::mem::replace(&mut row[column], Cell::Int(0)));
            let texts = texts.iter_mut().map(|texts| texts.next().unwrap_or_default());
            let mut entries: Vec<Entry> = texts.zip(cells).map(|(text, cell)| Entry { text, cell }).collect();
            // Among other text, what looks like Fortran's `1d-3` is rather a name.
            let is_value = |text: &str| is_missing(text) || notation.fortran(text).is_some();
            if entries.iter().all(|entry| entry.cell.text().is_none_or(is_value)) {
                for entry in &mut entries {
                    if let Some(x) = entry.cell.text().and_then(|text| notation.fortran(text)) {
                        entry.cell = Cell::Float(x);
                    }
                }
            }
            // Programs seldom look at the labels of rows, which have no name.
            if let Some(place) = type_column(&mut entries, typing).filter(|_| !name.is_empty()) {
                self.untyped.push((name.clone(), entries[place].text.into()));
            }
            if typing == Typing::Uniform
                && let Some(place) = spoiler(&entries)
            {
                let (line, text) = (lines[place].number, entries[place].cell.value().brief());
                let doubt = format!(
                    "the column `{name}` is read as text, since line {line} has {text} among its numbers"
                );
                self.doubts.push(Error::new(doubt).hint("a missing number is an empty cell or `NA`"));
            }
            self.rows.iter_mut().zip(entries).for_each(|(row, entry)| row[column] = entry.cell);
        }
        Ok(())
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
        let is_sum = |column: usize| {
            let parts = || others.iter().filter_map(|row| row[column].nearest_float());
            let (sum, size) = (parts().sum::<f64>(), parts().map(f64::abs).sum::<f64>());
            last[column].nearest_float().is_some_and(|total| (total - sum).abs() < TOTAL_ROUNDING * size)
        };
        others.len() > 1
            && last.iter().filter_map(Cell::text).any(is_total_label)
            && (0..last.len()).any(is_sum)
    }
}

/// The place of the first word in a column of text that is mostly numbers.
fn spoiler(column: &[Entry]) -> Option<usize> {
    let place = column.iter().position(|entry| entry.cell.text().is_some_and(|text| !is_literal(text)))?;
    is_mostly_numbers(column.iter().map(|entry| entry.text)).then_some(place)
}

pub(super) fn is_total_label(text: &str) -> bool {
    TOTAL_LABELS.iter().any(|label| text.trim_end_matches(':').eq_ignore_ascii_case(label))
}

/// The line of names and those under it, without titles and comments.
fn header_and_rows<'a>(grid: &'a Grid, text: &str) -> Result<(Line<'a>, Vec<Line<'a>>)> {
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
    let is_savetxt = |line: &mut Line| is_spaced_comment(line) && line.filled() == width;
    let is_data = first.cells().any(is_any_number);
    // R's one name above labels and one column looks like a title.
    let is_single_name = |line: &mut Line| {
        let is_quoted = |line: &Line| is_quoted(line, text);
        width == 2 && is_quoted(line) && is_quoted(&first) && first.cells().any(is_measurement)
    };
    if let Some(header) = above.take_if(|line| is_data && (is_savetxt(line) || is_single_name(line))) {
        rows.insert(0, first);
        return Ok((header, rows));
    }
    if first.cells().take(first.filled()).all(is_any_number) {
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

/// Whether each row starts with a label that has no cell in the header, as R's `write.table` writes them.
fn has_labels(header: &Line, rows: &[Line], text: &str, delimiter: u8) -> bool {
    let mut seen = FxHashSet::default();
    let labels = || rows.iter().filter_map(|row| row.cells().next());
    // A comma could as well be a decimal mark or stand in a text.
    let is_evident = rows.first().is_some_and(|row| is_quoted(row, text) && is_quoted(header, text))
        || (delimiter != b',' && rows.len() > 1 && !labels().any(is_number))
        || (delimiter != b','
            && rows.len() > 1
            && (1..).zip(labels()).all(|(n, label)| label.parse() == Ok(n)));
    let width = header.filled() + 1;
    header.cells().len() < width
        && header.cells().all(|name| !name.is_empty())
        && rows.first().is_some_and(|row| row.filled() == width)
        && rows.iter().all(|row| row.cells().len() == width)
        && is_evident
        && labels().all(|label| seen.insert(label))
}

fn is_quoted(line: &Line, text: &str) -> bool {
    text.lines().nth(line.number - 1).is_some_and(|line| line.starts_with('"'))
}

/// Whether a text is a number that is unlikely to name a column, as a year does.
fn is_measurement(text: &str) -> bool {
    is_any_number(text)
        && text.contains(|c: char| c.is_ascii_digit())
        && !matches!(text.parse(), Ok(1800..2200))
}

/// Warnings of the lines that are no `rows`, but may have been meant as such.
fn doubts(grid: &Grid, text: &str, header: &Line, rows: &[Line]) -> Vec<Error> {
    let (width, last) = (header.filled(), rows.last().map_or(0, |row| row.number));
    let is_row = |number: usize| rows.binary_search_by_key(&number, |row| row.number).is_ok();
    let skipped = |mut lines: Vec<usize>, what: &str, hint: &str| {
        lines.retain(|&number| number > header.number);
        let subject = match lines[..] {
            [] => return None,
            [only] => format!("line {only} is"),
            [first, ref more @ ..] => format!("line {first} and {} more are", more.len()),
        };
        Some(Error::new(format!("{subject} skipped as {what}")).hint(hint))
    };
    let mut blank = grid.bare_lines.clone();
    // In one column, a spreadsheet writes a missing value as an empty line.
    if grid.width() == 1 && rows.first().is_some_and(|row| row.number == header.number + 1) {
        let lines = (1..last).zip(text.lines());
        blank.extend(lines.filter(|(_, line)| line.trim().is_empty()).map(|(number, _)| number));
    }
    let is_like_row = |line: &Line| width > 1 && line.filled() == width && line.cells().any(is_any_number);
    let comments = grid.lines().filter(|line| !is_row(line.number) && is_like_row(line));
    let has_no_names =
        !is_spaced_comment(header) && header.cells().next() != Some("") && header.cells().any(is_measurement);
    let doubts = [
        has_no_names.then(|| {
            Error::new(format!(
                "line {} holds a number, but is taken as the names of the columns",
                header.number
            ))
            .hint("if it is a row, add a line of names above it")
        }),
        skipped(blank, "blank", "write `NA` in the cells of a row whose values are all missing"),
        skipped(comments.map(|line| line.number).collect(), "a comment", "a row cannot start with `# `"),
    ];
    doubts.into_iter().flatten().collect()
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
