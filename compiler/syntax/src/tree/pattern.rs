//! The nodes of patterns and shapes.

use super::Tree;
use crate::ast::{Expr, Name, Pattern, PatternKind, Shape, ShapeKind};
use crate::fixity::{Combination, Link, Operand};
use crate::{Diagnostic, Fallible, Span};

impl<'a> Tree<'a> {
    pub fn pattern(&self, kind: PatternKind<'a>, span: Span) -> Fallible<Pattern<'a>> {
        if let PatternKind::Tuple(&[only]) = kind {
            return Ok(only);
        }
        self.nest(span, 1)?;
        Ok(Pattern { kind, span })
    }

    pub fn pattern_chain(
        &self,
        links: Vec<Link<'a, Pattern<'a>>>,
        last: Operand<Pattern<'a>>,
    ) -> Fallible<Pattern<'a>> {
        self.chain(links, last, |combination, span| {
            let (name, pair) = self.unsigned(combination);
            let kind = match name.text {
                "&" => PatternKind::And(&pair[0], &pair[1]),
                "|" => PatternKind::Or(&pair[0], &pair[1]),
                _ => PatternKind::Constructor(name, pair),
            };
            Pattern { kind, span }
        })
    }

    fn unsigned<T>(&self, combination: Combination<'a, T>) -> (Name<'a>, &'a [T; 2]) {
        match combination {
            Combination::Binary(operator, left, right) => (operator.name, self.one([left, right])),
            Combination::Negate(_) => unreachable!("only an expression has a sign"),
        }
    }

    fn constructor(&self, text: &'a str, args: &'a [Pattern<'a>], span: Span) -> Pattern<'a> {
        Pattern { kind: PatternKind::Constructor(Name { text, span }, args), span }
    }

    /// `[p, q]`, which is `p :: q :: []`.
    pub fn list_pattern(&self, elements: &[Pattern<'a>], span: Span) -> Fallible<Pattern<'a>> {
        self.nest(span, elements.len() + 1)?;
        let cons = |tail, &head| self.constructor("::", self.one([head, tail]), span);
        Ok(elements.iter().rev().fold(self.constructor("nil", &[], span), cons))
    }

    pub fn pattern_application(
        &self,
        head: Pattern<'a>,
        args: Vec<Pattern<'a>>,
        span: Span,
    ) -> Fallible<Pattern<'a>> {
        let kind = match head.kind {
            // The span of `[]` is not that of a name.
            PatternKind::Constructor(name, []) if self.text[name.span.range()] == *name.text => {
                PatternKind::Named(name, self.many(args))
            }
            _ => {
                let operands = self.one([head, self.list_pattern(&args, span)?]);
                self.nest(span, 1)?;
                PatternKind::Apply(self.one(self.constructor("apply", operands, span)))
            }
        };
        self.pattern(kind, span)
    }

    pub fn indexed_pattern(
        &self,
        base: Pattern<'a>,
        more: Vec<Expr<'a>>,
        span: Span,
    ) -> Fallible<Pattern<'a>> {
        let extend = |indices: &[Expr<'a>]| self.many([indices, &more].concat());
        match base.kind {
            PatternKind::Variable(name, indices) => {
                self.pattern(PatternKind::Variable(name, extend(indices)), span)
            }
            PatternKind::Parameter(name, indices) => {
                self.pattern(PatternKind::Parameter(name, extend(indices)), span)
            }
            _ => Err(Diagnostic::error("this pattern cannot take an index")
                .at(span, "")
                .note("only `$x` and `~p` can")
                .hint("for a wildcard, put a space after the `_`")
                .into()),
        }
    }

    pub fn shape(&self, kind: ShapeKind<'a>, span: Span) -> Fallible<Shape<'a>> {
        match kind {
            ShapeKind::Tuple(&[only]) => Ok(only),
            _ => self.nest(span, 1).map(|()| Shape { kind, span }),
        }
    }

    pub fn shape_chain(
        &self,
        links: Vec<Link<'a, Shape<'a>>>,
        last: Operand<Shape<'a>>,
    ) -> Fallible<Shape<'a>> {
        self.chain(links, last, |combination, span| {
            let (name, pair) = self.unsigned(combination);
            Shape { kind: ShapeKind::Constructor(name, pair), span }
        })
    }
}
