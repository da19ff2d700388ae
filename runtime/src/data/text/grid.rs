//! Cuts a file into lines of cells.

use std::collections::BTreeMap;
use std::path::Path;

use csv::StringRecord;

use super::encoding::{decode_text, refuse_workbook};
use super::{delimiter, gunzip};
use crate::limits::{self, Pace};
use crate::{Error, Result};

/// A line put after the text. If it does not come out as a line, a quotation is still open.
const SENTINEL: &str = "\0";

/// In a table of one column, this is how pandas and Python's `csv` tell a missing value from a blank line.
const EMPTY_CELL: &str = "\"\"\n";

/// The cells of a file, without its blank lines and without empty columns at the left.
pub(in crate::data) struct Grid {
    /// Every cell, trimmed, line after line.
    cells: StringRecord,
    /// For each line, its number and the range of its cells.
    lines: Vec<(usize, std::ops::Range<usize>)>,
    /// The numbers of the lines of bare delimiters, such as `,,`, that stand between other lines. They are left out.
    pub bare_lines: Vec<usize>,
    /// The number of empty columns at the left.
    margin: usize,
    delimiter: u8,
    /// Whether the file's name promises tabs.
    named_tsv: bool,
}

/// One line of a [`Grid`].
pub(in crate::data) struct Line<'a> {
    grid: &'a Grid,
    /// Its number in the file, from 1.
    pub number: usize,
    cells: std::ops::Range<usize>,
}

impl Grid {
    /// Reads Unicode text, which may be gzip, from the bytes of the file or pipe `path`.
    pub fn from_bytes(bytes: Vec<u8>, path: &Path) -> Result<Grid> {
        let bytes = gunzip(bytes)?;
        limits::reserve((bytes.len() as u64).saturating_mul(3), || "the table".into())?;
        refuse_workbook(&bytes)?;
        let text = decode_text(bytes)?;
        let mut text = text.trim_end_matches(['\x1a', '\0']).replace("\r\n", "\n").replace('\r', "\n");
        if text.contains('\0') {
            return Err(Error::new("it holds binary data, not text"));
        }
        let delimiter = delimiter::settle(&mut text);
        text += "\n";
        text += SENTINEL;
        let named_tsv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("tsv"));
        let mut grid = Grid {
            cells: StringRecord::new(),
            lines: Vec::new(),
            bare_lines: Vec::new(),
            margin: 0,
            delimiter,
            named_tsv,
        };
        grid.fill(&text)?;
        Ok(grid)
    }

    fn fill(&mut self, text: &str) -> Result<()> {
        let (mut reader, mut record) = (delimiter::reader(text, self.delimiter), StringRecord::new());
        let (mut margin, mut is_one_column, mut pace) = (usize::MAX, true, Pace::default());
        while reader.read_record(&mut record).map_err(|error| Error::new(error.to_string()))? {
            pace.step()?;
            // The reader's position is that of any empty lines before the record.
            let (line, start) =
                record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
            let rest = text[start..].trim_start_matches('\n');
            let number = line + (text.len() - start - rest.len());
            if record.as_slice() == SENTINEL {
                break;
            } else if record.as_slice().ends_with(SENTINEL) {
                return Err(Error::new(format!("a `\"` on line {number} is never closed")));
            }
            is_one_column &= record.len() == 1;
            match record.iter().position(|cell| !tidy(cell).is_empty()) {
                Some(blank) => margin = margin.min(blank),
                None if rest.starts_with(EMPTY_CELL) && !self.lines.is_empty() => {}
                None => {
                    self.bare_lines.extend((record.len() > 1 && !self.lines.is_empty()).then_some(number));
                    continue;
                }
            }
            let start = self.cells.len();
            record.iter().for_each(|cell| self.cells.push_field(tidy(cell)));
            self.lines.push((number, start..self.cells.len()));
        }
        if !is_one_column {
            self.lines.retain(|(_, cells)| cells.len() > 1 || !self.cells[cells.start].is_empty());
        }
        self.bare_lines.retain(|number| self.lines.last().is_some_and(|(last, _)| number < last));
        self.margin = margin;
        Ok(())
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let line = |(number, cells): &(usize, std::ops::Range<usize>)| Line {
            grid: self,
            number: *number,
            cells: cells.start + self.margin..cells.end,
        };
        self.lines.iter().map(line)
    }

    pub fn delimiter(&self) -> u8 {
        self.delimiter
    }

    /// The commonest number of columns, leaving out comments and any lines of one cell at the top.
    pub fn width(&self) -> usize {
        let widths = self.lines().filter(|line| !line.is_comment()).map(|line| line.filled());
        commonest(widths.skip_while(|&width| width <= 1)).unwrap_or(1)
    }

    /// An error if what were taken for two columns of integers may be one column with decimal commas.
    pub fn check_single_column(&self, above: Option<&Line>, lines: &[Line]) -> Result<()> {
        let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let is_pair = |line: &Line| match line.cells().collect::<Vec<_>>()[..] {
            [whole, fraction] => digits(whole.trim_start_matches('-')) && digits(fraction),
            _ => false,
        };
        let zero_first =
            |line: &Line| line.cells().nth(1).is_some_and(|cell| cell.len() > 1 && cell.starts_with('0'));
        if self.delimiter == b','
            && lines.iter().all(is_pair)
            && (self.named_tsv
                || above.is_some_and(|line| line.cells.len() == 1)
                || lines.iter().any(zero_first))
            && let Some(line) = lines.first()
        {
            let text = line.cells().collect::<Vec<_>>().join(",");
            return Err(Error::new(format!("`{text}` on line {} could be one number or two", line.number))
                .hint("write decimals with a point, or separate two columns with `;`"));
        }
        Ok(())
    }
}

impl<'a> Line<'a> {
    pub fn cells(&self) -> impl DoubleEndedIterator<Item = &'a str> + ExactSizeIterator + use<'a> {
        let cells = &self.grid.cells;
        self.cells.clone().map(|at| &cells[at])
    }

    /// The number of cells up to the last that is not empty.
    pub fn filled(&self) -> usize {
        self.cells().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether it starts with `#`, other than as a spreadsheet's error value does.
    pub fn is_comment(&self) -> bool {
        let rest = self.cells().next().and_then(|cell| cell.strip_prefix('#'));
        rest.is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_uppercase()))
    }

    /// An error unless it has a cell for each column of `model`, and nothing beyond them.
    pub fn check_width(&self, model: &Line) -> Result<()> {
        let (width, found) = (model.filled(), self.filled());
        if found <= width && self.cells.len() >= width {
            return Ok(());
        }
        let cells = if found == 1 { "cell" } else { "cells" };
        Err(Error::new(format!(
            "line {} has {found} {cells}, but line {} has {width}",
            self.number, model.number
        )))
    }

    /// Adds the place of a cell to an error.
    pub fn locate(&self, column: usize, error: Error) -> Error {
        let column = self.grid.margin + column + 1;
        let located = Error::new(format!("line {}, column {column}: {error}", self.number));
        error.remedy().into_iter().fold(located, Error::hint)
    }
}

/// A cell without the space around it, and without quotes that a space hid from the reader.
fn tidy(cell: &str) -> &str {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}');
    let quoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|inside| cell.starts_with(' ') && !inside.contains('"')).unwrap_or(trimmed)
}

/// The commonest number, or the greatest of several.
pub(in crate::data) fn commonest(numbers: impl Iterator<Item = usize>) -> Option<usize> {
    let mut counts = BTreeMap::new();
    numbers.for_each(|number| *counts.entry(number).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(number, _)| number)
}
