//! Reads the numbers in one block of lines, on any thread.

use super::cells::Cells;
use super::heading::is_flag;
use super::layout::Layout;
use super::rows::{Row, Rows, boolean};
use crate::data::text::{Cell, is_missing};
use crate::{Error, Value};

/// How many skipped lines of one kind are remembered.
pub const REMEMBERED: usize = 8;

/// What a block holds. Its lines are counted from 0 at its start.
#[derive(Default)]
pub struct Part {
    pub cells: Cells,
    /// The line of its first row of cells.
    pub first_line: usize,
    /// How many bytes and lines were read. Without a fault, the rest of the block is an open quotation.
    pub done: (usize, usize),
    /// The first lines of bare delimiters.
    pub bare: Vec<usize>,
    /// The first comments that could be rows with a label such as `#fff`.
    pub hashed: Vec<usize>,
    /// In a single column, the first blank lines that follow no other, each with the number of cells before it.
    pub blank: Vec<(usize, usize)>,
    pub fault: Option<Fault>,
}

/// Why a row cannot be read.
pub struct Fault {
    line: usize,
    column: Option<usize>,
    message: String,
    hint: Option<String>,
    /// Whether a layout that was judged from more rows might fit this one.
    pub is_misfit: bool,
}

impl Fault {
    /// The error, if `before` lines come before the block.
    pub fn error(self, before: usize, layout: &Layout) -> Error {
        let line = before + self.line + 1;
        let name =
            self.column.and_then(|column| layout.heading.names.get(column)).filter(|name| !name.is_empty());
        let name =
            name.map(|name| format!(" (`{}`)", name.chars().take(60).collect::<String>().escape_debug()));
        let error = Error::new(match self.column {
            Some(column) => {
                format!("line {line}, column {}{}: {}", column + 1, name.unwrap_or_default(), self.message)
            }
            None => format!("line {line} {}", self.message),
        });
        self.hint.into_iter().fold(error, Error::hint)
    }
}

impl Part {
    pub fn of(text: &str, layout: &Layout) -> Part {
        let (mut rows, mut row) = (Rows::new(text, layout.heading.delimiter), Row::default());
        let mut part = Part::default();
        while part.fault.is_none() && rows.read(&mut row) {
            part.fault = part.take(&row, layout).err().map(|fault| *fault);
        }
        Part { done: rows.done, ..part }
    }

    #[inline]
    fn take(&mut self, row: &Row, layout: &Layout) -> Result<(), Box<Fault>> {
        let Layout { heading, start, end, .. } = *layout;
        let first = match row.first() {
            None if row.is_empty_cell() && end == 1 => 0,
            None => {
                self.skip(row, end == 1);
                return Ok(());
            }
            Some(_) if heading.is_comment(row) => {
                let may_be_label = heading.labels > 0 && row.fields.len() >= end && !row.is_spaced_comment();
                self.hashed.extend((may_be_label && self.hashed.len() < REMEMBERED).then_some(row.line));
                return Ok(());
            }
            Some(first) => first,
        };
        let filled = row.filled() - usize::from(heading.has_flags && is_flag(row.text(row.fields.len() - 1)));
        let leftmost = if heading.labels > 0 { heading.margin } else { start };
        if row.fields.len() < end || filled > end || first < leftmost {
            return Err(misfit(row, first.min(leftmost), filled, layout));
        }
        if self.cells.len() == 0 {
            self.first_line = row.line;
        }
        for (column, field) in (start..).zip(&row.fields[start..end]) {
            if !layout.notation.plain(field.text).is_some_and(|number| self.cells.push(number)) {
                self.take_other(field.text, layout).map_err(|(error, is_misfit)| {
                    let (message, hint) = (error.to_string(), error.remedy().map(String::from));
                    Fault { line: row.line, column: Some(column), message, hint, is_misfit }
                })?;
            }
        }
        Ok(())
    }

    /// Adds a cell of any form. The error comes with whether it is a misfit.
    #[inline(never)]
    fn take_other(&mut self, text: &str, layout: &Layout) -> Result<(), (Error, bool)> {
        let notation = &layout.notation;
        let is_added = if is_missing(text) {
            self.cells.push(Cell::Float(f64::NAN))
        } else if let Some(x) = notation.fortran(text) {
            self.cells.push(Cell::Float(x))
        } else if let Some(boolean) = boolean(text) {
            self.cells.push_boolean(boolean)
        } else {
            match notation.cell(text).map_err(|error| (error, !notation.is_proven()))? {
                Cell::Text(_) => return Err((no_number(text), !notation.is_proven() && text.contains(','))),
                number => self.cells.push(number),
            }
        };
        if is_added { Ok(()) } else { Err((mixed_kinds(), false)) }
    }

    fn skip(&mut self, row: &Row, is_one_column: bool) {
        if row.fields.len() > 1 || row.is_empty_cell() {
            self.bare.extend((self.bare.len() < REMEMBERED).then_some(row.line));
        } else if is_one_column
            && self.blank.len() < REMEMBERED
            && self.blank.last().is_none_or(|&(_, cells)| cells < self.cells.len())
        {
            self.blank.push((row.line, self.cells.len()));
        }
    }
}

pub fn mixed_kinds() -> Error {
    Error::new("the table holds both numbers and Booleans").hint("a missing cell counts as a number")
}

fn no_number(text: &str) -> Error {
    Error::new(format!("{} is not a number", Value::from(text).brief())).hint(if text.starts_with("**") {
        "Fortran writes stars for a number that is too wide for its format"
    } else if text.contains(char::is_alphabetic) && !text.starts_with('#') {
        "a tensor holds no text; a first column is skipped if its header cell is empty"
    } else {
        "write numbers as in `-12.5`, and `NaN` for a missing one"
    })
}

/// The fault of a row whose cells stand from `first` to `filled`, and not in the columns of the others.
#[cold]
fn misfit(row: &Row, first: usize, filled: usize, layout: &Layout) -> Box<Fault> {
    let found = if filled > layout.end { filled } else { row.fields.len() }.saturating_sub(first);
    let cells = if found == 1 { "cell" } else { "cells" };
    let width = layout.end - if layout.heading.labels > 0 { layout.heading.margin } else { layout.start };
    let message = format!("has {found} {cells}, but line {} has {width}", layout.model);
    Box::new(Fault {
        line: row.line,
        column: None,
        message,
        hint: None,
        is_misfit: row.fields.len() >= layout.end,
    })
}
