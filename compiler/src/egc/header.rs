//! The first 36 bytes of a file. Numbers are little-endian.
//!
//! | Bytes | Hold |
//! | --- | --- |
//! | 0–7 | [`MAGIC`] |
//! | 8–11 | The format's version |
//! | 12–19 | XXH3 of all that follows |
//! | 20–27 | The file's length |
//! | 28–35 | The version of egic: major, minor, patch and 0, in 16 bits each |

use xxhash_rust::xxh3::xxh3_64;

use super::Refusal;

/// No text starts so, and a transfer that changes line ends or drops the high bit changes it.
const MAGIC: &[u8; 8] = b"\x89EGC\r\n\x1a\n";

const FORMAT: u32 = 1;

const CHECKSUM: std::ops::Range<usize> = 12..20;
const LENGTH: usize = 36;

/// Whether bytes start as a compiled program does, even one whose line ends were changed.
pub fn has_magic(bytes: &[u8]) -> bool {
    bytes.starts_with(&MAGIC[..4])
}

fn own_version() -> [u16; 4] {
    [env!("CARGO_PKG_VERSION_MAJOR"), env!("CARGO_PKG_VERSION_MINOR"), env!("CARGO_PKG_VERSION_PATCH"), "0"]
        .map(|part| part.parse().expect("Cargo checks the version"))
}

/// The file that holds these parts.
pub(super) fn wrap(parts: &[&[u8]]) -> Vec<u8> {
    let length = LENGTH + parts.iter().map(|part| part.len()).sum::<usize>();
    let version = own_version().map(u16::to_le_bytes);
    let header =
        [MAGIC, &FORMAT.to_le_bytes()[..], &[0; 8], &(length as u64).to_le_bytes(), version.as_flattened()];
    let mut file = [&header, parts].concat().concat();
    let checksum = xxh3_64(&file[CHECKSUM.end..]);
    file[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
    file
}

/// What follows the header of an intact file that is not from a newer egic.
pub(super) fn unwrap(file: &[u8]) -> Result<&[u8], Refusal> {
    if !file.starts_with(&MAGIC[..file.len().min(MAGIC.len())]) {
        return Err(Refusal::damaged("it does not start as a compiled program does"));
    }
    let (header, rest) = file.split_at_checked(LENGTH).ok_or_else(|| Refusal::damaged("it is cut short"))?;
    let number =
        |at: usize, width| header[at..][..width].iter().rfold(0, |n, &byte| n << 8 | u64::from(byte));
    let (format, length) = (number(8, 4), number(20, 8));
    let version @ [major, minor, patch, _] = [28, 30, 32, 34].map(|at| number(at, 2) as u16);
    if format > FORMAT.into() {
        let cause = format!("it has format version {format}, which needs a newer egic than this one");
        Err(Refusal::Unreadable(cause))
    } else if length != file.len() as u64 {
        Err(Refusal::damaged(format!("it has {} bytes, but should have {length}", file.len())))
    } else if format == 0 || number(CHECKSUM.start, 8) != xxh3_64(&file[CHECKSUM.end..]) {
        Err(Refusal::damaged("its checksum is wrong"))
    } else if version > own_version() {
        let own = env!("CARGO_PKG_VERSION");
        Err(Refusal::Unreadable(format!(
            "it is from egic {major}.{minor}.{patch}, which is newer than this {own}"
        )))
    } else {
        Ok(rest)
    }
}
