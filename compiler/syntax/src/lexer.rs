//! Reads tokens on demand, each with its column and the space before it.
//!
//! A lexeme is all the state that the lexer has, so the layout pass can look ahead from any of
//! them, and can consume more or less text than the token covers.

use logos::Logos;

use crate::token::Token;

/// A token in its place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lexeme {
    pub token: Token,
    pub start: usize,
    pub end: usize,
    /// In code points from 1, with a tab stop every 8.
    pub column: u32,
    /// The column of the first token on the same line.
    pub indent: u32,
    /// Whether white space or a comment comes directly before.
    pub spaced: bool,
}

impl Lexeme {
    /// The first token of a file.
    pub fn first(text: &str) -> Lexeme {
        let mut rest = text.strip_prefix('\u{feff}').unwrap_or(text);
        if rest.starts_with("#!") {
            rest = rest.trim_start_matches(|c| c != '\n');
        }
        let start = text.len() - rest.len();
        Lexeme { token: Token::Space, start, end: start, column: 1, indent: 0, spaced: true }.next(text)
    }

    /// The token after this one.
    pub fn next(self, text: &str) -> Lexeme {
        self.resume(text, self.end)
    }

    /// The first token at or after `offset`, which is not before this one.
    pub fn resume(self, text: &str, offset: usize) -> Lexeme {
        let mut lexer = Token::lexer(&text[offset..]);
        let token = loop {
            match lexer.next() {
                Some(Ok(Token::Space)) => {}
                Some(Ok(Token::Name)) => break Token::word(lexer.slice()),
                Some(Ok(token)) => break token,
                Some(Err(())) if lexer.slice().trim().is_empty() => {}
                Some(Err(())) => break Token::Invalid,
                None => break Token::End,
            }
        };
        let (start, end) = match token {
            Token::End => (text.len(), text.len()),
            _ => (offset + lexer.span().start, offset + lexer.span().end),
        };
        let (mut column, mut indent) = (self.column, self.indent);
        for c in text[self.start..start].chars() {
            match c {
                '\n' => (column, indent) = (1, 0),
                '\t' => column = ((column - 1) | 7).saturating_add(2),
                _ => column = column.saturating_add(1),
            }
        }
        let indent = if indent == 0 { column } else { indent };
        Lexeme { token, start, end, column, indent, spaced: start > offset }
    }

    /// Whether no token comes before it on its line.
    pub fn starts_line(self) -> bool {
        self.column == self.indent
    }

    /// Its characters.
    pub fn text(self, text: &str) -> &str {
        &text[self.start..self.end]
    }
}
