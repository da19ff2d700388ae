//! Completing names, commands, and the LaTeX names of letters.

use std::collections::BTreeSet;

use egic_compiler::bytecode::Program;

use super::COMMANDS;
use super::help::{KEYWORDS, keyword};

/// What can be typed after a backslash, each name after its character.
const LETTERS: &str = "αalpha βbeta γgamma δdelta εepsilon εvarepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa \
    λlambda μmu νnu ξxi πpi ρrho σsigma τtau υupsilon φphi φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi \
    ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ∂partial ∇nabla ∧wedge ħhbar ℓell \
    ₀_0 ₁_1 ₂_2 ₃_3 ₄_4 ₅_5 ₆_6 ₇_7 ₈_8 ₉_9";

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || "∂∇?'/.".contains(c)
}

/// Where the name starts that ends `before`.
fn name_start(before: &str) -> usize {
    let word = &before[before.trim_end_matches(is_name_part).len()..];
    // A name starts with a letter: `2/x` and `[1..n]` end in the names `x` and `n`.
    let name = word.rsplit("..").next().unwrap_or(word);
    before.len() - name.trim_start_matches(|c: char| !c.is_alphabetic() && !"∂∇".contains(c)).len()
}

/// The name at or just before a byte offset of a text.
pub(crate) fn word_at(text: &str, offset: usize) -> &str {
    let offset =
        if text[offset..].starts_with(is_name_part) { offset } else { text[..offset].trim_end().len() };
    let end = text.len() - text[offset..].trim_start_matches(is_name_part).len();
    &text[name_start(&text[..end])..end]
}

/// The names that a program could go on to use.
#[derive(Default)]
pub(crate) struct Vocabulary(BTreeSet<String>);

impl Vocabulary {
    pub fn of(program: &Program) -> Vocabulary {
        let keywords = KEYWORDS.iter().map(keyword).chain(["True", "False"]);
        Vocabulary(program.visible_names().map(str::to_owned).chain(keywords.map(str::to_owned)).collect())
    }

    /// The offset from which the end of `before` can be replaced, and the texts that can replace it.
    pub fn complete(&self, before: &str) -> (usize, Vec<String>) {
        if let Some((front, typed)) = before.rsplit_once('\\')
            && let found @ [_, ..] = &letters(typed)[..]
        {
            return (front.len(), found.to_vec());
        }
        if let Some(typed) = before.strip_prefix(':').filter(|typed| !typed.contains(' ')) {
            let names = COMMANDS.iter().map(|command| command.1).filter(|name| name.starts_with(typed));
            return (1, names.map(str::to_owned).collect());
        }
        let start = name_start(before);
        let typed = &before[start..];
        (start, self.0.iter().filter(|name| !typed.is_empty() && name.starts_with(typed)).cloned().collect())
    }
}

/// The character that a name means, or else the names that it begins, with their backslashes.
fn letters(typed: &str) -> Vec<String> {
    let all = LETTERS.split_whitespace().map(|entry| entry.split_at(entry.ceil_char_boundary(1)));
    let found: Vec<(&str, &str)> = all.filter(|(_, name)| name.starts_with(typed)).collect();
    match found[..] {
        [(letter, _)] => vec![letter.into()],
        _ => found.iter().map(|(_, name)| format!("\\{name}")).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn completes_the_end_of_a_line() {
        let vocabulary = Vocabulary(["M.det", "sin", "sinh", "∂/∂"].map(String::from).into());
        let completed = |line: &str| {
            let (start, options) = vocabulary.complete(line);
            options.iter().map(|option| format!("{}{option}", &line[..start])).collect::<Vec<_>>()
        };
        assert_eq!(completed("2/si"), ["2/sin", "2/sinh"]);
        assert_eq!(completed("[1..M.d"), ["[1..M.det"]);
        assert_eq!(completed("(∂"), ["(∂/∂"]);
        assert_eq!(completed("g_\\mu"), ["g_μ"]);
        assert_eq!(completed("x\\_1"), ["x₁"]);
        assert_eq!(completed("\\t"), ["\\theta", "\\tau"]);
        assert_eq!(completed("\\x -> M"), ["\\x -> M.det"]);
        assert_eq!(completed(":l"), [":load"]);
        assert!(completed("1 + ").is_empty());
    }

    #[test]
    fn finds_the_name_at_the_cursor() {
        let words = [0, 1, 4, 6, 9, 10].map(|offset| word_at("(sin  g_i)", offset));
        assert_eq!(words, ["", "sin", "sin", "g", "i", ""]);
    }
}
