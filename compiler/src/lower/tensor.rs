//! Index notation: indices, local symbols, completion and tensor literals.

use egic_syntax::Span;
use egic_syntax::ast::{self, Expr, ExprKind, Index, Name};
use rustc_hash::FxHashMap;

use super::scope::variance;
use super::{Lowering, Prefix};
use crate::bytecode::{Constant, Mark, Marks};
use crate::ir::{Form, Kind, Operation, Term};

/// The most elements of a tensor literal that wait in registers. Longer ones go through a list.
const STACK_OPERANDS: usize = 256;

fn marks(marks: &[ast::Mark], append: bool) -> Marks {
    let convert = |mark: &ast::Mark| match mark {
        ast::Mark::Sub => Mark::Sub,
        ast::Mark::Sup => Mark::Sup,
        ast::Mark::SupSub => Mark::SupSub,
        ast::Mark::User => Mark::User,
    };
    Marks::new(&marks.iter().map(convert).collect::<Vec<_>>(), append)
}

fn mark_of(index: &Index) -> ast::Mark {
    let (Index::One(mark, _) | Index::Run { mark, .. }) = *index;
    mark
}

impl<'a> Lowering<'a, '_> {
    pub(super) fn fresh_symbol(&mut self, name: &str, span: Span) -> Term<'a> {
        let name = self.intern(Constant::Symbol(name.into()));
        self.operation(Operation::Fresh(name), &[], span)
    }

    /// Binds each name to a new symbol, and gives the symbols.
    pub(super) fn local_symbols(&mut self, names: &[Name<'a>]) -> (Vec<Prefix<'a>>, Vec<Term<'a>>) {
        let (mut prefixes, mut bound) = (Vec::new(), FxHashMap::default());
        let symbols = names.iter().map(|name| {
            let var = *bound.entry(name.text).or_insert_with(|| {
                let symbol = self.fresh_symbol(name.text, name.span);
                self.share(symbol, &mut prefixes)
            });
            self.scopes.bind(name.text, var);
            self.var(var, name.span)
        });
        let symbols = symbols.collect();
        (prefixes, symbols)
    }

    pub(super) fn with_symbols(&mut self, names: &[Name<'a>], body: &'a Expr<'a>, span: Span) -> Term<'a> {
        let (prefixes, symbols) = self.local_symbols(names);
        let body = self.expression(body);
        self.wrap(prefixes, self.operation(Operation::Release, &[&[body], &symbols[..]].concat(), span))
    }

    /// What `call` makes of the arguments; with `bang`, each of them has a series of temporary labels meanwhile.
    pub(super) fn completing(
        &mut self,
        bang: bool,
        arguments: &[Term<'a>],
        span: Span,
        call: impl FnOnce(&mut Self, &[Term<'a>]) -> Term<'a>,
    ) -> Term<'a> {
        if !bang {
            return call(self, arguments);
        }
        let (mut prefixes, symbol) = (Vec::new(), self.fresh_symbol("#", span));
        let symbol = self.share(symbol, &mut prefixes);
        let symbol = self.var(symbol, span);
        let completed = |(series, &argument): (usize, &Term<'a>)| {
            self.operation(Operation::Complete(series as u16), &[argument, symbol], argument.span)
        };
        let completed: Vec<_> = arguments.iter().enumerate().map(completed).collect();
        let result = call(self, &completed);
        self.wrap(prefixes, self.operation(Operation::Release, &[result, symbol], span))
    }

    pub(super) fn vector(&mut self, elements: &'a [Expr<'a>], span: Span) -> Term<'a> {
        let elements = self.expressions(elements);
        if elements.len() <= STACK_OPERANDS {
            return self.operation(Operation::Stack, &elements, span);
        }
        let list = self.list(&elements, span);
        self.native("stack", &[list], span)
    }

    pub(super) fn indexed(
        &mut self,
        base: &'a Expr<'a>,
        append: bool,
        indices: &'a [Index<'a>],
        span: Span,
    ) -> Term<'a> {
        let mut term = match base.kind {
            ExprKind::Name(name) => {
                let written: String = indices.iter().map(|index| variance(mark_of(index))).collect();
                match self.indexed_name(name, if append { "" } else { &written }, span) {
                    (function, true) => {
                        let lists = [ast::Mark::Sub, ast::Mark::Sup]
                            .map(|mark| self.indices_with(mark, indices, span));
                        return self.call(function, &lists, span);
                    }
                    (term, false) => term,
                }
            }
            _ => self.expression(base),
        };
        // How many labels there may be, up to the two that could pair.
        let mut labels = if append { 2 } else { 0 };
        let pieces = indices.chunk_by(|a, b| matches!((a, b), (Index::One(..), Index::One(..))));
        for (k, piece) in pieces.flat_map(|piece| piece.chunks(Marks::CAPACITY)).enumerate() {
            let append = append || k > 0;
            if let [run @ Index::Run { mark, .. }] = piece {
                let list = self.index_values(run, span);
                (term, labels) = (self.index_list(term, list, *mark, append, span), 2);
                continue;
            }
            let mut operands = vec![term];
            for index in piece {
                let Index::One(_, expr) = index else { continue };
                let value = *operands.push_mut(self.expression(expr));
                labels += usize::from(!matches!(value.kind, Kind::Int(_)));
            }
            let marks = marks(&piece.iter().map(mark_of).collect::<Vec<_>>(), append);
            term = self.operation(Operation::Index(marks), &operands, span);
        }
        if labels > 1 { self.operation(Operation::Diag, &[term], span) } else { term }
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

    /// The list of the values of an index or a run.
    fn index_values(&mut self, index: &'a Index<'a>, span: Span) -> Term<'a> {
        match *index {
            Index::One(_, expr) => {
                let value = self.expression(expr);
                self.list(&[value], span)
            }
            Index::Run { base, inner, first, last, .. } => {
                let (number, base) = (self.fresh_many(1), self.expression(base));
                let member = self.operation(
                    Operation::Index(marks(&[inner], false)),
                    &[base, self.var(number[0], span)],
                    span,
                );
                let (between, bounds) =
                    (self.library("between", span), [first, last].map(|e| self.expression(e)));
                let map = self.library("map", span);
                self.call(
                    map,
                    &[self.lambda(number, member, Form::Curried, span), self.call(between, &bounds, span)],
                    span,
                )
            }
        }
    }

    /// The list of the values of all the indices that have one mark.
    fn indices_with(&mut self, mark: ast::Mark, indices: &'a [Index<'a>], span: Span) -> Term<'a> {
        let none = self.list(&[], span);
        indices.iter().filter(|index| mark_of(index) == mark).rfold(none, |rest, index| {
            let values = self.index_values(index, span);
            self.operation(Operation::Append, &[values, rest], span)
        })
    }
}
