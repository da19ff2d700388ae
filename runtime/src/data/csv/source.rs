//! The text of a file as blocks of whole lines, unpacked and decoded on the way.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::data::text::{Decoder, refuse_workbook, unpacking, wide_decoder};
use crate::{Result, limits};

/// How many bytes are read at a time. It is a multiple of the unit of each encoding.
pub const BLOCK: usize = 1 << 17;

/// A file that can be read more than once.
pub struct Source<'a> {
    path: &'a Path,
    /// The bytes of a pipe, which gives them only once.
    kept: Option<Vec<u8>>,
    size: u64,
    /// How many bytes of the file the latest reading has taken.
    taken: AtomicU64,
}

impl Source<'_> {
    pub fn open(path: &Path) -> Result<Source<'_>> {
        let about = path.metadata()?;
        let mut source = Source { path, kept: None, size: about.len(), taken: AtomicU64::new(0) };
        if !about.is_file() {
            let (mut pipe, mut bytes) = (File::open(path)?, Vec::new());
            while pipe.by_ref().take(BLOCK as u64).read_to_end(&mut bytes)? > 0 {
                limits::check()?;
            }
            (source.size, source.kept) = (bytes.len() as u64, Some(bytes));
        }
        Ok(source)
    }

    /// The text without its first `skip` bytes.
    pub fn blocks(&self, skip: usize) -> Result<Blocks<'_>> {
        self.taken.store(0, Ordering::Relaxed);
        let bytes: Box<dyn Read + Send> = match &self.kept {
            Some(bytes) => Box::new(&bytes[..]),
            None => Box::new(File::open(self.path)?),
        };
        let mut reader = unpacking(Counted(bytes, &self.taken))?;
        let mut start = Vec::new();
        reader.by_ref().take(4).read_to_end(&mut start)?;
        refuse_workbook(&start)?;
        let decoder = wide_decoder(&start);
        let reader = Box::new(io::Cursor::new(start).chain(reader));
        Ok(Blocks { reader, decoder, rest: Vec::new(), skip, is_done: false })
    }

    /// How much of the file has been read, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.taken.load(Ordering::Relaxed) as f64 / self.size.max(1) as f64).min(1.0)
    }
}

struct Counted<'a, R>(R, &'a AtomicU64);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Ordering::Relaxed))
    }
}

/// One reading of a [`Source`]. Only numbers are kept, and they read the same in every code page, so what is not
/// Unicode becomes U+FFFD.
pub struct Blocks<'a> {
    reader: Box<dyn Read + Send + 'a>,
    decoder: Option<Decoder>,
    /// The start of a line that the last block left.
    rest: Vec<u8>,
    skip: usize,
    is_done: bool,
}

impl Blocks<'_> {
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    fn read(&mut self) -> io::Result<String> {
        let mut bytes = std::mem::take(&mut self.rest);
        loop {
            let old = bytes.len();
            // A line is held whole, with its cells.
            limits::reserve(4 * old as u64, || "one of its lines".into())
                .map_err(|error| io::Error::other(error.to_string()))?;
            bytes.reserve(BLOCK);
            self.is_done = self.reader.by_ref().take(BLOCK as u64).read_to_end(&mut bytes)? < BLOCK;
            if let Some(decoder) = self.decoder {
                let (Ok(text) | Err(text)) = decoder(&bytes.split_off(old));
                bytes.extend(text.bytes());
            }
            if self.is_done {
                bytes.truncate(
                    bytes.iter().rposition(|byte| !b"\x1a\0".contains(byte)).map_or(0, |last| last + 1),
                );
                break;
            }
            // A `\n` may yet follow the last `\r`s.
            let fresh = &bytes[old..];
            let known = &fresh[..fresh.iter().rposition(|&byte| byte != b'\r').map_or(0, |last| last + 1)];
            if let Some(end) = known.iter().rposition(|byte| b"\n\r".contains(byte)) {
                self.rest = bytes.split_off(old + end + 1);
                break;
            }
        }
        if bytes.contains(&0) {
            return Err(io::Error::other("it holds binary data, not text"));
        }
        let mut text =
            String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into());
        let skipped = text.floor_char_boundary(self.skip);
        text.drain(..skipped);
        self.skip -= skipped;
        Ok(text)
    }
}

impl Iterator for Blocks<'_> {
    type Item = io::Result<String>;

    fn next(&mut self) -> Option<io::Result<String>> {
        (!self.is_done).then(|| self.read().inspect_err(|_| self.is_done = true))
    }
}
