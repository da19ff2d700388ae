//! Warnings about what the language lets pass.
//!
//! They are raised while an expression is lowered, because only then is it known what each name means.

mod indices;
mod names;

use egic_syntax::ast::{Expr, ExprKind, Index};
use egic_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use self::names::Use;
use super::Lowering;
use super::scope::{Resolved, variance};
use crate::ir::Target;
use crate::report::MAX_DIAGNOSTICS;

/// How closely source is looked at.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scrutiny {
    /// Not at all.
    #[default]
    None,
    /// For names that are very likely slips. A running program finds the rest, or may mean it.
    Slips,
    /// For all that is doubtful.
    Full,
}

/// The warnings about one unit.
#[derive(Default)]
pub struct Lints {
    scrutiny: Scrutiny,
    pub warnings: Vec<Diagnostic>,
    /// The names in the source that were judged with the expression around them.
    judged: FxHashSet<Span>,
    /// Each unbound name is judged once for each use that it is put to.
    seen: FxHashSet<(String, Use)>,
}

impl Lints {
    pub fn new(scrutiny: Scrutiny) -> Lints {
        Lints { scrutiny, ..Lints::default() }
    }

    fn is_at(&self, scrutiny: Scrutiny) -> bool {
        self.scrutiny >= scrutiny && self.warnings.len() < MAX_DIAGNOSTICS
    }
}

impl Lowering<'_, '_> {
    /// Looks at an expression, before any of its parts.
    pub(super) fn lint(&mut self, expr: &Expr) {
        if !self.lints.is_at(Scrutiny::Slips) {
            return;
        }
        match expr.kind {
            ExprKind::Name(_) => self.lint_use(expr, Use::Value),
            ExprKind::Apply { function, args, .. } => {
                self.lint_use(function, Use::Function);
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
            ExprKind::Binary(operator, ..) if operator.name.text.starts_with(char::is_alphabetic) => {
                self.lint_name(operator.name.text, operator.name.span, Use::Function);
            }
            ExprKind::Indexed { base, indices, .. } => {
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
        if self.lints.is_at(Scrutiny::Full) {
            let (title, hint) =
                message.split_once('\n').map_or((message, None), |(a, b)| (a, Some(b.into())));
            let warning = Diagnostic::warning(title).at(span, "an error if it is evaluated");
            self.lints.warnings.push(Diagnostic { hint, ..warning });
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
