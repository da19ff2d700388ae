//! Indices that stay free in an indexed definition, as far as its text tells.

use egic_syntax::ast::{Definition, Expr, ExprKind, Form, Index, Mark, Name};
use egic_syntax::{Diagnostic, Span};

use crate::ir::deeper;
use crate::lower::Lowering;

/// A label of a value, whose symbol is an unbound name.
#[derive(Clone)]
struct Free<'a> {
    name: &'a str,
    mark: Mark,
    places: Vec<Span>,
}

/// Index reduction.
fn reduced<'a>(labels: impl IntoIterator<Item = Free<'a>>) -> Vec<Free<'a>> {
    let mut distinct: Vec<Free> = Vec::new();
    for label in labels {
        match distinct.iter_mut().find(|known| known.name == label.name) {
            Some(known) => {
                known.mark = if known.mark == label.mark { label.mark } else { Mark::SupSub };
                known.places.extend(label.places);
            }
            None => distinct.push(label),
        }
    }
    distinct
}

fn contracted(mut labels: Vec<Free>) -> Vec<Free> {
    labels.retain(|label| label.mark != Mark::SupSub);
    labels
}

fn flipped(label: Free) -> Free {
    let mark = match label.mark {
        Mark::Sub => Mark::Sup,
        Mark::Sup => Mark::Sub,
        other => other,
    };
    Free { mark, ..label }
}

impl Lowering<'_, '_> {
    /// Looks at an indexed definition, whose own indices are in scope.
    pub(in crate::lower) fn lint_indices(&mut self, definition: &Definition) {
        if !self.lints.is_on() {
            return;
        }
        for stray in self.free(&definition.body).unwrap_or_default() {
            self.lints.warn(stray_index(definition.name, &stray));
            self.lints.foretold.push(definition.name.span);
        }
    }

    /// The labels of an expression that the definition does not bind, or nothing if only running it could tell.
    fn free<'e>(&self, expr: &Expr<'e>) -> Option<Vec<Free<'e>>> {
        deeper(|| match expr.kind {
            ExprKind::Literal(_) | ExprKind::Name(_) | ExprKind::Vector(_) | ExprKind::Section(..) => {
                Some(Vec::new())
            }
            ExprKind::Negate(inner) | ExprKind::Form(Form::Transpose, [_, inner]) => self.free(inner),
            ExprKind::Form(Form::Contract, [_, inner]) => self.free(inner).map(contracted),
            ExprKind::Indexed { base, append: false, indices } => self.written(base, indices),
            ExprKind::WithSymbols(names, body) => {
                let mut labels = self.free(body)?;
                labels.retain(|label| names.iter().all(|name| name.text != label.name));
                Some(labels)
            }
            ExprKind::Binary(operator, left, right) => {
                let name = Some(operator.name.text).filter(|name| self.is_standard(name));
                self.mapped(name, &[*left, *right])
            }
            ExprKind::Apply { function, args, .. } => {
                self.free(function).filter(Vec::is_empty)?;
                self.mapped(self.library_name(function), args)
            }
            _ => None,
        })
    }

    fn written<'e>(&self, base: &Expr, indices: &[Index<'e>]) -> Option<Vec<Free<'e>>> {
        if matches!(base.kind, ExprKind::Name(name) if self.is_unbound(name) || self.takes_indices(name, indices))
        {
            return None;
        }
        let mut labels = Vec::new();
        for index in indices {
            let Index::One(mark @ (Mark::Sub | Mark::Sup | Mark::SupSub), index) = *index else {
                return None;
            };
            labels.extend(self.unbound_name(index).map(|name| Free { name, mark, places: vec![index.span] }));
        }
        Some(reduced(labels))
    }

    /// The labels of a call of the library's `function`, or of some other function.
    fn mapped<'e>(&self, function: Option<&str>, arguments: &[Expr<'e>]) -> Option<Vec<Free<'e>>> {
        let each: Vec<Vec<Free>> = arguments.iter().map(|a| self.free(a)).collect::<Option<_>>()?;
        match (function, &each[..]) {
            _ if each.iter().all(Vec::is_empty) => Some(Vec::new()),
            (Some("."), [_, _]) => Some(contracted(reduced(each.concat()))),
            (Some("+" | "-" | "*" | "/" | "^" | "min" | "max"), [_, _])
            | (Some("sin" | "cos" | "exp" | "log" | "sqrt" | "abs"), [_]) => Some(reduced(each.concat())),
            (Some("∂/∂" | "d/d" | "pd/pd" | "∇"), [value, by]) => {
                Some(reduced(value.iter().cloned().chain(by.iter().cloned().map(flipped))))
            }
            _ => None,
        }
    }
}

fn stray_index(defined: Name, stray: &Free) -> Diagnostic {
    let title =
        format!("the value of `{}` has the index `{}`, which the definition lacks", defined.text, stray.name);
    let remedy = match stray.mark {
        Mark::SupSub => "nothing sums over it: multiply with `.`, or use `contract (+)`",
        _ if stray.places.len() > 1 => "an index is summed only where it stands once up and once down",
        _ => "check its spelling, or write `#` to leave an axis on purpose",
    };
    let warning = Diagnostic::warning(title).hint(remedy);
    stray.places.iter().take(4).fold(warning, |warning, &place| warning.at(place, ""))
}
