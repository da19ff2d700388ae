//! The layout of patterns, and of the shapes in a `matcher`.

use super::frames::{Contents, Indices};
use super::{Layout, Mode, Place};
use crate::fixity::{Infix, longest_operator};
use crate::lexer::Lexeme;
use crate::token::{Bracket, Token, is_upper};
use crate::{Diagnostic, Fallible};

impl Layout<'_> {
    /// One step in a pattern.
    pub(super) fn pattern(&mut self) -> Fallible<()> {
        let place = self.state.place;
        if place == Place::After {
            if self.next.token == Token::Underscore && self.index_mark(self.next).is_some() {
                self.emit(Token::PatternIndex, 1);
                return self.embed_expression(Indices::None);
            }
            if self.next.column > 1 && self.pattern_operator() {
                return Ok(());
            }
        }
        let token = self.next.token;
        match token {
            Token::Symbol('-') if self.rest().starts_with("->") => {
                self.emit(Token::Arrow, 2);
                self.enter(Mode::Expression);
            }
            Token::Symbol('.') if self.rest().starts_with("...") => self.pattern_atom()?,
            Token::Symbol('$' | '#' | '?' | '!' | '@') | Token::Open(_) | Token::Literal(_) => {
                self.pattern_atom()?
            }
            Token::Name | Token::Underscore | Token::Tilde => self.pattern_atom()?,
            _ if place == Place::After && self.start_aligned_item()? => {}
            Token::Let => self.let_block()?,
            Token::Forall => self.keyword_with_atoms(2),
            Token::Loop => {
                self.keyword_with_atoms(2);
                for expected in [Token::Symbol('$'), Token::Name] {
                    if self.next.token == expected {
                        self.pass();
                    }
                }
                if self.next.token == Token::Open(Bracket::Round) {
                    self.open(Bracket::Round, Contents::LoopRange(false))?;
                }
            }
            _ => self.reject(),
        }
        Ok(())
    }

    /// Consumes a pattern operator, if one comes next.
    fn pattern_operator(&mut self) -> bool {
        let rest = self.rest();
        let Some((name, fixity)) = longest_operator(&self.fixities.pattern, rest) else { return false };
        if !matches!(self.next.token, Token::Symbol(_)) || name == "-" && rest.starts_with("->") {
            return false;
        }
        let span = self.span_of(self.next.start, self.next.start + name.len());
        self.emit(Token::PatternOperator(Infix { name: span, bang: false, fixity }), name.len());
        self.enter(self.state.mode);
        true
    }

    fn pattern_atom(&mut self) -> Fallible<()> {
        let is_head = self.state.place == Place::Start;
        if !self.begin_atom()? {
            return Ok(());
        }
        let text = self.next.text(self.text);
        let is_call = is_head
            && match self.next.token {
                Token::Name => is_upper(text),
                token => token == Token::Open(Bracket::Round) && self.is_expression_head(),
            };
        match self.next.token {
            _ if is_call => {
                // The examination skipped this expression, and any patterns that it holds.
                self.examined = 0;
                self.output.push_back((self.next.start, Token::PatternCall, self.next.start));
                self.embed_expression(Indices::Adjacent)?;
            }
            Token::Literal(_) => {
                let example = if text.len() < 20 && !text.contains('\n') { text } else { "1" };
                return Err(Diagnostic::error("a literal is not a pattern")
                    .at(self.span(), "")
                    .hint(format!("to match an equal value, put `#` before it: `#{example}`"))
                    .into());
            }
            Token::Name if is_upper(text) => {
                return Err(Diagnostic::error(format!("`{text}` is not a pattern"))
                    .at(self.span(), "a pattern constructor starts in lower case")
                    .hint(format!("write `#{text}` to match an equal value, or `${text}` to bind a variable"))
                    .into());
            }
            Token::Open(bracket) => self.open(bracket, Contents::List(Mode::Pattern))?,
            Token::Symbol('.') => self.emit(Token::Continue, 3),
            Token::Symbol('#' | '?') => {
                self.pass();
                self.embed_expression(Indices::All)?;
            }
            Token::Symbol('!') => {
                self.pass();
                self.state.place = Place::Inside;
            }
            Token::Symbol('$') | Token::Tilde => {
                self.pass();
                if self.next.token == Token::Name && !self.next.spaced {
                    self.pass();
                } else {
                    return Err(Diagnostic::error(format!("expected a name directly after `{text}`"))
                        .at(self.previous.1, "")
                        .into());
                }
            }
            _ => self.pass(),
        }
        Ok(())
    }

    /// One step in the shape of a `matcher` clause.
    pub(super) fn shape(&mut self) -> Fallible<()> {
        if self.state.place == Place::After && self.pattern_operator() {
            return Ok(());
        }
        self.state.place = Place::After;
        match self.next.token {
            Token::Open(bracket) => self.open(bracket, Contents::List(Mode::Shape))?,
            Token::Name | Token::Underscore | Token::Symbol('$' | '#') => self.pass(),
            _ => self.reject(),
        }
        Ok(())
    }

    /// Whether the second item of a loop's range, which starts at `lexeme`, is a pattern.
    pub(super) fn is_end_pattern(&self, mut lexeme: Lexeme) -> bool {
        while matches!(lexeme.token, Token::Open(Bracket::Round) | Token::Symbol('!')) {
            lexeme = lexeme.next(self.text);
        }
        only_in_patterns(lexeme.token)
    }

    /// Whether the parentheses that come next, at the head of a pattern, hold an expression.
    fn is_expression_head(&mut self) -> bool {
        if self.next.start >= self.examined {
            self.examine_parentheses();
        }
        self.expression_heads.contains(&self.next.start)
    }

    /// Reads on from an opening parenthesis to its partner, or to the first token that only a
    /// pattern can hold. A token that no pattern can hold makes an expression of the innermost
    /// parentheses around it that stand at a head and start as an application or a keyword form.
    fn examine_parentheses(&mut self) {
        // For each open bracket, the depth and the offset of those parentheses.
        let mut open: Vec<Option<(usize, usize)>> = Vec::new();
        let mut expression_depth = None;
        let (mut lexeme, mut after_atom) = (self.next, false);
        loop {
            let mut next = lexeme.next(self.text);
            let head = open.last().copied().flatten();
            let operator = || longest_operator(&self.fixities.pattern, &self.text[lexeme.start..]);
            match lexeme.token {
                Token::End => break,
                Token::Open(bracket) if bracket != Bracket::Curly || expression_depth.is_some() => {
                    let can_call = !matches!(next.token, Token::Literal(_) | Token::Open(Bracket::Square));
                    let is_head = bracket == Bracket::Round && !after_atom && can_call;
                    open.push(if is_head { Some((open.len(), lexeme.start)) } else { head });
                }
                Token::Close(_) => {
                    open.pop();
                    expression_depth.take_if(|depth| *depth == open.len());
                }
                _ if expression_depth.is_some() => {}
                Token::Underscore if after_atom && self.index_mark(lexeme).is_some() => {
                    if !matches!(next.token, Token::Open(_)) {
                        next = next.next(self.text);
                    }
                }
                Token::Comma => {}
                Token::Name if !(after_atom && is_upper(lexeme.text(self.text))) => {}
                token if token == Token::Let || only_in_patterns(token) => break,
                _ if self.text[lexeme.start..].starts_with("...") => break,
                _ if let Some((name, _)) = operator() => {
                    next = lexeme.resume(self.text, lexeme.start + name.len())
                }
                _ => {
                    let Some((depth, start)) = head else { break };
                    expression_depth = Some(depth);
                    self.expression_heads.insert(start);
                }
            }
            if open.is_empty() {
                break;
            }
            after_atom = matches!(lexeme.token, Token::Name | Token::Close(_) | Token::Underscore);
            lexeme = next;
        }
        self.examined = lexeme.start;
    }
}

fn only_in_patterns(token: Token) -> bool {
    matches!(
        token,
        Token::Symbol('$' | '#' | '?' | '!' | '@')
            | Token::Underscore
            | Token::Tilde
            | Token::Open(Bracket::Curly)
            | Token::Loop
            | Token::Forall
    )
}
