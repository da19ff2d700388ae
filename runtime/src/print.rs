//! The text of a value. Data reads back as an equal value.

use std::fmt::Write;
use std::rc::Rc;

use crate::limits::{self, Pace};
use crate::{Depth, Result, Tensor, Value, list};

/// The most bytes of a value that a message quotes.
const BRIEF: usize = 60;

const CONTROL_NAMES: [&str; 32] = [
    "NUL", "SOH", "STX", "ETX", "EOT", "ENQ", "ACK", "a", "b", "t", "n", "v", "f", "r", "SO", "SI", "DLE",
    "DC1", "DC2", "DC3", "DC4", "NAK", "SYN", "ETB", "CAN", "EM", "SUB", "ESC", "FS", "GS", "RS", "US",
];

impl Value {
    /// What `show` gives. Blocks unless the value is completely evaluated.
    pub fn show(&self) -> Result<String> {
        self.require(Depth::Complete)?;
        Printer::default().print(self, usize::MAX)
    }

    /// The start of the text, with `_` for what is not evaluated, for messages.
    pub fn brief(&self) -> String {
        let mut text = Printer::default().print(self, BRIEF).unwrap_or_default();
        if text.len() > BRIEF {
            text.truncate(text.floor_char_boundary(BRIEF));
            text.push('…');
        }
        text
    }

    /// The kind of the value and the start of its text, for messages.
    pub fn described(&self) -> String {
        match self.resolved() {
            Value::Tensor(tensor) => tensor.described(),
            value @ (Value::Undefined | Value::Action(_) | Value::Matcher(_) | Value::Object(_)) => {
                value.kind().into()
            }
            Value::Closure(closure) if let Some(name) = closure.name => {
                format!("the function `{}`", name.as_str())
            }
            value if value.is_function() => value.kind().into(),
            value => format!("{} `{}`", value.kind(), value.brief()),
        }
    }
}

/// The shortest text that reads back as `x`.
pub fn float_text(x: f64) -> String {
    if x.is_nan() {
        "NaN".into()
    } else if x.is_infinite() {
        if x < 0.0 { "-Infinity" } else { "Infinity" }.into()
    } else if x == 0.0 || (1e-4..1e16).contains(&x.abs()) {
        if x.fract() == 0.0 { format!("{x:.1}") } else { x.to_string() }
    } else {
        let text = format!("{x:e}");
        if text.contains('.') { text } else { text.replace('e', ".0e") }
    }
}

/// The literal for a string, or with `'` as the quote, for a char.
pub fn string_text(text: &str, quote: char) -> String {
    let mut out = String::from(quote);
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        let next = chars.peek().copied().unwrap_or(quote);
        match c {
            '\\' => out.push_str("\\\\"),
            _ if c == quote => out.extend(['\\', c]),
            '\x0e' if next == 'H' => out.push_str("\\SO\\&"),
            '\0'..='\x1f' => out.extend(["\\", CONTROL_NAMES[c as usize]]),
            '\x7f' => out.push_str("\\DEL"),
            _ if is_printable(c) => out.push(c),
            _ => out.extend([
                format!("\\{}", u32::from(c)).as_str(),
                if next.is_ascii_digit() { "\\&" } else { "" },
            ]),
        }
    }
    out.push(quote);
    out
}

fn is_printable(c: char) -> bool {
    // Rust escapes what Unicode calls unprintable, and also combining marks unless a letter precedes them.
    c.is_ascii()
        || (c.is_whitespace() && !matches!(c, '\u{85}' | '\u{2028}' | '\u{2029}'))
        || format!("a{c}").escape_debug().count() == 2
}

/// What remains to be printed.
enum Part {
    Text(&'static str),
    Owned(String),
    Value(Value),
    /// A constructor's field, which must read back as one atom.
    Field(Value),
    /// The elements of a list after the first.
    Elements(Value),
    /// The rows of an unlabelled tensor, from one on.
    Rows(Rc<Tensor>, usize),
}

#[derive(Default)]
struct Printer {
    out: String,
    pending: Vec<Part>,
    pace: Pace,
}

impl Printer {
    /// Prints until the text is longer than `limit`.
    fn print(mut self, value: &Value, limit: usize) -> Result<String> {
        self.pending.push(Part::Value(value.clone()));
        while let Some(part) = self.pending.pop().filter(|_| self.out.len() <= limit) {
            self.pace.step()?;
            match part {
                Part::Text(text) => self.out.push_str(text),
                Part::Owned(text) => self.out.push_str(&text),
                Part::Value(value) => self.value(value.resolved(), limit)?,
                Part::Field(value) if is_atom(&value.resolved()) => self.pending.push(Part::Value(value)),
                Part::Field(value) => {
                    self.pending.extend([Part::Text(")"), Part::Value(value), Part::Text("(")])
                }
                Part::Elements(rest) => self.elements(&rest, ", "),
                Part::Rows(tensor, row) => self.rows(tensor, row)?,
            }
        }
        Ok(self.out)
    }

    fn elements(&mut self, list: &Value, before: &'static str) {
        // The error of `uncons` would print the tail, which may hold this very list.
        match list.resolved().is_list().then(|| list::uncons(list).ok()).flatten() {
            Some(Some((head, tail))) => {
                self.pending.extend([Part::Elements(tail), Part::Value(head), Part::Text(before)])
            }
            Some(None) => self.out.push(']'),
            None => self.out.push_str(", …]"),
        }
    }

    fn separated(&mut self, open: &str, items: impl DoubleEndedIterator<Item = Value>, close: &'static str) {
        self.out.push_str(open);
        self.pending.push(Part::Text(close));
        for (k, item) in items.rev().enumerate() {
            self.pending.extend([Part::Text(if k == 0 { "" } else { ", " }), Part::Value(item)]);
        }
    }

    fn value(&mut self, value: Value, limit: usize) -> Result<()> {
        let out = &mut self.out;
        let value = if value.is_tracked() { value.untracked().clone() } else { value };
        match value {
            Value::Int(n) => drop(write!(out, "{n}")),
            Value::Big(n) if n.bits() as usize / 64 > limit => drop(write!(out, "<{} bits>", n.bits())),
            Value::Big(n) => drop(write!(out, "{n}")),
            Value::Ratio(q) => drop(write!(out, "{} / {}", q.numer(), q.denom())),
            Value::Expr(e) if limit <= BRIEF => out.push_str(&e.brief()),
            Value::Expr(e) => out.push_str(&e.format(egic_algebra::Format::Plain)?),
            Value::Float(x) => out.push_str(&float_text(x.get())),
            Value::Complex(z) => out.push_str(&crate::complex::text(&z, float_text, " * i")),
            Value::Tracked(_) => unreachable!("it is printed as its plain float"),
            Value::True => out.push_str("True"),
            Value::False => out.push_str("False"),
            Value::Nil => out.push_str("[]"),
            Value::Undefined => out.push_str("undefined"),
            Value::Something => out.push_str("something"),
            Value::Char(c) => out.push_str(&string_text(c.get().encode_utf8(&mut [0; 4]), '\'')),
            Value::Str(text) => out.push_str(&string_text(&text, '"')),
            Value::Symbol(symbol) => out.push_str(symbol.name().as_str()),
            Value::Constructor(tag) => out.push_str(tag.get().as_str()),
            Value::Closure(closure) if let Some(name) = closure.name => {
                out.extend(["#<function ", name.as_str(), ">"]);
            }
            Value::Closure(_) | Value::Partial(_) | Value::Lambdified(_) => out.push_str("#<function>"),
            Value::Action(_) => out.push_str("#<io-function>"),
            Value::Matcher(_) => out.push_str("#<matcher>"),
            Value::Object(object) => {
                out.extend(["#<", object.kind().split_once(' ').map_or("object", |words| words.1), ">"]);
            }
            Value::Thunk(_) => out.push('_'),
            Value::Cons(_) | Value::Deque(_) => self.elements(&value, "["),
            Value::Tuple(tuple) => self.separated("(", tuple.fields.iter().cloned(), ")"),
            Value::Data(data) => {
                out.push_str(data.name.map_or("", |name| name.as_str()));
                self.pending
                    .extend(data.fields.iter().rev().flat_map(|f| [Part::Field(f.clone()), Part::Text(" ")]));
            }
            Value::Hash(hash) if hash.iter().len() == 0 => out.push_str("{| |}"),
            Value::Hash(hash) => {
                self.separated("{| ", hash.iter().map(|(k, v)| Value::tuple([k.value(), v.clone()])), " |}");
            }
            Value::Tensor(tensor) => self.tensor(&tensor, limit)?,
        }
        Ok(())
    }

    fn tensor(&mut self, tensor: &Tensor, limit: usize) -> Result<()> {
        self.pending.push(Part::Owned(tensor.labels().iter().map(ToString::to_string).collect()));
        if tensor.shape()[0] == 0 {
            self.out.push_str("[| |]");
        } else if tensor.base().dense().is_none() {
            self.out.push_str("[| … |]");
        } else {
            // A tensor without components costs nothing to hold, however many empty rows it has to print.
            let extents = tensor.shape().iter().take_while(|&&extent| extent > 0);
            let bytes = extents.fold("0, ".len(), |bytes, &extent| bytes.saturating_mul(extent));
            limits::reserve(bytes.min(limit) as u64, || "printing the tensor".into())?;
            self.pending.push(Part::Rows(Rc::new(tensor.unlabelled()), 0));
        }
        Ok(())
    }

    fn rows(&mut self, tensor: Rc<Tensor>, row: usize) -> Result<()> {
        if row == tensor.shape()[0] {
            self.out.push_str(" |]");
            return Ok(());
        }
        self.out.push_str(if row == 0 { "[| " } else { ", " });
        let first = tensor.unlabelled().select(0, row).into_value()?;
        self.pending.extend([Part::Rows(tensor, row + 1), Part::Value(first)]);
        Ok(())
    }
}

fn is_atom(value: &Value) -> bool {
    match value.untracked() {
        Value::Int(n) => *n >= 0,
        Value::Big(n) => n.sign() != num_bigint::Sign::Minus,
        Value::Float(x) => x.get().is_sign_positive() || x.get().is_nan(),
        Value::Ratio(_) | Value::Complex(_) | Value::Data(_) => false,
        Value::Expr(e) => e.is_atomic_text(),
        _ => true,
    }
}
