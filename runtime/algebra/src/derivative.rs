//! Partial derivatives.

use rustc_hash::FxHashMap;

use crate::atom::{Atom, Head, IndexKind};
use crate::error::{Error, Result, deeper};
use crate::expr::{Expr, Fraction};
use crate::factor::Factors;
use crate::int::Int;
use crate::memo::{Operation, recalled};
use crate::poly::Poly;
use crate::rules::{ARCCOS, Elementary, ROOT};
use crate::summation::sum_of_fractions;

/// The chain rule multiplies the number of terms at each level of nesting. So within an atom deeper than this, an
/// inner derivative of more than [`MAX_INNER_TERMS`] terms is quoted.
const SHALLOW: u32 = 4;
const MAX_INNER_TERMS: usize = 32;

struct Differentiator<'a> {
    variable: &'a Atom,
    done: FxHashMap<Atom, Expr>,
}

impl Differentiator<'_> {
    fn value(&mut self, value: &Expr) -> Result<Expr> {
        let over = |numerator, factors| {
            Fraction::new(numerator, value.scale.clone(), factors).derived_from([&**value])
        };
        let slopes = self.slopes(&value.numerator)?.into_iter();
        let mut pairs: Vec<_> =
            slopes.map(|(slope, inner)| (over(slope, value.factors.clone()), inner)).collect();
        for (k, (factor, exponent)) in value.factors.iter().enumerate() {
            let slopes = self.slopes(factor.poly())?.into_iter();
            let slopes = slopes.map(|(slope, inner)| (Fraction::new(slope, Int::ONE, Factors::new()), inner));
            let inner = total(&slopes.collect::<Vec<_>>())?;
            if !inner.is_zero() {
                let mut factors = value.factors.clone();
                factors[k].1 += 1;
                pairs.push((
                    over(value.numerator.clone().scaled(&Int::Small(-i64::from(*exponent))), factors),
                    inner,
                ));
            }
        }
        total(&pairs)
    }

    /// For each atom that varies, the polynomial's derivative by it, and its own.
    fn slopes(&mut self, poly: &Poly) -> Result<Vec<(Poly, Expr)>> {
        let mut slopes = Vec::new();
        for (column, atom) in (0..).zip(poly.atoms()) {
            let inner = self.atom(atom)?;
            if !inner.is_zero() {
                slopes.push((poly.derivative(column), inner));
            }
        }
        Ok(slopes)
    }

    fn atom(&mut self, atom: &Atom) -> Result<Expr> {
        if atom == self.variable {
            return Ok(Expr::one());
        }
        if !atom.may_hold(self.variable) || atom.depth == 0 {
            return Ok(Expr::zero());
        }
        if let Some(derivative) = self.done.get(atom) {
            return Ok(derivative.clone());
        }
        let derivative = deeper(|| self.chain(atom))?;
        self.done.insert(atom.clone(), derivative.clone());
        Ok(derivative)
    }

    fn chain(&mut self, atom: &Atom) -> Result<Expr> {
        if let Some((variable, integrand)) = atom.as_integral() {
            if variable.as_atom() == Some(self.variable) {
                return Ok(integrand.clone());
            }
            let inner = self.value(integrand)?;
            return if inner.is_zero() { Ok(inner) } else { atom.with_operands(&[variable.clone(), inner]) };
        }
        let mut products = Vec::new();
        for (position, operand) in atom.operands().iter().enumerate() {
            let inner = self.value(operand)?;
            if !inner.is_zero() {
                let is_swelling = atom.depth > SHALLOW && inner.numerator.len() > MAX_INNER_TERMS;
                products.push((outer(atom, position)?, if is_swelling { inner.quote()? } else { inner }));
            }
        }
        Expr::sum_of_products(&products)
    }
}

fn total(pairs: &[(Fraction, Expr)]) -> Result<Expr> {
    if pairs.is_empty() {
        return Ok(Expr::zero());
    }
    sum_of_fractions(&pairs.iter().map(|(a, b)| (a, &**b)).collect::<Vec<_>>())
}

/// The derivative of an atom by its operand at `position`.
fn outer(atom: &Atom, position: usize) -> Result<Expr> {
    let (own, operands) = (Expr::from_atom(atom), atom.operands());
    match &atom.head {
        Head::Symbol(..) | Head::Unity(_) => Ok(Expr::zero()),
        Head::Quote => Ok(Expr::one()),
        Head::Call(function) => elementary(*function, &operands[0], &own),
        Head::Special(function) => function.slope(operands, position),
        Head::Root(index) => own.div(&operands[0])?.mul(&Expr::ratio(1, (*index).into())),
        Head::Power if position == 0 => own.mul(&operands[1])?.div(&operands[0]),
        Head::Power => own.mul(&operands[0].call(Elementary::Log)?),
        Head::Function(parameters) => {
            let mut parameters = parameters.clone();
            parameters[position].1 += 1;
            Expr::atom(Head::Function(parameters), atom.arguments.clone())
        }
        Head::Apply => match (atom.arguments[0].head_name(), operands) {
            (Some(ARCCOS), [u]) => elementary(Elementary::Acos, u, &own),
            (Some(ROOT), [n, u]) if position == 1 => own.div(&n.mul(u)?),
            (Some(ROOT), [n, u]) => own.mul(&u.call(Elementary::Log)?)?.div(&n.mul(n)?.neg()),
            _ => {
                atom.arguments[0].with_index(IndexKind::User, &(position as i64 + 1).into())?.apply(operands)
            }
        },
    }
}

/// The derivative of `function` at `u`, where its value is `own`.
fn elementary(function: Elementary, u: &Expr, own: &Expr) -> Result<Expr> {
    use Elementary::*;
    let quadratic = |u: &Expr, one: i64, sign: i64| u.mul(u)?.mul(&sign.into())?.add(&one.into());
    match function {
        Exp => Ok(own.clone()),
        Log => u.inverse(),
        Sin => u.call(Cos),
        Cos => Ok(u.call(Sin)?.neg()),
        Tan => quadratic(own, 1, 1),
        Sinh => u.call(Cosh),
        Cosh => u.call(Sinh),
        Tanh => quadratic(own, 1, -1),
        Asin => quadratic(u, 1, -1)?.root(2)?.inverse(),
        Acos => quadratic(u, 1, -1)?.root(2)?.neg().inverse(),
        Atan => quadratic(u, 1, 1)?.inverse(),
        Asinh => quadratic(u, 1, 1)?.root(2)?.inverse(),
        Acosh => quadratic(u, -1, 1)?.root(2)?.inverse(),
        Atanh => quadratic(u, 1, -1)?.inverse(),
        Sqrt => own.add(own)?.inverse(),
        Abs => own.div(u),
    }
}

impl Expr {
    /// The partial derivative by a symbol, an indexed symbol or a function symbol.
    pub fn derivative(&self, variable: &Expr) -> Result<Expr> {
        let atom = variable.as_free_variable("differentiate by")?;
        if !self.atoms().any(|own| own.may_hold(atom)) {
            return Ok(Expr::zero());
        }
        recalled(Operation::Derivative(atom.clone()), &[self], || {
            Differentiator { variable: atom, done: FxHashMap::default() }.value(self)
        })
    }

    /// The atom, if the value is a symbol or a function symbol.
    pub(crate) fn as_variable(&self) -> Option<&Atom> {
        self.as_atom().filter(|atom| matches!(atom.head, Head::Symbol(..) | Head::Function(_)))
    }

    /// The same, and not reserved. Otherwise the error says that one cannot do `action` it.
    pub(crate) fn as_free_variable(&self, action: &str) -> Result<&Atom> {
        match self.as_variable() {
            Some(atom) if atom.is_constant() => Err(Error::new(format!(
                "cannot {action} the constant `{self}`; `declare symbol {self}` makes it an ordinary symbol"
            ))),
            Some(atom) => Ok(atom),
            None => Err(Error::new(format!("cannot {action} `{}`, which is not a symbol", self.brief()))),
        }
    }
}
