//! Vectors and matrices as `.csv` and `.tsv` files.

use std::io::Write;
use std::path::Path;

use super::text::{Cell, Grid, Line, Notation, is_number};
use crate::limits::Pace;
use crate::tensor::Buffer;
use crate::{Error, Result, Tensor, Value, float_text};

/// What programs write where a value is missing; a row of these is no header.
const MISSING: [&str; 10] = ["NA", "N/A", "#N/A", "NULL", "None", "-", "?", "#DIV/0!", "#VALUE!", "#NUM!"];

/// Reads a matrix, or a vector if the file has one column. Titles, a header and comments are skipped.
pub(super) fn read(path: &Path) -> Result<Tensor> {
    // Only the numbers are kept, and they read the same in every code page.
    let grid = Grid::read(path, true)?;
    let mut lines: Vec<Line> = grid.lines().filter(|line| !line.is_comment()).collect();
    let width = grid.width();
    // In one column, a line such as `about 5` under the header is a damaged number rather than a second header.
    let is_damaged = |line: &Line| width == 1 && line.cells().flat_map(str::split_whitespace).any(is_number);
    let skipped = (0..)
        .zip(&lines)
        .take_while(|&(k, line)| is_heading(line, width) && (k == 0 || !is_damaged(line)))
        .count();
    let headings: Vec<Line> = lines.drain(..skipped).collect();
    let Some(first) = lines.first() else { return Err(Error::new("it holds no row of numbers")) };
    // A header narrower than its rows could be a title, so only a wider one sets the width.
    let header = headings.last().filter(|header| header.filled() > width);
    let model = header.or_else(|| lines.iter().find(|line| line.filled() == width)).unwrap_or(first);
    let width = model.filled();
    // As pandas and R write them, the labels of the rows stand under an empty header cell.
    let is_labelled = |header: &Line| header.filled() == width && header.cells().next() == Some("");
    let labels = usize::from(headings.last().is_some_and(is_labelled));
    grid.check_single_column(headings.last(), &lines)?;
    let notation = Notation::infer(lines.iter().flat_map(|line| line.cells().skip(labels)), grid.delimiter());
    Buffer::check_room(&[lines.len(), width], 2 * size_of::<Value>())?;
    let (mut values, mut pace) = (Vec::with_capacity(lines.len() * width), Pace::default());
    for line in &lines {
        line.check_width(model)?;
        for (column, text) in line.cells().take(width).enumerate().skip(labels) {
            pace.step()?;
            values.push(component(text, &notation).map_err(|error| line.locate(column, error))?);
        }
    }
    let booleans = values.iter().filter(|value| matches!(value, Value::True | Value::False)).count();
    if booleans > 0 && booleans < values.len() {
        return Err(Error::new("it holds both numbers and Booleans"));
    }
    let shape = [lines.len(), width - labels];
    Ok(Tensor::new(if shape[1] == 1 { &shape[..1] } else { &shape }, Buffer::of(values)))
}

fn boolean(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&b| text.eq_ignore_ascii_case(if b { "true" } else { "false" }))
}

/// Whether a line above the data is a title or a header. One that might be data with a slip in it is not.
fn is_heading(line: &Line, width: usize) -> bool {
    let is_value = |text: &str| {
        is_number(text)
            || boolean(text).is_some()
            || MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
    };
    let nearly_number = |text: &str| {
        text.contains(char::is_numeric) && !text.starts_with(|c: char| c.is_alphabetic() || "#([".contains(c))
    };
    if line.filled() < width {
        line.cells().next().is_some_and(|text| !text.is_empty() && !is_value(text))
    } else {
        !line.cells().any(|text| is_value(text) || nearly_number(text))
    }
}

fn component(text: &str, notation: &Notation) -> Result<Value> {
    match (notation.cell(text)?, boolean(text)) {
        (Cell::Text(_), Some(b)) => Ok(b.into()),
        (Cell::Text(_), None) if text.is_empty() => {
            Err(Error::new("the cell is empty").hint("write `NaN` for a missing number"))
        }
        (Cell::Text(_), None) => Err(Error::new(format!("{} is not a number", Value::from(text).brief()))),
        (number, _) => Ok(number.value()),
    }
}

/// Writes a matrix by rows, and a vector as one column. Numbers keep their exact values.
pub(super) fn write(out: &mut dyn Write, tensor: &Tensor, delimiter: u8) -> Result<()> {
    let width = match *tensor.shape() {
        ref shape if shape.len() > 2 || shape.contains(&0) => {
            return Err(Error::new(format!("a table cannot hold a tensor of shape {shape:?}"))
                .hint("`.npy` holds any shape"));
        }
        [_, columns] => columns,
        _ => 1,
    };
    let mut pace = Pace::default();
    for (position, value) in (1..).zip(tensor.components()?) {
        pace.step()?;
        let text = match value {
            Value::Int(_) | Value::Big(_) | Value::True | Value::False => value.show()?,
            Value::Ratio(fraction) => fraction.to_string(),
            _ => float_text(value.to_float()?),
        };
        out.write_all(text.as_bytes())?;
        out.write_all(&[if position % width == 0 { b'\n' } else { delimiter }])?;
    }
    Ok(())
}
