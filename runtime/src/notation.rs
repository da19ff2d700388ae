//! The text of a value in LaTeX, AsciiMath, or the input of another system.

use egic_algebra::{Format, IndexKind};

use crate::limits::Pace;
use crate::tensor::Variance;
use crate::{Depth, Result, Tensor, Value, float_text, list};

/// Data that is nested deeper keeps its plain text, which needs no native stack.
const MAX_NESTING: usize = 200;
/// The most columns that LaTeX's `pmatrix` takes.
const MAX_MATRIX_COLUMNS: usize = 10;

impl Value {
    /// The text in a notation. Blocks unless the value is completely evaluated.
    pub fn format(&self, format: Format) -> Result<String> {
        if format == Format::Plain {
            return self.show();
        }
        self.require(Depth::Complete)?;
        let mut writer = Writer { format, text: String::new(), pace: Pace::default() };
        writer.value(self, 0)?;
        Ok(writer.text)
    }
}

struct Writer {
    format: Format,
    text: String,
    pace: Pace,
}

impl Writer {
    fn value(&mut self, value: &Value, depth: usize) -> Result<()> {
        self.pace.step()?;
        let brackets = match self.format {
            Format::Latex => ["\\{", "\\}"],
            Format::AsciiMath | Format::Mathematica => ["{", "}"],
            _ => ["[", "]"],
        };
        match value.resolved() {
            value if value.is_exact() => self.text += &value.to_written()?.format(self.format)?,
            value if depth >= MAX_NESTING => self.other(&value)?,
            value @ Value::Tracked(_) => self.value(value.untracked(), depth)?,
            Value::Float(x) => self.text += &float(x.get(), self.format),
            Value::Complex(z) => {
                let unit = match self.format {
                    Format::Mathematica | Format::SymPy => "*I",
                    Format::Maxima => "*%i",
                    _ => " i",
                };
                self.text += &crate::complex::text(&z, |x| float(x, self.format), unit);
            }
            Value::Tuple(tuple) => {
                let is_list = matches!(self.format, Format::Mathematica | Format::Maxima);
                self.items(if is_list { brackets } else { ["(", ")"] }, tuple.fields.iter().cloned(), depth)?;
            }
            value if value.is_list() => self.items(brackets, list::to_vec(&value)?, depth)?,
            Value::Tensor(tensor) => self.tensor(&tensor, brackets, depth)?,
            value => self.other(&value)?,
        }
        Ok(())
    }

    fn items(
        &mut self,
        [open, close]: [&str; 2],
        items: impl IntoIterator<Item = Value>,
        depth: usize,
    ) -> Result<()> {
        self.text += open;
        self.separated(items, ", ", depth)?;
        self.text += close;
        Ok(())
    }

    fn separated(
        &mut self,
        items: impl IntoIterator<Item = Value>,
        separator: &str,
        depth: usize,
    ) -> Result<()> {
        for (k, item) in items.into_iter().enumerate() {
            self.text += if k == 0 { "" } else { separator };
            self.value(&item, depth + 1)?;
        }
        Ok(())
    }

    /// A value that the notation has no form for. Its usual text is quoted where it could be read as markup or code.
    fn other(&mut self, value: &Value) -> Result<()> {
        let usual = value.show()?;
        let is_inert = |c: char| c.is_ascii_alphanumeric() || " \"'.,:;!?()".contains(c);
        self.text += &match (value, self.format) {
            (Value::True | Value::False, _) => usual,
            (Value::Str(text), format) if format != Format::Latex => format.text(text),
            (_, Format::Latex | Format::AsciiMath) if usual.chars().all(is_inert) => usual,
            (Value::Undefined, Format::Mathematica | Format::Maxima) => usual,
            _ => self.format.text(&usual),
        };
        Ok(())
    }

    fn tensor(&mut self, tensor: &Tensor, brackets: [&str; 2], depth: usize) -> Result<()> {
        match self.format {
            Format::Latex => self.latex_matrix(tensor, depth)?,
            Format::AsciiMath => self.items(["(", ")"], slices(tensor)?, depth)?,
            Format::SymPy => {
                self.text += if tensor.shape().len() == 2 { "Matrix(" } else { "Array(" };
                self.nested_lists(&Value::Tensor(tensor.clone().into()), depth)?;
                self.text += ")";
                return Ok(());
            }
            _ => return self.items(brackets, slices(tensor)?, depth),
        }
        let mut indices = Vec::new();
        for label in tensor.labels() {
            let name = label.symbol_value().format(self.format)?;
            if label.variance != Variance::Subscript {
                indices.push((IndexKind::Sup, name.clone()));
            }
            if label.variance != Variance::Superscript {
                indices.push((IndexKind::Sub, name));
            }
        }
        self.text += &self.format.scripts(&indices);
        Ok(())
    }

    fn nested_lists(&mut self, value: &Value, depth: usize) -> Result<()> {
        let Value::Tensor(tensor) = value else { return self.value(value, depth + 1) };
        self.text += "[";
        for (k, slice) in slices(tensor)?.iter().enumerate() {
            self.text += if k == 0 { "" } else { ", " };
            self.nested_lists(slice, depth + 1)?;
        }
        self.text += "]";
        Ok(())
    }

    /// A column, or a matrix over the first two axes whose entries hold the others.
    fn latex_matrix(&mut self, tensor: &Tensor, depth: usize) -> Result<()> {
        let columns = tensor.shape().get(1).copied().unwrap_or(1);
        let (open, close) = match columns {
            0..=MAX_MATRIX_COLUMNS => ("\\begin{pmatrix} ".into(), "\\end{pmatrix}"),
            _ => (format!("\\left(\\begin{{array}}{{{}}} ", "c".repeat(columns)), "\\end{array}\\right)"),
        };
        self.text += &open;
        if tensor.shape().len() == 1 {
            self.separated(slices(tensor)?, " \\\\ ", depth)?;
            self.text += "\\\\ ";
        } else {
            for row in 0..tensor.shape()[0] {
                self.separated(slices(&tensor.unlabelled().select(0, row))?, " & ", depth)?;
                self.text += " \\\\ ";
            }
        }
        self.text += close;
        Ok(())
    }
}

/// The values along the first axis.
fn slices(tensor: &Tensor) -> Result<Vec<Value>> {
    (0..tensor.shape()[0]).map(|k| tensor.unlabelled().select(0, k).into_value()).collect()
}

fn float(x: f64, format: Format) -> String {
    let usual = float_text(x);
    match format {
        Format::Mathematica => usual.replace('e', "*^").replace("NaN", "Indeterminate"),
        Format::Maxima => usual.replace("-Infinity", "minf").replace("Infinity", "inf").replace("NaN", "und"),
        Format::SymPy if x.is_finite() => format!("Float({usual})"),
        Format::SymPy => usual.replace("Infinity", "oo").replace("NaN", "nan"),
        _ => usual,
    }
}
