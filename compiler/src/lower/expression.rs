//! Expressions, form by form.

use egic_syntax::Span;
use egic_syntax::ast::{self, Expr, ExprKind, Literal, Statement};

use super::{Lowering, Prefix};
use crate::bytecode::{Constant, Operator};
use crate::ir::{COMPLETE, Form, Kind, Operation, Term, deeper};

impl<'a> Lowering<'a, '_> {
    /// Translates an expression. The scopes are afterwards as they were.
    pub fn expression(&mut self, expr: &'a Expr<'a>) -> Term<'a> {
        let mark = self.scopes.mark();
        self.lint(expr);
        let term = deeper(|| self.form(expr));
        self.scopes.leave(mark);
        term
    }

    pub(super) fn expressions(&mut self, exprs: &'a [Expr<'a>]) -> Vec<Term<'a>> {
        exprs.iter().map(|expr| self.expression(expr)).collect()
    }

    fn form(&mut self, expr: &'a Expr<'a>) -> Term<'a> {
        let span = expr.span;
        match expr.kind {
            ExprKind::Literal(literal) => self.literal(literal, false, span),
            ExprKind::Something => self.constant(Constant::Something, span),
            ExprKind::Undefined => self.constant(Constant::Undefined, span),
            ExprKind::Name(name) => match self.primitive_name(expr) {
                Some(primitive) => self.primitive(primitive, &[], span),
                None => self.name(name, span),
            },
            ExprKind::FreshSymbol => self.fresh_symbol("#", span),
            ExprKind::AnonymousParam(number) => self.anonymous_parameter(number, span),
            ExprKind::Quote(inner) => self.native_of("quote", inner, span),
            ExprKind::QuoteSymbol(inner) => self.native_of("symbolOf", inner, span),
            ExprKind::Tuple(fields) => {
                let fields = self.expressions(fields);
                self.operation(Operation::Tuple, &fields, span)
            }
            ExprKind::List(elements) => {
                let elements = self.expressions(elements);
                self.list(&elements, span)
            }
            ExprKind::Range(first, last) => {
                let function = self.library(if last.is_some() { "between" } else { "from" }, span);
                let bounds: Vec<_> =
                    [first].into_iter().chain(last).map(|bound| self.expression(bound)).collect();
                self.call(function, &bounds, span)
            }
            ExprKind::Vector(elements) => self.vector(elements, span),
            ExprKind::Hash(entries) => {
                let keys: Vec<_> = entries.iter().map(|entry| self.expression(&entry.0)).collect();
                let values: Vec<_> = entries.iter().map(|entry| self.expression(&entry.1)).collect();
                let lists = [self.list(&keys, span), self.list(&values, span)];
                self.native("hash", &lists, span)
            }
            ExprKind::Indexed { base, append, indices } => self.indexed(base, append, indices, span),
            ExprKind::Apply { function, args, bang } => {
                let arguments = self.expressions(args);
                if let Some(primitive) = self.primitive_name(function) {
                    return self.primitive(primitive, &arguments, span);
                }
                let function = self.expression(function);
                self.completing(bang, &arguments, span, |this, arguments| {
                    this.apply(function, arguments, span)
                })
            }
            ExprKind::Binary(operator, left, right) => {
                let (left, right) = (self.expression(left), self.expression(right));
                self.binary(operator, left, right, span)
            }
            ExprKind::Section(operator, left, right) => self.section(operator, [left, right], span),
            ExprKind::Negate(Expr {
                kind: ExprKind::Literal(n @ (Literal::Integer(_) | Literal::Float(_))),
                ..
            }) => self.literal(*n, true, span),
            ExprKind::Negate(inner) => {
                let inner = self.expression(inner);
                self.node(Kind::Binary(Operator::Mul, self.node(Kind::Int(-1), span), inner), span)
            }
            ExprKind::If(test, then, otherwise) => {
                let [test, then, otherwise] = [test, then, otherwise].map(|part| self.expression(part));
                self.node(Kind::If(test, then, otherwise), span)
            }
            ExprKind::Let(bindings, body) => {
                let prefixes = self.group(bindings);
                let body = self.expression(body);
                self.wrap(prefixes, body)
            }
            ExprKind::Do(statements, last) => self.action(statements, last, span),
            ExprKind::Lambda(params, body) => self.function(None, &[], params, body, span),
            ExprKind::Anonymous(form, count, body) => self.anonymous(form, count, body, span),
            ExprKind::MemoizedLambda(names, body) => self.memoized(names, body, span),
            ExprKind::Cambda(name, body) => {
                let params = self.bind_names(&[name]);
                let body = self.expression(body);
                self.lambda(params, body, Form::Variadic, span)
            }
            ExprKind::PatternFunction(names, pattern) => self.pattern_function(names, pattern, span),
            ExprKind::Match(matching) => self.matching(matching, span),
            ExprKind::Matcher(clauses) => self.matcher(clauses, span),
            ExprKind::AlgebraicDataMatcher(alternatives) => self.algebraic_matcher(alternatives, span),
            ExprKind::WithSymbols(names, body) => self.with_symbols(names, body, span),
            ExprKind::Function(names) => self.function_symbol(names, span),
            ExprKind::Form(form, operands) => self.keyword_form(form, operands, span),
        }
    }

    fn native_of(&mut self, name: &str, operand: &'a Expr<'a>, span: Span) -> Term<'a> {
        let operand = self.expression(operand);
        self.native(name, &[operand], span)
    }

    pub(super) fn literal(&mut self, literal: Literal, negated: bool, span: Span) -> Term<'a> {
        let constant = match literal {
            Literal::Integer(digits) => {
                let text = format!("{}{digits}", if negated { "-" } else { "" });
                match text.parse() {
                    Ok(n) => return self.node(Kind::Int(n), span),
                    Err(_) => Constant::Integer(text),
                }
            }
            Literal::Float(x) => Constant::Float(if negated { -x } else { x }.to_bits()),
            Literal::String(text) => Constant::String(text.into()),
            Literal::Char(c) => Constant::Char(c),
            Literal::Bool(truth) => Constant::Bool(truth),
        };
        self.constant(constant, span)
    }

    fn binary(&mut self, operator: &ast::Operator, left: Term<'a>, right: Term<'a>, span: Span) -> Term<'a> {
        self.completing(operator.bang, &[left, right], span, |this, operands| match operator.name.text {
            "++" => this.operation(Operation::Append, operands, span),
            "::" => this.operation(Operation::Cons, operands, span),
            name => {
                let function = this.name(name, operator.name.span);
                this.apply(function, operands, span)
            }
        })
    }

    fn section(
        &mut self,
        operator: &ast::Operator,
        given: [Option<&'a Expr<'a>>; 2],
        span: Span,
    ) -> Term<'a> {
        if given.iter().all(Option::is_none) && !operator.bang && !matches!(operator.name.text, "::" | "++") {
            return self.name(operator.name.text, span);
        }
        let (mut prefixes, mut params) = (Vec::new(), Vec::new());
        let [left, right] = given.map(|operand| {
            let var = match operand {
                Some(expr) => {
                    let term = self.expression(expr);
                    self.share(term, &mut prefixes)
                }
                None => *params.push_mut(self.fresh()),
            };
            self.var(var, span)
        });
        let body = self.binary(operator, left, right, span);
        self.wrap(prefixes, self.lambda(self.slice(&params), body, Form::Curried, span))
    }

    fn action(
        &mut self,
        statements: &'a [Statement<'a>],
        last: Option<&'a Expr<'a>>,
        span: Span,
    ) -> Term<'a> {
        let mut prefixes = Vec::new();
        for statement in statements {
            let action = match statement {
                Statement::Bind(binding) => self.right_side(binding),
                Statement::Perform(expr) => self.expression(expr),
            };
            let result = self.fresh();
            prefixes.push(Prefix::Force(result, self.call(action, &[], action.span)));
            match statement {
                Statement::Bind(ast::Binding::Define(definition)) => {
                    self.scopes.bind(definition.name.text, result)
                }
                Statement::Bind(ast::Binding::Destructure(data, _)) => {
                    self.require(data, result, &mut prefixes)
                }
                Statement::Perform(_) => {}
            }
        }
        let result = match last {
            Some(expr) => {
                let action = self.expression(expr);
                self.call(action, &[], expr.span)
            }
            None => self.operation(Operation::Tuple, &[], span),
        };
        self.lambda(&[], self.wrap(prefixes, result), Form::Action, span)
    }

    fn keyword_form(&mut self, form: ast::Form, operands: &'a [Expr<'a>], span: Span) -> Term<'a> {
        if form == ast::Form::GenerateTensor {
            return self.generate(&operands[0], &operands[1], span);
        }
        let terms = self.expressions(operands);
        match form {
            ast::Form::Seq => {
                let first = self.native(COMPLETE, &terms[..1], terms[0].span);
                self.primitive("force", &[first, terms[1]], span)
            }
            ast::Form::Capply => self.native("capply", &terms, span),
            ast::Form::Tensor => self.native("tensor", &terms, span),
            ast::Form::Contract if terms.len() == 1 => self.operation(Operation::Slices, &terms, span),
            ast::Form::Contract => self.operation(Operation::Contract, &terms, span),
            ast::Form::Transpose => self.operation(Operation::Transpose, &terms, span),
            ast::Form::Refs { mark, replace } => {
                let indexed = self.index_list(terms[0], terms[1], mark, !replace, span);
                self.operation(Operation::Diag, &[indexed], span)
            }
            ast::Form::TensorMap | ast::Form::TensorMap2 | ast::Form::GenerateTensor => {
                let mut prefixes = Vec::new();
                let function = self.share(terms[0], &mut prefixes);
                let params = self.fresh_many(terms.len() - 1);
                let arguments: Vec<_> = params.iter().map(|&param| self.var(param, span)).collect();
                let body = self.call(self.var(function, span), &arguments, span);
                let mapped = self.scalar_lambda(params, body, 0, span);
                self.wrap(prefixes, self.call(mapped, &terms[1..], span))
            }
        }
    }
}
