//! Formulas as straight-line float code, for `lambdify`.

use num_integer::Integer;
use num_traits::ToPrimitive;

use super::flat::{Flat, Id, Step as Flattened};
use super::graph::Scale;
use super::policy::WORK;
use super::{Op, Written};
use crate::error::{Error, Result, deeper, within};
use crate::expr::Expr;
use crate::formula::{Formula, Step};
use crate::lower::Builder;
use crate::rules::Elementary;

/// Canonical forms that weigh more, for each step of the formulas, are not tried in their place.
const MOST_WEIGHT: usize = 32;
/// A higher whole power is not a chain of products.
const MOST_MULTIPLIED: i32 = 64;
/// The terms of the series for a derivative of `sinc`.
const SERIES_TERMS: u32 = 24;

/// Float code for `values`, as functions of `parameters`, which are symbols or function symbols.
/// It is complex only if no real code can be found.
pub fn lower(values: &[Written], parameters: &[Expr]) -> Result<Formula> {
    lower_real(values, parameters).or_else(|error| {
        if error.is_interrupt() {
            return Err(error);
        }
        let (mut flat, builder) = (Flat::default(), Builder::new(parameters)?.with_complex_constants());
        let roots = values.iter().map(|value| flat.add(&value.formula())).collect::<Result<Vec<_>>>()?;
        let mut lowering = Lowering { flat: &flat, builder, done: vec![None; flat.steps.len()] };
        let outputs = roots.iter().map(|&root| lowering.value(root)).collect::<Result<_>>()?;
        Ok(lowering.builder.finish(outputs))
    })
}

pub(super) fn lower_real(values: &[Written], parameters: &[Expr]) -> Result<Formula> {
    let (mut flat, builder) = (Flat::default(), Builder::new(parameters)?);
    let roots = values.iter().map(|value| flat.add(&value.formula())).collect::<Result<Vec<_>>>()?;
    let written = |builder| {
        let mut lowering = Lowering { flat: &flat, builder, done: vec![None; flat.steps.len()] };
        let outputs = roots.iter().map(|&root| lowering.value(root)).collect::<Result<_>>()?;
        Ok::<_, Error>(lowering.builder.finish(outputs))
    };
    let canonical = |forms: &[&Expr]| {
        let mut builder = builder.clone();
        let outputs = forms.iter().map(|form| builder.value(form)).collect::<Result<_>>()?;
        Ok::<_, Error>(builder.finish(outputs))
    };
    let formula = match written(builder.clone()) {
        Ok(formula) => formula,
        Err(error) if error.is_interrupt() => return Err(error),
        // A symbol that is no parameter may cancel, and `i` may too.
        Err(error) => {
            let known = within(WORK, || values.iter().map(Written::known).collect::<Result<Vec<_>>>());
            let Some(Ok(known)) = known else { return Err(error) };
            let forms = canonical(&Vec::from_iter(known.iter().map(|own| &own.0)))?;
            let rests = known.iter().any(|own| own.1.rests);
            return if rests { written(builder.clone().with_spare_symbols()) } else { Ok(forms) };
        }
    };

    // Together the canonical forms may be far shorter, though none is by itself.
    let Some(forms) = values.iter().map(Written::as_plain).collect::<Option<Vec<_>>>() else {
        return Ok(formula);
    };
    let (steps, mut scale) = (formula.steps.len(), Scale::default());
    let weight: usize = forms.iter().map(|form| scale.weigh(form)).sum();
    if roots.iter().all(|&root| flat.as_exact(root).is_some()) || weight / MOST_WEIGHT > steps {
        return Ok(formula);
    }
    match canonical(&forms) {
        Ok(shorter) if (shorter.steps.len() + scale.digits) * 2 <= steps => Ok(shorter),
        Err(error) if error.is_interrupt() => Err(error),
        _ => Ok(formula),
    }
}

struct Lowering<'a> {
    flat: &'a Flat,
    builder: Builder,
    done: Vec<Option<u32>>,
}

impl Lowering<'_> {
    fn value(&mut self, id: Id) -> Result<u32> {
        if let Some(position) = self.done[id] {
            return Ok(position);
        }
        let position = deeper(|| match self.flat.steps[id] {
            Flattened::Exact(ref value, ref bound) => {
                let bound =
                    bound.iter().map(|own| Ok((&own.0, self.value(own.1)?))).collect::<Result<Vec<_>>>()?;
                self.builder.value_with(value, &bound)
            }
            Flattened::Decimal(bits) => Ok(self.builder.constant(f64::from_bits(bits))),
            Flattened::Unary(op, a) => self.value(a).map(|a| self.unary(op, a)),
            Flattened::Binary(op, a, b) => self.binary(op, a, b),
        })?;
        Ok(*self.done[id].insert(position))
    }

    fn unary(&mut self, op: Op, a: u32) -> u32 {
        match op {
            Op::Call(function) => self.builder.step(Step::Call(function, a)),
            Op::Special(function) => self.builder.step(Step::Special(function, a, a)),
            Op::Sign => self.builder.sign(a),
            Op::Sinc(order) => self.sinc(order, a),
            _ => a,
        }
    }

    fn binary(&mut self, op: Op, a: Id, b: Id) -> Result<u32> {
        let rational = |id| self.flat.as_exact(id).and_then(Expr::as_rational);
        let small = |q: num_rational::BigRational| q.numer().to_i32().zip(q.denom().to_u32());
        match op {
            Op::Pow if let Some(exponent) = rational(b).and_then(small) => {
                return self.value(a).map(|base| self.power(base, exponent));
            }
            Op::Root
                if let Some(exponent) =
                    rational(a).filter(|n| *n.numer() > 0.into()).and_then(|n| small(n.recip())) =>
            {
                return self.value(b).map(|base| self.power(base, exponent));
            }
            Op::Sub if self.flat.is_zero(a) => return self.value(b).map(|b| self.builder.step(Step::Neg(b))),
            _ => {}
        }
        let (a, b) = (self.value(a)?, self.value(b)?);
        let step = match op {
            Op::Add => Step::Add(a, b),
            Op::Sub => Step::Sub(a, b),
            Op::Mul => Step::Mul(a, b),
            Op::Div => Step::Div(a, b),
            Op::Special(function) => Step::Special(function, a, b),
            Op::Max => Step::Max(a, b),
            Op::Min => Step::Min(a, b),
            Op::Root => Step::Pow(b, self.with(1.0, Step::Div, a)),
            _ => Step::Pow(a, b),
        };
        Ok(self.builder.step(step))
    }

    /// An operation with a constant on its left.
    fn with(&mut self, x: f64, op: fn(u32, u32) -> Step, b: u32) -> u32 {
        let a = self.builder.constant(x);
        self.builder.step(op(a, b))
    }

    /// A power with a fraction for its exponent. An odd root has the sign of its radicand.
    fn power(&mut self, base: u32, (count, index): (i32, u32)) -> u32 {
        let builder = &mut self.builder;
        if index <= 2 && count != 0 && count.unsigned_abs() <= MOST_MULTIPLIED.unsigned_abs() {
            let base = if index == 2 { builder.step(Step::Call(Elementary::Sqrt, base)) } else { base };
            return builder.product(&[(base, count)]);
        }
        let exponent = builder.constant(f64::from(count) / f64::from(index));
        if index == 1 || index.is_even() {
            return builder.step(Step::Pow(base, exponent));
        }
        let size = builder.step(Step::Call(Elementary::Abs, base));
        let (power, sign) = (builder.step(Step::Pow(size, exponent)), builder.sign(base));
        if count.is_even() { power } else { builder.step(Step::Mul(sign, power)) }
    }

    /// A derivative of `sin u / u`: its series near 0, where the closed form cancels.
    fn sinc(&mut self, order: u32, u: u32) -> u32 {
        let reach = if order == 0 { 0.01 } else { 1.0 + f64::from(order) / 2.0 };
        let size = self.builder.step(Step::Call(Elementary::Abs, u));
        let margin = self.with(reach, Step::Sub, size);
        // `near` is 1 or 0, and each form is given a harmless argument where it is not used.
        let (sign, zero) = (self.builder.sign(margin), self.builder.constant(0.0));
        let near = self.builder.step(Step::Max(sign, zero));
        let far = self.with(1.0, Step::Sub, near);
        let [small, outer] = [near, far].map(|share| self.builder.step(Step::Mul(share, u)));
        let large = self.builder.step(Step::Add(outer, near));

        let (square, mut series) = (self.builder.step(Step::Mul(small, small)), zero);
        for power in (0..if order == 0 { 4 } else { SERIES_TERMS }).rev().map(|k| 2 * k + order % 2) {
            let size = (1..=power).map(f64::from).product::<f64>() * f64::from(power + order + 1);
            let higher = self.builder.step(Step::Mul(series, square));
            series = self.with(
                if (power + order).is_multiple_of(4) { 1.0 } else { -1.0 } / size,
                Step::Add,
                higher,
            );
        }
        if order % 2 == 1 {
            series = self.builder.step(Step::Mul(series, small));
        }
        let mut closed = zero;
        for k in 0..=order {
            let wave =
                self.builder.step(Step::Call([Elementary::Sin, Elementary::Cos][k as usize % 2], large));
            let wave = if k % 4 < 2 { wave } else { self.builder.step(Step::Neg(wave)) };
            let before = self.with(k.into(), Step::Mul, closed);
            let above = self.builder.step(Step::Sub(wave, before));
            closed = self.builder.step(Step::Div(above, large));
        }
        let [a, b] =
            [(near, series), (far, closed)].map(|(share, value)| self.builder.step(Step::Mul(share, value)));
        self.builder.step(Step::Add(a, b))
    }
}
