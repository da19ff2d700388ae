//! The one renderer of diagnostics.

use egic_syntax::{Diagnostic, Severity};

use crate::bytecode::Program;

impl Program {
    /// A diagnostic as text, with the source lines that it points at.
    pub fn render(&self, diagnostic: &Diagnostic, _colour: bool) -> String {
        let severity = if diagnostic.severity == Severity::Error { "error" } else { "warning" };
        let mut out = format!("{severity}: {}\n", diagnostic.message);
        for (span, label) in &diagnostic.labels {
            let (line, column) = self.position(*span);
            let text = self.sources[span.file as usize].text.lines().nth(line - 1).unwrap_or_default();
            out += &format!(
                "  --> {}\n   | {text}\n   | {}^ {label}\n",
                self.place(*span),
                " ".repeat(column - 1)
            );
        }
        diagnostic.notes.iter().for_each(|note| out += &format!("   = note: {note}\n"));
        diagnostic.hint.iter().for_each(|hint| out += &format!("   = hint: {hint}\n"));
        out
    }
}
