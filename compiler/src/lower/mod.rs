//! The syntax tree to the core language: names are resolved, and every derived form is translated away.

mod binding;
mod data;
mod decide;
mod expression;
mod function;
mod fusion;
mod index;
mod lint;
mod matcher;
mod pattern;
mod primitive;
mod scope;
mod tensor;

use std::cell::Cell;

use bumpalo::Bump;
use egic_syntax::{Diagnostic, Span, ast};
pub use lint::{Lints, Scrutiny};
use rustc_hash::FxHashMap;
pub use scope::{Outside, signature};

use crate::bytecode::{Constant, ConstantId, GlobalId, NativeId, Program};
use crate::ir::{Case, Form, Kind, Lambda, Node, Operation, Table, Term, Test, Var};

/// Translates the definitions and items of one unit.
pub struct Lowering<'a, 'p> {
    arena: &'a Bump,
    /// Tables own memory, so they have an arena that drops them.
    tables: &'a typed_arena::Arena<Table<'a>>,
    pub program: &'p mut Program,
    pub outside: Outside<'p>,
    /// The definitions of this unit.
    pub definitions: FxHashMap<GlobalId, &'a ast::Definition<'a>>,
    pub errors: Vec<Diagnostic>,
    lints: &'p mut Lints,
    scopes: scope::Scopes<'a>,
    constants: FxHashMap<Constant, ConstantId>,
    variables: u32,
    /// What a `function (x)` here would be called.
    naming: Option<binding::Naming<'a>>,
}

/// A step that goes before a term, and may bind variables for it.
enum Prefix<'a> {
    Let(Var, Term<'a>),
    Force(Var, Term<'a>),
    Recursive(&'a [(Var, Term<'a>)]),
    Guard { test: Term<'a>, otherwise: Term<'a> },
    Case { test: Test, subject: Var, fields: &'a [Var], otherwise: Term<'a> },
}

impl<'a, 'p> Lowering<'a, 'p> {
    pub fn new(
        arena: &'a Bump,
        tables: &'a typed_arena::Arena<Table<'a>>,
        program: &'p mut Program,
        outside: Outside<'p>,
        lints: &'p mut Lints,
    ) -> Self {
        let (definitions, errors, scopes, constants) = Default::default();
        Lowering {
            arena,
            tables,
            program,
            outside,
            definitions,
            errors,
            lints,
            scopes,
            constants,
            variables: 0,
            naming: None,
        }
    }

    fn node(&self, kind: Kind<'a>, span: Span) -> Term<'a> {
        self.arena.alloc(Node { kind, span })
    }

    fn slice<T: Copy>(&self, items: &[T]) -> &'a [T] {
        self.arena.alloc_slice_copy(items)
    }

    fn fresh(&mut self) -> Var {
        self.variables += 1;
        Var(self.variables)
    }

    fn fresh_many(&mut self, count: usize) -> &'a [Var] {
        self.arena.alloc_slice_fill_with(count, |_| self.fresh())
    }

    fn var(&self, var: Var, span: Span) -> Term<'a> {
        self.node(Kind::Var(var), span)
    }

    fn intern(&mut self, constant: Constant) -> ConstantId {
        *self.constants.entry(constant).or_insert_with_key(|constant| {
            self.program.constants.push(constant.clone());
            ConstantId(self.program.constants.len() as u32 - 1)
        })
    }

    pub fn constant(&mut self, constant: Constant, span: Span) -> Term<'a> {
        let id = self.intern(constant);
        self.node(Kind::Constant(id), span)
    }

    fn string(&mut self, text: &str, span: Span) -> Term<'a> {
        self.constant(Constant::String(text.into()), span)
    }

    fn int(&self, n: usize, span: Span) -> Term<'a> {
        self.node(Kind::Int(n as i32), span)
    }

    fn operation(&self, operation: Operation, operands: &[Term<'a>], span: Span) -> Term<'a> {
        self.node(Kind::Operation(operation, self.slice(operands)), span)
    }

    fn native(&mut self, name: &str, arguments: &[Term<'a>], span: Span) -> Term<'a> {
        let natives = &mut self.program.natives;
        let place = natives.iter().position(|known| known == name).unwrap_or_else(|| {
            natives.push(name.into());
            natives.len() - 1
        });
        self.operation(Operation::Native(NativeId(place as u32)), arguments, span)
    }

    /// The term whose evaluation declares `value` to be what `word` says.
    pub fn sign_declaration(&mut self, word: &str, value: &'a egic_syntax::ast::Expr<'a>) -> Term<'a> {
        let operands = [self.string(word, value.span), self.expression(value)];
        self.native("declareSign", &operands, value.span)
    }

    fn list(&mut self, elements: &[Term<'a>], span: Span) -> Term<'a> {
        let nil = self.constant(Constant::Nil, span);
        if elements.is_empty() {
            nil
        } else {
            self.operation(Operation::Cons, &[elements, &[nil]].concat(), span)
        }
    }

    /// An application that is not looked into. Without arguments, it performs an action.
    pub fn call(&self, function: Term<'a>, arguments: &[Term<'a>], span: Span) -> Term<'a> {
        self.node(Kind::Apply { function, arguments: self.slice(arguments), eager: Cell::new(0) }, span)
    }

    fn lambda(&self, params: &'a [Var], body: Term<'a>, form: Form, span: Span) -> Term<'a> {
        self.function_node(Lambda { params, body, form, name: None, scalars: 0, inverted: 0 }, span)
    }

    fn function_node(&self, lambda: Lambda<'a>, span: Span) -> Term<'a> {
        self.node(Kind::Lambda(self.arena.alloc(lambda)), span)
    }

    /// A term that stops the program when it is evaluated. A second line of `message` is a hint.
    fn fail(&mut self, message: &str, culprit: Option<Var>, span: Span) -> Term<'a> {
        let message = self.intern(Constant::String(message.into()));
        self.node(Kind::Fail(message, culprit.map(|var| self.var(var, span))), span)
    }

    /// Reports a fault that keeps the program from running.
    fn reject(&mut self, message: String, span: Span) -> Term<'a> {
        self.errors.push(Diagnostic::error(message).at(span, ""));
        self.constant(Constant::Undefined, span)
    }

    /// A variable for a term, bound by one of `prefixes`.
    fn share(&mut self, term: Term<'a>, prefixes: &mut Vec<Prefix<'a>>) -> Var {
        let var = self.fresh();
        prefixes.push(Prefix::Let(var, term));
        var
    }

    fn wrap(&self, prefixes: Vec<Prefix<'a>>, body: Term<'a>) -> Term<'a> {
        prefixes.into_iter().rfold(body, |then, prefix| match prefix {
            Prefix::Let(var, value) => self.node(Kind::Let(var, value, then), then.span),
            Prefix::Force(var, value) => self.node(Kind::Force(var, value, then), then.span),
            Prefix::Recursive(bindings) => self.node(Kind::Recursive(bindings, then), then.span),
            Prefix::Guard { test, otherwise } => self.node(Kind::If(test, then, otherwise), test.span),
            Prefix::Case { test, subject, fields, otherwise } => self.node(
                Kind::Case(self.arena.alloc(Case { test, subject, fields, then, otherwise })),
                otherwise.span,
            ),
        })
    }

    /// The first of `clauses` that does not end in `Next`, or else `last`.
    fn first_of(&self, clauses: Vec<Term<'a>>, last: Term<'a>) -> Term<'a> {
        clauses.into_iter().rfold(last, |rest, clause| self.node(Kind::Try(clause, rest), last.span))
    }
}
