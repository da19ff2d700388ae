//! How a value was made: a graph of operations on canonical forms.

use std::rc::Rc;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::atom::Atom;
use crate::error::deeper;
use crate::expr::Expr;
use crate::rules::{Elementary, Special};

/// What a division counts for, beside an operation that cannot meet a pole.
const DIVISION: usize = 6;
/// The bits of a coefficient that cost nothing. Longer ones cancel, and each bit of that is a bit lost.
const FREE_BITS: u64 = 4;

/// An operation on scalars.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Op {
    /// `a + b`
    Add,
    /// `a - b`
    Sub,
    /// `a * b`
    Mul,
    /// `a / b`
    Div,
    /// `a ^ b`
    Pow,
    /// `rt a b`
    Root,
    /// A function of `a`.
    Call(Elementary),
    /// `a` as one factor.
    Quote,
    /// The greater of `a` and `b`.
    Max,
    /// The lesser.
    Min,
    /// −1, 0 or 1.
    Sign,
    /// The derivative of this order of `sin a / a`, which has no pole at 0.
    Sinc(u32),
    /// The sum of any number of terms.
    Sum,
    /// `a * b + c * d + …`
    SumOfProducts,
    /// The derivative of `a` by the symbol `b`.
    Derivative,
    /// `a` with the symbol `b` replaced by `c`, then `d` by `e`, and so on.
    Substitute,
    /// The determinant of a square matrix, given in row-major order.
    Determinant,
    /// The entry of its inverse at this place.
    Inverse(u32),
    /// A special function of `a`, or of `a` and `b`.
    Special(Special),
}

pub(super) enum Node {
    Exact(Expr),
    Decimal(f64),
    Apply(Op, SmallVec<[Graph; 2]>),
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Node::Apply(_, operands) = self {
            deeper(|| operands.clear());
        }
    }
}

#[derive(Clone)]
pub(super) struct Graph(pub Rc<Node>);

impl Graph {
    pub fn exact(value: &Expr) -> Graph {
        Graph(Rc::new(Node::Exact(value.clone())))
    }

    pub fn apply(op: Op, operands: impl IntoIterator<Item = Graph>) -> Graph {
        Graph(Rc::new(Node::Apply(op, operands.into_iter().collect())))
    }

    /// Whether it takes at least so many operations, each shared one once. It looks at no more than those.
    pub fn is_at_least(&self, operations: usize) -> bool {
        // Each node comes with the derivatives that are taken of it, each of which repeats its work.
        let (mut pending, mut seen, mut total) = (vec![(self, 0usize)], FxHashSet::default(), 0);
        let mut scale = Scale::default();
        while let Some((graph, within)) = pending.pop() {
            if !seen.insert((Rc::as_ptr(&graph.0), within)) {
                continue;
            }
            total += match &*graph.0 {
                Node::Exact(value) => scale.weigh(value),
                Node::Decimal(_) => 0,
                Node::Apply(op, operands) => {
                    if *op == Op::Derivative {
                        pending.push((&operands[0], within.rotate_left(7) ^ Rc::as_ptr(&graph.0).addr()));
                    }
                    pending.extend(operands.iter().map(|operand| (operand, within)));
                    if *op == Op::Div { DIVISION } else { operands.len().max(2) - 1 }
                }
            };
            if total >= operations {
                return true;
            }
        }
        false
    }
}

/// Weighs canonical forms in operations, with a charge for long coefficients. Each atom counts once.
#[derive(Default)]
pub(super) struct Scale {
    seen: FxHashSet<Atom>,
    /// The part of the weights so far that is for coefficients.
    pub digits: usize,
}

impl Scale {
    pub fn weigh(&mut self, value: &Expr) -> usize {
        if value.is_rational() {
            return 0;
        }
        let mut weight = value.factors.len() * DIVISION / 2;
        for poly in value.factors.iter().map(|factor| factor.0.poly()).chain([&value.numerator]) {
            let excess = poly.coefficients().iter().map(|c| c.bits().saturating_sub(FREE_BITS) as usize);
            let digits = if poly.len() > 1 { excess.sum() } else { 0 };
            weight += poly.size() - 1 + digits;
            self.digits += digits;
        }
        for atom in value.atoms().filter(|atom| atom.depth > 0 && !atom.is_constant()) {
            if self.seen.insert(atom.clone()) {
                weight += deeper(|| atom.operands().iter().map(|own| self.weigh(own)).sum::<usize>());
            }
        }
        weight
    }
}
