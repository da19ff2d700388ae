//! The Unicode encodings in which editors and spreadsheets save text.

use crate::{Error, Result};

/// Text from UTF-8, UTF-16 or UTF-32, without its byte-order mark.
///
/// Nothing says which legacy code page other bytes are in, so they are an error that names the line.
pub fn decode_text(bytes: Vec<u8>) -> Result<String> {
    decode(bytes).map_err(|lossy| {
        let line = lossy.lines().take_while(|line| !line.contains(char::REPLACEMENT_CHARACTER)).count() + 1;
        Error::new(format!("line {line} is not valid Unicode text"))
            .hint("save the file with the encoding UTF-8")
    })
}

/// The text; as the error, the text with U+FFFD for each sequence that is not valid.
type Decoded = std::result::Result<String, String>;

/// What decodes UTF-16 or UTF-32.
pub(in crate::data) type Decoder = fn(&[u8]) -> Decoded;

/// The decoder for a text that starts with these bytes, unless it is in UTF-8 or a code page.
pub(in crate::data) fn wide_decoder(start: &[u8]) -> Option<Decoder> {
    // Without a mark, the wide encodings show in the zero bytes of an ASCII first character.
    Some(match start {
        [0xFF, 0xFE, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => {
            |bytes| wide(bytes, |units| utf32(units, u32::from_le_bytes))
        }
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=255, ..] => {
            |bytes| wide(bytes, |units| utf32(units, u32::from_be_bytes))
        }
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => |bytes| wide(bytes, |units| utf16(units, u16::from_le_bytes)),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => |bytes| wide(bytes, |units| utf16(units, u16::from_be_bytes)),
        _ => return None,
    })
}

/// An error if a file starts as a spreadsheet's own formats do.
pub(in crate::data) fn refuse_workbook(start: &[u8]) -> Result<()> {
    if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Error::new("it is a workbook or an archive, not text").hint("export the sheet as CSV"));
    }
    Ok(())
}

fn decode(bytes: Vec<u8>) -> Decoded {
    let decoded = match wide_decoder(&bytes) {
        Some(decoder) => decoder(&bytes),
        None => {
            String::from_utf8(bytes).map_err(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
        }
    };
    let unmarked = |mut text: String| {
        text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
        text
    };
    decoded.map(unmarked).map_err(unmarked)
}

fn utf16(units: &[[u8; 2]], unit: fn([u8; 2]) -> u16) -> Vec<Option<char>> {
    char::decode_utf16(units.iter().copied().map(unit)).map(|c| c.ok()).collect()
}

fn utf32(units: &[[u8; 4]], unit: fn([u8; 4]) -> u32) -> Vec<Option<char>> {
    units.iter().copied().map(unit).map(char::from_u32).collect()
}

fn wide<const N: usize>(bytes: &[u8], chars: impl Fn(&[[u8; N]]) -> Vec<Option<char>>) -> Decoded {
    let (units, rest) = bytes.as_chunks();
    let mut chars = chars(units);
    chars.extend(rest.first().map(|_| None));
    let text = chars.iter().map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
    if chars.contains(&None) { Err(text) } else { Ok(text) }
}
