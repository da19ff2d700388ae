//! The warnings of a session about slips, each of which is given once.

use std::collections::HashSet;

use egic_compiler::bytecode::Item;
use egic_compiler::{Diagnostic, Scrutiny, Span, Unit};
use egic_runtime::{Value, list};

use crate::session::Session;

#[derive(Default)]
pub(crate) struct Warnings {
    /// How closely new source is looked at.
    pub scrutiny: Scrutiny,
    /// The title of each warning so far, with the text that it points at.
    given: HashSet<(String, String)>,
    /// The places in the latest unit that the compiler had a warning about.
    doubted: Vec<Span>,
}

impl Session {
    /// Shows those of some warnings that have not been given before.
    fn warn(&mut self, warnings: &[Diagnostic]) {
        let program = self.program();
        let key = |warning: &Diagnostic| {
            let text = warning.labels.first().map_or("", |label| program.text(label.0));
            (warning.message.clone(), text.to_owned())
        };
        let new = warnings.iter().filter(|warning| !self.warnings.given.contains(&key(warning)));
        new.for_each(|warning| self.context().report(warning));
        self.warnings.given.extend(warnings.iter().map(key));
    }

    /// Shows the compiler's warnings, and gives the items that are to run.
    pub fn warn_of_unit(&mut self, Unit { items, warnings, foretold }: Unit) -> Vec<Item> {
        self.warn(&warnings);
        self.context().forgo_warnings(&foretold);
        self.warnings.doubted =
            warnings.iter().filter_map(|warning| Some(warning.labels.first()?.0)).collect();
        items
    }

    /// Warns if the value that an item has shown is an action, or a call that lacks arguments.
    pub fn warn_of_printed(&mut self, item: Item, value: &Value) {
        let span = item.span;
        let is_within = |inner: &Span| inner.file == span.file && span.range().contains(&inner.range().start);
        if self.warnings.scrutiny == Scrutiny::None || self.warnings.doubted.iter().any(is_within) {
            return;
        }
        let warning = match value {
            Value::Action(_) => Some(self.program().printed_action(span, false)),
            Value::Closure(_) | Value::Partial(_) => self.program().printed_function(span),
            Value::Cons(_) if matches!(list::uncons(value), Ok(Some((Value::Action(_), _)))) => {
                Some(self.program().printed_action(span, true))
            }
            _ => None,
        };
        self.warn(warning.as_slice());
    }
}
