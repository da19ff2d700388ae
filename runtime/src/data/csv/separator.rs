//! Chooses between a delimiter and spaces, from the start of a table of numbers.

use super::rows::{Row, Rows, SPACES, is_value};
use crate::data::text::{find_delimiter, is_any_number};

/// What separates the cells. `usual` is what goes with the file's name, and `is_whole` tells that no text follows.
pub fn separator(text: &str, usual: u8, is_whole: bool) -> u8 {
    let is_comment = |line: &&str| {
        line.starts_with('#') && !is_value(line.split([',', ';', '\t', '|', ' ']).next().unwrap_or(line))
    };
    let lines: Vec<&str> = text
        .split(['\n', '\r'])
        .filter(|line| !line.trim().is_empty() && !is_comment(&line.trim_start()))
        .map(|line| {
            line.split_once(" # ")
                .filter(|(cells, _)| cells.trim_end().ends_with(|c: char| c.is_ascii_digit()))
                .map_or(line, |parts| parts.0)
        })
        .collect();
    let uncommented = lines.join("\n");
    match find_delimiter(&uncommented) {
        Some(b'\t') if usual == SPACES && is_aligned(&uncommented) => SPACES,
        Some(delimiter) => delimiter,
        None if is_spaced(&lines, is_whole) => SPACES,
        None => b'\t',
    }
}

/// Whether tabs only line up the columns, as spaces do: the rows have as many words, but not one between two tabs.
fn is_aligned(text: &str) -> bool {
    let (tabbed, spaced) = (Rows::new(text, b'\t').all(), Rows::new(text, SPACES).all());
    let is_data = |row: &Row| row.fields.iter().all(|field| is_value(field.text));
    let widths: Vec<(usize, usize)> = (tabbed.iter().zip(&spaced))
        .filter(|(_, words)| is_data(words))
        .map(|(cells, words)| (cells.filled(), words.filled()))
        .collect();
    let Some(&(cells, words)) = widths.first() else { return false };
    let has_gap_at_end = tabbed.iter().all(|row| row.fields.len() == tabbed[0].fields.len());
    widths.iter().all(|width| width.1 == words)
        && widths.iter().any(|width| width.0 < words || (width.0 != cells && !has_gap_at_end))
}

/// Whether spaces separate cells, rather than the thousands in one column.
fn is_spaced(lines: &[&str], is_whole: bool) -> bool {
    let words = |line: &str| line.split_ascii_whitespace().count();
    let is_row = |line: &&str| {
        words(line) > 1 && line.split_ascii_whitespace().all(|word| is_value(word.trim_matches('"')))
    };
    let is_one_number = |line: &&str| is_any_number(line.trim().trim_matches('"'));
    let is_no_number = |line: &&&str| {
        words(line) > 1 && !is_one_number(line) && line.split_ascii_whitespace().rev().take(2).any(is_value)
    };
    let ends_in_row = lines.last().is_some_and(|last| {
        let is_quotation = last.trim().starts_with('"') && is_one_number(last);
        let after_label = last.trim().strip_prefix('"').and_then(|rest| rest.split_once("\" "));
        let is_labelled = words(last) > 2 && last.split_ascii_whitespace().skip(1).all(is_value);
        (is_row(last) && !is_quotation) || after_label.is_some() || (is_labelled && !is_one_number(last))
    });
    let later = &lines[lines.len() / 2..];
    let is_one_column =
        !is_whole && later.iter().all(is_one_number) && later.iter().any(|line| words(line) == 1);
    (ends_in_row && !is_one_column) || 2 * lines.iter().filter(is_no_number).count() > lines.len()
}
