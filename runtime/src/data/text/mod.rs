//! Tables of text, as people and spreadsheets save them.
//!
//! The file itself must show its encoding, its delimiter and its decimal mark. Where it could be
//! read in two ways, that is an error that names the line and the cause.

mod delimiter;
mod encoding;
mod grid;
mod gzip;
mod number;
mod table;

pub use encoding::decode_text;
pub(super) use grid::{Grid, Line};
pub use gzip::gunzip;
pub use number::{Cell, is_missing};
pub(super) use number::{Notation, is_number};
pub use table::Table;
