//! What a name means: the scopes, and the choice among indexed definitions.

use egic_syntax::Span;
use egic_syntax::ast::{BoundIndex, Mark};
use rustc_hash::FxHashMap;

use super::Lowering;
use super::primitive::UNSHARED;
use crate::bytecode::{Constant, GlobalId, Names, Signature};
use crate::ir::{Kind, Target, Term, Var};

/// The top-level names that the code being translated sees, beside the library's public ones.
pub enum Outside<'p> {
    /// A user's program: its definitions, and the library files that it has loaded.
    Program { names: &'p Names, loaded: &'p Names },
    /// A library file: its own definitions first, and last the private ones of the others.
    Library(&'p Names),
}

pub(super) enum Resolved {
    Found {
        target: Target,
        takes_indices: bool,
    },
    Unbound,
    /// The name has only indexed definitions, and none fits.
    Misfit,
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
        first_fit(self.scopes_of(name, self.scopes.mark()), written)
    }

    /// What a bare name meant when the scopes were at `mark`. At 0 they are the top level.
    pub(super) fn resolve_at(&self, name: &str, mark: usize) -> Resolved {
        first_fit(self.scopes_of(name, mark), "")
    }

    /// The variances of every definition of a name that is in scope.
    pub(super) fn variances_of(&self, name: &str) -> Vec<String> {
        let definitions = self.scopes_of(name, self.scopes.mark()).flatten();
        definitions.map(|(signature, _)| signature.variances.clone()).collect()
    }

    /// The definitions of a name in each scope that was open at `mark`, from the innermost.
    fn scopes_of(&self, name: &str, mark: usize) -> impl Iterator<Item = Vec<(&Signature, Target)>> {
        let locals = self.scopes.names.get(name).map_or(&[][..], Vec::as_slice);
        let groups =
            locals[..locals.partition_point(|local| local.level < mark)].chunk_by(|a, b| a.level == b.level);
        let local =
            groups.rev().map(|group| group.iter().map(|l| (&l.signature, Target::Local(l.var))).collect());
        local.chain(self.global_scopes(name))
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
            Target::Global(id) if self.program.globals[id.index()].primitive.as_deref() == Some(UNSHARED) => {
                self.node(Kind::Afresh(id), span)
            }
            Target::Global(id) => self.node(Kind::Global(id), span),
        }
    }

    /// The term for a name that is used with the variances `written`, and whether it is an indexed function.
    pub(super) fn indexed_name(&mut self, name: &str, written: &str, span: Span) -> (Term<'a>, bool) {
        let resolved = self.resolve(name, written);
        if matches!(resolved, Resolved::Misfit) {
            self.lint_failure(&self.misfit_message(name, &spelled(name, written)), span);
        }
        self.meaning(name, written, resolved, span)
    }

    fn meaning(&mut self, name: &str, written: &str, resolved: Resolved, span: Span) -> (Term<'a>, bool) {
        let term = match resolved {
            Resolved::Found { target, takes_indices } => return (self.target(target, span), takes_indices),
            Resolved::Unbound if name.starts_with(char::is_uppercase) => {
                self.constant(Constant::Constructor(name.into()), span)
            }
            Resolved::Unbound => self.constant(Constant::Symbol(name.into()), span),
            Resolved::Misfit => self.misfit(name, &spelled(name, written), span),
        };
        (term, false)
    }

    /// The error of a use that fits none of a name's definitions.
    pub(super) fn misfit(&mut self, name: &str, usage: &str, span: Span) -> Term<'a> {
        self.fail(&self.misfit_message(name, usage), None, span)
    }

    fn misfit_message(&self, name: &str, usage: &str) -> String {
        let defined: Vec<_> = self.variances_of(name).iter().map(|each| spelled(name, each)).collect();
        let defined = defined.join(" and as ");
        format!("no definition of `{name}` has the variances of {usage}\nit is defined as {defined}")
    }

    pub(super) fn name(&mut self, name: &str, span: Span) -> Term<'a> {
        let meaning = self.indexed_name(name, "", span);
        self.without_indices(meaning, span)
    }

    /// The term for what a name meant at `mark`. The source may not mean it so, and therefore nothing is warned of.
    pub(super) fn name_at(&mut self, name: &str, mark: usize, span: Span) -> Term<'a> {
        let meaning = self.meaning(name, "", self.resolve_at(name, mark), span);
        self.without_indices(meaning, span)
    }

    fn without_indices(&mut self, (term, takes_indices): (Term<'a>, bool), span: Span) -> Term<'a> {
        if !takes_indices {
            return term;
        }
        let none = self.list(&[], span);
        self.call(term, &[none, none], span)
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
    let mut otherwise = Resolved::Unbound;
    for candidates in scopes {
        if let Some((signature, target)) = choose(&candidates, written) {
            return Resolved::Found { target, takes_indices: signature.takes_indices };
        }
        otherwise = Resolved::Misfit;
    }
    otherwise
}

/// A name with a `#` for each of some variances, in backquotes.
fn spelled(name: &str, variances: &str) -> String {
    let indices = variances.chars().map(|mark| if mark == '*' { "~_#".into() } else { format!("{mark}#") });
    format!("`{name}{}`", indices.collect::<String>())
}
