//! A canonical form as the steps of a formula.

use super::Op;
use super::flat::{Flat, Id, Step};
use crate::atom::{Atom, Head};
use crate::error::{Result, deeper};
use crate::expr::Expr;
use crate::poly::Poly;
use crate::rules::ARCCOS;
use crate::rules::Elementary::{Acos, Acosh, Asin, Asinh};

type Bound = [(Expr, Id)];

impl Flat {
    /// The outermost steps of a form, if it holds a function whose derivative is a root.
    pub(super) fn opened_if_it_has_inverses(&mut self, value: &Expr, bound: &Bound) -> Result<Option<Id>> {
        let is_inverse = |atom: &Atom| {
            Ok(matches!(atom.head, Head::Call(Asin | Acos | Asinh | Acosh))
                || (atom.head == Head::Apply && atom.arguments[0].head_name() == Some(ARCCOS)))
        };
        if !value.any_atom(is_inverse)? {
            return Ok(None);
        }
        let (mut result, scale) = (self.poly(&value.numerator, bound)?, Poly::constant(value.scale.clone()));
        for (poly, count) in value.factors.iter().map(|own| (own.0.poly(), own.1)).chain([(&scale, 1)]) {
            let (base, count) = (self.poly(poly, bound)?, self.exact(i64::from(count))?);
            let power = self.binary(Op::Pow, base, count)?;
            result = self.binary(Op::Div, result, power)?;
        }
        // An unknown function cannot be opened.
        Ok(Some(result).filter(|&own| !matches!(&self.steps[own], Step::Exact(same, _) if same == value)))
    }

    fn poly(&mut self, poly: &Poly, bound: &Bound) -> Result<Id> {
        let mut sum = self.exact(0)?;
        for (coefficient, monomial) in poly.terms() {
            let mut term = self.exact(coefficient.big().into_owned())?;
            for (atom, count) in poly.named(monomial) {
                let (base, count) = (deeper(|| self.atom(&atom, bound))?, self.exact(i64::from(count))?);
                let power = self.binary(Op::Pow, base, count)?;
                term = self.binary(Op::Mul, term, power)?;
            }
            sum = self.binary(Op::Add, sum, term)?;
        }
        Ok(sum)
    }

    fn atom(&mut self, atom: &Atom, bound: &Bound) -> Result<Id> {
        let mut part = |value: &Expr| {
            self.step(Step::Exact(
                value.clone(),
                if value.is_constant() { Vec::new() } else { bound.to_vec() },
            ))
        };
        let step = match (&atom.head, &atom.arguments[..]) {
            _ if atom.is_constant() => return part(&Expr::from_atom(atom)),
            (Head::Call(function), [u]) => Step::Unary(Op::Call(*function), part(u)?),
            (Head::Apply, [head, u]) if head.head_name() == Some(ARCCOS) => {
                Step::Unary(Op::Call(Acos), part(u)?)
            }
            (Head::Special(function), [u]) => Step::Unary(Op::Special(*function), part(u)?),
            (Head::Special(function), [a, b]) => Step::Binary(Op::Special(*function), part(a)?, part(b)?),
            (Head::Quote, [u]) => Step::Unary(Op::Quote, part(u)?),
            (Head::Power, [base, exponent]) => Step::Binary(Op::Pow, part(base)?, part(exponent)?),
            (Head::Root(index), [u]) => Step::Binary(Op::Root, part(&i64::from(*index).into())?, part(u)?),
            _ => return part(&Expr::from_atom(atom)),
        };
        self.step(step)
    }
}
