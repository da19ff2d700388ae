//! Which columns hold the numbers, and how those are written.

use std::collections::BTreeMap;

use super::heading::{Heading, is_flag};
use super::rows::{Row, Rows};
use crate::data::text::{Marks, Notation};
use crate::{Error, Result};

/// What is needed to read any row of the body by itself.
pub struct Layout<'a> {
    pub heading: &'a Heading,
    /// The first column of numbers.
    pub start: usize,
    /// The column after the last.
    pub end: usize,
    /// A line that has as many cells as each should.
    pub model: usize,
    pub notation: Notation,
}

/// What the rows of a body have shown so far.
pub struct Survey<'a> {
    heading: &'a Heading,
    /// How many lines of the file have passed.
    lines: usize,
    /// The first column that is not empty in some row, and the one after the last.
    span: (usize, usize),
    /// For each number of fields, how many rows have it, and the first one's line.
    lengths: BTreeMap<usize, (usize, usize)>,
    marks: Marks,
    /// Whether each row could be one number with a decimal comma, as `12,5` could.
    are_pairs: bool,
    first_pair: Option<String>,
    /// Whether a second cell starts with a 0, as no integer does, or a line is the missing cell of one column.
    looks_single: bool,
}

impl<'a> Survey<'a> {
    pub fn new(heading: &'a Heading) -> Survey<'a> {
        Survey {
            heading,
            lines: heading.end.1,
            span: (usize::MAX, 0),
            lengths: BTreeMap::new(),
            marks: Marks::default(),
            are_pairs: heading.delimiter == b',',
            first_pair: None,
            looks_single: false,
        }
    }

    /// Takes in the next rows, and gives how many bytes they were. The rest is an open quotation.
    pub fn take(&mut self, text: &str) -> usize {
        let (mut rows, mut row) = (Rows::new(text, self.heading.delimiter), Row::default());
        while rows.read(&mut row) {
            self.looks_single |= row.is_empty_cell();
            if let Some(first) = row.first().filter(|_| !self.heading.is_comment(&row)) {
                self.see(&row, first);
            }
        }
        self.lines += rows.done.1;
        rows.done.0
    }

    fn see(&mut self, row: &Row, first: usize) {
        let Heading { margin, labels, has_flags, .. } = *self.heading;
        let line = self.lines + row.line + 1;
        let flag = usize::from(has_flags && is_flag(row.text(row.filled() - 1)));
        self.span = (self.span.0.min(first), self.span.1.max(row.filled() - flag));
        self.lengths.entry(row.fields.len()).or_insert((0, line)).0 += 1;
        let from = if labels == 0 { 0 } else { margin + labels };
        row.fields.iter().skip(from).for_each(|field| self.marks.count_any(field.text));
        let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let (whole, fraction) = (row.text(margin), row.text(margin + 1));
        self.are_pairs &=
            row.fields.len() == margin + 2 && digits(whole.trim_start_matches('-')) && digits(fraction);
        if self.are_pairs {
            self.first_pair.get_or_insert_with(|| format!("`{whole},{fraction}` on line {line}"));
            self.looks_single |= fraction.len() > 1 && fraction.starts_with('0');
        }
    }

    /// The layout of these rows. `usual` is the delimiter that goes with the file's name.
    pub fn layout(&self, usual: u8) -> Result<Layout<'a>> {
        let heading = self.heading;
        let (length, line) = (self.lengths.iter().max_by_key(|(_, (count, _))| count))
            .map_or((0, 0), |(&length, &(_, line))| (length, line));
        if let Some(pair) = self.first_pair.as_ref().filter(|_| self.are_pairs && heading.labels == 0)
            && (usual == b'\t' || heading.ends_in_one_cell || self.looks_single)
        {
            return Err(Error::new(format!("{pair} could be one number or two"))
                .hint("write decimals with a point, or separate two columns with `;`"));
        }
        // A column that has a name is kept even if all its cells are missing.
        let names = if heading.header.is_some() || heading.labels > 0 { &heading.names[..] } else { &[] };
        let named = names.iter().position(|name| !name.is_empty()).unwrap_or(usize::MAX);
        let filled = self.span.1.min(length).max(1);
        let end = filled.max(names.len().saturating_sub(usize::from(heading.has_flags)));
        let start = if heading.labels > 0 { heading.margin + heading.labels } else { self.span.0.min(named) };
        let model = heading.header.filter(|_| end > length).unwrap_or(line);
        let notation = self.marks.notation(heading.delimiter);
        Ok(Layout { heading, start: start.min(end - 1), end, model, notation })
    }
}
