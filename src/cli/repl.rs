//! The interactive loop.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use clap::Args;
use egic_compiler::Diagnostic;
use egic_compiler::bytecode::{Item, Source};
use egic_runtime::{Value, limits};
use egic_vm::Context;
use unicode_width::UnicodeWidthStr;

use super::editor::Editor;
use super::pulse::Pulse;
use super::signals::{stop_on_interrupt, survive_interrupt};
use crate::interactive::{self, Audience};
use crate::session::{Notation, Session, Stop};

/// The arguments of `egic repl`.
#[derive(Args)]
pub(super) struct Repl {
    /// Files to load first
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The same as giving FILE
    #[arg(short, long, value_name = "FILE")]
    load_file: Vec<PathBuf>,
    #[command(flatten)]
    pub look: Look,
}

impl Repl {
    pub fn files(&self) -> Vec<&Path> {
        self.load_file.iter().chain(&self.files).map(PathBuf::as_path).collect()
    }
}

/// What the loop prints beside values.
#[derive(Args)]
pub(super) struct Look {
    /// Leave out the interactive loop's banner and farewell
    #[arg(long)]
    no_banner: bool,
    /// The interactive loop's prompt
    #[arg(short, long, value_name = "TEXT", default_value = "> ", allow_hyphen_values = true)]
    prompt: String,
}

/// What the user answers a prompt with.
pub(super) enum Line {
    Text(String),
    Cancel,
    End,
}

struct Conversation<'l> {
    context: Context,
    look: &'l Look,
    notation: Notation,
    /// None if the input is not typed at a terminal.
    editor: Option<Editor>,
    pulse: Option<Pulse>,
    is_over: bool,
}

/// Runs `items`, and then what the user enters.
pub(super) fn run(
    session: &mut Session,
    items: &[Item],
    look: &Look,
    notation: Notation,
) -> Result<(), Stop> {
    let editor = io::stdin().is_terminal().then(Editor::new).transpose()?;
    let pulse = if editor.is_some() {
        survive_interrupt();
        Pulse::attach(session)
    } else {
        stop_on_interrupt();
        None
    };
    let context = session.context().clone();
    let mut conversation = Conversation { context, look, notation, editor, pulse, is_over: false };
    let version = env!("CARGO_PKG_VERSION");
    conversation.greet(&format!("egic {version}. `:help` lists the commands, and Ctrl-D leaves.\n"))?;
    conversation.survive(session.run_items(items, notation))?;
    for number in 1.. {
        let Some(text) = conversation.entry(session)? else { break };
        let entry = Source { name: format!("<input {number}>"), text: text.into() };
        let outcome = interactive::enter(session, entry, &mut conversation);
        conversation.survive(outcome)?;
    }
    conversation.greet("Goodbye.\n")
}

impl Conversation<'_> {
    fn write(&self, text: &str) -> Result<(), Stop> {
        Ok(self.context.write(text).and_then(|()| self.context.flush())?)
    }

    fn greet(&self, text: &str) -> Result<(), Stop> {
        if self.look.no_banner { Ok(()) } else { self.write(text) }
    }

    /// Shows how an entry ended, unless that ends the loop too.
    fn survive(&self, outcome: Result<(), Stop>) -> Result<(), Stop> {
        self.context.flush()?;
        self.pulse.iter().for_each(Pulse::finish_line);
        match outcome {
            Err(Stop::Errors(errors)) => errors.iter().for_each(|error| self.context.report(error)),
            Err(Stop::Interrupt) if self.editor.is_some() => {
                self.context.console().remark("\rInterrupted. The definitions are kept.\n");
            }
            outcome => return outcome,
        }
        Ok(())
    }

    /// The next entry, of as many lines as it needs.
    fn entry(&mut self, session: &Session) -> Result<Option<String>, Stop> {
        let (program, mut text) = (session.program(), String::new());
        self.editor.iter_mut().for_each(|editor| editor.learn(&program));
        while !self.is_over {
            match self.line(text.is_empty())? {
                Line::Text(line) if text.is_empty() && line.trim().is_empty() => {}
                Line::Text(line) if text.is_empty() => text = line.trim_start().into(),
                Line::Text(line) => text.extend(["\n", &line]),
                Line::Cancel => text.clear(),
                Line::End => self.is_over = true,
            }
            if !text.is_empty() && (self.is_over || !interactive::wants_more(&program, &text)) {
                if let Some(editor) = &mut self.editor {
                    editor.remember(text.trim_end());
                    limits::stop_flag().store(false, Ordering::Relaxed);
                }
                return Ok(Some(text));
            }
        }
        Ok(None)
    }

    fn line(&mut self, is_first: bool) -> Result<Line, Stop> {
        let Some(editor) = &mut self.editor else { return self.piped_line(is_first) };
        // Columns have meaning, so later lines start where the first does.
        let dots = format!("{:1$.1$}", ".", self.look.prompt.width());
        let prompt = if is_first { &self.look.prompt } else { &dots };
        match &self.pulse {
            Some(pulse) => pulse.waiting(|| editor.line(prompt)),
            None => editor.line(prompt),
        }
    }

    /// Reads through the console, so that an entry can read the lines after it.
    fn piped_line(&self, is_first: bool) -> Result<Line, Stop> {
        self.write(if is_first { &self.look.prompt } else { "" })?;
        let mut line = String::new();
        let outcome = self.context.console().input().read_line(&mut line);
        match outcome {
            Ok(0) => Ok(Line::End),
            Ok(_) => {
                Ok(Line::Text(line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).into()))
            }
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                self.context.report(&Diagnostic::error("a line of the input is not UTF-8"));
                Ok(Line::Cancel)
            }
            Err(error) => Err(Stop::error(format!("cannot read standard input: {error}"))),
        }
    }
}

impl Audience for Conversation<'_> {
    fn value(&mut self, value: &Value) -> Result<(), Stop> {
        self.write(&self.notation.line(value)?)
    }

    fn picture(&mut self, _: &Value) -> Result<(), Stop> {
        let error = Diagnostic::error("only a notebook can show a picture");
        Err(Stop::Errors(vec![error.hint("`execute writeTensor \"picture.png\" m` saves one")]))
    }

    fn quit(&mut self) -> Result<(), Stop> {
        self.is_over = true;
        Ok(())
    }
}
