//! Adding a user's source, with all that it loads, to a program.

use std::sync::Arc;

use bumpalo::Bump;
use egic_syntax::ast::{Item as Written, ItemKind};
use egic_syntax::{Diagnostic, Fixities, Span, parse_expression, parse_program};

use crate::bytecode::{GlobalId, Group, Item, Names, Program, Source};
use crate::lower::{Lints, Outside, Scrutiny};
use crate::report::MAX_DIAGNOSTICS;
use crate::spelling::nearest;
use crate::unit::Declarations;

/// The deepest chain of files that load one another.
const MAX_LOAD_DEPTH: usize = 200;

/// The most `loadFile`s that one unit carries out. Files that each load the next twice would double without end.
const MAX_LOADS: usize = 100_000;

/// Finds the files that `loadFile` names. The compiler itself reads nothing.
pub trait Loader {
    /// The file `path` that the source `from` asks for, or why it cannot be had.
    fn load(&mut self, path: &str, from: &Source) -> Result<Source, String>;

    /// Why `load` may not be used, if it may not.
    fn forbids_library(&self) -> Option<String> {
        None
    }
}

/// What adding source to a program gave.
#[derive(Clone, Default)]
pub struct Unit {
    /// The expressions and `execute`s, in order.
    pub items: Vec<Item>,
    pub warnings: Vec<Diagnostic>,
    /// The places of which the running program would only give the same warnings.
    pub foretold: Vec<Span>,
}

impl Unit {
    fn new(items: Vec<Item>, Lints { mut warnings, foretold, .. }: Lints) -> Unit {
        warnings.sort_by_key(|warning| warning.labels.first().map(|label| label.0));
        Unit { items, warnings, foretold }
    }
}

/// The items of some files, with those of the files that they load in place.
struct Gathering<'a, 'p> {
    arena: &'a Bump,
    program: &'p mut Program,
    loader: &'p mut dyn Loader,
    fixities: Fixities,
    loaded: Names,
    items: Vec<Written<'a>>,
    errors: Vec<Diagnostic>,
    /// The files that are being read, the outermost first.
    chain: Vec<Arc<Source>>,
    group: Group,
}

impl Program {
    /// Compiles `sources` as one recursive group. Its definitions replace earlier ones for later source.
    ///
    /// After an error the program means what it did before, and keeps the sources that the diagnostics point into.
    pub fn add(&mut self, sources: Vec<Source>, loader: &mut dyn Loader) -> Result<Unit, Vec<Diagnostic>> {
        self.add_checked(sources, loader, Scrutiny::None)
    }

    /// Like [`Program::add`], with more warnings.
    pub fn add_checked(
        &mut self,
        sources: Vec<Source>,
        loader: &mut dyn Loader,
        scrutiny: Scrutiny,
    ) -> Result<Unit, Vec<Diagnostic>> {
        let mut outcome = self.add_group(sources, loader, scrutiny);
        let (Ok(Unit { warnings: diagnostics, .. }) | Err(diagnostics)) = &mut outcome;
        diagnostics.truncate(MAX_DIAGNOSTICS);
        outcome
    }

    fn add_group(
        &mut self,
        sources: Vec<Source>,
        loader: &mut dyn Loader,
        scrutiny: Scrutiny,
    ) -> Result<Unit, Vec<Diagnostic>> {
        let arena = Bump::new();
        let (fixities, loaded) = (self.fixities.clone(), self.loaded.clone());
        let (items, errors, chain, group) = Default::default();
        let mut gathering =
            Gathering { arena: &arena, program: self, loader, fixities, loaded, items, errors, chain, group };
        for source in sources {
            gathering.group.roots.push(gathering.own_sources());
            gathering.file(source);
        }
        let Gathering { fixities, loaded, items, errors, group, .. } = gathering;
        if !errors.is_empty() {
            return Err(errors);
        }
        let (unit, names) = self.or_as_before(|program| -> Result<_, Vec<Diagnostic>> {
            let (mut declarations, mut new) = (Declarations::new(program), Names::new());
            let mut lints = Lints::new(scrutiny);
            lints.warnings = declarations.declare(program, &items, &mut new);
            let mut names = program.names.clone();
            for (name, ids) in new {
                let variances = |id: &GlobalId| &program.globals[id.index()].signature.variances;
                let kept = names.entry(name).or_default();
                kept.retain(|old| ids.iter().all(|id| variances(id) != variances(old)));
                kept.extend(ids);
            }
            let items = declarations.compile(
                program,
                &items,
                |_| Outside::Program { names: &names, loaded: &loaded },
                &mut lints,
            )?;
            Ok((Unit::new(items, lints), names))
        })?;
        (self.names, self.loaded, self.fixities) = (names, loaded, fixities);
        self.groups.push(group);
        Ok(unit)
    }

    /// Compiles one expression. With `isolated`, it sees the standard library and nothing of the program.
    pub fn add_expression(&mut self, source: Source, isolated: bool) -> Result<Item, Vec<Diagnostic>> {
        Ok(self.add_checked_expression(source, isolated, Scrutiny::None)?.items[0])
    }

    /// Like [`Program::add_expression`], with warnings. The unit has one item.
    pub fn add_checked_expression(
        &mut self,
        source: Source,
        isolated: bool,
        scrutiny: Scrutiny,
    ) -> Result<Unit, Vec<Diagnostic>> {
        let (arena, file, source) = (Bump::new(), self.sources.len() as u32, Arc::new(source));
        self.sources.push(source.clone());
        let fixities = if isolated { &self.library.fixities } else { &self.fixities };
        let expr = parse_expression(&arena, &source.text, file, fixities)?;
        let (names, loaded) =
            if isolated { Default::default() } else { (self.names.clone(), self.loaded.clone()) };
        let items = [Written { kind: ItemKind::Expr(expr), span: expr.span }];
        self.or_as_before(|program| {
            let outside = |_| Outside::Program { names: &names, loaded: &loaded };
            let mut lints = Lints::new(scrutiny).of_expression();
            let items = Declarations::new(program).compile(program, &items, outside, &mut lints)?;
            Ok(Unit::new(items, lints))
        })
    }

    /// Takes back all that `extend` compiled, if it fails.
    pub(crate) fn or_as_before<T, E>(
        &mut self,
        extend: impl FnOnce(&mut Program) -> Result<T, E>,
    ) -> Result<T, E> {
        let (code, functions, globals) = (self.code.len(), self.functions.len(), self.globals.len());
        let (constants, natives, tables) = (self.constants.len(), self.natives.len(), self.tables.len());
        extend(self).inspect_err(|_| {
            self.code.truncate(code);
            self.spans.truncate(code);
            self.functions.truncate(functions);
            self.globals.truncate(globals);
            self.constants.truncate(constants);
            self.natives.truncate(natives);
            self.tables.truncate(tables);
        })
    }
}

impl Gathering<'_, '_> {
    fn own_sources(&self) -> u32 {
        self.program.sources.len() as u32 - self.program.library.sources
    }

    fn file(&mut self, source: Source) {
        let (file, text) = (self.program.sources.len() as u32, &*self.arena.alloc_str(&source.text));
        let source = Arc::new(source);
        self.program.sources.push(source.clone());
        let items = match parse_program(self.arena, text, file, &mut self.fixities) {
            Ok(items) => items,
            Err(errors) => return self.errors.extend(errors),
        };
        self.chain.push(source);
        for item in items {
            let outcome = match item.kind {
                ItemKind::Load(path) => self.load_library(path, item.span),
                ItemKind::LoadFile(path) => self.load_file(path, item.span),
                _ => {
                    self.items.push(*item);
                    None
                }
            };
            self.errors.extend(outcome);
            if self.errors.len() >= MAX_DIAGNOSTICS {
                break;
            }
        }
        self.chain.pop();
    }

    /// Brings a library file into scope, or gives the error.
    fn load_library(&mut self, path: &str, span: Span) -> Option<Diagnostic> {
        if let Some(reason) = self.loader.forbids_library() {
            return Some(Diagnostic::error(format!("cannot load `{path}`: {reason}")).at(span, ""));
        }
        let Some(module) = self.program.library.modules.get(path) else {
            let error = Diagnostic::error(format!("the standard library has no file `{path}`")).at(span, "");
            return Some(match nearest(path, self.program.library.modules.keys().map(String::as_str)) {
                Some(other) => error.hint(format!("did you mean `{other}`?")),
                None => error.hint("`loadFile` loads a file of your own"),
            });
        };
        module
            .iter()
            .for_each(|(name, ids)| _ = self.loaded.entry(name.clone()).or_insert_with(|| ids.clone()));
        None
    }

    /// Reads a file in place, or gives the error.
    fn load_file(&mut self, path: &str, span: Span) -> Option<Diagnostic> {
        let message = match self.loader.load(path, self.chain.last()?) {
            Err(reason) => format!("cannot load `{path}`: {reason}"),
            Ok(source)
                if self.chain.iter().any(|open| open.name == source.name && open.text == source.text) =>
            {
                format!("`{path}` loads itself")
            }
            Ok(_) if self.chain.len() >= MAX_LOAD_DEPTH => {
                format!("files load one another more than {MAX_LOAD_DEPTH} deep")
            }
            Ok(_) if self.group.loads.len() >= MAX_LOADS => {
                format!("the program loads more than {MAX_LOADS} files")
            }
            Ok(source) => {
                let from = span.file - self.program.library.sources;
                self.group.loads.push((from, path.into(), self.own_sources()));
                self.file(source);
                return None;
            }
        };
        Some(Diagnostic::error(message).at(span, ""))
    }
}
