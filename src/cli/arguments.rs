//! The commands and their arguments.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand};

use super::batch::Batch;
use super::bench::Bench;
use super::classic::Classic;
use super::compile::Compile;
use super::examples;
use super::options::Options;
use super::repl::Repl;

/// A compiler and virtual machine for Egison: tensor index notation from formula to native loops.
#[derive(Parser)]
#[command(name = "egic", version, disable_version_flag = true)]
#[command(override_usage = "egic [OPTIONS] <COMMAND>\n       egic [OPTIONS] [FILE] [ARGUMENTS]...")]
#[command(after_help = examples::GENERAL)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub options: Options,
    #[command(flatten)]
    pub classic: Classic,
}

/// Egison's form alone, in which no word is a command.
#[derive(Parser)]
struct WithoutCommand {
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    classic: Classic,
}

impl Arguments {
    /// The arguments of the process. After a FILE, the name of a command is an argument like any other.
    pub fn read() -> Result<Arguments, clap::Error> {
        let matches = Arguments::command().try_get_matches();
        let is_in_doubt =
            |matches: &ArgMatches| matches.contains_id("file") && matches.subcommand().is_some();
        if matches.as_ref().map_or(true, is_in_doubt)
            && let Ok(WithoutCommand { options, classic }) = WithoutCommand::try_parse()
            && classic
                .file
                .as_ref()
                .is_some_and(|file| file != "help" && !Command::has_subcommand(&file.to_string_lossy()))
        {
            return Ok(Arguments { command: None, options, classic });
        }
        let matches = matches?;
        refuse_classic_options(&matches)?;
        Arguments::from_arg_matches(&matches)
    }
}

/// An error if one of Egison's options stands before a command, which would ignore it.
fn refuse_classic_options(matches: &ArgMatches) -> Result<(), clap::Error> {
    let Some(command) = matches.subcommand_name() else { return Ok(()) };
    let is_given =
        |option: &&Arg| matches.value_source(option.get_id().as_str()) == Some(ValueSource::CommandLine);
    let classic = Classic::augment_args(clap::Command::new("egic"));
    let Some(option) = classic.get_arguments().find(is_given).and_then(Arg::get_long) else { return Ok(()) };
    let message = format!("'--{option}' cannot stand before the command '{command}'");
    Err(Arguments::command().error(ErrorKind::ArgumentConflict, message))
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a program: print each top-level expression, then call `main` if there is one
    #[command(after_help = examples::RUN)]
    Run {
        /// The program, or `-` for standard input
        file: PathBuf,
        /// What `main` is given; `--` ends egic's own options
        #[arg(allow_negative_numbers = true)]
        arguments: Vec<String>,
    },
    /// Print the value of one expression
    #[command(after_help = examples::EVAL)]
    Eval {
        /// The expression
        #[arg(allow_hyphen_values = true)]
        expression: String,
    },
    /// Compile a program and all that it loads to one .egc file
    #[command(after_help = examples::COMPILE)]
    Compile(Compile),
    /// Make a program an executable that needs neither egic nor the sources
    #[command(after_help = examples::BUILD)]
    Build(Compile),
    /// Start the interactive loop, as `egic` alone does
    #[command(after_help = examples::REPL)]
    Repl(Repl),
    /// Report errors and likely slips, without running anything
    #[command(after_help = examples::CHECK)]
    Check {
        /// The programs, or `-` for standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Use egic from Jupyter
    #[command(subcommand, after_help = examples::KERNEL)]
    Kernel(crate::jupyter::Command),
    /// Print the script with which a shell completes egic's commands
    #[command(after_help = examples::COMPLETIONS)]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print a program's bytecode beside its source lines
    Disasm {
        /// The program
        file: PathBuf,
    },
    /// Time each top-level expression
    #[command(after_help = examples::BENCH)]
    Bench(Bench),
    /// Call the program's `job` for each row of a table
    #[command(after_help = examples::BATCH)]
    Batch(Batch),
}
