//! Data files: tensors in the format that their extension names, and tables of named columns.

mod atomic;
mod csv;
mod npy;
mod npz;
mod png;
pub mod rows;
#[cfg(test)]
mod tests;
mod text;

use std::fs::File;
use std::io;
use std::path::Path;

pub use atomic::write_atomically;
pub use text::{Cell, Entry, Table, Typing, decode_text, gunzip, is_missing, type_column};

use crate::tensor::Buffer;
use crate::{Cause, Error, Result, Tensor, Value};

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Npy,
    Npz,
    /// A table, with the delimiter that it is written with.
    Text {
        delimiter: u8,
        is_packed: bool,
    },
    Png,
}

impl Format {
    fn of(path: &Path) -> Result<Format> {
        let extension = |path: &Path| path.extension().unwrap_or_default().to_ascii_lowercase();
        let is_packed = extension(path) == "gz";
        let own = if is_packed { extension(&path.with_extension("")) } else { extension(path) };
        match (own.to_str(), is_packed) {
            (Some("npy"), false) => Ok(Format::Npy),
            (Some("npz"), false) => Ok(Format::Npz),
            (Some("png"), false) => Ok(Format::Png),
            (Some("csv"), _) => Ok(Format::Text { delimiter: b',', is_packed }),
            (Some("tsv"), _) => Ok(Format::Text { delimiter: b'\t', is_packed }),
            (Some("txt" | "dat"), _) | (Some(""), true) => Ok(Format::Text { delimiter: b' ', is_packed }),
            _ => Err(Error::new("its extension names no format of tensors").hint(
                "the formats are `.npy`, `.npz`, `.png`, and `.csv`, `.tsv`, `.txt` and `.dat` with or without `.gz`",
            )),
        }
    }
}

/// Something in a file that was passed over or could be meant otherwise, which the user should hear of.
#[derive(Clone, Debug)]
pub struct Doubt {
    /// What was done, and on which line.
    pub message: String,
    /// How to make the file clear.
    pub hint: &'static str,
}

/// The archive and the array's name, if `path` is like `arrays.npz/x`.
fn archive_member(path: &Path) -> Option<(&Path, &str)> {
    let is_archive = |path: &&Path| matches!(Format::of(path), Ok(Format::Npz)) && !path.is_dir();
    let archive = path.ancestors().skip(1).find(is_archive)?;
    Some((archive, path.strip_prefix(archive).ok()?.to_str()?))
}

/// The tensor in a file, or its one component if it has no axes. A table is read on at most so many `threads`, and
/// what is doubtful in it is given to `warn`.
pub fn read_tensor(path: &Path, threads: usize, warn: &mut dyn FnMut(Doubt)) -> Result<Value> {
    let mut read = || match archive_member(path) {
        Some((archive, name)) => npz::read(archive, Some(name)),
        None => match Format::of(path)? {
            Format::Npy => {
                let mut file = File::open(path)?;
                let size = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
                npy::read(&mut file, size)
            }
            Format::Npz => npz::read(path, None),
            Format::Text { delimiter, .. } => {
                let (tensor, doubts) = csv::read(path, delimiter, threads)?;
                for Doubt { message, hint } in doubts {
                    warn(Doubt { message: format!("in `{}`, {message}", path.display()), hint });
                }
                Ok(tensor)
            }
            Format::Png => png::read(path),
        },
    };
    read().and_then(Tensor::into_value).map_err(|error| about("read", path, error))
}

/// Writes a completely evaluated tensor or number, or for `.npz` also a hash of them.
pub fn write_tensor(path: &Path, value: &Value) -> Result<()> {
    let format = match archive_member(path) {
        Some(_) => Err(Error::new("an archive is written whole")
            .hint("give a hash of its arrays, as in `writeTensor \"arrays.npz\" {| (\"x\", x) |}`")),
        None => Format::of(path),
    };
    let format = format.map_err(|error| about("write", path, error))?;
    write_atomically(path, |out| match format {
        Format::Npy => npy::write(out, &numeric(value)?),
        Format::Npz => npz::write(out, value),
        Format::Text { delimiter, is_packed: false } => csv::write(out, &as_tensor(value)?, delimiter),
        Format::Text { delimiter, is_packed: true } => csv::write_packed(out, &as_tensor(value)?, delimiter),
        Format::Png => png::write(out, &numeric(value)?),
    })
}

/// The PNG of a completely evaluated tensor. Each component is a square, as large as keeps the picture within `side`.
pub fn picture(value: &Value, side: usize) -> Result<Vec<u8>> {
    let (mut tensor, mut bytes) = (numeric(value)?, Vec::new());
    if let [rows, columns, ref channels @ ..] = *tensor.shape()
        && matches!(channels, [] | [1..=4])
        && let Some(zoom @ 2..) = side.checked_div(rows.max(columns))
    {
        let repeated = [&[rows, zoom, columns, zoom], channels].concat();
        let pixels =
            tensor.unlabelled().arranged(&repeated, &[0, 2, 4][..2 + channels.len()]).components()?.collect();
        tensor = Tensor::new(&[&[rows * zoom, columns * zoom], channels].concat(), Buffer::of(pixels));
    }
    png::write(&mut bytes, &tensor).map(|()| bytes)
}

/// A tensor, or a number as a tensor without axes.
fn as_tensor(value: &Value) -> Result<Tensor> {
    match value.head()? {
        Value::Tensor(tensor) => Ok((*tensor).clone()),
        scalar
            if scalar.is_exact() || scalar.is_inexact() || matches!(scalar, Value::True | Value::False) =>
        {
            Ok(Tensor::new(&[], Buffer::of(vec![scalar])))
        }
        list if list.is_list() => {
            Err(Error::expected("a tensor", &list).hint("`tensor [length xs] xs` makes a vector of a list"))
        }
        other => Err(Error::expected("a tensor or a number", &other)),
    }
}

/// The same tensor over machine numbers: exact components that are not all machine integers become floats.
fn numeric(value: &Value) -> Result<Tensor> {
    let tensor = as_tensor(value)?;
    if !matches!(tensor.view()?.buffer, Buffer::General(_)) {
        return Ok(tensor);
    }
    let mut buffer = Buffer::of(tensor.components()?.collect());
    if let Buffer::General(values) = &buffer {
        buffer = Buffer::of(
            values.iter().map(|value| Ok(crate::complex::parts(value)?.into())).collect::<Result<_>>()?,
        );
    }
    Ok(Tensor::new(tensor.shape(), buffer))
}

/// Says which file an error concerns. `verb` is what could not be done to it.
pub fn about(verb: &str, path: &Path, error: Error) -> Error {
    if !matches!(error.cause(), Cause::Program) {
        return error;
    }
    let outer = Error::new(format!("cannot {verb} `{}`: {error}", path.display()));
    error.remedy().into_iter().fold(error.notes().iter().fold(outer, Error::note), Error::hint)
}

impl From<io::Error> for Error {
    /// The system's reason, in the style of other messages.
    fn from(error: io::Error) -> Error {
        let mut reason = error.to_string();
        reason.truncate(reason.find(" (os error").unwrap_or(reason.len()));
        if let Some(initial) = reason.get_mut(..1) {
            initial.make_ascii_lowercase();
        }
        Error::new(reason)
    }
}
