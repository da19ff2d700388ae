//! What a worker tells the command, and its form in a pipe: the length of each message, then the message.

use std::io::{self, BufRead, PipeWriter, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use egic_vm::{Console, Terminal};
use serde::{Deserialize, Serialize};

use super::process::Exit;

/// The size of a pipe.
const CHUNK: usize = 1 << 16;

const HEADER: usize = size_of::<usize>();

#[derive(Serialize, Deserialize)]
pub enum Message<'a> {
    /// What a row printed.
    Output(&'a str),
    /// A warning or a plan.
    Remark(&'a str),
    /// What a row took to be positive.
    Signs(Vec<String>),
    /// The symbols in a row's value.
    Symbols {
        row: usize,
        names: Vec<&'a str>,
    },
    /// A name that was looked up in a row that lacks it.
    Missing(&'a str),
    Value {
        run: Run<'a>,
        json: &'a str,
    },
    /// The full report is left out if the worker has sent that of a lower row.
    Failure {
        run: Run<'a>,
        message: &'a str,
        report: Option<&'a str>,
    },
}

/// What is known of a row that has run, whatever its outcome.
#[derive(Serialize, Deserialize)]
pub struct Run<'a> {
    pub row: usize,
    pub seconds: f64,
    /// The paths of the files that it read.
    #[serde(borrow)]
    pub inputs: Vec<&'a str>,
}

/// A worker's end of the pipe. It is also the console of its rows, whose standard input is empty.
#[derive(Clone)]
pub struct Sender {
    outbox: Arc<Mutex<Outbox>>,
    /// If so, no other worker's output can break into a line.
    is_alone: bool,
    input: io::Empty,
}

struct Outbox {
    pipe: PipeWriter,
    /// Output that has not been sent. Rows write whole strings, so it is UTF-8.
    printed: Vec<u8>,
    /// How much of that is ready to be sent.
    ready: usize,
}

impl Outbox {
    fn send(&mut self, message: &Message) {
        let mut frame = Vec::with_capacity(128);
        frame.resize(HEADER, 0);
        let mut frame = postcard::to_extend(message, frame).expect("every sequence has a length");
        let length = frame.len() - HEADER;
        frame[..HEADER].copy_from_slice(&length.to_ne_bytes());
        if self.pipe.write_all(&frame).is_err() {
            // The command has died.
            Exit::Retired.now()
        }
    }

    fn send_ready(&mut self) {
        if self.ready > 0 {
            let rest = self.printed.split_off(std::mem::take(&mut self.ready));
            let text = std::mem::replace(&mut self.printed, rest);
            self.send(&Message::Output(&String::from_utf8_lossy(&text)));
        }
    }

    fn send_printed(&mut self) {
        self.ready = self.printed.len();
        self.send_ready();
    }
}

impl Sender {
    pub fn new(pipe: PipeWriter, is_alone: bool) -> Sender {
        let outbox = Arc::new(Mutex::new(Outbox { pipe, printed: Vec::new(), ready: 0 }));
        Sender { outbox, is_alone, input: io::empty() }
    }

    fn outbox(&self) -> MutexGuard<'_, Outbox> {
        self.outbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends a message at once, after the lines that were printed before it.
    pub fn send(&self, message: &Message) {
        let mut outbox = self.outbox();
        outbox.send_ready();
        outbox.send(message);
    }

    /// Sends the rest of a row's output, even if its last line has no end.
    pub fn end_output(&self) {
        self.outbox().send_printed();
    }

    /// The same from another thread, unless the row is in the midst of printing.
    pub fn rescue_output(&self) {
        if let Ok(mut outbox) = self.outbox.try_lock() {
            outbox.send_printed();
        }
    }
}

impl Write for Sender {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut outbox = self.outbox();
        let lines = || bytes.iter().rposition(|&byte| byte == b'\n').map(|last| last + 1);
        if let Some(length) = if self.is_alone { Some(bytes.len()) } else { lines() } {
            outbox.ready = outbox.printed.len() + length;
        }
        outbox.printed.extend_from_slice(bytes);
        if outbox.ready >= CHUNK {
            outbox.send_ready();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.outbox().send_ready();
        Ok(())
    }
}

impl Console for Sender {
    fn output(&mut self) -> &mut dyn Write {
        self
    }

    fn input(&mut self) -> &mut dyn BufRead {
        &mut self.input
    }

    fn remark(&mut self, text: &str) {
        self.send(&Message::Remark(text));
    }

    fn has_colour(&self) -> bool {
        Terminal::default().has_colour()
    }
}

/// What has come from a worker and is not yet a whole message. If the worker dies, that is dropped.
#[derive(Default)]
pub struct Inbox(Vec<u8>);

impl Inbox {
    /// Reads once from a pipe that is ready, and shows `each` the messages that are whole now. Gives the number of
    /// bytes, which is 0 at the end.
    pub fn receive(&mut self, mut pipe: impl Read, mut each: impl FnMut(Message)) -> usize {
        let mut chunk = [0; CHUNK];
        let count = pipe.read(&mut chunk).unwrap_or(0);
        self.0.extend_from_slice(&chunk[..count]);
        let mut rest = &self.0[..];
        while let Some((length, after)) = rest.split_first_chunk()
            && let Some((frame, after)) = after.split_at_checked(usize::from_ne_bytes(*length))
        {
            each(postcard::from_bytes(frame).expect("a worker is this very program"));
            rest = after;
        }
        if rest.len() < self.0.len() {
            self.0 = rest.to_vec();
        }
        count
    }
}
