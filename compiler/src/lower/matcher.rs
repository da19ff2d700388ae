//! Match expressions, and the two ways to define a matcher.

use egic_syntax::Span;
use egic_syntax::ast::{self, Expr, ExprKind, Match, MatcherClause, Name, Pattern, PatternKind, ShapeKind};

use super::decide::{Known, Subject};
use super::{Lowering, Prefix};
use crate::bytecode::Constant;
use crate::bytecode::table::{Clause, Role, Shape};
use crate::ir::{Form, Kind, Operation, Table, Term, Var};

/// The most lists that are joined in a row.
const APPEND_RUN: usize = 32;

/// The constructor in data that a constructor in patterns stands for.
pub(super) fn constructor_of(pattern: &str) -> String {
    let mut letters = pattern.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// Whether the clauses take both `[]` and any `_ :: _`, so that only a target of another kind can fail.
fn covers_every_list(matching: &Match) -> bool {
    let is_open = |part: &Pattern| matches!(part.kind, PatternKind::Wildcard | PatternKind::Variable(..));
    ["nil", "::"].into_iter().all(|wanted| {
        matching.clauses.iter().any(|(pattern, _)| match pattern.kind {
            PatternKind::Constructor(name, parts) => name.text == wanted && parts.iter().all(is_open),
            _ => false,
        })
    })
}

impl<'a> Lowering<'a, '_> {
    pub(super) fn matching(&mut self, matching: &'a Match<'a>, span: Span) -> Term<'a> {
        let mut prefixes = Vec::new();
        let (target, components) = match &matching.target {
            None => (self.fresh(), None),
            Some(Expr { kind: ExprKind::Tuple(fields), span }) => {
                let fields = self.expressions(fields);
                let vars: Vec<Var> =
                    fields.into_iter().map(|field| self.share(field, &mut prefixes)).collect();
                let fields: Vec<_> = vars.iter().map(|&var| self.var(var, *span)).collect();
                let tuple = self.operation(Operation::Tuple, &fields, *span);
                (self.share(tuple, &mut prefixes), Some((vars, tuple)))
            }
            Some(expr) => {
                let target = self.expression(expr);
                (self.share(target, &mut prefixes), None)
            }
        };
        let subject = Subject { var: target, components: components.as_ref().map(|found| &found.0[..]) };
        let (known, matcher) = (self.known(&matching.matcher, None), self.expression(&matching.matcher));
        let matcher = self.share(matcher, &mut prefixes);

        let mut clauses = Vec::new();
        for (pattern, body) in matching.clauses {
            let mark = self.scopes.mark();
            clauses.push(if self.is_decidable(pattern, known, !matching.all) {
                let tests = self.decide(pattern, known, subject);
                let body = self.expression(body);
                if matching.all {
                    let [one, none] = [&[body][..], &[]].map(|results| self.list(results, body.span));
                    self.first_of(vec![self.wrap(tests, one)], none)
                } else {
                    self.wrap(tests, body)
                }
            } else {
                let operands = vec![self.var(target, pattern.span), self.var(matcher, pattern.span)];
                self.search(matching, operands, pattern, body)
            });
            self.scopes.leave(mark);
        }
        let result = if matching.all {
            self.concatenation(clauses, span)
        } else {
            // A tuple that is written out is built only if it is needed whole, and this may be the one place.
            let culprit = components.map_or(self.var(target, span), |found| found.1);
            let is_exhaustive = matches!(known, Known::List(_)) && covers_every_list(matching);
            let message = if is_exhaustive { "expected a list, found" } else { "no clause matches" };
            let message = self.intern(Constant::String(message.into()));
            let head = Span { end: matching.matcher.span.end, ..span };
            self.first_of(clauses, self.node(Kind::Fail(message, Some(culprit)), head))
        };
        let result = self.wrap(prefixes, result);
        if matching.target.is_some() {
            result
        } else {
            self.lambda(self.slice(&[target]), result, Form::Curried, span)
        }
    }

    /// Joins at least one list. Each `++` holds the later ones in a thunk, so many are joined as a shallow tree.
    fn concatenation(&self, mut lists: Vec<Term<'a>>, span: Span) -> Term<'a> {
        let append = |rest, list| self.operation(Operation::Append, &[list, rest], span);
        while lists.len() > 1 {
            lists =
                lists.chunks(APPEND_RUN).filter_map(|run| run.iter().copied().rev().reduce(append)).collect();
        }
        lists[0]
    }

    pub(super) fn matcher(&mut self, clauses: &'a [MatcherClause<'a>], span: Span) -> Term<'a> {
        let (mut codes, mut compiled) = (Vec::new(), Vec::new());
        for clause in clauses {
            let (shape, values) = flatten(&clause.shape);
            compiled.push(Clause { shape, matchers: codes.len() as u32, cases: codes.len() as u32 + 1 });
            codes.push((&[][..], self.expression(&clause.matchers)));

            let (outer, target) = (self.scopes.mark(), self.fresh());
            let params = [&[target], self.bind_names(&values)].concat();
            let case = |(data, body): &'a (ast::Data<'a>, Expr<'a>)| {
                let (mark, mut tests) = (self.scopes.mark(), Vec::<Prefix>::new());
                self.data(data, target, self.node(Kind::Next, data.span), &mut tests);
                let body = self.expression(body);
                self.scopes.leave(mark);
                self.wrap(tests, body)
            };
            let cases = clause.cases.iter().map(case).collect();
            self.scopes.leave(outer);
            let none = self.fail("no data pattern of this clause fits", Some(target), clause.shape.span);
            codes.push((self.slice(&params), self.first_of(cases, none)));
        }
        let (nodes, operands, slots) = Default::default();
        self.node(
            Kind::Table(self.tables.alloc(Table {
                role: Role::Matcher(compiled),
                nodes,
                operands,
                slots,
                codes,
            })),
            span,
        )
    }

    pub(super) fn algebraic_matcher(
        &mut self,
        lines: &'a [(Name<'a>, &'a [Expr<'a>])],
        span: Span,
    ) -> Term<'a> {
        let line = |(name, fields): &'a (Name<'a>, &'a [Expr<'a>])| {
            let names = [name.text, &constructor_of(name.text)].map(|text| self.string(text, span));
            let fields = self.expressions(fields);
            self.operation(Operation::Tuple, &[&names[..], &fields].concat(), span)
        };
        let lines: Vec<_> = lines.iter().map(line).collect();
        let (lines, compares) = (self.list(&lines, span), self.constant(Constant::Bool(true), span));
        self.native("algebraicMatcher", &[lines, compares], span)
    }
}

/// A shape in prefix order, and the names of its `#$v`s.
fn flatten<'a>(shape: &'a ast::Shape<'a>) -> (Vec<Shape>, Vec<Name<'a>>) {
    let (mut pending, mut nodes, mut values) = (vec![shape], Vec::new(), Vec::new());
    while let Some(shape) = pending.pop() {
        let (node, parts) = match shape.kind {
            ShapeKind::Hole => (Shape::Hole, &[][..]),
            ShapeKind::Wildcard => (Shape::Wildcard, &[][..]),
            ShapeKind::Value(name) => {
                values.push(name);
                (Shape::Value, &[][..])
            }
            ShapeKind::Tuple(parts) => (Shape::Tuple(parts.len() as u32), parts),
            ShapeKind::Constructor(name, parts) => {
                (Shape::Constructor(name.text.into(), parts.len() as u32), parts)
            }
        };
        nodes.push(node);
        pending.extend(parts.iter().rev());
    }
    (nodes, values)
}
