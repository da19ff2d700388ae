//! A row's value as JSON.

use std::fmt::Write;
use std::rc::Rc;

use egic_runtime::algebra::{Name, Symbol};
use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, Kind, count};
use egic_runtime::{Error, Result, Tensor, Value, list};

/// A tensor of machine numbers with more components than this goes to a file of its own.
const INLINE_COMPONENTS: usize = 1000;

/// The text of a value, the tensors that it names, and the free symbols in it.
pub(super) struct Json {
    pub text: String,
    pub files: Vec<(String, Value)>,
    /// A name may come more than once.
    pub symbols: Vec<Name>,
    row: usize,
    /// What remains to be written, the next last. Data may be nested deeper than the native stack allows.
    rest: Vec<Piece>,
}

enum Piece {
    Value(Value),
    Mark(char),
}

impl Json {
    /// `value` is completely evaluated.
    pub fn of(value: Value, row: usize) -> Result<Json> {
        let rest = vec![Piece::Value(value)];
        let mut json = Json { text: String::new(), files: Vec::new(), symbols: Vec::new(), row, rest };
        let mut pace = Pace::default();
        while let Some(piece) = json.rest.pop() {
            pace.step()?;
            match piece {
                Piece::Value(value) => json.begin(value.head()?)?,
                Piece::Mark(mark) => json.text.push(mark),
            }
        }
        Ok(json)
    }

    fn begin(&mut self, value: Value) -> Result<()> {
        match &value {
            Value::Int(n) => self.write(n),
            Value::Big(_) => self.write(value.show()?),
            Value::Float(x) if x.get().is_finite() => self.write(serde_json::Value::from(x.get())),
            Value::True | Value::False => self.write(value.to_bool()?),
            Value::Expr(_) if let number @ (Value::Int(_) | Value::Big(_)) = value.settled()? => {
                self.write(&number.show()?)
            }
            Value::Undefined => self.write("null"),
            Value::Char(c) => self.string(&c.get().to_string()),
            Value::Str(text) => self.string(text),
            Value::Tuple(tuple) => self.array(tuple.fields.to_vec()),
            _ if value.is_list() => self.array(list::to_vec(&value)?),
            Value::Tensor(tensor) => self.tensor(tensor)?,
            Value::Hash(hash) => {
                let key = |key: Value| match key {
                    Value::Str(_) | Value::Char(_) => Ok(key),
                    _ => key.show().map(Value::from),
                };
                let members = hash.iter().map(|(name, value)| {
                    Ok([Piece::Value(key(name.value())?), Piece::Mark(':'), Piece::Value(value.clone())])
                });
                self.enclose(['{', '}'], members.collect::<Result<_>>()?);
            }
            _ if value.is_exact() || value.is_inexact() || matches!(value, Value::Data(_)) => {
                self.string(&value.show()?);
                self.note_symbols(value)?;
            }
            _ => {
                return Err(Error::new(format!(
                    "the value of `job` holds {}, which cannot be stored",
                    value.kind()
                )));
            }
        }
        Ok(())
    }

    /// Takes note of the symbols in a value that is written as its text. Constants such as `π` are not free, and fresh
    /// symbols are made on purpose.
    fn note_symbols(&mut self, value: Value) -> Result<()> {
        let is_free = |symbol: &Symbol| !symbol.is_reserved() && *symbol == Symbol::named(symbol.name());
        let mut rest = vec![value];
        while let Some(value) = rest.pop() {
            match value.head()? {
                exact @ (Value::Symbol(_) | Value::Expr(_)) => {
                    let symbols = exact.to_written()?.canonical()?.symbols();
                    self.symbols.extend(symbols.into_iter().filter(is_free).map(Symbol::name));
                }
                Value::Tuple(record) | Value::Data(record) => rest.extend(record.fields.iter().cloned()),
                Value::Hash(hash) => rest.extend(hash.iter().map(|(_, value)| value.clone())),
                Value::Tensor(tensor) if !is_numeric(&tensor)? => rest.extend(tensor.components()?),
                elements if elements.is_list() => rest.extend(list::to_vec(&elements)?),
                _ => {}
            }
        }
        Ok(())
    }

    fn write(&mut self, text: impl std::fmt::Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{text}");
    }

    fn string(&mut self, text: &str) {
        self.write(serde_json::Value::from(text));
    }

    fn array(&mut self, elements: Vec<Value>) {
        self.enclose(['[', ']'], elements.into_iter().map(|element| [Piece::Value(element)]).collect());
    }

    fn enclose<const N: usize>(&mut self, [open, close]: [char; 2], members: Vec<[Piece; N]>) {
        self.text.push(open);
        self.rest.push(Piece::Mark(close));
        for (place, member) in members.into_iter().enumerate().rev() {
            self.rest.extend(member.into_iter().rev().chain((place > 0).then_some(Piece::Mark(','))));
        }
    }

    fn tensor(&mut self, tensor: &Rc<Tensor>) -> Result<()> {
        if count(tensor.shape()) > INLINE_COMPONENTS && is_numeric(tensor)? {
            let name = match self.files.len() {
                0 => format!("row-{}.npy", self.row),
                earlier => format!("row-{}-{}.npy", self.row, earlier + 1),
            };
            self.string(&name);
            self.files.push((name, Value::Tensor(tensor.clone())));
        } else {
            Buffer::check_room(&tensor.shape()[..1], size_of::<Tensor>())?;
            let slices =
                (0..tensor.shape()[0]).map(|position| tensor.unlabelled().select(0, position).into_value());
            self.array(slices.collect::<Result<_>>()?);
        }
        Ok(())
    }
}

fn is_numeric(tensor: &Tensor) -> Result<bool> {
    Ok(matches!(tensor.view()?.buffer.kind(), Kind::Float | Kind::Complex | Kind::Int | Kind::Bool))
}
