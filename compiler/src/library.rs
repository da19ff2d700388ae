//! Compiling the standard library, which happens when egic itself is built.

use std::collections::BTreeMap;
use std::sync::Arc;

use bumpalo::Bump;
use egic_syntax::{Diagnostic, Span, parse_program};

use crate::bytecode::{Global, Library, Names, Program, Source};
use crate::lower::{Lints, Outside};
use crate::unit::Declarations;

/// How a comment starts that documents a definition, and so makes it public.
const DOC_MARK: &str = "-- |";

/// One file of the library.
pub struct LibraryFile {
    pub source: Source,
    /// The path that `load` takes. The files of one module see all of one another's names.
    pub module: String,
    /// Whether its names are in scope without `load`.
    pub always: bool,
}

impl Program {
    /// The program that holds only this library, with `aliases` as further paths that load nothing.
    /// The error is the rendered diagnostics.
    pub fn of_library(files: &[LibraryFile], aliases: &[String]) -> Result<Program, String> {
        let mut program = Program::empty();
        program.sources = files.iter().map(|file| Arc::new(file.source.clone())).collect();
        match program.compile_library(files, aliases) {
            Ok(()) => Ok(program),
            Err(errors) => Err(errors.iter().map(|error| program.render(error, false)).collect()),
        }
    }

    fn compile_library(&mut self, files: &[LibraryFile], aliases: &[String]) -> Result<(), Vec<Diagnostic>> {
        let (arena, mut declarations) = (Bump::new(), Declarations::new(self));
        let (mut library, mut own, mut errors) =
            (Library::default(), BTreeMap::<_, Names>::new(), Vec::new());
        for (number, LibraryFile { source, module: path, always }) in (0..).zip(files) {
            let items = parse_program(&arena, &source.text, number, &mut library.fixities)?;
            let (mut names, mut module) = (Names::new(), Names::new());
            errors.extend(declarations.declare(self, items, &mut names));
            for (name, ids) in names.clone() {
                let span = self.globals[ids[0].index()].span;
                let table = match (self.comment_above(span).is_some(), always) {
                    (true, true) => &mut library.public,
                    (true, false) => &mut module,
                    (false, true) if !library.private.contains_key(&name) => &mut library.private,
                    (false, _) => continue,
                };
                if let Some(other) = table.insert(name.clone(), ids) {
                    let first = self.globals[other[0].index()].span;
                    errors.push(
                        Diagnostic::error(format!("`{name}` is public twice")).at(span, "").at(first, ""),
                    );
                }
            }
            library.modules.entry(path.clone()).or_default().extend(module);
            for (name, ids) in names {
                let span = self.globals[ids[0].index()].span;
                let is_second = own.entry(path).or_default().insert(name.clone(), ids).is_some();
                errors.extend(
                    is_second.then(|| Diagnostic::error(format!("`{name}` is defined twice")).at(span, "")),
                );
            }
            own.entry(path).or_default();
        }
        if !errors.is_empty() {
            return Err(errors);
        }
        aliases.iter().for_each(|path| _ = library.modules.entry(path.clone()).or_default());
        self.fixities = library.fixities.clone();
        self.library = Arc::new(library);
        declarations.compile(
            self,
            &[],
            |file| Outside::Library(&own[&files[file as usize].module]),
            &mut Lints::default(),
        )?;
        let library = Arc::make_mut(&mut self.library);
        (library.code, library.globals) = (self.code.len() as u32, self.globals.len() as u32);
        (library.functions, library.constants) = (self.functions.len() as u32, self.constants.len() as u32);
        (library.natives, library.tables) = (self.natives.len() as u32, self.tables.len() as u32);
        library.sources = self.sources.len() as u32;
        Ok(())
    }

    /// The text of the `-- |` comment above a definition.
    pub fn documentation(&self, global: &Global) -> Option<String> {
        self.comment_above(global.span)
    }

    fn comment_above(&self, name: Span) -> Option<String> {
        let before = self.sources.get(name.file as usize)?.text.get(..name.start as usize)?;
        let mut lines: Vec<&str> =
            before.lines().rev().skip(1).take_while(|line| line.starts_with("--")).collect();
        lines.truncate(lines.iter().rposition(|line| line.starts_with(DOC_MARK))? + 1);
        let text = lines.iter().rev().map(|line| line.strip_prefix(DOC_MARK).unwrap_or(&line[2..]).trim());
        Some(text.collect::<Vec<_>>().join("\n"))
    }
}
