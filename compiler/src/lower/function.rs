//! Functions and their parameters.

use egic_syntax::Span;
use egic_syntax::ast::{AnonymousForm, BoundIndex, Expr, Mark, Name, Param, ParamKind, Passing};

use super::scope::{Resolved, flat, mark_of};
use super::{Lowering, Prefix};
use crate::ir::{Form, Kind, Lambda, Operation, Term, Test, Var, deeper};

/// Scalar parameters are bits of a word.
const MAX_SCALAR_PLACE: usize = 64;

impl<'a> Lowering<'a, '_> {
    pub(super) fn bind_names(&mut self, names: &[Name<'a>]) -> &'a [Var] {
        let vars = self.fresh_many(names.len());
        names.iter().zip(vars).for_each(|(name, &var)| self.scopes.bind(name.text, var));
        vars
    }

    /// A function whose parameters are all scalar, and inverted where `inverted` has a bit.
    pub(super) fn scalar_lambda(
        &mut self,
        params: &'a [Var],
        body: Term<'a>,
        inverted: u64,
        span: Span,
    ) -> Term<'a> {
        let scalars = u64::MAX >> (MAX_SCALAR_PLACE - params.len());
        self.function_node(Lambda { params, body, form: Form::Curried, name: None, scalars, inverted }, span)
    }

    /// A function. If it has `indices`, it first takes the lists of the subscripts and superscripts of its use.
    pub(super) fn function(
        &mut self,
        name: Option<&'a str>,
        indices: &'a [BoundIndex<'a>],
        params: &'a [Param<'a>],
        body: &'a Expr<'a>,
        span: Span,
    ) -> Term<'a> {
        let (mark, mut prefixes) = (self.scopes.mark(), Vec::new());
        let hidden = if indices.is_empty() { 0 } else { 2 };
        let vars = self.fresh_many(hidden + params.len());
        if hidden > 0 {
            self.bind_indices(indices, [self.var(vars[0], span), self.var(vars[1], span)], &mut prefixes);
        }
        let (mut scalars, mut inverted, mut nested) = (0, 0, Vec::new());
        for (k, param) in (hidden..).zip(params) {
            if param.passing != Passing::Tensor && k >= MAX_SCALAR_PLACE {
                self.reject(
                    format!("only the first {MAX_SCALAR_PLACE} parameters can be scalar"),
                    param.span,
                );
            } else if param.passing != Passing::Tensor {
                scalars |= 1 << k;
                inverted |= u64::from(param.passing == Passing::Inverted) << k;
            }
            self.parameter(param, vars[k], &mut prefixes, &mut nested);
        }
        // Scalar parameters within tuples and lists are those of an inner function.
        let inner = self.fresh_many(nested.len());
        let mut inner_prefixes = Vec::new();
        for (&(param, _), &var) in nested.iter().zip(inner) {
            self.parameter(param, var, &mut inner_prefixes, &mut Vec::new());
        }
        let body = self.expression(body);
        let mut body = self.wrap(inner_prefixes, body);
        if nested.len() > MAX_SCALAR_PLACE {
            self.reject(format!("a function can have {MAX_SCALAR_PLACE} scalar parameters"), span);
        } else if !nested.is_empty() {
            let flips = nested
                .iter()
                .rfold(0, |bits, found| bits << 1 | u64::from(found.0.passing == Passing::Inverted));
            let arguments: Vec<_> = nested.iter().map(|found| self.var(found.1, span)).collect();
            let mapped = self.scalar_lambda(inner, body, flips, span);
            body = self.call(mapped, &arguments, span);
        }
        self.scopes.leave(mark);
        let body = self.wrap(prefixes, body);
        self.function_node(Lambda { params: vars, body, form: Form::Curried, name, scalars, inverted }, span)
    }

    fn parameter(
        &mut self,
        param: &'a Param<'a>,
        var: Var,
        prefixes: &mut Vec<Prefix<'a>>,
        scalars: &mut Vec<(&'a Param<'a>, Var)>,
    ) {
        let (parts, fields) = match param.kind {
            ParamKind::Wildcard => return,
            ParamKind::Name(name, indices) => {
                self.scopes.bind(name.text, var);
                if !indices.is_empty() {
                    let tensor = self.var(var, param.span);
                    let lists =
                        ["subscripts", "superscripts"].map(|list| self.native(list, &[tensor], param.span));
                    self.bind_indices(indices, lists, prefixes);
                }
                return;
            }
            ParamKind::Tuple(parts) => {
                (parts, self.unpack(AnonymousForm::Tuple, parts.len(), var, prefixes, param.span))
            }
            ParamKind::List(parts) => {
                (parts, self.unpack(AnonymousForm::List, parts.len(), var, prefixes, param.span))
            }
        };
        for (part, &field) in parts.iter().zip(fields) {
            match part.passing {
                Passing::Tensor => deeper(|| self.parameter(part, field, prefixes, scalars)),
                Passing::Scalar | Passing::Inverted => scalars.push((part, field)),
            }
        }
    }

    /// The parts of an argument that must be a tuple or a list.
    fn unpack(
        &mut self,
        form: AnonymousForm,
        count: usize,
        subject: Var,
        prefixes: &mut Vec<Prefix<'a>>,
        span: Span,
    ) -> &'a [Var] {
        let (what, parts) =
            if form == AnonymousForm::List { ("list", "element") } else { ("tuple", "component") };
        let plural = if count == 1 { "" } else { "s" };
        let message = format!("this parameter takes a {what} of {count} {parts}{plural}, and got");
        let otherwise = self.fail(&message, Some(subject), span);
        if form == AnonymousForm::Tuple {
            return self.record(None, count, false, subject, otherwise, prefixes);
        }
        let mut rest = subject;
        let elements: Vec<Var> = (0..count)
            .map(|_| {
                let fields = self.split(Test::Cons, rest, otherwise, prefixes);
                rest = fields[1];
                fields[0]
            })
            .collect();
        self.split(Test::Nil, rest, otherwise, prefixes);
        self.slice(&elements)
    }

    /// Binds the indices of a function or parameter to the symbols in the lists of subscripts and superscripts.
    fn bind_indices(
        &mut self,
        indices: &'a [BoundIndex<'a>],
        lists: [Term<'a>; 2],
        prefixes: &mut Vec<Prefix<'a>>,
    ) {
        for (mark, list) in [Mark::Sub, Mark::Sup].into_iter().zip(lists) {
            let (span, list) = (list.span, self.share(list, prefixes));
            let own: Vec<_> = flat(indices).into_iter().filter(|index| mark_of(index) == mark).collect();
            let mut after_run = false;
            for (k, index) in own.iter().enumerate() {
                let (list, later) = (self.var(list, span), own.len() - k - 1);
                let bindings = match **index {
                    BoundIndex::Run { name, first, last, .. } => {
                        after_run = true;
                        let [before, after, first] =
                            [k, later, first as usize].map(|n| self.int(n, name.span));
                        let arguments = [list, before, after, first];
                        vec![
                            (name, self.native("indexRun", &arguments, name.span)),
                            (last, self.native("indexRunEnd", &arguments, name.span)),
                        ]
                    }
                    BoundIndex::One(_, name) => {
                        let place =
                            self.node(Kind::Int(if after_run { !later as i32 } else { k as i32 }), span);
                        let text = self.string(name.text, span);
                        vec![(name, self.native("indexAt", &[list, place, text], name.span))]
                    }
                    _ => Vec::new(),
                };
                for (name, term) in bindings {
                    let var = self.share(term, prefixes);
                    self.scopes.bind(name.text, var);
                }
            }
        }
    }

    pub(super) fn anonymous(
        &mut self,
        form: AnonymousForm,
        count: u32,
        body: &'a Expr<'a>,
        span: Span,
    ) -> Term<'a> {
        let (itself, mut prefixes) = (self.fresh(), Vec::new());
        let params = self.fresh_many(if form == AnonymousForm::Curried { count as usize } else { 1 });
        let numbered = match form {
            AnonymousForm::Curried => params,
            _ => self.unpack(form, count as usize, params[0], &mut prefixes, span),
        };
        for (number, &var) in [itself].iter().chain(numbered).enumerate() {
            self.scopes.bind(self.arena.alloc_str(&format!("%{number}")), var);
        }
        let body = self.expression(body);
        let function = self.lambda(params, self.wrap(prefixes, body), Form::Curried, span);
        let mut is_recursive = false;
        body.walk(|term| is_recursive |= term.reads() == Some(itself));
        if !is_recursive {
            return function;
        }
        self.node(Kind::Recursive(self.slice(&[(itself, function)]), self.var(itself, span)), span)
    }

    pub(super) fn anonymous_parameter(&mut self, number: u32, span: Span) -> Term<'a> {
        let name = format!("%{number}");
        match self.resolve(&name, "") {
            Resolved::Found { target, .. } => self.target(target, span),
            _ => {
                let message = format!(
                    "no enclosing function has a parameter `{name}`\na remainder is written `n % {number}`"
                );
                self.fail(&message, None, span)
            }
        }
    }

    pub(super) fn memoized(&mut self, names: &[Name<'a>], body: &'a Expr<'a>, span: Span) -> Term<'a> {
        let (table, params) = (self.fresh(), self.bind_names(names));
        // A function of no names still takes the `()` that stands for them.
        let keys: Vec<_> = params.iter().map(|&param| self.var(param, span)).collect();
        let params = if params.is_empty() { self.fresh_many(1) } else { params };
        let body = self.expression(body);
        let [keys, result] =
            [&keys[..], &[body]].map(|fields| self.operation(Operation::Tuple, fields, span));
        let lookup = self.native("memoized", &[self.var(table, span), keys, result], span);
        let empty = self.native("memoTable", &[], span);
        self.node(Kind::Force(table, empty, self.lambda(params, lookup, Form::Curried, span)), span)
    }
}
