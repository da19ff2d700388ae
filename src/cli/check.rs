//! `egic check`: errors and warnings, without running.

use std::path::{Path, PathBuf};

use egic_compiler::{Diagnostic, Scrutiny};

use crate::files::{Files, read_source};
use crate::session::{Session, Stop};

/// Checks each file as a program of its own.
pub(super) fn run(session: &Session, files: &[PathBuf]) -> Result<(), Stop> {
    let failed = files.iter().filter(|file| !check(session, file)).count();
    match (failed, files.len()) {
        (0, _) => Ok(()),
        (_, 1) => Err(Stop::Errors(Vec::new())),
        (failed, all) => Err(Stop::error(format!("errors were found in {failed} of {all} files"))),
    }
}

/// Shows what is to be said about a file, and tells whether it compiles.
fn check(session: &Session, file: &Path) -> bool {
    let mut program = egic_stdlib::program();
    let mut loader = Files { allow_io: session.context().settings().allow_io };
    let outcome = read_source(file)
        .map_err(|cause| vec![Diagnostic::error(format!("cannot read `{}`: {cause}", file.display()))])
        .and_then(|source| program.add_checked(vec![source], &mut loader, Scrutiny::Full));
    let compiles = outcome.is_ok();
    let mut found = outcome.map_or_else(|errors| errors, |unit| unit.warnings);
    found.sort_by_key(|diagnostic| diagnostic.labels.first().map(|label| label.0));
    let mut console = session.context().console();
    for diagnostic in &found {
        let text = program.render(diagnostic, console.has_colour()) + "\n";
        console.remark(&text);
    }
    compiles
}
