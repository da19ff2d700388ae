//! What a name means: the scopes, and the choice among indexed definitions.

use egic_syntax::Span;
use egic_syntax::ast::{BoundIndex, Mark};
use rustc_hash::FxHashMap;

use super::Lowering;
use crate::bytecode::{Constant, GlobalId, Names, Signature};
use crate::ir::{Kind, Term, Var};

/// The top-level names that the code being translated sees, beside the library's public ones.
pub enum Outside<'p> {
    /// A user's program: its definitions, and the library files that it has loaded.
    Program { names: &'p Names, loaded: &'p Names },
    /// A library file: its own definitions first, and last the private ones of the others.
    Library(&'p Names),
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    Local(Var),
    Global(GlobalId),
}

pub(super) enum Resolved {
    Found {
        target: Target,
        takes_indices: bool,
    },
    Unbound,
    /// The name has only indexed definitions, with these variances, and none fits.
    Misfit(Vec<String>),
}

struct Local {
    /// Bindings of one group have the same level.
    level: usize,
    signature: Signature,
    var: Var,
}

/// The local names in scope.
#[derive(Default)]
pub(super) struct Scopes<'a> {
    names: FxHashMap<&'a str, Vec<Local>>,
    /// Every binding in scope, in order.
    log: Vec<&'a str>,
}

impl<'a> Scopes<'a> {
    /// A mark to return to, and the level of a group that starts here.
    pub fn mark(&self) -> usize {
        self.log.len()
    }

    pub fn leave(&mut self, mark: usize) {
        for name in self.log.drain(mark..) {
            self.names.get_mut(name).and_then(Vec::pop);
        }
    }

    pub fn innermost_first(&self) -> impl Iterator<Item = &str> {
        self.log.iter().rev().copied()
    }

    pub fn bind(&mut self, name: &'a str, var: Var) {
        self.bind_in_group(name, Signature::default(), var, self.mark());
    }

    pub fn bind_in_group(&mut self, name: &'a str, signature: Signature, var: Var, level: usize) {
        self.names.entry(name).or_default().push(Local { level, signature, var });
        self.log.push(name);
    }
}

/// The indices without their brackets.
pub(super) fn flat<'a>(indices: &'a [BoundIndex<'a>]) -> Vec<&'a BoundIndex<'a>> {
    let mut pending: Vec<_> = indices.iter().rev().collect();
    let mut found = Vec::new();
    while let Some(index) = pending.pop() {
        match index {
            BoundIndex::One(..) | BoundIndex::Run { .. } => found.push(index),
            BoundIndex::Group(inner) | BoundIndex::Symmetric(inner) | BoundIndex::Antisymmetric(inner) => {
                pending.extend(inner.iter().rev());
            }
        }
    }
    found
}

pub(super) fn mark_of(index: &BoundIndex) -> Mark {
    match *index {
        BoundIndex::One(mark, _) | BoundIndex::Run { mark, .. } => mark,
        _ => Mark::Sub,
    }
}

/// One character for a mark, as in [`Signature::variances`].
pub(super) fn variance(mark: Mark) -> char {
    match mark {
        Mark::Sub => '_',
        Mark::Sup => '~',
        Mark::SupSub => '*',
        Mark::User => '|',
    }
}

/// What tells a definition from others of its name.
pub fn signature(definition: &egic_syntax::ast::Definition) -> Signature {
    let indices = flat(definition.indices);
    Signature {
        variances: indices.iter().map(|index| variance(mark_of(index))).collect(),
        takes_indices: !indices.is_empty() && !definition.params.is_empty(),
        has_run: indices.iter().any(|index| matches!(index, BoundIndex::Run { .. })),
    }
}

/// The definition, among those of one scope, that a use with the variances `written` means. Of equals, the last.
fn choose<'s>(candidates: &[(&'s Signature, Target)], written: &str) -> Option<(&'s Signature, Target)> {
    let prefixes = candidates.iter().filter(|(signature, _)| written.starts_with(&signature.variances));
    let longer = || {
        let mut fitting = candidates.iter().filter(|(s, _)| s.has_run || s.variances.starts_with(written));
        fitting.next_back().filter(|last| fitting.all(|other| other.0 == last.0))
    };
    prefixes.max_by_key(|(signature, _)| signature.variances.len()).or_else(longer).copied()
}

impl<'a> Lowering<'a, '_> {
    pub(super) fn resolve(&self, name: &str, written: &str) -> Resolved {
        let locals = self.scopes.names.get(name).map_or(&[][..], Vec::as_slice);
        let groups = locals.chunk_by(|a, b| a.level == b.level).rev();
        let local = groups.map(|group| group.iter().map(|l| (&l.signature, Target::Local(l.var))).collect());
        first_fit(local.chain(self.global_scopes(name)), written)
    }

    /// What a name means at the top level, whatever local names are in scope.
    pub(super) fn resolve_outside(&self, name: &str) -> Resolved {
        first_fit(self.global_scopes(name), "")
    }

    fn global_scopes(&self, name: &str) -> impl Iterator<Item = Vec<(&Signature, Target)>> {
        let library = &self.program.library;
        let tables = match self.outside {
            Outside::Program { names, loaded } => [names, loaded, &library.public],
            Outside::Library(own) => [own, &library.public, &library.private],
        };
        let candidate = |&id: &GlobalId| (&self.program.globals[id.index()].signature, Target::Global(id));
        tables.into_iter().filter_map(move |names| Some(names.get(name)?.iter().map(candidate).collect()))
    }

    pub(super) fn target(&self, target: Target, span: Span) -> Term<'a> {
        match target {
            Target::Local(var) => self.var(var, span),
            Target::Global(id) => self.node(Kind::Global(id), span),
        }
    }

    /// The term for a name that is used with the variances `written`, and whether it is an indexed function.
    pub(super) fn indexed_name(&mut self, name: &str, written: &str, span: Span) -> (Term<'a>, bool) {
        let term = match self.resolve(name, written) {
            Resolved::Found { target, takes_indices } => return (self.target(target, span), takes_indices),
            Resolved::Unbound if name.starts_with(char::is_uppercase) => {
                self.constant(Constant::Constructor(name.into()), span)
            }
            Resolved::Unbound => self.constant(Constant::Symbol(name.into()), span),
            Resolved::Misfit(defined) => {
                let spelled = |variances: &str| {
                    let indices = variances
                        .chars()
                        .map(|mark| if mark == '*' { "~_#".into() } else { format!("{mark}#") });
                    format!("`{name}{}`", indices.collect::<String>())
                };
                let defined: Vec<String> = defined.iter().map(|variances| spelled(variances)).collect();
                let message = format!(
                    "no definition of `{name}` has the variances of {}\nit is defined as {}",
                    spelled(written),
                    defined.join(" and as ")
                );
                self.lint_failure(&message, span);
                self.fail(&message, None, span)
            }
        };
        (term, false)
    }

    pub(super) fn name(&mut self, name: &str, span: Span) -> Term<'a> {
        match self.indexed_name(name, "", span) {
            (function, true) => {
                let none = self.list(&[], span);
                self.call(function, &[none, none], span)
            }
            (term, false) => term,
        }
    }

    /// The library's own definition of a name that a translation needs.
    pub(super) fn library(&mut self, name: &str, span: Span) -> Term<'a> {
        match self.program.library_global(name) {
            Some(id) => self.target(Target::Global(id), span),
            None => self.reject(format!("the library does not define `{name}`"), span),
        }
    }
}

fn first_fit<'s>(scopes: impl Iterator<Item = Vec<(&'s Signature, Target)>>, written: &str) -> Resolved {
    let mut defined = Vec::new();
    for candidates in scopes {
        if let Some((signature, target)) = choose(&candidates, written) {
            return Resolved::Found { target, takes_indices: signature.takes_indices };
        }
        defined.extend(candidates.iter().map(|(signature, _)| signature.variances.clone()));
    }
    if defined.is_empty() { Resolved::Unbound } else { Resolved::Misfit(defined) }
}
