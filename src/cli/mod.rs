//! The command line.

mod arguments;
mod bench;
mod classic;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use arguments::{Arguments, Command, Options};
use clap::Parser;
use egic_compiler::bytecode::{Item, Source};
use egic_runtime::limits;
use egic_vm::Terminal;

use crate::files::read_source;
use crate::session::{Session, Stop};

/// The exit status after Ctrl-C, and after a write to a closed pipe: those of a process that the signal ended.
const INTERRUPTED: u8 = 130;
const BROKEN_PIPE: u8 = 141;

/// How long after Ctrl-C a program that waits for input or another process is ended by force.
const GRACE: Duration = Duration::from_millis(500);

/// Runs the command that the process was called with.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    arguments.options.apply();
    let mut session = match Session::with_library(arguments.options.settings(), Box::new(Terminal::default()))
    {
        Ok(session) => session,
        Err(_) => unreachable!("the library links with its own natives"),
    };
    let outcome = run(&mut session, arguments);
    let status = conclude(&session, outcome);
    // The system frees a large heap faster than its values could be dropped.
    std::mem::forget(session);
    status
}

fn run(session: &mut Session, Arguments { command, classic, options }: Arguments) -> Result<(), Stop> {
    let Some(command) = command else { return classic::run(session, classic, &options) };
    match command {
        Command::Run { file, arguments } => run_file(session, &file, &arguments, &options),
        Command::Eval { expression } => {
            stop_on_interrupt();
            let item = session.expression(argument_source(expression))?;
            session.run_items(&[item], options.notation())
        }
        Command::Disasm { file } => {
            open(session, &file)?;
            print(session, session.program().disassemble())
        }
        Command::Bench(bench) => bench::run(session, &bench),
    }
}

fn run_file(session: &mut Session, file: &Path, arguments: &[String], options: &Options) -> Result<(), Stop> {
    let items = open(session, file)?;
    stop_on_interrupt();
    session.run_items(&items, options.notation())?;
    session.run_main(arguments).map(drop)
}

/// The source in a file that the command line names.
fn file_source(path: &Path) -> Result<Source, Stop> {
    read_source(path).map_err(|cause| Stop::error(format!("cannot read `{}`: {cause}", path.display())))
}

fn argument_source(text: String) -> Source {
    Source { name: "<argument>".into(), text }
}

/// Makes the program in a file the session's, and gives its items.
fn open(session: &mut Session, path: &Path) -> Result<Vec<Item>, Stop> {
    session.load(vec![file_source(path)?])
}

/// Writes to standard output.
fn print(session: &mut Session, text: String) -> Result<(), Stop> {
    session
        .run(None, async move |cx| cx.write(&text).and_then(|()| cx.flush()).map(|()| Default::default()))
        .map(drop)
}

/// Makes Ctrl-C end the computation, so that what it has written is not lost.
fn stop_on_interrupt() {
    let flag = limits::stop_flag();
    limits::obey(flag.clone());
    // Without a handler Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(move || {
        flag.store(true, std::sync::atomic::Ordering::Relaxed);
        std::thread::sleep(GRACE);
        std::process::exit(INTERRUPTED.into());
    });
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
