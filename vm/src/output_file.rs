//! Files that a program writes piece by piece.

use std::cell::RefCell;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::rc::Rc;

use egic_runtime::{Result, data};

use crate::Context;

/// A file that is open for writing.
pub struct OutputFile {
    pub path: PathBuf,
    /// Nothing once it is closed.
    pub writer: RefCell<Option<BufWriter<File>>>,
}

impl OutputFile {
    /// Hands what is buffered to the system. A failure closes the file, so that it is reported once.
    pub fn flush(&self) -> Result<()> {
        let Some(mut writer) = self.writer.take() else { return Ok(()) };
        writer.flush().map_err(|error| data::about("write", &self.path, error.into()))?;
        self.writer.replace(Some(writer));
        Ok(())
    }
}

impl Context {
    /// Has a file flushed at the end of each computation, so that nothing is lost if the program never closes it.
    pub fn keep_flushed(&self, file: Rc<OutputFile>) {
        self.0.files.borrow_mut().push(file);
    }

    /// Flushes all such files, and closes those that the program has let go of.
    pub fn flush_files(&self) -> Result<()> {
        let mut outcome = Ok(());
        self.0.files.borrow_mut().retain(|file| {
            if let Err(error) = file.flush() {
                outcome = Err(error);
            }
            Rc::strong_count(file) > 1 && file.writer.borrow().is_some()
        });
        outcome
    }
}
