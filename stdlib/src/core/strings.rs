//! Strings and chars.

use std::cell::RefCell;
use std::ops::Range;

use egic_runtime::{Error, Result, Text, Value, limits, list};
use egic_vm::{Native, native};
use rustc_hash::FxHashMap;

use super::posix::Regex;

/// About what a list cell and its element take.
const CELL_BYTES: usize = 64;

/// The most compiled expressions that are kept.
const KEPT_REGEXES: usize = 64;

pub const NATIVES: &[Native] = &[
    native!("pack", |_, chars: Complete| {
        Ok(list::to_vec(chars)?.iter().map(Value::to_char).collect::<Result<String>>()?.into())
    }),
    native!("unpack", |_, s: Head| {
        let text = s.to_text()?;
        limits::reserve((text.len() * CELL_BYTES) as u64, || "the list of chars".into())?;
        Ok(list::of(text.chars().map(Value::from)))
    }),
    native!("lengthString", |_, s: Head| Ok(s.to_text()?.chars().count().into())),
    native!("isEmptyString", |_, s: Head| Ok(s.to_text()?.is_empty().into())),
    native!("appendString", |_, s: Head, t: Head| join("", &[&s.to_text()?, &t.to_text()?])),
    native!("joinStrings", |_, separator: Head, strings: Complete| {
        let texts = list::to_vec(strings)?.iter().map(Value::to_text).collect::<Result<Vec<_>>>()?;
        join(&separator.to_text()?, &texts.iter().map(|text| &***text).collect::<Vec<&str>>())
    }),
    native!("splitString", |_, separator: Head, s: Head| {
        let (separator, text) = (separator.to_text()?, s.to_text()?);
        if separator.is_empty() {
            return Err(
                Error::new("the text to look for is empty").hint("`unpack` gives the chars of a string")
            );
        }
        let pieces: Vec<&str> = text.split(&**separator).collect();
        limits::reserve((pieces.len() * 2 * CELL_BYTES) as u64, || "the list of pieces".into())?;
        Ok(list::of(pieces.into_iter().map(Value::from)))
    }),
    native!("unconsString", |_, s: Head| {
        let (first, rest) = s.to_text()?.uncons().ok_or_else(empty)?;
        Ok(Value::tuple([first.into(), rest.into()]))
    }),
    native!("lastChar", |_, s: Head| Ok(s.to_text()?.chars().next_back().ok_or_else(empty)?.into())),
    native!("ctoi", |_, c: Head| Ok(Value::Int(u32::from(c.to_char()?).into()))),
    native!("itoc", |_, n: Head| {
        let found = u32::try_from(n.to_int()?).ok().and_then(char::from_u32);
        Ok(found.ok_or_else(|| Error::new(format!("{} is not the code point of a char", n.brief())))?.into())
    }),
    native!("regex", |_, pattern: Head, s: Head| search(pattern, s, |text, places| piece(text, &places[0]))),
    native!("regexCg", |_, pattern: Head, s: Head| {
        search(pattern, s, |text, places| list::of(places[1..].iter().map(|place| piece(text, place))))
    }),
];

thread_local! {
    static REGEXES: RefCell<FxHashMap<String, Option<Regex>>> = RefCell::default();
}

fn empty() -> Error {
    Error::new("the string is empty")
}

fn join(separator: &str, texts: &[&str]) -> Result<Value> {
    let size: u64 = texts.iter().map(|text| (text.len() + separator.len()) as u64).sum();
    // Twice, since the joined text is copied into its value.
    limits::reserve(2 * size, || "the string".into())?;
    Ok(texts.join(separator).into())
}

fn piece(text: &str, place: &Range<usize>) -> Value {
    text[place.clone()].into()
}

/// `[(before, middle, after)]` for the first match, or `[]`.
fn search(pattern: &Value, s: &Value, middle: fn(&Text, &[Range<usize>]) -> Value) -> Result<Value> {
    let (pattern, text) = (pattern.to_text()?, s.to_text()?);
    let found = REGEXES.with_borrow_mut(|kept| -> Result<_> {
        if !kept.contains_key(&**pattern) {
            if kept.len() == KEPT_REGEXES {
                kept.clear();
            }
            kept.insert(pattern.to_string(), Regex::new(&pattern)?);
        }
        Ok(kept.get_mut(&**pattern).and_then(|regex| regex.as_mut()?.find(&text)))
    })?;
    Ok(list::of(found.map(|places| {
        let Range { start, end } = places[0];
        Value::tuple([text[..start].into(), middle(&text, &places), text.suffix(end).into()])
    })))
}
