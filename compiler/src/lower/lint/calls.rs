//! Applications that are written as another language would call a function or take a component.

use egic_syntax::ast::{Definition, Expr, ExprKind, Form, Param, ParamKind, Passing};
use egic_syntax::{Diagnostic, Span, habits};

use super::literals::is_number;
use super::{Use, foreign, names};
use crate::advice::{call_hint, index_hint};
use crate::ir::{Target, Var, deeper};
use crate::lower::Lowering;
use crate::lower::scope::Resolved;

/// What the definition of a function tells about its calls.
#[derive(Clone, Copy)]
pub(super) struct Callee {
    pub arity: usize,
    /// Whether its first parameter takes a tuple apart.
    unpacks: bool,
    /// Whether its first parameter is scalar.
    is_scalar: bool,
}

impl Callee {
    fn of(params: &[Param]) -> Option<Callee> {
        params.first().map(|first| Callee {
            arity: params.len(),
            unpacks: matches!(first.kind, ParamKind::Tuple(_)),
            is_scalar: first.passing != Passing::Tensor,
        })
    }
}

/// What the text of a definition shows its value to be.
#[derive(Clone, Copy)]
pub(super) enum Known {
    Function(Callee),
    Number,
    List,
    Tensor,
}

fn known(definition: &Definition) -> Option<Known> {
    if !definition.params.is_empty() {
        return Callee::of(definition.params).filter(|_| definition.indices.is_empty()).map(Known::Function);
    }
    plain(&definition.body)
}

fn plain(expr: &Expr) -> Option<Known> {
    match expr.kind {
        ExprKind::Lambda(params, _) => Callee::of(params).map(Known::Function),
        _ if is_number(expr) => Some(Known::Number),
        ExprKind::Negate(inner) if is_number(inner) => Some(Known::Number),
        ExprKind::List(_) | ExprKind::Range(..) => Some(Known::List),
        // A tensor of functions can be applied.
        ExprKind::Vector([first, ..]) => {
            deeper(|| plain(first)).filter(|own| !matches!(own, Known::Function(_))).map(|_| Known::Tensor)
        }
        ExprKind::Form(Form::Tensor, _) => Some(Known::Tensor),
        _ => None,
    }
}

impl Lowering<'_, '_> {
    /// Notes what a local definition is.
    pub(in crate::lower) fn lint_local(&mut self, definition: &Definition, var: Var) {
        if self.lints.is_on() {
            self.lints.locals.extend(known(definition).map(|known| (var, known)));
        }
    }

    /// Looks at a definition whose index is likely part of its name.
    pub(in crate::lower) fn lint_underscore(&mut self, definition: &Definition) {
        let span = definition.name.span;
        if self.lints.is_on()
            && matches!(known(definition), Some(Known::Number | Known::List))
            && let source = self.program.source_text(span.file)
            && let Some(name) = habits::underscored(source, span.start as usize)
        {
            let title =
                format!("`{}` defines `{}` with an index", &source[name.range.clone()], definition.name.text);
            let span = Span { end: name.range.end as u32, ..span };
            let warning = Diagnostic::warning(title).at(span, "but the value is not a tensor");
            let hint = habits::underscore_hint(source, span.start as usize);
            self.lints.warn(Diagnostic { hint, ..warning });
        }
    }

    pub(super) fn kind_of(&self, name: &str) -> Option<Known> {
        let Resolved::Found { target, takes_indices: false } = self.resolve(name, "") else { return None };
        let id = match target {
            Target::Local(var) => return self.lints.locals.get(&var).copied(),
            Target::Global(id) => id,
        };
        if let Some(definition) = self.definitions.get(&id) {
            return known(definition);
        }
        let function = &self.program.functions[self.program.globals[id.index()].function.index()];
        let callee =
            Callee { arity: function.arity.into(), unpacks: false, is_scalar: function.scalars & 1 == 1 };
        (callee.arity > 0).then_some(Known::Function(callee))
    }

    /// Whether an expression is a name whose value is plainly no function.
    pub(super) fn is_data(&self, expr: &Expr) -> bool {
        let ExprKind::Name(name) = expr.kind else { return false };
        matches!(self.kind_of(name), Some(Known::Number | Known::List | Known::Tensor))
    }

    pub(super) fn callee(&self, function: &Expr) -> Option<Callee> {
        let ExprKind::Name(name) = function.kind else { return None };
        if let Known::Function(callee) = self.kind_of(name)? { Some(callee) } else { None }
    }

    /// Looks at an application, before the names in it.
    pub(super) fn lint_call(&mut self, call: &Expr, function: &Expr, args: &[Expr]) {
        if self.lint_comment(call, function, args) {
            return;
        }
        self.lint_connectives(call, function, args);
        self.lint_applied_literal(call, function, args);
        self.lint_tuple_call(call, function, args);
        for (k, (base, index)) in std::iter::once(function).chain(args).zip(args).enumerate() {
            self.lint_component(base, index, k == 0);
        }
        // The first of several arguments may well be a function that lacks some of its own.
        if let [first @ Expr { kind: ExprKind::Apply { .. }, .. }, _, ..] = args
            && !self.callee(function).is_some_and(|callee| callee.is_scalar)
        {
            self.lints.judged.insert(first.span);
        }
        match (self.library_name(function), args) {
            (Some("map" | "filter" | "map2" | "foldl" | "each"), [mapped, ..]) => self.lint_unloaded(mapped),
            (Some("mod"), [_, _] | [Expr { kind: ExprKind::Tuple(_), .. }]) => {
                let warning = Diagnostic::warning("`mod` is a matcher").at(function.span, "");
                self.lints.warn_of_all(warning.hint("the remainder is `modulo a b` or `a % b`"), call.span);
            }
            (Some("from"), [_, word, ..]) if self.unbound_name(word) == Some("import") => {
                let warning =
                    Diagnostic::warning("`import` is not defined").at(word.span, "taken as a symbol");
                let hint = foreign::statement("import").map(String::from);
                self.lints.warn_of_all(Diagnostic { hint, ..warning }, call.span);
            }
            _ => {}
        }
        match function.kind {
            ExprKind::Name(name) if names::is_unknown_function(name, args) => {
                self.lint_unloaded(function);
                self.lints.judged.insert(function.span);
            }
            ExprKind::Indexed { base, .. } => self.lint_unloaded(base),
            _ => self.lint_use(function, Use::Function),
        }
    }

    /// `f(a, b)`, where `f` has two parameters.
    fn lint_tuple_call(&mut self, call: &Expr, function: &Expr, args: &[Expr]) {
        if let [tuple @ Expr { kind: ExprKind::Tuple(fields), .. }] = args
            && let Some(callee) = self.callee(function)
            && (callee.arity == fields.len() && !callee.unpacks)
            && (callee.is_scalar || function.span.end == tuple.span.start)
            && !self.lints.judged.contains(&call.span)
        {
            let name = self.program.text(function.span);
            let fields: Vec<&str> = fields.iter().map(|field| self.program.text(field.span)).collect();
            let title = format!("`{name}` takes {} arguments, and is given one tuple", callee.arity);
            let warning =
                Diagnostic::warning(title).at(tuple.span, "one argument").hint(call_hint(name, &fields));
            self.lints.warn(warning);
        }
    }

    /// `v[1]`, `v(1)` and `x (y + 1)`, where the name is no function.
    fn lint_component(&mut self, base: &Expr, index: &Expr, is_applied: bool) {
        let ExprKind::Name(name) = base.kind else { return };
        let is_bracketed = matches!(index.kind, ExprKind::List([_, ..])) && base.span.end == index.span.start;
        if !is_applied && !is_bracketed {
            return;
        }
        let (what, hint) = match self.kind_of(name) {
            Some(Known::Number) if is_applied => ("a number", "a product needs `*`".into()),
            Some(Known::List) => ("a list", format!("`nth 1 {name}` is its first element")),
            Some(Known::Tensor) => ("a tensor", index_hint(name)),
            _ => return,
        };
        let span = base.span.to(index.span);
        let warning = match is_applied {
            true => Diagnostic::warning(format!("`{name}` is {what}, but is applied like a function"))
                .at(base.span, ""),
            false => {
                Diagnostic::warning(format!("`{}` is two arguments", self.program.text(span))).at(span, "")
            }
        };
        self.lints.warn(warning.hint(hint));
    }
}
