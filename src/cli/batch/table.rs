//! The rows of a batch, from CSV, TSV or JSON Lines.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use egic_runtime::data::{Cell, Table, about, decode_text};
use egic_runtime::limits::{self, Pace};
use egic_runtime::number::parse_integer;
use egic_runtime::{Error, Result};
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use super::datum::Datum;

/// How deeply arrays and objects may be nested in a member of a row.
const MAX_NESTING: usize = 128;

/// How many characters of a faulty line a message shows.
const EXCERPT: usize = 20;

/// The rows of a file, which is JSON Lines if its extension says so.
pub(super) fn read(path: &Path) -> Result<Vec<Datum>> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if ["jsonl", "ndjson", "json"].iter().any(|known| extension == *known) {
        return read_json_lines(path).map_err(|error| about("read", path, error));
    }
    let table = Table::read(path)?;
    let columns: Vec<Arc<str>> = table.columns.into_iter().map(Arc::from).collect();
    let mut pace = Pace::default();
    let row = |cells: Vec<Cell>| {
        pace.step()?;
        Datum::object(columns.iter().cloned().zip(cells.into_iter().map(Datum::Cell)))
    };
    table.rows.into_iter().map(row).collect::<Result<_>>().map_err(|error| about("read", path, error))
}

fn read_json_lines(path: &Path) -> Result<Vec<Datum>> {
    limits::reserve(path.metadata()?.len().saturating_mul(8), || "the table".into())?;
    let text = decode_text(std::fs::read(path)?)?.replace("\r\n", "\n");
    match text.trim_start().chars().next() {
        None => return Err(Error::new("it is empty")),
        Some('[') => {
            let error = Error::new("it holds a JSON array, not one object on each line");
            return Err(error.hint("`jq -c '.[]'` converts it"));
        }
        Some(_) => {}
    }
    let lines = (1..).zip(text.split(['\n', '\r'])).filter(|(_, line)| !line.trim().is_empty());
    let row = |(number, line): (usize, &str)| {
        let locate = |error: serde_json::Error| {
            let rest = &line[line.floor_char_boundary(error.column().saturating_sub(1))..];
            let culprit: String = rest.chars().take(EXCERPT).collect();
            if error.is_eof() {
                invalid(error)
            } else {
                Error::new(format!("{} at `{culprit}`", invalid(error)))
            }
        };
        let datum = serde_json::from_str(line).map_err(locate).and_then(|json| datum(json, 0));
        let object = datum.and_then(|datum| match datum {
            Datum::Object(_) => Ok(datum),
            _ => Err(Error::new("it is not an object")),
        });
        object.map_err(|error| {
            Error::new(format!("line {number}: {error}"))
                .hint("each line is one JSON object, such as `{\"x\": 1}`")
        })
    };
    let mut pace = Pace::default();
    lines.map(|line| pace.step().and_then(|()| row(line))).collect()
}

/// The parser's message, without its position: it has seen only a part of one line.
fn invalid(error: serde_json::Error) -> Error {
    let message = error.to_string();
    Error::new(message.split(" at line ").next().unwrap_or_default().replace("EOF", "the line ends"))
}

/// Numbers are read from their text, so that an integer of any size stays exact.
fn datum(json: &RawValue, depth: usize) -> Result<Datum> {
    let text = json.get();
    if depth > MAX_NESTING && text.starts_with(['[', '{']) {
        return Err(Error::new(format!("it is nested more than {MAX_NESTING} deep")));
    }
    Ok(match text.as_bytes()[0] {
        b'{' => {
            let members =
                serde_json::Deserializer::from_str(text).deserialize_map(Members).map_err(invalid)?;
            let members = members.into_iter().map(|(name, json)| Ok((name, datum(json, depth + 1)?)));
            Datum::object(members.collect::<Result<Vec<_>>>()?.into_iter())?
        }
        b'[' => {
            let elements: Vec<&RawValue> = serde_json::from_str(text).map_err(invalid)?;
            Datum::List(elements.into_iter().map(|json| datum(json, depth + 1)).collect::<Result<_>>()?)
        }
        b'"' => {
            let text: String = serde_json::from_str(text).map_err(invalid)?;
            // JSON has no fractions, so they are strings, as in the results.
            Datum::Cell(Cell::fraction(&text).unwrap_or(Cell::Text(text)))
        }
        b'n' => Datum::Null,
        b't' | b'f' => Datum::Bool(text == "true"),
        _ => Datum::Cell(number(text).ok_or_else(|| Error::new(format!("`{text}` is not a number")))?),
    })
}

fn number(text: &str) -> Option<Cell> {
    let large = || parse_integer(text).map(|n| Cell::Exact(Box::new(n.into())));
    text.parse().ok().map(Cell::Int).or_else(large).or_else(|| text.parse().ok().map(Cell::Float))
}

/// Reads an object without dropping a repeated name, as a map would.
struct Members;

impl<'a> Visitor<'a> for Members {
    type Value = Vec<(Arc<str>, &'a RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> std::result::Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
