//! Values for people: tensors aligned, and abridged if they are large.
//!
//! Unless it is abridged, the text differs from what `show` gives only in its white space.

use egic_runtime::algebra::Format;
use egic_runtime::tensor::{Positions, count};
use egic_runtime::{Result, Tensor, Value, list};
use unicode_width::UnicodeWidthStr;

/// A tensor with more components is abridged.
const MOST_COMPONENTS: usize = 1000;
/// The most positions that an abridged axis keeps at each end.
const EDGE: usize = 3;
/// Tuples and lists are opened to this depth to find tensors.
const NESTING: usize = 3;
/// A longer formula would stall a browser.
const LONGEST_FORMULA: usize = 50_000;

const OPEN: &str = "[| ";
const CLOSE: &str = " |]";
const GAP: &str = "…";

/// The columns of the terminal that standard output goes to.
pub(crate) fn terminal_width() -> usize {
    let size = rustyline::DefaultEditor::new().ok().and_then(|mut editor| editor.dimensions());
    size.map_or(80, |(columns, _)| columns.into())
}

/// The text of a completely evaluated value, for a screen of `width` columns.
pub(crate) fn text(value: &Value, width: usize) -> Result<String> {
    nested(value, width, NESTING)
}

/// The LaTeX of a completely evaluated value, if it is mathematics of a size worth typesetting.
pub(crate) fn latex(value: &Value) -> Option<String> {
    let formula = is_mathematics(value, NESTING).then(|| value.format(Format::Latex).ok())??;
    (formula.len() <= LONGEST_FORMULA).then_some(formula)
}

fn is_mathematics(value: &Value, depth: usize) -> bool {
    match value.resolved() {
        Value::Tensor(tensor) => {
            (1..=MOST_COMPONENTS).contains(&count(tensor.shape()))
                && tensor.components().is_ok_and(|mut all| all.all(|part| is_mathematics(&part, 0)))
        }
        // A formula is not broken into lines, as text is.
        value if let Some((_, parts, _)) = sequence(&value).filter(|_| depth > 0) => {
            (1..=20).contains(&parts.len()) && parts.iter().all(|part| is_mathematics(part, depth - 1))
        }
        value => value.is_exact() || value.is_inexact(),
    }
}

/// The brackets and the parts of a tuple or a list.
fn sequence(value: &Value) -> Option<(char, Vec<Value>, char)> {
    match value {
        Value::Tuple(tuple) => Some(('(', tuple.fields.to_vec(), ')')),
        _ if value.is_list() => Some(('[', list::to_vec(value).ok()?, ']')),
        _ => None,
    }
}

fn nested(value: &Value, width: usize, depth: usize) -> Result<String> {
    let value = value.resolved();
    if let Value::Tensor(tensor) = &value
        && count(tensor.shape()) > 0
    {
        return tensor_text(tensor, width);
    }
    let Some((open, parts, close)) = sequence(&value).filter(|_| depth > 0) else { return value.show() };
    let parts = parts.iter().map(|part| nested(part, width.saturating_sub(2), depth - 1));
    let parts = parts.collect::<Result<Vec<_>>>()?;
    let separator = if parts.iter().any(|part| part.contains('\n')) { ",\n" } else { ", " };
    Ok(format!("{open}{}{close}", parts.join(separator).replace('\n', "\n ")))
}

fn tensor_text(tensor: &Tensor, width: usize) -> Result<String> {
    let shape = tensor.shape();
    let labels: String = tensor.labels().iter().map(ToString::to_string).collect();
    if count(shape) <= MOST_COMPONENTS {
        return Ok(Grid::of(tensor, shape.to_vec())?.text(width.saturating_sub(labels.width())) + &labels);
    }
    let kept = |edge: usize| shape.iter().map(|&extent| extent.min(2 * edge)).collect::<Vec<_>>();
    let mut fitting = (1..=EDGE).rev().map(kept).filter(|kept| count(kept) <= MOST_COMPONENTS);
    let Some(mut kept) = fitting.next() else {
        return Ok(format!("-- shape {shape:?}\n{OPEN}{GAP}{CLOSE}{labels}"));
    };
    loop {
        let (grid, columns) = (Grid::of(tensor, kept.clone())?, kept[shape.len() - 1]);
        if grid.row_width() <= width || columns < 4 || columns == shape[shape.len() - 1] {
            return Ok(format!("-- shape {shape:?}\n{}{labels}", grid.text(width)));
        }
        kept[shape.len() - 1] -= 2;
    }
}

/// A component's text. A column lines up at the end of its heads, which for floats is the decimal point.
struct Cell {
    text: String,
    head: usize,
    tail: usize,
}

impl Cell {
    fn of(value: &Value) -> Result<Cell> {
        let text = value.show()?;
        let point = text.find('.').filter(|_| matches!(value, Value::Float(_))).unwrap_or(text.len());
        Ok(Cell { head: text[..point].width(), tail: text[point..].width(), text })
    }
}

/// The components of a tensor that are shown.
struct Grid<'t> {
    shape: &'t [usize],
    /// How many positions of each axis are kept. If not all, half of them are at each end.
    kept: Vec<usize>,
    cells: Vec<Cell>,
    /// The widest head and tail in each column.
    columns: Vec<(usize, usize)>,
}

impl<'t> Grid<'t> {
    fn of(tensor: &'t Tensor, kept: Vec<usize>) -> Result<Grid<'t>> {
        let (shape, mut cells) = (tensor.shape(), Vec::new());
        let mut columns = vec![(0, 0); kept[kept.len() - 1]];
        let mut places = Positions::new(&kept);
        while let Some(place) = places.advance() {
            let real = |(axis, &k): (usize, &usize)| {
                if k < kept[axis] / 2 { k } else { k + shape[axis] - kept[axis] }
            };
            let cell = Cell::of(&tensor.get(&place.iter().enumerate().map(real).collect::<Vec<_>>())?)?;
            let column = &mut columns[place[place.len() - 1]];
            *column = (cell.head.max(column.0), cell.tail.max(column.1));
            cells.push(cell);
        }
        Ok(Grid { shape, kept, cells, columns })
    }

    fn brackets_width(&self) -> usize {
        self.shape.len() * (OPEN.len() + CLOSE.len())
    }

    fn row_width(&self) -> usize {
        let gap = if self.kept.last() < self.shape.last() { GAP.width() + 2 } else { 0 };
        self.brackets_width() + gap + self.columns.iter().map(|(head, tail)| head + tail + 2).sum::<usize>()
            - 2
    }

    fn text(&self, width: usize) -> String {
        self.block(0, &self.cells, width)
    }

    /// The slice that `cells` hold, whose first axis is `axis`.
    fn block(&self, axis: usize, cells: &[Cell], width: usize) -> String {
        let is_row = axis + 1 == self.shape.len();
        let is_aligned = self.row_width() <= width;
        let mut parts: Vec<String> = if is_row {
            let padded = |(cell, &(head, tail)): (&Cell, &(usize, usize))| {
                format!("{}{}{}", " ".repeat(head - cell.head), cell.text, " ".repeat(tail - cell.tail))
            };
            let row = cells.iter().zip(&self.columns);
            row.map(|pair| if is_aligned { padded(pair) } else { pair.0.text.clone() }).collect()
        } else {
            cells
                .chunks(cells.len() / self.kept[axis])
                .map(|slice| self.block(axis + 1, slice, width))
                .collect()
        };
        if self.kept[axis] < self.shape[axis] {
            parts.insert(self.kept[axis] / 2, GAP.into());
        }
        let inner = match (is_row, is_aligned) {
            (true, true) => parts.join(", "),
            (true, false) => filled(&parts, width.saturating_sub(self.brackets_width())),
            (false, _) => parts.join(",\n"),
        };
        format!("{OPEN}{}{CLOSE}", inner.replace('\n', &format!("\n{}", " ".repeat(OPEN.len()))))
    }
}

/// The parts between commas, with as many on each line as fit.
fn filled(parts: &[String], width: usize) -> String {
    let (mut text, mut used) = (String::new(), 0);
    for part in parts {
        if used > 0 && used + 2 + part.width() > width {
            text += ",\n";
            used = 0;
        } else if used > 0 {
            text += ", ";
            used += 2;
        }
        text += part;
        used += part.width();
    }
    text
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn counting(shape: &[usize]) -> Value {
        Tensor::from_values(shape, (1..=count(shape) as i64).map(Value::Int).collect()).unwrap()
    }

    #[test]
    fn floats_line_up_at_the_point() {
        let matrix =
            Tensor::from_values(&[2, 2], [1.5, -20.0, 100.25, 0.125].map(Value::float).into()).unwrap();
        let rows = ["[| [|   1.5 , -20.0   |],", "   [| 100.25,   0.125 |] |]"];
        assert_eq!(text(&matrix, 80).unwrap(), rows.join("\n"));
    }

    #[test]
    fn a_large_tensor_shows_its_corners_and_its_shape() {
        let rows = [
            "-- shape [2, 1000]",
            "[| [|    1,    2,    3, …,  998,  999, 1000 |],",
            "   [| 1001, 1002, 1003, …, 1998, 1999, 2000 |] |]",
        ];
        assert_eq!(text(&counting(&[2, 1000]), 80).unwrap(), rows.join("\n"));
        assert_eq!(text(&counting(&[2000]), 20).unwrap(), "-- shape [2000]\n[| 1, …, 2000 |]");
        assert!(text(&counting(&[2; 12]), 80).unwrap().ends_with("2]\n[| … |]"));
        assert_eq!(latex(&counting(&[2000])), None);
    }

    #[test]
    fn tensors_in_a_tuple_are_laid_out_too() {
        let pair = Value::tuple([Value::Int(7), counting(&[2, 1])]);
        assert_eq!(text(&pair, 80).unwrap(), "(7,\n [| [| 1 |],\n    [| 2 |] |])");
    }

    proptest! {
        #[test]
        fn a_small_tensor_differs_from_show_only_in_space(
            shape in prop::collection::vec(0..6usize, 1..5),
            width in 0..100usize,
        ) {
            let bare = |text: String| text.replace([' ', '\n'], "");
            let tensor = counting(&shape);
            prop_assert_eq!(bare(text(&tensor, width).unwrap()), bare(tensor.show().unwrap()));
        }
    }
}
