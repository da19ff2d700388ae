//! The entry points: a text as a sequence of items, with recovery from errors between them.

use bumpalo::Bump;

use crate::ast::{Expr, Item, ItemKind, Name};
use crate::errors::{self, Failure};
use crate::fixity::{Associativity, Fixity};
use crate::grammar::ItemParser;
use crate::layout::Layout;
use crate::lexer::Lexeme;
use crate::token::Token;
use crate::tree::{Parsed, Tree};
use crate::{Diagnostic, Fixities, MAX_SOURCE, Span, habits};

/// Parsing stops after so many errors; a file with more is probably not a program.
const MAX_ERRORS: usize = 20;

/// Parses a file, whose spans get the number `file`, and adds its declarations to `fixities`.
///
/// After an error it goes on with the next item, so there may be several.
pub fn parse_program<'a>(
    arena: &'a Bump,
    text: &'a str,
    file: u32,
    fixities: &mut Fixities,
) -> Result<&'a [Item<'a>], Vec<Diagnostic>> {
    parse(arena, text, file, fixities)
        .map_err(|failures| failures.into_iter().map(|f| f.diagnostic).collect())
}

/// Parses a text that must be exactly one expression.
pub fn parse_expression<'a>(
    arena: &'a Bump,
    text: &'a str,
    file: u32,
    fixities: &Fixities,
) -> Result<&'a Expr<'a>, Vec<Diagnostic>> {
    let (span, label) = match parse_program(arena, text, file, &mut fixities.clone())? {
        [Item { kind: ItemKind::Expr(expr), .. }] => return Ok(expr),
        [] => (Span { file, start: 0, end: 0 }, "there is none"),
        [Item { kind: ItemKind::Expr(_), .. }, second, ..] => (second.span, "this is a second item"),
        [first, ..] => (first.span, "this can only stand in a program"),
    };
    Err(vec![Diagnostic::error("expected one expression").at(span, label)])
}

/// Whether all that is wrong with `text` is that it ends too soon, so that more lines could
/// complete it.
pub fn is_incomplete(text: &str, fixities: &Fixities) -> bool {
    parse(&Bump::new(), text, 0, &mut fixities.clone()).is_err_and(|failures| failures[0].incomplete)
}

fn parse<'a>(
    arena: &'a Bump,
    text: &'a str,
    file: u32,
    fixities: &mut Fixities,
) -> Result<&'a [Item<'a>], Vec<Failure>> {
    let complete = |diagnostic| Failure { diagnostic, incomplete: false };
    if text.len() > MAX_SOURCE {
        let error = Diagnostic::error(format!("this source is larger than {} MiB", MAX_SOURCE >> 20));
        return Err(vec![complete(error.at(Span { file, start: 0, end: 0 }, ""))]);
    }
    let (mut items, mut failures) = (Vec::new(), Vec::new());
    let mut next = Lexeme::first(text);
    while next.token != Token::End && failures.len() < MAX_ERRORS {
        let (first, tree) = (next, Tree::new(arena, text, file));
        let mut layout = Layout::new(text, file, fixities, first);
        let parsed = ItemParser::new().parse(&tree, &mut layout);
        next = layout.next;
        match parsed.map_err(|error| errors::explain(error, &layout, text)) {
            Ok(Parsed::Item(item)) => items.push(item),
            Ok(Parsed::Fixity { associativity, table, level, name }) => {
                failures.extend(declare(fixities, associativity, table, level, name).map(complete));
            }
            Err(mut failure) => {
                habits::advise(&mut failure.diagnostic, text, first);
                let word = tree.name(first.start, first.end);
                failures.push(errors::type_declaration(word.text, word.span).map_or(failure, complete));
                while next.token != Token::End && (next.start == first.start || !starts_item(next)) {
                    next = next.next(text);
                }
            }
        }
    }
    if failures.is_empty() { Ok(arena.alloc_slice_copy(&items)) } else { Err(failures) }
}

/// Whether to resume at `lexeme`: not at what may continue the item that failed.
fn starts_item(lexeme: Lexeme) -> bool {
    let continues =
        matches!(
            lexeme.token,
            Token::Symbol(_) | Token::Close(_) | Token::Comma | Token::Semicolon | Token::Where
        ) || matches!(lexeme.token, Token::Then | Token::Else | Token::In | Token::As | Token::With);
    lexeme.column == 1 && !continues
}

/// Carries out a fixity declaration, or says what is wrong with it.
fn declare(
    fixities: &mut Fixities,
    associativity: Associativity,
    table: Name,
    level: Name,
    name: Name,
) -> Option<Diagnostic> {
    let (operators, starters) = match table.text {
        "expression" => (&mut fixities.expression, r"%^&*-+\|:<>?./'#@$∧"),
        "pattern" => (&mut fixities.pattern, r"%^&*-+\|:<>./'∧"),
        other => {
            let message = format!("expected `expression` or `pattern`, found `{other}`");
            return Some(Diagnostic::error(message).at(table.span, ""));
        }
    };
    let Ok(level) = level.text.parse() else {
        let message = format!("the level of an operator is an integer from 0 to {}", u32::MAX);
        return Some(Diagnostic::error(message).at(level.span, ""));
    };
    let reason = match name.text {
        known if operators.contains_key(known) => None,
        ":" | "->" => Some("it is punctuation"),
        text if text.contains('=') => Some("it holds `=`"),
        text if !text.starts_with(|c| starters.contains(c)) => {
            Some("its first character has another meaning")
        }
        _ => None,
    };
    if reason.is_none() {
        operators.insert(name.text.to_owned(), Fixity { level, associativity });
    }
    reason.map(|reason| {
        Diagnostic::error(format!("`{}` cannot be an operator", name.text)).at(name.span, reason)
    })
}
