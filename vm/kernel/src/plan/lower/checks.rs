//! The operations that can fault. Each becomes a value that is safe to compute anywhere, and the condition on which
//! it faults.

use super::{Lowering, integers};
use crate::plan::code::{Op, Operation, Value};
use egic_ir::{Binary, Comparison, NodeId, Scalar, Type, Unary};

impl Lowering<'_> {
    /// A load whose address is in its view at every point, also where an index is out of range.
    pub(super) fn load(
        &mut self,
        number: usize,
        ty: Type,
        index: &[NodeId],
        values: &[Value],
    ) -> (Value, Option<Value>) {
        let (input, code) = (&self.facts.inputs[number], &mut self.code);
        if input.shape.contains(&0) {
            return (code.constant(Scalar::from_bits(ty, 0)), Some(code.bool(true)));
        }
        let (cell, others) = self.facts.address(number, index);
        let zero = code.int(0);
        let (mut extra, mut outside) = (zero, code.bool(false));
        for &axis in &others {
            let (fact, last) = (
                &self.facts[index[axis]],
                self.facts.domain.extent(self.facts.inputs, number, axis).shifted(-1),
            );
            let (may_exceed, last) =
                (fact.high > self.facts.domain.bounds(&last).0, code.add(Op::Index(last), Type::Int));
            let bounds = [(fact.low < 0, Comparison::Lt, zero), (may_exceed, Comparison::Gt, last)];
            for (_, op, bound) in bounds.into_iter().filter(|(possible, ..)| *possible) {
                let beyond = code.compare(op, values[axis], bound);
                outside = code.or(outside, beyond);
            }
            let stride = code.int(input.strides[axis] as i64);
            let distance = code.binary(Binary::Mul, values[axis], stride);
            extra = code.binary(Binary::Add, extra, distance);
        }
        // A point that is out of range reads position 0 of these axes instead.
        let extra = Some(code.select(outside, zero, extra)).filter(|&extra| extra != zero);
        let value = code.add(Op::Load(number, cell, extra), if ty == Type::Bool { Type::Int } else { ty });
        (if ty == Type::Bool { code.compare(Comparison::Ne, value, zero) } else { value }, Some(outside))
    }

    pub(super) fn unary(&mut self, op: Unary, node: NodeId, x: Value) -> (Value, Option<Value>) {
        let (fact, code) = (&self.facts[node], &mut self.code);
        match op {
            Unary::Neg | Unary::Abs if code.ty(x) == Type::Int => {
                let (zero, least) = (code.int(0), code.int(i64::MIN));
                let negated = code.binary(Binary::Sub, zero, x);
                let value = if op == Unary::Abs { code.binary(Binary::Max, x, negated) } else { negated };
                (value, Some(code.compare(Comparison::Eq, x, least)))
            }
            Unary::ToFloat if fact.low.abs().max(fact.high) < 1 << 51 => {
                (code.apply(Operation::SmallToFloat, &[x]), None)
            }
            Unary::Floor | Unary::Ceiling | Unary::Round | Unary::Truncate => {
                let [low, high] = [-1.0, 1.0].map(|sign| code.constant(Scalar::Float(sign * 2f64.powi(63))));
                let (above, below) =
                    (code.compare(Comparison::Ge, x, low), code.compare(Comparison::Lt, x, high));
                let fits = code.and(above, below);
                (code.apply(Operation::Unary(op), &[x]), Some(code.not(fits)))
            }
            _ => (code.apply(Operation::Unary(op), &[x]), None),
        }
    }

    /// A divisor that would fault is replaced by 1, since the processor traps on it.
    pub(super) fn integer(
        &mut self,
        op: Binary,
        nodes: [NodeId; 2],
        x: Value,
        y: Value,
    ) -> (Value, Option<Value>) {
        let ([dividend, divisor], code) = (nodes.map(|node| &self.facts[node]), &mut self.code);
        match op {
            Binary::Add | Binary::Sub | Binary::Mul => {
                (code.binary(op, x, y), Some(integers::overflows(code, op, x, y)))
            }
            Binary::Min | Binary::Max | Binary::Threefry => (code.binary(op, x, y), None),
            Binary::BitAnd => (code.and(x, y), None),
            Binary::BitOr => (code.or(x, y), None),
            Binary::BitXor => {
                let (either, both) = (code.or(x, y), code.and(x, y));
                (code.and_not(either, both), None)
            }
            Binary::ShiftRight if let Some(by @ 0..64) = divisor.known() => {
                (code.apply(Operation::ShiftRight(by as u8), &[x]), None)
            }
            Binary::ShiftLeft | Binary::ShiftRight => {
                let most = code.int(63);
                let by = code.and(y, most);
                let (value, mut bad) = (code.binary(op, x, by), code.compare(Comparison::Ne, by, y));
                if op == Binary::ShiftLeft {
                    let back = code.binary(Binary::ShiftRight, value, by);
                    let overflows = code.compare(Comparison::Ne, back, x);
                    bad = code.or(bad, overflows);
                }
                (value, Some(bad))
            }
            _ => {
                if let Some(divisor @ 1..) = divisor.known()
                    && let Some(value) = integers::divide(code, op, x, dividend, divisor)
                {
                    return (value, None);
                }
                let mut is = |value, constant, possible| {
                    let constant = code.int(constant);
                    if possible { code.compare(Comparison::Eq, value, constant) } else { code.bool(false) }
                };
                let (zero, minus_one) = (is(y, 0, divisor.contains(0)), is(y, -1, divisor.contains(-1)));
                let least = is(x, i64::MIN, dividend.contains(i64::MIN));
                let overflows = code.and(least, minus_one);
                let (bad, one) = (code.or(zero, overflows), code.int(1));
                let y = code.select(bad, one, y);
                (code.binary(op, x, y), Some(bad))
            }
        }
    }
}
