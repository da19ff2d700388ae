//! Taking values apart, for the matchers and the library. This is the stored form that programs see.

use num_bigint::BigInt;
use rustc_hash::FxHashSet;

use crate::atom::{Atom, Head, IndexKind};
use crate::error::{Error, MAX_TERMS, Result};
use crate::expr::{Expr, Fraction};
use crate::factor;
use crate::gather::{Piece, gather};
use crate::int::Int;
use crate::poly::Poly;
use crate::rules::{POWER, ROOT, UNITY};
use crate::symbol::{Name, Symbol};

/// One atom, taken apart.
pub enum View {
    /// A symbol and its indices.
    Symbol(Symbol, Vec<(IndexKind, Expr)>),
    /// A head symbol and its arguments.
    Apply(Expr, Vec<Expr>),
    /// The content of a quote.
    Quote(Expr),
    /// The arguments of [`Expr::function`].
    Function(Expr, Vec<Symbol>, Vec<Expr>),
}

/// One term, taken apart.
pub struct Term {
    /// The integer in front.
    pub coefficient: BigInt,
    /// The atoms and their exponents. The roots of terms count as one atom, as they print.
    pub powers: Vec<(Expr, i32)>,
}

fn named(name: &str, arguments: Vec<Expr>) -> View {
    View::Apply(Symbol::named(Name::new(name)).into(), arguments)
}

fn view_root(index: u32, radicand: &Expr) -> View {
    if index == 2 {
        named("sqrt", vec![radicand.clone()])
    } else {
        named(ROOT, vec![i64::from(index).into(), radicand.clone()])
    }
}

fn view(atom: &Atom) -> Result<View> {
    let operands = atom.operands().to_vec();
    Ok(match &atom.head {
        Head::Symbol(symbol, kinds) => {
            View::Symbol(*symbol, kinds.iter().copied().zip(atom.arguments.clone()).collect())
        }
        Head::Apply => View::Apply(atom.arguments[0].clone(), operands),
        Head::Function(parameters) => {
            let mut indices =
                parameters.iter().flat_map(|&(symbol, order)| (0..order).map(move |_| Expr::from(symbol)));
            let name = indices.try_fold(atom.arguments[0].clone(), |name, index| {
                name.with_index(IndexKind::User, &index)
            })?;
            View::Function(name, parameters.iter().map(|parameter| parameter.0).collect(), operands)
        }
        Head::Call(function) => named(function.name(), operands),
        Head::Special(function) => View::Apply(function.symbol().into(), operands),
        Head::Power => named(POWER, operands),
        Head::Root(index) => view_root(*index, &operands[0]),
        Head::Unity(order) => named(UNITY, vec![i64::from(*order).into()]),
        Head::Quote => View::Quote(operands[0].clone()),
    })
}

impl Expr {
    /// The powers of atoms that stand in the denominator.
    fn poles(&self) -> Poly {
        let lowest = self.numerator.atoms().iter().zip(self.numerator.ranges());
        Poly::term(Int::ONE, lowest.map(|(atom, range)| (atom.clone(), -range.0.min(0))))
    }

    /// The polynomial above the bar.
    pub fn numerator(&self) -> Result<Expr> {
        Ok(Expr::whole(self.numerator.mul(&self.poles())?))
    }

    /// The polynomial below the bar, which is positive if it is a term.
    pub fn denominator(&self) -> Result<Expr> {
        Ok(Expr::whole(factor::expand(&self.factors)?.mul(&self.poles())?.scaled(&self.scale)))
    }

    /// The terms, if the denominator is 1.
    pub fn terms(&self) -> Result<Option<Vec<Expr>>> {
        let poly = &self.numerator;
        let terms =
            poly.terms().map(|(c, monomial)| Expr::from_poly(Poly::term(c.clone(), poly.named(monomial))));
        (self.scale.is_one() && self.is_polynomial()).then(|| terms.collect()).transpose()
    }

    fn pieces(&self) -> Result<Option<Vec<(Piece, i32)>>> {
        let poly = &self.numerator;
        let is_term = poly.len() == 1 && self.scale.is_one() && self.is_polynomial();
        is_term.then(|| gather(poly.named(poly.monomial(0)), false)).transpose()
    }

    /// The parts, if the value is a term other than 0.
    pub fn as_term(&self) -> Result<Option<Term>> {
        let Some(pieces) = self.pieces()? else { return Ok(None) };
        let powers = pieces.into_iter().map(|(piece, count)| Ok((piece.value()?, count)));
        Ok(Some(Term {
            coefficient: self.numerator.lead().big().into_owned(),
            powers: powers.collect::<Result<_>>()?,
        }))
    }

    /// The parts, if the value is one atom.
    pub fn view(&self) -> Result<Option<View>> {
        match self.pieces()?.filter(|_| self.numerator.lead().is_one()).as_deref() {
            Some([(Piece::Atom(atom), 1)]) => view(atom).map(Some),
            Some([(Piece::Root(index, radicand), 1)]) => Ok(Some(view_root(*index, radicand))),
            _ => Ok(None),
        }
    }

    /// Whether `wanted` holds for an atom at any depth.
    pub(crate) fn any_atom(&self, mut wanted: impl FnMut(&Atom) -> Result<bool>) -> Result<bool> {
        let (mut pending, mut seen): (Vec<&Atom>, _) = (self.atoms().collect(), FxHashSet::default());
        while let Some(atom) = pending.pop() {
            if seen.insert(atom) {
                if wanted(atom)? {
                    return Ok(true);
                }
                pending.extend(atom.operands().iter().flat_map(Expr::atoms));
            }
        }
        Ok(false)
    }

    /// The symbols at any depth, also in indices and as unknown functions. Each comes at least once.
    pub fn symbols(&self) -> Vec<Symbol> {
        let (mut pending, mut seen): (Vec<&Atom>, _) = (self.atoms().collect(), FxHashSet::default());
        let mut symbols = Vec::new();
        while let Some(atom) = pending.pop() {
            if seen.insert(atom) {
                if let Head::Symbol(symbol, _) = atom.head {
                    symbols.push(symbol);
                }
                pending.extend(atom.arguments.iter().flat_map(Expr::atoms));
            }
        }
        symbols
    }

    /// Whether the atom `part` occurs at any depth.
    pub fn contains(&self, part: &Expr) -> Result<bool> {
        let part = part.as_atom().ok_or_else(|| Error::new(format!("`{}` is not a symbol", part.brief())))?;
        self.any_atom(|atom| Ok(atom == part))
    }

    /// Whether a function symbol or an antiderivative occurs at any depth.
    pub(crate) fn has_unknown_functions(&self) -> Result<bool> {
        self.any_atom(|atom| Ok(matches!(atom.head, Head::Function(_)) || atom.as_integral().is_some()))
    }

    /// Whether an application of `head` occurs at any depth.
    pub fn contains_application(&self, head: &Expr) -> Result<bool> {
        self.any_atom(|atom| Ok(matches!(view(atom)?, View::Apply(own, _) if own == *head)))
    }

    /// The coefficients of the numerator in the atom `variable`, from degree 0 up, each over the denominator.
    pub fn coefficients(&self, variable: &Expr) -> Result<Vec<Expr>> {
        let Some(atom) = variable.as_atom() else {
            return Err(Error::new(format!(
                "`{}` is not a symbol, and has no coefficients",
                variable.brief()
            )));
        };
        let above = self.numerator()?;
        let Some(column) = above.numerator.column_of(atom) else { return Ok(vec![self.clone()]) };
        let over = Fraction::new(self.poles().monomial_power(-1)?, self.scale.clone(), self.factors.clone())
            .finish();
        let mut coefficients = Vec::new();
        for (degree, coefficient) in above.numerator.coefficients_in(column) {
            if degree as usize > MAX_TERMS {
                return Err(Error::new(format!(
                    "the degree is too large to list the coefficients: the limit is {MAX_TERMS}"
                )));
            }
            coefficients.resize(degree as usize, Expr::zero());
            coefficients.push(Expr::from_poly(coefficient)?.mul(&over)?);
        }
        Ok(coefficients)
    }

    /// The greatest common divisor of two polynomials, with a positive lead. If one is 0, it is the other.
    pub fn gcd(&self, other: &Expr) -> Result<Expr> {
        if self.is_zero() || other.is_zero() {
            return self.add(other);
        }
        if let Some(value) = [self, other].into_iter().find(|value| !value.is_polynomial()) {
            return Err(Error::new(format!("`{}` is not a polynomial", value.brief())));
        }
        let common = Expr::from_poly(self.numerator.whole_gcd(&other.numerator)?)?;
        common.div(&Expr::whole(Poly::constant(self.scale.lcm(&other.scale))))
    }
}
