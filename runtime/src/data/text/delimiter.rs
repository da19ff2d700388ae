//! Finds what separates the cells of a table from the table itself.

use csv::{ReaderBuilder, StringRecord};

use super::is_missing;
use super::number::is_any_number;

/// In order of preference: a file with tabs or semicolons may well hold commas in its numbers.
const DELIMITERS: [u8; 4] = *b"\t;,|";

/// The number of lines from which the delimiter is judged.
const SAMPLE: usize = 200;

/// The delimiter of a text. If spaces `may_separate` its numbers and do so, they are replaced by tabs.
pub(super) fn settle(text: &mut String, may_separate: bool) -> u8 {
    take_declared_delimiter(text).or_else(|| find_delimiter(text)).unwrap_or_else(|| {
        if may_separate && is_spaced(text) {
            let tabbed = |line: &str| {
                let (mark, cells) = line.strip_prefix("# ").map_or(("", line), |names| ("# ", names));
                format!("{mark}{}\n", cells.split_ascii_whitespace().collect::<Vec<_>>().join("\t"))
            };
            *text = text.lines().map(tabbed).collect();
        }
        b'\t'
    })
}

pub(super) fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

/// Removes Excel's first line `sep=;`, and gives its delimiter.
fn take_declared_delimiter(text: &mut String) -> Option<u8> {
    let (delimiter, length) = declared_delimiter(text)?;
    text.drain(..length);
    Some(delimiter)
}

/// The delimiter that a first line such as `sep=;` declares, and the length of that line.
pub(in crate::data) fn declared_delimiter(text: &str) -> Option<(u8, usize)> {
    let line = text.split(['\n', '\r']).next()?;
    let &[delimiter] = line.trim_matches('"').strip_prefix("sep=")?.as_bytes() else { return None };
    Some((delimiter, line.len()))
}

/// The delimiter that cuts the most lines, if it cuts the last one or the majority.
pub(in crate::data) fn find_delimiter(text: &str) -> Option<u8> {
    let cuts = |delimiter: u8| {
        let records = reader(text, delimiter).into_records().map_while(|record| record.ok());
        let is_data =
            |record: &StringRecord| !record.as_slice().trim().is_empty() && !record[0].starts_with("# ");
        let widths: Vec<usize> = records.filter(is_data).take(SAMPLE).map(|record| record.len()).collect();
        let cut = widths.iter().filter(|&&width| width > 1).count();
        (widths.last() > Some(&1) || 2 * cut > widths.len()).then_some((cut, delimiter))
    };
    let best = DELIMITERS.into_iter().rev().filter_map(cuts).max_by_key(|&(cut, _)| cut);
    best.map(|(_, delimiter)| delimiter)
}

/// Whether the last line that is no comment holds several numbers between spaces, as `numpy.savetxt` writes them.
fn is_spaced(text: &str) -> bool {
    let last = text.lines().map(str::trim).rfind(|line| !line.is_empty() && !line.starts_with('#'));
    let cells = || last.unwrap_or_default().split_ascii_whitespace();
    cells().count() > 1 && cells().all(|cell| is_any_number(cell) || is_missing(cell))
}
