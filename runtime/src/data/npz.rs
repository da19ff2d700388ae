//! NumPy's `.npz` format: a zip archive of `.npy` files.

use std::fs::File;
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::Path;

use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::{npy, numeric};
use crate::{Error, Result, Tensor, Value};

/// Deflate cannot expand data by more than this factor.
const MAX_EXPANSION: u64 = 1032;

/// The most names that a message lists.
const LISTED: usize = 12;

/// Reads the array of that name, or the only one.
pub(super) fn read(path: &Path, name: Option<&str>) -> Result<Tensor> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(explain)?;
    let files: Vec<String> = archive.file_names().flatten().map(String::from).collect();
    let names: Vec<&str> = files.iter().filter_map(|name| name.strip_suffix(".npy")).collect();
    let listing = || {
        let listed: Vec<String> = names.iter().take(LISTED).map(|name| format!("`{name}`")).collect();
        format!("its arrays are {}{}", listed.join(", "), if names.len() > LISTED { " and more" } else { "" })
    };
    let member = match (name.map(|name| name.strip_suffix(".npy").unwrap_or(name)), &names[..]) {
        (_, []) => return Err(Error::new("the archive holds no array")),
        (None, &[only]) => format!("{only}.npy"),
        (Some(name), _) if names.contains(&name) => format!("{name}.npy"),
        (Some(name), _) => {
            return Err(Error::new(format!("the archive has no array `{name}`")).note(listing()));
        }
        (None, [first, ..]) => {
            return Err(Error::new(format!("it holds {} arrays", names.len()))
                .note(listing())
                .hint(format!("name one after the path, as in `{}`", path.join(first).display())));
        }
    };
    let mut member = archive.by_name(&member).map_err(explain)?;
    let size = member.size().min(size.saturating_mul(MAX_EXPANSION));
    npy::read(&mut member, Some(size))
}

/// Writes each entry of a hash under its key, or one tensor as `arr_0`, as `numpy.savez` does.
pub(super) fn write(out: impl Write + Seek, value: &Value) -> Result<()> {
    let arrays: Vec<(String, Tensor)> = match value.head()? {
        Value::Hash(hash) => {
            let entry =
                |(key, array): (&crate::Key, _)| Ok((key.value().to_text()?.to_string(), numeric(array)?));
            hash.iter().map(entry).collect::<Result<_>>()?
        }
        tensor => vec![("arr_0".into(), numeric(&tensor)?)],
    };
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    let mut out = Forbearing { out: Ok(out), position: 0, length: 0 };
    let mut archive = ZipWriter::new(&mut out);
    for (name, array) in arrays {
        archive.start_file(format!("{name}.npy"), options).map_err(explain)?;
        npy::write(&mut archive, &array)?;
    }
    archive.finish().map_err(explain)?;
    Ok(out.out.map(drop)?)
}

/// Keeps the first failure of an empty file for later, since a `ZipWriter` that meets one prints it when dropped.
struct Forbearing<W> {
    out: io::Result<W>,
    position: u64,
    length: u64,
}

impl<W> Forbearing<W> {
    fn attempt<T>(&mut self, operation: impl FnOnce(&mut W) -> io::Result<T>) {
        if let Ok(Err(failure)) = self.out.as_mut().map(operation) {
            self.out = Err(failure);
        }
    }
}

impl<W: Write> Write for Forbearing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|out| out.write_all(bytes));
        self.position += bytes.len() as u64;
        self.length = self.length.max(self.position);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(Write::flush);
        Ok(())
    }
}

impl<W: Seek> Seek for Forbearing<W> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.attempt(|out| out.seek(to));
        self.position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(step) => self.position.saturating_add_signed(step),
            SeekFrom::End(step) => self.length.saturating_add_signed(step),
        };
        Ok(self.position)
    }
}

fn explain(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => error.into(),
        ZipError::InvalidArchive(_) => Error::new("it is not a zip archive, or is damaged"),
        other => Error::new(other.to_string()),
    }
}
