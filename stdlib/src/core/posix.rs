//! POSIX extended regular expressions, with the leftmost and then the longest match.
//!
//! An expression is rewritten in the syntax of `regex-automata`. Its usual search finds where the match starts, and
//! a second one from there, which does not stop at the preferred alternative, finds the longest end.

use std::fmt::Write;
use std::ops::Range;
use std::str::Chars;

use egic_runtime::{Error, Result};
use regex_automata::nfa::thompson::pikevm::{Cache, PikeVM};
use regex_automata::nfa::thompson::{self, NFA};
use regex_automata::{Anchored, Input, MatchKind};

/// The most memory that the automaton of one expression may take.
const MAX_AUTOMATON: usize = 16 << 20;

const CLASSES: [&str; 13] = [
    "alnum", "alpha", "blank", "cntrl", "digit", "graph", "lower", "print", "punct", "space", "upper",
    "word", "xdigit",
];

/// A compiled expression.
pub struct Regex {
    leftmost: (PikeVM, Cache),
    longest: (PikeVM, Cache),
    /// The group around each parenthesised group. Group 0 is the whole match.
    parents: Vec<usize>,
}

impl Regex {
    /// Nothing if the expression is empty or malformed, and an error if it is too large.
    pub fn new(pattern: &str) -> Result<Option<Regex>> {
        let Some((rewritten, parents)) = rewrite(pattern) else { return Ok(None) };
        let too_large = |_| Error::new("the regular expression is too large");
        let limit = thompson::Config::new().nfa_size_limit(Some(MAX_AUTOMATON));
        let automaton = NFA::compiler().configure(limit).build(&rewritten).map_err(too_large)?;
        let engine = |kind| -> Result<_> {
            let mut builder = PikeVM::builder();
            builder.configure(PikeVM::config().match_kind(kind));
            let engine = builder.build_from_nfa(automaton.clone()).map_err(too_large)?;
            let cache = engine.create_cache();
            Ok((engine, cache))
        };
        Ok(Some(Regex {
            leftmost: engine(MatchKind::LeftmostFirst)?,
            longest: engine(MatchKind::All)?,
            parents,
        }))
    }

    /// The place of the first match, and then that of each group, which is empty if it took no part.
    pub fn find(&mut self, text: &str) -> Option<Vec<Range<usize>>> {
        let start = self.leftmost.0.find(&mut self.leftmost.1, text)?.start();
        let (engine, cache) = &mut self.longest;
        let mut captures = engine.create_captures();
        engine.search(cache, &Input::new(text).range(start..).anchored(Anchored::Yes), &mut captures);
        let mut places = vec![captures.get_match()?.range()];
        for (group, &parent) in (1..).zip(&self.parents) {
            // The engine also keeps what a group matched in an earlier round of the group around it.
            let within =
                |place: &Range<usize>| places[parent].start <= place.start && place.end <= places[parent].end;
            places
                .push(captures.get_group(group).map(|span| span.range()).filter(within).unwrap_or_default());
        }
        Some(places)
    }
}

/// The expression in the engine's syntax, and the group around each group.
fn rewrite(pattern: &str) -> Option<(String, Vec<usize>)> {
    let (mut out, mut parents) = (String::from("(?m)"), Vec::new());
    // The number of each open group, and where it starts in `out`.
    let mut open: Vec<(usize, usize)> = Vec::new();
    // Where the thing starts that a repetition would apply to.
    let mut operand = None;
    let mut chars = pattern.chars();
    while let Some(c) = chars.next() {
        let here = out.len();
        let repetition = match c {
            '*' | '+' | '?' => Some(c.to_string()),
            '{' if chars.as_str().starts_with(|c: char| c.is_ascii_digit()) => Some(bounds(&mut chars)?),
            _ => None,
        };
        if let Some(repetition) = repetition {
            // Bracketed, because the engine would read the `?` of `a+?` as asking for a short match.
            out.insert_str(operand?, "(?:");
            out = out + ")" + &repetition;
            continue;
        }
        operand = Some(here);
        match c {
            '(' => {
                parents.push(open.last().map_or(0, |&(group, _)| group));
                open.push((parents.len(), here));
                operand = None;
            }
            ')' => operand = Some(open.pop()?.1),
            '|' => operand = None,
            _ => {}
        }
        match c {
            '(' | ')' | '|' | '.' | '^' | '$' => out.push(c),
            '[' => bracket(&mut chars, &mut out)?,
            '\\' => match chars.next()? {
                boundary @ ('b' | 'B' | '<' | '>') => out.extend(['\\', boundary]),
                other => literal(other, &mut out),
            },
            _ => literal(c, &mut out),
        }
    }
    (open.is_empty() && !pattern.is_empty()).then_some((out, parents))
}

fn literal(c: char, out: &mut String) {
    let _ = write!(out, "\\x{{{:x}}}", u32::from(c));
}

/// Reads `m}`, `m,}` or `m,n}`.
fn bounds(chars: &mut Chars) -> Option<String> {
    let (inside, rest) = chars.as_str().split_once('}')?;
    *chars = rest.chars();
    let (least, most) = inside.split_once(',').unwrap_or((inside, ""));
    let least: u64 = least.parse().ok()?;
    let ordered = most.is_empty() || most.parse().is_ok_and(|most: u64| least <= most);
    (ordered && !most.starts_with('+')).then(|| format!("{{{inside}}}"))
}

/// Rewrites what follows a `[`.
fn bracket(chars: &mut Chars, out: &mut String) -> Option<()> {
    out.push('[');
    if let Some(rest) = chars.as_str().strip_prefix('^') {
        *chars = rest.chars();
        out.push_str("^\\n");
    }
    loop {
        if let Some((name, rest)) = chars.as_str().strip_prefix("[:").and_then(|rest| rest.split_once(":]")) {
            CLASSES.contains(&name).then(|| out.extend(["[:", name, ":]"]))?;
            *chars = rest.chars();
        } else {
            let low = bracketed_char(chars)?;
            literal(low, out);
            if let Some(rest) = chars.as_str().strip_prefix('-').filter(|rest| !rest.starts_with(']')) {
                *chars = rest.chars();
                out.push('-');
                literal(bracketed_char(chars).filter(|&high| low <= high)?, out);
            }
        }
        // Tested after the first member, since a `]` in that place stands for itself.
        if let Some(rest) = chars.as_str().strip_prefix(']') {
            *chars = rest.chars();
            out.push(']');
            return Some(());
        }
    }
}

/// A char in brackets, which may be written `[.c.]` or `[=c=]`.
fn bracketed_char(chars: &mut Chars) -> Option<char> {
    let mut ahead = chars.clone();
    match std::array::from_fn(|_| ahead.next()) {
        [Some('['), Some(open @ ('.' | '=')), named, Some(close), Some(']')] if open == close => {
            *chars = ahead;
            named
        }
        _ => chars.next(),
    }
}
