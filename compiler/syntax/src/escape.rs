//! Decodes the escapes of string and character literals.

use std::ops::Range;

/// The names of the code points 0 to 32.
const ASCII_NAMES: [&str; 33] = [
    "NUL", "SOH", "STX", "ETX", "EOT", "ENQ", "ACK", "BEL", "BS", "HT", "LF", "VT", "FF", "CR", "SO", "SI",
    "DLE", "DC1", "DC2", "DC3", "DC4", "NAK", "SYN", "ETB", "CAN", "EM", "SUB", "ESC", "FS", "GS", "RS",
    "US", "SP",
];

/// The value of the text between a literal's quotes, or the place of its first bad escape.
pub(crate) fn decode(text: &str) -> Result<String, Range<usize>> {
    let mut value = String::with_capacity(text.len());
    let mut at = 0;
    while let Some(c) = text[at..].chars().next() {
        let rest = &text[at + c.len_utf8()..];
        match c {
            '\\' if rest.starts_with('&') => at += 1,
            '\\' => {
                let (decoded, length) = escape(rest);
                value.push(decoded.ok_or(at..at + 1 + length)?);
                at += length;
            }
            '\r' if rest.starts_with('\n') => {}
            _ => value.push(c),
        }
        at += c.len_utf8();
    }
    Ok(value)
}

/// The character that `text`, which follows a backslash, stands for, and the escape's length.
fn escape(text: &str) -> (Option<char>, usize) {
    let simple = |c| (Some(c), 1);
    match *text.as_bytes() {
        [b'a', ..] => simple('\x07'),
        [b'b', ..] => simple('\x08'),
        [b'f', ..] => simple('\x0c'),
        [b'n', ..] => simple('\n'),
        [b'r', ..] => simple('\r'),
        [b't', ..] => simple('\t'),
        [b'v', ..] => simple('\x0b'),
        [c @ (b'\\' | b'"' | b'\''), ..] => simple(c.into()),
        [b'0'..=b'9', ..] => code_point(text, 0, 10),
        [b'x', ..] => code_point(text, 1, 16),
        [b'o', ..] => code_point(text, 1, 8),
        [b'^', c @ b'@'..=b'_', ..] => (Some((c - b'@').into()), 2),
        [b'D', b'E', b'L', ..] => (Some('\x7f'), 3),
        // `SOH` comes before `SO` in the table, so the longer name wins.
        _ => match (0_u8..).zip(ASCII_NAMES).find(|(_, name)| text.starts_with(name)) {
            Some((code, name)) => (Some(code.into()), name.len()),
            None => (None, text.chars().next().map_or(0, char::len_utf8)),
        },
    }
}

fn code_point(text: &str, prefix: usize, radix: u32) -> (Option<char>, usize) {
    let end = text.len() - text[prefix..].trim_start_matches(|c: char| c.is_digit(radix)).len();
    (u32::from_str_radix(&text[prefix..end], radix).ok().and_then(char::from_u32), end)
}
