//! The kinds that arithmetic gives.

use egic_compiler::bytecode::Operator;

use super::lattice::*;

/// Each class of integers, with enough of its members to show every class that an operator can give.
const CLASSES: [(Kinds, &[i64]); 5] = [
    (BELOW_MINUS_ONE, &[-2, -3, -4, -5]),
    (MINUS_ONE, &[-1]),
    (ZERO, &[0]),
    (ONE, &[1]),
    (ABOVE_ONE, &[2, 3, 4, 5]),
];

pub fn class(n: i64) -> Kinds {
    CLASSES[(n.clamp(-2, 2) + 2) as usize].0
}

pub fn truth(holds: bool) -> Kinds {
    if holds { TRUE } else { FALSE }
}

/// All that a function gives for two integers of these kinds.
fn on_integers(left: Kinds, right: Kinds, function: impl Fn(i64, i64) -> Kinds) -> Kinds {
    let members = |kinds: Kinds| CLASSES.iter().filter(move |own| own.0 & kinds != 0).flat_map(|own| own.1);
    members(left).fold(0, |all, &a| members(right).fold(all, |all, &b| all | function(a, b)))
}

pub fn equal(left: &Type, right: &Type) -> Kinds {
    if left.exceeds(INTEGER) || right.exceeds(INTEGER) {
        return BOOL;
    }
    on_integers(left.kinds, right.kinds, |a, b| truth(a == b))
}

pub fn operate(operator: Operator, left: Kinds, right: Kinds) -> Kinds {
    use Operator::*;
    let (left, right) = (left & (NUMBER | UNKNOWN), right & (NUMBER | UNKNOWN));
    let (either, whole) = (left | right, on_integers(left, right, |a, b| of_integers(operator, a, b)));
    if left == 0 || right == 0 || either & !INTEGER == 0 {
        return whole;
    }
    let are_exact = left & EXACT != 0 && right & EXACT != 0;
    let exact = match operator {
        Less | LessOrEqual | Greater | GreaterOrEqual => return BOOL,
        Quotient | Remainder | Modulo => return INTEGER,
        Min | Max => return either,
        _ if !are_exact => 0,
        _ if either & REAL != 0 || operator == Pow && right & FRACTION != 0 => EXACT,
        _ if either & FRACTION != 0 => INTEGER | FRACTION,
        _ => whole,
    };
    exact | either & (FLOAT | SYMBOLIC | UNKNOWN)
}

fn of_integers(operator: Operator, a: i64, b: i64) -> Kinds {
    use Operator::*;
    match operator {
        Add => class(a + b),
        Sub => class(a - b),
        Mul => class(a * b),
        Div | Quotient | Remainder | Modulo if b == 0 => 0,
        Div if a % b != 0 => FRACTION,
        Div | Quotient => class(a / b),
        Remainder => class(a % b),
        Modulo => class((a % b + b) % b),
        Pow if b < 0 && a == 0 => 0,
        Pow if b < 0 && a.abs() > 1 => FRACTION,
        Pow => class(a.pow(b.unsigned_abs() as u32)),
        Min => class(a.min(b)),
        Max => class(a.max(b)),
        Less => truth(a < b),
        LessOrEqual => truth(a <= b),
        Greater => truth(a > b),
        GreaterOrEqual => truth(a >= b),
    }
}
