//! Comments, numbers and strings of other languages, which are valid here as something else.

use egic_syntax::ast::{Expr, ExprKind, Literal, Operator};
use egic_syntax::habits::{self, COMMENT, Respelling, is_in_word};
use egic_syntax::{Diagnostic, Span};

use super::foreign;
use crate::lower::Lowering;

fn within(span: Span, respelling: &Respelling) -> Span {
    Span { start: respelling.range.start as u32, end: respelling.range.end as u32, ..span }
}

pub(super) fn is_number(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Literal(Literal::Integer(_) | Literal::Float(_)))
}

/// The first name or literal of an expression.
fn leftmost<'e>(mut expr: &'e Expr<'e>) -> &'e Expr<'e> {
    while let ExprKind::Apply { function: inner, .. } | ExprKind::Binary(_, inner, _) = expr.kind {
        expr = inner;
    }
    expr
}

impl Lowering<'_, '_> {
    fn after(&self, span: Span) -> &str {
        &self.program.source_text(span.file)[span.end as usize..]
    }

    /// Warns of the first comment that starts with each mark, and of nothing else in any of them.
    fn comment(&mut self, mark: Span, meaning: &str) {
        let text = self.program.text(mark);
        let warning = Diagnostic::warning(format!("`{text}` does not start a comment")).at(mark, meaning);
        let rest = self.after(mark);
        let line = Span { end: mark.end + rest.find('\n').unwrap_or(rest.len()) as u32, ..mark };
        if !self.lints.warnings.iter().any(|earlier| earlier.message == warning.message) {
            self.lints.warn(warning.hint(COMMENT));
        }
        self.lints.explain(line);
    }

    /// Looks for a `#` or `!` comment, which is read as an application, and tells whether there is one.
    pub(super) fn lint_comment(&mut self, call: &Expr, function: &Expr, args: &[Expr]) -> bool {
        if self.program.text(call.span).starts_with("! ") && self.unbound_name(function).is_some() {
            self.comment(
                Span { end: call.span.start + 1, ..call.span },
                "gives each argument its own indices",
            );
            return true;
        }
        let is_fresh = |expr: &Expr| matches!(expr.kind, ExprKind::FreshSymbol);
        let mark = match args.iter().position(is_fresh) {
            _ if is_fresh(function) => function,
            Some(_) if self.callee(function).is_some_and(|callee| callee.arity >= args.len()) => {
                return false;
            }
            Some(k) if is_number(function) || self.is_data(function) || self.is_prose(args[k].span) => {
                &args[k]
            }
            Some(k) if args[k + 1..].iter().any(|arg| self.unbound_name(arg).is_some()) => &args[k],
            _ => return false,
        };
        self.comment(mark.span, "a fresh symbol");
        true
    }

    /// Whether a word follows a mark after one space.
    fn is_prose(&self, mark: Span) -> bool {
        let word = self.after(mark).strip_prefix(' ').unwrap_or_default();
        word.chars().take(3).filter(|c| c.is_alphabetic()).count() == 3
    }

    /// Looks at a `%` that may start a comment.
    pub(super) fn lint_remainder(&mut self, operator: &Operator, right: &Expr) {
        // The remainder takes no symbols.
        if let Some(name) = self.unbound_name(leftmost(right))
            && self.is_standard("%")
            && self.meant(name, super::Use::Value).is_none()
            && (self.is_prose(operator.name.span) || matches!(right.kind, ExprKind::Apply { .. }))
        {
            self.comment(operator.name.span, "the remainder of a division");
        }
    }

    /// Looks at a `.` that may be part of a number, or of Fortran's `.and.`.
    pub(super) fn lint_point(&mut self, point: Span) {
        if let Some(float) = habits::bare_point(self.program.source_text(point.file), point.start as usize) {
            let span = within(point, &float);
            let warning = Diagnostic::warning(format!("`{}` is not a number", self.program.text(span)))
                .at(span, "this `.` is the product of tensors")
                .hint(format!("a float has digits on both sides of its point: `{}`", float.text));
            self.lints.warn_of_all(warning, span);
        }
    }

    /// Looks at a quoted name that may be the start of a string.
    pub(super) fn lint_quote(&mut self, quoted: &Expr, inner: &Expr) {
        let source = self.program.source_text(quoted.span.file);
        let Some(string) = habits::single_quoted(source, quoted.span.start as usize) else { return };
        // `'sqrt x'` quotes a function, and applies it to the name `x'`.
        if self.callee(inner).is_none() && matches!(inner.kind, ExprKind::Name(_)) {
            let span = within(quoted.span, &string);
            let warning = Diagnostic::warning("this is not a string")
                .at(span, "`'` gives the symbol of a name")
                .hint(format!("a string stands in double quotes: `{}`", string.text));
            self.lints.warn_of_all(warning, span);
        }
    }

    /// Looks at a number with an index, such as `1_000` or `1.0_dp`.
    pub(super) fn lint_indexed_number(&mut self, whole: &Expr, base: &Expr) {
        if !is_number(base) {
            return;
        }
        let (text, number) = (self.program.text(whole.span), self.program.text(base.span));
        let digits = text.replace('_', "");
        let meant = if digits.parse::<f64>().is_ok() && !number.contains('.') { &digits } else { number };
        let warning = Diagnostic::warning(format!("`{text}` is not a number"))
            .at(whole.span, "`_` starts an index")
            .hint(format!("write `{meant}`"));
        self.lints.warn_of_all(warning, whole.span);
    }

    /// Looks at a literal that stands as a function.
    pub(super) fn lint_applied_literal(&mut self, call: &Expr, function: &Expr, args: &[Expr]) {
        let ExprKind::Literal(literal) = function.kind else { return };
        let (text, rest) = (self.program.text(function.span), self.after(function.span));
        let suffix = match habits::exponent(rest) {
            "" => &rest[..rest.len() - rest.trim_start_matches(is_in_word).len()],
            exponent => exponent,
        };
        let hint = match (literal, suffix) {
            (Literal::String(""), _) if rest.starts_with('"') => COMMENT.into(),
            _ if !is_number(function) => "an operator or a comma may be missing".into(),
            (_, "") if is_number(&args[0]) => "a comma separates elements, and a product needs `*`".into(),
            (_, "") => "a product needs `*`".into(),
            _ if !habits::exponent(rest).is_empty() => {
                format!("an exponent is written with `e`: `{text}e{}`", &suffix[1..])
            }
            (_, "i" | "j" | "im") => format!("an imaginary number is written `{text} * i`"),
            (Literal::Float(_), "f" | "F") | (Literal::Integer(_), "L" | "LL" | "UL") => {
                format!("a number has no suffix: `{text}`")
            }
            (Literal::Integer("0"), _) if suffix.len() > 1 && suffix.starts_with(['x', 'b', 'o']) => {
                "integers are written in decimal".into()
            }
            _ => format!("a product needs `*`: `{text} * {suffix}`"),
        };
        let what = if is_number(function) { "a number" } else { "a literal" };
        let warning = Diagnostic::warning(format!("{what} is applied like a function"));
        self.lints.warn_of_all(warning.at(call.span, "an error if it is evaluated").hint(hint), call.span);
    }

    /// Looks for a word such as `and` in an application.
    pub(super) fn lint_connectives(&mut self, call: &Expr, function: &Expr, args: &[Expr]) {
        let dotted = Some(function).filter(|function| self.program.text(function.span).ends_with('.'));
        for word in dotted.into_iter().chain(&args[..args.len() - 1]) {
            let Some(name) = self.unbound_name(word) else { continue };
            if let Some(hint) = foreign::connective(name) {
                let warning = Diagnostic::warning(format!("`{name}` is not an operator"));
                self.lints.warn_of_all(warning.at(word.span, "taken as a symbol").hint(hint), call.span);
            }
        }
    }
}
