//! What is open at a point of the text: brackets, blocks, and keywords that await their partner.

use super::{Layout, Mode, Place, State};
use crate::token::{Bracket, Token};
use crate::{Diagnostic, Fallible, MAX_DEPTH, Span, errors};

/// The kinds of block, by their items.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Block {
    Bindings,
    Statements,
    /// Items that start with `|`.
    Clauses(Clause),
}

/// What follows a clause's `|`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Clause {
    Pattern,
    Shape,
    Data,
    Constructor,
}

/// What stands between a pair of brackets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Contents {
    /// Phrases separated by commas.
    List(Mode),
    /// The items of a block, separated by semicolons.
    Block(Block),
    /// The indices of a bound name.
    Indices,
    /// A loop's range, and whether its first comma has been passed.
    LoopRange(bool),
}

/// The keyword that must come next in its form.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Partner {
    Then,
    Else,
    In,
    As(Clause),
    With(Clause),
}

impl Partner {
    /// Its text, and that of the keyword that makes it necessary.
    fn words(token: Token) -> (&'static str, &'static str) {
        match token {
            Token::Then => ("then", "if"),
            Token::Else => ("else", "if"),
            Token::In => ("in", "let"),
            Token::As => ("as", "match"),
            _ => ("with", "as"),
        }
    }

    fn token(self) -> Token {
        match self {
            Partner::Then => Token::Then,
            Partner::Else => Token::Else,
            Partner::In => Token::In,
            Partner::As(_) => Token::As,
            Partner::With(_) => Token::With,
        }
    }
}

/// The indices that an expression inside a pattern takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Indices {
    None,
    /// Those with no space before them, so that in `(f 1) ~p` the `~p` is an argument.
    Adjacent,
    All,
}

/// The kinds of frame.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Opened {
    Bracket(Bracket, Contents),
    /// A block with the column of its items.
    Block(Block, u32),
    Keyword(Partner),
    /// An expression's atom inside a pattern.
    Embedded(Indices),
}

/// Something that is open.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub opened: Opened,
    /// The token that opened it.
    pub span: Span,
    /// The state to return to.
    pub outer: State,
}

impl Layout<'_> {
    /// Opens a frame at the next token.
    pub(super) fn push(&mut self, opened: Opened) -> Fallible<()> {
        self.brackets += usize::from(matches!(opened, Opened::Bracket(..)));
        // A level of the tree opens at most a keyword, a block and an embedded expression.
        if self.brackets > MAX_DEPTH || self.frames.len() > 4 * MAX_DEPTH {
            return Err(errors::too_deep(self.span()));
        }
        self.frames.push(Frame { opened, span: self.span(), outer: self.state });
        Ok(())
    }

    /// Consumes an opening bracket.
    pub(super) fn open(&mut self, bracket: Bracket, contents: Contents) -> Fallible<()> {
        self.push(Opened::Bracket(bracket, contents))?;
        match contents {
            Contents::List(mode) => self.pass_into(mode),
            Contents::LoopRange(_) => self.pass_into(Mode::Expression),
            Contents::Indices => self.emit(Token::Group(bracket), 1),
            Contents::Block(block) => {
                self.pass();
                return self.start_item(block);
            }
        }
        Ok(())
    }

    /// Consumes a closing bracket.
    pub(super) fn close(&mut self, bracket: Bracket) -> Fallible<()> {
        self.close_blocks(0);
        match self.frames.pop() {
            Some(Frame { opened: Opened::Bracket(open, contents), outer, .. }) if open == bracket => {
                self.brackets -= 1;
                self.state = outer;
                if contents == Contents::Indices {
                    self.emit(Token::GroupEnd, 1);
                } else {
                    self.pass();
                }
                Ok(())
            }
            Some(frame) => Err(self.unfinished(frame)),
            None => {
                let message = format!("unmatched `{}`", bracket.closer());
                Err(Diagnostic::error(message).at(self.span(), "no bracket is open here").into())
            }
        }
    }

    /// Consumes a comma.
    pub(super) fn comma(&mut self) -> Fallible<()> {
        self.close_blocks(0);
        match self.frames.last_mut() {
            Some(Frame { opened: Opened::Bracket(_, Contents::LoopRange(passed)), .. }) => {
                if std::mem::replace(passed, true) || self.is_end_pattern(self.second()) {
                    self.emit(Token::PatternComma, 1);
                    self.enter(Mode::Pattern);
                } else {
                    self.pass_into(Mode::Expression);
                }
            }
            Some(&mut Frame { opened: Opened::Bracket(_, Contents::List(mode)), .. }) => self.pass_into(mode),
            Some(&mut frame @ Frame { opened: Opened::Keyword(_), .. }) => return Err(self.unfinished(frame)),
            _ => self.pass_into(Mode::Expression),
        }
        Ok(())
    }

    /// Consumes a semicolon.
    pub(super) fn semicolon(&mut self) -> Fallible<()> {
        self.close_blocks(0);
        if let Some(Opened::Bracket(_, Contents::Block(block))) = self.frames.last().map(|frame| frame.opened)
        {
            self.emit(Token::Separator, 1);
            return self.start_item(block);
        }
        Err(Diagnostic::error("unexpected `;`")
            .at(self.span(), "")
            .note("a semicolon separates items only in `let { a := 1; b := 2 }` and `do { a; b }`")
            .into())
    }

    /// Consumes `then`, `else`, `in`, `as` or `with`.
    pub(super) fn partner(&mut self) -> Fallible<()> {
        let token = self.next.token;
        let awaits = |frame: &Frame| matches!(frame.opened, Opened::Keyword(p) if p.token() == token);
        let in_statement = matches!(self.innermost_block(), Some((Block::Statements, ..)));
        self.close_blocks(0);
        let (partner, frame) = match self.frames.pop() {
            Some(frame @ Frame { opened: Opened::Keyword(partner), .. }) if awaits(&frame) => {
                (partner, frame)
            }
            Some(frame @ Frame { opened: Opened::Keyword(_), .. }) => return Err(self.unfinished(frame)),
            Some(frame) if self.frames.iter().any(awaits) => return Err(self.unfinished(frame)),
            _ => {
                let (word, opener) = Partner::words(token);
                let mut error = Diagnostic::error(format!("`{word}` has no `{opener}` before it"));
                error = if token == Token::In && in_statement {
                    error.hint("a `let` statement has no `in`; put a `let ... in` expression in parentheses")
                } else {
                    error.note(format!("`{word}` is a reserved word, and cannot be a name"))
                };
                return Err(error.at(self.span(), "").into());
            }
        };
        self.pass_into(if partner == Partner::In { frame.outer.mode } else { Mode::Expression });
        let mut await_next = |partner| self.frames.push(Frame { opened: Opened::Keyword(partner), ..frame });
        match partner {
            Partner::Then => await_next(Partner::Else),
            Partner::As(clause) => await_next(Partner::With(clause)),
            Partner::With(Clause::Pattern) if self.next.token != Token::Symbol('|') => {
                self.enter(Mode::Pattern)
            }
            Partner::With(clause) => self.open_block(Block::Clauses(clause))?,
            Partner::Else | Partner::In => {}
        }
        Ok(())
    }

    /// Consumes `let` and opens its bindings.
    pub(super) fn let_block(&mut self) -> Fallible<()> {
        self.push(Opened::Keyword(Partner::In))?;
        self.pass();
        self.open_block(Block::Bindings)
    }

    /// Consumes `where` and opens its bindings.
    pub(super) fn where_block(&mut self) -> Fallible<()> {
        // The one kind of clause that does not end in an expression, which would take the `where`.
        if let Some((Block::Clauses(Clause::Constructor), ..)) = self.innermost_block() {
            self.close_blocks(self.frames.len() - 1);
        }
        self.pass();
        self.open_block(Block::Bindings)
    }

    /// Opens a block whose first item, or whose `{`, is next.
    pub(super) fn open_block(&mut self, block: Block) -> Fallible<()> {
        if self.next.token == Token::Open(Bracket::Curly) && !matches!(block, Block::Clauses(_)) {
            self.state.place = Place::After;
            return self.open(Bracket::Curly, Contents::Block(block));
        }
        self.push(Opened::Block(block, self.next.column))?;
        self.start_item(block)
    }

    fn start_item(&mut self, block: Block) -> Fallible<()> {
        let mode = match block {
            Block::Bindings => Mode::Binder,
            Block::Statements if self.next.token == Token::Let => {
                self.emit(Token::Bind, "let".len());
                Mode::Binder
            }
            Block::Clauses(clause) if self.next.token == Token::Symbol('|') => {
                if clause == Clause::Shape {
                    self.push(Opened::Keyword(Partner::As(Clause::Data)))?;
                }
                self.emit(Token::Clause, 1);
                match clause {
                    Clause::Pattern => Mode::Pattern,
                    Clause::Shape => Mode::Shape,
                    Clause::Data => Mode::Binder,
                    Clause::Constructor => Mode::Expression,
                }
            }
            Block::Statements | Block::Clauses(_) => Mode::Expression,
        };
        self.enter(mode);
        Ok(())
    }

    /// The blocks that are open inside the innermost bracket or keyword, from the innermost, each
    /// with its column and its position in the stack.
    fn open_blocks(&self) -> impl Iterator<Item = (Block, u32, usize)> {
        self.frames.iter().enumerate().rev().map_while(|(position, frame)| match frame.opened {
            Opened::Block(block, column) => Some((block, column, position)),
            _ => None,
        })
    }

    /// The block that is open inside the innermost bracket or keyword.
    pub(super) fn innermost_block(&self) -> Option<(Block, u32, usize)> {
        self.open_blocks().next()
    }

    /// Ends the blocks on top of the stack, but leaves `keep` frames.
    pub(super) fn close_blocks(&mut self, keep: usize) {
        while self.frames.len() > keep
            && let Some(Opened::Block(..) | Opened::Embedded(_)) = self.frames.last().map(|f| f.opened)
        {
            self.frames.pop();
            self.insert(Token::BlockEnd);
        }
    }

    /// Ends all frames but the first `keep`; only blocks can end without a token of their own.
    fn unwind(&mut self, keep: usize) -> Fallible<()> {
        self.close_blocks(keep);
        self.frames[keep..].last().map_or(Ok(()), |frame| Err(self.unfinished(*frame)))
    }

    /// Ends the top-level item.
    pub(super) fn finish(&mut self) -> Fallible<()> {
        self.finished = true;
        self.unwind(0)
    }

    /// The innermost block that the next token continues with an item, and its position.
    pub(super) fn aligned_block(&self) -> Option<(Block, usize)> {
        let token = self.next.token;
        let can_start = |block| match block {
            Block::Clauses(_) => token == Token::Symbol('|'),
            Block::Statements => token != Token::Symbol('|'),
            Block::Bindings => matches!(
                token,
                Token::Name | Token::Underscore | Token::Literal(_) | Token::Open(_) | Token::Symbol('$')
            ),
        };
        self.frames.iter().enumerate().rev().find_map(|(position, frame)| match frame.opened {
            Opened::Block(block, column) if column == self.next.column && can_start(block) => {
                Some((block, position))
            }
            _ => None,
        })
    }

    /// Where the next token cannot continue the present phrase: starts the item, of a block or of
    /// the program, that it is aligned as. Gives `false` if there is none.
    pub(super) fn start_aligned_item(&mut self) -> Fallible<bool> {
        match self.aligned_block() {
            Some((block, position)) => self.continue_block(block, position)?,
            None if self.next.column == 1 => self.finish()?,
            None => return Ok(false),
        }
        Ok(true)
    }

    fn continue_block(&mut self, block: Block, position: usize) -> Fallible<()> {
        self.unwind(position + 1)?;
        if !matches!(block, Block::Clauses(_)) {
            self.insert(Token::Separator);
        }
        self.start_item(block)
    }

    /// Starts a clause. One that is not aligned is accepted where its owner is beyond doubt.
    pub(super) fn clause(&mut self) -> Fallible<()> {
        if let Some((block, position)) = self.aligned_block() {
            return self.continue_block(block, position);
        }
        let owners: Vec<_> =
            self.open_blocks().filter(|(block, ..)| matches!(block, Block::Clauses(_))).take(2).collect();
        match *owners {
            [(block, _, position)] => self.continue_block(block, position),
            [(block @ Block::Clauses(Clause::Pattern), _, position), _] if !self.next.starts_line() => {
                self.continue_block(block, position)
            }
            [(.., inner), (.., outer)] => Err(Diagnostic::error("this clause is aligned with no other")
                .at(self.span(), "")
                .at(self.frames[inner].span, "it could belong with this one")
                .at(self.frames[outer].span, "or with this one")
                .hint("start it in the column of the clauses that it belongs with")
                .into()),
            _ => Err(Diagnostic::error("`|` starts a clause, but no list of clauses is open")
                .at(self.span(), "")
                .hint("the first of several clauses needs a `|` too; the boolean operator is `||`")
                .into()),
        }
    }

    /// The error for a frame that is still open at the next token.
    fn unfinished(&self, frame: Frame) -> Box<Diagnostic> {
        let opener = &self.text[frame.span.range()];
        let (message, expected) = match frame.opened {
            Opened::Bracket(bracket, _) => (format!("this `{opener}` is never closed"), bracket.closer()),
            Opened::Keyword(partner) => {
                let (word, _) = Partner::words(partner.token());
                let owner = if opener == "|" { "clause".into() } else { format!("`{opener}`") };
                (format!("this {owner} has no `{word}`"), word)
            }
            Opened::Block(..) | Opened::Embedded(_) => unreachable!("these end without a token"),
        };
        let error = Diagnostic::error(message).at(frame.span, format!("needs a matching `{expected}`"));
        Box::new(match self.next.token {
            Token::End => error.at(self.previous.1, "the input ends after this"),
            Token::Close(_) => error.at(self.span(), format!("expected `{expected}` here")),
            _ if self.next.column == 1 => error.at(self.span(), "a new item starts here, in column 1"),
            _ => error.at(self.span(), format!("expected `{expected}` before this")),
        })
    }
}
