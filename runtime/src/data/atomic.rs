//! Writes a file so that it is never seen half written, and a failure leaves the old one.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use crate::{Error, Result};

/// Has `write` fill a temporary file beside `path`, and renames it to `path` if all went well.
///
/// A symbolic link is followed, and a file that is replaced keeps its permissions. A device or a
/// pipe cannot be replaced, so it is written directly.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut BufWriter<&File>) -> Result<()>) -> Result<()> {
    let fill = |file: &File| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        write(&mut out)?;
        Ok(out.flush()?)
    };
    replace(path, fill).map_err(|error| super::about("write", path, error))
}

fn replace(path: &Path, fill: impl FnOnce(&File) -> Result<()>) -> Result<()> {
    let old = fs::metadata(path).ok();
    match &old {
        Some(old) if !old.is_file() => return fill(&File::create(path)?),
        Some(old) if old.permissions().readonly() => return Err(Error::new("the file is read-only")),
        _ => {}
    }
    let target = if old.is_some() { fs::canonicalize(path)? } else { std::path::absolute(path)? };
    // Opened here so that it gets the usual permissions, and errors do not name the temporary file.
    let temporary = tempfile::Builder::new()
        .prefix(".egic-")
        .make_in(target.parent().unwrap_or(&target), |path| File::create_new(path))?;
    if let Some(old) = old {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    fill(temporary.as_file())?;
    temporary.as_file().sync_data()?;
    temporary.persist(target).map_err(|failure| failure.error)?;
    Ok(())
}
