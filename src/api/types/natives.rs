//! The types that native functions give. One that is not listed gives an unknown value.

use egic_compiler::bytecode::Operator::{Add, Div, Mul};

use super::flow::Inference;
use super::lattice::*;
use super::operators::operate;

impl Inference<'_> {
    pub fn native(&mut self, name: &str, arguments: &[Type]) -> Type {
        let test = |x: &Type, may: Kinds, must: Kinds| {
            (if x.has(may | UNKNOWN) { TRUE } else { 0 } | if x.exceeds(must) { FALSE } else { 0 }).into()
        };
        match (name, arguments) {
            ("fail", _) => Type::default(),
            ("complete" | "atomOrNothing" | "leaveRecursion" | "ordering", [x]) => x.clone(),
            ("stack", [list]) => list.elements(),
            ("integer", [x]) => (if x.exceeds(INTEGER) { INTEGER } else { x.kinds }).into(),
            ("exact", [x]) => (x.kinds & !FLOAT).into(),

            ("abs", [x]) => (x.kinds & !INTEGER | if x.has(INTEGER) { NATURAL } else { 0 }).into(),
            ("float" | "toFloat" | "randomFloat" | "floatLU", _) => FLOAT.into(),
            // With no symbols, or once it has all its arguments, it is a float.
            ("lambdify", _) => (LAMBDIFIED | FLOAT).into(),
            (
                "floor" | "ceiling" | "truncate" | "round" | "randomInteger" | "leviCivita" | "findFactor",
                _,
            ) => INTEGER.into(),
            ("length" | "lengthString" | "dfOrder" | "integerRoot" | "ctoi" | "indexRunEnd", _) => {
                NATURAL.into()
            }
            ("numerator" | "denominator" | "gcd", _)
                if !arguments.iter().any(|x| x.exceeds(INTEGER | FRACTION)) =>
            {
                (if name == "numerator" { INTEGER } else { NATURAL }).into()
            }
            (
                "sqrt" | "exp" | "log" | "sin" | "cos" | "tan" | "asin" | "acos" | "atan" | "sinh" | "cosh"
                | "tanh" | "asinh" | "acosh" | "atanh" | "sinc" | "expm1" | "log1p" | "erf" | "erfc"
                | "gammaFunction" | "logGamma" | "sign",
                [x],
            ) => operate(Mul, x.kinds, REAL).into(),
            ("rt" | "atan2" | "hypot" | "polygamma" | "besselJ" | "besselY", [n, x]) => {
                operate(Mul, operate(Mul, n.kinds, REAL), x.kinds).into()
            }
            ("determinant", [m]) => operate(Mul, m.kinds, INTEGER).into(),
            ("inverse" | "antisymmetrize", [m]) => {
                operate(Div, operate(Mul, m.kinds, INTEGER), INTEGER).into()
            }
            ("compare" | "symbol" | "rtu" | "unknownFunction", _) => SYMBOLIC.into(),

            ("isFloat", [x]) => test(x, FLOAT, FLOAT),
            ("isInteger", [x]) => test(x, EXACT | SYMBOLIC, INTEGER),
            ("isRational", [x]) => test(x, EXACT | SYMBOLIC, INTEGER | FRACTION),
            ("isBool", [x]) => test(x, BOOL, BOOL),
            // These choose a faster way to the same result.
            ("isSlices" | "isStored" | "hasEnd", _) => FALSE.into(),
            ("member" | "holds" | "takeOut" | "putIn" | "assert" | "assertEqual" | "contains", _) => {
                BOOL.into()
            }
            _ if name.starts_with("is") => BOOL.into(),
            ("show" | "brief" | "pack" | "appendString" | "joinStrings" | "itoc" | "lastChar", _) => {
                OTHER.into()
            }
            ("unpack" | "splitString", _) => Type::list(OTHER.into()),

            ("tensorShape" | "primesBetween", _) => Type::list(NATURAL.into()),
            ("tensorToList", [tensor]) => Type::list(tensor.clone()),
            ("tensor" | "nth", [_, list]) | ("last", [list]) => list.elements(),
            ("reverse" | "sort" | "sortBy" | "shuffle" | "drop", [.., list]) => Type::list(list.elements()),
            ("unsnoc", [list]) => Type::record(None, vec![Type::list(list.elements()), list.elements()]),
            ("frequency", [list]) => Type::list(Type::record(None, vec![list.elements(), POSITIVE.into()])),
            ("counting", [first, _, rest]) => {
                Type::list(rest.elements().elements() | operate(Add, first.kinds, NATURAL).into())
            }
            ("hash", [keys, values]) => match keys.each().zip(values.each()) {
                Some((keys, values)) => (keys.iter().zip(values))
                    .map(|(key, value)| Type::compound(Form::Entry(key.as_key()), [value]))
                    .fold(Type::default(), |all, entry| all | entry),
                None => Type::compound(Form::Entry(None), [values.elements()]),
            },

            ("memoized", [_, _, result]) => result.field(0, |_| true),
            ("performed", [action]) => self.apply(action, &[]),
            ("capply", [function, list]) if let Some(arguments) = list.each() => {
                self.apply(function, &arguments)
            }
            _ => UNKNOWN.into(),
        }
    }
}

/// Whether a function of the library gives an integer for integers, though it divides on the way.
pub fn keeps_integers(name: &str) -> bool {
    matches!(name, "comb" | "eulerTotientFunction")
}
