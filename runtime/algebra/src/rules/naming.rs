//! The atoms that programs name: indexed symbols, applications and function symbols.

use super::{Elementary, Special};
use crate::atom::{Head, IndexKind};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::symbol::{Name, Symbol};

pub(crate) const POWER: &str = "^";
pub(crate) const ROOT: &str = "rt";
pub(crate) const UNITY: &str = "rtu";
pub(crate) const INTEGRAL: &str = "Sd";
pub(crate) const ARCCOS: &str = "arccos";

pub(super) fn symbol(name: &str) -> Expr {
    Symbol::named(Name::new(name)).into()
}

fn indexed(symbol: Symbol, mut indices: Vec<(IndexKind, Expr)>) -> Result<Expr> {
    // The order of derivatives is irrelevant, so user indices go last and sorted.
    indices.sort_by_cached_key(|(kind, index)| {
        (*kind == IndexKind::User)
            .then(|| (index.as_atom().cloned(), index.as_rational(), index.fingerprint()))
    });
    let (kinds, indices) = indices.into_iter().unzip();
    Expr::atom(Head::Symbol(symbol, kinds), indices)
}

impl Expr {
    /// The text of a symbol that may be the head of a function with rules.
    pub(crate) fn head_name(&self) -> Option<&'static str> {
        self.as_symbol().filter(|symbol| !symbol.is_fresh()).map(|symbol| symbol.name().as_str())
    }

    /// A symbol or function symbol with one more index.
    pub fn with_index(&self, kind: IndexKind, index: &Expr) -> Result<Expr> {
        if let Some((symbol, mut indices)) = self.as_indexed_symbol() {
            indices.push((kind, index.clone()));
            return indexed(symbol, indices);
        }
        let Some((atom, Head::Function(parameters))) = self.as_atom().map(|atom| (atom, &atom.head)) else {
            return Err(Error::new(format!("`{}` is not a symbol, and takes no index", self.brief())));
        };
        let (mut parameters, mut arguments) = (parameters.clone(), atom.arguments.clone());
        if kind == IndexKind::User {
            let name = index.as_symbol().map(Symbol::name);
            let by_name = || parameters.iter().position(|parameter| Some(parameter.0.name()) == name);
            let position = atom.operands().iter().position(|value| value == index).or_else(by_name);
            parameters[position.ok_or_else(|| no_argument(self, index))?].1 += 1;
        } else {
            arguments[0] = arguments[0].with_index(kind, index)?;
        }
        Expr::atom(Head::Function(parameters), arguments)
    }

    /// The unknown function `name` of `parameters`, at `values`. The name is a symbol, with the indices of its
    /// position if it is a component. Its user indices name the parameters that it is differentiated by.
    pub fn function(name: &Expr, parameters: &[Symbol], values: &[Expr]) -> Result<Expr> {
        let Some((symbol, mut indices)) = name.as_indexed_symbol() else {
            return Err(Error::new(format!(
                "the name of a function must be a symbol, not `{}`",
                name.brief()
            )));
        };
        if parameters.len() != values.len() {
            return Err(Error::new(format!("`{}` needs one value for each of its arguments", name.brief())));
        }
        let mut orders: Vec<_> =
            parameters.iter().map(|symbol| (Symbol::ordinary(symbol.name()), 0)).collect();
        for (_, index) in indices.extract_if(.., |index| index.0 == IndexKind::User) {
            let wanted = index.as_symbol().map(Symbol::name);
            let order = orders.iter_mut().find(|order| Some(order.0.name()) == wanted);
            order.ok_or_else(|| no_argument(name, &index))?.1 += 1;
        }
        Expr::atom(Head::Function(orders), [&[indexed(symbol, indices)?], values].concat())
    }

    /// This symbol applied to `arguments`. The symbol of a function with rules, such as `'sin`, obeys them.
    pub fn apply(&self, arguments: &[Expr]) -> Result<Expr> {
        if self.as_indexed_symbol().is_none() {
            return Err(Error::new(match self.as_atom().map(|atom| &atom.head) {
                Some(Head::Function(_)) => {
                    format!("`{}` is a function symbol, and is used bare", self.brief())
                }
                _ => format!("`{}` is not a function, and takes no arguments", self.brief()),
            }));
        }
        match (self.head_name().unwrap_or_default(), arguments) {
            (_, []) => Ok(self.clone()),
            (name, [argument]) if let Some(function) = Elementary::named(name) => argument.call(function),
            _ if let Some(function) = Special::of_head(self) => function.of(arguments),
            (UNITY, [order]) => Expr::root_of_unity(order),
            (ROOT, [index, radicand]) => radicand.nth_root(index),
            (POWER, [base, exponent]) => base.pow(exponent),
            _ => Expr::atom(Head::Apply, [std::slice::from_ref(self), arguments].concat()),
        }
    }
}

fn no_argument(function: &Expr, index: &Expr) -> Error {
    Error::new(format!("`{}` has no argument `{}`", function.brief(), index.brief()))
}
