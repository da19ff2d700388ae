//! Code for many points at once: operations that never fault or branch, on values that each fill a lane.
//!
//! A Boolean is a mask of all ones or all zeros. Whether a point faults is one more Boolean.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::affine::Affine;
use egic_ir::{Binary, Comparison, Scalar, Type, Unary};

/// An operation's place in its [`Code`]. Operands come before their users.
pub type Value = usize;

/// A total function of one lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Rounding saturates. Integers are never negated.
    Unary(Unary),
    /// Integers wrap. A divisor is never one that would fault.
    Binary(Binary),
    /// Of floats or integers.
    Compare(Comparison),
    /// Whether the sum, difference or product of two integers wraps.
    Overflows(Binary),
    /// The float of an integer below 2⁵¹ in magnitude.
    SmallToFloat,
    /// The integer nearest to such a float.
    SmallToInt,
    /// An integer's arithmetic shift.
    ShiftRight(u8),
    /// Bit by bit, like the next two.
    And,
    /// The first and not the second.
    AndNot,
    Or,
    Select,
}

/// How a value arises.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Constant(Scalar),
    /// One of the nest's arguments, which are given anew with each run.
    Parameter(usize),
    /// The fold so far of one of the results.
    Accumulator(usize),
    Index(Affine),
    /// An input's cell, which is in range at every point: the affine part, plus the value if there is one.
    Load(usize, Affine, Option<Value>),
    Apply(Operation, SmallVec<[Value; 3]>),
    Carried(usize, usize),
    Final(usize, usize),
}

/// Replaces the carried values by `next`, at least once, and again while any lane says `again`.
#[derive(Clone, Debug, Default)]
pub struct Repeat {
    pub initial: Vec<Value>,
    pub next: Vec<Value>,
    pub again: Value,
}

/// Hash-consed operations.
#[derive(Clone, Debug, Default)]
pub struct Code {
    pub ops: Vec<(Op, Type)>,
    /// A loop comes before those inside it.
    pub loops: Vec<Repeat>,
    values: FxHashMap<(Op, Type), Value>,
}

impl Code {
    pub fn op(&self, value: Value) -> &Op {
        &self.ops[value].0
    }

    pub fn ty(&self, value: Value) -> Type {
        self.ops[value].1
    }

    pub fn find(&self, op: Op, ty: Type) -> Option<Value> {
        self.values.get(&(op, ty)).copied()
    }

    pub fn operands(&self, value: Value) -> SmallVec<[Value; 3]> {
        match self.op(value) {
            Op::Load(_, _, extra) => extra.iter().copied().collect(),
            Op::Apply(_, operands) => operands.clone(),
            &Op::Final(id, _) => {
                let Repeat { initial, next, again } = &self.loops[id];
                initial.iter().chain(next).chain([again]).copied().collect()
            }
            _ => SmallVec::new(),
        }
    }

    /// The values that `roots` need, operands first.
    pub fn live(&self, roots: impl IntoIterator<Item = Value>) -> Vec<Value> {
        let mut needed = vec![false; self.ops.len()];
        roots.into_iter().for_each(|root| needed[root] = true);
        for value in (0..needed.len()).rev() {
            if needed[value] {
                self.operands(value).into_iter().for_each(|operand| needed[operand] = true);
            }
        }
        (0..needed.len()).filter(|&value| needed[value]).collect()
    }

    pub fn as_constant(&self, value: Value) -> Option<Scalar> {
        if let Op::Constant(constant) = self.op(value) { Some(*constant) } else { None }
    }

    pub fn constant(&mut self, value: Scalar) -> Value {
        self.add(Op::Constant(value), value.ty())
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.constant(Scalar::Int(value))
    }

    pub fn bool(&mut self, value: bool) -> Value {
        self.constant(Scalar::Bool(value))
    }

    pub fn binary(&mut self, op: Binary, x: Value, y: Value) -> Value {
        self.apply(Operation::Binary(op), &[x, y])
    }

    /// Processors compare integers only for `<` and `=`, and a negation can often be absorbed by what uses it.
    pub fn compare(&mut self, op: Comparison, x: Value, y: Value) -> Value {
        let opposite = match (op, self.ty(x)) {
            (Comparison::Ne, Type::Int) => Comparison::Eq,
            (Comparison::Le, Type::Int) => Comparison::Gt,
            (Comparison::Ge, Type::Int) => Comparison::Lt,
            _ => return self.apply(Operation::Compare(op), &[x, y]),
        };
        let fails = self.compare(opposite, x, y);
        self.not(fails)
    }

    pub fn and(&mut self, x: Value, y: Value) -> Value {
        self.apply(Operation::And, &[x, y])
    }

    pub fn and_not(&mut self, x: Value, y: Value) -> Value {
        self.apply(Operation::AndNot, &[x, y])
    }

    pub fn or(&mut self, x: Value, y: Value) -> Value {
        self.apply(Operation::Or, &[x, y])
    }

    pub fn not(&mut self, x: Value) -> Value {
        self.apply(Operation::Unary(Unary::Not), &[x])
    }

    pub fn select(&mut self, condition: Value, x: Value, y: Value) -> Value {
        self.apply(Operation::Select, &[condition, x, y])
    }

    pub fn apply(&mut self, operation: Operation, operands: &[Value]) -> Value {
        let given = self.ty(operands[operands.len() - 1]);
        let ty = match operation {
            Operation::Unary(op) => op.signature(given).1,
            Operation::Compare(_) | Operation::Overflows(_) => Type::Bool,
            Operation::SmallToFloat => Type::Float,
            Operation::SmallToInt => Type::Int,
            _ => given,
        };
        self.add(Op::Apply(operation, operands.into()), ty)
    }

    /// Adds an operation, or finds a simpler one with its value.
    pub fn add(&mut self, op: Op, ty: Type) -> Value {
        let simpler = match &op {
            Op::Index(affine) => affine.as_constant().map(|value| self.int(value)),
            Op::Apply(operation, operands) => self.simplify(*operation, operands),
            _ => None,
        };
        simpler.unwrap_or_else(|| {
            *self.values.entry((op, ty)).or_insert_with_key(|op| {
                self.ops.push(op.clone());
                self.ops.len() - 1
            })
        })
    }
}
