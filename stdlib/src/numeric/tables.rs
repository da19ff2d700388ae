//! Reading and writing tables.

use std::path::Path;

use egic_compiler::Diagnostic;
use egic_runtime::data::rows::{read_table, write_table};
use egic_runtime::{Error, Value};
use egic_vm::{Context, Native, native};

use crate::core::ports::{file_path, source_path};
use crate::core::system::warn_once;

pub(super) const NATIVES: &[Native] = &[
    native!("readTable", |cx, path: Head| {
        let path = source_path(cx, path)?;
        let (table, doubts) = read_table(&path)?;
        warn(cx, &path, doubts);
        Ok(table)
    }),
    native!("writeTable", |cx, path: Head, table: Complete| {
        let path = file_path(cx, path)?;
        warn(cx, &path, write_table(&path, table)?);
        Ok(Value::unit())
    }),
];

fn warn(cx: &Context, path: &Path, doubts: impl IntoIterator<Item = Error>) {
    for doubt in doubts {
        let warning = Diagnostic::warning(format!("in `{}`, {doubt}", path.display()));
        warn_once(cx, doubt.remedy().into_iter().fold(warning, Diagnostic::hint));
    }
}
