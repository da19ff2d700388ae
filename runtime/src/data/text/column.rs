//! The type of a column, which decides what its cells mean.

use super::{Cell, Notation, is_missing};

/// Every whole number below this is a float.
const EXACT_LIMIT: f64 = (1_u64 << 53) as f64;

/// How far a cell's meaning follows from its column.
#[derive(Clone, Copy, PartialEq)]
pub enum Typing {
    /// Not at all. Batch folders of format 1 hold a hash of this reading, so it must never change.
    ByCell,
    /// Only where the cell alone would be misread: `100` among decimals, `12e3456` among names.
    Mild,
    /// Each column has one type, unless it holds a fraction.
    Strict,
    /// Each column has one type, even with a fraction, since it is to become a vector.
    Uniform,
}

impl Typing {
    pub(in crate::data) fn is_strict(self) -> bool {
        matches!(self, Typing::Strict | Typing::Uniform)
    }
}

/// A cell as it is written, and what it means.
pub struct Entry<'a> {
    /// Its text in the file.
    pub text: &'a str,
    /// At first, what that text means by itself.
    pub cell: Cell,
}

/// How a cell is written.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Integer,
    /// An integer with a leading zero, such as `007`.
    Padded,
    /// A whole number with an exponent, such as `1e+05`.
    Round,
    Decimal,
    /// An infinity or NaN.
    Special,
    Fraction,
    Boolean,
    Missing,
    Text,
}

impl Entry<'_> {
    fn form(&self) -> Form {
        let text = self.text;
        match self.cell {
            Cell::Exact(_) if text.contains('/') => Form::Fraction,
            Cell::Int(_) | Cell::Exact(_) if text.len() > 1 && text.starts_with('0') => Form::Padded,
            Cell::Int(_) | Cell::Exact(_) => Form::Integer,
            Cell::Float(x) if !x.is_finite() => Form::Special,
            Cell::Float(x) if is_round(text, x) => Form::Round,
            Cell::Float(_) => Form::Decimal,
            _ if boolean(text).is_some() => Form::Boolean,
            _ if is_missing(text) => Form::Missing,
            _ => Form::Text,
        }
    }

    fn is_word(&self) -> bool {
        self.text.bytes().all(|byte| byte.is_ascii_alphanumeric())
    }

    fn as_text(&self) -> Cell {
        Cell::Text(self.text.into())
    }

    /// A number as a float, and anything else as it is.
    fn as_float(&self) -> Cell {
        self.cell.nearest_float().filter(|x| x.is_finite()).map_or_else(|| self.cell.clone(), Cell::Float)
    }
}

/// Whether an exponent only shortens a whole number, as in `1e5` or R's `1.5e+07`. NumPy's `2.000e+00` is a decimal.
fn is_round(text: &str, x: f64) -> bool {
    let Some((mantissa, exponent)) = text.split_once(['e', 'E']) else { return false };
    let is_shortest = exponent.starts_with('+') && !mantissa.ends_with('0') && x.abs() >= 1e5;
    x.fract() == 0.0
        && x.abs() < EXACT_LIMIT
        && !exponent.starts_with('-')
        && (is_shortest || !mantissa.contains(['.', ',']))
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    match text {
        "True" | "TRUE" | "true" => Some(true),
        "False" | "FALSE" | "false" => Some(false),
        _ => None,
    }
}

/// Gives the cells of a column their meaning. If [`Typing::Strict`] would read it otherwise, returns the place of a
/// cell that is the reason.
pub fn type_column(column: &mut [Entry], typing: Typing) -> Option<usize> {
    let forms: Vec<Form> = column.iter().map(Entry::form).collect();
    if typing == Typing::ByCell || (typing != Typing::Uniform && forms.contains(&Form::Fraction)) {
        return None;
    }
    let (strict, mild) = (Kind::of(column, &forms), Mild::of(column, &forms));
    let mut differs = false;
    for (entry, &form) in column.iter_mut().zip(&forms) {
        let cell = strict.read(entry, form);
        if typing.is_strict() {
            entry.cell = cell;
        } else {
            entry.cell = mild.read(entry, form);
            differs |= cell != entry.cell && !matches!((cell, &entry.cell), (Cell::Float(_), Cell::Float(_)));
        }
    }
    let reasons = [Form::Text, Form::Boolean, Form::Padded, Form::Missing, Form::Special, Form::Round];
    reasons.iter().filter(|_| differs).find_map(|reason| forms.iter().position(|form| form == reason))
}

/// The one type of a column.
#[derive(Clone, Copy)]
enum Kind {
    Integer,
    Float,
    Boolean,
    Text,
}

impl Kind {
    fn of(column: &[Entry], forms: &[Form]) -> Kind {
        let has = |form| forms.contains(&form);
        let is_long = |(entry, form): (&Entry, &Form)| {
            *form == Form::Integer && entry.cell.nearest_float().is_none_or(|x| x.abs() >= EXACT_LIMIT)
        };
        if has(Form::Boolean) && forms.iter().all(|form| matches!(form, Form::Boolean | Form::Missing)) {
            Kind::Boolean
        } else if has(Form::Text) || has(Form::Boolean) || (has(Form::Padded) && !has(Form::Decimal)) {
            Kind::Text
        } else if has(Form::Decimal) {
            Kind::Float
        } else if column.iter().zip(forms).any(is_long) {
            // A gap in a column of long identifiers must not cost them their last digits.
            Kind::Integer
        } else if has(Form::Special) || has(Form::Missing) {
            Kind::Float
        } else if has(Form::Integer)
            || has(Form::Fraction)
            || column.iter().all(|entry| entry.text.contains("e+"))
        {
            Kind::Integer
        } else {
            Kind::Float
        }
    }

    fn read(self, entry: &Entry, form: Form) -> Cell {
        match (self, form, &entry.cell) {
            (Kind::Text, ..) => entry.as_text(),
            (_, Form::Missing, _) => Cell::Float(f64::NAN),
            (Kind::Boolean, ..) => Cell::Bool(boolean(entry.text) == Some(true)),
            (Kind::Float, ..) => entry.as_float(),
            (Kind::Integer, Form::Round, Cell::Float(x)) => Cell::Int(*x as i64),
            (Kind::Integer, _, cell) => cell.clone(),
        }
    }
}

/// What [`Typing::Mild`] knows of a column.
struct Mild {
    has_decimal: bool,
    has_text: bool,
    /// Whether it has more different texts than numbers, unlike a column of numbers and the word `auto`.
    is_of_names: bool,
    /// The length of its texts, if they are all codes of one length with a digit, such as `a1b2c3d`.
    code_length: Option<usize>,
}

impl Mild {
    fn of(column: &[Entry], forms: &[Form]) -> Mild {
        let texts = column.iter().zip(forms).filter(|(_, form)| **form == Form::Text);
        let texts: rustc_hash::FxHashSet<&str> = texts.map(|(entry, _)| entry.text).collect();
        let numbers = column.iter().filter(|entry| entry.cell.text().is_none()).count();
        let is_code =
            |text: &str, length| text.len() == length && text.contains(|c: char| c.is_ascii_digit());
        let length = texts.iter().next().map(|text| text.len());
        Mild {
            has_decimal: column
                .iter()
                .zip(forms)
                .any(|(entry, form)| *form == Form::Decimal && (texts.is_empty() || !entry.is_word())),
            has_text: !texts.is_empty(),
            is_of_names: texts.len() > numbers,
            code_length: length.filter(|&length| texts.iter().all(|text| is_code(text, length))),
        }
    }

    fn read(&self, entry: &Entry, form: Form) -> Cell {
        let is_code = self.code_length == Some(entry.text.len());
        let is_name = match entry.cell {
            Cell::Float(_) => {
                let overflows = form == Form::Special && entry.text.starts_with(|c: char| c.is_ascii_digit());
                self.is_of_names || is_code || (self.has_text && overflows)
            }
            _ => self.is_of_names && is_code,
        };
        if entry.is_word() && is_name {
            entry.as_text()
        } else if self.has_decimal {
            entry.as_float()
        } else {
            entry.cell.clone()
        }
    }
}

impl Cell {
    /// Whether one text could be read as either cell, in different columns or under different [`Typing`]s.
    pub fn is_retyped(&self, other: &Cell) -> bool {
        let reads_as = |text: &str, cell: &Cell| {
            let is_same = |x: f64| cell.nearest_float().is_some_and(|y| x == y || (x.is_nan() && y.is_nan()));
            let is_number = |delimiter| {
                let notation = Notation::infer([text].into_iter(), delimiter);
                let number = notation.cell(text).ok().and_then(|cell| cell.nearest_float());
                number.or_else(|| notation.fortran(text)).is_some_and(is_same)
            };
            boolean(text).is_some_and(|truth| *cell == Cell::Bool(truth))
                || (is_missing(text) && is_same(f64::NAN))
                || is_number(b',')
                || is_number(b';')
        };
        match (self, other) {
            // A batch's results write NaN as text.
            (Cell::Text(a), Cell::Text(b)) => (a == "NaN" && is_missing(b)) || (b == "NaN" && is_missing(a)),
            (Cell::Text(text), cell) | (cell, Cell::Text(text)) => reads_as(text, cell),
            (Cell::Float(x), exact @ (Cell::Int(_) | Cell::Exact(_)))
            | (exact @ (Cell::Int(_) | Cell::Exact(_)), Cell::Float(x)) => exact.nearest_float() == Some(*x),
            _ => false,
        }
    }
}
