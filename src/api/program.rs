//! Compiled programs.

use std::path::Path;
use std::sync::{Arc, mpsc};
use std::{fmt, io};

use egic_compiler::bytecode::{self, Item, Source};

use super::streams::Streams;
use super::{Error, ErrorKind, Machine, Options, Result};
use crate::compiled::{self, Precomputed};
use crate::session::{Session, Stop};

/// A compiled program. It never changes, is cheap to clone, and can be shared between threads.
///
/// Making one runs nothing: its definitions are evaluated by a [`Machine`], when they are first needed.
#[derive(Clone)]
pub struct Program(pub(super) Arc<Contents>);

pub(super) struct Contents {
    pub code: Arc<bytecode::Program>,
    pub items: Vec<Item>,
    pub values: Precomputed,
    pub options: Options,
    warnings: Vec<String>,
}

impl Program {
    /// Compiles source text. `loadFile` looks in the working directory.
    pub fn compile(source: &str) -> Result<Program> {
        Options::new().compile(source)
    }

    /// Compiles a `.egi` file, or loads a `.egc` file.
    pub fn load(path: impl AsRef<Path>) -> Result<Program> {
        Options::new().load(path)
    }

    /// Loads the bytes of a `.egc` file. They are verified, and those of an older egic are compiled again.
    pub fn from_bytes(bytes: &[u8]) -> Result<Program> {
        Options::new().load_bytes(bytes)
    }

    /// The bytes of a `.egc` file, which holds the program and all that it loads, but not its [`Options`].
    ///
    /// ```
    /// let bytes = egic::Program::compile("def answer := 6 * 7")?.to_bytes();
    /// assert_eq!(egic::Program::from_bytes(&bytes)?.machine()?.get("answer")?, 42.into());
    /// # Ok::<(), egic::Error>(())
    /// ```
    pub fn to_bytes(&self) -> Vec<u8> {
        compiled::to_bytes(&self.0.code, &self.0.items, &self.0.values)
    }

    /// The names that it defines, in sorted order and without the library's.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.code.names.keys().map(String::as_str)
    }

    /// The compiler's warnings, each with its source lines.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.0.warnings.iter().map(|warning| warning.trim_end())
    }

    /// A new machine, which runs the program on this thread.
    pub fn machine(&self) -> Result<Machine> {
        Machine::new(self.clone())
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Program").field(&self.names().collect::<Vec<_>>()).finish()
    }
}

impl Options {
    /// [`Program::compile`] with these settings.
    pub fn compile(&self, source: &str) -> Result<Program> {
        let source = Source { name: "<source>".into(), text: source.to_string().into() };
        self.program(|session| Ok((session.load(vec![source])?, Precomputed::default())))
    }

    /// [`Program::load`] with these settings.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<Program> {
        // Only on the command line does `-` mean standard input.
        let path = if path.as_ref() == Path::new("-") { Path::new("./-") } else { path.as_ref() };
        self.program(|session| compiled::open_with_values(session, path))
    }

    /// [`Program::from_bytes`] with these settings.
    pub fn load_bytes(&self, bytes: &[u8]) -> Result<Program> {
        self.program(|session| compiled::from_bytes(session, bytes, "<bytes>"))
    }

    fn program(
        &self,
        add: impl FnOnce(&mut Session) -> std::result::Result<(Vec<Item>, Precomputed), Stop>,
    ) -> Result<Program> {
        egic_vm::Isa::check_environment().map_err(|message| Error::new(ErrorKind::Compile, message))?;
        let (sender, remarks) = mpsc::channel();
        let streams = Streams::new(io::sink(), move |remark: &str| _ = sender.send(remark.to_owned()));
        let refuse = |stop, code: &bytecode::Program| Error::of(stop, ErrorKind::Compile, code);
        let mut session = Session::with_library(self.0, Box::new(streams))
            .map_err(|stop| refuse(stop, &egic_stdlib::program()))?;
        let (items, values) = add(&mut session).map_err(|stop| refuse(stop, &session.program()))?;
        let (code, warnings) = (session.program(), remarks.try_iter().collect());
        Ok(Program(Arc::new(Contents { code, items, values, options: self.clone(), warnings })))
    }
}
