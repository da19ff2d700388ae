//! Each [`Operation`] on a vector of two lanes.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, F64X2, I64, I64X2};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData, Value};

use super::control::Emitter;
use crate::plan::code::Operation;
use egic_ir::math::ROUNDER;
use egic_ir::{Binary, Comparison, Type, Unary};

/// The vector that holds a type.
pub fn vector(ty: Type) -> ir::Type {
    if ty == Type::Float { F64X2 } else { I64X2 }
}

/// A comparison of floats, and the same of integers.
pub fn conditions(op: Comparison) -> (FloatCC, IntCC) {
    match op {
        Comparison::Eq => (FloatCC::Equal, IntCC::Equal),
        Comparison::Ne => (FloatCC::NotEqual, IntCC::NotEqual),
        Comparison::Lt => (FloatCC::LessThan, IntCC::SignedLessThan),
        Comparison::Le => (FloatCC::LessThanOrEqual, IntCC::SignedLessThanOrEqual),
        Comparison::Gt => (FloatCC::GreaterThan, IntCC::SignedGreaterThan),
        Comparison::Ge => (FloatCC::GreaterThanOrEqual, IntCC::SignedGreaterThanOrEqual),
    }
}

impl Emitter<'_> {
    /// The same bits in both lanes.
    pub fn bits(&mut self, bits: u64) -> Value {
        let constant = self.b.func.dfg.constants.insert([bits.to_le_bytes(); 2].as_flattened().into());
        self.b.ins().vconst(I64X2, constant)
    }

    pub fn cast(&mut self, x: Value, to: ir::Type) -> Value {
        if self.type_of(x) == to { x } else { self.b.ins().bitcast(to, MemFlagsData::new(), x) }
    }

    fn type_of(&self, x: Value) -> ir::Type {
        self.b.func.dfg.value_type(x)
    }

    /// A vector of two scalars.
    pub fn pair(&mut self, first: Value, second: Value) -> Value {
        let ty = if self.type_of(first) == F64 { F64X2 } else { I64X2 };
        if first == second {
            return self.b.ins().splat(ty, first);
        }
        let low = self.b.ins().scalar_to_vector(ty, first);
        self.b.ins().insertlane(low, second, 1)
    }

    /// Applies an operation. With `alike`, each operand has one value in both lanes.
    pub fn operate(&mut self, operation: Operation, operands: &[Value], alike: bool) -> Value {
        let (x, y) = (operands[0], operands[operands.len() - 1]);
        match operation {
            Operation::Unary(op) => self.unary(op, x, alike),
            Operation::Binary(op) if self.type_of(x) == F64X2 => self.on_floats(op, x, y),
            Operation::Binary(op) => self.on_ints(op, x, y, alike),
            Operation::Compare(op) => self.compare(op, x, y),
            Operation::Overflows(op) => self.overflows(op, x, y, alike),
            Operation::SmallToFloat => {
                let rounder = self.bits(ROUNDER.to_bits());
                let sum = self.b.ins().iadd(x, rounder);
                let (sum, rounder) = (self.cast(sum, F64X2), self.cast(rounder, F64X2));
                self.b.ins().fsub(sum, rounder)
            }
            Operation::SmallToInt => {
                let rounder = self.bits(ROUNDER.to_bits());
                let as_float = self.cast(rounder, F64X2);
                let sum = self.b.ins().fadd(x, as_float);
                let sum = self.cast(sum, I64X2);
                self.b.ins().isub(sum, rounder)
            }
            Operation::ShiftRight(by) => self.b.ins().sshr_imm_u(x, i64::from(by)),
            Operation::And => self.b.ins().band(x, y),
            Operation::AndNot => self.b.ins().band_not(x, y),
            Operation::Or => self.b.ins().bor(x, y),
            Operation::Select => self.select(x, operands[1], y),
        }
    }

    fn select(&mut self, mask: Value, x: Value, y: Value) -> Value {
        let (ty, x, y) = (self.type_of(x), self.cast(x, I64X2), self.cast(y, I64X2));
        let chosen =
            if self.can_blend { self.b.ins().blendv(mask, x, y) } else { self.b.ins().bitselect(mask, x, y) };
        self.cast(chosen, ty)
    }

    /// An operation that has no vector instruction.
    fn by_lane(
        &mut self,
        [x, y]: [Value; 2],
        alike: bool,
        scalar: impl Fn(&mut Self, Value, Value) -> Value,
    ) -> Value {
        let mut lane = |lane: u8| {
            let (x, y) = (self.b.ins().extractlane(x, lane), self.b.ins().extractlane(y, lane));
            scalar(self, x, y)
        };
        let first = lane(0);
        let second = if alike { first } else { lane(1) };
        self.pair(first, second)
    }

    fn unary(&mut self, op: Unary, x: Value, alike: bool) -> Value {
        let whole = match op {
            Unary::Neg => return self.b.ins().fneg(x),
            Unary::Abs => return self.b.ins().fabs(x),
            Unary::Not => return self.b.ins().bnot(x),
            Unary::Sqrt => return self.b.ins().sqrt(x),
            Unary::ToFloat => {
                return self.by_lane([x, x], alike, |this, x, _| this.b.ins().fcvt_from_sint(F64, x));
            }
            Unary::Floor => self.b.ins().floor(x),
            Unary::Ceiling => self.b.ins().ceil(x),
            Unary::Round => self.b.ins().nearest(x),
            Unary::Truncate => x,
            Unary::Math(_) => unreachable!("an elementary function is a call"),
        };
        self.by_lane([whole, whole], alike, |this, x, _| this.b.ins().fcvt_to_sint_sat(I64, x))
    }

    fn on_floats(&mut self, op: Binary, x: Value, y: Value) -> Value {
        match op {
            Binary::Add => self.b.ins().fadd(x, y),
            Binary::Sub => self.b.ins().fsub(x, y),
            Binary::Mul => self.b.ins().fmul(x, y),
            Binary::Div => self.b.ins().fdiv(x, y),
            // Cranelift knows this very pattern as one instruction. Its own `fmin` treats NaN otherwise.
            Binary::Min | Binary::Max => {
                let (lesser, greater) = if op == Binary::Min { (x, y) } else { (y, x) };
                let mask = self.b.ins().fcmp(FloatCC::LessThan, lesser, greater);
                let mask = self.cast(mask, F64X2);
                self.b.ins().bitselect(mask, x, y)
            }
            _ => unreachable!("{op:?} of floats is a call"),
        }
    }

    fn on_ints(&mut self, op: Binary, x: Value, y: Value, alike: bool) -> Value {
        match op {
            Binary::Add => self.b.ins().iadd(x, y),
            Binary::Sub => self.b.ins().isub(x, y),
            Binary::Mul => self.b.ins().imul(x, y),
            Binary::Min | Binary::Max => {
                let first =
                    self.compare(if op == Binary::Min { Comparison::Lt } else { Comparison::Gt }, x, y);
                self.select(first, x, y)
            }
            Binary::ShiftLeft => self.by_lane([x, y], alike, |this, x, y| this.b.ins().ishl(x, y)),
            Binary::ShiftRight => self.by_lane([x, y], alike, |this, x, y| this.b.ins().sshr(x, y)),
            Binary::Quotient => self.by_lane([x, y], alike, |this, x, y| this.b.ins().sdiv(x, y)),
            Binary::Remainder => self.by_lane([x, y], alike, |this, x, y| this.b.ins().srem(x, y)),
            Binary::Modulo => {
                let (rest, zero) = (self.on_ints(Binary::Remainder, x, y, alike), self.bits(0));
                let signs = self.b.ins().bxor(rest, y);
                let (differ, exact) =
                    (self.compare(Comparison::Lt, signs, zero), self.compare(Comparison::Eq, rest, zero));
                let wrong = self.b.ins().band_not(differ, exact);
                let correction = self.b.ins().band(wrong, y);
                self.b.ins().iadd(rest, correction)
            }
            _ => unreachable!("{op:?} is not of integers"),
        }
    }

    fn compare(&mut self, op: Comparison, x: Value, y: Value) -> Value {
        let (float, int) = conditions(op);
        if self.type_of(x) == F64X2 { self.b.ins().fcmp(float, x, y) } else { self.b.ins().icmp(int, x, y) }
    }

    fn overflows(&mut self, op: Binary, x: Value, y: Value, alike: bool) -> Value {
        if op == Binary::Mul {
            return self.by_lane([x, y], alike, |this, x, y| {
                let (_, wrapped) = this.b.ins().smul_overflow(x, y);
                this.b.ins().bmask(I64, wrapped)
            });
        }
        // Without wrapping, a sum is below `x` just when `y` is negative, and a difference just when it is positive.
        let (result, zero) = (self.on_ints(op, x, y, alike), self.bits(0));
        let fell = self.compare(Comparison::Lt, result, x);
        let should_fall =
            self.compare(if op == Binary::Add { Comparison::Lt } else { Comparison::Gt }, y, zero);
        self.b.ins().bxor(fell, should_fall)
    }
}
