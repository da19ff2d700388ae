//! Names and text in each notation. Whatever they hold, they stay names and text.

use super::Format;
use crate::symbol::Symbol;

const GREEK: &str = "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda \
    μmu νnu ξxi πpi ρrho σsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi \
    ΣSigma ΦPhi ΨPsi ΩOmega ∇nabla";
/// Greek letters that LaTeX sets as Latin ones, each followed by its twin.
const LOOKALIKES: &str = "ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX οo";
const LATEX_ONLY: &str = "ς\\varsigma ϱ\\varrho ϖ\\varpi Υ\\Upsilon ∂\\partial ℏ\\hbar ħ\\hbar ℓ\\ell";
/// Names that a system would not read as a plain variable.
const MATHEMATICA_TAKEN: &str = "E I Pi Degree Infinity True False Null Catalan EulerGamma GoldenRatio";
const MAXIMA_TAKEN: &str =
    "and do else elseif for from if in next not or step then thru unless while true false inf minf";

fn look_up(table: &'static str, letter: char) -> Option<&'static str> {
    table.split_whitespace().find_map(|entry| entry.strip_prefix(letter))
}

/// The name without its trailing subscript digits, and those as plain digits.
fn split_subscript(name: &str) -> (&str, String) {
    let stem = name.trim_end_matches(|c| ('₀'..='₉').contains(&c));
    let digits = name[stem.len()..].chars().filter_map(|c| char::from_digit(c as u32 - '₀' as u32, 10));
    if stem.is_empty() { (name, String::new()) } else { (stem, digits.collect()) }
}

fn latex_letter(letter: char) -> String {
    match look_up(LOOKALIKES, letter).or_else(|| look_up(LATEX_ONLY, letter)) {
        Some(command) => command.into(),
        None if letter.is_ascii_alphanumeric() || "'./?".contains(letter) => letter.into(),
        None => look_up(GREEK, letter)
            .map_or_else(|| Format::Latex.text(&letter.to_string()), |name| format!("\\{name}")),
    }
}

/// The name of a symbol in LaTeX or AsciiMath.
pub(super) fn of(symbol: Symbol, format: Format) -> String {
    let name = symbol.name().as_str();
    let bare = Some(name.trim_end_matches('\'')).filter(|bare| !bare.is_empty()).unwrap_or(name);
    let ((stem, digits), primes) = (split_subscript(bare), &name[bare.len()..]);
    let letter = stem.parse::<char>().ok();
    let stem = match (format, letter) {
        (Format::Latex, Some(letter)) => latex_letter(letter),
        (Format::Latex, None) => {
            let spaced =
                |text: String| if text.starts_with('\\') && !text.ends_with('}') { text + " " } else { text };
            format!(
                "\\mathrm{{{}}}",
                stem.chars().map(latex_letter).map(spaced).collect::<String>().trim_end()
            )
        }
        (_, Some(letter)) if letter.is_alphabetic() => look_up(GREEK, letter).unwrap_or(stem).into(),
        _ => format.text(stem),
    };
    let subscript = match format {
        _ if digits.is_empty() => digits,
        Format::Latex => format!("_{{{digits}}}"),
        _ => format!("_({digits})"),
    };
    // A prime is a superscript, and a second one would be an error.
    match primes {
        "" => stem + &subscript,
        _ => format!("{{{stem}{subscript}{primes}}}"),
    }
}

/// A name as an identifier of Mathematica or Maxima, or as a Python string.
pub(super) fn identifier(name: &str, format: Format) -> String {
    if format == Format::SymPy {
        return format.text(name);
    }
    let (taken, mark) = if format == Format::Maxima { (MAXIMA_TAKEN, '_') } else { (MATHEMATICA_TAKEN, '$') };
    let mut text = String::new();
    for c in name.chars() {
        match c {
            '₀'..='₉' => {
                text.extend([mark].into_iter().chain(char::from_digit(c as u32 - '₀' as u32, 10)))
            }
            _ if c.is_alphabetic() || c.is_ascii_digit() || c == mark => text.push(c),
            _ if format == Format::Maxima && c.is_ascii() => text.extend(['\\', c]),
            _ => text += &format!("{mark}{:x}", c as u32),
        }
    }
    if taken.split(' ').any(|word| word == name) {
        text.push(mark);
    }
    text
}

impl Format {
    /// Any text, as a string of this notation or as words within a formula.
    pub fn text(self, text: &str) -> String {
        let escaped = |c: char| match (self, c) {
            (Format::Latex, '\\') => "\\textbackslash{}".into(),
            (Format::Latex, '^') => "\\textasciicircum{}".into(),
            (Format::Latex, '~') => "\\textasciitilde{}".into(),
            (Format::Latex, '{' | '}' | '$' | '&' | '#' | '_' | '%') => format!("\\{c}"),
            (Format::Latex | Format::AsciiMath, _) if c.is_control() => " ".into(),
            (Format::Latex, _) => c.into(),
            // AsciiMath has no escapes.
            (Format::AsciiMath, '"') => "”".into(),
            (Format::AsciiMath, '`') => "‘".into(),
            (Format::AsciiMath, _) => c.into(),
            (_, '"' | '\\') => format!("\\{c}"),
            (Format::SymPy, _) if c.is_control() => format!("\\x{:02x}", c as u32),
            _ => String::from(c),
        };
        let inner: String = text.chars().map(escaped).collect();
        if self == Format::Latex { format!("\\text{{{inner}}}") } else { format!("\"{inner}\"") }
    }
}
