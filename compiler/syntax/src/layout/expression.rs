//! The layout of expressions.

use super::frames::{Block, Clause, Contents, Opened, Partner};
use super::{Layout, Mode, Place, digits};
use crate::ast::AnonymousForm;
use crate::fixity::{Fixity, Infix};
use crate::token::{Bracket, Token, operand_counts, operator_run};
use crate::{Diagnostic, Fallible, errors};

impl Layout<'_> {
    /// One step in an expression.
    pub(super) fn expression(&mut self) -> Fallible<()> {
        let after = self.state.place == Place::After;
        let in_section = self.previous.0 == Token::Open(Bracket::Round);
        if (after || in_section)
            && let Some((infix, length)) = self.infix()
        {
            let is_negation = in_section
                && &self.rest()[..length] == "-"
                && self.second().token != Token::Close(Bracket::Round);
            if after && self.next.column == 1 {
                return self.start_aligned_item().map(drop);
            } else if !is_negation {
                self.emit(Token::Operator(infix), length);
                self.enter(Mode::Expression);
                return Ok(());
            }
        }
        if self.starts_atom(self.next) {
            if self.begin_atom()? { self.atom() } else { Ok(()) }
        } else if after {
            self.after_atom()
        } else {
            self.operand()
        }
    }

    /// The binary operator that comes next, and its length.
    fn infix(&self) -> Option<(Infix, usize)> {
        let bang = self.next.token == Token::Symbol('!');
        let first = if bang { self.second() } else { self.next };
        let (name, end, fixity) = match first.token {
            // `!=` would read as `=` with `!`, and so mean the opposite of what its writer thinks.
            _ if bang && (first.spaced || first.token == Token::Symbol('=')) => return None,
            Token::Symbol('`') => {
                let name = first.next(self.text);
                let last = name.next(self.text);
                if name.token != Token::Name || last.token != Token::Symbol('`') {
                    return None;
                }
                (self.span_of(name.start, name.end), last.end, Fixity::PRODUCT)
            }
            Token::Symbol('%') if self.starts_atom(first) => return None,
            Token::Symbol(_) => {
                let name = operator_run(&self.text[first.start..]);
                let end = first.start + name.len();
                (self.span_of(first.start, end), end, *self.fixities.expression.get(name)?)
            }
            _ => return None,
        };
        Some((Infix { name, bang, fixity }, end - self.next.start))
    }

    /// Consumes the first token of an atom, or of the part of one that follows a mark.
    fn atom(&mut self) -> Fallible<()> {
        if let Some((form, length)) = anonymous_head(self.rest()) {
            self.emit(Token::Anonymous(form), length);
            self.state.place = Place::Inside;
            return Ok(());
        }
        match self.next.token {
            Token::Open(bracket) => return self.open(bracket, Contents::List(Mode::Expression)),
            Token::Symbol('%') => self.emit(Token::Numbered, 1 + digits(&self.rest()[1..])),
            Token::Symbol('\'' | '`') => {
                self.pass();
                self.state.place = Place::Inside;
            }
            _ => self.pass(),
        }
        Ok(())
    }

    /// One step after an atom, at a token that is neither an operator nor an argument.
    fn after_atom(&mut self) -> Fallible<()> {
        let is_bar = self.next.token == Token::Symbol('|');
        if is_bar && self.next.starts_line() && self.aligned_block().is_some() {
            return self.clause();
        }
        if let Some((token, length)) = self.index() {
            self.emit(token, length);
            if token != Token::Append {
                self.state.place = Place::Inside;
            }
            return Ok(());
        }
        let run = operator_run(self.rest());
        if run.starts_with("..") {
            self.close_blocks(0);
            self.emit(Token::Range, 2);
            self.enter(Mode::Expression);
        } else if is_bar && !run[1..].starts_with(|c| !"$#?!'@.".contains(c)) {
            self.clause()?;
        } else if [":=", "->", "=>"].iter().any(|punctuation| run.starts_with(punctuation)) {
            self.emit(Token::Invalid, 2);
        } else if !self.start_aligned_item()? {
            self.misplaced(run)?;
        }
        Ok(())
    }

    /// Deals with a token that neither continues an expression nor starts an item.
    fn misplaced(&mut self, run: &str) -> Fallible<()> {
        let what = match self.next.token {
            Token::Symbol('\\') | Token::Cambda | Token::MemoizedLambda => "a lambda".to_owned(),
            Token::Symbol('!') if run == "!" => "an application with `!`".to_owned(),
            Token::Symbol(_) => {
                let span = self.span_of(self.next.start, self.next.start + run.len());
                return Err(errors::unknown_operator(run, span, self.fixities));
            }
            Token::If
            | Token::Let
            | Token::Do
            | Token::Match(_)
            | Token::Matcher
            | Token::AlgebraicDataMatcher
            | Token::WithSymbols
            | Token::Function
            | Token::Form(_) => format!("an expression that starts with `{}`", self.next.text(self.text)),
            _ => {
                self.reject();
                return Ok(());
            }
        };
        if self.next.starts_line() && self.next.column <= self.state.head.column {
            return Err(self.misaligned());
        }
        Err(Diagnostic::error(format!("{what} needs parentheses to be an argument"))
            .at(self.span(), "")
            .hint("put it in parentheses; if it is the last argument, a `$` before it also serves")
            .into())
    }

    /// One step at the start of an operand that is not an application.
    fn operand(&mut self) -> Fallible<()> {
        match self.next.token {
            Token::Symbol('-' | '!') => self.pass(),
            Token::Symbol('\\') if matches!(self.second().token, Token::Match(_)) => self.pass(),
            Token::Symbol('\\') | Token::Cambda | Token::MemoizedLambda => self.pass_into(Mode::Binder),
            Token::If => {
                self.push(Opened::Keyword(Partner::Then))?;
                self.pass();
            }
            Token::Match(_) => {
                self.push(Opened::Keyword(Partner::As(Clause::Pattern)))?;
                self.pass();
            }
            Token::Let => self.let_block()?,
            Token::Do => self.keyword_with_block(Block::Statements)?,
            Token::Matcher => self.keyword_with_block(Block::Clauses(Clause::Shape))?,
            Token::AlgebraicDataMatcher => self.keyword_with_block(Block::Clauses(Clause::Constructor))?,
            Token::WithSymbols => {
                self.pass();
                // The brackets are no atom: after them, the body is still to start.
                if self.next.token == Token::Open(Bracket::Square) {
                    self.open(Bracket::Square, Contents::List(Mode::Binder))?;
                }
            }
            Token::Function => self.keyword_with_atoms(1),
            Token::Form(form) => self.keyword_with_atoms(operand_counts(form).0),
            _ => self.reject(),
        }
        Ok(())
    }

    fn keyword_with_block(&mut self, block: Block) -> Fallible<()> {
        self.keyword_with_atoms(0);
        self.open_block(block)
    }
}

/// The form and length of the `2#`, `(2)#` or `[2]#` with which `text` starts.
fn anonymous_head(text: &str) -> Option<(AnonymousForm, usize)> {
    let (form, open, close) = match text.as_bytes().first()? {
        b'(' => (AnonymousForm::Tuple, 1, ")#"),
        b'[' => (AnonymousForm::List, 1, "]#"),
        _ => (AnonymousForm::Curried, 0, "#"),
    };
    let count = digits(&text[open..]);
    (count > 0 && text[open + count..].starts_with(close)).then_some((form, open + count + close.len()))
}
