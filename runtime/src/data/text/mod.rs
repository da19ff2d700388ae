//! Tables of text, as people and spreadsheets save them.
//!
//! The file itself must show its encoding, its delimiter and its decimal mark. Where it could be
//! read in two ways, that is an error that names the line and the cause.

mod encoding;
mod grid;
mod number;

use std::path::Path;

pub use encoding::decode_text;
pub(super) use grid::{Grid, Line};
pub use number::Cell;
pub(super) use number::{Notation, is_number};

use crate::{Error, Result};

/// A table whose first row, after any titles, names its columns. It can be shared between threads.
pub struct Table {
    /// The names of the columns, all different.
    pub columns: Vec<String>,
    /// The rows that are not blank.
    pub rows: Vec<Row>,
}

/// One row of a [`Table`].
pub struct Row {
    /// The line of the file on which it starts, from 1.
    pub line: usize,
    /// One for each column.
    pub cells: Vec<Cell>,
}

impl Table {
    /// Reads a file whose cells are separated by commas, semicolons, tabs or bars.
    pub fn read(path: &Path) -> Result<Table> {
        Grid::read(path, false)
            .and_then(|grid| Table::of(&grid))
            .map_err(|error| super::about("read", path, error))
    }

    fn of(grid: &Grid) -> Result<Table> {
        let width = grid.width();
        let mut lines = grid
            .lines()
            .filter(|line| !(line.is_comment() && line.filled() != width))
            .skip_while(|line| line.filled() == 1 && width > 1);
        let header = lines.next().ok_or_else(|| Error::new("it is empty"))?;
        let lines: Vec<Line> = lines.collect();
        let title = grid.lines().take_while(|line| line.number < header.number).last();
        if header.cells().take(header.filled()).all(is_number) {
            grid.check_single_column(title.as_ref(), &lines)?;
            return Err(Error::new(format!(
                "line {} holds numbers, not the names of columns",
                header.number
            ))
            .hint("add a first row that names each column"));
        }
        let columns: Vec<String> = header.cells().take(header.filled()).map(String::from).collect();
        let mut seen = rustc_hash::FxHashSet::default();
        if let Some(column) = columns.iter().position(|name| !seen.insert(name)) {
            return Err(
                header.locate(column, Error::new(format!("a second column is named `{}`", columns[column])))
            );
        }
        let notation = Notation::infer(lines.iter().flat_map(|line| line.cells()), grid.delimiter());
        let row = |line: &Line| {
            line.check_width(&header)?;
            let cell = |(column, text)| notation.cell(text).map_err(|error| line.locate(column, error));
            let cells = line.cells().take(columns.len()).enumerate().map(cell).collect::<Result<_>>()?;
            Ok(Row { line: line.number, cells })
        };
        Ok(Table { rows: lines.iter().map(row).collect::<Result<_>>()?, columns })
    }
}
