//! What the user should know of how a table was read.

use egic_compiler::Diagnostic;
use egic_runtime::Error;
use egic_runtime::data::rows::{Rows, Source};

/// How many columns a warning names.
const NAMED: usize = 8;

pub(super) fn of(source: &Source, Rows { untyped, doubts, .. }: &Rows) -> Vec<Diagnostic> {
    let name = source.name().display();
    let doubt = |doubt: &Error| {
        doubt.remedy().into_iter().fold(Diagnostic::warning(format!("`{name}`: {doubt}")), Diagnostic::hint)
    };
    let mut warnings: Vec<Diagnostic> = doubts.iter().map(doubt).collect();
    let column = |(name, cell): &(String, String)| match &cell[..] {
        "" => format!("`{name}` has an empty cell"),
        _ => format!("`{name}` has `{}`", cell.chars().take(40).collect::<String>()),
    };
    let mut cells: Vec<String> = untyped.iter().take(NAMED).map(column).collect();
    cells.extend((untyped.len() > NAMED).then(|| format!("and so on in {} more", untyped.len() - NAMED)));
    if !cells.is_empty() {
        let message = format!("`{name}` is read cell by cell, but its column {}", cells.join(", "));
        warnings.push(Diagnostic::warning(message).hint(
                "`--typed` gives each column one type: `True` is then a Boolean, `007` a string, and `NA` among numbers NaN",
            ));
    }
    warnings
}
