//! Recent results, which spare the repeats that the symmetries of a tensor cause.
//!
//! A result is reused only for operands of the very same form, so it is the one that would be computed. An entry
//! does not keep its operands alive, and is swept away some time after one of them has gone.

use std::cell::RefCell;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::assumed::recording;
use crate::atom::Atom;
use crate::error::Result;
use crate::expr::{Expr, WeakExpr};
use crate::modular::mix;

/// Smaller operands are computed anew.
const MIN_SIZE: usize = 16;
/// The weight, in terms, powers and long digits, from which the table is swept, and that at which it is emptied.
const SWEEP_WEIGHT: usize = 1 << 17;
const MAX_WEIGHT: usize = 1 << 23;
const ENTRY_WEIGHT: usize = 32;

#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    Add,
    Sub,
    Mul,
    SumOfProducts,
    Derivative(Atom),
}

struct Entry {
    operands: SmallVec<[WeakExpr; 2]>,
    result: Expr,
}

impl Entry {
    fn weight(&self) -> usize {
        let digits =
            self.result.numerator.coefficients().iter().chain([&self.result.scale]).map(|c| c.bits() / 128);
        ENTRY_WEIGHT * self.operands.len() + self.result.size() + digits.sum::<u64>() as usize
    }
}

#[derive(Default)]
struct Table {
    entries: FxHashMap<(Operation, u64), Entry>,
    weight: usize,
    weight_after_sweep: usize,
}

impl Table {
    fn insert(&mut self, key: (Operation, u64), entry: Entry) {
        if self.weight > SWEEP_WEIGHT + 2 * self.weight_after_sweep {
            self.entries.retain(|_, entry| entry.operands.iter().all(|operand| operand.upgrade().is_some()));
            self.weight = self.entries.values().map(Entry::weight).sum();
            self.weight_after_sweep = self.weight;
        }
        if self.weight > MAX_WEIGHT {
            *self = Table::default();
        }
        self.weight += entry.weight();
        self.weight -= self.entries.insert(key, entry).map_or(0, |old| old.weight());
    }
}

thread_local!(static TABLE: RefCell<Table> = RefCell::default());

/// Forgets every result, since they hold only under the declared signs that they were computed with.
pub(crate) fn clear() {
    drop(TABLE.take());
}

/// The result of `operation` on `operands`, which `compute` gives.
pub(crate) fn recalled(
    operation: Operation,
    operands: &[&Expr],
    compute: impl FnOnce() -> Result<Expr>,
) -> Result<Expr> {
    if operands.iter().map(|operand| operand.size()).sum::<usize>() < MIN_SIZE {
        return compute();
    }
    let key = (operation, operands.iter().fold(0, |hash, operand| mix(hash, operand.form_hash())));
    let known = TABLE.with_borrow(|table| {
        let entry = table.entries.get(&key).filter(|entry| entry.operands.len() == operands.len())?;
        let is_same = |(old, new): (&WeakExpr, &&Expr)| old.upgrade().is_some_and(|old| old.has_form_of(new));
        entry.operands.iter().zip(operands).all(is_same).then(|| entry.result.clone())
    });
    if let Some(result) = known {
        return Ok(result);
    }
    let (result, assumed) = recording(compute);
    assumed.note();
    // A result that is recalled must not lose what it rests on.
    let result = result?;
    if assumed.rests {
        return Ok(result);
    }
    let entry = Entry {
        operands: operands.iter().map(|operand| operand.downgrade()).collect(),
        result: result.clone(),
    };
    TABLE.with_borrow_mut(|table| table.insert(key, entry));
    Ok(result)
}
