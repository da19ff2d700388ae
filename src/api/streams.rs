//! The streams of an embedded program.

use std::io::{self, BufRead, Read, Write};

use egic_vm::Console;

/// How much output is gathered before it is passed on.
const BUFFERED: usize = 1 << 13;

pub(super) struct Streams<O, R> {
    output: Output<O>,
    remarks: R,
    input: Lines,
}

impl<O: Write, R> Streams<O, R> {
    pub fn new(output: O, remarks: R) -> Self {
        Streams { output: Output { pending: Vec::new(), sink: output }, remarks, input: Lines::default() }
    }
}

impl<O: Write, R: FnMut(&str)> Console for Streams<O, R> {
    fn output(&mut self) -> &mut dyn Write {
        &mut self.output
    }

    fn input(&mut self) -> &mut dyn BufRead {
        &mut self.input
    }

    fn remark(&mut self, text: &str) {
        // What the program has written comes first. If that fails, the remark is still of use.
        let _ = self.output.flush();
        (self.remarks)(text);
    }
}

/// Unlike a `BufWriter`, it forgets what it failed to write, so that one call's output cannot fail the next.
struct Output<O> {
    pending: Vec<u8>,
    sink: O,
}

impl<O: Write> Write for Output<O> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() >= BUFFERED {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        self.sink.write_all(&std::mem::take(&mut self.pending))?;
        self.sink.flush()
    }
}

/// Standard input, a line at a time. Holding its lock would shut out the host and every other machine.
#[derive(Default)]
struct Lines(io::Cursor<Vec<u8>>);

impl BufRead for Lines {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.0.fill_buf()?.is_empty() {
            self.0 = io::Cursor::default();
            io::stdin().lock().read_until(b'\n', self.0.get_mut())?;
        }
        self.0.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.0.consume(count);
    }
}

impl Read for Lines {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.0.read(bytes)
    }
}
