//! Arguments and results.

use std::fmt;

use egic_runtime::algebra::Format;
use num_bigint::BigInt;
use num_rational::BigRational;

use super::inward::Inward;
use super::{Error, Function, Result, Symbolic, Tensor};

/// A completely evaluated value. It displays as the language prints it.
///
/// A number that a program gives is in the first variant that can hold it: `Int`, `BigInt`, `Ratio`, `Symbolic`.
/// `==` compares structure, so unlike the language's `=` it tells `1` from `1.0`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `True` or `False`.
    Bool(bool),
    /// An integer.
    Int(i64),
    /// An integer beyond `i64`.
    BigInt(BigInt),
    /// An exact fraction.
    Ratio(BigRational),
    /// An exact value that is no fraction, such as `sqrt 2` or `x + 1`.
    Symbolic(Symbolic),
    /// A float.
    Float(f64),
    /// A complex float: its real and its imaginary part.
    Complex([f64; 2]),
    /// A char.
    Char(char),
    /// A string.
    String(String),
    /// A list.
    List(Vec<Value>),
    /// A tuple. One of a single component is that component.
    Tuple(Vec<Value>),
    /// A hash: keys, which are all integers, all chars or all strings, with their values.
    Hash(Vec<(Value, Value)>),
    /// A constructor with its fields. Without fields it is also how a symbol with a capital, such as `M`, arrives.
    Data(String, Vec<Value>),
    /// A tensor, without its labels.
    Tensor(Tensor),
    /// A function or an action.
    Function(Function),
    /// `undefined`.
    Undefined,
}

/// A way to write values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Notation {
    /// The language's own.
    Plain,
    /// LaTeX, for maths mode.
    Latex,
    /// AsciiMath.
    AsciiMath,
    /// The Wolfram Language.
    Mathematica,
    /// Maxima's input.
    Maxima,
    /// A Python expression over the names that `sympy` exports.
    SymPy,
}

impl Notation {
    pub(super) fn format(self) -> Format {
        match self {
            Notation::Plain => Format::Plain,
            Notation::Latex => Format::Latex,
            Notation::AsciiMath => Format::AsciiMath,
            Notation::Mathematica => Format::Mathematica,
            Notation::Maxima => Format::Maxima,
            Notation::SymPy => Format::SymPy,
        }
    }
}

impl Value {
    /// The float nearest to a number, or to a real constant such as `sqrt 2`.
    pub fn to_f64(&self) -> Result<f64> {
        Inward::new(None).value(self, 0).and_then(|value| value.to_float()).map_err(Error::of_value)
    }

    /// The real and the imaginary part of a number, or of a constant such as `1 + i`, as the nearest floats.
    pub fn to_complex(&self) -> Result<[f64; 2]> {
        let z = Inward::new(None).value(self, 0).and_then(|value| egic_runtime::complex::parts(&value));
        z.map(|z| [z.re, z.im.unwrap_or(0.0)]).map_err(Error::of_value)
    }

    /// The value as text.
    ///
    /// ```
    /// let mut machine = egic::Program::compile("")?.machine()?;
    /// let slope = machine.eval("d/d (sin x / 2) x")?;
    /// assert_eq!(slope.format(egic::Notation::Mathematica)?, "Cos[x]/2");
    /// # Ok::<(), egic::Error>(())
    /// ```
    pub fn format(&self, notation: Notation) -> Result<String> {
        Inward::new(None)
            .value(self, 0)
            .and_then(|value| value.format(notation.format()))
            .map_err(Error::of_value)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // To fail here would make `to_string` panic.
        f.pad(&self.format(Notation::Plain).unwrap_or_else(|error| format!("#<{}>", error.message())))
    }
}

macro_rules! conversions {
    ($($name:ident: $from:ty => $body:expr;)*) => {$(
        impl From<$from> for Value {
            fn from($name: $from) -> Value {
                $body
            }
        }
    )*};
}

conversions! {
    truth: bool => Value::Bool(truth);
    n: i32 => Value::Int(n.into());
    n: i64 => Value::Int(n);
    n: BigInt => i64::try_from(n).map_or_else(|error| Value::BigInt(error.into_original()), Value::Int);
    q: BigRational => if q.is_integer() { q.into_raw().0.into() } else { Value::Ratio(q) };
    x: f64 => Value::Float(x);
    c: char => Value::Char(c);
    text: &str => Value::String(text.into());
    text: String => Value::String(text);
    symbolic: Symbolic => Value::Symbolic(symbolic);
    tensor: Tensor => Value::Tensor(tensor);
    function: Function => Value::Function(function);
}

/// A list. [`Tensor`] has constructors of its own.
impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(elements: Vec<T>) -> Value {
        Value::List(elements.into_iter().map(Into::into).collect())
    }
}
