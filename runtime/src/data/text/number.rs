//! Numbers in cells, with either decimal mark and with separators between thousands.

use num_traits::ToPrimitive;
use smallvec::SmallVec;

use crate::number::parse_integer;
use crate::{BigRational, Error, Result, Value};

/// The separators of thousands that can mean nothing else.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What stands for a missing value: the words that pandas takes so, but for its spellings of NaN, which are numbers.
const MISSING: [&str; 15] = [
    "", "NA", "N/A", "n/a", "#N/A", "#N/A N/A", "#NA", "<NA>", "NULL", "null", "None", "1.#IND", "-1.#IND",
    "1.#QNAN", "-1.#QNAN",
];

/// What a cell holds. Unlike a value, it can be shared between threads.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// An integer that fits a word.
    Int(i64),
    /// A larger integer, or a fraction such as `2/3`.
    Exact(Box<BigRational>),
    /// A number with a decimal mark or an exponent, an infinity or NaN.
    Float(f64),
    /// `True` or `False`, in a column that holds nothing else.
    Bool(bool),
    /// Anything else, the empty cell too.
    Text(String),
}

impl Cell {
    /// The same as a value of the language.
    pub fn value(&self) -> Value {
        match self {
            Cell::Int(n) => Value::Int(*n),
            Cell::Exact(q) => (**q).clone().into(),
            Cell::Float(x) => Value::float(*x),
            Cell::Bool(truth) => (*truth).into(),
            Cell::Text(text) => text.as_str().into(),
        }
    }

    /// The fraction in a text such as `-2/3` or `2 / 3`. With a leading zero, as in `01/02`, it is rather a date.
    pub fn fraction(text: &str) -> Option<Cell> {
        let (above, below) = text.split_once('/')?;
        let (above, below) = (above.trim_end(), below.trim_start());
        let is_positive = |digits: &str| is_digits(digits) && !digits.starts_with('0');
        if !is_positive(below) || !(above == "0" || is_positive(above.strip_prefix('-').unwrap_or(above))) {
            return None;
        }
        Some(Cell::Exact(BigRational::new(parse_integer(above)?, parse_integer(below)?).into()))
    }

    pub(in crate::data) fn text(&self) -> Option<&str> {
        if let Cell::Text(text) = self { Some(text) } else { None }
    }

    pub(super) fn nearest_float(&self) -> Option<f64> {
        match self {
            Cell::Int(n) => n.to_f64(),
            Cell::Exact(q) => q.to_f64(),
            Cell::Float(x) => Some(*x),
            Cell::Bool(_) | Cell::Text(_) => None,
        }
    }
}

/// Whether the text is a number with one decimal mark or the other.
pub(in crate::data) fn is_number(text: &str) -> bool {
    parse(text, '.').or_else(|| parse(text, ',')).is_some()
}

/// Whether a cell is empty, or holds a word for a missing value such as `NA`, `#N/A` or `null`.
pub fn is_missing(text: &str) -> bool {
    MISSING.contains(&text)
}

/// Whether a text that is no number is meant as one: a negative as accountants write it, or in other digits.
pub(super) fn is_disguised_number(text: &str) -> bool {
    let in_brackets = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let is_foreign_digit = |c: char| c.is_numeric() && !c.is_ascii();
    in_brackets.or(text.strip_suffix(['-', '−'])).or(text.strip_prefix('–')).is_some_and(is_number)
        || (text.contains(is_foreign_digit) && !text.contains(char::is_alphabetic))
}

/// How one table writes its numbers.
pub(in crate::data) struct Notation {
    mark: char,
    /// Whether some cell proves the mark. If none does, it is the one that goes with the delimiter.
    proven: bool,
}

impl Notation {
    /// Takes the mark of the majority of the cells that can be read with only one.
    pub fn infer<'a>(cells: impl Iterator<Item = &'a str>, delimiter: u8) -> Notation {
        let mut marks = Marks::default();
        cells.for_each(|text| marks.count(text));
        marks.notation(delimiter)
    }

    /// Whether some cell has shown which the decimal mark is.
    pub fn is_proven(&self) -> bool {
        self.proven
    }

    /// The number in a cell without separators of thousands, as [`Notation::cell`] gives it, but sooner.
    #[inline(always)]
    pub fn plain(&self, text: &str) -> Option<Cell> {
        plain(text, self.mark)
    }

    /// What a cell holds. It is an error if that depends on a mark that is in doubt.
    pub fn cell(&self, text: &str) -> Result<Cell> {
        let other = other_mark(self.mark);
        match parse(text, self.mark) {
            Some(_) if !self.proven && text.contains(other) => Err(Error::new(format!(
                "the `{other}` in `{text}` could be a decimal mark or separate thousands"
            ))
            .hint("remove the separators of thousands, or add a 0 to the decimals")),
            Some(number) => Ok(number),
            None if parse(text, other).is_some() => Err(Error::new(format!(
                "`{text}` does not have the decimal mark `{}` of other cells",
                self.mark
            ))),
            None => Ok(Cell::Text(text.into())),
        }
    }

    /// The float in a text with an exponent that only Fortran writes: `1.0D+03`, or `2.5000-114` without a letter.
    /// To [`Notation::cell`] these are text.
    pub fn fortran(&self, text: &str) -> Option<f64> {
        fortran(text, self.mark)
    }
}

/// How many cells can be read only with a point, and how many only with a comma.
#[derive(Default)]
pub(in crate::data) struct Marks {
    points: usize,
    commas: usize,
}

impl Marks {
    fn count(&mut self, text: &str) {
        if text.contains(['.', ',']) {
            self.add(parse(text, '.').is_some(), parse(text, ',').is_some());
        }
    }

    /// Counts a cell, which may have one of Fortran's exponents.
    pub fn count_any(&mut self, text: &str) {
        self.count(text);
        self.add(fortran(text, '.').is_some(), fortran(text, ',').is_some());
    }

    fn add(&mut self, with_point: bool, with_comma: bool) {
        self.points += usize::from(with_point && !with_comma);
        self.commas += usize::from(with_comma && !with_point);
    }

    /// The notation of the majority, or else the one that goes with the delimiter.
    pub fn notation(&self, delimiter: u8) -> Notation {
        let proven = self.points + self.commas > 0;
        let comma = if proven { self.commas > self.points } else { delimiter == b';' };
        Notation { mark: if comma { ',' } else { '.' }, proven }
    }
}

fn other_mark(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A number as programs write them: an integer that fits a word, or a float.
#[inline(always)]
fn plain(text: &str, mark: char) -> Option<Cell> {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let is_negative = text.starts_with('-');
    let magnitude = &text.as_bytes()[usize::from(is_negative)..];
    if !(1..=POWERS.len()).contains(&magnitude.len()) {
        return long_plain(text, mark);
    }
    let (mut digits, mut decimals) = (0_i64, 0);
    for (place, &byte) in magnitude.iter().enumerate() {
        if byte.is_ascii_digit() {
            digits = 10 * digits + i64::from(byte - b'0');
        } else if char::from(byte) == mark && decimals == 0 && place + 1 < magnitude.len() {
            decimals = magnitude.len() - place - 1;
        } else {
            return long_plain(text, mark);
        }
    }
    let sign = 1 - 2 * i64::from(is_negative);
    // With a mark there are 15 digits at most. So both operands are exact, and the quotient is rightly rounded.
    Some(if decimals == 0 {
        Cell::Int(sign * digits)
    } else {
        Cell::Float(sign as f64 * (digits as f64 / POWERS[decimals]))
    })
}

/// The same for any length, and with an exponent.
fn long_plain(text: &str, mark: char) -> Option<Cell> {
    if let Ok(n) = text.parse() {
        return Some(Cell::Int(n));
    }
    if text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'+' | b'-')) || text.ends_with(',') {
        return None;
    }
    if mark == '.' { text.parse().ok() } else { float(&[text], mark) }.map(Cell::Float)
}

/// The float that the pieces spell with this decimal mark.
fn float(pieces: &[&str], mark: char) -> Option<f64> {
    let mut bytes = SmallVec::<[u8; 32]>::new();
    pieces.iter().for_each(|piece| bytes.extend_from_slice(piece.as_bytes()));
    if mark == ',' {
        for byte in &mut bytes {
            *byte = match *byte {
                b',' => b'.',
                b'.' => b',',
                other => other,
            };
        }
    }
    str::from_utf8(&bytes).ok()?.parse().ok()
}

fn parse(text: &str, mark: char) -> Option<Cell> {
    if let Some(number) = plain(text, mark) {
        return Some(number);
    }
    let (sign, magnitude) = match text.strip_prefix(['-', '−']) {
        Some(magnitude) => ("-", magnitude),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    if magnitude.contains('/') {
        return Cell::fraction(&format!("{sign}{magnitude}"));
    }
    if ["nan", "inf", "infinity"].iter().any(|word| magnitude.eq_ignore_ascii_case(word)) {
        return format!("{sign}{magnitude}").parse().ok().map(Cell::Float);
    }
    let (whole, rest) = magnitude.split_at(magnitude.find([mark, 'e', 'E']).unwrap_or(magnitude.len()));
    if rest.contains(other_mark(mark)) || rest == "," {
        return None;
    }
    let whole = if whole.is_empty() { String::new() } else { ungrouped(whole, other_mark(mark))? };
    if rest.is_empty() {
        let n = parse_integer(&format!("{sign}{whole}"))?;
        return Some(i64::try_from(&n).map_or_else(|_| Cell::Exact(Box::new(n.into())), Cell::Int));
    }
    format!("{sign}{whole}{}", rest.replace(mark, ".").replace('−', "-")).parse().ok().map(Cell::Float)
}

fn fortran(text: &str, mark: char) -> Option<f64> {
    let (mantissa, exponent) = match text.split_once(['D', 'd', 'Q', 'q']) {
        // Without a mark or a sign, as in `3d6`, it is rather a name.
        Some(parts) => Some(parts).filter(|(m, e)| m.contains(mark) || e.starts_with(['+', '-']))?,
        // The letter gives way only to a third digit, so a range such as `10.5-120` is no number.
        None => Some(text.split_at(text.rfind(['+', '-'])?)).filter(|(m, e)| {
            let point = m.trim_start_matches(['+', '-']).find(mark);
            matches!(point, Some(0 | 1)) && e.len() == 4 && !e[1..].starts_with('0')
        })?,
    };
    float(&[mantissa, "e", exponent], mark)
}

/// Whether the text is a number as any program writes one, Fortran too.
pub(in crate::data) fn is_any_number(text: &str) -> bool {
    is_number(text) || fortran(text, '.').or_else(|| fortran(text, ',')).is_some()
}

/// The digits of a whole number, if any separators in it stand between thousands.
fn ungrouped(whole: &str, separator: char) -> Option<String> {
    let groups: Vec<&str> = whole.split(|c| c == separator || SPACERS.contains(&c)).collect();
    let regular = match groups[..] {
        [first, ref rest @ ..] if !rest.is_empty() => {
            first.len() <= 3 && !first.starts_with('0') && rest.iter().all(|group| group.len() == 3)
        }
        _ => true,
    };
    (regular && groups.iter().all(|group| is_digits(group))).then(|| groups.concat())
}
