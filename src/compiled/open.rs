//! Files that hold either source or a compiled program.

use std::path::Path;

use egic_compiler::bytecode::{Item, Source};
use egic_compiler::egc;

use super::{Precomputed, from_bytes};
use crate::files::{decode, read_bytes};
use crate::session::{Session, Stop};

/// What a file that the user names holds.
pub(crate) enum Input {
    Source(Source),
    Compiled(Vec<u8>),
}

pub(crate) fn input(path: &Path) -> Result<Input, Stop> {
    let read = || match read_bytes(path)? {
        bytes if egc::has_magic(&bytes) || path.extension().is_some_and(|own| own == "egc") => {
            Ok(Input::Compiled(bytes))
        }
        bytes => decode(path, bytes).map(Input::Source),
    };
    read().map_err(|cause| Stop::error(format!("cannot read `{}`: {cause}", path.display())))
}

/// Adds the program in a file to a session, and gives its items and the values that it came with.
pub(crate) fn open_with_values(session: &mut Session, path: &Path) -> Result<(Vec<Item>, Precomputed), Stop> {
    match input(path)? {
        Input::Source(source) => Ok((session.load(vec![source])?, Precomputed::default())),
        Input::Compiled(bytes) => from_bytes(session, &bytes, &path.to_string_lossy()),
    }
}
