//! A program's text without what cannot change its meaning.

use std::fmt::Write;

use crate::lexer::Lexeme;
use crate::token::Token;

/// A text that is the same for programs that differ only in comments and blank lines.
///
/// Batch folders hold a hash of it, so it must never change.
pub fn without_comments(text: &str) -> String {
    let lexemes = std::iter::successors(Some(Lexeme::first(text)), |lexeme| Some(lexeme.next(text)));
    let lexemes: Vec<Lexeme> = lexemes.take_while(|lexeme| lexeme.token != Token::End).collect();
    let mut result = String::new();
    for item in lexemes.chunk_by(|_, next| next.column > 1) {
        // Layout asks only how a token's column compares with those at which the lines of its item start.
        let mut indents: Vec<u32> = item.iter().map(|lexeme| lexeme.indent).collect();
        indents.sort_unstable();
        indents.dedup();
        for lexeme in item {
            if lexeme.spaced || lexeme.starts_line() {
                let rank =
                    indents.binary_search(&lexeme.column).map_or_else(|above| 2 * above, |at| 2 * at + 1);
                // Writing to a string cannot fail.
                let _ = write!(result, "{}{rank} ", if lexeme.starts_line() { '\n' } else { ' ' });
            }
            result += lexeme.text(text);
            // Directly after an operator's character, `--` may be more of the operator.
            let rest = &text[lexeme.end..];
            if matches!(lexeme.token, Token::Symbol(_)) && rest.starts_with("--") {
                result += rest.lines().next().unwrap_or_default();
            }
        }
    }
    result
}
