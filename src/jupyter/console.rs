//! A program's streams, in a notebook.

use std::cell::Cell;
use std::io::{self, BufRead, Cursor, Read, Write};
use std::rc::Rc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use egic_runtime::limits;
use egic_vm::Console;
use jupyter_protocol::{DisplayData, InputRequest, Media, MediaType, StreamContent};

use super::outbox::{Outbox, Route};

/// How often a program that waits for a line looks for an interrupt.
const POLL: Duration = Duration::from_millis(50);

/// What a client answers when its user presses Ctrl-D.
const END_OF_INPUT: &str = "\x04";

/// A text, and the formula that it spells if there is one.
pub(super) fn media(plain: &str, latex: Option<String>) -> Media {
    let formula = latex.map(|latex| MediaType::Latex(format!("$\\displaystyle {latex}$")));
    Media::new([MediaType::Plain(plain.trim_end().into())].into_iter().chain(formula).collect())
}

pub(super) struct Notebook {
    pub outbox: Outbox,
    pub lines: Receiver<String>,
    /// Whether the client of the running cell can ask its user. If not, the input is empty.
    pub can_ask: Rc<Cell<bool>>,
    pub unread: Cursor<Vec<u8>>,
}

impl Notebook {
    fn ask(&self) -> io::Result<String> {
        // Answers to questions that were interrupted.
        self.lines.try_iter().for_each(drop);
        self.outbox.send_for_cell(Route::Input, InputRequest { prompt: String::new(), password: false });
        loop {
            limits::check().map_err(|error| io::Error::other(error.to_string()))?;
            match self.lines.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) => {}
                outcome => return outcome.map_err(io::Error::other),
            }
        }
    }
}

impl Console for Notebook {
    fn output(&mut self) -> &mut dyn Write {
        self
    }

    fn input(&mut self) -> &mut dyn BufRead {
        self
    }

    fn remark(&mut self, text: &str) {
        self.outbox.send_for_cell(Route::Broadcast, StreamContent::stderr(text));
    }

    fn write_formula(&mut self, plain: &str, latex: &dyn Fn() -> Option<String>) -> io::Result<()> {
        self.outbox.send_for_cell(Route::Broadcast, DisplayData::new(media(plain, latex())));
        Ok(())
    }
}

impl Write for Notebook {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.outbox.write(bytes);
        Ok(bytes.len())
    }

    /// The output leaves at the next tick. A message for each `print` would swamp the client.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Notebook {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.unread.read(buffer)
    }
}

impl BufRead for Notebook {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.fill_buf()?.is_empty() && self.can_ask.get() {
            let line = self.ask()?;
            // The end of the input lasts until the next cell, since a program may look for it more than once.
            self.can_ask.set(line != END_OF_INPUT);
            self.unread = Cursor::new(if line == END_OF_INPUT { Vec::new() } else { (line + "\n").into() });
        }
        self.unread.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.unread.consume(count);
    }
}
