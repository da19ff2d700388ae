//! The canonical form of a formula, from its first step to its last.

use rustc_hash::FxHashMap;

use super::Op;
use super::canonical::{of_decimal, of_forms};
use super::flat::{Flat, Id, Step};
use super::graph::Graph;
use crate::atom::Head;
use crate::error::{Result, deeper};
use crate::expr::Expr;
use crate::rules::Elementary;

pub fn of_graph(graph: &Graph) -> Result<Expr> {
    let mut flat = Flat::default();
    let root = flat.add(graph)?;
    of_step(&flat, root)
}

pub fn of_step(flat: &Flat, id: Id) -> Result<Expr> {
    Ok(Replay { flat, done: FxHashMap::default() }.value(id)?.0)
}

struct Replay<'a> {
    flat: &'a Flat,
    /// Each canonical form, and whether it holds a float.
    done: FxHashMap<Id, (Expr, bool)>,
}

impl Replay<'_> {
    fn value(&mut self, id: Id) -> Result<(Expr, bool)> {
        if let Some(known) = self.done.get(&id) {
            return Ok(known.clone());
        }
        let result = deeper(|| match self.flat.steps[id] {
            Step::Exact(ref value, ref bound) => {
                let news = bound.iter().map(|own| self.value(own.1)).collect::<Result<Vec<_>>>()?;
                let pairs: Vec<_> = bound.iter().zip(&news).map(|(old, new)| (&old.0, &new.0)).collect();
                Ok((value.substitute_all(&pairs)?, news.iter().any(|new| new.1)))
            }
            Step::Decimal(bits) => Ok((of_decimal(f64::from_bits(bits))?, true)),
            Step::Unary(op, a) => apply(op, vec![self.value(a)?]),
            Step::Binary(op, a, b) => apply(op, vec![self.value(a)?, self.value(b)?]),
        })?;
        self.done.insert(id, result.clone());
        Ok(result)
    }
}

/// An operation on canonical forms, each of which may hold a float.
pub fn apply(op: Op, operands: Vec<(Expr, bool)>) -> Result<(Expr, bool)> {
    let is_inexact = operands.iter().any(|own| own.1);
    let has_rules = match op {
        Op::Pow => operands[1].0.as_integer().is_none(),
        Op::Call(function) => function != Elementary::Abs,
        Op::Special(_) => true,
        _ => op == Op::Root,
    };
    // The rules would take the fraction of a decimal apart, into roots of enormous index.
    let shielded = |(value, is_inexact): (Expr, bool)| {
        if is_inexact && has_rules { Expr::atom(Head::Quote, vec![value]) } else { Ok(value) }
    };
    Ok((of_forms(op, &operands.into_iter().map(shielded).collect::<Result<Vec<_>>>()?)?, is_inexact))
}
