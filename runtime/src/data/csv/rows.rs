//! Cuts text into rows of fields, which borrow from it.

use crate::data::text::{is_any_number, is_missing};

/// The delimiter that stands for any run of spaces and tabs.
pub const SPACES: u8 = b' ';

/// A cell without its quotes and the space around it. A quote inside it is left doubled.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub text: &'a str,
    pub is_quoted: bool,
}

/// A line, or several if a quotation goes on. A blank line has one empty field.
#[derive(Clone, Default)]
pub struct Row<'a> {
    pub fields: Vec<Field<'a>>,
    /// How many lines of the text come before it.
    pub line: usize,
    pub is_indented: bool,
    /// How many bytes and lines of the text are over after it.
    pub end: (usize, usize),
}

impl<'a> Row<'a> {
    /// The text in a column, which is empty beyond the last.
    pub fn text(&self, column: usize) -> &'a str {
        self.fields.get(column).map_or("", |field| field.text)
    }

    /// The first column that is not empty.
    #[inline]
    pub fn first(&self) -> Option<usize> {
        self.fields.iter().position(|field| !field.text.is_empty())
    }

    /// The number of fields up to the last that is not empty.
    #[inline]
    pub fn filled(&self) -> usize {
        self.fields.iter().rposition(|field| !field.text.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether it is the line `""`, by which pandas and Python's `csv` tell a missing value from a blank line.
    pub fn is_empty_cell(&self) -> bool {
        matches!(self.fields[..], [Field { text: "", is_quoted: true }])
    }

    /// The first text that is not empty.
    pub fn start(&self) -> &'a str {
        self.text(self.first().unwrap_or(0))
    }

    /// Whether it starts with a `#` by itself, which is a comment in any table.
    pub fn is_spaced_comment(&self) -> bool {
        self.start() == "#" || self.start().starts_with("# ")
    }

    /// Whether it starts with `#`, other than as a spreadsheet's errors do. Unless a space follows, the `#` must stand
    /// within the first `margin + 1` columns.
    #[inline]
    pub fn is_comment(&self, margin: usize, delimiter: u8) -> bool {
        let Some(first) = self.first() else { return false };
        let Some(rest) = self.text(first).strip_prefix('#') else { return false };
        // A spreadsheet fills a cell with `#` if its number is too wide.
        let is_cell = || {
            let only_marks = !rest.is_empty() && rest.bytes().all(|byte| byte == b'#');
            (self.fields[first].is_quoted || (delimiter != SPACES && only_marks))
                && is_any_number(self.text(first + 1))
        };
        rest.starts_with(' ') || (first <= margin && !is_error_value(self.text(first)) && !is_cell())
    }
}

/// Whether a text that starts with `#` is like `#N/A` or `#DIV/0!`.
fn is_error_value(text: &str) -> bool {
    let is_shouted = !text.contains(|c: char| c.is_lowercase() || c == ' ');
    is_missing(text) || text == "#NV" || (text.len() > 3 && is_shouted && text.ends_with(['!', '?']))
}

/// The rows of a text.
pub struct Rows<'a> {
    text: &'a str,
    delimiter: u8,
    /// The bytes that may end a field.
    stops: [bool; 256],
    /// How many bytes and lines the rows so far have taken.
    pub done: (usize, usize),
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Rows<'a> {
        let mut stops = [false; 256];
        let spaces: &[u8] = if delimiter == SPACES { b"\t\x0c" } else { b"#" };
        [delimiter, b'\n', b'\r'].iter().chain(spaces).for_each(|&byte| stops[usize::from(byte)] = true);
        Rows { text, delimiter, stops, done: (0, 0) }
    }

    /// Puts the next row into `row`, unless the text is over or ends within a quotation of that row.
    #[inline]
    pub fn read(&mut self, row: &mut Row<'a>) -> bool {
        let (text, bytes, is_spaced) = (self.text, self.text.as_bytes(), self.delimiter == SPACES);
        let (mut at, mut lines) = self.done;
        if at == bytes.len() {
            return false;
        }
        row.fields.clear();
        (row.line, row.is_indented) = (lines, bytes[at] == b' ');
        let byte_at = |at: usize| bytes.get(at).copied().unwrap_or(b'\n');
        let is_space = |byte: u8| byte == b' ' || (is_spaced && matches!(byte, b'\t' | b'\x0c'));
        let mut has_quotes = true;
        loop {
            while is_space(byte_at(at)) {
                at += 1;
            }
            let (start, mut closed) = (at, None);
            match byte_at(at) {
                b'\n' | b'\r' if is_spaced && !row.fields.is_empty() => break,
                b'"' if has_quotes => {
                    let Some(end) = closing_quote(bytes, at, &mut lines) else { return false };
                    (closed, at) = (Some(end), end + 1);
                }
                b'#' if is_spaced || byte_at(at + 1) == b' ' => match row.fields.last() {
                    None => has_quotes = false,
                    Some(last) if self.starts_remark(last.text, at) => break,
                    _ => {}
                },
                _ => {}
            }
            loop {
                at = self.near_stop(at);
                while !self.stops[usize::from(byte_at(at))] {
                    at += 1;
                }
                let is_remark = || bytes[start..at].ends_with(b" ") && is_any_number(text[start..at].trim());
                if byte_at(at) != b'#' || self.delimiter == b'#' || is_remark() {
                    break;
                }
                at += 1;
            }
            row.fields.push(match closed {
                Some(end) if end + 1 == at || tidy(&text[end + 1..at]).is_empty() => {
                    Field { text: tidy(&text[start + 1..end]), is_quoted: true }
                }
                _ => Field { text: tidy(&text[start..at]), is_quoted: false },
            });
            if byte_at(at) != self.delimiter && !is_space(byte_at(at)) {
                break;
            }
            at += 1;
        }
        while !matches!(byte_at(at), b'\n' | b'\r') {
            at += 1;
        }
        // Python's `csv` ends lines with `\r\r\n` in a file that Windows opened as text.
        at += match bytes[at..] {
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            [] => 0,
            _ => 1,
        };
        self.done = (at, lines + 1);
        row.end = self.done;
        true
    }

    /// Goes on to the next byte that may end a field, or to the last few of the text. It looks at a word at a time,
    /// since a loop over a field's bytes would end at a branch that the processor cannot foresee.
    #[inline(always)]
    fn near_stop(&self, mut at: usize) -> usize {
        let each = |byte: u8| u64::from_ne_bytes([byte; 8]);
        // The lowest bit that is set marks the first byte below the limit.
        let below = |word: u64, limit: u8| word.wrapping_sub(each(limit)) & !word & each(0x80);
        while let Some(&bytes) = self.text.as_bytes()[at..].first_chunk() {
            let word = u64::from_le_bytes(bytes);
            let found =
                below(word ^ each(self.delimiter), 1) | below(word ^ each(b'#'), 1) | below(word, b' ');
            if found != 0 {
                return at + found.trailing_zeros() as usize / 8;
            }
            at += 8;
        }
        at
    }

    /// Whether the `#` at a place begins a comment after the last cell of a row.
    fn starts_remark(&self, before: &str, at: usize) -> bool {
        let word = self.text[at..].split_ascii_whitespace().next().unwrap_or_default();
        (is_any_number(before) || is_missing(before)) && !before.is_empty() && !is_error_value(word)
    }

    /// All the rows that are complete.
    pub fn all(mut self) -> Vec<Row<'a>> {
        let mut row = Row::default();
        std::iter::from_fn(|| self.read(&mut row).then(|| std::mem::take(&mut row))).collect()
    }
}

/// Where the quotation that opens at `at` closes. Its line ends are added to `lines`.
#[inline]
fn closing_quote(bytes: &[u8], mut at: usize, lines: &mut usize) -> Option<usize> {
    loop {
        at += 1;
        match *bytes.get(at)? {
            b'"' if bytes.get(at + 1) == Some(&b'"') => at += 1,
            b'"' => return Some(at),
            b'\r' if bytes.get(at + 1) == Some(&b'\n') => {}
            b'\n' | b'\r' => *lines += 1,
            _ => {}
        }
    }
}

/// A cell without the space around it.
#[inline(always)]
fn tidy(cell: &str) -> &str {
    let is_ink = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    if is_ink(cell.as_bytes().first()) && is_ink(cell.as_bytes().last()) {
        return cell;
    }
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}')
}

/// What a cell says, if it is `true` or `false` in any case.
pub fn boolean(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&b| text.eq_ignore_ascii_case(if b { "true" } else { "false" }))
}

/// Whether a text stands for a component or for the lack of one, and so is no name. The empty text does not.
pub fn is_value(text: &str) -> bool {
    const PLACEHOLDERS: [&str; 10] =
        ["NA", "N/A", "#N/A", "NULL", "None", "-", "?", "#DIV/0!", "#VALUE!", "#NUM!"];
    is_any_number(text)
        || boolean(text).is_some()
        || (is_missing(text) && !text.is_empty())
        || PLACEHOLDERS.iter().any(|word| text.eq_ignore_ascii_case(word))
}
