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
    let meet = |a: Kinds, b: Kinds| left & a != 0 && right & b != 0 || left & b != 0 && right & a != 0;
    let exact = match operator {
        Less | LessOrEqual | Greater | GreaterOrEqual => return BOOL,
        Quotient | Remainder | Modulo => return INTEGER,
        Min | Max => return either,
        _ if !meet(EXACT | IMAGINARY, EXACT | IMAGINARY) => 0,
        _ if either & (REAL | IMAGINARY) != 0 || operator == Pow && right & FRACTION != 0 => EXACT,
        _ if either & FRACTION != 0 => INTEGER | FRACTION,
        _ => whole,
    };
    let mixed = [
        (FLOAT, meet(FLOAT, !UNREAL)),
        (COMPLEX, meet(FLOAT, IMAGINARY)),
        (IMAGINARY, meet(IMAGINARY, !INEXACT)),
    ];
    let mixed = mixed.iter().filter(|own| own.1).fold(0, |all, own| all | own.0);
    exact | mixed | either & (COMPLEX | SYMBOLIC | UNKNOWN)
}

/// The kinds of the real part of a number.
pub fn real_part(kinds: Kinds) -> Kinds {
    let (float, exact) = (kinds & COMPLEX != 0, kinds & IMAGINARY != 0);
    kinds & !UNREAL | if float { FLOAT } else { 0 } | if exact { EXACT } else { 0 }
}

/// The kinds of what `lambdify` gives, which is a number once it has all its arguments.
pub fn lambdified(is_complex: bool) -> Kinds {
    if is_complex { COMPLEX_FUNCTION | COMPLEX } else { REAL_FUNCTION | FLOAT }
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
