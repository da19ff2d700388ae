//! Each operation of the IR on one value, with its check.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, Signature, Value};
use egic_ir::{Binary, Comparison, NodeId, Type, Unary, math};

use super::emit::Emitter;
use crate::native::conditions;

extern "C" fn pow(x: f64, y: f64) -> f64 {
    math::pow(x, y)
}

extern "C" fn atan2(y: f64, x: f64) -> f64 {
    math::atan2(y, x)
}

extern "C" fn threefry(key: u64, counter: u64) -> u64 {
    math::threefry(key, counter)
}

impl Emitter<'_> {
    /// Calls a C function, and gives its result if it has one of a type.
    pub fn call(
        &mut self,
        function: *const (),
        operands: &[Value],
        result: Option<ir::Type>,
    ) -> Option<Value> {
        let mut signature = Signature::new(self.b.func.signature.call_conv);
        signature
            .params
            .extend(operands.iter().map(|&operand| AbiParam::new(self.b.func.dfg.value_type(operand))));
        signature.returns.extend(result.map(AbiParam::new));
        let (signature, address) =
            (self.b.import_signature(signature), self.int(function.expose_provenance() as i64));
        let call = self.b.ins().call_indirect(signature, address, operands);
        self.b.inst_results(call).first().copied()
    }

    fn call_on_floats(&mut self, function: *const (), operands: &[Value]) -> Value {
        self.call(function, operands, Some(F64)).unwrap_or(operands[0])
    }

    /// The value of the node `id`, which applies `op` to `x`.
    pub fn unary(&mut self, op: Unary, id: NodeId, x: Value) -> Value {
        let whole = match op {
            Unary::Neg | Unary::Abs if self.graph.ty(id) == Type::Int => {
                if self.bounds.may_overflow(id) {
                    let is_least = self.b.ins().icmp_imm_s(IntCC::Equal, x, i64::MIN);
                    self.fault_if(is_least);
                }
                return if op == Unary::Neg { self.b.ins().ineg(x) } else { self.b.ins().iabs(x) };
            }
            Unary::Neg => return self.b.ins().fneg(x),
            Unary::Abs => return self.b.ins().fabs(x),
            Unary::Not => return self.b.ins().icmp_imm_s(IntCC::Equal, x, 0),
            Unary::ToFloat => return self.b.ins().fcvt_from_sint(F64, x),
            Unary::Sqrt => return self.b.ins().sqrt(x),
            Unary::Math(function) => return self.call_on_floats(function.scalar_entry() as *const (), &[x]),
            Unary::Floor => self.b.ins().floor(x),
            Unary::Ceiling => self.b.ins().ceil(x),
            Unary::Round => self.b.ins().nearest(x),
            Unary::Truncate => self.b.ins().trunc(x),
        };
        self.integer(whole)
    }

    /// The integer of a whole float. Added to 1.5 × 2^52, one of up to 51 bits shows in the low bits of the sum.
    fn integer(&mut self, whole: Value) -> Value {
        let shift = 1.5 * 2f64.powi(52);
        let (added, [large, after]) = (self.b.ins().f64const(shift), [(); 2].map(|()| self.b.create_block()));
        let sum = self.b.ins().fadd(whole, added);
        let bits = self.b.ins().bitcast(I64, ir::MemFlagsData::new(), sum);
        let exponent = self.b.ins().ushr_imm_u(bits, 52);
        let is_small = self.b.ins().icmp_imm_u(IntCC::Equal, exponent, (shift.to_bits() >> 52) as i64);
        let small = self.b.ins().iadd_imm_s(bits, -(shift.to_bits() as i64));
        self.b.ins().brif(is_small, after, &[small.into()], large, &[]);
        self.b.set_cold_block(large);
        self.b.switch_to_block(large);
        let [least, bound] = [-1.0, 1.0].map(|sign| self.b.ins().f64const(sign * 2f64.powi(63)));
        let (above, below) = (
            self.b.ins().fcmp(FloatCC::GreaterThanOrEqual, whole, least),
            self.b.ins().fcmp(FloatCC::LessThan, whole, bound),
        );
        let (fits, value) = (self.b.ins().band(above, below), self.b.ins().fcvt_to_sint_sat(I64, whole));
        self.b.ins().brif(fits, after, &[value.into()], self.faulted, &[]);
        self.b.switch_to_block(after);
        self.b.append_block_param(after, I64)
    }

    /// The value of the node `id`, which applies `op` to two others.
    pub fn binary(&mut self, op: Binary, id: NodeId, operands: [NodeId; 2]) -> Value {
        let [x, y] = operands.map(|operand| self.get(operand));
        match op {
            Binary::Quotient | Binary::Remainder | Binary::Modulo
                if self.bounds.of(operands[0]).0 >= 0 && self.bounds.of(operands[1]).0 > 0 =>
            {
                if op == Binary::Quotient { self.b.ins().udiv(x, y) } else { self.b.ins().urem(x, y) }
            }
            Binary::Quotient | Binary::Remainder | Binary::Modulo => {
                self.divide(op, x, y, self.graph.as_int(operands[1]))
            }
            Binary::ShiftRight if self.graph.is_safe(id) => self.b.ins().sshr(x, y),
            _ => self.apply(op, self.graph.ty(id), [x, y], self.bounds.may_overflow(id)),
        }
    }

    /// An operation on two values of a type.
    pub fn apply(&mut self, op: Binary, ty: Type, [x, y]: [Value; 2], may_overflow: bool) -> Value {
        let (value, overflowed) = match (op, ty) {
            (Binary::Min | Binary::Max, _) => {
                let [lesser, greater] = if op == Binary::Min { [x, y] } else { [y, x] };
                let first = self.compare(Comparison::Lt, lesser, greater);
                return self.b.ins().select(first, x, y);
            }
            (Binary::Quotient | Binary::Remainder | Binary::Modulo, _) => {
                return self.divide(op, x, y, None);
            }
            (Binary::BitAnd, _) => return self.b.ins().band(x, y),
            (Binary::BitOr, _) => return self.b.ins().bor(x, y),
            (Binary::BitXor, _) => return self.b.ins().bxor(x, y),
            (Binary::Threefry, _) => {
                return self.call(threefry as *const (), &[x, y], Some(I64)).unwrap_or(x);
            }
            (Binary::ShiftLeft | Binary::ShiftRight, _) => {
                let is_far = self.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, y, 63);
                self.fault_if(is_far);
                if op == Binary::ShiftRight {
                    return self.b.ins().sshr(x, y);
                }
                let value = self.b.ins().ishl(x, y);
                let back = self.b.ins().sshr(value, y);
                (value, self.b.ins().icmp(IntCC::NotEqual, back, x))
            }
            (Binary::Div, _) => return self.b.ins().fdiv(x, y),
            (Binary::Pow, _) => return self.call_on_floats(pow as *const (), &[x, y]),
            (Binary::Atan2, _) => return self.call_on_floats(atan2 as *const (), &[x, y]),
            (Binary::Family(family), _) => {
                return self.call_on_floats(family.scalar_entry() as *const (), &[x, y]);
            }
            (Binary::Add, Type::Float) => return self.b.ins().fadd(x, y),
            (Binary::Sub, Type::Float) => return self.b.ins().fsub(x, y),
            (Binary::Mul, Type::Float) => return self.b.ins().fmul(x, y),
            (Binary::Add, _) if !may_overflow => return self.b.ins().iadd(x, y),
            (Binary::Sub, _) if !may_overflow => return self.b.ins().isub(x, y),
            (Binary::Mul, _) if !may_overflow => return self.b.ins().imul(x, y),
            (Binary::Add, _) => self.b.ins().sadd_overflow(x, y),
            (Binary::Sub, _) => self.b.ins().ssub_overflow(x, y),
            (Binary::Mul, _) => self.b.ins().smul_overflow(x, y),
        };
        self.fault_if(overflowed);
        value
    }

    /// `divisor` is the value of `y`, if that is constant.
    fn divide(&mut self, op: Binary, x: Value, y: Value, divisor: Option<i64>) -> Value {
        if divisor <= Some(0) {
            self.fault_unless(y);
            let (is_least, is_minus_one) = (
                self.b.ins().icmp_imm_s(IntCC::Equal, x, i64::MIN),
                self.b.ins().icmp_imm_s(IntCC::Equal, y, -1),
            );
            let overflows = self.b.ins().band(is_least, is_minus_one);
            self.fault_if(overflows);
        }
        match (op, divisor) {
            (Binary::Quotient, _) => self.b.ins().sdiv(x, y),
            (Binary::Remainder, _) => self.b.ins().srem(x, y),
            (_, Some(divisor @ 1..)) if divisor.count_ones() == 1 => self.b.ins().band_imm_s(x, divisor - 1),
            _ => {
                let rest = self.b.ins().srem(x, y);
                let (signs, moved) = (self.b.ins().bxor(rest, y), self.b.ins().iadd(rest, y));
                let differ = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, signs, 0);
                let corrected = self.b.ins().select(differ, moved, rest);
                self.b.ins().select(rest, corrected, rest)
            }
        }
    }

    pub fn compare(&mut self, op: Comparison, x: Value, y: Value) -> Value {
        let (float, int) = conditions(op);
        if self.b.func.dfg.value_type(x) == F64 {
            self.b.ins().fcmp(float, x, y)
        } else {
            self.b.ins().icmp(int, x, y)
        }
    }
}
