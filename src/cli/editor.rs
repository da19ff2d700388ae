//! The line editor of the interactive loop, with its history and completion.

use std::path::PathBuf;

use egic_compiler::bytecode::Program;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Behavior, CompletionType, Config};

use super::repl::Line;
use crate::interactive::Vocabulary;
use crate::session::Stop;

const REMEMBERED_ENTRIES: usize = 5000;

pub(super) struct Editor {
    editor: rustyline::Editor<Completion, FileHistory>,
    history: Option<PathBuf>,
}

impl Editor {
    pub fn new() -> Result<Editor, Stop> {
        let config = (Config::builder().completion_type(CompletionType::List).behavior(Behavior::PreferTerm))
            .max_history_size(REMEMBERED_ENTRIES)
            .map_err(unusable)?;
        let mut editor = rustyline::Editor::with_config(config.build()).map_err(unusable)?;
        let history = history_file();
        // The loop works without a history, so no failure to keep one is reported.
        history.iter().for_each(|file| drop(editor.load_history(file)));
        Ok(Editor { editor, history })
    }

    /// Makes the program's names the ones that are completed.
    pub fn learn(&mut self, program: &Program) {
        self.editor.set_helper(Some(Completion(Vocabulary::of(program))));
    }

    pub fn line(&mut self, prompt: &str) -> Result<Line, Stop> {
        match self.editor.readline(prompt) {
            Ok(line) => Ok(Line::Text(line)),
            Err(ReadlineError::Interrupted) => Ok(Line::Cancel),
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                Ok(Line::Cancel)
            }
            Err(ReadlineError::Eof) => Ok(Line::End),
            Err(error) => Err(unusable(error)),
        }
    }

    /// Saves an entry before it runs, so that it outlives whatever it causes.
    pub fn remember(&mut self, entry: &str) {
        let _ = self.editor.add_history_entry(entry);
        self.history.iter().for_each(|file| drop(self.editor.append_history(file)));
    }
}

fn unusable(error: ReadlineError) -> Stop {
    Stop::error(format!("cannot read from the terminal: {error}"))
}

fn history_file() -> Option<PathBuf> {
    let chosen = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = chosen.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("egic");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

struct Completion(Vocabulary);

impl Completer for Completion {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..cursor];
        if before.starts_with(":load ") || before.matches('"').count() % 2 == 1 {
            return FilenameCompleter::new().complete_path(line, cursor);
        }
        let pair = |text: String| Pair { display: text.clone(), replacement: text };
        // A tab would look as wide as the prompt lets it, and count as up to eight columns.
        if before.rsplit('\n').next().is_some_and(|start| start.trim().is_empty()) {
            return Ok((cursor, vec![pair("  ".into())]));
        }
        let (start, options) = self.0.complete(before);
        Ok((start, options.into_iter().map(pair).collect()))
    }
}

impl rustyline::hint::Hinter for Completion {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Completion {}
impl rustyline::validate::Validator for Completion {}
impl rustyline::Helper for Completion {}
