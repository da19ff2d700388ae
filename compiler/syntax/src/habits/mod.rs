//! What people write who come from Python, R, Fortran, C or MATLAB, as far as the text alone tells.
//!
//! Some of it is a syntax error, to which `rejected` gives a hint. The rest is valid and means something else, and the
//! compiler asks here what was meant.

mod rejected;

use std::ops::Range;

pub(crate) use rejected::advise;

/// The hint for a comment of another language.
pub const COMMENT: &str = "a comment starts with `--`, or stands between `{-` and `-}`";

/// The hint for a chain of conditions.
pub const ELSE_IF: &str = "write `if a then x else if b then y else z`";

/// The hint for an import of another language.
pub const IMPORT: &str = "the standard library needs no import; `load \"geometry\"` adds a library, and `loadFile \"a.egi\"` a file";

/// The hint for a loop of another language.
pub const LOOP: &str = "there are no loop statements: write `map (\\n -> n^2) [1..10]`, a `foldl`, or a function that calls itself";

/// The hint for a function without a name.
pub const LAMBDA: &str = "a function without a name is written `\\x -> x + 1`";

/// Some text, and how it is written in Egison.
pub struct Respelling {
    /// Where it stands.
    pub range: Range<usize>,
    /// What to write there.
    pub text: String,
}

/// Whether a character may stand in a name or a number.
pub fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '\''
}

/// The float without digits on one side, as `.5`, `5.` and `1.e3`, whose point is at the offset `point`.
pub fn bare_point(text: &str, point: usize) -> Option<Respelling> {
    let (before, after) = (&text[..point], text[point..].strip_prefix('.')?);
    let is_digit = |c: char| c.is_ascii_digit();
    let start = before.trim_end_matches(is_digit).len();
    if after.starts_with('.') || before[..start].ends_with(|c| is_in_word(c) || "_~.".contains(c)) {
        return None;
    }
    let (whole, fraction) =
        (&before[start..], &after[..after.len() - after.trim_start_matches(is_digit).len()]);
    let exponent = exponent(&after[fraction.len()..]);
    let is_float = match (whole, fraction) {
        ("", "") => false,
        ("", _) => !before.ends_with([')', ']']),
        (_, "") => !exponent.is_empty() || !after.starts_with(|c| is_in_word(c) || c == '(' || c == '['),
        _ => false,
    };
    let [left, right] = [whole, fraction].map(|digits| if digits.is_empty() { "0" } else { digits });
    is_float.then(|| Respelling {
        range: start..point + 1 + fraction.len() + exponent.len(),
        text: format!("{left}.{right}{}", exponent.replace(['d', 'D'], "e")),
    })
}

/// The exponent at the start of a text, with Fortran's letter or the usual one.
pub fn exponent(text: &str) -> &str {
    let Some(signed) = text.strip_prefix(['e', 'E', 'd', 'D']) else { return "" };
    let digits = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    let rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
    if rest.len() == digits.len() { "" } else { &text[..text.len() - rest.len()] }
}

/// The string in single quotes that starts at the offset `quote`.
pub fn single_quoted(text: &str, quote: usize) -> Option<Respelling> {
    let rest = text[quote..].strip_prefix('\'')?;
    let length = rest.find(['\'', '\n', '"'])?;
    // In `'f x + '(^) x 2` the second quote opens as the first does.
    let is_closed = rest[length..]
        .strip_prefix('\'')
        .is_some_and(|after| !after.starts_with(|c| is_in_word(c) || c == '('));
    (is_closed && !text[..quote].ends_with(is_in_word))
        .then(|| Respelling { range: quote..quote + length + 2, text: format!("\"{}\"", &rest[..length]) })
}

/// The name with underscores around an offset, in camel case.
pub fn underscored(text: &str, offset: usize) -> Option<Respelling> {
    let is_part = |c| is_in_word(c) || c == '_';
    let (before, after) = text.split_at_checked(offset)?;
    let (start, end) =
        (before.trim_end_matches(is_part).len(), text.len() - after.trim_start_matches(is_part).len());
    let (first, rest) = text[start..end].split_once('_')?;
    let mut joined = first.to_owned();
    for part in rest.split('_') {
        let mut letters = part.chars();
        joined.extend(letters.next()?.to_uppercase().chain(letters));
    }
    first.starts_with(char::is_alphabetic).then_some(Respelling { range: start..end, text: joined })
}

/// The hint for the name with underscores around an offset.
pub fn underscore_hint(text: &str, offset: usize) -> Option<String> {
    let Respelling { range, text: joined } = underscored(text, offset)?;
    Some(format!(
        "an underscore starts an index; if `{}` is meant as one name, write `{joined}`",
        &text[range]
    ))
}
