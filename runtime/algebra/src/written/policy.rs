//! When a canonical form is computed at once, and when numbers come from it.
//!
//! A curvature cancels to a few terms, and must be canonical at each step for that to be seen. A sum of peaks or a high
//! power only swells. They are told apart by the operands' sizes, and what those miss by a bound on the work.

use super::graph::Graph;
use super::{Op, Written, weight};
use crate::assumed::Assumed;
use crate::atom::{Atom, Head};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::rules::Elementary;

/// The most work for one operation, in the units of `poll`: some milliseconds.
pub const WORK: usize = 1 << 21;
/// The most different factors in the denominators of the operands, and the most different atoms.
const MOST_FACTORS: usize = 8;
const MOST_ATOMS: usize = 48;
/// The most terms in a power of a sum.
const MOST_POWER_TERMS: f64 = 256.0;
/// A sum of more terms is not copied to add a few.
const LONG_SUM: usize = 128;
/// The greatest index of a root.
const MOST_INDEX: u64 = 64;

/// The result, where a 0 or a missing variable gives it whatever the formula is.
pub fn shortcut(op: Op, operands: &[Written]) -> Result<Option<Written>> {
    let is_zero = |own: &Written| own.as_plain().is_some_and(Expr::is_zero);
    Ok(match (op, operands) {
        (Op::Add | Op::Sub, [a, b]) if is_zero(b) => Some(a.clone()),
        (Op::Add, [a, b]) if is_zero(a) => Some(b.clone()),
        (Op::Mul, [a, b]) if is_zero(a) || is_zero(b) => Some(Expr::zero().into()),
        (Op::Div, [_, b]) if is_zero(b) => return Err(Error::DIVISION_BY_ZERO),
        (Op::Div, [a, b]) if is_zero(a) && b.as_plain().is_none() => Some(a.clone()),
        (Op::Sum, _) if operands.iter().any(is_zero) => {
            Some(Written::apply(op, &Vec::from_iter(operands.iter().filter(|own| !is_zero(own)).cloned()))?)
        }
        (Op::SumOfProducts, _) if operands.iter().any(is_zero) => {
            let pairs = operands.chunks(2).filter(|pair| !pair.iter().any(is_zero));
            Some(Written::apply(op, &Vec::from_iter(pairs.flatten().cloned()))?)
        }
        (Op::Derivative, [value, variable]) => {
            let own = variable.known()?.0.as_free_variable("differentiate by")?.variables;
            (value.0.variables & own != own).then(|| Expr::zero().into())
        }
        (Op::Substitute, [_, pairs @ ..]) => {
            for old in pairs.iter().step_by(2) {
                old.known()?.0.as_replaceable()?;
            }
            None
        }
        _ => None,
    })
}

/// Whether the canonical form of the result has poles, overflows or cancellations that the operation has not.
pub fn has_other_domain(op: Op, operands: &[Written]) -> bool {
    // Such a sum is rationalised, or multiplied by an exponential that may overflow.
    let is_rearranged = |divisor: &Written| {
        let is_special = |atom: &Atom| {
            !atom.is_constant() && (atom.is_exponential() || matches!(atom.head, Head::Root(_)))
        };
        divisor
            .prompt()
            .is_some_and(|own| own.numerator.len() > 1 && own.numerator.atoms().iter().any(is_special))
    };
    match op {
        Op::Div => is_rearranged(&operands[1]),
        Op::Pow if operands[1].prompt().is_some_and(Expr::leads_negative) && is_rearranged(&operands[0]) => {
            true
        }
        Op::Pow => operands[1].0.variables != 0,
        Op::Max | Op::Min | Op::Sign | Op::Sinc(_) | Op::Call(Elementary::Tanh) => true,
        _ => false,
    }
}

/// Whether an error in a canonical form is one in the formula too.
pub fn is_final(error: &Error, assumed: &Assumed) -> bool {
    error.is_interrupt() || !(assumed.rests || error.is_too_large())
}

fn has_more_than<T: PartialEq>(most: usize, items: impl Iterator<Item = T> + Clone) -> bool {
    if items.clone().nth(most).is_none() {
        return false;
    }
    let mut distinct = Vec::new();
    items.into_iter().any(|item| {
        if !distinct.contains(&item) {
            distinct.push(item);
        }
        distinct.len() > most
    })
}

/// The work to allow for computing a canonical form at once, unless it is plain that it would swell.
pub fn budget(op: Op, operands: &[Written]) -> Option<usize> {
    let values: smallvec::SmallVec<[_; 2]> = operands.iter().map(Written::prompt).collect::<Option<_>>()?;
    let swells = match (op, &values[..]) {
        (Op::Pow, [base, exponent]) if let Some(exponent) = exponent.as_rational() => {
            let whole = u64::try_from(exponent.to_integer().magnitude()).unwrap_or(u64::MAX) as f64;
            let terms = (1..base.numerator.len()).fold(1.0, |terms, k| terms * (whole + k as f64) / k as f64);
            (whole > 2.0 && terms > MOST_POWER_TERMS) || *exponent.denom() > MOST_INDEX.into()
        }
        (Op::Add | Op::Sub, [a, b]) if a.numerator.len().max(b.numerator.len()) > LONG_SUM => {
            a.numerator.len().min(b.numerator.len()) <= 4 && a.factors.is_empty() && b.factors.is_empty()
        }
        _ => false,
    };
    let combines = matches!(op, Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Sum | Op::SumOfProducts);
    let is_varied = || {
        has_more_than(MOST_FACTORS, values.iter().flat_map(|own| &own.factors).map(|own| own.0.value()))
            || has_more_than(MOST_ATOMS, values.iter().flat_map(|own| own.atoms()))
    };
    if swells || (combines && is_varied()) { None } else { Some(WORK) }
}

/// Whether a value is a product of symbols, which no formula gives more accurately.
pub fn is_monomial(value: &Expr) -> bool {
    value.numerator.len() == 1
        && value.factors.is_empty()
        && value.atoms().all(|atom| atom.depth == 0 || atom.is_constant())
}

/// Whether numbers are better taken from a canonical form than from the graph that gave it. Multiplying out makes terms
/// that cancel, so it must be shorter by far.
pub fn prefers(value: &Expr, graph: &Graph) -> bool {
    // Only the canonical form knows that the product of two imaginary roots is real.
    let roots =
        value.numerator.atoms().iter().filter(|atom| atom.head == Head::Root(2) && !atom.is_constant());
    let is_product_of_roots = value.numerator.len() == 1 && roots.count() > 1;
    graph.is_at_least(weight(value) * if is_product_of_roots { 1 } else { 2 })
}
