//! What another language would take as an assignment or a statement.

use egic_syntax::ast::{Binding, Data, DataKind, Expr, ExprKind, Name, Operator};
use egic_syntax::habits::{self, is_in_word};
use egic_syntax::{Diagnostic, Span};

use super::{foreign, names};
use crate::advice::unperformed;
use crate::lower::Lowering;

/// The library's actions that are only of use when they are performed.
const ACTIONS: [&str; 8] =
    ["print", "write", "display", "writeChar", "writeTensor", "printComponents", "each", "eachLine"];

/// How often a name stands in a text.
pub(super) fn mentions(text: &str, name: &str) -> usize {
    words(text).filter(|word| *word == name).count()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !is_in_word(c))
}

/// The constructors without fields in a data pattern.
fn bare_constructors<'a>(data: &'a Data<'a>) -> Vec<Name<'a>> {
    let (mut pending, mut names) = (vec![data], Vec::new());
    while let Some(data) = pending.pop() {
        match data.kind {
            DataKind::Constructor(name, []) => names.push(name),
            DataKind::Tuple(parts) | DataKind::List(parts) | DataKind::Constructor(_, parts) => {
                pending.extend(parts.iter().rev());
            }
            DataKind::Cons(first, second) | DataKind::Snoc(first, second) => pending.extend([second, first]),
            DataKind::Wildcard | DataKind::Variable(_) | DataKind::Literal(_) => {}
        }
    }
    names
}

fn is_ordering(operator: &Operator) -> bool {
    matches!(operator.name.text, "<" | "<=" | ">" | ">=")
}

impl Lowering<'_, '_> {
    /// Looks at a top-level expression whose value is to be printed.
    pub fn lint_printed(&mut self, expr: &Expr) {
        if !self.lints.is_on() || self.lints.is_expression {
            return;
        }
        match expr.kind {
            ExprKind::Binary(operator, left, right) if operator.name.text == "=" => {
                self.lint_assignment(operator.name.span, left, right);
            }
            ExprKind::Do(..) => self.lints.warn(unperformed(expr.span)),
            ExprKind::Apply { function, args, .. }
                if self.library_name(function).is_some_and(|name| ACTIONS.contains(&name))
                    && self.callee(function).is_some_and(|callee| callee.arity == args.len()) =>
            {
                self.lints.warn(unperformed(expr.span));
            }
            ExprKind::Name(name) if self.is_unbound(name) && foreign::statement(name).is_some() => {
                let warning = Diagnostic::warning(format!("`{name}` is not defined"));
                let hint = foreign::statement(name).map(String::from);
                self.lints.warn(Diagnostic { hint, ..warning.at(expr.span, "taken as a symbol") });
            }
            _ => {}
        }
    }

    /// `x = 1` and `f(x) = x^2`, if the comparison can only be false.
    fn lint_assignment(&mut self, sign: Span, left: &Expr, right: &Expr) {
        let (head, params) = match left.kind {
            ExprKind::Name(_) => (left, &[][..]),
            ExprKind::Indexed { base, .. } => (base, &[][..]),
            ExprKind::Apply { function, args: [Expr { kind: ExprKind::Tuple(args), .. }], .. } => {
                (function, *args)
            }
            ExprKind::Apply { function, args, .. } => (function, args),
            _ => return,
        };
        let ExprKind::Name(name) = head.kind else { return };
        let Some(params) = params.iter().map(|param| self.unbound_name(param)).collect::<Option<Vec<_>>>()
        else {
            return;
        };
        let is_literal = matches!(right.kind, ExprKind::Literal(_));
        let is_free = match self.is_unbound(name) {
            true => is_literal || names::constant(name).is_none() && name != "π",
            // `count = 0` compares a function of the library.
            false => is_literal && self.library_name(left).is_some() && self.callee(left).is_some(),
        };
        if !is_free || (!is_literal && self.may_give(right, name, left.span)) {
            return;
        }
        let joined = habits::underscored(self.program.source_text(sign.file), head.span.start as usize);
        let defined = [joined.as_ref().map_or(name, |joined| &joined.text)].into_iter().chain(params);
        let hint = format!("a definition is written `def {} := …`", defined.collect::<Vec<_>>().join(" "));
        let warning = Diagnostic::warning(format!("this compares `{name}`, and does not define it"));
        self.lints.warn_of_all(warning.at(sign, "").hint(hint), left.span);
    }

    /// Whether an expression may be equal to the unbound name at `place`, or is another of its kind.
    fn may_give(&self, expr: &Expr, name: &str, place: Span) -> bool {
        let head = match expr.kind {
            ExprKind::Apply { function: head, .. } | ExprKind::Indexed { base: head, .. } => head,
            _ => expr,
        };
        let earlier = (self.program.library.sources..place.file).map(|file| self.program.source_text(file));
        let own =
            [self.program.text(expr.span), self.program.text(Span { start: 0, end: place.start, ..place })];
        self.unbound_name(head)
            .is_some_and(|other| other.starts_with(char::is_uppercase) || names::is_letter(other))
            || own.into_iter().chain(earlier).any(|text| words(text).any(|word| word == name))
    }

    /// Looks at a binary operation.
    pub(super) fn lint_operation(&mut self, operator: &Operator, left: &Expr) {
        let (name, span) = (operator.name.text, operator.name.span);
        match left.kind {
            // In `a < b and c < d` the fault is the `and`.
            ExprKind::Binary(inner, _, middle)
                if is_ordering(operator)
                    && is_ordering(inner)
                    && self.is_standard(name)
                    && words(self.program.text(middle.span))
                        .all(|word| foreign::connective(word).is_none()) =>
            {
                let warning = Diagnostic::warning("comparisons do not chain").at(span, "compares a Boolean");
                self.lints.warn(warning.hint("write `a < b && b < c`"));
            }
            ExprKind::Apply { function, .. }
                if matches!(name, "+" | "-" | "*" | "/" | "^")
                    && self.library_name(function) == Some("return")
                    && self.is_standard(name) =>
            {
                let warning = Diagnostic::warning("`return` makes an action").at(function.span, "");
                self.lints.warn(warning.hint(
                    "the value of a function is simply its body; in a `do` block, write `return (a + b)`",
                ));
            }
            _ => {}
        }
    }

    /// Looks for a capital name in the pattern of a binding that holds in `scope`.
    pub(super) fn lint_binding(&mut self, binding: &Binding, scope: Span) {
        let Binding::Destructure(data, value) = *binding else { return };
        for name in bare_constructors(data) {
            let count = |span| mentions(self.program.text(span), name.text);
            // A pattern may also assert that a constructor is there.
            if count(value.span) == 0 && (names::is_letter(name.text) || count(scope) > count(data.span)) {
                let warning = Diagnostic::warning(format!("this pattern does not bind `{}`", name.text))
                    .at(name.span, "a capital name is a constructor here")
                    .hint(format!("write `${}` to bind it", name.text));
                self.lints.warn(warning);
            }
        }
    }
}
