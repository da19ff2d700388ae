//! Text that may be compressed with gzip, which its first bytes show whatever the file is named.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::{Result, limits};

const MAGIC: [u8; 2] = [0x1F, 0x8B];

/// How many bytes are unpacked between two looks at the limits.
const STEP: u64 = 1 << 22;

/// The bytes, unpacked within the memory limit if they are gzip. Members that follow one another are joined.
pub fn gunzip(bytes: Vec<u8>) -> Result<Vec<u8>> {
    if !bytes.starts_with(&MAGIC) {
        return Ok(bytes);
    }
    let (mut source, mut text) = (unpacking(&bytes[..])?, Vec::new());
    while source.by_ref().take(STEP).read_to_end(&mut text)? > 0 {
        limits::check()?;
        // Growing may copy it.
        limits::reserve(text.len() as u64, || "the unpacked text".into())?;
    }
    Ok(text)
}

/// The same for a stream.
pub(in crate::data) fn unpacking<'a>(
    mut source: impl Read + Send + 'a,
) -> io::Result<Box<dyn Read + Send + 'a>> {
    let mut start = Vec::new();
    source.by_ref().take(MAGIC.len() as u64).read_to_end(&mut start)?;
    let is_packed = start == MAGIC;
    let whole = io::Cursor::new(start).chain(source);
    Ok(if is_packed { Box::new(Unpacker(MultiGzDecoder::new(whole))) } else { Box::new(whole) })
}

/// A decoder whose errors say what is wrong with the file.
struct Unpacker<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Unpacker<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("its gzip data is cut short"),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                io::Error::other("its gzip data is damaged")
            }
            _ => error,
        })
    }
}
