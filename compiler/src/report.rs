//! The one renderer of diagnostics.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use egic_syntax::{Diagnostic, Severity, Span};

use crate::bytecode::{Program, Source};

/// The most errors or warnings of one unit. Rendering each reads its file up to the place.
pub const MAX_DIAGNOSTICS: usize = 100;

/// Source lines are cut to about this many columns around what is underlined.
const WIDTH: usize = 120;

/// The most characters of a message, label or note. Only one that quotes the user's data can be longer.
const LONGEST_TEXT: usize = 2000;

impl Program {
    /// A diagnostic as text, with the source lines that it points at.
    pub fn render(&self, diagnostic: &Diagnostic, colour: bool) -> String {
        let level = if diagnostic.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let mut files: Vec<u32> = Vec::new();
        for (span, _) in &diagnostic.labels {
            files.extend(Some(span.file).filter(|file| !files.contains(file)));
        }
        let snippets = files
            .into_iter()
            .filter_map(|file| Some(snippet(self.sources.get(file as usize)?, file, &diagnostic.labels)));
        let hint = Level::HELP.with_name("hint");
        let report = Group::with_title(level.primary_title(shown(&diagnostic.message)))
            .elements(snippets)
            .elements(diagnostic.notes.iter().map(|note| Level::NOTE.message(shown(note))))
            .elements(diagnostic.hint.iter().map(|text| hint.clone().message(shown(text))));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.term_width(WIDTH).render(&[report]) + "\n"
    }
}

/// The lines of one file from its first label to its last.
fn snippet<'a>(source: &Source, file: u32, labels: &[(Span, String)]) -> Snippet<'a, Annotation<'a>> {
    let text = source.text.strip_prefix('\u{feff}').unwrap_or(&source.text);
    let offset =
        |at: u32| text.floor_char_boundary((at as usize).saturating_sub(source.text.len() - text.len()));
    let own: Vec<(usize, Range<usize>)> = (labels.iter().enumerate())
        .filter(|(_, (span, _))| span.file == file)
        .map(|(k, (span, _))| (k, offset(span.start)..offset(span.end.max(span.start))))
        .collect();
    let first = own.iter().map(|(_, range)| range.start).min().unwrap_or_default();
    let last = own.iter().map(|(_, range)| range.end).max().unwrap_or_default();
    let start = text[..first].rfind('\n').map_or(0, |newline| newline + 1);
    let end = text[last..].find('\n').map_or(text.len(), |newline| last + newline + 1);

    // The renderer makes the ASCII controls visible. The stand-in for the others has their length in bytes.
    let lines = text[start..end].replace(|c: char| c.is_control() && !c.is_ascii(), "¿");
    let annotations = own.into_iter().map(|(k, range)| {
        let kind = if k == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
        let label = Some(shown(&labels[k].1)).filter(|label| !label.is_empty());
        kind.span(range.start - start..range.end - start).label(label)
    });
    Snippet::source(lines)
        .path(shown(&source.name))
        .line_start(text[..start].matches('\n').count() + 1)
        .annotations(annotations)
}

/// Text that may quote the user's, made safe for a terminal.
fn shown(text: &str) -> String {
    let mut safe = String::new();
    for (k, c) in text.chars().enumerate() {
        match c {
            _ if k == LONGEST_TEXT => return safe + "…",
            '\n' => safe.push(c),
            _ if c.is_control() => safe.extend(c.escape_default()),
            _ => safe.push(c),
        }
    }
    safe
}
