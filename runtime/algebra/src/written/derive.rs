//! The chain rule on a formula. Each step is differentiated once, so the cost is that of the formula.

use super::Op;
use super::flat::{Flat, Id, Step};
use crate::error::{Result, deeper};
use crate::expr::Expr;
use crate::rules::Elementary::{self, *};
use crate::rules::Special;
use crate::symbol::{Name, Symbol};

impl Flat {
    /// The derivative of a step by the step of a symbol.
    pub fn derivative(&mut self, id: Id, by: Id) -> Result<Id> {
        if self.variables[id] & self.variables[by] != self.variables[by] {
            return self.exact(0);
        }
        if let Some(&known) = self.derivatives.get(&(id, by)) {
            return Ok(known);
        }
        let result = deeper(|| match self.steps[id].clone() {
            Step::Exact(value, bound) => self.of_exact(&value, &bound, by),
            Step::Decimal(_) => self.exact(0),
            Step::Unary(Op::Call(Log), a) => self.growth(a, by),
            Step::Unary(Op::Special(function), a) => self.of_special(function, &[a], by),
            Step::Binary(Op::Special(function), a, b) => self.of_special(function, &[a, b], by),
            Step::Unary(op, a) => self.chain(a, by, |this| this.slope(op, a, id)),
            Step::Binary(op, a, b) => self.of_binary(op, [a, b], id, by),
        })?;
        self.derivatives.insert((id, by), result);
        Ok(result)
    }

    /// The derivative of `inner`, times an outer one that is made only if it is needed.
    fn chain(&mut self, inner: Id, by: Id, outer: impl FnOnce(&mut Self) -> Result<Id>) -> Result<Id> {
        let inner = self.derivative(inner, by)?;
        if self.is_zero(inner) {
            return Ok(inner);
        }
        let outer = outer(self)?;
        self.binary(Op::Mul, outer, inner)
    }

    /// The derivative of a step over the step. For `s + exp u`, as in a logistic function, it survives an overflow.
    fn growth(&mut self, id: Id, by: Id) -> Result<Id> {
        let (mut rest, mut rate) = (id, self.exact(0)?);
        if let Step::Binary(Op::Add, a, b) = self.steps[id]
            && let Some((other, power, u)) = [(a, b), (b, a)].into_iter().find_map(|(other, own)| {
                if let Step::Unary(Op::Call(Exp), u) = self.steps[own] { Some((other, own, u)) } else { None }
            })
            && self.as_exact(other).is_some_and(Expr::is_constant)
        {
            rest = other;
            rate = self.chain(u, by, |this| {
                let below =
                    this.binary(Op::Div, other, power).and_then(|ratio| this.with(1, Op::Add, ratio))?;
                this.with(1, Op::Div, below)
            })?;
        }
        let slope = self.derivative(rest, by)?;
        if self.is_zero(slope) { Ok(rate) } else { self.binary(Op::Div, slope, id) }
    }

    fn of_exact(&mut self, value: &Expr, bound: &[(Expr, Id)], by: Id) -> Result<Id> {
        // The derivative of an inverse function has a root, which may not assume a sign here.
        if let Some(opened) = self.opened_if_it_has_inverses(value, bound)? {
            return self.derivative(opened, by);
        }
        let partial = |this: &mut Self, variable: &Expr| {
            let slope = value.derivative(variable)?;
            let bound = if slope.is_constant() { Vec::new() } else { bound.to_vec() };
            this.step(Step::Exact(slope, bound))
        };
        let variable = self.as_exact(by).expect("a variable is canonical").clone();
        let mut sum = if bound.iter().any(|own| own.0 == variable) {
            self.exact(0)?
        } else {
            partial(self, &variable)?
        };
        for (symbol, inner) in bound {
            let term = self.chain(*inner, by, |this| partial(this, symbol))?;
            sum = self.binary(Op::Add, sum, term)?;
        }
        Ok(sum)
    }

    /// The slopes are those of the canonical form, at symbols that stand for the operands.
    fn of_special(&mut self, function: Special, operands: &[Id], by: Id) -> Result<Id> {
        let stand_in = |name| Expr::from(Symbol::second(Name::new(name)));
        let bound: Vec<_> = ["a", "b"].map(stand_in).into_iter().zip(operands.iter().copied()).collect();
        let mut at: Vec<_> = bound.iter().map(|own| own.0.clone()).collect();
        if let Some(order) = function.orders().and(self.as_exact(operands[0])).filter(|own| own.is_rational())
        {
            at[0] = order.clone();
        }
        let mut sum = self.exact(0)?;
        for (position, &operand) in operands.iter().enumerate() {
            let term = self.chain(operand, by, |this| {
                let slope = function.slope(&at, position)?;
                if slope.is_constant() {
                    this.exact(slope)
                } else {
                    this.step(Step::Exact(slope, bound.clone()))
                }
            })?;
            sum = self.binary(Op::Add, sum, term)?;
        }
        Ok(sum)
    }

    fn call(&mut self, function: Elementary, a: Id) -> Result<Id> {
        self.step(Step::Unary(Op::Call(function), a))
    }

    /// An operation with an integer on its left.
    fn with(&mut self, n: i64, op: Op, b: Id) -> Result<Id> {
        let a = self.exact(n)?;
        self.binary(op, a, b)
    }

    fn of_binary(&mut self, op: Op, [a, b]: [Id; 2], own: Id, by: Id) -> Result<Id> {
        let (left, right) = match op {
            Op::Add | Op::Sub => {
                let (left, right) = (self.derivative(a, by)?, self.derivative(b, by)?);
                return self.binary(op, left, right);
            }
            Op::Div => {
                let (above, rate) = (self.derivative(a, by)?, self.growth(b, by)?);
                let above = if self.is_zero(above) { above } else { self.binary(Op::Div, above, b)? };
                let below = self.binary(Op::Mul, own, rate)?;
                return self.binary(Op::Sub, above, below);
            }
            Op::Pow => (
                self.chain(a, by, |this| {
                    let one = this.exact(1)?;
                    let lower = this.binary(Op::Sub, b, one)?;
                    let power = this.binary(Op::Pow, a, lower)?;
                    this.binary(Op::Mul, b, power)
                })?,
                self.chain(b, by, |this| this.times_log(own, a))?,
            ),
            Op::Root => (
                self.chain(a, by, |this| {
                    let (above, square) = (this.times_log(own, b)?, this.binary(Op::Mul, a, a)?);
                    let below = this.with(0, Op::Sub, square)?;
                    this.binary(Op::Div, above, below)
                })?,
                self.chain(b, by, |this| {
                    this.binary(Op::Mul, a, b).and_then(|below| this.binary(Op::Div, own, below))
                })?,
            ),
            Op::Max | Op::Min => {
                // 1 for the side that is taken, 0 for the other, and a half for each where they meet.
                let share = |this: &mut Self, side| {
                    let gap =
                        if op == Op::Max { this.binary(Op::Sub, a, b)? } else { this.binary(Op::Sub, b, a)? };
                    let (sign, two) = (this.step(Step::Unary(Op::Sign, gap))?, this.exact(2)?);
                    this.with(1, side, sign).and_then(|twice| this.binary(Op::Div, twice, two))
                };
                (
                    self.chain(a, by, |this| share(this, Op::Add))?,
                    self.chain(b, by, |this| share(this, Op::Sub))?,
                )
            }
            _ => (self.chain(a, by, |_| Ok(b))?, self.chain(b, by, |_| Ok(a))?),
        };
        self.binary(Op::Add, left, right)
    }

    /// A power times the logarithm of its base. At a base of 0 that is 0, as the power is.
    fn times_log(&mut self, power: Id, base: Id) -> Result<Id> {
        let sign = self.step(Step::Unary(Op::Sign, base))?;
        let is_zero = self.binary(Op::Mul, sign, sign).and_then(|square| self.with(1, Op::Sub, square))?;
        let log = self.binary(Op::Add, base, is_zero).and_then(|base| self.call(Log, base))?;
        self.binary(Op::Mul, power, log)
    }

    /// The derivative of a function at `u`, where its value is `own`.
    fn slope(&mut self, op: Op, u: Id, own: Id) -> Result<Id> {
        let square = |this: &mut Self, a| this.binary(Op::Mul, a, a);
        // `(1 - u) (1 + u)` keeps its digits near ±1.
        let below_one = |this: &mut Self| {
            let (a, b) = (this.with(1, Op::Sub, u)?, this.with(1, Op::Add, u)?);
            this.binary(Op::Mul, a, b)
        };
        let below = match op {
            Op::Sign => return self.exact(0),
            Op::Sinc(order) => return self.step(Step::Unary(Op::Sinc(order + 1), u)),
            Op::Call(Exp) => return Ok(own),
            Op::Call(Abs) => return self.step(Step::Unary(Op::Sign, u)),
            Op::Call(Sin) => return self.call(Cos, u),
            Op::Call(Cos) => return self.call(Sin, u).and_then(|sine| self.with(0, Op::Sub, sine)),
            Op::Call(Sinh) => return self.call(Cosh, u),
            Op::Call(Cosh) => return self.call(Sinh, u),
            Op::Call(Tan) => return square(self, own).and_then(|square| self.with(1, Op::Add, square)),
            Op::Call(Tanh) => self.call(Cosh, u).and_then(|cosh| square(self, cosh))?,
            Op::Call(Sqrt) => self.with(2, Op::Mul, own)?,
            Op::Call(Atanh) => below_one(self)?,
            Op::Call(Asin) => below_one(self).and_then(|own| self.call(Sqrt, own))?,
            Op::Call(Acos) => {
                let root = below_one(self).and_then(|own| self.call(Sqrt, own))?;
                self.with(0, Op::Sub, root)?
            }
            Op::Call(Acosh) => {
                let radicand = below_one(self).and_then(|own| self.with(0, Op::Sub, own))?;
                self.call(Sqrt, radicand)?
            }
            Op::Call(function @ (Atan | Asinh)) => {
                let sum = square(self, u).and_then(|square| self.with(1, Op::Add, square))?;
                if function == Atan { sum } else { self.call(Sqrt, sum)? }
            }
            _ => return self.exact(1),
        };
        self.with(1, Op::Div, below)
    }
}
