//! Each [`Operation`] on four lanes.
//!
//! AVX2 has no product, minimum, arithmetic shift or conversion for integers of 64 bits, so these take several
//! instructions. The conversions rest on floats whose last place has a known value, as [`ROUNDER`]'s is 1.

use iced_x86::{Code, Register};

use super::Avx2;
use crate::native::wide::assembler::instruction;
use crate::plan::code::Operation;
use egic_ir::math::ROUNDER;
use egic_ir::{Binary, Comparison, Type, Unary};

const ADD: Code = Code::VEX_Vaddpd_ymm_ymm_ymmm256;
const SUB: Code = Code::VEX_Vsubpd_ymm_ymm_ymmm256;
const MUL: Code = Code::VEX_Vmulpd_ymm_ymm_ymmm256;
const ADD_INTS: Code = Code::VEX_Vpaddq_ymm_ymm_ymmm256;
const SUB_INTS: Code = Code::VEX_Vpsubq_ymm_ymm_ymmm256;
/// The whole product of the low halves, which have no sign.
const MUL_HALVES: Code = Code::VEX_Vpmuludq_ymm_ymm_ymmm256;
const EQUAL: Code = Code::VEX_Vpcmpeqq_ymm_ymm_ymmm256;
const GREATER: Code = Code::VEX_Vpcmpgtq_ymm_ymm_ymmm256;
const COMPARE: Code = Code::VEX_Vcmppd_ymm_ymm_ymmm256_imm8;
const XOR: Code = Code::VEX_Vpxor_ymm_ymm_ymmm256;
const LEFT: Code = Code::VEX_Vpsllq_ymm_ymm_imm8;
const RIGHT: Code = Code::VEX_Vpsrlq_ymm_ymm_imm8;

const SIGN: u64 = 1 << 63;
/// The value of the last place of an integer's high half.
const HALF: f64 = (1u64 << 32) as f64;
/// The least float whose last place is 1.
const WHOLE: f64 = (1u64 << 52) as f64;

/// Whether an operation on two numbers of this type has a form here.
pub fn has(op: Binary, ty: Type) -> bool {
    use Binary::{Add, Div, Max, Min, Mul, Sub};
    matches!((op, ty), (Add | Sub | Mul | Min | Max, Type::Float | Type::Int) | (Div, Type::Float))
}

/// The spare registers that an operation with a result of this type needs.
pub fn spares(operation: Operation, ty: Type) -> usize {
    match operation {
        Operation::Unary(Unary::Floor | Unary::Ceiling | Unary::Round | Unary::Truncate) => 2,
        Operation::Overflows(Binary::Mul) => 2,
        Operation::Overflows(_) | Operation::Unary(Unary::ToFloat) => 1,
        Operation::Binary(Binary::Mul) if ty == Type::Int => 1,
        _ => 0,
    }
}

impl Avx2 {
    /// Applies an operation whose last operand has type `ty`.
    pub(super) fn apply(&mut self, operation: Operation, ty: Type, to: Register, operands: &[Register]) {
        let (x, y) = (operands[0], operands[operands.len() - 1]);
        match operation {
            Operation::Unary(op) => self.unary(op, to, x),
            Operation::Binary(op) if ty == Type::Float => self.on_floats(op, to, x, y),
            Operation::Binary(op) => self.on_ints(op, to, x, y),
            Operation::Compare(op) if ty == Type::Float => self.compare_floats(op, to, x, y),
            Operation::Compare(op) => self.compare_ints(op, to, x, y),
            Operation::Overflows(Binary::Mul) => self.product_overflows(to, x, y),
            Operation::Overflows(op) => {
                // Without wrapping, a sum is above `x`, and a difference below it, just when `y` is positive.
                let (greater, lesser) = if op == Binary::Add { (to, x) } else { (x, to) };
                self.on_ints(op, to, x, y);
                self.put(GREATER, to, greater, lesser);
                self.put_bits(GREATER, self.spare(0), y, 0);
                self.put(XOR, to, to, self.spare(0));
            }
            Operation::SmallToFloat => {
                self.put_bits(ADD_INTS, to, x, ROUNDER.to_bits());
                self.put_bits(SUB, to, to, ROUNDER.to_bits());
            }
            Operation::SmallToInt => self.small_to_int(to, x),
            Operation::ShiftRight(by) => {
                // Flipping the shifted sign and taking it away again spreads it upwards.
                self.shift(RIGHT, to, x, by.into());
                self.put_bits(XOR, to, to, SIGN >> by);
                self.put_bits(SUB_INTS, to, to, SIGN >> by);
            }
            Operation::And => self.put(Code::VEX_Vpand_ymm_ymm_ymmm256, to, x, y),
            Operation::AndNot => self.put(Code::VEX_Vpandn_ymm_ymm_ymmm256, to, y, x),
            Operation::Or => self.put(Code::VEX_Vpor_ymm_ymm_ymmm256, to, x, y),
            Operation::Select => self.select(to, x, operands[1], y),
        }
    }

    fn shift(&mut self, code: Code, to: Register, x: Register, by: u32) {
        self.assembler.put(instruction!(code, to, x, by));
    }

    fn select(&mut self, to: Register, condition: Register, x: Register, y: Register) {
        self.assembler.put(instruction!(Code::VEX_Vblendvpd_ymm_ymm_ymmm256_ymm, to, y, x, condition));
    }

    fn unary(&mut self, op: Unary, to: Register, x: Register) {
        let direction = match op {
            Unary::Neg => return self.put_bits(Code::VEX_Vxorpd_ymm_ymm_ymmm256, to, x, SIGN),
            Unary::Abs => return self.put_bits(Code::VEX_Vandpd_ymm_ymm_ymmm256, to, x, !SIGN),
            Unary::Not => return self.put_bits(XOR, to, x, u64::MAX),
            Unary::Sqrt => return self.assembler.put(instruction!(Code::VEX_Vsqrtpd_ymm_ymmm256, to, x)),
            Unary::ToFloat => return self.int_to_float(to, x),
            Unary::Round => 0,
            Unary::Floor => 1,
            Unary::Ceiling => 2,
            Unary::Truncate => 3,
            Unary::Math(_) => unreachable!("an elementary function is a call"),
        };
        self.assembler.put(instruction!(Code::VEX_Vroundpd_ymm_ymmm256_imm8, to, x, direction));
        self.whole_to_int(to);
    }

    /// Each half becomes a float exactly, so their sum is rounded once. `to` may be `x`.
    fn int_to_float(&mut self, to: Register, x: Register) {
        // The second term flips the sign of the high half, which makes it positive.
        let (low, high_bias) = (self.spare(0), WHOLE * HALF + SIGN as f64);
        let low_bias = self.splat(WHOLE.to_bits());
        self.assembler.put(instruction!(
            Code::VEX_Vpblendd_ymm_ymm_ymmm256_imm8,
            low,
            x,
            low_bias,
            0b1010_1010
        ));
        self.shift(RIGHT, to, x, 32);
        self.put_bits(XOR, to, to, high_bias.to_bits());
        self.put_bits(SUB, to, to, (high_bias + WHOLE).to_bits());
        self.put(ADD, to, to, low);
    }

    fn small_to_int(&mut self, to: Register, x: Register) {
        self.put_bits(ADD, to, x, ROUNDER.to_bits());
        self.put_bits(SUB_INTS, to, to, ROUNDER.to_bits());
    }

    /// Converts a whole number in place, as the nearest multiple of 2³² and a small rest. One that is out of range
    /// gives some integer, and its point faults.
    fn whole_to_int(&mut self, x: Register) {
        let (high, multiple, rounder) = (self.spare(0), self.spare(1), (ROUNDER * HALF).to_bits());
        self.put_bits(ADD, high, x, rounder);
        self.put_bits(SUB, multiple, high, rounder);
        self.put(SUB, x, x, multiple);
        self.small_to_int(x, x);
        self.shift(LEFT, high, high, 32);
        self.put(ADD_INTS, x, x, high);
    }

    /// The minimum and maximum treat NaN and zeros just as ours do. `to` may be an operand.
    fn on_floats(&mut self, op: Binary, to: Register, x: Register, y: Register) {
        let code = match op {
            Binary::Add => ADD,
            Binary::Sub => SUB,
            Binary::Mul => MUL,
            Binary::Div => Code::VEX_Vdivpd_ymm_ymm_ymmm256,
            Binary::Min => Code::VEX_Vminpd_ymm_ymm_ymmm256,
            Binary::Max => Code::VEX_Vmaxpd_ymm_ymm_ymmm256,
            _ => unreachable!("the line was chosen by `has`"),
        };
        self.put(code, to, x, y);
    }

    fn on_ints(&mut self, op: Binary, to: Register, x: Register, y: Register) {
        match op {
            Binary::Add => self.put(ADD_INTS, to, x, y),
            Binary::Sub => self.put(SUB_INTS, to, x, y),
            Binary::Mul => {
                let crossed = self.spare(0);
                for (product, high, low) in [(crossed, x, y), (to, y, x)] {
                    self.shift(RIGHT, product, high, 32);
                    self.put(MUL_HALVES, product, product, low);
                }
                self.put(ADD_INTS, crossed, crossed, to);
                self.shift(LEFT, crossed, crossed, 32);
                self.put(MUL_HALVES, to, x, y);
                self.put(ADD_INTS, to, to, crossed);
            }
            Binary::Min | Binary::Max => {
                self.compare_ints(if op == Binary::Min { Comparison::Lt } else { Comparison::Gt }, to, x, y);
                self.select(to, to, x, y);
            }
            _ => unreachable!("the line was chosen by `has`"),
        }
    }

    /// A product that wraps is at least 2⁶⁴ from the true one, which the product of the floats misses by far less.
    fn product_overflows(&mut self, to: Register, x: Register, y: Register) {
        let other = self.spare(1);
        self.int_to_float(to, x);
        self.int_to_float(other, y);
        self.put(MUL, to, to, other);
        self.on_ints(Binary::Mul, other, x, y);
        self.int_to_float(other, other);
        self.put(SUB, to, to, other);
        self.unary(Unary::Abs, to, to);
        // Positive floats are ordered as their bits are.
        self.put_bits(GREATER, to, to, (SIGN as f64).to_bits());
    }

    fn compare_floats(&mut self, op: Comparison, to: Register, x: Register, y: Register) {
        // Only the predicate of `Ne` holds of NaN.
        let (predicate, x, y) = match op {
            Comparison::Eq => (0, x, y),
            Comparison::Lt => (1, x, y),
            Comparison::Le => (2, x, y),
            Comparison::Ne => (4, x, y),
            Comparison::Gt => (1, y, x),
            Comparison::Ge => (2, y, x),
        };
        self.assembler.put(instruction!(COMPARE, to, x, y, predicate));
    }

    fn compare_ints(&mut self, op: Comparison, to: Register, x: Register, y: Register) {
        match op {
            Comparison::Eq | Comparison::Ne => self.put(EQUAL, to, x, y),
            Comparison::Gt | Comparison::Le => self.put(GREATER, to, x, y),
            Comparison::Lt | Comparison::Ge => self.put(GREATER, to, y, x),
        }
        if matches!(op, Comparison::Ne | Comparison::Le | Comparison::Ge) {
            self.unary(Unary::Not, to, to);
        }
    }
}
