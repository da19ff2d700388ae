//! Tables of named columns with spaces between the cells, as `numpy.savetxt`, R's `write.table` and Fortran write them.
//!
//! Spaces also stand inside cells, as in `New York` and `1 200`, so the file must show that they separate.

use super::is_missing;
use super::number::{is_any_number, is_number};

/// A text that has no other delimiter, with tabs in place of the spaces if they separate its cells.
///
/// Words beside numbers, as in `Apollo 11`, are one cell if the file `is_named_delimited`, unless the names stand in
/// a comment or in quotes.
pub(super) fn tabbed(text: &str, is_named_delimited: bool) -> Option<String> {
    let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty());
    let is_value = |cell: &&str| is_any_number(cell) || is_missing(cell);
    let data: Vec<&str> = lines().filter(|line| !line.starts_with('#')).collect();
    // The last row may be cut short, which is then an error that names it.
    let width =
        data.iter().skip(usize::from(data.len() > 1)).rev().take(2).map(|line| cells(line).len()).max()?;
    let start =
        data.iter().position(|line| cells(line).iter().any(is_value) && cells(line).len() == width)?;
    let rows: Vec<Vec<&str>> = data[start..].iter().map(|line| cells(line)).collect();
    let names = lines().take_while(|line| *line != data[start]).last().unwrap_or_default();
    let named = names.strip_prefix('#').map_or_else(|| cells(names), |names| commented(names, width)).len();
    // R gives the labels of its rows no name.
    let is_labelled = named + 1 == width && (named > 1 || data[start].starts_with('"'));
    let is_quoted =
        cells(names).iter().all(|name| name.starts_with('"')) && named > 0 && (named == width || is_labelled);
    let is_marked = is_quoted || (names.starts_with('#') && named == width);
    let is_numeric = |column: usize| rows.iter().all(|row| row.get(column).is_none_or(is_value));
    let separate = if is_marked {
        true
    } else if (0..width).all(is_numeric) {
        !data[start..].iter().all(|line| is_number(line)) && (named == width || is_labelled || start == 0)
    } else {
        let is_regular = named == width && rows.iter().all(|row| row.len() == width);
        is_regular && !is_named_delimited && (0..width).any(is_numeric)
    };
    let line = |line: &str| match line.trim().strip_prefix('#') {
        Some(rest) => format!("# {}\n", commented(rest, width).join("\t")),
        None => cells(line).join("\t") + "\n",
    };
    (width > 1 && separate).then(|| text.lines().map(line).collect())
}

/// The names in a comment. People give `numpy.savetxt` names with commas, whatever stands between the numbers.
fn commented(names: &str, width: usize) -> Vec<&str> {
    let listed: Vec<&str> = names.split(',').map(str::trim).collect();
    if listed.len() == width { listed } else { cells(names) }
}

/// The parts of a line between spaces that are not in quotes.
fn cells(line: &str) -> Vec<&str> {
    let mut is_quoted = false;
    let separates = |c: char| {
        is_quoted ^= c == '"';
        c.is_ascii_whitespace() && !is_quoted
    };
    line.split(separates).filter(|cell| !cell.is_empty()).collect()
}
