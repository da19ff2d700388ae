//! The pass between the lexer and the grammar, which makes spacing, columns and context explicit.
//!
//! The same characters mean different things in an expression, a pattern and the left side of a
//! binding (`$x`, `|`, `_`), and where an application ends depends on the column of its function.
//! So this pass follows the outline of the text with a stack of *frames* (open brackets, blocks and
//! keywords that await their partner) and one small [`State`], and emits tokens that leave the
//! grammar no choice. It reports only what concerns that outline; any other misplaced token goes
//! through to the grammar. It yields one top-level item at a time.
//!
//! Two choices need to look ahead, both in `pattern.rs`: whether a loop's second item is a pattern,
//! and whether a parenthesised head is an expression. Each is made by the first token that tells.

mod binder;
mod expression;
mod frames;
mod pattern;

use std::collections::{BTreeSet, VecDeque};

use self::frames::{Block, Frame, Indices, Opened};
use crate::ast::Mark;
use crate::ast::SIGN_WORDS;
use crate::lexer::Lexeme;
use crate::token::{Bracket, Token, operator_run};
use crate::{Diagnostic, Fallible, Fixities, Span, errors};

/// What kind of phrase is being read.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Expression,
    Pattern,
    /// The pattern of patterns in a `matcher`.
    Shape,
    /// Names, parameters and data patterns, up to `:=`, `->` or `=>`.
    Binder,
    /// A fixity declaration.
    Declaration,
}

/// The position within an operand.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// Before it: the next atom is the function of an application.
    Start,
    /// Inside an atom, after a mark or a quote.
    Inside,
    /// After an atom, where the phrase may end.
    After,
}

#[derive(Clone, Copy)]
struct State {
    mode: Mode,
    place: Place,
    /// The first token of the present application.
    head: Lexeme,
    /// How many more atoms a keyword takes, in whatever column they stand.
    owed: u8,
}

/// The grammar's tokens for one top-level item.
pub(crate) struct Layout<'a> {
    text: &'a str,
    file: u32,
    fixities: &'a Fixities,
    /// The first token that has not been consumed.
    pub next: Lexeme,
    /// The last token emitted with text, and its span.
    previous: (Token, Span),
    state: State,
    frames: Vec<Frame>,
    brackets: usize,
    output: VecDeque<(usize, Token, usize)>,
    finished: bool,
    /// Whether the text ended inside a bracket, a keyword form, a string or a comment.
    pub ran_out: bool,
    /// The offset up to which parentheses in patterns have been examined.
    examined: usize,
    /// Where those start that hold an expression.
    expression_heads: BTreeSet<usize>,
}

impl Iterator for Layout<'_> {
    type Item = Fallible<(usize, Token, usize)>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.output.is_empty() && !self.finished {
            if let Err(error) = self.step() {
                self.ran_out = self.next.token == Token::End
                    || self.next.token == Token::Invalid && self.rest().starts_with(['"', '{']);
                return Some(Err(error));
            }
        }
        self.output.pop_front().map(Ok)
    }
}

impl<'a> Layout<'a> {
    /// Starts the item whose first token is `first`.
    pub fn new(text: &'a str, file: u32, fixities: &'a Fixities, first: Lexeme) -> Self {
        let mut layout = Layout {
            text,
            file,
            fixities,
            next: first,
            previous: (Token::Space, Span { file, start: first.start as u32, end: first.start as u32 }),
            state: State { mode: Mode::Expression, place: Place::Start, head: first, owed: 0 },
            frames: Vec::new(),
            brackets: 0,
            output: VecDeque::new(),
            finished: false,
            ran_out: false,
            examined: 0,
            expression_heads: BTreeSet::new(),
        };
        match (first.token, first.text(text)) {
            (Token::Def, _) => layout.pass_into(Mode::Binder),
            (Token::Fixity(_), _) => layout.pass_into(Mode::Declaration),
            (Token::Load | Token::LoadFile, _) => layout.pass(),
            (Token::Name, "execute") => layout.emit(Token::Execute, "execute".len()),
            (Token::Name, "declare") if layout.second().text(text) == "symbol" => {
                layout.emit(Token::DeclareSymbol, layout.second().end - first.start);
            }
            (Token::Name, "declare") if SIGN_WORDS.contains(&layout.second().text(text)) => {
                layout.emit(Token::DeclareSign, layout.second().end - first.start);
            }
            _ => {}
        }
        layout
    }

    /// The span of the last token that had text.
    pub fn previous_span(&self) -> Span {
        self.previous.1
    }

    /// Consumes a token, or changes the state so that the next step can.
    fn step(&mut self) -> Fallible<()> {
        self.leave_embedded_expression();
        match self.next.token {
            Token::Invalid => Err(errors::invalid_token(self.rest(), self.span())),
            Token::End => self.finish(),
            Token::Def | Token::Load | Token::LoadFile | Token::Fixity(_) if self.next.column == 1 => {
                self.finish()
            }
            Token::Close(bracket) => self.close(bracket),
            Token::Comma => self.comma(),
            Token::Semicolon => self.semicolon(),
            Token::Then | Token::Else | Token::In | Token::As | Token::With => self.partner(),
            Token::Where => self.where_block(),
            _ => match self.state.mode {
                Mode::Expression => self.expression(),
                Mode::Pattern => self.pattern(),
                Mode::Shape => self.shape(),
                Mode::Binder => self.binder(),
                Mode::Declaration => self.declaration(),
            },
        }
    }

    /// The text from the next token on.
    fn rest(&self) -> &'a str {
        &self.text[self.next.start..]
    }

    fn second(&self) -> Lexeme {
        self.next.next(self.text)
    }

    fn span_of(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    /// The span of the next token.
    pub fn span(&self) -> Span {
        self.span_of(self.next.start, self.next.end)
    }

    /// Consumes `length` bytes as `token`.
    fn emit(&mut self, token: Token, length: usize) {
        let (start, end) = (self.next.start, self.next.start + length);
        self.output.push_back((start, token, end));
        self.previous = (token, self.span_of(start, end));
        self.next = self.next.resume(self.text, end);
    }

    /// Emits a token that has no text.
    fn insert(&mut self, token: Token) {
        let at = self.previous.1.end as usize;
        self.output.push_back((at, token, at));
    }

    /// Consumes the next token as it is.
    fn pass(&mut self) {
        self.emit(self.next.token, self.next.end - self.next.start);
    }

    fn pass_into(&mut self, mode: Mode) {
        self.pass();
        self.enter(mode);
    }

    /// Consumes a token that has no meaning here, so that the grammar says what it expected.
    fn reject(&mut self) {
        let length = match self.next.token {
            Token::Symbol(c) => operator_run(self.rest()).len().max(c.len_utf8()),
            _ => self.next.end - self.next.start,
        };
        self.emit(Token::Invalid, length);
    }

    /// Goes to the start of an operand.
    fn enter(&mut self, mode: Mode) {
        self.state = State { mode, place: Place::Start, head: self.next, owed: 0 };
    }

    /// Consumes a keyword that takes `owed` atoms.
    fn keyword_with_atoms(&mut self, owed: u8) {
        self.state = State { place: Place::After, head: self.next, owed, ..self.state };
        self.pass();
    }

    /// Accounts for the atom that starts at the next token. Gives `false` if that token turns out
    /// to start a new item instead.
    fn begin_atom(&mut self) -> Fallible<bool> {
        let place = self.state.place;
        match place {
            Place::Start => self.state.head = self.next,
            Place::Inside => {}
            Place::After if self.state.owed > 0 => self.state.owed -= 1,
            Place::After if self.next.column > self.state.head.column => {}
            Place::After if self.start_aligned_item()? => return Ok(false),
            Place::After if self.is_hanging_argument() => {}
            Place::After => return Err(self.misaligned()),
        }
        self.state.place = Place::After;
        Ok(true)
    }

    /// Whether the next token, though not right of its function, can only be an argument: it is
    /// indented more than the function's line and than the block around it.
    fn is_hanging_argument(&self) -> bool {
        let block = self.innermost_block().map_or(0, |(_, column, _)| column);
        self.next.column > self.state.head.indent.max(block)
    }

    fn misaligned(&self) -> Box<Diagnostic> {
        let head = self.state.head;
        let error = Diagnostic::error("this line is neither an argument nor a new item")
            .at(self.span(), format!("starts in column {}", self.next.column))
            .at(self.span_of(head.start, head.end), "an argument must start to the right of this");
        let column = self.innermost_block().map_or(1, |(_, column, _)| column);
        error
            .hint(format!("indent it further for an argument, or start it in column {column} for an item"))
            .into()
    }

    /// The index mark at `lexeme` and its length, if an atom follows it directly.
    fn index_mark(&self, lexeme: Lexeme) -> Option<(Mark, usize)> {
        let (mark, length) = match lexeme.token {
            Token::Tilde if self.text[lexeme.end..].starts_with('_') => (Mark::SupSub, 2),
            Token::Tilde => (Mark::Sup, 1),
            Token::Underscore => (Mark::Sub, 1),
            Token::Symbol('|') => (Mark::User, 1),
            _ => return None,
        };
        let atom = lexeme.resume(self.text, lexeme.start + length);
        (!atom.spaced && self.starts_atom(atom)).then_some((mark, length))
    }

    /// Whether an atom of an expression can start with `lexeme`.
    fn starts_atom(&self, lexeme: Lexeme) -> bool {
        match lexeme.token {
            Token::Name | Token::Literal(_) | Token::Something | Token::Undefined => true,
            Token::Open(bracket) => bracket != Bracket::Curly,
            Token::Symbol('%') => digits(&self.text[lexeme.end..]) > 0,
            Token::Symbol(c) => "#'`".contains(c),
            _ => false,
        }
    }

    /// The token and length of the index mark, or of the `...` before one, that comes next.
    fn index(&self) -> Option<(Token, usize)> {
        if self.rest().starts_with("...") {
            let mark = self.next.resume(self.text, self.next.start + 3);
            return self.index_mark(mark).filter(|_| !mark.spaced).map(|_| (Token::Append, 3));
        }
        self.index_mark(self.next).map(|(mark, length)| (Token::Index(mark), length))
    }

    /// Goes into the one atom of an expression that a pattern holds here.
    fn embed_expression(&mut self, indices: Indices) -> Fallible<()> {
        self.push(Opened::Embedded(indices))?;
        self.enter(Mode::Expression);
        self.state.place = Place::Inside;
        Ok(())
    }

    fn leave_embedded_expression(&mut self) {
        if let Some(&Frame { opened: Opened::Embedded(indices), outer, .. }) = self.frames.last()
            && self.state.place == Place::After
            && (indices == Indices::None
                || indices == Indices::Adjacent && self.next.spaced
                || self.index().is_none())
        {
            self.frames.pop();
            self.state = outer;
        }
    }

    /// Advice for a `:=` where an expression should go on.
    pub fn assignment_hint(&self) -> &'static str {
        match self.innermost_block() {
            Some((Block::Statements, ..)) => "a statement that binds a name starts with `let`",
            Some((Block::Bindings, ..)) => "the bindings of one group must all start in the same column",
            _ => "a definition starts with `def`, in column 1",
        }
    }
}

/// The number of digits at the start of `text`.
fn digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}
