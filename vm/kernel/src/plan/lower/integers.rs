//! Division and checks for overflow where one integer is a constant. In general they take one lane at a time.

use crate::plan::code::{Code, Operation, Value};
use crate::plan::ranges::Fact;
use egic_ir::{Binary, Comparison, Scalar};

/// Integers below this in magnitude can be divided exactly in floats.
const SMALL: i128 = 1 << 49;

/// Whether a sum, difference or product wraps.
pub fn overflows(code: &mut Code, op: Binary, x: Value, y: Value) -> Value {
    let (other, constant) = match (code.as_constant(x), code.as_constant(y)) {
        (_, Some(Scalar::Int(n))) => (x, i128::from(n)),
        (Some(Scalar::Int(n)), _) if op != Binary::Sub => (y, i128::from(n)),
        _ => return code.apply(Operation::Overflows(op), &[x, y]),
    };
    let (least, most) = (i128::from(i64::MIN), i128::from(i64::MAX));
    // The values of the other operand that are safe. Division rounds towards zero, which is inwards.
    let (low, high) = match op {
        Binary::Add => (least - constant, most - constant),
        Binary::Sub => (least + constant, most + constant),
        _ if constant > 0 => (least / constant, most / constant),
        _ if constant < 0 => (most / constant, least / constant),
        _ => (least, most),
    };
    let [below, above] = [(Comparison::Lt, low, low > least), (Comparison::Gt, high, high < most)].map(
        |(beyond, bound, possible)| {
            let bound = code.int(bound as i64);
            if possible { code.compare(beyond, other, bound) } else { code.bool(false) }
        },
    );
    code.or(below, above)
}

/// The quotient, remainder or modulo of `x` by a positive constant, if `fact`, which is of `x`, allows a quick way.
pub fn divide(code: &mut Code, op: Binary, x: Value, fact: &Fact, divisor: i64) -> Option<Value> {
    let signed = fact.low < 0;
    if divisor.count_ones() == 1 {
        return Some(by_power_of_two(code, op, x, divisor, signed));
    }
    let small = fact.high.max(-fact.low).max(divisor.into()) < SMALL;
    (small && (op == Binary::Modulo || !signed)).then(|| in_floats(code, op, x, divisor))
}

/// Rounds the quotient downwards, as the integer nearest to `(x - (d - 1) / 2) / d`. That is at least `1 / 2d` from
/// a tie, and the two roundings in a product with `1 / d` move it by less than `1 / 4d`.
fn in_floats(code: &mut Code, op: Binary, x: Value, divisor: i64) -> Value {
    let [middle, reciprocal] =
        [(divisor - 1) as f64 / 2.0, 1.0 / divisor as f64].map(|x| code.constant(Scalar::Float(x)));
    let float = code.apply(Operation::SmallToFloat, &[x]);
    let centred = code.binary(Binary::Sub, float, middle);
    let ratio = code.binary(Binary::Mul, centred, reciprocal);
    let quotient = code.apply(Operation::SmallToInt, &[ratio]);
    if op == Binary::Quotient {
        return quotient;
    }
    let divisor = code.int(divisor);
    let multiple = code.binary(Binary::Mul, quotient, divisor);
    code.binary(Binary::Sub, x, multiple)
}

fn by_power_of_two(code: &mut Code, op: Binary, x: Value, divisor: i64, signed: bool) -> Value {
    let low_bits = code.int(divisor - 1);
    if op == Binary::Modulo || (op == Binary::Remainder && !signed) {
        return code.and(x, low_bits);
    }
    // A shift rounds downwards, so a negative dividend is first raised to just below the next multiple.
    let sign = if signed { code.apply(Operation::ShiftRight(63), &[x]) } else { code.int(0) };
    let bias = if signed { code.and(sign, low_bits) } else { sign };
    let raised = code.binary(Binary::Add, x, bias);
    if op == Binary::Quotient {
        return code.apply(Operation::ShiftRight(divisor.trailing_zeros() as u8), &[raised]);
    }
    let multiple = code.and_not(raised, low_bits);
    code.binary(Binary::Sub, x, multiple)
}
