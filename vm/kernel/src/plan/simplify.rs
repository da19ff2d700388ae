//! Rewrites of code that keep every bit: constants, identities, and logic that is decided.

use smallvec::SmallVec;

use super::code::{Code, Op, Operation, Value};
use egic_ir::{Binary, Scalar, Unary};

impl Code {
    /// A simpler value that equals this operation's, if there is one.
    pub(super) fn simplify(&mut self, operation: Operation, operands: &[Value]) -> Option<Value> {
        use Operation::{Compare, Overflows};
        let constants: SmallVec<[_; 3]> = operands.iter().map(|&value| self.as_constant(value)).collect();
        let keeps = |op: Binary, constant: Option<Scalar>| constant.is_some_and(|x| x == op.identity(x.ty()));
        Some(match (operation, operands, &constants[..]) {
            (Operation::Unary(op), _, &[Some(x)]) => self.constant(op.apply(x)?),
            (Operation::Binary(op), _, &[Some(x), Some(y)]) => self.constant(op.apply(x, y)?),
            (Compare(op), _, &[Some(x), Some(y)]) => self.bool(op.apply(x, y)),
            (
                Operation::Binary(op @ (Binary::Add | Binary::Mul | Binary::Min | Binary::Max)),
                &[_, y],
                &[x, _],
            ) if keeps(op, x) => y,
            (Operation::Binary(op @ (Binary::Add | Binary::Mul)), &[x, _], &[_, y]) if keeps(op, y) => x,
            (Overflows(op @ (Binary::Add | Binary::Mul)), _, &[x, y]) if keeps(op, x) || keeps(op, y) => {
                self.bool(false)
            }
            _ => return self.simplify_logic(operation, operands),
        })
    }

    fn simplify_logic(&mut self, operation: Operation, operands: &[Value]) -> Option<Value> {
        use Operation::{And, AndNot, Or, Select};
        const YES: Option<bool> = Some(true);
        const NO: Option<bool> = Some(false);
        let truth =
            |&value| if let Some(Scalar::Bool(holds)) = self.as_constant(value) { Some(holds) } else { None };
        let truths: SmallVec<[_; 3]> = operands.iter().map(truth).collect();
        Some(match (operation, operands, &truths[..]) {
            (And | Or, &[x, y], _) | (Select, &[_, x, y], _) if x == y => x,
            (And, &[x, _], &[_, YES] | &[NO, _]) | (And, &[_, x], &[YES, _] | &[_, NO]) => x,
            (Or, &[x, _], &[_, NO] | &[YES, _]) | (Or, &[_, x], &[NO, _] | &[_, YES]) => x,
            (AndNot, &[x, _], &[_, NO] | &[NO, _]) => x,
            (AndNot, _, &[_, YES]) => self.bool(false),
            (AndNot, &[_, y], &[YES, _]) => self.not(y),
            (Select, &[_, x, _], &[YES, ..]) | (Select, &[_, _, x], &[NO, ..]) => x,
            (Select, &[c, x, _], &[_, _, NO]) => self.and(c, x),
            (Select, &[c, _, y], &[_, NO, _]) => self.and_not(y, c),
            (Select, &[c, _, y], &[_, YES, _]) => self.or(c, y),
            _ => return self.absorb_negation(operation, operands),
        })
    }

    fn absorb_negation(&mut self, operation: Operation, operands: &[Value]) -> Option<Value> {
        use Operation::{And, AndNot, Or, Select};
        let opposite = |&value| match self.op(value) {
            Op::Apply(Operation::Unary(Unary::Not), operands) => Some(operands[0]),
            _ => None,
        };
        let opposites: SmallVec<[_; 3]> = operands.iter().map(opposite).collect();
        Some(match (operation, operands, &opposites[..]) {
            (Operation::Unary(Unary::Not), _, &[Some(x)]) => x,
            (Select, &[_, x, y], &[Some(condition), ..]) => self.select(condition, y, x),
            (And, &[x, _], &[_, Some(y)]) | (And, &[_, x], &[Some(y), _]) => self.and_not(x, y),
            (AndNot, &[x, _], &[_, Some(y)]) => self.and(x, y),
            (Or, &[y, _], &[_, Some(x)]) | (Or, &[_, y], &[Some(x), _]) => {
                let neither = self.and_not(x, y);
                self.not(neither)
            }
            _ => return None,
        })
    }
}
