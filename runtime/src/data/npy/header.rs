//! The header of a `.npy` file: a Python dictionary of the dtype, the order and the shape.

use std::io::{self, Read, Write};

use py_literal::Value as Literal;

use super::cut_short;
use crate::tensor::Shape;
use crate::{Error, Result};

const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit on the length of a header.
const MAX_LENGTH: usize = 10_000;

/// What `numpy.dtype` takes in place of a kind and a width, where that is the same on every machine.
const ALIASES: [(&str, &str, &str); 14] = [
    ("?", "bool", "b1"),
    ("b", "int8", "i1"),
    ("h", "int16", "i2"),
    ("i", "int32", "i4"),
    ("q", "int64", "i8"),
    ("B", "uint8", "u1"),
    ("H", "uint16", "u2"),
    ("I", "uint32", "u4"),
    ("Q", "uint64", "u8"),
    ("e", "float16", "f2"),
    ("f", "float32", "f4"),
    ("d", "float64", "f8"),
    ("F", "complex64", "c8"),
    ("D", "complex128", "c16"),
];

pub(super) struct Header {
    pub descr: String,
    pub is_fortran: bool,
    pub shape: Shape,
}

impl Header {
    /// The header and its length in bytes. Both its size and its nesting are bounded before it is parsed.
    pub fn read(source: &mut dyn Read) -> Result<(Header, u64)> {
        let mut bytes = Vec::new();
        source.take(12).read_to_end(&mut bytes)?;
        let (start, length) = match bytes.strip_prefix(MAGIC) {
            Some(&[1, 0, a, b, _, _]) => (10, u16::from_le_bytes([a, b]).into()),
            Some(&[2 | 3, 0, a, b, c, d]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            Some(&[major, minor, _, _, _, _]) => {
                return Err(Error::new(format!("its format version {major}.{minor} is unknown")));
            }
            _ if bytes.starts_with(b"PK") => {
                return Err(Error::new("it is an archive").hint("name it `.npz`"));
            }
            _ => return Err(Error::new("it does not start as a `.npy` file does")),
        };
        let damaged = || Error::new("its header is damaged");
        if length > MAX_LENGTH {
            return Err(Error::new(format!("its header is longer than {MAX_LENGTH} bytes")));
        }
        if length < 2 {
            return Err(damaged());
        }
        bytes.resize(start + length, 0);
        source.read_exact(&mut bytes[12..]).map_err(cut_short)?;
        let text = &mut bytes[start..];
        if text.contains(&b'[') {
            let error = Error::new("it holds records or dates rather than numbers");
            return Err(error.hint("save each numeric field as an array"));
        }
        if text.iter().filter(|byte| b"({".contains(byte)).count() > 2 {
            return Err(damaged());
        }
        for at in 1..text.len() {
            // Python 2 wrote extents as `3L`, and the parser takes no line ends.
            if let [b'0'..=b'9', b'L'] | [_, b'\n' | b'\r'] = text[at - 1..=at] {
                text[at] = b' ';
            }
        }
        Ok((Header::parse(text).ok_or_else(damaged)?, bytes.len() as u64))
    }

    fn parse(text: &[u8]) -> Option<Header> {
        let literal: Literal = str::from_utf8(text).ok()?.trim().parse().ok()?;
        // A further key might change the meaning of the data, so NumPy refuses it too.
        let entries = literal.as_dict().filter(|entries| entries.len() == 3)?;
        let entry = |name: &str| {
            entries
                .iter()
                .find(|(key, _)| key.as_string().is_some_and(|key| key == name))
                .map(|entry| &entry.1)
        };
        let extent = |extent: &Literal| extent.as_integer()?.try_into().ok();
        Some(Header {
            descr: entry("descr")?.as_string()?.clone(),
            is_fortran: entry("fortran_order")?.as_boolean()?,
            shape: entry("shape")?.as_tuple()?.iter().map(extent).collect::<Option<_>>()?,
        })
    }
}

/// Writes the header of an array in C order.
pub(super) fn write(out: &mut dyn Write, descr: &str, shape: &[usize]) -> io::Result<()> {
    let extents: String = shape.iter().map(|extent| format!("{extent}, ")).collect();
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({extents}), }}");
    // The data starts at a multiple of 64 bytes, after a line end.
    let length = (header.len() + 11).next_multiple_of(64) - 10;
    out.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    writeln!(out, "{header:0$}", length - 1)
}

pub(super) enum Class {
    Bool,
    Int,
    Uint,
    Float,
    Complex,
}

/// The type of the components.
pub(super) struct Dtype {
    pub class: Class,
    /// In bytes.
    pub width: u64,
    pub big_endian: bool,
}

impl Dtype {
    /// Reads a description such as `<f8`, `d` or `float64`.
    pub fn named(descr: &str) -> Result<Dtype> {
        let big_endian = descr.starts_with('>') || (cfg!(target_endian = "big") && !descr.starts_with('<'));
        let name = descr.strip_prefix(['<', '>', '=', '|']).unwrap_or(descr);
        let alias = ALIASES.iter().find(|(letter, word, _)| [*letter, *word].contains(&name));
        let (class, width) = alias.map_or(name, |alias| alias.2).split_at_checked(1).unwrap_or_default();
        let refusal = || Dtype::unsupported(descr);
        let class = match class {
            "b" => Class::Bool,
            "i" => Class::Int,
            "u" => Class::Uint,
            "f" => Class::Float,
            "c" => Class::Complex,
            _ => return Err(refusal()),
        };
        Ok(Dtype { class, width: width.parse().map_err(|_| refusal())?, big_endian })
    }

    pub fn unsupported(descr: &str) -> Error {
        let descr = descr.escape_debug();
        Error::new(format!("its dtype `{descr}` is not that of real numbers or Booleans of a known width"))
    }
}
