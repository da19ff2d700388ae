//! Why an operation gave no value.

use std::fmt;
use std::rc::Rc;

use crate::Value;

/// The result of an operation on values.
pub type Result<T> = std::result::Result<T, Error>;

/// How far a value must be evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// To its outermost constructor.
    Head,
    /// That, and a tensor's components, or every cell of a list but not its elements.
    Spine,
    /// Completely.
    Complete,
}

/// What stopped an operation.
#[derive(Clone)]
pub enum Cause {
    /// A fault of the program or its input.
    Program,
    /// The user or a time limit asked the computation to stop.
    Interrupt,
    /// The reader of standard output has gone.
    ClosedOutput,
    /// No fault: the operation can go on once this value is evaluated so far.
    Blocked(Value, Depth),
}

/// An error without a position; the machine knows where it was.
#[derive(Clone)]
pub struct Error(Rc<Details>);

#[derive(Clone)]
struct Details {
    cause: Cause,
    message: String,
    notes: Vec<String>,
    hint: Option<String>,
    site: Option<u32>,
}

impl Error {
    /// An error of the program.
    #[cold]
    pub fn new(message: impl Into<String>) -> Error {
        Error::because(Cause::Program, message)
    }

    /// An error with another cause.
    pub fn because(cause: Cause, message: impl Into<String>) -> Error {
        Error(Rc::new(Details { cause, message: message.into(), notes: Vec::new(), hint: None, site: None }))
    }

    /// The request to evaluate `value` and try again.
    pub fn blocked(value: Value, depth: Depth) -> Error {
        Error::because(Cause::Blocked(value, depth), String::new())
    }

    /// A value of the wrong kind. `wanted` has its article: "an integer".
    #[cold]
    pub fn expected(wanted: &str, found: &Value) -> Error {
        Error::new(format!("expected {wanted}, found {}", found.described()))
    }

    /// Adds a fact that explains the error.
    pub fn note(mut self, note: impl Into<String>) -> Error {
        Rc::make_mut(&mut self.0).notes.push(note.into());
        self
    }

    /// Adds a likely remedy.
    pub fn hint(mut self, hint: impl Into<String>) -> Error {
        Rc::make_mut(&mut self.0).hint = Some(hint.into());
        self
    }

    /// Blames the instruction at `site` rather than the one that is running, unless another is blamed already.
    pub fn at(mut self, site: u32) -> Error {
        if self.0.site.is_none() && !matches!(self.0.cause, Cause::Blocked(..)) {
            Rc::make_mut(&mut self.0).site = Some(site);
        }
        self
    }

    /// What stopped the operation.
    pub fn cause(&self) -> &Cause {
        &self.0.cause
    }

    /// The facts added by [`Error::note`].
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// The remedy added by [`Error::hint`].
    pub fn remedy(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// The instruction named by [`Error::at`].
    pub fn site(&self) -> Option<u32> {
        self.0.site
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<egic_algebra::Error> for Error {
    fn from(error: egic_algebra::Error) -> Error {
        // The algebra only learns that it must stop; the limits know why.
        if error.is_interrupt() { crate::limits::reason_to_stop() } else { Error::new(error.to_string()) }
    }
}
