//! The command line.

mod arguments;
mod batch;
mod bench;
mod build;
mod check;
mod classic;
mod compile;
mod editor;
mod examples;
mod options;
mod pulse;
mod repl;
mod signals;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use arguments::{Arguments, Command};
use build::Built;
use clap::CommandFactory;
use egic_compiler::Scrutiny;
use egic_compiler::bytecode::{Item, Source};
use egic_vm::{Isa, Terminal};
use options::Options;
use pulse::Pulse;
use signals::stop_on_interrupt;

use crate::compiled::{self, Input, Precomputed, input};
use crate::session::{Session, Stop};

const WRONG_CALL: u8 = 2;

/// The exit status after Ctrl-C, and after a write to a closed pipe: those of a process that the signal ended.
const INTERRUPTED: u8 = 130;
const BROKEN_PIPE: u8 = 141;

/// Runs the command that the process was called with.
pub fn main() -> ExitCode {
    signals::survive_file_size_limit();
    match Built::find() {
        None => match Arguments::read() {
            Ok(arguments) => within_session(&arguments.options.clone(), |session| run(session, arguments)),
            Err(answer) => answer_at_once(&answer),
        },
        Some(Ok(built)) => within_session(&built.options.clone(), |session| built.run(session)),
        Some(Err(error)) => fail(format!("this executable is damaged: {error}")),
    }
}

/// Shows the help, the version, or what is wrong with the call.
fn answer_at_once(answer: &clap::Error) -> ExitCode {
    match answer.print().and_then(|()| io::stdout().flush()) {
        _ if answer.use_stderr() => WRONG_CALL.into(),
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => BROKEN_PIPE.into(),
        Err(error) => fail(format!("cannot write to standard output: {error}")),
    }
}

/// Reports an error before there is a session.
fn fail(message: String) -> ExitCode {
    let _ = writeln!(io::stderr(), "error: {message}");
    ExitCode::FAILURE
}

fn within_session(options: &Options, command: impl FnOnce(&mut Session) -> Result<(), Stop>) -> ExitCode {
    if let Err(error) = Isa::check_environment() {
        return fail(error);
    }
    options.apply();
    let mut session = match Session::with_library(options.settings(), Box::new(Terminal::default())) {
        Ok(session) => session,
        Err(_) => unreachable!("the library links with its own natives"),
    };
    session.warnings.scrutiny = Scrutiny::Full;
    let outcome = command(&mut session);
    let status = conclude(&session, outcome);
    // The system frees a large heap faster than its values could be dropped.
    std::mem::forget(session);
    status
}

fn run(session: &mut Session, Arguments { command, classic, options }: Arguments) -> Result<(), Stop> {
    let Some(command) = command else { return classic::run(session, classic, &options) };
    match command {
        Command::Run { file, arguments } => {
            let items = open(session, &file)?;
            run_program(session, &items, &arguments, &options)
        }
        Command::Eval { expression } => {
            stop_on_interrupt();
            Pulse::attach(session);
            let item = session.expression(argument_source(expression))?;
            session.run_items(&[item], options.notation())
        }
        Command::Compile(compile) => compile::run(session, &compile),
        Command::Build(compile) => build::run(session, &compile, &options),
        Command::Repl(repl) => {
            let items = open_all(session, Vec::new(), &repl.files())?;
            repl::run(session, &items, &repl.look, options.notation())
        }
        Command::Check { files } => check::run(session, &files),
        Command::Kernel(command) => crate::jupyter::run(session, command),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "egic", &mut script);
            session.print(&String::from_utf8_lossy(&script))
        }
        Command::Disasm { file } => {
            open(session, &file)?;
            session.print(&session.program().disassemble())
        }
        Command::Bench(bench) => bench::run(session, &bench),
        Command::Batch(batch) => batch::run(session, &batch),
    }
}

fn run_program(
    session: &mut Session,
    items: &[Item],
    arguments: &[String],
    options: &Options,
) -> Result<(), Stop> {
    stop_on_interrupt();
    Pulse::attach(session);
    session.run_items(items, options.notation())?;
    session.run_main(arguments).map(drop)
}

fn argument_source(text: String) -> Source {
    Source { name: "<argument>".into(), text: text.into() }
}

/// Makes the program in a file the session's, and gives its items.
fn open(session: &mut Session, path: &Path) -> Result<Vec<Item>, Stop> {
    Ok(open_with_values(session, path)?.0)
}

/// Like [`open`], and gives the values that the program came with too. Source gets the warnings of `egic check`.
fn open_with_values(session: &mut Session, path: &Path) -> Result<(Vec<Item>, Precomputed), Stop> {
    // A command may have begun a session of its own.
    session.warnings.scrutiny = Scrutiny::Full;
    compiled::open_with_values(session, path)
}

/// Like [`open`] for several files, whose sources form one group with `sources`. Compiled programs come first.
fn open_all(session: &mut Session, mut sources: Vec<Source>, paths: &[&Path]) -> Result<Vec<Item>, Stop> {
    let mut items = Vec::new();
    for path in paths {
        match input(path)? {
            Input::Source(source) => sources.push(source),
            Input::Compiled(bytes) => {
                items.extend(compiled::from_bytes(session, &bytes, &path.to_string_lossy())?.0)
            }
        }
    }
    items.extend(session.load(sources)?);
    Ok(items)
}

/// Shows how a command ended, and gives the exit status.
fn conclude(session: &Session, outcome: Result<(), Stop>) -> ExitCode {
    // Every item flushes what it writes, so a failure here has been reported already or follows another.
    let _ = session.context().flush();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Stop::Errors(errors)) => {
            errors.iter().for_each(|error| session.context().report(error));
            ExitCode::FAILURE
        }
        Err(Stop::Interrupt) => INTERRUPTED.into(),
        Err(Stop::ClosedOutput) => BROKEN_PIPE.into(),
    }
}
