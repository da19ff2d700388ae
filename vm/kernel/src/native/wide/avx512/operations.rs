//! The [`Operation`]s that have a form on eight lanes.

use iced_x86::{Code, Register, RoundingControl};

use super::{Avx512, CONDITION, SIGN_BITS};
use crate::native::wide::assembler::instruction;
use crate::plan::code::Operation;
use egic_ir::{Binary, Comparison, Type, Unary};

/// Truth tables for `vpternlogq`, which are written as formulas in its three operands.
const A: u32 = 0xf0;
const B: u32 = 0xcc;
const C: u32 = 0xaa;

/// Whether an operation with a result of this type has a form here.
pub fn has(operation: Operation, ty: Type) -> bool {
    use Operation::{And, AndNot, Compare, Or, Overflows, Select, ShiftRight, SmallToFloat, SmallToInt};
    match operation {
        Operation::Unary(op) => {
            matches!(op, Unary::Neg | Unary::Abs | Unary::Not | Unary::Sqrt | Unary::ToFloat)
                || rounding(op).is_some()
        }
        Operation::Binary(op) => binary(op, ty).is_some(),
        Overflows(op) => op != Binary::Mul,
        Compare(_) | SmallToFloat | SmallToInt | ShiftRight(_) | And | AndNot | Or | Select => true,
    }
}

/// The instruction of an operation on two numbers. Its minimum and maximum treat NaN and zeros just as ours do.
pub fn binary(op: Binary, ty: Type) -> Option<Code> {
    Some(match (op, ty) {
        (Binary::Add, Type::Float) => Code::EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er,
        (Binary::Sub, Type::Float) => Code::EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er,
        (Binary::Mul, Type::Float) => Code::EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er,
        (Binary::Div, Type::Float) => Code::EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er,
        (Binary::Min, Type::Float) => Code::EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae,
        (Binary::Max, Type::Float) => Code::EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae,
        (Binary::Add, Type::Int) => Code::EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64,
        (Binary::Sub, Type::Int) => Code::EVEX_Vpsubq_zmm_k1z_zmm_zmmm512b64,
        (Binary::Mul, Type::Int) => Code::EVEX_Vpmullq_zmm_k1z_zmm_zmmm512b64,
        (Binary::Min, Type::Int) => Code::EVEX_Vpminsq_zmm_k1z_zmm_zmmm512b64,
        (Binary::Max, Type::Int) => Code::EVEX_Vpmaxsq_zmm_k1z_zmm_zmmm512b64,
        (Binary::ShiftLeft, _) => Code::EVEX_Vpsllvq_zmm_k1z_zmm_zmmm512b64,
        (Binary::ShiftRight, _) => Code::EVEX_Vpsravq_zmm_k1z_zmm_zmmm512b64,
        _ => return None,
    })
}

fn rounding(op: Unary) -> Option<RoundingControl> {
    Some(match op {
        Unary::Floor => RoundingControl::RoundDown,
        Unary::Ceiling => RoundingControl::RoundUp,
        Unary::Round => RoundingControl::RoundToNearest,
        Unary::Truncate => RoundingControl::RoundTowardZero,
        _ => return None,
    })
}

impl Avx512 {
    /// Applies an operation whose last operand has type `ty`. The result's register is none of the operands'.
    pub(super) fn apply(&mut self, operation: Operation, ty: Type, to: Register, operands: &[Register]) {
        let (x, y) = (operands[0], operands[operands.len() - 1]);
        match operation {
            Operation::Unary(op) => self.unary(op, to, x),
            Operation::SmallToFloat => self.unary(Unary::ToFloat, to, x),
            Operation::SmallToInt => self.unary(Unary::Round, to, x),
            Operation::Binary(op) => self.binary(op, ty, to, x, y),
            Operation::Compare(op) => self.compare(op, ty, to, x, y),
            Operation::Overflows(op) => {
                // The result has the other sign than `x`, where `y` cannot have brought that about.
                self.binary(op, ty, to, x, y);
                self.logic((A ^ B) & if op == Binary::Add { !(B ^ C) } else { B ^ C }, to, x, y);
                self.0.put(instruction!(Code::EVEX_Vpsraq_zmm_k1z_zmmm512b64_imm8, to, to, 63));
            }
            Operation::ShiftRight(by) => {
                self.0.put(instruction!(Code::EVEX_Vpsraq_zmm_k1z_zmmm512b64_imm8, to, x, u32::from(by)));
            }
            Operation::And => self.0.put(instruction!(Code::EVEX_Vpandq_zmm_k1z_zmm_zmmm512b64, to, x, y)),
            Operation::AndNot => {
                self.0.put(instruction!(Code::EVEX_Vpandnq_zmm_k1z_zmm_zmmm512b64, to, y, x))
            }
            Operation::Or => self.0.put(instruction!(Code::EVEX_Vporq_zmm_k1z_zmm_zmmm512b64, to, x, y)),
            Operation::Select => {
                self.0.put(instruction!(Code::EVEX_Vmovapd_zmm_k1z_zmmm512, to, x));
                self.logic(A & B | !A & C, to, operands[1], y);
            }
        }
    }

    fn binary(&mut self, op: Binary, ty: Type, to: Register, x: Register, y: Register) {
        self.0.put(instruction!(binary(op, ty).expect("the line was chosen by `has`"), to, x, y));
    }

    /// Replaces each bit of `a` by a function of it and those of `b` and `c`.
    fn logic(&mut self, table: u32, a: Register, b: Register, c: Register) {
        self.0.put(instruction!(Code::EVEX_Vpternlogq_zmm_k1z_zmm_zmmm512b64_imm8, a, b, c, table & 0xff));
    }

    fn unary(&mut self, op: Unary, to: Register, x: Register) {
        match op {
            Unary::Neg => {
                self.0.put(instruction!(Code::EVEX_Vpxorq_zmm_k1z_zmm_zmmm512b64, to, SIGN_BITS, x))
            }
            Unary::Abs => {
                self.0.put(instruction!(Code::EVEX_Vpandnq_zmm_k1z_zmm_zmmm512b64, to, SIGN_BITS, x))
            }
            Unary::Not => {
                self.0.put(instruction!(Code::EVEX_Vmovapd_zmm_k1z_zmmm512, to, x));
                self.logic(!A, to, x, x);
            }
            Unary::Sqrt => self.0.put(instruction!(Code::EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er, to, x)),
            Unary::ToFloat => self.0.put(instruction!(Code::EVEX_Vcvtqq2pd_zmm_k1z_zmmm512b64_er, to, x)),
            _ => {
                let direction = rounding(op).expect("the line was chosen by `has`");
                let convert = instruction!(Code::EVEX_Vcvtpd2qq_zmm_k1z_zmmm512b64_er, to, x);
                self.0.put_with(convert, |convert| convert.set_rounding_control(direction));
            }
        }
    }

    fn compare(&mut self, op: Comparison, ty: Type, to: Register, x: Register, y: Register) {
        // These predicates are the same for floats and integers, and only that of `Ne` holds of NaN.
        let (predicate, x, y) = match op {
            Comparison::Eq => (0, x, y),
            Comparison::Lt => (1, x, y),
            Comparison::Le => (2, x, y),
            Comparison::Ne => (4, x, y),
            Comparison::Gt => (1, y, x),
            Comparison::Ge => (2, y, x),
        };
        let code = match ty {
            Type::Float => Code::EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae,
            Type::Int | Type::Bool => Code::EVEX_Vpcmpq_kr_k1_zmm_zmmm512b64_imm8,
        };
        self.0.put(instruction!(code, CONDITION, x, y, predicate));
        self.0.put(instruction!(Code::EVEX_Vpmovm2q_zmm_kr, to, CONDITION));
    }
}
