//! Definitions, and recursive groups of them.

use egic_syntax::Span;
use egic_syntax::ast::{Binding, BoundIndex, Data, Definition, Expr, Mark, Name};

use super::scope::{flat, mark_of, signature};
use super::{Lowering, Prefix, data};
use crate::bytecode::{Constant, Signature};
use crate::groups::{Group, groups};
use crate::ir::{Form, Kind, Operation, Term, Var, deeper};

/// The definition that an unknown function is named after.
#[derive(Clone, Copy)]
pub(super) struct Naming<'a> {
    name: &'a str,
    indices: &'a [BoundIndex<'a>],
    /// Within a `generateTensor`, the variable that holds the position.
    position: Option<Var>,
}

/// The brackets of a definition's indices, with a dot for each index.
fn brackets(indices: &[BoundIndex], text: &mut String) {
    for index in indices {
        let (open, inner, close) = match *index {
            BoundIndex::One(..) | BoundIndex::Run { .. } => (".", &[][..], ""),
            BoundIndex::Group(inner) => ("(", inner, ")"),
            BoundIndex::Symmetric(inner) => ("{", inner, "}"),
            BoundIndex::Antisymmetric(inner) => ("[", inner, "]"),
        };
        text.push_str(open);
        deeper(|| brackets(inner, text));
        text.push_str(close);
    }
}

fn may_be_tensor(term: Term) -> bool {
    match term.kind {
        Kind::Int(_) | Kind::Constant(_) | Kind::Lambda(_) | Kind::Table(_) | Kind::Equal(..) => false,
        Kind::Operation(operation, _) => !operation.only_builds() && !matches!(operation, Operation::Append),
        _ => true,
    }
}

impl<'a> Lowering<'a, '_> {
    /// The value of a top-level definition, which never has labels.
    pub fn global(&mut self, definition: &'a Definition<'a>) -> Term<'a> {
        let value = self.definition(definition);
        if !definition.indices.is_empty() || !may_be_tensor(value) {
            return value;
        }
        let none = self.intern(Constant::String(String::new()));
        self.operation(Operation::Define(none), &[value], definition.name.span)
    }

    /// Marks a value that refers to itself, so that a tensor generated for it may use its own components.
    pub fn self_referring(&mut self, value: Term<'a>) -> Term<'a> {
        if !may_be_tensor(value) {
            return value;
        }
        let enter = self.native("enterRecursion", &[], value.span);
        let leave = self.native("leaveRecursion", &[value], value.span);
        self.primitive("force", &[enter, leave], value.span)
    }

    fn definition(&mut self, definition: &'a Definition<'a>) -> Term<'a> {
        let Definition { name, indices, params, body } = definition;
        let outer = self.naming.replace(Naming { name: name.text, indices, position: None });
        let term = if !params.is_empty() {
            self.function(Some(name.text), indices, params, body, name.span)
        } else if indices.is_empty() {
            self.expression(body)
        } else {
            self.indexed_value(definition)
        };
        self.naming = outer;
        term
    }

    fn indexed_value(&mut self, definition: &'a Definition<'a>) -> Term<'a> {
        let (mark, span) = (self.scopes.mark(), definition.name.span);
        let mut names = Vec::new();
        for index in flat(definition.indices) {
            match *index {
                BoundIndex::One(_, name) => names.push(name),
                _ => {
                    return self
                        .reject("only a function or a parameter can bind a run of indices".into(), span);
                }
            }
        }
        let (prefixes, symbols) = self.local_symbols(&names);
        self.lint_underscore(definition);
        self.lint_indices(definition);
        let value = self.expression(&definition.body);
        self.scopes.leave(mark);
        let mut symmetry = String::new();
        brackets(definition.indices, &mut symmetry);
        let symmetry = self.intern(Constant::String(if symmetry.contains(['{', '[']) {
            symmetry
        } else {
            String::new()
        }));
        self.wrap(
            prefixes,
            self.operation(Operation::Define(symmetry), &[&[value], &symbols[..]].concat(), span),
        )
    }

    pub(super) fn right_side(&mut self, binding: &'a Binding<'a>) -> Term<'a> {
        match *binding {
            Binding::Define(definition) => self.definition(definition),
            Binding::Destructure(_, expr) => self.expression(expr),
        }
    }

    /// The value of one variable of a data pattern that `subject` must fit.
    pub(super) fn selection(&mut self, data: &'a Data<'a>, subject: Var, name: Name) -> Term<'a> {
        let (mark, mut prefixes) = (self.scopes.mark(), Vec::new());
        self.require(data, subject, &mut prefixes);
        let part = self.name(name.text, name.span);
        self.scopes.leave(mark);
        self.wrap(prefixes, part)
    }

    /// Brings a recursive group into scope.
    pub(super) fn group(&mut self, bindings: &'a [Binding<'a>]) -> Vec<Prefix<'a>> {
        let (level, vars) = (self.scopes.mark(), self.fresh_many(bindings.len()));
        let mut values = Vec::new();
        for (binding, &var) in bindings.iter().zip(vars) {
            match *binding {
                Binding::Define(definition) => {
                    self.lint_local(definition, var);
                    self.scopes.bind_in_group(definition.name.text, signature(definition), var, level);
                }
                Binding::Destructure(data, _) => {
                    for name in data::variables(data) {
                        let part = self.fresh();
                        values.push((part, self.selection(data, var, name)));
                        self.scopes.bind_in_group(name.text, Signature::default(), part, level);
                    }
                }
            }
        }
        values.extend(bindings.iter().zip(vars).map(|(binding, &var)| (var, self.right_side(binding))));

        let prefix = |group: Group| {
            if !group.is_recursive {
                let (var, value) = values[group.members[0]];
                return Prefix::Let(var, value);
            }
            let members: Vec<_> =
                group.members.iter().map(|&k| (values[k].0, self.self_referring(values[k].1))).collect();
            Prefix::Recursive(self.slice(&members))
        };
        groups(&values).into_iter().map(prefix).collect()
    }

    /// `generateTensor`. Under an indexed definition, an unknown function gets its position as indices.
    pub(super) fn generate(&mut self, function: &'a Expr<'a>, shape: &'a Expr<'a>, span: Span) -> Term<'a> {
        let (outer, position) = (self.naming, self.fresh());
        self.naming = outer.map(|naming| Naming { position: Some(position), ..naming });
        let mut function = self.expression(function);
        self.naming = outer;
        let mut is_used = false;
        function.walk(|term| is_used |= term.reads() == Some(position));
        if is_used {
            let body = self.call(function, &[self.var(position, span)], span);
            function = self.lambda(self.slice(&[position]), body, Form::Curried, span);
        }
        let shape = self.expression(shape);
        self.operation(Operation::Generate, &[function, shape], span)
    }

    /// `function (x, y)`.
    pub(super) fn function_symbol(&mut self, variables: &[Name<'a>], span: Span) -> Term<'a> {
        let Some(naming) = self.naming else {
            let message = "an unknown function takes its name from a definition, and this one is in none\n\
                           write `def f := function (x, y)`";
            return self.fail(message, None, span);
        };
        let marks: Vec<_> = (flat(naming.indices).into_iter())
            .map(|index| self.constant(Constant::Bool(mark_of(index) == Mark::Sup), span))
            .collect();
        let position = match naming.position {
            Some(var) if !marks.is_empty() => self.var(var, span),
            _ => self.list(&[], span),
        };
        let names: Vec<_> = variables.iter().map(|name| self.string(name.text, span)).collect();
        let values: Vec<_> = variables.iter().map(|name| self.name(name.text, name.span)).collect();
        let [marks, names, values] = [marks, names, values].map(|elements| self.list(&elements, span));
        let name = self.string(naming.name, span);
        self.native("unknownFunction", &[name, marks, position, names, values], span)
    }
}
