//! Finds what separates the cells of a table from the table itself.

use csv::{ReaderBuilder, StringRecord};

/// In order of preference: a file with tabs or semicolons may well hold commas in its numbers.
const DELIMITERS: [u8; 4] = *b"\t;,|";

/// The number of lines from which the delimiter is judged.
const SAMPLE: usize = 200;

/// The delimiter of a text, which is a tab if it has one column.
pub(super) fn settle(text: &mut String) -> u8 {
    take_declared_delimiter(text).or_else(|| find_delimiter(text)).unwrap_or(b'\t')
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
