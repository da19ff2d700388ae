//! Hints for the syntax errors that the habits of other languages cause.
//!
//! The parser often fails well after the habit, and for a reason that says nothing about it. So these rules read the
//! whole line of the error.

use super::{COMMENT, ELSE_IF, IMPORT, LAMBDA, LOOP, bare_point, single_quoted, underscore_hint};
use crate::Diagnostic;
use crate::lexer::Lexeme;
use crate::token::{Token, operator_run};

const DEFINITION: &str = "a function is defined as in `def f x y := x + y`, and its value is its body";
const CONDITIONAL: &str = "a conditional is written `if a then x else y`";

/// A line with more tokens is generated, and the rules would take long.
const LONGEST_LINE: usize = 500;

/// The tokens on the line of an error.
struct Line<'a> {
    text: &'a str,
    tokens: Vec<Lexeme>,
    words: Vec<&'a str>,
    /// The place of the token that the error points at.
    here: usize,
}

/// Gives the error of the item that starts at `first` a better hint, if a habit explains it.
pub(crate) fn advise(error: &mut Diagnostic, text: &str, first: Lexeme) {
    let Some(&(place, _)) = error.labels.first() else { return };
    let places = || error.labels.iter().map(|label| label.0.start as usize);
    let reach = line_end(text, places().max().unwrap_or_default());
    let item = std::iter::successors(Some(first), |token| Some(token.next(text)))
        .take_while(|token| token.token != Token::End && token.start < reach);
    let Some(line) = Line::at(place.start as usize, text, item.clone()) else { return };

    // A comment on a line of its own is often blamed on the line after it.
    let comment = places().find_map(|at| Line::at(at, text, item.clone())?.comment());
    let has_elif = item.clone().any(|token| matches!(token.text(text), "elif" | "elseif" | "elsif"));
    let hint = (comment.or(has_elif.then_some(ELSE_IF)).or_else(|| line.statement()).map(String::from))
        .or_else(|| line.literal())
        .or_else(|| line.operator().map(String::from))
        .or_else(|| line.name());
    // Python's colon is not the type annotation that the parser takes it for.
    if line.is_python_definition() {
        *error = Diagnostic::error("expected `:=`, found `:`").at(place, "");
    }
    if hint.is_some() {
        error.hint = hint;
    }
}

fn line_end(text: &str, at: usize) -> usize {
    text[at..].find('\n').map_or(text.len(), |length| at + length)
}

impl<'a> Line<'a> {
    /// Those of an item's tokens that are on the line of the offset `at`.
    fn at(at: usize, text: &'a str, item: impl Iterator<Item = Lexeme>) -> Option<Self> {
        let line = text[..at].rfind('\n').map_or(0, |newline| newline + 1)..line_end(text, at);
        let tokens: Vec<Lexeme> =
            item.filter(|token| line.contains(&token.start)).take(LONGEST_LINE).collect();
        let here =
            tokens.iter().rposition(|token| token.start <= at).filter(|_| tokens.len() < LONGEST_LINE)?;
        Some(Line { text, words: tokens.iter().map(|token| token.text(text)).collect(), tokens, here })
    }

    fn word(&self, place: usize) -> &str {
        self.words.get(place).copied().unwrap_or_default()
    }

    /// The text from a token to the end of the file.
    fn onward(&self, place: usize) -> &str {
        &self.text[self.tokens[place].start..]
    }

    fn is_word(&self, place: usize) -> bool {
        self.word(place).starts_with(char::is_alphabetic)
    }

    fn has(&self, word: &str) -> bool {
        self.words.contains(&word)
    }

    /// Whether a `:=` stands on the line.
    fn binds(&self) -> bool {
        (0..self.tokens.len()).any(|k| self.onward(k).starts_with(":="))
    }

    /// The run of operator characters that the error points at.
    fn run(&self) -> &str {
        operator_run(self.onward(self.here))
    }

    /// Whether more of a bracket are opened before the error than closed.
    fn is_within(&self, opener: &str, closer: &str) -> bool {
        let count = |word| self.words[..self.here].iter().filter(|own| **own == word).count();
        count(opener) > count(closer)
    }

    fn comment(&self) -> Option<&'static str> {
        (0..=self.here).filter(|&k| k == 0 || self.tokens[k].spaced).find_map(|k| {
            let (rest, is_first) = (self.onward(k), self.tokens[k].column == 1);
            let run = operator_run(rest);
            let stands_apart = rest[run.len()..].starts_with(char::is_whitespace);
            let is_prose = self.is_word(k + 1) && (self.is_word(k + 2) || k + 1 == self.here);
            match run.chars().next()? {
                '#' if is_first || stands_apart => Some(COMMENT),
                '!' if run == "!" && stands_apart => {
                    Some("a comment starts with `--`, and negation is `not`")
                }
                '!' if is_first && run != "!" => Some(COMMENT),
                '%' if k == 0 && (is_first || stands_apart) || run == "%" && stands_apart && is_prose => {
                    Some(COMMENT)
                }
                '/' if run.starts_with("/*") || (k == 0 && run.starts_with("//")) => Some(COMMENT),
                _ => None,
            }
        })
    }

    fn is_python_definition(&self) -> bool {
        self.word(0) == "def"
            && self.word(2) == "("
            && self.run() == ":"
            && !self.binds()
            && !self.is_within("(", ")")
            && !self.onward(self.here).lines().nth(1).is_some_and(|next| next.trim_start().starts_with(":="))
    }

    fn statement(&self) -> Option<&'static str> {
        let (found, run) = (self.word(self.here), self.run());
        let (before, after) = self.words.split_at(self.here);
        let starts_item = self.tokens[0].column == 1;
        let lacks_then = !self.has("then");
        let has_binder = before.iter().any(|word| matches!(*word, "\\" | "|" | "with" | "$"));
        Some(match self.words[..] {
            _ if self.is_python_definition() => DEFINITION,
            ["import" | "use" | "using", ..] | ["from", _, "import", ..] if starts_item => IMPORT,
            ["for" | "while", ..] | ["do", _, "=", ..] => LOOP,
            ["function" | "subroutine", next, ..] if starts_item && next != "(" => DEFINITION,
            [_, "<", "-", "function", ..] | [_, "=", "function", ..] => DEFINITION,
            _ if starts_item && run == "<-" && !self.has("do") && !self.binds() => {
                "a name is defined as in `def x := 1`"
            }
            ["real" | "integer" | "double" | "int" | "float", ..] if starts_item => {
                "names need no declaration; one is defined as in `def x := 1`"
            }
            _ if found == "in" && before.contains(&"for") => {
                "a list is built as in `map (\\x -> x^2) (filter isEven xs)`"
            }
            _ if run.starts_with(':') && run != ":=" && before.contains(&"lambda") => LAMBDA,
            _ if self.onward(self.here).starts_with("@(") => LAMBDA,
            _ if matches!(run, "->" | "=>") && self.is_within("(", ")") && !has_binder => LAMBDA,
            _ if found == "if" && lacks_then && after.contains(&"else") => CONDITIONAL,
            _ if (run == ":" || found == "{") && lacks_then && (self.has("if") || self.has("else")) => {
                CONDITIONAL
            }
            _ => return None,
        })
    }

    fn literal(&self) -> Option<String> {
        // The error may be at the point, just after it, or at the operator that has swallowed it.
        let mut near =
            self.here.saturating_sub(1)..self.tokens.len().min(self.here + self.run().len().max(1));
        if let Some(point) = near.find_map(|k| bare_point(self.text, self.tokens[k].start)) {
            return Some(format!("a float has digits on both sides of its point: `{}`", point.text));
        }
        let quote = (0..=self.here).find(|&k| self.tokens[k].token == Token::Symbol('\''))?;
        let string = single_quoted(self.text, self.tokens[quote].start)?;
        Some(format!("a string stands in double quotes: `{}`", string.text))
    }

    fn operator(&self) -> Option<&'static str> {
        let (found, rest) = (self.word(self.here), self.onward(self.here));
        let is_in_brackets = self.is_within("[", "]") || self.is_within("[|", "|]");
        let is_last = self.here + 1 == self.tokens.len();
        let lowered = rest.chars().take(".false.".len()).collect::<String>().to_lowercase();
        Some(match self.run() {
            "+=" | "-=" | "*=" => "a value never changes; give the new one a name of its own, or use `foldl`",
            "%%" => "the remainder is `a % b`",
            "%/%" => "integer division is `quotient a b`",
            "%*%" | "@" if self.here > 0 => "a product of matrices is `M.* a b`, or `a~i_j . b~j_k`",
            ".*" | "./" | ".^" => "`*`, `/` and `^` work on each component of a tensor, without a point",
            ":" if is_in_brackets => "a slice is written `v_(2, 5)`, and a whole axis `#`, as in `m_1_#`",
            ":" if self.here > 0 && self.word(self.here - 1).starts_with(|c: char| c.is_ascii_digit()) => {
                "a range is written `[1..10]`"
            }
            "&" | "\\" if is_last => "a line goes on in the next if that is indented further",
            _ if lowered.starts_with(".true.") || lowered == ".false." => {
                "the Booleans are `True` and `False`"
            }
            _ if lowered.starts_with(".not.") => "negation is `not`",
            _ if rest.starts_with("~=") => "write `not (a = b)`",
            _ if found == ";" && is_in_brackets => "a matrix is written `[| [| 1, 2 |], [| 3, 4 |] |]`",
            _ if found == ";" && is_last => "a line needs no `;` at its end",
            _ => return None,
        })
    }

    /// A bound name such as `x_0`.
    fn name(&self) -> Option<String> {
        let token = self.tokens[self.here];
        let is_index = self.here > 0 && self.word(self.here - 1) == "_" && !token.spaced;
        let hint = underscore_hint(self.text, token.start).filter(|_| is_index && self.binds())?;
        Some(format!("the index of a bound name must be a symbol; {hint}"))
    }
}
