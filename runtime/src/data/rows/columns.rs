//! Columns as values: vectors where they can be, and otherwise lists.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Datum;
use super::json_lines::special;
use crate::data::{Cell, is_missing};
use crate::tensor::{Buffer, MAX_RANK};
use crate::{Result, Tensor, Value, limits, list};

/// Columns of one length, by name.
pub(super) type Columns = BTreeMap<Arc<str>, Vec<Datum>>;

/// The columns of objects. A member that one lacks is null.
pub(super) fn by_name(rows: Vec<Datum>) -> Result<Columns> {
    let (mut columns, count) = (Columns::new(), rows.len());
    for (place, row) in rows.into_iter().enumerate() {
        let Datum::Object(members) = row else { continue };
        for (name, member) in members {
            if !columns.contains_key(&name) {
                limits::reserve((count * size_of::<Datum>()) as u64, || "the table".into())?;
            }
            columns.entry(name).or_insert_with(|| (0..count).map(|_| Datum::Null).collect())[place] = member;
        }
    }
    Ok(columns)
}

/// A tensor whose first axis is the rows, a list of strings, or if the cells are of neither kind a list of them.
pub(super) fn value(column: Vec<Datum>) -> Result<Value> {
    limits::check()?;
    if let Some(tensor) = tensor(&column)? {
        return Ok(tensor);
    }
    let is_text = column.iter().any(|datum| matches!(datum, Datum::Cell(Cell::Text(_))))
        && column.iter().all(|datum| matches!(datum, Datum::Cell(_) | Datum::Null));
    let element = |datum: &Datum| match datum {
        Datum::Null if is_text => Ok("".into()),
        Datum::Cell(cell) if is_text && !matches!(cell, Cell::Text(_)) => Ok(cell.value().show()?.into()),
        _ => datum.value(),
    };
    Ok(list::of(column.iter().map(element).collect::<Result<Vec<_>>>()?))
}

fn tensor(column: &[Datum]) -> Result<Option<Value>> {
    let mut shape = vec![column.len()];
    let mut first = column.iter().find(|datum| !matches!(datum, Datum::Null));
    while let Some(Datum::List(elements)) = first {
        shape.push(elements.len());
        first = elements.first();
    }
    let has_number = column
        .iter()
        .any(|datum| matches!(datum, Datum::Cell(Cell::Int(_) | Cell::Exact(_) | Cell::Float(_))));
    let mut components = Vec::with_capacity(column.len());
    if shape.len() > MAX_RANK {
        return Ok(None);
    }
    Buffer::check_values(&shape)?;
    if !column.iter().all(|datum| gather(datum, &shape[1..], has_number, &mut components)) {
        return Ok(None);
    }
    // A gap in a column of long identifiers must not cost them their last digits.
    let is_long = |value: &Value| match value {
        Value::Int(n) => n.unsigned_abs() > 1 << f64::MANTISSA_DIGITS,
        _ => matches!(value, Value::Big(_)),
    };
    let floats = || {
        components.iter().filter_map(|value| if let Value::Float(x) = value { Some(x.get()) } else { None })
    };
    if floats().next().is_some() && !floats().any(f64::is_finite) && components.iter().any(is_long) {
        return Ok(None);
    }
    Tensor::from_values(&shape, components).map(Some)
}

/// Adds the components of a cell, and tells whether it is a tensor of this shape. `among_numbers`, `"NA"` is NaN.
fn gather(datum: &Datum, shape: &[usize], among_numbers: bool, components: &mut Vec<Value>) -> bool {
    match (datum, shape) {
        (Datum::Null, _) => components.extend((0..shape.iter().product()).map(|_| Value::float(f64::NAN))),
        (Datum::Cell(Cell::Text(text)), []) => {
            match special(text).or(is_missing(text).then_some(f64::NAN)).filter(|_| among_numbers) {
                Some(x) => components.push(x.into()),
                None => return false,
            }
        }
        (Datum::Cell(cell), []) => components.push(cell.value()),
        (Datum::List(elements), [extent, inner @ ..]) if elements.len() == *extent => {
            return elements.iter().all(|element| gather(element, inner, among_numbers, components));
        }
        _ => return false,
    }
    true
}
