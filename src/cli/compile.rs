//! `egic compile`, and the part of `egic build` that is the same.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use egic_compiler::bytecode::Program;
use egic_runtime::data::write_atomically;
use egic_vm::{Settings, Terminal};

use super::{open_with_values, stop_on_interrupt};
use crate::compiled;
use crate::session::{Session, Stop};

#[derive(Args)]
pub(super) struct Compile {
    /// The program
    file: PathBuf,
    /// The file to write [default: beside the program]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Evaluate these pure definitions now, and store their values
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    precompute: Vec<String>,
}

pub(super) fn run(session: &mut Session, compile: &Compile) -> Result<(), Stop> {
    let (output, bytes) = compile.translate(session, "egc")?;
    Ok(write_atomically(&output, |out| Ok(out.write_all(&bytes)?))?)
}

impl Compile {
    /// Where to write, by default under the program's name with `extension`, and the bytes of its `.egc` file.
    pub fn translate(&self, session: &mut Session, extension: &str) -> Result<(PathBuf, Vec<u8>), Stop> {
        let output = match &self.output {
            Some(output) => output.clone(),
            None if self.file == Path::new("-") => {
                return Err(Stop::error("`-o` must name the file to write"));
            }
            None => self.file.with_extension(extension),
        };
        let (items, earlier) = open_with_values(session, &self.file)?;
        let program = session.program();
        refuse_to_replace_source(&program, &output)?;

        let mut names = [earlier.names(), &self.precompute].concat();
        names.sort();
        names.dedup();
        let settings = Settings { allow_io: false, ..*session.context().settings() };
        *session = Session::new(program.clone(), settings, Box::new(Terminal::default()))?;
        stop_on_interrupt();
        let values = compiled::precompute(session, &names)?;
        Ok((output, compiled::to_bytes(&relocated(&program), &items, &values)))
    }
}

fn refuse_to_replace_source(program: &Program, output: &Path) -> Result<(), Stop> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    let mut own = program.sources[program.library.sources as usize..].iter();
    if own.any(|source| Path::new(&source.name).canonicalize().is_ok_and(|path| path == target)) {
        return Err(Stop::error(format!(
            "cannot write `{}`: it is a source of the program",
            output.display()
        )));
    }
    Ok(())
}

/// The program with its sources named from the first one's folder, so that its bytes do not depend on where it was.
fn relocated(program: &Program) -> Program {
    let mut program = program.clone();
    let own = &mut program.sources[program.library.sources as usize..];
    let folder =
        own.first().and_then(|first| Path::new(&first.name).parent()).map(Path::to_owned).unwrap_or_default();
    for source in own {
        if let Ok(relative) = Path::new(&source.name).strip_prefix(&folder) {
            Arc::make_mut(source).name = relative.display().to_string();
        }
    }
    program
}
