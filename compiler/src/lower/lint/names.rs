//! Unbound names. Each is a valid symbol or constructor, and so a slip passes in silence.

use egic_syntax::{Diagnostic, Span};

use super::Scrutiny;
use crate::lower::{Lowering, Outside};
use crate::spelling::nearest;

/// About how many pairs of names are compared for slips. A program with more is generated, and would take long.
const MAX_COMPARISONS: usize = 1 << 20;

/// The library has so many short names that any short symbol is close to one of them.
const SHORTEST_LIBRARY_SLIP: usize = 6;

/// What a name stands as.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Use {
    Value,
    Function,
    Index,
    Coordinate,
}

/// What a reserved symbol that looks like a variable means.
pub(super) fn constant(name: &str) -> Option<&'static str> {
    match name {
        "i" => Some("the imaginary unit"),
        "w" => Some("a cube root of 1"),
        "e" => Some("the base of natural logarithms"),
        _ => None,
    }
}

impl Lowering<'_, '_> {
    pub(super) fn lint_name(&mut self, name: &str, span: Span, usage: Use) {
        if self.is_unbound(name) && self.lints.seen.insert((name.into(), usage)) {
            let warning = self.unbound(name, span, usage);
            self.lints.warnings.extend(warning);
        }
    }

    fn unbound(&self, name: &str, span: Span, usage: Use) -> Option<Diagnostic> {
        if let Some(meaning) = constant(name).filter(|_| usage == Use::Coordinate) {
            let warning = Diagnostic::warning(format!("`{name}` is {meaning}, not a variable"));
            let remedy = format!("`declare symbol {name}` makes it an ordinary symbol");
            return Some(warning.at(span, "used as a coordinate").hint(remedy));
        }
        let is_capital = name.starts_with(char::is_uppercase);
        let label = if is_capital { "taken as a constructor or a symbol" } else { "taken as a symbol" };
        let undefined = Diagnostic::warning(format!("`{name}` is not defined")).at(span, label);
        let meant = match usage {
            Use::Value | Use::Function => self.meant(name, usage),
            Use::Index | Use::Coordinate => None,
        };
        // At a prompt `f x` shows what it is at once, but a definition would keep the symbol unseen.
        let is_kept = self.lints.is_at(Scrutiny::Full) || self.naming.is_some();
        if let Some(path) = self.program.module_of(name).filter(|_| usage == Use::Function) {
            Some(undefined.hint(format!("`load \"{path}\"` defines it")))
        } else if let Some(other) = meant {
            Some(undefined.hint(format!("did you mean `{other}`?")))
        } else if let Some(spaced) = spaced(name) {
            let warning = Diagnostic::warning(format!("`{name}` is read as one name"));
            Some(warning.at(span, "not defined").hint(format!("put spaces around the operator: `{spaced}`")))
        } else if usage == Use::Function && !is_capital && is_kept {
            let warning = Diagnostic::warning(format!("`{name}` is applied, but not defined"));
            Some(warning.at(span, label).hint(format!(
                "a product needs `*`; if it is an unknown function, say so with `declare symbol {name}`"
            )))
        } else {
            None
        }
    }

    /// The defined name that an unbound one is likely a slip for.
    fn meant(&self, name: &str, usage: Use) -> Option<&str> {
        if let Some(truth) = ["True", "False"].into_iter().find(|truth| truth.eq_ignore_ascii_case(name)) {
            return Some(truth);
        }
        let Outside::Program { names, loaded } = self.outside else { return None };
        let visible = self.scopes.mark() + names.len() + loaded.len() + self.program.library.public.len();
        if self.lints.seen.len() * visible > MAX_COMPARISONS {
            return None;
        }
        let is_capital = |name: &str| name.starts_with(char::is_uppercase);
        let library = (loaded.keys().chain(self.program.library.public.keys())).filter(|_| {
            (usage == Use::Function && !is_capital(name)) || name.chars().count() >= SHORTEST_LIBRARY_SLIP
        });
        let candidates = self.scopes.innermost_first().chain(names.keys().chain(library).map(String::as_str));
        // The constructor `Node` is no slip for the variable `node`.
        nearest(name, candidates.filter(|other| is_capital(other) == is_capital(name)))
    }
}

/// The name with spaces around the operators in it, if it has any between operands.
fn spaced(name: &str) -> Option<String> {
    // `M.inverse` is how the library names things.
    let is_qualified = name.starts_with(char::is_uppercase) && !name.contains('/');
    let operators: &[char] = if is_qualified { &[] } else { &['/', '.'] };
    name.contains(operators).then(|| name.replace('/', " / ").replace('.', " . ").trim_end().into())
}
