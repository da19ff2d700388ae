//! Local symbols, completion and tensor literals.

use egic_syntax::Span;
use egic_syntax::ast::{Expr, Name};
use rustc_hash::FxHashMap;

use super::{Lowering, Prefix};
use crate::bytecode::Constant;
use crate::ir::{Operation, Term};

/// The most elements of a tensor literal that wait in registers. Longer ones go through a list.
const STACK_OPERANDS: usize = 256;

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
}
