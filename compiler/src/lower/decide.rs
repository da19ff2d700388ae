//! Matches that need no search.
//!
//! Where the matcher is written out in terms of the library's and of `algebraicDataMatcher`s, and the pattern can
//! match in at most one way under it, a clause becomes plain tests and branches.

use egic_syntax::ast::{Expr, ExprKind, Name, ParamKind, Pattern, PatternKind};

use super::matcher::constructor_of;
use super::scope::Resolved;
use super::{Lowering, Prefix};
use crate::bytecode::Constant;
use crate::ir::{Kind, Target, Term, Test, Var, deeper};

/// How many definitions are followed, in all, to find out what a matcher is.
const MAX_STEPS: u32 = 64;

/// What the source says about a matcher.
#[derive(Clone, Copy)]
pub(super) enum Known<'a> {
    Unknown,
    Something,
    /// One whose only constructors need a search, such as `string`, or that has none, such as `integer`.
    Plain,
    Tuple(&'a [Known<'a>]),
    List(&'a Known<'a>),
    /// A multiset or a set.
    Bag,
    Maybe(&'a Known<'a>),
    Algebraic(&'a [(Name<'a>, &'a [Expr<'a>])], Arguments<'a>),
}

/// The parameters of the top-level definition in which a matcher is written.
type Arguments<'a> = &'a [(&'a str, Known<'a>)];

/// How a constructor pattern takes its target apart.
enum Decomposition {
    List(Test),
    Data(String),
}

/// A target, with its components if it is written as a tuple.
#[derive(Clone, Copy)]
pub(super) struct Subject<'s> {
    pub var: Var,
    pub components: Option<&'s [Var]>,
}

impl<'a> Lowering<'a, '_> {
    /// What is known of a matcher that is written here or, given `arguments`, in a top-level definition.
    pub(super) fn known(&self, expr: &'a Expr<'a>, arguments: Option<Arguments<'a>>) -> Known<'a> {
        self.follow(expr, arguments, &mut 0)
    }

    fn follow(&self, expr: &'a Expr<'a>, arguments: Option<Arguments<'a>>, steps: &mut u32) -> Known<'a> {
        let mut each = |exprs: &'a [Expr<'a>]| -> &'a [Known<'a>] {
            self.arena.alloc_slice_fill_iter(
                exprs.iter().map(|expr| deeper(|| self.follow(expr, arguments, steps))),
            )
        };
        let (name, given) = match expr.kind {
            ExprKind::Something => return Known::Something,
            ExprKind::Tuple(parts) => return Known::Tuple(each(parts)),
            ExprKind::AlgebraicDataMatcher(lines) if let Some(arguments) = arguments => {
                return Known::Algebraic(lines, arguments);
            }
            ExprKind::Name(name) => (name, &[][..]),
            ExprKind::Apply { function: Expr { kind: ExprKind::Name(name), .. }, args, bang: false } => {
                (*name, each(args))
            }
            _ => return Known::Unknown,
        };
        if let Some(&(_, known)) =
            arguments.and_then(|arguments| arguments.iter().rfind(|known| known.0 == name))
        {
            return if given.is_empty() { known } else { Known::Unknown };
        }
        let resolved = self.resolve_at(name, if arguments.is_some() { 0 } else { self.scopes.mark() });
        let Resolved::Found { target: Target::Global(id), .. } = resolved else { return Known::Unknown };
        if self.program.library_global(name) == Some(id) {
            return match (name, given) {
                ("eq" | "bool" | "char" | "integer" | "float" | "string", []) => Known::Plain,
                ("list", [element]) => Known::List(element),
                ("multiset" | "set", [_]) => Known::Bag,
                ("maybe", [content]) => Known::Maybe(content),
                _ => Known::Unknown,
            };
        }
        let Some(definition) = self.definitions.get(&id).filter(|found| found.params.len() == given.len())
        else {
            return Known::Unknown;
        };
        let bound = definition.params.iter().zip(given).map(|(param, &known)| match param.kind {
            ParamKind::Name(name, []) => Some((name.text, known)),
            _ => None,
        });
        match bound.collect::<Option<Vec<_>>>() {
            Some(bound) if *steps < MAX_STEPS => {
                *steps += 1;
                self.follow(&definition.body, Some(self.slice(&bound)), steps)
            }
            _ => Known::Unknown,
        }
    }

    /// Whether the value that a name has at the mark `outer`, around a pattern, is certainly no pattern function.
    pub(super) fn is_only_a_constructor(&self, name: &str, outer: usize) -> bool {
        match self.resolve_at(name, outer) {
            Resolved::Found { target: Target::Local(_), .. } => false,
            Resolved::Found { target: Target::Global(id), .. } => {
                self.program.functions[self.program.globals[id.index()].function.index()].arity > 0
            }
            Resolved::Unbound | Resolved::Misfit => true,
        }
    }

    /// How a constructor pattern decomposes in one way, with the matchers of its parts.
    fn decomposition(
        &self,
        name: &str,
        parts: &[Pattern<'a>],
        matcher: Known<'a>,
    ) -> Option<(Decomposition, Vec<Known<'a>>)> {
        let data = || Decomposition::Data(constructor_of(name));
        Some(match (matcher, name, parts.len()) {
            (Known::List(_) | Known::Bag, "nil", 0) => (Decomposition::List(Test::Nil), Vec::new()),
            (Known::List(&element), "::", 2) => (Decomposition::List(Test::Cons), vec![element, matcher]),
            (Known::List(&element), "snoc", 2) => (Decomposition::List(Test::Snoc), vec![element, matcher]),
            (Known::Maybe(_), "nothing", 0) => (data(), Vec::new()),
            (Known::Maybe(&content), "just", 1) => (data(), vec![content]),
            (Known::Algebraic(lines, arguments), ..) => {
                let (_, fields) =
                    lines.iter().find(|line| line.0.text == name && line.1.len() == parts.len())?;
                (data(), fields.iter().map(|field| self.known(field, Some(arguments))).collect())
            }
            _ => return None,
        })
    }

    /// Whether a pattern needs no search. Where only the `first` match counts, alternatives without variables do not.
    pub(super) fn is_decidable(&self, pattern: &'a Pattern<'a>, matcher: Known<'a>, first: bool) -> bool {
        let all = |parts: &'a [Pattern<'a>], matchers: &[Known<'a>]| {
            parts.len() == matchers.len()
                && parts.iter().zip(matchers).all(|(p, &m)| self.is_decidable(p, m, first))
        };
        deeper(|| match (pattern.kind, matcher) {
            (_, Known::Unknown) => false,
            (PatternKind::Wildcard | PatternKind::Variable(_, []) | PatternKind::Predicate(_), _) => true,
            (PatternKind::Value(_), _) => !matches!(matcher, Known::Bag | Known::Algebraic(..)),
            (PatternKind::Not(inner), _) => self.is_decidable(inner, matcher, true),
            (PatternKind::And(a, b), _) => {
                all(std::slice::from_ref(a), &[matcher]) && self.is_decidable(b, matcher, first)
            }
            (PatternKind::Or(a, b), _) => {
                let decidable = |side| self.is_decidable(side, matcher, true);
                first && super::pattern::variables(pattern).is_empty() && decidable(a) && decidable(b)
            }
            (PatternKind::Tuple(parts), Known::Tuple(matchers)) => all(parts, matchers),
            (PatternKind::Tuple(parts), Known::Something) => all(parts, &vec![matcher; parts.len()]),
            (PatternKind::Named(name, _), _)
                if !self.is_only_a_constructor(name.text, self.scopes.mark()) =>
            {
                false
            }
            (PatternKind::Constructor(name, parts) | PatternKind::Named(name, parts), _) => self
                .decomposition(name.text, parts, matcher)
                .is_some_and(|(_, matchers)| all(parts, &matchers)),
            _ => false,
        })
    }

    /// The tests of a decidable pattern, which end in `Next` on a mismatch. Its variables come into scope.
    pub(super) fn decide(
        &mut self,
        pattern: &'a Pattern<'a>,
        matcher: Known<'a>,
        subject: Subject,
    ) -> Vec<Prefix<'a>> {
        let mut prefixes = Vec::new();
        self.tests(pattern, matcher, subject, &mut Vec::new(), &mut prefixes);
        prefixes
    }

    fn tests(
        &mut self,
        pattern: &'a Pattern<'a>,
        matcher: Known<'a>,
        subject: Subject,
        bound: &mut Vec<&'a str>,
        prefixes: &mut Vec<Prefix<'a>>,
    ) {
        let span = pattern.span;
        let (target, otherwise) = (self.var(subject.var, span), self.node(Kind::Next, span));
        let (parts, fields, matchers): (&[Pattern], Vec<Var>, Vec<Known>) = match pattern.kind {
            PatternKind::Variable(name, _) if !bound.contains(&name.text) => {
                bound.push(name.text);
                return self.scopes.bind(name.text, subject.var);
            }
            PatternKind::Value(expr) => {
                let value = self.expression(expr);
                return prefixes
                    .push(Prefix::Guard { test: self.node(Kind::Equal(target, value), span), otherwise });
            }
            PatternKind::Predicate(expr) => {
                let predicate = self.expression(expr);
                return prefixes
                    .push(Prefix::Guard { test: self.apply(predicate, &[target], span), otherwise });
            }
            PatternKind::Not(inner) => {
                let test = self.any_matches(&[inner], matcher, subject, bound, false);
                return prefixes.push(Prefix::Guard { test, otherwise });
            }
            PatternKind::Or(a, b) => {
                let test = self.any_matches(&[a, b], matcher, subject, bound, true);
                return prefixes.push(Prefix::Guard { test, otherwise });
            }
            PatternKind::And(a, b) => {
                return [a, b]
                    .into_iter()
                    .for_each(|side| deeper(|| self.tests(side, matcher, subject, bound, prefixes)));
            }
            PatternKind::Tuple(parts) => {
                let fields =
                    subject.components.filter(|written| written.len() == parts.len()).unwrap_or_else(|| {
                        let message =
                            format!("this pattern takes a tuple of {} components, and got", parts.len());
                        let otherwise = self.fail(&message, Some(subject.var), span);
                        self.record(None, parts.len(), true, subject.var, otherwise, prefixes)
                    });
                let matchers =
                    if let Known::Tuple(each) = matcher { each.to_vec() } else { vec![matcher; parts.len()] };
                (parts, fields.to_vec(), matchers)
            }
            PatternKind::Constructor(name, parts) | PatternKind::Named(name, parts)
                if let Some((decomposition, matchers)) = self.decomposition(name.text, parts, matcher) =>
            {
                let mut fields = match decomposition {
                    Decomposition::List(test) => self.split(test, subject.var, otherwise, prefixes),
                    Decomposition::Data(ref name) => {
                        self.record(Some(name.clone()), parts.len(), false, subject.var, otherwise, prefixes)
                    }
                }
                .to_vec();
                if matches!(decomposition, Decomposition::List(Test::Snoc)) {
                    fields.reverse();
                }
                (parts, fields, matchers)
            }
            PatternKind::Wildcard | PatternKind::Variable(..) => return,
            _ => unreachable!("the pattern is decidable"),
        };
        for ((part, var), matcher) in parts.iter().zip(fields).zip(matchers) {
            deeper(|| self.tests(part, matcher, Subject { var, components: None }, bound, prefixes));
        }
    }

    /// A term that is `answer` if one of the patterns matches, and its negation otherwise. It binds nothing.
    fn any_matches(
        &mut self,
        patterns: &[&'a Pattern<'a>],
        matcher: Known<'a>,
        subject: Subject,
        bound: &[&'a str],
        answer: bool,
    ) -> Term<'a> {
        let [yes, no] = [answer, !answer].map(|truth| self.constant(Constant::Bool(truth), patterns[0].span));
        let attempt = |pattern: &&'a Pattern<'a>| {
            let (mark, mut prefixes) = (self.scopes.mark(), Vec::new());
            deeper(|| self.tests(pattern, matcher, subject, &mut bound.to_vec(), &mut prefixes));
            self.scopes.leave(mark);
            self.wrap(prefixes, yes)
        };
        let attempts = patterns.iter().map(attempt).collect();
        self.first_of(attempts, no)
    }
}
