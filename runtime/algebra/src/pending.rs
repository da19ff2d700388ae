//! The signatures of the operations that are not written yet. Each returns an error.
use crate::{Error, Expr, IndexKind, Name, Symbol, error::Result, poly::Poly};
use serde::{Deserialize, Serialize};
fn pending<T>() -> Result<T> {
    Err(Error::new("this symbolic operation is not written yet"))
}
pub(crate) struct Ball;
pub(crate) fn pieces_as_written(sum: &Poly) -> Result<Vec<Poly>> {
    Ok(Vec::new())
}
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Elementary {
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Sinh,
    Cosh,
    Tanh,
    Asin,
    Acos,
    Atan,
    Asinh,
    Acosh,
    Atanh,
    Sqrt,
    Abs,
}
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Plain,
    Latex,
    AsciiMath,
    Mathematica,
    Maxima,
    SymPy,
}
/// Operands are the positions of earlier steps.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Step {
    Parameter(u32),
    Constant(f64),
    Add(u32, u32),
    Sub(u32, u32),
    Mul(u32, u32),
    Div(u32, u32),
    Neg(u32),
    Pow(u32, u32),
    Call(Elementary, u32),
}
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Formula {
    pub steps: Vec<Step>,
    pub outputs: Vec<u32>,
}
impl Formula {
    pub fn eval(&self, arguments: &[f64]) -> Vec<f64> {
        unimplemented!()
    }
}
pub fn lower(values: &[Expr], parameters: &[Expr]) -> Result<Formula> {
    pending()
}
#[derive(Clone, Serialize, Deserialize)]
pub struct Archive;
impl Archive {
    pub fn of(values: &[Expr]) -> Archive {
        Archive
    }
    pub fn restore(&self) -> Result<Vec<Expr>> {
        pending()
    }
}
impl std::fmt::Display for Expr {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.format(Format::Plain))
    }
}
impl Expr {
    pub fn format(&self, format: Format) -> String {
        self.as_symbol().map_or("<symbolic>".into(), |s| s.to_string())
    }
    pub fn is_atomic_text(&self) -> bool {
        true
    }
    pub fn pow(&self, exponent: &Expr) -> Result<Expr> {
        self.powi(exponent.as_integer().and_then(|n| n.small()).map_or_else(pending, Ok)?)
    }
    pub fn abs(&self) -> Result<Expr> {
        pending()
    }
    pub fn call(&self, function: Elementary) -> Result<Expr> {
        pending()
    }
    pub fn equals(&self, other: &Expr) -> Result<bool> {
        Ok(self == other)
    }
    pub fn to_f64(&self) -> Result<f64> {
        pending()
    }
    pub fn compare(&self, other: &Expr) -> Result<std::cmp::Ordering> {
        pending()
    }
    pub fn with_index(&self, kind: IndexKind, index: &Expr) -> Result<Expr> {
        pending()
    }
    pub fn apply(&self, arguments: &[Expr]) -> Result<Expr> {
        pending()
    }
    pub fn quote(&self) -> Result<Expr> {
        pending()
    }
    /// `name` is a symbol, with the indices of its position if it is a component.
    pub fn function(name: &Expr, parameters: &[Symbol], values: &[Expr]) -> Result<Expr> {
        pending()
    }
}
