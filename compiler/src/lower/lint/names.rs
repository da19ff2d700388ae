//! Unbound names. Each is a valid symbol or constructor, and so a slip passes in silence.

use egic_syntax::ast::{Expr, ExprKind, Literal};
use egic_syntax::{Diagnostic, Span, habits};

use super::calls::Known;
use super::foreign;
use super::statements::mentions;
use crate::lower::{Lowering, Outside};
use crate::spelling::nearest;

/// About how many pairs of names are compared for slips. A program with more is generated, and would take long.
const MAX_COMPARISONS: usize = 1 << 18;

/// The library has so many short names that any short symbol is close to one of them.
const SHORTEST_LIBRARY_SLIP: usize = 6;

/// The Greek letters, whose names are symbols and no slips for one another.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau \
                     upsilon phi chi psi omega";

/// The letters that stand for functions by custom, even before a sum.
const FUNCTION_LETTERS: &str = "fghuvφψ";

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

/// Whether a name is one letter or the name of one, perhaps with digits and primes.
pub(super) fn is_letter(name: &str) -> bool {
    let stem = name.trim_end_matches(|c: char| c.is_numeric() || c == '\'');
    stem.chars().count() == 1 || GREEK.split(' ').any(|letter| letter.eq_ignore_ascii_case(stem))
}

/// Whether an application is written as that of an unknown function is in mathematics: `f x`, but not `k (x + 1)`.
pub(super) fn is_unknown_function(name: &str, args: &[Expr]) -> bool {
    let is_inexact = |arg: &Expr| match arg.kind {
        ExprKind::Literal(literal) => !matches!(literal, Literal::Integer(_)),
        kind => matches!(kind, ExprKind::Tuple(_) | ExprKind::List(_) | ExprKind::Range(..)),
    };
    let is_sum =
        |arg: &Expr| matches!(arg.kind, ExprKind::Binary(sign, ..) if matches!(sign.name.text, "+" | "-"));
    let is_factor =
        matches!(args, [only] if is_sum(only)) && !name.starts_with(|c| FUNCTION_LETTERS.contains(c));
    // The algebra knows the derivative of `arccos`.
    let is_customary = is_letter(name) || name == "arccos";
    is_customary && !is_factor && !args.iter().any(is_inexact)
}

/// Whether two names are of a family such as `Ixx` and `Ixy`, or `massA` and `massB`.
fn are_siblings(name: &str, other: &str) -> bool {
    let is_tag = |c: char| c.is_uppercase() || "xyz".contains(c);
    let (length, differing) =
        (name.chars().count(), || name.chars().zip(other.chars()).filter(|(a, b)| a != b));
    let is_recased = name.to_lowercase() == other.to_lowercase();
    let is_tagged = name.trim_end_matches(char::is_uppercase) == other.trim_end_matches(char::is_uppercase);
    let swaps_one = length == other.chars().count() && differing().count() == 1;
    !is_recased
        && (is_tagged || swaps_one && (length <= 3 || differing().all(|(a, b)| is_tag(a) && is_tag(b))))
}

impl Lowering<'_, '_> {
    pub(super) fn lint_name(&mut self, name: &str, span: Span, usage: Use) {
        if self.is_unbound(name)
            && !self.lints.is_explained(span)
            && self.lints.seen.insert((name.into(), usage))
        {
            let warning = self.unbound(name, span, usage);
            let is_new =
                |own: &Diagnostic| self.lints.warnings.iter().all(|other| other.message != own.message);
            self.lints.warnings.extend(warning.filter(is_new));
        }
    }

    /// Looks at what stands as a function, but only for a library that is not loaded.
    pub(super) fn lint_unloaded(&mut self, function: &Expr) {
        if self.unbound_name(function).is_some_and(|name| self.program.module_of(name).is_some()) {
            self.lint_use(function, Use::Function);
        }
    }

    /// Looks at a name with indices, such as `n_steps` where `nSteps` is defined.
    pub(super) fn lint_joined(&mut self, base: &Expr) {
        let source = self.program.source_text(base.span.file);
        if self.unbound_name(base).is_some()
            && let Some(joined) = habits::underscored(source, base.span.start as usize)
            && let written = &source[joined.range.clone()]
            // The symbol `x_1` may stand beside a variable `x1`.
            && written.split('_').skip(1).any(|part| !is_letter(part) && part.starts_with(char::is_alphabetic))
            && !self.is_unbound(&joined.text)
            && self.lints.seen.insert((written.into(), Use::Value))
        {
            let span = Span { end: joined.range.end as u32, ..base.span };
            let warning = Diagnostic::warning(format!("`{written}` is not defined"))
                .at(span, "taken as a symbol with an index")
                .hint(format!("did you mean `{}`?", joined.text));
            self.lints.warn_of_all(warning, span);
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
        let is_named = matches!(usage, Use::Value | Use::Function);
        if let Some(hint) = is_named.then(|| self.remedy(name, span, usage)).flatten() {
            Some(undefined.hint(hint))
        } else if let Some(spaced) = spaced(name) {
            let warning = Diagnostic::warning(format!("`{name}` is read as one name"));
            Some(warning.at(span, "not defined").hint(format!("put spaces around the operator: `{spaced}`")))
        } else if usage == Use::Function && !is_capital {
            let warning = Diagnostic::warning(format!("`{name}` is applied, but not defined"));
            Some(warning.at(span, label).hint(format!(
                "a product needs `*`; if it is an unknown function, say so with `declare symbol {name}`"
            )))
        } else {
            None
        }
    }

    /// What to write for an unbound name, if that is plain.
    fn remedy(&self, name: &str, span: Span, usage: Use) -> Option<String> {
        let is_applied = usage == Use::Function;
        if let Some(member) = foreign::member(name) {
            let prefixless = || format!("the library's names have no prefix: write `{member}`");
            let known = || foreign::word(member).or(foreign::function(member)).map(String::from);
            return (self
                .is_standard(member)
                .then(prefixless)
                .or_else(|| self.load_hint(member))
                .or_else(known))
            .or_else(|| {
                Some("there are no modules; `:help WORD` in `egic repl` searches the library".into())
            });
        }
        if let Some(hint) = self.load_hint(name).filter(|_| is_applied) {
            return Some(hint);
        }
        let foreign = match name.rsplit_once('.') {
            Some((owner, attribute)) if !self.is_unbound(owner) => foreign::attribute(attribute),
            _ if is_applied => foreign::function(name).filter(|_| !is_letter(name) || self.is_called(span)),
            _ if name == "None" => Some(foreign::MISSING).filter(|_| self.is_stray_none(span)),
            _ if matches!(
                name.strip_suffix('\'').and_then(|stem| self.kind_of(stem)),
                Some(Known::Tensor)
            ) =>
            {
                Some(foreign::TRANSPOSE)
            }
            _ => foreign::word(name).filter(|_| !self.is_matched(name, span)),
        };
        foreign.map(String::from).or_else(|| Some(format!("did you mean `{}`?", self.meant(name, usage)?)))
    }

    /// Whether a name is followed as in `c(1, 2)`.
    fn is_called(&self, name: Span) -> bool {
        let rest = &self.program.source_text(name.file)[name.end as usize..];
        rest.starts_with('(') && rest.split([')', '\n']).next().is_some_and(|inner| inner.contains(','))
    }

    /// Whether a name is a constructor that a pattern or a matcher in its file knows.
    fn is_matched(&self, name: &str, span: Span) -> bool {
        let source = self.program.source_text(span.file);
        let forms = [format!("#{name}"), format!(" | {name}"), format!(" | {}", name.to_lowercase())];
        name.starts_with(char::is_uppercase) && forms.iter().any(|form| source.contains(form))
    }

    /// Whether `None` is not a constructor that the program goes on to use.
    fn is_stray_none(&self, span: Span) -> bool {
        let source = self.program.source_text(span.file);
        ["None", "none", "Some"].iter().map(|word| mentions(source, word)).sum::<usize>() == 1
    }

    fn load_hint(&self, name: &str) -> Option<String> {
        let holders = self.program.library.modules.iter().filter(|(_, names)| names.contains_key(name));
        let loads: Vec<String> = holders.map(|(path, _)| format!("`load \"{path}\"`")).collect();
        (!loads.is_empty()).then(|| format!("{} defines it", loads.join(" or ")))
    }

    /// The defined name that an unbound one is likely a slip for.
    pub(super) fn meant(&self, name: &str, usage: Use) -> Option<&str> {
        if is_letter(name) || name.chars().count() < 3 {
            return None;
        }
        let Outside::Program { names, loaded } = self.outside else { return None };
        let visible = self.scopes.mark() + names.len() + loaded.len() + self.program.library.public.len();
        self.lints.comparisons.update(|count| count + visible);
        if self.lints.comparisons.get() > MAX_COMPARISONS {
            return None;
        }
        let is_capital = |name: &str| name.starts_with(char::is_uppercase);
        let library = (loaded.keys().chain(self.program.library.public.keys())).filter(|_| {
            (usage == Use::Function && !is_capital(name)) || name.chars().count() >= SHORTEST_LIBRARY_SLIP
        });
        let candidates = self.scopes.innermost_first().chain(names.keys().chain(library).map(String::as_str));
        // The constructor `Node` is no slip for the variable `node`.
        nearest(name, candidates.filter(|other| is_capital(other) == is_capital(name)))
            .filter(|other| usage == Use::Function || !are_siblings(name, other))
    }
}

/// The name with spaces around the operators in it, if it has any between operands.
fn spaced(name: &str) -> Option<String> {
    // `M.inverse` is how the library names things.
    let is_qualified = name.starts_with(char::is_uppercase) && !name.contains('/');
    let operators: &[char] = if is_qualified { &[] } else { &['/', '.'] };
    // MATLAB's `.*`, `./` and `.^` are the plain operators.
    let plain = name.replace(".*", " * ").replace(".^", " ^ ").replace("./", "/");
    name.contains(operators).then(|| plain.replace('/', " / ").replace('.', " . ").trim_end().into())
}
