//! The wording of the syntax errors that several stages share, and of those that the grammar finds.

use lalrpop_util::ParseError;

use crate::fixity::longest_operator;
use crate::layout::Layout;
use crate::token::{Token, operator_run};
use crate::tree::GrammarError;
use crate::{Diagnostic, Fixities, MAX_DEPTH, Span};

pub(crate) fn too_deep(span: Span) -> Box<Diagnostic> {
    Diagnostic::error(format!("this is nested more than {MAX_DEPTH} levels deep"))
        .at(Span { end: span.start, ..span }, "")
        .note("each operator of a chain such as `a + b + c` is a level; the elements of a list are not")
        .hint("split it into several definitions, or fold over a list")
        .into()
}

/// The error for the text at the start of `rest`, which is no token.
pub(crate) fn invalid_token(rest: &str, span: Span) -> Box<Diagnostic> {
    let unclosed = |what: &str, length, closer: &str| {
        Diagnostic::error(format!("this {what} is never closed"))
            .at(Span { end: span.start + length, ..span }, format!("needs a matching `{closer}`"))
    };
    Box::new(match rest.chars().next().unwrap_or_default() {
        '"' => unclosed("string", 1, "\""),
        '{' => unclosed("comment", 2, "-}"),
        c => {
            let code = u32::from(c);
            let error =
                Diagnostic::error(format!("unexpected character `{}` (U+{code:04X})", c.escape_debug()));
            let error = error.at(span, "");
            let meant = match c {
                '−' | '–' | '—' => "-",
                '×' | '·' | '⋅' => "*",
                '“' | '”' => "\"",
                '‘' | '’' => "'",
                '→' => "->",
                '≤' => "<=",
                '≥' => ">=",
                _ => return error.into(),
            };
            error.hint(format!("write `{meant}`"))
        }
    })
}

pub(crate) fn type_annotation(span: Span) -> Box<Diagnostic> {
    egison_5("type annotations", span).hint("remove the types, as in `def f x := x + 1`").into()
}

/// The error for an item that fails to parse and starts with `word`, if it is one of Egison 5's.
pub(crate) fn type_declaration(word: &str, span: Span) -> Option<Diagnostic> {
    let hint = match word {
        "inductive" => "remove it: constructors need no declaration",
        "class" | "instance" => "define ordinary functions instead",
        _ => return None,
    };
    Some(egison_5(&format!("`{word}` declarations"), span).hint(hint))
}

fn egison_5(what: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("{what} are not supported"))
        .at(span, "this is the syntax of Egison 5")
        .note("egic implements Egison 4.1, which is dynamically typed")
}

pub(crate) fn undeclared_operator(name: &str, span: Span) -> Box<Diagnostic> {
    let hint = if name.contains('=') {
        "the name of a new operator cannot hold `=`".to_owned()
    } else {
        format!("declare a new operator on an earlier line, as in `infixl expression 6 {name}`")
    };
    Diagnostic::error(format!("unknown operator `{name}`")).at(span, "").hint(hint).into()
}

pub(crate) fn unknown_operator(run: &str, span: Span, fixities: &Fixities) -> Box<Diagnostic> {
    let hint = match (run, longest_operator(&fixities.expression, run)) {
        ("==" | "===", _) => "equality is written `=`".to_owned(),
        ("!=" | "/=" | "<>", _) => "write `not (a = b)`".to_owned(),
        ("**", _) => "a power is written `^`".to_owned(),
        ("//", _) => "a comment starts with `--`, and integer division is `quotient a b`".to_owned(),
        ("&", _) => "the boolean operator is `&&`".to_owned(),
        ("!!", _) => "`nth n xs` is element `n` of a collection, from 1".to_owned(),
        ("<-", _) => "a statement binds a result with `let x := action`; a comparison is `a < -b`".to_owned(),
        (":", _) => "`::` puts an element before a collection; type annotations are not supported".to_owned(),
        ("^-", _) => "write `x ^ (-1)`".to_owned(),
        (_, Some((known, _))) if run[known.len()..].starts_with(['-', '\\', '#', '%', '\'', '!']) => {
            format!("put a space after `{known}`: `{known} {}`", &run[known.len()..])
        }
        _ => return undeclared_operator(run, span),
    };
    Diagnostic::error(format!("unknown operator `{run}`")).at(span, "").hint(hint).into()
}

/// A syntax error, and whether it only says that the text ended too soon.
pub(crate) struct Failure {
    pub diagnostic: Diagnostic,
    pub incomplete: bool,
}

/// Puts the grammar's error into words.
pub(crate) fn explain(error: GrammarError, layout: &Layout, text: &str) -> Failure {
    let at_end = layout.next.token == Token::End;
    let (found, expected) = match error {
        ParseError::User { error } => return Failure { diagnostic: *error, incomplete: layout.ran_out },
        ParseError::UnrecognizedToken { token: (start, _, end), expected } => ((start, end), expected),
        ParseError::ExtraToken { token: (start, _, end) } => ((start, end), Vec::new()),
        ParseError::UnrecognizedEof { location, expected } => ((location, location), expected),
        ParseError::InvalidToken { location } => ((location, location), Vec::new()),
    };
    let expected: Vec<&str> = expected.iter().map(|terminal| terminal.trim_matches('"')).collect();
    let wanted = describe(&expected);
    let has_text = found.0 < found.1;
    let span = if has_text {
        Span { start: found.0 as u32, end: found.1 as u32, ..layout.span() }
    } else {
        layout.span()
    };
    let message = |found: &str| match &wanted {
        Some(wanted) => Diagnostic::error(format!("expected {wanted}, found {found}")),
        None => Diagnostic::error(format!("unexpected {found}")),
    };
    let found = &text[span.range()];
    let diagnostic = if !has_text && at_end {
        message("the end of the input").at(layout.previous_span(), "after this")
    } else if !has_text && layout.next.column == 1 {
        message("a new item").at(layout.previous_span(), "after this").at(span, "starts in column 1")
    } else {
        let shown = if found.starts_with('"') { "a string".to_owned() } else { format!("`{found}`") };
        let error = message(&shown).at(span, "");
        match advice(found, &expected, layout) {
            Some(hint) => error.hint(hint),
            None => error,
        }
    };
    Failure { diagnostic, incomplete: !has_text && at_end }
}

/// What a set of terminals amounts to, if it is more than "the phrase could go on or end".
fn describe(expected: &[&str]) -> Option<String> {
    const SIGNS: [&str; 13] =
        [":=", "->", "=>", "then", "else", "in", "as", "with", ",", ")", "]", "|]", "|}"];
    let has = |terminal| expected.contains(&terminal);
    let signs: Vec<_> = SIGNS.iter().filter(|sign| has(sign)).map(|sign| format!("`{sign}`")).collect();
    let phrase = if has("if") {
        "an expression"
    } else if has("pattern call") {
        "a pattern"
    } else if has("operator") || has("pattern operator") {
        return (!signs.is_empty()).then(|| signs.join(" or "));
    } else if has("numbered") {
        "a name, a literal or an expression in brackets"
    } else if has("?") {
        "a pattern"
    } else if has("%") {
        "a parameter"
    } else if has("#") {
        "a shape such as `$`, `_` or `#$v`"
    } else if has("literal") && has("_") {
        "a name or a data pattern"
    } else if has("name") {
        "a name"
    } else if has("literal") {
        "a literal"
    } else if has("operator name") {
        "an operator"
    } else if signs.is_empty() {
        let opener = ["|", "(", "[", "$"].into_iter().find(|opener| has(opener))?;
        return Some(format!("`{opener}`"));
    } else {
        return Some(signs.join(" or "));
    };
    Some([phrase.to_owned()].into_iter().chain(signs).collect::<Vec<_>>().join(" or "))
}

fn advice(found: &str, expected: &[&str], layout: &Layout) -> Option<String> {
    let has = |terminal| expected.contains(&terminal);
    let is_literal = found.starts_with(|c: char| c.is_ascii_digit() || c == '"' || c == '\'');
    let hint = match (found, Token::word(found)) {
        (":=", _) if has("operator") => layout.assignment_hint(),
        ("=", _) if has(":=") => "a name is bound with `:=`; `=` compares",
        ("-", _) if has("lambda") => "put the second negation in parentheses",
        ("_" | "~", _) if has("index") => "an index follows its mark without a space",
        ("{", _) if has("{|") => "a collection is written `[a, b]`, and a hash `{| (key, value) |}`",
        (_, Token::Def | Token::Load | Token::LoadFile | Token::Fixity(_)) => {
            "a top-level item must start in column 1"
        }
        _ if is_literal && has("%") => {
            "a parameter cannot be a literal; tell cases apart with `if` or `match`"
        }
        _ if is_literal && expected == ["name", "("] => "the index of a bound name must be a symbol",
        (_, Token::Let | Token::Loop | Token::Forall) if has("?") => "put this pattern in parentheses",
        (_, word) if word != Token::Name && has("name") => {
            return Some(format!("`{found}` is a reserved word, and cannot be a name"));
        }
        _ if has("def") && operator_run(found) == found => "indent a line that starts with an operator",
        _ => return None,
    };
    Some(hint.to_owned())
}
