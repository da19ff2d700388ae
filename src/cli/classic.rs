//! Egison's own command line.

use std::path::PathBuf;

use clap::{ArgAction, Args};
use egic_compiler::bytecode::Source;
use egic_runtime::{Depth, Result as Evaluated, Value, Values, list, string_text};
use egic_vm::Context;

use super::options::Options;
use super::pulse::Pulse;
use super::{argument_source, open_all, repl, stop_on_interrupt};
use crate::session::{Notation, Session, Stop};

const SHELL_LIBRARY: &str = "lib/core/shell.egi";

#[derive(Args)]
#[command(next_help_heading = "Egison's options")]
pub(super) struct Classic {
    /// A program, whose expressions are printed and whose `main` is then called
    pub file: Option<PathBuf>,
    /// What `main` is given
    #[arg(allow_negative_numbers = true)]
    arguments: Vec<String>,
    /// Print the version
    #[arg(short = 'v', short_alias = 'V', long, action = ArgAction::Version)]
    version: (),
    /// Print the value of an expression
    #[arg(short, long, value_name = "EXPR", allow_hyphen_values = true)]
    eval: Option<String>,
    /// Perform an action
    #[arg(short, long, value_name = "EXPR", allow_hyphen_values = true)]
    command: Option<String>,
    /// Print the expressions of FILE, and do not call `main`
    #[arg(short, long, requires = "file")]
    test: bool,
    /// Apply a function to the list of the rows of standard input, and print each element of the result
    #[arg(short, long, value_name = "FUNCTION")]
    substitute: Option<String>,
    /// Print a function's value for each row of standard input
    #[arg(short, long, value_name = "FUNCTION")]
    map: Option<String>,
    /// Print the rows of standard input that satisfy a predicate
    #[arg(short, long, value_name = "PREDICATE")]
    filter: Option<String>,
    /// Read fields M to N of a row as strings (M,Ns), as one list (M,Nc) or both; without N, to the last
    #[arg(short = 'F', long, value_name = "SPEC", value_parser = field)]
    field: Vec<Field>,
    /// Print rows as tab-separated fields
    #[arg(short = 'T', long)]
    tsv: bool,
    /// Load a file first
    #[arg(short, long, value_name = "FILE")]
    load_file: Vec<PathBuf>,
    /// Load a file of the standard library first
    #[arg(short = 'L', long, value_name = "PATH")]
    load_library: Vec<String>,
    #[command(flatten)]
    look: repl::Look,
}

/// A range of fields, and how they are read.
#[derive(Clone)]
struct Field {
    bounds: Vec<i64>,
    as_strings: bool,
    as_list: bool,
}

fn field(text: &str) -> Result<Field, String> {
    let (bounds, kinds) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let bounds =
        bounds.split(',').map(|bound| bound.parse().ok().filter(|&n| n > 0)).collect::<Option<Vec<i64>>>();
    match (bounds, kinds) {
        (Some(bounds), "s" | "c" | "sc" | "cs") if bounds.len() <= 2 => {
            Ok(Field { bounds, as_strings: kinds.contains('s'), as_list: kinds.contains('c') })
        }
        _ => Err("expected M or M,N from 1, followed by `s`, `c` or both, as in 2,3s".into()),
    }
}

/// What is done once the files are loaded.
enum Mode<'a> {
    Eval(&'a String),
    Command(&'a String),
    File(&'a PathBuf),
    /// The user's function, and the library's that applies it to the list of rows.
    Rows(&'a String, &'static str),
    Interactive,
}

impl Classic {
    fn mode(&self) -> Mode<'_> {
        (self.eval.as_ref().map(Mode::Eval))
            .or(self.command.as_ref().map(Mode::Command))
            .or(self.substitute.as_ref().map(|function| Mode::Rows(function, "$")))
            .or(self.file.as_ref().map(Mode::File))
            .or(self.map.as_ref().map(|function| Mode::Rows(function, "map")))
            .or(self.filter.as_ref().map(|function| Mode::Rows(function, "filter")))
            .unwrap_or(Mode::Interactive)
    }
}

pub(super) fn run(session: &mut Session, classic: Classic, options: &Options) -> Result<(), Stop> {
    let (mode, notation, tsv) = (classic.mode(), options.notation(), classic.tsv);
    let libraries = classic
        .load_library
        .iter()
        .map(String::as_str)
        .chain(matches!(mode, Mode::Rows(..)).then_some(SHELL_LIBRARY));
    let sources: Vec<Source> =
        libraries.map(|path| argument_source(format!("load {}", string_text(path, '"')))).collect();
    let paths = classic.load_file.iter().chain(if let Mode::File(path) = mode { Some(path) } else { None });
    let items = open_all(session, sources, &paths.map(PathBuf::as_path).collect::<Vec<_>>())?;
    if !matches!(mode, Mode::Interactive) {
        stop_on_interrupt();
        Pulse::attach(session);
        session.run_items(&items, notation)?;
    }
    match mode {
        Mode::Eval(text) => {
            let item = session.expression(argument_source(text.clone()))?;
            if !tsv {
                return session
                    .run_items(&[item], if notation.marked.is_some() { Notation::PLAIN } else { notation });
            }
            session.run(Some(item), async move |cx| {
                print_rows(&cx, cx.call(item.function, Values::new()).await, true).await
            })?;
        }
        Mode::Command(text) => {
            let item = session.expression(argument_source(text.clone()))?;
            session.run(Some(item), async move |cx| {
                cx.apply(cx.call(item.function, Values::new()).await, []).await;
                cx.flush().map(|()| Value::Nil)
            })?;
        }
        Mode::Rows(text, applier) => {
            let (item, fields) = (session.expression(argument_source(text.clone()))?, classic.field.clone());
            session.run(Some(item), async move |cx| {
                let function = cx.call(item.function, Values::new()).await;
                let results =
                    cx.apply(cx.library(applier)?, [function, input_rows(&cx, &fields).await]).await;
                print_rows(&cx, results, tsv).await
            })?;
        }
        Mode::File(path) => {
            if !classic.test && !session.run_main(&classic.arguments)? {
                let error =
                    egic_compiler::Diagnostic::error(format!("`{}` does not define `main`", path.display()));
                return Err(Stop::Errors(vec![
                    error.hint("`egic run FILE` and `egic -t FILE` do not need one"),
                ]));
            }
        }
        Mode::Interactive => repl::run(session, &items, &classic.look, notation)?,
    }
    Ok(())
}

/// The lazy list of the rows of standard input.
async fn input_rows(cx: &Context, fields: &[Field]) -> Value {
    let ranges = |chosen: fn(&Field) -> bool| {
        list::of(
            fields
                .iter()
                .filter(|field| chosen(field))
                .map(|field| list::of(field.bounds.iter().map(|&n| n.into()))),
        )
    };
    let image = cx.image();
    let generator = image.global(image.program.library.modules[SHELL_LIBRARY]["SH.genInput"][0]);
    drop(image);
    cx.apply(generator, [ranges(|field| field.as_strings), ranges(|field| field.as_list)]).await
}

/// Prints each element of a list as soon as it is known.
async fn print_rows(cx: &Context, mut rows: Value, tsv: bool) -> Evaluated<Value> {
    while let Some((row, rest)) = cx.uncons(rows).await? {
        let row = cx.evaluate(row, Depth::Complete).await?;
        let text = if tsv {
            cx.apply(cx.library("showTsv")?, [row]).await.to_text()?.to_string()
        } else {
            row.show()?
        };
        cx.write(&(text + "\n"))?;
        cx.flush()?;
        rows = rest;
    }
    Ok(Value::Nil)
}
