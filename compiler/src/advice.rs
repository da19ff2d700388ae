//! Advice on how a program ran, from the text at the place. Only the run could tell that the text is a slip.

use bumpalo::Bump;
use egic_syntax::ast::{Expr, ExprKind};
use egic_syntax::habits::{is_in_word, underscore_hint};
use egic_syntax::{Diagnostic, Span, parse_expression};

use crate::bytecode::Program;

/// An error about a longer expression has too many possible causes.
const LONGEST_CULPRIT: usize = 200;

const RETURN: &str = "`return` makes an action; the value of a function is simply its body";

/// How the arguments of a function are written.
pub(crate) fn call_hint(name: &str, arguments: &[&str]) -> String {
    let is_atom =
        |text: &str| text.chars().all(|c| is_in_word(c) || "._\"".contains(c)) || text.starts_with('[');
    let atoms: Vec<String> =
        arguments.iter().map(|&text| if is_atom(text) { text.into() } else { format!("({text})") }).collect();
    format!("arguments follow a function with spaces between them: `{name} {}`", atoms.join(" "))
}

/// How a component is taken.
pub(crate) fn index_hint(name: &str) -> String {
    format!(
        "an index follows `_`, and counts from 1: `{name}_1`, `{name}_i_j` or `{name}_(k + 1)`; of a list, `nth 1 {name}`"
    )
}

pub(crate) fn unperformed(span: Span) -> Diagnostic {
    let warning = Diagnostic::warning("this action is not performed").at(span, "");
    warning.hint("write `execute` before it, or make it part of `def main args := do …`")
}

/// The first name in a text that `opener` follows directly, and the text after that.
fn name_before(text: &str, opener: char) -> Option<(&str, &str)> {
    text.match_indices(opener).find_map(|(at, _)| {
        let (name, rest) = (&text[text[..at].trim_end_matches(is_in_word).len()..at], &text[at + 1..]);
        (name.starts_with(char::is_alphabetic) && !rest.starts_with('|')).then_some((name, rest))
    })
}

impl Program {
    pub(crate) fn source_text(&self, file: u32) -> &str {
        self.sources.get(file as usize).map_or("", |source| &source.text)
    }

    /// The text at a place.
    pub fn text(&self, span: Span) -> &str {
        self.source_text(span.file).get(span.range()).unwrap_or_default()
    }

    /// Gives an error of the running program a better hint, if the habit of another language explains it.
    pub fn advise(&self, error: &mut Diagnostic) {
        let Some(&(span, _)) = error.labels.first() else { return };
        if (1..=LONGEST_CULPRIT).contains(&self.text(span).len())
            && let Some(hint) = self.habit(&error.message, span)
        {
            error.hint = Some(hint);
        }
    }

    fn habit(&self, message: &str, span: Span) -> Option<String> {
        let (text, source) = (self.text(span), self.source_text(span.file));
        if message.starts_with("the call has no index for") {
            // A short index is likely meant as one.
            return underscore_hint(source, span.start as usize).filter(|_| text.chars().count() > 1);
        }
        if message.starts_with("this parameter takes a tuple")
            && source[..span.start as usize].ends_with(is_in_word)
        {
            return Some("`def f(a, b)` is called as `f(1, 2)`, and `def f a b` as `f 1 2`".into());
        }
        if message.starts_with("this pattern does not fit") && text.starts_with(['(', '[']) {
            let mut parts = text.split(['(', ')', '[', ']', ',']).map(str::trim);
            let name = parts.find(|part| {
                part.starts_with(|c: char| c.is_ascii_uppercase()) && part.chars().all(is_in_word)
            })?;
            let hint = format!("a capital name is a constructor here; `${name}` would bind it");
            return Some(hint).filter(|_| !matches!(name, "True" | "False"));
        }
        let (expected, found) = message.strip_prefix("expected ")?.split_once(", found ")?;
        let is = |kind| found.starts_with(kind);
        let is_function = is("a function") || is("the function");
        let (wants_function, wants_number) = (expected == "a function", expected == "a number");
        if expected.ends_with("before an index") && !is("a list") {
            return underscore_hint(source, span.start as usize);
        }
        if let Some((name, _)) = name_before(text, '[').filter(|_| wants_function || is("a list")) {
            return Some(match is("a hash") {
                true => format!("a key follows `_`: `{name}_\"key\"`"),
                false => index_hint(name),
            });
        }
        if let Some((name, _)) =
            name_before(text, '(').filter(|own| wants_function && text.starts_with(own.0))
        {
            return Some(format!(
                "a product needs `*`, and an index follows `_`: `{name} * (…)` or `{name}_1`"
            ));
        }
        let hint = match () {
            _ if wants_function && is("an action") && text == "main" => {
                "`main` takes the list of the program's arguments: `def main args := …`"
            }
            _ if name_before(text, '(').is_some_and(|own| own.1.contains(','))
                && (is_function || is("a tuple")) =>
            {
                "`f(a, b)` gives `f` one tuple; arguments are written `f a b`, and a list `[a, b]`"
            }
            _ if is_function && text.split(" -").skip(1).any(|rest| !rest.starts_with([' ', '>'])) => {
                "a negative argument needs parentheses: `f (-1)`"
            }
            _ if wants_number && is("an action") && source.contains("return") => RETURN,
            _ if wants_number && is("a string") && text.contains('+') => "`appendString a b` joins strings",
            _ if wants_number && is("a list") && text.contains(['+', '-', '*', '/', '^']) => {
                "arithmetic works on a tensor such as `[| 1, 2 |]`; `++` joins lists"
            }
            _ => return None,
        };
        Some(hint.into())
    }

    /// The warning for a top-level expression whose value is an action, or a list of them.
    pub fn printed_action(&self, span: Span, is_list: bool) -> Diagnostic {
        if is_list {
            let warning = Diagnostic::warning("these actions are not performed").at(span, "");
            return warning.hint("`execute each f xs` performs `f` for each element");
        }
        let source = self.source_text(span.file);
        let mut words = source.split_whitespace();
        let returns = words.clone().any(|word| word.starts_with("return")) && words.all(|word| word != "do");
        let notes = returns.then(|| RETURN.into());
        Diagnostic { notes: notes.into_iter().collect(), ..unperformed(span) }
    }

    /// The warning for a top-level expression whose value is a function, if it is a call.
    pub fn printed_function(&self, span: Span) -> Option<Diagnostic> {
        let (arena, text) = (Bump::new(), self.text(span));
        let ExprKind::Apply { function, args, .. } =
            parse_expression(&arena, text, 0, &self.fixities).ok()?.kind
        else {
            return None;
        };
        let ExprKind::Name(name) = function.kind else { return None };
        let warning = Diagnostic::warning(format!("`{name}` needs more arguments"));
        let warning = warning.at(span, "so this is a function");
        let [Expr { kind: ExprKind::Tuple(fields @ [_, ..]), .. }] = args else { return Some(warning) };
        let fields: Vec<&str> = fields.iter().map(|field| &text[field.span.range()]).collect();
        Some(warning.note("a tuple is one argument").hint(call_hint(name, &fields)))
    }
}
