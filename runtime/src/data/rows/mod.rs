//! Tables with named columns: as the rows of a batch, and as a hash of columns.

mod columns;
mod datum;
mod folder;
mod json_lines;
pub mod results;
mod source;
mod write;

use std::path::Path;

pub use datum::Datum;
pub use source::{Rows, Source};
pub use write::write_table;

use super::about;
use crate::{Error, Hash, Result, Value};

/// The hash of the columns in a file or in a batch's folder, and warnings of what is doubtful in it.
pub fn read_table(path: &Path) -> Result<(Value, Vec<Error>)> {
    let source = (!path.is_dir()).then(|| Source::open(path)).transpose()?;
    let read = || {
        let (columns, doubts) = source.map_or_else(|| folder::columns(path), |source| source.columns())?;
        let mut table = Hash::default();
        for (name, column) in columns {
            table.insert(&(*name).into(), columns::value(column)?)?;
        }
        Ok((table.into(), doubts))
    };
    read().map_err(|error| about("read", path, error))
}
