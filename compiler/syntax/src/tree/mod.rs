//! Builds the nodes that the grammar asks for, checks what a grammar cannot, and limits the depth.
//!
//! Nodes are made children first, so the finished subtrees inside a new node's span are its
//! children. That gives every node's depth from a stack, with no walk over the tree.

mod binder;
mod expression;
mod pattern;

use std::cell::RefCell;

use bumpalo::Bump;
use lalrpop_util::ParseError;

pub(crate) use self::expression::Suffix;
use crate::ast::{Item, Literal, Name, Operator};
use crate::fixity::{Associativity, Combination, Infix, Link, Operand, resolve};
use crate::token::{Constant, Token};
use crate::{Diagnostic, Fallible, MAX_DEPTH, Span, errors, escape};

/// What the grammar yields.
pub(crate) enum Parsed<'a> {
    Item(Item<'a>),
    Fixity { associativity: Associativity, table: Name<'a>, level: Name<'a>, name: Name<'a> },
}

/// Why the grammar stopped.
pub(crate) type GrammarError = ParseError<usize, Token, Box<Diagnostic>>;

/// Passes a builder's error to the grammar.
pub(crate) fn user<T>(result: Fallible<T>) -> Result<T, GrammarError> {
    result.map_err(|error| ParseError::User { error })
}

/// The builder of one item.
pub(crate) struct Tree<'a> {
    arena: &'a Bump,
    text: &'a str,
    file: u32,
    /// The start and the depth of each subtree that has no parent yet.
    subtrees: RefCell<Vec<(u32, usize)>>,
}

impl<'a> Tree<'a> {
    pub fn new(arena: &'a Bump, text: &'a str, file: u32) -> Self {
        Tree { arena, text, file, subtrees: RefCell::default() }
    }

    pub fn one<T>(&self, node: T) -> &'a T {
        self.arena.alloc(node)
    }

    pub fn many<T: Copy>(&self, nodes: Vec<T>) -> &'a [T] {
        self.arena.alloc_slice_copy(&nodes)
    }

    pub fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    pub fn name(&self, start: usize, end: usize) -> Name<'a> {
        Name { text: &self.text[start..end], span: self.span(start, end) }
    }

    pub fn operator(&self, infix: Infix) -> Operator<'a> {
        Operator { name: Name { text: &self.text[infix.name.range()], span: infix.name }, bang: infix.bang }
    }

    /// Records that `levels` nodes now stand above everything in `span`.
    fn nest(&self, span: Span, levels: usize) -> Fallible<()> {
        let mut subtrees = self.subtrees.borrow_mut();
        let mut depth = 0;
        while let Some((_, child)) = subtrees.pop_if(|(start, _)| *start >= span.start) {
            depth = depth.max(child);
        }
        if depth + levels > MAX_DEPTH {
            return Err(errors::too_deep(span));
        }
        subtrees.push((span.start, depth + levels));
        Ok(())
    }

    /// Groups a chain of operators.
    fn chain<T>(
        &self,
        links: Vec<Link<'a, T>>,
        last: Operand<T>,
        combine: impl Fn(Combination<'a, T>, Span) -> T,
    ) -> Fallible<T> {
        let grouped = resolve(links, last, combine)?;
        self.nest(grouped.span, grouped.height)?;
        Ok(grouped.node)
    }

    pub fn literal(&self, kind: Constant, token: Name<'a>) -> Fallible<Literal<'a>> {
        Ok(match kind {
            Constant::Integer => Literal::Integer(token.text),
            Constant::Float => Literal::Float(token.text.parse().expect("the lexer admits only floats")),
            Constant::Bool => Literal::Bool(token.text == "True"),
            Constant::String => Literal::String(self.unquote(token)?),
            Constant::Char => Literal::Char(self.unquote(token)?.parse().map_err(|_| {
                Diagnostic::error("a character literal holds exactly one character")
                    .at(token.span, "")
                    .hint("a string stands in double quotes")
            })?),
        })
    }

    /// The path after `load` or `loadFile`.
    pub fn path(&self, token: Name<'a>) -> Fallible<&'a str> {
        if !token.text.starts_with('"') {
            return Err(Diagnostic::error("expected a path in double quotes").at(token.span, "").into());
        }
        self.unquote(token)
    }

    fn unquote(&self, token: Name<'a>) -> Fallible<&'a str> {
        let inside = &token.text[1..token.text.len() - 1];
        match escape::decode(inside) {
            Ok(value) => Ok(self.arena.alloc_str(&value)),
            Err(bad) => {
                let start = token.span.start as usize + 1;
                Err(Diagnostic::error(format!("invalid escape `{}`", inside[bad.clone()].trim_end()))
                    .at(self.span(start + bad.start, start + bad.end), "stands for no character")
                    .hint(r"a backslash is written `\\`, and a code point as in `\955` or `\x3bb`")
                    .into())
            }
        }
    }
}
