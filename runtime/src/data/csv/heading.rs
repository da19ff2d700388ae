//! Tells the titles, the header and the row labels from the numbers, in the start of a table.

use super::rows::{Field, Row, Rows, SPACES, is_value};
use super::separator::separator;
use crate::data::Doubt;
use crate::data::text::{commonest, declared_delimiter, is_any_number, is_number};

/// What stands above and beside the numbers. Columns are counted from 0 at the edge of the file, and lines from 1.
pub struct Heading {
    pub delimiter: u8,
    /// How many bytes and lines come before the body.
    pub end: (usize, usize),
    /// The number of empty columns at the left.
    pub margin: usize,
    /// The number of columns after those, which label the rows.
    pub labels: usize,
    /// The line of the header, if there is one with a cell for each column.
    pub header: Option<usize>,
    /// The name of each column, as far as the header or a comment gives them.
    pub names: Vec<String>,
    /// Whether a row ends with gnuplot's letter for the kind of a point.
    pub has_flags: bool,
    /// Whether the last title or header is a single cell.
    pub ends_in_one_cell: bool,
    /// How many rows of the body were in view.
    pub rows: usize,
    pub doubts: Vec<Doubt>,
    hashed: HashedLabels,
}

impl Heading {
    /// Judges the start of a file, or its `whole` text. `usual` is the delimiter that goes with its name.
    pub fn of(text: &str, usual: u8, is_whole: bool) -> Heading {
        let unmarked = text.trim_start_matches('\u{feff}');
        let (declared, length) = declared_delimiter(unmarked).unzip();
        let start = text.len() - unmarked.len() + length.unwrap_or(0);
        let delimiter = declared.unwrap_or_else(|| separator(unmarked, usual, is_whole));
        let all = Rows::new(&text[start..], delimiter).all();
        let hashed = HashedLabels::of(&all, delimiter);
        let is_hashed = |row: &Row| row.is_comment(usize::MAX, delimiter) && !hashed.has(row);
        let margin = all.iter().filter(|row| !is_hashed(row)).filter_map(Row::first).min().unwrap_or(0);
        let is_kept = |row: &&Row| row.first().is_some() || row.is_empty_cell();
        let (comments, rows): (Vec<&Row>, Vec<&Row>) =
            all.iter().filter(is_kept).partition(|row| row.is_comment(margin, delimiter) && !hashed.has(row));
        // Between spaces, the words of a title or a name say nothing about the columns.
        let counts = |row: &&&Row| delimiter != SPACES || row.fields.iter().any(|field| is_value(field.text));
        let widths =
            rows.iter().filter(counts).map(|row| row.filled()).skip_while(|&filled| filled <= margin + 1);
        let top = Top { rows: &rows, margin, width: commonest(widths).unwrap_or(margin + 1), delimiter };
        let mut doubts = Vec::new();
        let (count, labels) = top.split(&mut doubts);
        let (above, body) = rows.split_at(count);
        let last = above.last();
        let is_short = labels > 0 && last.is_some_and(|row| !top.has_corner(row));
        let header = last.filter(|row| !is_short && top.is_full(row));
        let named = if is_short { last } else { above.iter().rfind(|row| top.is_full(row)) };
        let mut names: Vec<String> = match named {
            Some(row) => row.fields[..row.filled()].iter().map(|field| field.text.into()).collect(),
            None => body.first().map(|first| commented_names(&comments, first)).unwrap_or_default(),
        };
        if is_short {
            names.insert(margin.min(names.len()), String::new());
        }
        let has_flags = delimiter == SPACES
            && comments.iter().any(|row| row.text(row.filled() - 1) == "type")
            && body.iter().all(|row| row.filled() > 1 && is_flag(row.text(row.filled() - 1)));
        doubts.extend(top.doubts(count, labels));
        // Empty rows under a mere title are no rows of the table.
        let is_titled = last.is_some() && header.is_none() && labels == 0;
        let gap = body
            .first()
            .filter(|_| is_titled)
            .and_then(|first| all.iter().rfind(|row| row.line < first.line));
        let end = gap.or(last.copied()).map_or((0, 0), |row| row.end);
        Heading {
            delimiter,
            end: (start + end.0, end.1),
            margin,
            labels,
            header: header.map(|row| row.line + 1),
            names,
            has_flags,
            ends_in_one_cell: last.is_some_and(|row| row.fields.len() == margin + 1),
            rows: body.len(),
            hashed,
            doubts,
        }
    }

    /// Whether a row of the body is a comment.
    #[inline]
    pub fn is_comment(&self, row: &Row) -> bool {
        row.is_comment(self.margin, self.delimiter) && !(self.labels > 0 && self.hashed.has(row))
    }
}

/// Tells row labels such as `#1` and `#A` from comments.
#[derive(Default)]
struct HashedLabels {
    /// The number of fields in a header that leaves room for labels, or 0.
    length: usize,
    /// Whether each row starts with `#`, so that none is likely to be commented out.
    are_all: bool,
}

impl HashedLabels {
    fn of(rows: &[Row], delimiter: u8) -> HashedLabels {
        let has_value = |row: &&Row| row.fields.iter().any(|field| is_value(field.text));
        let is_hashed = |row: &Row| row.is_comment(usize::MAX, delimiter);
        let Some(first) = rows.iter().filter(has_value).find(|row| !row.is_spaced_comment()) else {
            return HashedLabels::default();
        };
        let header = rows
            .iter()
            .rfind(|row| row.line < first.line && row.first().is_some() && !row.is_spaced_comment());
        HashedLabels {
            length: header
                .filter(|header| header.first() > first.first())
                .map_or(0, |header| header.fields.len()),
            are_all: rows.iter().filter(has_value).all(is_hashed),
        }
    }

    /// Whether a row that starts with `#` is a labelled row.
    fn has(&self, row: &Row) -> bool {
        let is_capital = row.start().chars().nth(1).is_some_and(|c| c.is_ascii_uppercase());
        row.fields.len() == self.length && !row.is_spaced_comment() && (self.are_all || is_capital)
    }
}

/// Whether gnuplot marks a point so: in range, out of range or undefined.
pub fn is_flag(text: &str) -> bool {
    matches!(text, "i" | "o" | "u")
}

/// The names in the comment above the first row, where `numpy.savetxt` puts them, if there is one for each column.
fn commented_names(comments: &[&Row], first: &Row) -> Vec<String> {
    let Some(comment) = comments.iter().rfind(|row| row.line < first.line) else { return Vec::new() };
    let names = comment.fields.iter().map(|field| field.text.trim_start_matches(['#', ' ']));
    let names: Vec<String> = names.skip_while(|name| name.is_empty()).map(String::from).collect();
    if names.len() == first.fields.len() { names } else { Vec::new() }
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && !is_value(text)
}

/// Whether the texts are the whole numbers from `first` on.
fn counts_from<'a>(first: usize, texts: impl Iterator<Item = &'a str>) -> bool {
    (first..).zip(texts).all(|(n, text)| text.parse() == Ok(n))
}

/// The first rows of a table, without blank lines and comments.
struct Top<'a> {
    rows: &'a [&'a Row<'a>],
    margin: usize,
    /// The commonest number of columns, with the margin.
    width: usize,
    delimiter: u8,
}

impl<'a> Top<'a> {
    fn cells(&self, row: &'a Row) -> &'a [Field<'a>] {
        row.fields.get(self.margin..row.filled()).unwrap_or_default()
    }

    fn column(&self, column: usize, below: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows[below + 1..].iter().map(move |row| row.text(column))
    }

    /// Whether a row above the numbers has a cell for each column. Between spaces, a name may be several words.
    fn is_full(&self, row: &Row) -> bool {
        row.filled() == self.width || (row.filled() > self.width && self.delimiter != SPACES)
    }

    /// Whether a header leaves its first cell empty, as pandas and R do above the labels of the rows.
    fn has_corner(&self, row: &Row) -> bool {
        row.filled() >= self.width.max(self.margin + 2) && row.text(self.margin).is_empty()
    }

    /// Whether a header has no cell at all above the labels, as R's `write.table` makes it.
    fn is_short_header(&self, at: usize) -> bool {
        let (header, below) = (self.rows[at], &self.rows[at + 1..]);
        let is_quoted = self.cells(header).iter().all(|field| field.is_quoted);
        let is_labelled = |row: &&Row| match row.fields.get(self.margin..) {
            Some([label, next, ..]) => {
                let is_marked = is_quoted && label.is_quoted && !next.is_quoted && !label.text.contains(',');
                is_marked || is_name(label.text)
            }
            _ => false,
        };
        // Between spaces, the empty first cell of pandas is an indent.
        let is_indexed = || {
            self.delimiter == SPACES
                && header.is_indented
                && !below[0].is_indented
                && counts_from(0, self.column(0, at))
        };
        below.first().is_some_and(|row| row.fields.len() == header.fields.len() + 1)
            && (is_indexed()
                || (is_labelled(&below[0])
                    && 2 * below.iter().copied().filter(is_labelled).count() > below.len()))
    }

    /// Whether a row is a title or a header. One that might be data with a slip in it is not.
    fn is_heading(&self, at: usize) -> bool {
        let row = self.rows[at];
        let texts = || self.cells(row).iter().map(|field| field.text);
        let nearly_number = |text: &str| {
            text.contains(char::is_numeric)
                && !text.starts_with(|c: char| c.is_alphabetic() || "#([".contains(c))
        };
        let first = row.text(self.margin);
        // The comments of MATLAB, Fortran, Grace and C.
        let is_remark = ["%", "!", "@", "//"].iter().any(|mark| first.starts_with(mark));
        if row.is_empty_cell() {
            at == 0 || self.rows.get(at + 1).is_some_and(|next| is_name(next.start()))
        } else if is_remark && self.delimiter == SPACES {
            true
        } else if self.width == self.margin + 1
            && at > 0
            && texts().flat_map(str::split_whitespace).any(is_number)
        {
            // In one column, `about 5` under the header is a damaged number rather than a second header.
            is_remark
        } else if row.filled() < self.width {
            row.first().is_some_and(|column| is_name(row.text(column)) && column == self.margin)
        } else {
            !texts().any(|text| is_value(text) || nearly_number(text))
        }
    }

    /// How many rows stand above the body, and how many columns label its rows.
    fn split(&self, doubts: &mut Vec<Doubt>) -> (usize, usize) {
        let count = (0..self.rows.len()).take_while(|&at| self.is_heading(at)).count();
        // A labelled row whose last cells are missing looks like a title, so the header may be further up.
        for (at, row) in self.rows[..count].iter().enumerate().rev() {
            if self.has_corner(row) {
                return (at + 1, self.labels(at));
            } else if self.is_short_header(at) {
                return (at + 1, 1);
            } else if self.is_full(row) {
                return (count, 0);
            } else if row.fields.len() < self.width {
                break;
            }
        }
        if count + 1 >= self.rows.len() {
            return (count, 0);
        }
        self.numeric_header(count, doubts).map_or((count, 0), |labels| (count + 1, labels))
    }

    /// How many columns of labels stand under the empty first cells of a header.
    fn labels(&self, at: usize) -> usize {
        let is_label =
            |&column: &usize| self.rows[at].text(column).is_empty() && !self.column(column, at).all(is_value);
        let is_numeric = |&column: &usize| self.column(column, at).any(is_any_number);
        1 + (self.margin + 1..self.rows[at].filled()).take_while(|c| is_label(c) && !is_numeric(c)).count()
    }

    /// The number of columns of labels, if the first row with numbers is a header that names columns by them.
    fn numeric_header(&self, at: usize, doubts: &mut Vec<Doubt>) -> Option<usize> {
        let (row, below) = (self.rows[at], &self.rows[at + 1..]);
        let (cells, line) = (self.cells(row), row.line + 1);
        let lower_cells = || below.iter().flat_map(|row| self.cells(row));
        let is_quoted = cells.iter().all(|field| field.is_quoted && !field.text.contains(','));
        let has_quotes_alone =
            is_quoted && !below.iter().any(|row| row.fields.last().is_some_and(|last| last.is_quoted));
        let is_whole = |field: &Field| field.text.parse::<i64>().is_ok();
        let mut doubt = |message, hint| doubts.push(Doubt { message, hint });
        if self.is_short_header(at) {
            return Some(1);
        }
        if !self.has_corner(row) {
            let is_header =
                has_quotes_alone && self.is_full(row) && !lower_cells().any(|field| field.is_quoted);
            if is_header {
                doubt(
                    format!("line {line} is skipped as a header, since it alone is quoted"),
                    "remove its quotes if it is data",
                );
            } else if cells.len() > 1
                && counts_from(0, cells.iter().map(|field| field.text))
                && below.iter().all(|row| !self.cells(row).iter().any(is_whole))
            {
                doubt(
                    format!(
                        "line {line} is read as data, though it may be the numbers that pandas gives to columns"
                    ),
                    "if so, save the table with `header=False`",
                );
            }
            return is_header.then_some(0);
        }
        let (names, labels) = (&cells[1..], self.column(self.margin, at));
        if names.iter().any(|name| name.text.is_empty()) || labels.clone().any(str::is_empty) {
            return None;
        }
        let is_sure = has_quotes_alone
            || labels.clone().all(is_name)
            || (names.len() > 1 && counts_from(0, names.iter().map(|name| name.text)))
            || (counts_from(0, labels.clone()) && (below.len() > 1 || names[0].text == "0"));
        let has_only_decimals = !below.iter().any(|row| self.cells(row).iter().skip(1).any(is_whole));
        let is_likely = names.iter().all(is_whole)
            && ((names.len() > 1 && has_only_decimals) || (below.len() > 1 && counts_from(1, labels)));
        let hint = "write `NaN` for a missing number, and quote the names in a header";
        match (is_sure, is_likely) {
            (true, _) => {}
            (_, true) => doubt(
                format!("line {line} and the first column are skipped as a header and row labels"),
                hint,
            ),
            _ => doubt(
                format!("line {line} is read as data with its first cell missing, though it may be a header"),
                hint,
            ),
        }
        (is_sure || is_likely).then_some(1)
    }

    /// What else is doubtful, if `count` rows stand above the body.
    fn doubts(&self, count: usize, labels: usize) -> Vec<Doubt> {
        let (above, body) = self.rows.split_at(count);
        let mut doubts = Vec::new();
        let is_header =
            |row: &Row| self.is_full(row) && !row.text(self.margin).starts_with(['%', '!', '@', '/']);
        let under_header = above.windows(2).find(|pair| is_header(pair[0]) && pair[1].line == pair[0].end.1);
        if let (Some([_, row]), Some(last)) = (under_header, above.last()) {
            let (first, last) = (row.line + 1, last.line + 1);
            let lines = if first == last {
                format!("line {first} is")
            } else {
                format!("lines {first} to {last} are")
            };
            let hint = "start a line with `#` if it is no data, and write `NaN` for a missing number";
            doubts.push(Doubt { message: format!("{lines} skipped as more of the header"), hint });
        }
        if let Some(row) = above.first().filter(|row| row.is_empty_cell()) {
            let message = format!("line {} is skipped as a header without a name", row.line + 1);
            doubts.push(Doubt { message, hint: "write `NaN` for a missing number" });
        }
        if let Some(header) = above.last()
            && labels == 0
            && header.fields.len() > 1
            && header.fields.len() + 1 == self.width
            && body.len() > 1
            && counts_from(1, self.column(self.margin, count - 1))
        {
            let message = format!(
                "the first column is read as data, though line {} has no name for it",
                header.line + 1
            );
            doubts.push(Doubt {
                message,
                hint: "if it numbers the rows, save the table with `row.names = FALSE`",
            });
        }
        if self.width == 1
            && let Some(row) = body.iter().find(|row| !row.fields[0].is_quoted && row.text(0).contains(' '))
            && !row.text(0).contains('/')
        {
            let message = format!("`{}` on line {} is read as one number", row.text(0), row.line + 1);
            doubts.push(Doubt { message, hint: "if it is several, give each row as many" });
        }
        doubts
    }
}
