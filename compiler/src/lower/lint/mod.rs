//! Warnings about what the language lets pass.
//!
//! They are raised while an expression is lowered, because only then is it known what each name means. A correct program
//! gets none: where the text alone leaves doubt, `advice` waits for the error that the program meets.

mod calls;
mod foreign;
mod indices;
mod literals;
mod names;
mod statements;

use std::cell::Cell;
use std::collections::BTreeMap;

use egic_syntax::ast::{Expr, ExprKind, Index, Statement};
use egic_syntax::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use self::calls::Known;
use self::names::Use;
use super::Lowering;
use super::scope::{Resolved, variance};
use crate::ir::{Target, Var};
use crate::report::MAX_DIAGNOSTICS;

/// How closely source is looked at.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Scrutiny {
    /// Not at all.
    #[default]
    None,
    /// For all that is doubtful.
    Full,
}

/// The warnings about one unit.
#[derive(Default)]
pub struct Lints {
    scrutiny: Scrutiny,
    is_expression: bool,
    pub warnings: Vec<Diagnostic>,
    /// The places of which the running program would only give the same warnings.
    pub foretold: Vec<Span>,
    /// The stretches of source that a warning has dealt with, by their starts.
    explained: BTreeMap<(u32, u32), u32>,
    /// The local definitions whose text shows what they are.
    locals: FxHashMap<Var, Known>,
    /// How many pairs of names have been compared for slips.
    comparisons: Cell<usize>,
    /// The expressions that were judged with the one around them.
    judged: FxHashSet<Span>,
    /// Each unbound name is judged once for each use that it is put to.
    seen: FxHashSet<(String, Use)>,
}

impl Lints {
    pub fn new(scrutiny: Scrutiny) -> Lints {
        Lints { scrutiny, ..Lints::default() }
    }

    /// For an expression that stands alone, whose value may be put to any use.
    pub fn of_expression(self) -> Lints {
        Lints { is_expression: true, ..self }
    }

    fn is_on(&self) -> bool {
        self.scrutiny == Scrutiny::Full && self.warnings.len() < MAX_DIAGNOSTICS
    }

    fn is_explained(&self, span: Span) -> bool {
        let nearest = self.explained.range((span.file, 0)..=(span.file, span.start)).next_back();
        nearest.is_some_and(|(_, &end)| span.start < end)
    }

    /// Has nothing more said about a stretch of source.
    fn explain(&mut self, span: Span) {
        if !self.is_explained(span) {
            self.explained.insert((span.file, span.start), span.end);
        }
    }

    fn warn(&mut self, warning: Diagnostic) {
        if !warning.labels.first().is_some_and(|label| self.is_explained(label.0)) {
            self.warnings.push(warning);
        }
    }

    /// Gives a warning that explains all that is odd within `span`.
    fn warn_of_all(&mut self, warning: Diagnostic, span: Span) {
        self.warn(warning);
        self.explain(span);
    }
}

impl Lowering<'_, '_> {
    /// Looks at an expression, before any of its parts.
    pub(super) fn lint(&mut self, expr: &Expr) {
        if !self.lints.is_on() {
            return;
        }
        match expr.kind {
            ExprKind::Name(_) => self.lint_use(expr, Use::Value),
            ExprKind::Apply { function, args, .. } => {
                self.lint_call(expr, function, args);
                match (self.library_name(function), args) {
                    (Some("∂/∂" | "d/d" | "pd/pd" | "∇"), [_, by, ..]) => {
                        self.lint_use(by, Use::Coordinate)
                    }
                    (Some("lambdify"), [Expr { kind: ExprKind::List(symbols), .. }, ..]) => {
                        symbols.iter().for_each(|symbol| self.lint_use(symbol, Use::Coordinate));
                    }
                    _ => {}
                }
            }
            ExprKind::Binary(operator, left, right) => match operator.name.text {
                "." => self.lint_point(operator.name.span),
                "%" => self.lint_remainder(operator, right),
                "$" => self.lint_unloaded(left),
                name if name.starts_with(char::is_alphabetic) => {
                    self.lint_name(name, operator.name.span, Use::Function);
                }
                _ => self.lint_operation(operator, left),
            },
            ExprKind::Section(operator, ..) if operator.name.text == "." => {
                self.lint_point(operator.name.span)
            }
            ExprKind::QuoteSymbol(inner) => self.lint_quote(expr, inner),
            ExprKind::Let(bindings, _) => {
                bindings.iter().for_each(|binding| self.lint_binding(binding, expr.span))
            }
            ExprKind::Do(statements, _) => {
                for statement in statements {
                    if let Statement::Bind(binding) = statement {
                        self.lint_binding(binding, expr.span);
                    }
                }
            }
            ExprKind::Indexed { base, indices, .. } => {
                self.lint_indexed_number(expr, base);
                self.lint_joined(base);
                self.lint_use(base, Use::Value);
                for index in indices {
                    if let Index::One(_, index) = index {
                        self.lint_use(index, Use::Index);
                    }
                }
            }
            ExprKind::Vector(elements) if self.are_coordinates(elements) => {
                elements.iter().for_each(|element| self.lint_use(element, Use::Coordinate));
            }
            ExprKind::Function(variables) => {
                variables.iter().for_each(|name| self.lint_name(name.text, name.span, Use::Coordinate));
            }
            _ => {}
        }
    }

    /// Warns of a term that stops the program if it is evaluated. A second line of `message` is a hint.
    pub(super) fn lint_failure(&mut self, message: &str, span: Span) {
        if self.lints.is_on() {
            let (title, hint) =
                message.split_once('\n').map_or((message, None), |(a, b)| (a, Some(b.into())));
            let warning = Diagnostic::warning(title).at(span, "an error if it is evaluated");
            self.lints.warn(Diagnostic { hint, ..warning });
        }
    }

    fn lint_use(&mut self, expr: &Expr, usage: Use) {
        if let ExprKind::Name(name) = expr.kind
            && self.lints.judged.insert(expr.span)
        {
            self.lint_name(name, expr.span, usage);
        }
    }

    /// Whether these are symbols, and not all of them constants.
    fn are_coordinates(&self, elements: &[Expr]) -> bool {
        let names: Option<Vec<&str>> = elements.iter().map(|element| self.unbound_name(element)).collect();
        names.is_some_and(|names| names.iter().any(|name| names::constant(name).is_none()))
    }

    fn is_unbound(&self, name: &str) -> bool {
        matches!(self.resolve(name, ""), Resolved::Unbound)
    }

    fn unbound_name<'e>(&self, expr: &Expr<'e>) -> Option<&'e str> {
        match expr.kind {
            ExprKind::Name(name) if self.is_unbound(name) => Some(name),
            _ => None,
        }
    }

    /// Whether a name has the meaning that the standard library gives it.
    fn is_standard(&self, name: &str) -> bool {
        matches!(self.resolve(name, ""), Resolved::Found { target: Target::Global(id), .. }
            if id.0 < self.program.library.globals)
    }

    fn library_name<'e>(&self, expr: &Expr<'e>) -> Option<&'e str> {
        match expr.kind {
            ExprKind::Name(name) if self.is_standard(name) => Some(name),
            _ => None,
        }
    }

    /// Whether the name, with these indices, is a function of them.
    fn takes_indices(&self, name: &str, indices: &[Index]) -> bool {
        let marks = indices.iter().map(|(Index::One(mark, _) | Index::Run { mark, .. })| variance(*mark));
        matches!(self.resolve(name, &marks.collect::<String>()), Resolved::Found { takes_indices: true, .. })
    }
}
