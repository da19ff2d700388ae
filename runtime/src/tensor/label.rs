//! Labels: a symbol and a variance on an axis.

use std::fmt;

use egic_algebra::{Expr, Name, Symbol};
use smallvec::SmallVec;

use crate::Value;

/// The labels of a tensor's first axes.
pub type Labels = SmallVec<[Label; 4]>;

/// How an index is written.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Variance {
    Subscript,
    Superscript,
    Supersubscript,
}

impl Variance {
    /// The variance of the diagonal of two axes.
    #[inline]
    pub fn meet(self, other: Variance) -> Variance {
        if self == other { self } else { Variance::Supersubscript }
    }

    /// The mark before an index.
    pub fn mark(self) -> &'static str {
        match self {
            Variance::Subscript => "_",
            Variance::Superscript => "~",
            Variance::Supersubscript => "~_",
        }
    }
}

/// The label of one axis.
#[derive(Clone)]
pub struct Label {
    symbol: Symbol,
    /// The whole of an indexed symbol such as `i_2`, of which `symbol` is the `i`.
    indexed: Option<Expr>,
    /// Tells apart the temporary labels that completion makes from one symbol; zero otherwise.
    serial: u32,
    /// Whether a range made it, and so the program never named it.
    pub(super) is_range: bool,
    pub variance: Variance,
}

impl Label {
    /// The label that a plain symbol makes.
    #[inline]
    pub fn plain(symbol: Symbol, variance: Variance) -> Label {
        Label { symbol, indexed: None, serial: 0, is_range: false, variance }
    }

    /// The label `#`, which is unlike every other.
    pub fn unique(variance: Variance) -> Label {
        Label::plain(Symbol::fresh(Name::new("#")), variance)
    }

    /// The `#` of an axis that a range has narrowed.
    pub fn of_range(variance: Variance) -> Label {
        Label { is_range: true, ..Label::unique(variance) }
    }

    /// The label that an evaluated index makes, if it is a symbol.
    #[inline]
    pub fn of(index: &Value, variance: Variance) -> Option<Label> {
        match index {
            Value::Symbol(symbol) => Some(Label::plain(*symbol, variance)),
            Value::Constructor(tag) => Some(Label::plain(Symbol::named(tag.get()), variance)),
            Value::Expr(formula) => {
                let e = formula.as_plain()?;
                Some(Label { indexed: Some(e.clone()), ..Label::plain(e.as_indexed_symbol()?.0, variance) })
            }
            // A temporary label, as `symbol_value` gave it out.
            _ => index.downcast::<Label>().map(|label| Label { variance, ..label.clone() }),
        }
    }

    /// A temporary subscript, distinct for each `serial` above zero.
    pub(super) fn temporary(symbol: Symbol, serial: u32) -> Label {
        Label { serial, ..Label::plain(symbol, Variance::Subscript) }
    }

    /// The symbol, without any indices of its own.
    #[inline]
    pub fn root(&self) -> Symbol {
        self.symbol
    }

    /// The index that makes this label again.
    pub fn symbol_value(&self) -> Value {
        match &self.indexed {
            Some(e) => Value::Expr(e.clone().into()),
            None if self.serial == 0 => Value::Symbol(self.symbol),
            None => Value::object(self.clone()),
        }
    }

    /// The text of the symbol.
    pub fn name(&self) -> String {
        self.indexed.as_ref().map_or_else(|| self.symbol.name().as_str().into(), ToString::to_string)
    }

    /// Whether the two have one symbol, whatever their variances.
    #[inline]
    pub fn pairs_with(&self, other: &Label) -> bool {
        self.symbol == other.symbol && self.serial == other.serial && self.indexed == other.indexed
    }
}

impl crate::Object for Label {
    fn kind(&self) -> &'static str {
        "an index"
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (open, close) = if self.indexed.is_some() { ("(", ")") } else { ("", "") };
        write!(f, "{}{open}{}{close}", self.variance.mark(), self.name())
    }
}
