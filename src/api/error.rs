//! Errors, with the text that the command line would show.

use std::fmt;

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::Program;

use crate::session::Stop;

/// The command line's options, which messages name, and what stands for each here.
const SETTINGS: [(&str, &str); 3] = [
    ("`--max-memory`", "`set_max_memory`"),
    ("`--max-depth`", "`max_depth`"),
    ("`--no-io`", "the option `allow_io`"),
];

/// The result of compiling or running.
pub type Result<T> = std::result::Result<T, Error>;

/// Why there is no program, or no value. It displays as the whole diagnostic, with source lines and hints.
///
/// ```
/// let program = egic::Program::compile("def third v :=\n  v_3")?;
/// let pair = egic::Tensor::from_ints(&[2], vec![10, 20])?;
/// let error = program.machine()?.call("third", &[pair.into()]).unwrap_err();
/// assert_eq!(error.kind(), egic::ErrorKind::Run);
/// assert_eq!(error.location().unwrap().line, 2);
/// assert!(error.message().contains("index 3 is out of range"));
/// assert!(error.to_string().contains("v_3"));
/// # Ok::<(), egic::Error>(())
/// ```
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    location: Option<Location>,
    text: String,
}

/// What failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A source or a compiled program cannot be read, or is not valid.
    Compile,
    /// The program failed, or a name or a value was not one that it can take or give.
    Run,
    /// The flag of [`Machine::stop_when`](crate::Machine::stop_when) was set.
    Interrupted,
}

/// A place in a source.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The path, or a description such as `<source>`.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// Counted in characters, from 1.
    pub column: usize,
}

impl Error {
    /// What failed.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone. Of several errors in one source, it is the first.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where that cause lies, if it lies in a source.
    pub fn location(&self) -> Option<&Location> {
        self.0.location.as_ref()
    }

    /// An error that has no place in a source.
    pub(super) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        let message = reworded(message.into());
        Error(Box::new(Details { kind, text: format!("error: {message}"), message, location: None }))
    }

    /// The error of an operation on values, outside any machine.
    pub(super) fn of_value(error: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Run, error.to_string())
    }

    pub(super) fn of(stop: Stop, kind: ErrorKind, program: &Program) -> Error {
        let mut diagnostics = match stop {
            Stop::Errors(diagnostics) => diagnostics,
            Stop::Interrupt => return Error::new(ErrorKind::Interrupted, "interrupted"),
            Stop::ClosedOutput => return Error::new(kind, "the reader of the program's output has gone"),
        };
        for Diagnostic { message, hint, .. } in &mut diagnostics {
            (*message, *hint) = (reworded(std::mem::take(message)), hint.take().map(reworded));
        }
        let text: String = diagnostics.iter().map(|diagnostic| program.render(diagnostic, false)).collect();
        let first = diagnostics.first();
        let location = first.and_then(|first| first.labels.first()).and_then(|&(span, _)| {
            let (line, column) = program.position(span);
            Some(Location { file: program.sources.get(span.file as usize)?.name.clone(), line, column })
        });
        let message = first.map(|first| first.message.clone()).unwrap_or_default();
        Error(Box::new(Details { kind, message, location, text: text.trim_end().into() }))
    }
}

fn reworded(text: String) -> String {
    SETTINGS.iter().fold(text, |text, (option, setting)| text.replace(option, setting))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.text)
    }
}

/// The diagnostic too, so that `unwrap`, and `?` in `main`, show something that can be read.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
