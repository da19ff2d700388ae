//! The types that native functions give. One that is not listed gives an unknown value.

use egic_compiler::bytecode::Operator::{Add, Div, Mul};

use super::flow::Inference;
use super::lattice::*;
use super::operators::{lambdified, operate, real_part};

impl Inference<'_> {
    pub fn native(&mut self, name: &str, arguments: &[Type]) -> Type {
        let test = |x: &Type, may: Kinds, must: Kinds| {
            (if x.has(may | UNKNOWN) { TRUE } else { 0 } | if x.exceeds(must) { FALSE } else { 0 }).into()
        };
        match (name, arguments) {
            ("fail" | "failWith", _) => Type::default(),
            ("complete" | "atomOrNothing" | "leaveRecursion" | "ordering", [x]) => x.clone(),
            ("stack" | "concatenate", [list]) => list.elements(),
            ("integer", [x]) => (if x.exceeds(INTEGER) { INTEGER } else { x.kinds }).into(),
            ("exact", [x]) => (x.kinds & !INEXACT).into(),

            ("abs", [x]) => {
                let kinds = real_part(x.kinds);
                (kinds & !INTEGER | if kinds & INTEGER != 0 { NATURAL } else { 0 }).into()
            }
            ("complex", [re, im]) => operate(Add, re.kinds, operate(Mul, im.kinds, IMAGINARY)).into(),
            ("conjugate", [z]) => z.clone(),
            ("realPart", [z]) => real_part(z.kinds).into(),
            ("imagPart", [z]) => (real_part(z.kinds & !EXACT) | if z.has(EXACT) { ZERO } else { 0 }).into(),
            ("sign", [x]) => {
                (x.kinds & !EXACT | if x.has(EXACT) { MINUS_ONE | ZERO | ONE } else { 0 }).into()
            }
            ("rtu", _) => (EXACT | IMAGINARY).into(),
            // A root of an integer of either sign counts as real, or `x * sqrt n` would always be complex.
            ("sqrt", [x]) if x.has(INTEGER) && !x.exceeds(BELOW_MINUS_ONE | MINUS_ONE) => IMAGINARY.into(),
            ("float" | "toFloat" | "randomFloat" | "floatLU", _) => FLOAT.into(),
            ("lambdify", [_, formula]) => lambdified(formula.has(UNREAL)).into(),
            (
                "floor" | "ceiling" | "truncate" | "round" | "randomInteger" | "leviCivita" | "findFactor",
                _,
            ) => INTEGER.into(),
            (
                "length" | "lengthString" | "dfOrder" | "integerRoot" | "ctoi" | "indexRunEnd" | "popCount",
                _,
            ) => NATURAL.into(),
            ("numerator" | "denominator" | "gcd", _)
                if !arguments.iter().any(|x| x.exceeds(INTEGER | FRACTION)) =>
            {
                (if name == "numerator" { INTEGER } else { NATURAL }).into()
            }
            (
                "sqrt" | "exp" | "log" | "sin" | "cos" | "tan" | "asin" | "acos" | "atan" | "sinh" | "cosh"
                | "tanh" | "asinh" | "acosh" | "atanh" | "sinc" | "atan2" | "hypot" | "log1p" | "expm1"
                | "erf" | "erfc" | "gammaFunction" | "logGamma" | "polygamma" | "besselJ" | "besselY",
                _,
            ) => arguments.iter().fold(REAL, |all, x| operate(Mul, x.kinds, all)).into(),
            ("bitAnd" | "bitOr" | "bitXor" | "shiftLeft" | "shiftRight", _)
                if !arguments.iter().any(|x| x.exceeds(NATURAL)) =>
            {
                NATURAL.into()
            }
            ("bitAnd" | "bitOr" | "bitXor" | "shiftLeft" | "shiftRight" | "threefry", _) => INTEGER.into(),
            ("rt", [n, x]) => operate(Mul, operate(Mul, n.kinds, REAL), x.kinds).into(),
            // The derivative of a formula with `i` has it too.
            ("derivative", [formula, _]) => (UNKNOWN | formula.kinds & UNREAL).into(),
            ("determinant", [m]) => operate(Mul, m.kinds, INTEGER).into(),
            ("inverse" | "antisymmetrize", [m]) => {
                operate(Div, operate(Mul, m.kinds, INTEGER), INTEGER).into()
            }
            ("compare" | "symbol" | "unknownFunction", _) => SYMBOLIC.into(),

            ("isFloat", [x]) => test(x, FLOAT, FLOAT),
            ("isInteger", [x]) => test(x, EXACT | IMAGINARY | SYMBOLIC, INTEGER),
            ("isRational", [x]) => test(x, EXACT | IMAGINARY | SYMBOLIC, INTEGER | FRACTION),
            ("isBool", [x]) => test(x, BOOL, BOOL),
            // These choose a faster way to the same result.
            ("isSlices" | "isStored" | "hasEnd", _) => FALSE.into(),
            (
                "member" | "holds" | "takeOut" | "putIn" | "assert" | "assertEqual" | "contains"
                | "hasLabels" | "takesScalars",
                _,
            ) => BOOL.into(),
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

            (
                "opened" | "forFolding" | "frame" | "spread" | "labelledAs" | "along" | "reshape",
                [.., tensor],
            ) => tensor.clone(),
            ("update", [tensor, _, part]) => tensor.clone() | part.clone(),
            ("routine", [name, operands]) => routine(name, operands.elements()),
            ("compiled", [_, function]) => self.apply(function, &[NIL.into()]),

            ("memoized", [_, _, result]) => result.field(0, |_| true),
            ("performed", [action]) => self.apply(action, &[]),
            ("capply", [function, list]) if let Some(arguments) = list.each() => {
                self.apply(function, &arguments)
            }
            _ if arguments.iter().any(|x| x.holds(COMPLEX)) => (UNKNOWN | COMPLEX).into(),
            _ => UNKNOWN.into(),
        }
    }

    /// The type that a function of the library gives, where following its code would give a wider one.
    pub fn summary(&mut self, name: &str, inputs: &[Type]) -> Option<Type> {
        Some(match (name, inputs) {
            // These divide on the way.
            ("comb" | "eulerTotientFunction", _) if !inputs.iter().any(|x| x.exceeds(INTEGER)) => {
                INTEGER.into()
            }
            // Its lists would mix the types of the arguments.
            ("batched", [function, arguments]) => self.apply(function, std::slice::from_ref(arguments)),
            // Its branch for floats would be followed with complex ones too.
            ("squaredSize", [z]) => operate(Mul, real_part(z.kinds), real_part(z.kinds)).into(),
            _ => return None,
        })
    }
}

/// The components that the routine of a name gives for those of its operands.
fn routine(name: &Type, operands: Type) -> Type {
    let is = |names: &[&str]| names.iter().any(|own| name.as_key() == Some(key(own)));
    Type::from(match () {
        _ if name.as_key().is_none() => UNKNOWN,
        _ if is(&["sort"]) => return operands,
        _ if is(&["argSort"]) => POSITIVE,
        _ if is(&["singularValues", "hermitianValues"]) => FLOAT,
        _ if is(&["eigen", "fft", "ifft"]) || operands.has(UNREAL) => COMPLEX,
        _ => FLOAT,
    })
}
