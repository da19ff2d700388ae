//! Gives each tensor in a result the kind of component that the program and the types of the arguments imply.
//!
//! The machine stores a tensor as narrowly as its values allow, so `if x < 0 then 0 else x^2` gives integers for
//! negative floats. `flow` finds all that a call may give, without running it, and the result is widened to that.

mod flow;
mod lattice;
mod natives;
mod operators;
mod patterns;
mod step;
mod widen;

use std::collections::HashMap;

use egic_compiler::bytecode::{FunctionId, Program};
use egic_runtime::Name;
use egic_runtime::complex::Z;
pub(super) use lattice::Type;
use lattice::*;
use widen::Widening;

use super::Value;
use super::functions::Functions;
use super::tensor::Storage;

/// The most results that a machine remembers.
const MOST_SIGNATURES: usize = 1024;

/// The largest hash whose entries keep a type each.
const MOST_ENTRIES: usize = 64;

/// The type of the result for each function and its arguments.
#[derive(Default)]
pub(super) struct Types(HashMap<Vec<Type>, Type>);

/// What was applied, or evaluated.
pub(super) enum Origin<'a> {
    /// A top-level definition or an expression.
    Code(FunctionId),
    Function(&'a super::Function),
}

impl Types {
    /// Widens what `origin` gave for the arguments, or as it is if there are none, and notes its functions' types.
    pub fn widen(
        &mut self,
        program: &Program,
        functions: &mut Functions,
        (origin, arguments): (Origin, Option<&[Value]>),
        result: &mut Value,
    ) -> egic_runtime::Result<()> {
        let given = arguments.unwrap_or_default();
        let has_tensors = given.iter().any(|own| any(own, &|part| matches!(part, Value::Tensor(_))));
        let matters = |part: &Value| match part {
            Value::Function(_) => true,
            Value::Tensor(_) => arguments.is_some(),
            Value::Int(_) | Value::Ratio(_) => has_tensors,
            _ => false,
        };
        if !any(result, &matters) {
            return Ok(());
        }
        if self.0.len() == MOST_SIGNATURES {
            self.0.clear();
        }
        let mut signature = Vec::with_capacity(given.len() + 1);
        signature.push(match origin {
            // The kind keeps the entry for a value apart from those for its calls.
            Origin::Code(id) => {
                Type::compound(Form::Closure(id, 0), [])
                    | if arguments.is_some() { OTHER } else { NIL }.into()
            }
            Origin::Function(function) => functions.type_of(function),
        });
        signature.extend(given.iter().map(|argument| type_of(argument, functions)));
        let has_numbers = has_tensors || signature.iter().any(|own| own.holds(NUMBER | BOOL));
        let has_floats = signature.iter().any(|own| own.holds(INEXACT));
        let infer = |signature: &[Type]| {
            flow::infer(program, |inference| {
                let function = match origin {
                    Origin::Code(id) => inference.definition(id),
                    Origin::Function(_) => signature[0].clone(),
                };
                let result =
                    arguments.map_or(function.clone(), |_| inference.apply(&function, &signature[1..]));
                if given.is_empty() {
                    return result;
                }
                let is_action = |form| matches!(form, Form::Action(_));
                let performed = inference.apply(&result.only(is_action).without(!0), &[]);
                result.only(|form| !is_action(form)) | performed
            })
        };
        let inferred = self.0.entry(signature).or_insert_with_key(|signature| infer(signature));
        Widening { functions, has_numbers, has_floats }.value(result, inferred, has_tensors)
    }
}

/// The type of a function of which nothing is known but its value.
pub(super) fn type_of_function(function: &egic_runtime::Value) -> Type {
    match function {
        egic_runtime::Value::Closure(own) if own.captures.is_empty() => {
            Type::compound(Form::Closure(FunctionId(own.function), 0), [])
        }
        egic_runtime::Value::Lambdified(own) => {
            // Whether a formula gives complex floats for real ones does not depend on which they are.
            let outputs = egic_vm::evaluate_formula(&own.formula, &vec![Z::real(1.0); own.arity]);
            let is_complex = outputs.is_ok_and(|outputs| outputs.iter().any(|z| z.im.is_some()));
            (if is_complex { COMPLEX_FUNCTION } else { REAL_FUNCTION }).into()
        }
        _ => UNKNOWN.into(),
    }
}

/// Whether the value or a part of it passes the test. A tensor has no parts here.
fn any(value: &Value, test: &impl Fn(&Value) -> bool) -> bool {
    match value {
        Value::List(parts) | Value::Tuple(parts) | Value::Data(_, parts) => {
            parts.iter().any(|part| any(part, test))
        }
        Value::Hash(entries) => entries.iter().any(|(_, part)| any(part, test)),
        _ => test(value),
    }
}

fn key_of(value: &Value) -> Option<u64> {
    if let Value::String(text) = value { Some(key(text)) } else { None }
}

/// The type of an argument.
fn type_of(value: &Value, functions: &Functions) -> Type {
    let of = |part| type_of(part, functions);
    let union = |first: Kinds, parts: &[Value]| {
        parts.iter().fold(Type::from(first), |all, part| all | type_of(part, functions))
    };
    Type::from(match value {
        Value::Bool(_) => BOOL,
        Value::Int(_) | Value::BigInt(_) => INTEGER,
        Value::Ratio(_) => INTEGER | FRACTION,
        Value::Float(_) => FLOAT,
        Value::Complex(_) => COMPLEX,
        Value::Symbolic(_) if value.to_f64().is_ok() => EXACT,
        Value::Symbolic(_) if value.to_complex().is_ok() => IMAGINARY,
        Value::Symbolic(_) => SYMBOLIC,
        Value::Char(_) | Value::String(_) | Value::Undefined => OTHER,
        Value::Data(_, fields) if fields.is_empty() => SYMBOLIC,
        Value::Data(name, fields) => {
            return Type::record(Some(Name::new(name)), fields.iter().map(of).collect());
        }
        Value::Tuple(fields) if fields.len() == 1 => return of(&fields[0]),
        Value::Tuple(fields) => return Type::record(None, fields.iter().map(of).collect()),
        Value::List(elements) => {
            let all = union(0, elements);
            if elements.len() > LONGEST || elements.iter().all(|element| of(element) == all) {
                return Type::list(all);
            }
            return elements.iter().rfold(NIL.into(), |tail, head| Type::cons(of(head), tail));
        }
        Value::Hash(entries) => {
            let form = |key| Form::Entry(key_of(key).filter(|_| entries.len() <= MOST_ENTRIES));
            let entries = entries.iter().map(|(key, value)| Type::compound(form(key), [of(value)]));
            return entries.fold(Type::default(), |all, entry| all | entry);
        }
        Value::Function(function) => return functions.type_of(function),
        Value::Tensor(tensor) => match &*tensor.storage {
            Storage::Floats(..) => FLOAT,
            Storage::Complex(_) => COMPLEX,
            Storage::Ints(_) => INTEGER,
            Storage::Bools(_) => BOOL,
            // These may be fractions that happen to be whole.
            Storage::Values(values) => return union(INTEGER | FRACTION, values),
        },
    })
}
