//! Primitives, which the library writes as `prim.NAME a b`: instructions, control forms and native functions.
//!
//! A library definition that only passes its parameters on to a primitive is replaced by it at each full call. One
//! without parameters whose body is `prim.unshared e` is computed anew at each mention.

use egic_syntax::Span;
use egic_syntax::ast::{Definition, Expr, ExprKind, ParamKind, Passing};

use super::{Lowering, Outside};
use crate::bytecode::{Constant, Operator};
use crate::ir::{Form, Kind, Operation, Term};

pub(super) const UNSHARED: &str = "unshared";

/// The names of the operators after `prim.`, in the order of [`Operator::ALL`].
const OPERATORS: [&str; Operator::ALL.len()] = [
    "add",
    "sub",
    "mul",
    "div",
    "pow",
    "quotient",
    "remainder",
    "modulo",
    "min",
    "max",
    "less",
    "lessOrEqual",
    "greater",
    "greaterOrEqual",
];

impl<'a> Lowering<'a, '_> {
    pub(super) fn primitive_name(&self, expr: &Expr<'a>) -> Option<&'a str> {
        match (expr.kind, &self.outside) {
            (ExprKind::Name(name), Outside::Library(_)) => name.strip_prefix("prim."),
            _ => None,
        }
    }

    /// The primitive that a definition only passes its parameters to, or that marks it as unshared.
    pub fn wrapped_primitive(&self, definition: &Definition<'a>) -> Option<String> {
        let ExprKind::Apply { function, args, bang: false } = definition.body.kind else { return None };
        let passes_on = args.len() == definition.params.len()
            && args.iter().zip(definition.params).all(|(arg, param)| match (arg.kind, param.kind) {
                (ExprKind::Name(used), ParamKind::Name(bound, [])) => {
                    used == bound.text && param.passing == Passing::Tensor
                }
                _ => false,
            });
        let fits = |name: &&str| if *name == UNSHARED { definition.params.is_empty() } else { passes_on };
        self.primitive_name(function)
            .filter(|name| fits(name) && definition.indices.is_empty())
            .map(str::to_owned)
    }

    pub(super) fn primitive(&mut self, name: &str, arguments: &[Term<'a>], span: Span) -> Term<'a> {
        let mut truth = |truth| self.constant(Constant::Bool(truth), span);
        let kind = match (name, arguments) {
            (_, &[a, b]) if let Some(k) = OPERATORS.iter().position(|&known| known == name) => {
                Kind::Binary(Operator::ALL[k].0, a, b)
            }
            ("equal", &[a, b]) => Kind::Equal(a, b),
            ("and", &[a, b]) => Kind::If(a, b, truth(false)),
            ("or", &[a, b]) => Kind::If(a, truth(true), b),
            ("not", &[a]) => Kind::If(a, truth(false), truth(true)),
            ("force", &[a, b]) => Kind::Force(self.fresh(), a, b),
            // The second part is never reached. It tells the analysis of strictness that there is no value.
            ("fail", [_]) => {
                Kind::Force(self.fresh(), self.native(name, arguments, span), self.fail("", None, span))
            }
            ("apply", &[function, argument]) => return self.apply(function, &[argument], span),
            (UNSHARED, &[value]) => return value,
            ("action", &[body]) => return self.lambda(&[], body, Form::Action, span),
            ("perform", &[action]) => return self.call(action, &[], span),
            ("flipIndices", [_]) => return self.operation(Operation::FlipIndices, arguments, span),
            _ => return self.native(name, arguments, span),
        };
        self.node(kind, span)
    }

    /// The application of a function to at least one argument.
    pub(super) fn apply(&mut self, function: Term<'a>, arguments: &[Term<'a>], span: Span) -> Term<'a> {
        if let Some(fused) = self.fused(function, arguments, span) {
            return fused;
        }
        match function.kind {
            Kind::Global(id) => {
                let global = &self.program.globals[id.index()];
                let arity = self.program.functions[global.function.index()].arity;
                if let Some(primitive) = global.primitive.clone().filter(|_| arguments.len() == arity.into())
                {
                    return self.primitive(&primitive, arguments, span);
                }
            }
            Kind::Constant(id) if matches!(self.program.constants[id.index()], Constant::Constructor(_)) => {
                return self.operation(Operation::Construct(id), arguments, span);
            }
            _ => {}
        }
        self.call(function, arguments, span)
    }
}
