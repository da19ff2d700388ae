//! `egic check`: errors and warnings, without running.

use std::path::{Path, PathBuf};

use egic_compiler::{Diagnostic, Scrutiny, egc};
use egic_vm::{Settings, Terminal};

use crate::compiled::{Input, from_bytes, input};
use crate::files::Files;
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
    let (mut program, settings) = (egic_stdlib::program(), *session.context().settings());
    let outcome = match input(file) {
        Ok(Input::Source(source)) => {
            program.add_checked(vec![source], &mut Files { allow_io: settings.allow_io }, Scrutiny::Full)
        }
        Ok(Input::Compiled(bytes)) => {
            let name = file.to_string_lossy();
            let unit = egc::check(&mut program, &bytes).map_err(|refusal| refusal.errors(&name));
            unit.and_then(|unit| verify(&bytes, &name, settings).map(|()| unit).map_err(errors))
        }
        Err(stop) => Err(errors(stop)),
    };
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

/// Opens a compiled program as a run would.
fn verify(bytes: &[u8], name: &str, settings: Settings) -> Result<(), Stop> {
    from_bytes(&mut Session::with_library(settings, Box::new(Terminal::default()))?, bytes, name).map(drop)
}

fn errors(stop: Stop) -> Vec<Diagnostic> {
    if let Stop::Errors(errors) = stop { errors } else { Vec::new() }
}
