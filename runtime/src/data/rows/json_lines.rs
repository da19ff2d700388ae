//! A table with one JSON object on each line.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use crate::data::{Cell, Entry, Typing, type_column};
use crate::limits::Pace;
use crate::number::parse_integer;
use crate::{Error, Result};
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use super::datum::Datum;
use super::source::Rows;

/// How deeply arrays and objects may be nested in a member of a row.
const MAX_NESTING: usize = 128;

/// How many characters of a faulty line a message shows.
const EXCERPT: usize = 20;

/// Python writes these words bare. The parser is given numbers in their place, the last being one that nobody writes.
const BARE_WORDS: [(&str, &str); 2] = [("Infinity", "1e999"), ("NaN", NAN)];
const NAN: &str = "0.0e-0000999";

/// Whether a text starts as JSON does, and no table of cells.
pub(super) fn begins(text: &str) -> bool {
    let start = text.trim_start().trim_start_matches('[').trim_start();
    start.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['"', '}']))
}

pub(super) fn read(text: &str, typing: Typing) -> Result<Rows> {
    let text = text.replace("\r\n", "\n");
    let text = without_bare_words(&text);
    match text.trim_start().chars().next() {
        None => return Err(Error::new("it is empty")),
        Some('[') => {
            let error = Error::new("it holds a JSON array, not one object on each line");
            return Err(error.hint("`jq -c '.[]'` converts it"));
        }
        Some(_) => {}
    }
    let lines = (1..).zip(text.split(['\n', '\r'])).filter(|(_, line)| !line.trim().is_empty());
    let row = |(number, line)| {
        let line: &str = line;
        let locate = |error: serde_json::Error| {
            let rest = &line[line.floor_char_boundary(error.column().saturating_sub(1))..];
            let culprit: String = rest.chars().take(EXCERPT).collect();
            if error.is_eof() {
                invalid(error)
            } else {
                Error::new(format!("{} at `{culprit}`", invalid(error)))
            }
        };
        let object = serde_json::from_str(line).map_err(locate).and_then(|json: &RawValue| {
            if json.get().starts_with('{') { object(json, 0) } else { Err(Error::new("it is not an object")) }
        });
        object.map_err(|error| {
            Error::new(format!("line {number}: {error}"))
                .hint("each line is one JSON object, such as `{\"x\": 1}`")
        })
    };
    let mut pace = Pace::default();
    let (rows, texts) = lines.map(|line| pace.step().and_then(|()| row(line))).collect::<Result<_>>()?;
    Ok(typed(rows, texts, typing))
}

/// Types the columns of objects, given the text of each of their members.
pub(super) fn typed(mut rows: Vec<Datum>, texts: Vec<Vec<&str>>, typing: Typing) -> Rows {
    let mut columns: BTreeMap<Arc<str>, Vec<(&str, &mut Datum)>> = BTreeMap::new();
    for (row, texts) in rows.iter_mut().zip(texts).filter(|_| typing != Typing::ByCell) {
        let Datum::Object(members) = row else { continue };
        for ((name, datum), text) in members.iter_mut().zip(texts) {
            columns.entry(name.clone()).or_default().push((text, datum));
        }
    }
    let untyped = columns
        .into_iter()
        .filter_map(|(name, column)| Some((name.to_string(), type_members(column, typing)?)));
    let untyped = untyped.collect();
    Rows { rows, untyped, doubts: Vec::new() }
}

fn without_bare_words(text: &str) -> Cow<'_, str> {
    if !BARE_WORDS.iter().any(|(word, _)| text.contains(word)) {
        return text.into();
    }
    let (mut result, mut rest, mut is_quoted, mut is_escaped) = (String::new(), text, false, false);
    while let Some(c) = rest.chars().next() {
        let may_start = !is_quoted && !result.ends_with(|c: char| c.is_alphanumeric());
        let ends = |rest: &str| rest.trim_start_matches([' ', '\t']).starts_with([',', ']', '}']);
        match BARE_WORDS.iter().find(|(word, _)| may_start && rest.strip_prefix(word).is_some_and(ends)) {
            Some((word, number)) => {
                result += number;
                rest = &rest[word.len()..];
            }
            None => {
                is_quoted = c != '\n' && is_quoted != (c == '"' && !is_escaped);
                is_escaped = c == '\\' && !is_escaped;
                result.push(c);
                rest = &rest[c.len_utf8()..];
            }
        }
    }
    result.into()
}

/// Types the members of one name, given with their texts. Returns one for which `--typed` would read them otherwise.
///
/// JSON tells strings from numbers itself, so only the numbers, and what stands for one among them, are in question.
fn type_members(mut column: Vec<(&str, &mut Datum)>, typing: Typing) -> Option<String> {
    let is_number =
        |datum: &Datum| matches!(datum, Datum::Cell(Cell::Int(_) | Cell::Exact(_) | Cell::Float(_)));
    let is_name = |datum: &Datum| matches!(datum, Datum::Cell(Cell::Text(text)) if special(text).is_none());
    let mut untyped = None;
    if !column.iter().any(|(_, datum)| is_name(datum)) {
        for (_, datum) in &mut column {
            let found = read_specials(datum, typing);
            untyped = untyped.or(found);
        }
    } else if typing == Typing::Uniform {
        // Among names, `"2/4"` is one too.
        for (text, datum) in &mut column {
            if let Ok(name) = serde_json::from_str(text) {
                **datum = Datum::Cell(Cell::Text(name));
            }
        }
    }
    let has_gaps = column.iter().any(|(_, datum)| is_number(datum))
        && column.iter().all(|(_, datum)| is_number(datum) || matches!(datum, Datum::Null));
    column.retain(|(_, datum)| has_gaps || is_number(datum));
    let cell = |text: &str, datum: &Datum| {
        if let Datum::Cell(cell) = datum { cell.clone() } else { Cell::Text(text.into()) }
    };
    let mut entries: Vec<Entry> =
        column.iter().map(|(text, datum)| Entry { text, cell: cell(text, datum) }).collect();
    let untyped = untyped.or(type_column(&mut entries, typing).map(|place| entries[place].text.into()));
    for ((_, datum), entry) in column.into_iter().zip(entries) {
        if !matches!(entry.cell, Cell::Text(_)) {
            *datum = Datum::Cell(entry.cell);
        }
    }
    untyped
}

/// The float that a batch's results write as this string.
pub(super) fn special(text: &str) -> Option<f64> {
    matches!(text, "Infinity" | "-Infinity" | "NaN").then(|| text.parse().ok()).flatten()
}

/// Turns such strings back into floats, at any depth, if `typing` is strict. Otherwise returns the first.
fn read_specials(datum: &mut Datum, typing: Typing) -> Option<String> {
    match datum {
        Datum::Cell(Cell::Text(text)) => {
            let x = special(text)?;
            if !typing.is_strict() {
                return Some(format!("\"{text}\""));
            }
            *datum = Datum::Cell(Cell::Float(x));
            None
        }
        Datum::List(elements) => elements.iter_mut().find_map(|element| read_specials(element, typing)),
        Datum::Object(members) => members.iter_mut().find_map(|(_, member)| read_specials(member, typing)),
        Datum::Cell(_) | Datum::Null => None,
    }
}

/// An object, and the text of each of its members.
pub(super) fn object(json: &RawValue, depth: usize) -> Result<(Datum, Vec<&str>)> {
    let members = serde_json::Deserializer::from_str(json.get()).deserialize_map(Members).map_err(invalid)?;
    let texts = members.iter().map(|(_, json)| json.get()).collect();
    let members = members.into_iter().map(|(name, json)| Ok((name, datum(json, depth + 1)?)));
    Ok((Datum::object(members.collect::<Result<_>>()?)?, texts))
}

/// The parser's message, without its position: it has seen only a part of one line.
fn invalid(error: serde_json::Error) -> Error {
    let message = error.to_string();
    Error::new(message.split(" at line ").next().unwrap_or_default().replace("EOF", "the line ends"))
}

/// Numbers are read from their text, so that an integer of any size stays exact.
pub(super) fn datum(json: &RawValue, depth: usize) -> Result<Datum> {
    let text = json.get();
    if depth > MAX_NESTING && text.starts_with(['[', '{']) {
        return Err(Error::new(format!("it is nested more than {MAX_NESTING} deep")));
    }
    Ok(match text.as_bytes()[0] {
        b'{' => object(json, depth)?.0,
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
        b't' | b'f' => Datum::Cell(Cell::Bool(text == "true")),
        _ if text.trim_start_matches('-') == NAN => Datum::Cell(Cell::Float(f64::NAN)),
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
