//! Tables of text, as people and spreadsheets save them.
//!
//! The file itself must show its encoding, its delimiter and its decimal mark. Where it could be
//! read in two ways, that is an error that names the line and the cause.

mod column;
mod delimiter;
mod encoding;
mod grid;
mod gzip;
mod mark;
mod number;
mod spaces;
mod table;

pub use column::{Entry, Typing, type_column};
pub(super) use delimiter::{declared_delimiter, find_delimiter};
pub use encoding::decode_text;
pub(super) use encoding::{Decoder, refuse_workbook, wide_decoder};
pub(super) use grid::{Grid, Line, commonest};
pub use gzip::gunzip;
pub(super) use gzip::unpacking;
pub(super) use mark::{is_hazard, is_literal, is_mostly_numbers};
pub use number::{Cell, is_missing};
pub(super) use number::{Marks, Notation, is_any_number, is_number};
pub use table::Table;
