//! The nodes of expressions.

use super::Tree;
use crate::ast::{
    AnonymousForm, Binding, Expr, ExprKind, Form, Index, Mark, Match, Name, Operator, Statement,
};
use crate::fixity::{Combination, Link, Operand};
use crate::token::{Search, operand_counts};
use crate::{Diagnostic, Fallible, Span};

/// The most parameters that `n#e` can have.
const MAX_NUMBERED: u32 = 255;

/// An index as it is written.
#[derive(Clone, Copy)]
pub(crate) struct Suffix<'a> {
    /// Whether `...` stands before it.
    pub dots: bool,
    pub mark: Mark,
    pub index: &'a Expr<'a>,
    pub end: usize,
}

impl<'a> Tree<'a> {
    pub fn expr(&self, kind: ExprKind<'a>, span: Span) -> Fallible<Expr<'a>> {
        match kind {
            ExprKind::Tuple(&[only]) => return Ok(only),
            ExprKind::Name(_) | ExprKind::Literal(_) => {}
            _ => self.nest(span, 1)?,
        }
        Ok(Expr { kind, span })
    }

    pub fn expr_chain(&self, links: Vec<Link<'a, Expr<'a>>>, last: Operand<Expr<'a>>) -> Fallible<Expr<'a>> {
        if links.is_empty() && last.minus.is_none() {
            return Ok(last.node);
        }
        self.chain(links, last, |combination, span| {
            let kind = match combination {
                Combination::Binary(op, a, b) => ExprKind::Binary(self.one(op), self.one(a), self.one(b)),
                Combination::Negate(operand) => ExprKind::Negate(self.one(operand)),
            };
            Expr { kind, span }
        })
    }

    /// `(a + b *)`
    pub fn left_section(&self, mut links: Vec<Link<'a, Expr<'a>>>) -> Fallible<ExprKind<'a>> {
        let (last, operator, _) = links.pop().expect("the grammar reads at least one link");
        Ok(ExprKind::Section(self.one(operator), Some(self.one(self.expr_chain(links, last)?)), None))
    }

    /// `!f a b`
    pub fn bang(&self, operand: Expr<'a>, span: Span) -> Fallible<Expr<'a>> {
        let kind = match operand.kind {
            ExprKind::Apply { function, args, .. } => ExprKind::Apply { function, args, bang: true },
            ExprKind::Binary(op, a, b) => ExprKind::Binary(self.one(Operator { bang: true, ..*op }), a, b),
            _ => {
                return Err(Diagnostic::error("`!` must stand before an application")
                    .at(span, "")
                    .note("`!f a b` gives each argument its own indices")
                    .hint("the boolean negation is `not`")
                    .into());
            }
        };
        Ok(Expr { kind, span })
    }

    pub fn do_block(&self, mut statements: Vec<Statement<'a>>) -> Fallible<ExprKind<'a>> {
        let span = match statements.pop() {
            None => return Ok(ExprKind::Do(&[], None)),
            Some(Statement::Perform(last)) => return Ok(ExprKind::Do(self.many(statements), Some(last))),
            Some(Statement::Bind(Binding::Define(definition))) => definition.name.span,
            Some(Statement::Bind(Binding::Destructure(data, _))) => data.span,
        };
        Err(Diagnostic::error("a `do` block cannot end with `let`")
            .at(span, "no statement follows this binding")
            .hint("end the block with an action, such as `return ()`, in the column of the other statements")
            .into())
    }

    pub fn match_head(&self, search: Search, target: Option<Expr<'a>>, matcher: Expr<'a>) -> &'a Match<'a> {
        self.one(Match { all: search.all, depth_first: search.depth_first, target, matcher, clauses: &[] })
    }

    pub fn form(&self, form: Form, keyword: Name<'a>, operands: Vec<Expr<'a>>) -> Fallible<ExprKind<'a>> {
        let (least, most) = operand_counts(form);
        if (usize::from(least)..=usize::from(most)).contains(&operands.len()) {
            return Ok(ExprKind::Form(form, self.many(operands)));
        }
        let count = if least == most { most.to_string() } else { format!("{least} or {most}") };
        let (name, given) = (keyword.text, operands.len());
        Err(Diagnostic::error(format!("`{name}` takes {count} arguments, but has {given}"))
            .at(keyword.span.to(operands[given - 1].span), "")
            .note(format!("`{name}` is syntax, so it is never applied in part or to more"))
            .hint("an argument that is itself an application needs parentheses")
            .into())
    }

    /// The number in `%1`, `2#`, `(2)#` or `[2]#`.
    pub fn parameter_number(&self, token: Name<'a>) -> Fallible<u32> {
        let number = token.text.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok();
        number.filter(|&number| number <= MAX_NUMBERED).ok_or_else(|| {
            let message = format!("a function has at most {MAX_NUMBERED} numbered parameters");
            let error = Diagnostic::error(message).at(token.span, "");
            let is_use = token.text.starts_with('%');
            Box::new(if is_use { error.hint("for a remainder, put a space after `%`") } else { error })
        })
    }

    pub fn anonymous(
        &self,
        form: AnonymousForm,
        head: Name<'a>,
        body: Expr<'a>,
        span: Span,
    ) -> Fallible<Expr<'a>> {
        let count = self.parameter_number(head)?;
        let form = match (form, count) {
            (AnonymousForm::Curried, 0) => {
                return Err(Diagnostic::error("a function needs at least one parameter")
                    .at(head.span, "")
                    .hint("`(0)#e` is a function that takes `()`")
                    .into());
            }
            (AnonymousForm::Tuple, 1) => AnonymousForm::Curried,
            _ => form,
        };
        self.expr(ExprKind::Anonymous(form, count, self.one(body)), span)
    }

    /// An atom with its indices. A `...` joins two indices such as `_(a_1)` and `_(a_n)` into a
    /// run; anywhere else it appends what follows to all that is before it.
    pub fn indexed(&self, start: usize, mut base: Expr<'a>, mut rest: &[Suffix<'a>]) -> Fallible<Expr<'a>> {
        while let Some(first) = rest.first() {
            let (mut indices, mut end) = (Vec::new(), start);
            while let [suffix, after @ ..] = rest
                && (indices.is_empty() || !suffix.dots)
            {
                let run = after.first().and_then(|last| Some((run(suffix, last)?, last.end)));
                rest = &after[usize::from(run.is_some())..];
                let index;
                (index, end) = run.unwrap_or((Index::One(suffix.mark, suffix.index), suffix.end));
                indices.push(index);
            }
            let kind =
                ExprKind::Indexed { base: self.one(base), append: first.dots, indices: self.many(indices) };
            base = self.expr(kind, self.span(start, end))?;
        }
        Ok(base)
    }
}

fn run<'a>(first: &Suffix<'a>, last: &Suffix<'a>) -> Option<Index<'a>> {
    let parts = |suffix: &Suffix<'a>| match suffix.index.kind {
        ExprKind::Indexed { base, indices: &[Index::One(inner, number)], .. } => Some((base, inner, number)),
        _ => None,
    };
    let mark = first.mark;
    if !last.dots || last.mark != mark || !matches!(mark, Mark::Sub | Mark::Sup) {
        return None;
    }
    let ((base, inner, first), (_, _, last)) = (parts(first)?, parts(last)?);
    Some(Index::Run { mark, base, inner, first, last })
}
