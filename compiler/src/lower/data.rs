//! Data patterns, which take a value apart by its structure.

use egic_syntax::ast::{Data, DataKind, Name};

use super::{Lowering, Prefix};
use crate::bytecode::Constant;
use crate::ir::{Kind, Term, Test, Var, deeper};

/// The variables of a data pattern, from the left.
pub(super) fn variables<'a>(data: &'a Data<'a>) -> Vec<Name<'a>> {
    let (mut pending, mut names) = (vec![data], Vec::new());
    while let Some(data) = pending.pop() {
        match data.kind {
            DataKind::Wildcard | DataKind::Literal(_) => {}
            DataKind::Variable(name) => names.push(name),
            DataKind::Tuple(parts) | DataKind::List(parts) | DataKind::Constructor(_, parts) => {
                pending.extend(parts.iter().rev());
            }
            DataKind::Cons(first, second) | DataKind::Snoc(first, second) => pending.extend([second, first]),
        }
    }
    names
}

impl<'a> Lowering<'a, '_> {
    /// Tests a list, and gives its two parts, if it is to have any.
    pub(super) fn split(
        &mut self,
        test: Test,
        subject: Var,
        otherwise: Term<'a>,
        prefixes: &mut Vec<Prefix<'a>>,
    ) -> &'a [Var] {
        let fields = self.fresh_many(if matches!(test, Test::Nil) { 0 } else { 2 });
        prefixes.push(Prefix::Case { test, subject, fields, otherwise });
        fields
    }

    /// Tests for a constructor, or without one for a tuple, and gives the fields.
    pub(super) fn record(
        &mut self,
        constructor: Option<String>,
        count: usize,
        exact: bool,
        subject: Var,
        otherwise: Term<'a>,
        prefixes: &mut Vec<Prefix<'a>>,
    ) -> &'a [Var] {
        let fields = u16::try_from(count).unwrap_or_else(|_| {
            self.reject(format!("a pattern can have {} fields", u16::MAX), otherwise.span);
            0
        });
        let test = Test::Form(self.intern(Constant::Form { constructor, fields, exact }));
        let fields = self.fresh_many(count);
        prefixes.push(Prefix::Case { test, subject, fields, otherwise });
        fields
    }

    /// Matches a value that must fit, and brings the variables into scope.
    pub(super) fn require(&mut self, data: &'a Data<'a>, subject: Var, prefixes: &mut Vec<Prefix<'a>>) {
        let is_open = |part: &Data| matches!(part.kind, DataKind::Wildcard | DataKind::Variable(_));
        let message = match data.kind {
            DataKind::Tuple(parts) if parts.iter().all(is_open) => {
                format!("expected a tuple of {} components, found", parts.len())
            }
            _ => "this pattern does not fit".into(),
        };
        let otherwise = self.fail(&message, Some(subject), data.span);
        self.data(data, subject, otherwise, prefixes);
    }

    /// Matches a value, and brings the variables into scope.
    pub(super) fn data(
        &mut self,
        data: &'a Data<'a>,
        subject: Var,
        otherwise: Term<'a>,
        prefixes: &mut Vec<Prefix<'a>>,
    ) {
        let parts =
            |this: &mut Self, parts: &[&'a Data<'a>], fields: &[Var], prefixes: &mut Vec<Prefix<'a>>| {
                parts
                    .iter()
                    .zip(fields)
                    .for_each(|(part, &field)| deeper(|| this.data(part, field, otherwise, prefixes)));
            };
        match data.kind {
            DataKind::Wildcard => {}
            DataKind::Variable(name) => self.scopes.bind(name.text, subject),
            DataKind::Literal(literal) => {
                // A value of another kind is told apart without evaluating all of it.
                let value = self.native("atomOrNothing", &[self.var(subject, data.span)], data.span);
                let literal = self.literal(literal, false, data.span);
                prefixes.push(Prefix::Guard {
                    test: self.node(Kind::Equal(value, literal), data.span),
                    otherwise,
                });
            }
            DataKind::Tuple(fields) | DataKind::Constructor(_, fields) => {
                let name = if let DataKind::Constructor(name, _) = data.kind {
                    Some(name.text.into())
                } else {
                    None
                };
                let vars = self.record(name, fields.len(), false, subject, otherwise, prefixes);
                parts(self, &Vec::from_iter(fields), vars, prefixes);
            }
            DataKind::List(elements) => {
                let mut rest = subject;
                for element in elements {
                    let fields = self.split(Test::Cons, rest, otherwise, prefixes);
                    parts(self, &[element], fields, prefixes);
                    rest = fields[1];
                }
                self.split(Test::Nil, rest, otherwise, prefixes);
            }
            DataKind::Cons(first, second) | DataKind::Snoc(first, second) => {
                let test = if matches!(data.kind, DataKind::Cons(..)) { Test::Cons } else { Test::Snoc };
                let fields = self.split(test, subject, otherwise, prefixes);
                parts(self, &[first, second], fields, prefixes);
            }
        }
    }
}
