//! Applying indices, and the choice among indexed definitions that their variances make.

use std::collections::BTreeSet;

use egic_syntax::Span;
use egic_syntax::ast::{self, Expr, ExprKind, Index};

use super::scope::{Resolved, variance};
use super::{Lowering, Prefix};
use crate::bytecode::{Constant, Mark, Marks};
use crate::ir::{Form, Kind, Operation, Term, Test, Var, deeper};

/// An index with its value, or a run with the list of its values.
#[derive(Clone, Copy)]
struct Applied<'a> {
    mark: ast::Mark,
    value: Term<'a>,
    is_run: bool,
}

/// The use of a name with indices whose number only running the program tells.
struct Choice<'a, 'c> {
    name: &'a str,
    indices: &'c [Applied<'a>],
    /// The variances that further indices could turn into those of a definition.
    unfinished: BTreeSet<&'c str>,
    span: Span,
}

fn marks(marks: &[ast::Mark], append: bool) -> Marks {
    let convert = |mark: &ast::Mark| match mark {
        ast::Mark::Sub => Mark::Sub,
        ast::Mark::Sup => Mark::Sup,
        ast::Mark::SupSub => Mark::SupSub,
        ast::Mark::User => Mark::User,
    };
    Marks::new(&marks.iter().map(convert).collect::<Vec<_>>(), append)
}

impl<'a> Lowering<'a, '_> {
    pub(super) fn indexed(
        &mut self,
        base: &'a Expr<'a>,
        append: bool,
        indices: &'a [Index<'a>],
        span: Span,
    ) -> Term<'a> {
        let indices: Vec<_> = indices.iter().map(|index| self.index(index, span)).collect();
        let base = match base.kind {
            ExprKind::Name(name) if append => self.indexed_name(name, "", span),
            ExprKind::Name(name) if indices.iter().any(|index| index.is_run) => {
                return self.name_with_runs(name, indices, span);
            }
            ExprKind::Name(name) => {
                self.indexed_name(name, &String::from_iter(indices.iter().map(|i| variance(i.mark))), span)
            }
            _ => (self.expression(base), false),
        };
        self.with_indices(base, append, &indices, span)
    }

    fn index(&mut self, index: &'a Index<'a>, span: Span) -> Applied<'a> {
        match *index {
            Index::One(mark, expr) => Applied { mark, value: self.expression(expr), is_run: false },
            Index::Run { mark, base, inner, first, last } => {
                let (number, base) = (self.fresh_many(1), self.expression(base));
                let operands = [base, self.var(number[0], span)];
                let member = self.operation(Operation::Index(marks(&[inner], false)), &operands, span);
                let (between, bounds) =
                    (self.library("between", span), [first, last].map(|e| self.expression(e)));
                let value = self.mapped_over(number, member, self.call(between, &bounds, span));
                Applied { mark, value, is_run: true }
            }
        }
    }

    /// The list of the values of `body`, with its one parameter bound to each element of `list`.
    fn mapped_over(&mut self, params: &'a [Var], body: Term<'a>, list: Term<'a>) -> Term<'a> {
        let map = self.library("map", list.span);
        self.call(map, &[self.lambda(params, body, Form::Curried, list.span), list], list.span)
    }

    /// Indexes a value, or gives an indexed function the lists of its subscripts and superscripts.
    fn with_indices(
        &mut self,
        (mut term, is_function): (Term<'a>, bool),
        append: bool,
        indices: &[Applied<'a>],
        span: Span,
    ) -> Term<'a> {
        if is_function {
            let lists = [ast::Mark::Sub, ast::Mark::Sup].map(|mark| {
                let own: Vec<_> = indices.iter().copied().filter(|index| index.mark == mark).collect();
                self.values_of(&own, span)
            });
            return self.call(term, &lists, span);
        }
        let pieces = indices.chunk_by(|a, b| !a.is_run && !b.is_run);
        for (k, piece) in pieces.flat_map(|piece| piece.chunks(Marks::CAPACITY)).enumerate() {
            let append = append || k > 0;
            term = if let [Applied { mark, value, is_run: true }] = *piece {
                self.index_list(term, value, mark, append, span)
            } else {
                let marks = marks(&Vec::from_iter(piece.iter().map(|index| index.mark)), append);
                let operands =
                    Vec::from_iter([term].into_iter().chain(piece.iter().map(|index| index.value)));
                self.operation(Operation::Index(marks), &operands, span)
            };
        }
        let labels = indices.iter().filter(|index| !matches!(index.value.kind, Kind::Int(_))).count();
        let may_pair = append || labels > 1 || indices.iter().any(|index| index.is_run);
        if may_pair { self.operation(Operation::Diag, &[term], span) } else { term }
    }

    pub(super) fn index_list(
        &mut self,
        base: Term<'a>,
        list: Term<'a>,
        mark: ast::Mark,
        append: bool,
        span: Span,
    ) -> Term<'a> {
        self.operation(Operation::IndexList(marks(&[mark], append)), &[base, list], span)
    }

    /// The list of the values of some indices.
    fn values_of(&mut self, indices: &[Applied<'a>], span: Span) -> Term<'a> {
        let none = self.list(&[], span);
        indices.iter().rfold(none, |rest, index| {
            let operation = if index.is_run { Operation::Append } else { Operation::Cons };
            self.operation(operation, &[index.value, rest], span)
        })
    }

    /// A name with a run among its indices. The run's length may decide which definition is meant.
    fn name_with_runs(&mut self, name: &'a str, mut indices: Vec<Applied<'a>>, span: Span) -> Term<'a> {
        let defined = self.variances_of(name);
        let unfinished = defined.iter().flat_map(|whole| whole.char_indices().map(|(at, _)| &whole[..at]));
        let unfinished: BTreeSet<&str> = unfinished.collect();
        if unfinished.is_empty() {
            let base = self.indexed_name(name, "", span);
            return self.with_indices(base, false, &indices, span);
        }
        let (mut prefixes, mut variances) = (Vec::new(), Vec::new());
        for index in &mut indices {
            let shared = self.share(index.value, &mut prefixes);
            index.value = self.var(shared, span);
            let mut value = self.constant(Constant::Char(variance(index.mark)), span);
            if index.is_run {
                let ignored = self.fresh_many(1);
                value = self.mapped_over(ignored, value, index.value);
            }
            variances.push(Applied { value, ..*index });
        }
        let variances = self.values_of(&variances, span);
        let variances = self.share(variances, &mut prefixes);
        let chosen = self.choose(&Choice { name, indices: &indices, unfinished, span }, "", variances);
        self.wrap(prefixes, chosen)
    }

    /// Reads variances from the list `rest`, after those that were `seen`, until more would change nothing.
    fn choose(&mut self, choice: &Choice<'a, '_>, seen: &str, rest: Var) -> Term<'a> {
        let span = choice.span;
        let base = match self.resolve(choice.name, seen) {
            Resolved::Found { target, takes_indices } => (self.target(target, span), takes_indices),
            _ => (self.misfit(choice.name, "these indices", span), false),
        };
        let at_end = self.with_indices(base, false, choice.indices, span);
        if !choice.unfinished.contains(seen) {
            return at_end;
        }
        let mut prefixes: Vec<Prefix> = Vec::new();
        let fields = self.split(Test::Cons, rest, at_end, &mut prefixes);
        let after = |this: &mut Self, mark| {
            deeper(|| this.choose(choice, &format!("{seen}{}", variance(mark)), fields[1]))
        };
        // No definition has either of the other two marks.
        let mut chosen = after(self, ast::Mark::SupSub);
        for mark in [ast::Mark::Sub, ast::Mark::Sup] {
            let wanted = self.constant(Constant::Char(variance(mark)), span);
            let test = self.node(Kind::Equal(self.var(fields[0], span), wanted), span);
            let then = after(self, mark);
            chosen = self.node(Kind::If(test, then, chosen), span);
        }
        self.wrap(prefixes, chosen)
    }
}
