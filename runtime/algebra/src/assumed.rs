//! What a canonical form takes for granted.
//!
//! The rules take an atom to be positive unless something is declared of it. Each time that they rely on this they say
//! so here, and the value that is being made keeps the record.

use std::cell::RefCell;

use crate::expr::Expr;

/// A value remembers no more of what was taken to be positive.
pub(crate) const MOST_NAMED: usize = 8;

/// The signs that one canonical form rests on.
#[derive(Clone, Default)]
pub(crate) struct Assumed {
    /// Whether it may be wrong at a point where the formula is real.
    pub rests: bool,
    /// What was taken to be positive, where that changed the text.
    pub named: Vec<Expr>,
}

thread_local! {
    static RECORD: RefCell<Assumed> = RefCell::default();
    /// What the values that have been printed or compared rest on, until that is asked for.
    static RELIED_ON: RefCell<Assumed> = RefCell::default();
}

impl Assumed {
    pub fn merge(&mut self, other: &Assumed) {
        self.rests |= other.rests;
        for value in &other.named {
            if self.named.len() < MOST_NAMED && !self.named.contains(value) {
                self.named.push(value.clone());
            }
        }
    }

    /// Adds this to the record of the value that is being made.
    pub fn note(&self) {
        if self.rests {
            RECORD.with_borrow_mut(|record| record.merge(self));
        }
    }

    /// Notes that the program has seen a form that rests on this.
    pub fn rely_on(&self) {
        if !self.named.is_empty() {
            RELIED_ON.with_borrow_mut(|all| all.merge(self));
        }
    }
}

/// Notes that a rule takes `value` to be positive, and whether the result would print otherwise without that.
pub(crate) fn assume_positive(value: &Expr, changes_text: bool) {
    Assumed { rests: true, named: Vec::from_iter(changes_text.then(|| value.clone())) }.note();
}

/// The result of `work`, and what it assumed. That is not added to the record around it.
pub(crate) fn recording<T>(work: impl FnOnce() -> T) -> (T, Assumed) {
    let outer = RECORD.take();
    let result = work();
    (result, RECORD.replace(outer))
}

/// What has been taken to be positive in the values that were printed or compared on this thread, since the last call.
pub fn take_assumed_signs() -> Vec<Expr> {
    RELIED_ON.take().named
}
