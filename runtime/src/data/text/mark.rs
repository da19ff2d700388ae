//! The apostrophe that marks a cell as text, as in a spreadsheet: `'=A1`, `'1.5`.
//!
//! It is taken off only where a writer could have needed it, so `'tis` stays as it is.

use super::column::boolean;
use super::number::is_disguised_number;
use super::table::is_total_label;
use super::{Cell, is_any_number, is_missing};

/// What a formula starts with.
const FORMULA: [char; 4] = ['=', '+', '-', '@'];

/// Whether a text needs the mark wherever it stands: a spreadsheet would run it, or a reader take it for a number, a
/// comment, a row of totals or a marked text.
pub(in crate::data) fn is_hazard(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.trim_start().starts_with(FORMULA)
        || bare.starts_with(['\t', '\r', '#'])
        || is_total_label(bare)
        || is_disguised_number(bare)
        || Cell::fraction(bare).is_some()
        || (is_any_number(bare) && bare.contains(['.', ',']))
        || (bare.len() < text.len() && is_literal(bare))
}

/// Whether a text needs the mark unless others in its column show that it is one of text.
pub(in crate::data) fn is_literal(text: &str) -> bool {
    is_any_number(text) || is_missing(text) || boolean(text).is_some()
}

/// Whether a column of text looks like one of numbers with a slip in it, unless they are marked.
pub(in crate::data) fn is_mostly_numbers<'a>(texts: impl Iterator<Item = &'a str>) -> bool {
    texts.map(|text| if is_any_number(text) { 1 } else { -1 }).sum::<i64>() > 0
}

pub(super) fn unmark(text: &mut String) {
    if text.starts_with('\'') && is_hazard(text) {
        text.remove(0);
    }
}
