//! The canonical form of the result of each operation.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;

use super::graph::Graph;
use super::{Op, Written, replay};
use crate::assumed::recording;
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::rules::Elementary;

/// The fraction that the shortest digits of a float say.
pub fn of_decimal(x: f64) -> Result<Expr> {
    let text = format!("{x:e}");
    let parts = text.split_once('e').and_then(|(mantissa, exponent)| {
        let places = mantissa.split_once('.').map_or(0, |own| own.1.len() as i32);
        Some((mantissa.replace('.', "").parse::<BigInt>().ok()?, exponent.parse::<i32>().ok()? - places))
    });
    let (digits, exponent) =
        parts.ok_or_else(|| Error::new("a formula that holds an infinity or NaN can only be evaluated"))?;
    Ok((BigRational::from(digits) * BigRational::from(BigInt::from(10)).pow(exponent)).into())
}

/// The canonical forms of operands. What they assume is noted.
pub fn of_all(operands: &[Written]) -> Result<Vec<Expr>> {
    let one = |own: &Written| own.known().map(|(value, assumed)| (assumed.note(), value.clone()).1);
    operands.iter().map(one).collect()
}

/// The canonical form of a result. What it assumes is noted.
pub fn of(op: Op, operands: &[Written]) -> Result<Expr> {
    if op == Op::Substitute {
        return substituted(operands);
    }
    if let [a, b] = operands
        && let (Some(a), Some(b)) = (a.as_plain(), b.as_plain())
    {
        return of_forms(op, &[a.clone(), b.clone()]);
    }
    let values = of_all(operands)?.into_iter().zip(operands.iter().map(Written::is_inexact));
    Ok(replay::apply(op, values.collect())?.0)
}

/// An operation on canonical forms.
pub fn of_forms(op: Op, operands: &[Expr]) -> Result<Expr> {
    match (op, operands) {
        (Op::Add, [a, b]) => a.add(b),
        (Op::Sub, [a, b]) => a.sub(b),
        (Op::Mul, [a, b]) => a.mul(b),
        (Op::Div, [a, b]) => a.div(b),
        (Op::Pow, [a, b]) => a.pow(b),
        (Op::Root, [index, radicand]) => radicand.nth_root(index),
        (Op::Call(function), [a]) => a.call(function),
        (Op::Special(function), operands) => function.of(operands),
        (Op::Quote, [a]) => a.quote(),
        (Op::Max | Op::Min, [a, b]) => {
            let gap = a.sub(b)?.abs()?;
            a.add(b)?.add(&if op == Op::Max { gap } else { gap.neg() })?.div(&2.into())
        }
        (Op::Sign, [a]) if a.is_zero() => Ok(Expr::zero()),
        (Op::Sign, [a]) => a.abs()?.div(a),
        (Op::Sinc(order), [a]) => sinc(order, a),
        (Op::Sum, terms) => Expr::sum(terms),
        (Op::SumOfProducts, factors) => Expr::sum_of_products(&Vec::from_iter(
            factors.chunks_exact(2).map(|own| (own[0].clone(), own[1].clone())),
        )),
        (Op::Derivative, [a, variable]) => a.derivative(variable),
        (Op::Substitute, [a, pairs @ ..]) => {
            pairs.chunks_exact(2).try_fold(a.clone(), |value, pair| value.substitute(&pair[0], &pair[1]))
        }
        (Op::Determinant, entries) => crate::matrix::determinant(entries, entries.len().isqrt()),
        (Op::Inverse(place), entries) => {
            Ok(crate::matrix::inverse(entries, entries.len().isqrt())?.swap_remove(place as usize))
        }
        _ => Err(Error::new("an operation has the wrong number of operands")),
    }
}

fn sinc(order: u32, u: &Expr) -> Result<Expr> {
    if u.vanishes()? {
        return Ok(Expr::ratio([1, 0, -1, 0][order as usize % 4], i64::from(order) + 1));
    }
    let (sine, cosine) = (u.call(Elementary::Sin)?, u.call(Elementary::Cos)?);
    let slopes = [sine.clone(), cosine.clone(), sine.neg(), cosine.neg()];
    (0..=order).try_fold(Expr::zero(), |before, k| {
        slopes[k as usize % 4].sub(&before.mul(&i64::from(k).into())?)?.div(u)
    })
}

/// A substitution in the canonical form is right unless that rests on a sign, which the new value may not have. Then,
/// or if it meets a pole, the formula is evaluated anew.
fn substituted(operands: &[Written]) -> Result<Expr> {
    let (value, news) = (&operands[0], operands.iter().skip(2).step_by(2));
    let anew = || {
        recording(|| replay::of_graph(&Graph::apply(Op::Substitute, operands.iter().map(Written::formula))))
    };
    let direct = || recording(|| of_forms(Op::Substitute, &of_all(operands)?));
    let mut is_negative = false;
    for new in news.clone() {
        is_negative |= new.known()?.0.sign()? == Some(Ordering::Less);
    }
    // Numbers make each step of a formula small, which its canonical form may never be.
    let is_quicker_anew = value.0.traits.is_deferred && news.clone().all(Written::is_constant);
    let (result, assumed) = match (!is_quicker_anew).then(direct) {
        Some((Ok(result), assumed)) if !assumed.rests => (Ok(result), assumed),
        Some((Err(error), _)) if error.is_interrupt() => return Err(error),
        tried => match anew() {
            (Err(error), assumed) if !error.is_interrupt() => match tried.unwrap_or_else(direct) {
                (Ok(_), own) if own.rests && is_negative => (Err(error), assumed),
                other => other,
            },
            done => done,
        },
    };
    assumed.note();
    result
}
