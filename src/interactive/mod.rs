//! What the interactive loop and the Jupyter kernel share: an entry is source text or a command.

mod complete;
mod help;

use std::path::Path;
use std::time::{Duration, Instant};

pub(crate) use complete::{Vocabulary, word_at};
use egic_compiler::bytecode::{Item, Program, Source};
use egic_compiler::syntax::is_incomplete;
use egic_compiler::{Diagnostic, Scrutiny};
use egic_runtime::Value;
pub(crate) use help::describe;

use crate::files::read_source;
use crate::session::{Notation, Session, Stop};

#[derive(Clone, Copy)]
enum Command {
    Help,
    Load,
    Time,
    Picture,
    Quit,
}

/// Each command with its name, its argument and its summary. Any prefix of the name will do.
const COMMANDS: [(Command, &str, &str, &str); 5] = [
    (Command::Help, "help", "[NAME]", "describe a name, or list those whose description has the word"),
    (Command::Load, "load", "FILE", "run a file and keep its definitions"),
    (Command::Time, "time", "EXPR", "evaluate an expression, and say how long it took"),
    (Command::Picture, "picture", "EXPR", "draw a matrix, in a notebook"),
    (Command::Quit, "quit", "", "leave the loop"),
];

/// Where the results of entries go.
pub(crate) trait Audience {
    /// Shows the completely evaluated value of an expression.
    fn value(&mut self, value: &Value) -> Result<(), Stop>;

    /// Shows the same as a picture.
    fn picture(&mut self, value: &Value) -> Result<(), Stop>;

    /// Ends the conversation.
    fn quit(&mut self) -> Result<(), Stop>;
}

/// Carries out one entry. Its definitions stay if it compiles, however it ends.
pub(crate) fn enter(session: &mut Session, entry: Source, audience: &mut dyn Audience) -> Result<(), Stop> {
    session.warnings.scrutiny = Scrutiny::Full;
    let Some((name, argument)) = split_command(&entry.text) else { return run(session, entry, audience) };
    let Some(&(command, name, wanted, _)) = find_command(name) else {
        let error = Diagnostic::error(format!("there is no command `:{name}`"));
        return Err(Stop::Errors(vec![error.hint("`:help` lists the commands")]));
    };
    let expression = Source { name: entry.name.clone(), text: argument.to_string().into() };
    match command {
        Command::Help => session.print(&help::answer(&session.program(), argument)),
        Command::Quit => audience.quit(),
        _ if argument.is_empty() => Err(Stop::error(format!("expected `:{name} {wanted}`"))),
        Command::Load => {
            let path = Path::new(argument.trim_matches('"'));
            let cannot = |cause| Stop::error(format!("cannot load `{}`: {cause}", path.display()));
            if !session.context().settings().allow_io {
                return Err(cannot("`--no-io` forbids it".into()));
            }
            run(session, read_source(path).map_err(cannot)?, audience)
        }
        Command::Time => {
            let items = session.load(vec![expression])?;
            let mut taken = Duration::ZERO;
            for item in items {
                let start = Instant::now();
                let value = perform(session, item)?;
                taken += start.elapsed();
                show(session, item, value, audience)?;
            }
            session.print(&format!("-- {taken:.1?}\n"))
        }
        Command::Picture => {
            let item = session.expression(expression)?;
            audience.picture(&session.evaluate(item)?)
        }
    }
}

fn run(session: &mut Session, source: Source, audience: &mut dyn Audience) -> Result<(), Stop> {
    let items = session.load(vec![source])?;
    session.declare_signs()?;
    for item in items {
        let value = perform(session, item)?;
        show(session, item, value, audience)?;
    }
    Ok(())
}

/// Shows the value of an item if it has one, and then what is doubtful about it.
fn show(
    session: &mut Session,
    item: Item,
    value: Option<Value>,
    audience: &mut dyn Audience,
) -> Result<(), Stop> {
    if let Some(value) = value {
        audience.value(&value)?;
        session.warn_of_printed(item, &value);
    }
    session.warn_of_signs(Some(item));
    Ok(())
}

/// Runs an item, and gives its value if that is to be shown.
fn perform(session: &mut Session, item: Item) -> Result<Option<Value>, Stop> {
    if item.prints {
        session.evaluate(item).map(Some)
    } else {
        session.run_items(&[item], Notation::PLAIN).map(|()| None)
    }
}

/// The name and the argument, if an entry is a command.
fn split_command(entry: &str) -> Option<(&str, &str)> {
    let command = entry.trim().strip_prefix(':')?;
    let (name, argument) = command.split_once(char::is_whitespace).unwrap_or((command, ""));
    Some((if name == "?" { "help" } else { name }, argument.trim_start()))
}

fn find_command(name: &str) -> Option<&'static (Command, &'static str, &'static str, &'static str)> {
    COMMANDS.iter().find(|command| !name.is_empty() && command.1.starts_with(name))
}

/// Whether an entry that is typed line by line goes on.
///
/// Clauses and blocks are complete after any of their lines, so once one has begun on a later line, it goes on until
/// a line that is empty or starts in the first column.
pub(crate) fn wants_more(program: &Program, entry: &str) -> bool {
    let text = match split_command(entry).map(|(name, argument)| (find_command(name), argument)) {
        None => entry,
        Some((Some((Command::Time | Command::Picture, ..)), expression)) => expression,
        Some(_) => return false,
    };
    let Some((_, last)) = text.rsplit_once('\n') else { return is_incomplete(text, &program.fixities) };
    // This spares a long literal from being parsed again for each of its lines.
    if last.trim_end().ends_with(',') && !last.contains("--") {
        return true;
    }
    let is_clause = |line: &str| line.trim_start().starts_with("| ");
    let has_block =
        text.lines().any(is_clause) || text.split_whitespace().any(|word| matches!(word, "do" | "where"));
    let is_within = is_clause(last) || (last.starts_with(char::is_whitespace) && !last.trim().is_empty());
    (has_block && is_within) || is_incomplete(text, &program.fixities)
}
