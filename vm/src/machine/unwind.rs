//! After an error: where it happened, and a machine that can run again.

use egic_compiler::bytecode::Program;
use egic_compiler::{Diagnostic, Span};
use egic_runtime::{Cause, Depth, Error, Value, Values};

use super::{Machine, RETURN, Waits};

/// The most callers that a diagnostic lists.
const TRACE: usize = 4;

/// The most characters of a caller that it quotes.
const EXCERPT: usize = 40;

/// How a computation ended without a value.
pub struct Failure {
    pub error: Error,
    /// The error with its place in the user's source, if any code of theirs was running.
    pub diagnostic: Box<Diagnostic>,
}

impl Machine {
    /// The addresses of the running instruction and of those that wait for it, from the innermost.
    pub(super) fn sites(&self) -> impl Iterator<Item = u32> {
        let waiting = self.frames.iter().rev();
        let waiting = waiting
            .flat_map(|frame| [frame.tail_site, frame.at.address - u32::from(frame.waits == Waits::Result)]);
        [self.at.address].into_iter().chain(waiting).filter(|&site| site > RETURN)
    }

    pub(super) fn unwind(&mut self, error: Error) -> Failure {
        let image = self.context.image();
        let diagnostic =
            Box::new(describe(&image.program, &error, error.site().into_iter().chain(self.sites())));

        // A definition starts afresh when it is next needed. Any other thunk has lost its arguments.
        let is_interrupt = matches!(error.cause(), Cause::Interrupt);
        let restarts = |value: &Value| match value {
            Value::Thunk(thunk) => {
                thunk.is_running() || (is_interrupt && thunk.value().is_some_and(|v| may_hold_thunks(&v)))
            }
            _ => false,
        };
        let restarted: Vec<_> =
            image.globals.iter().zip(&image.program.globals).filter(|pair| restarts(pair.0)).collect();
        for frame in self.frames.drain(..).filter(|frame| frame.waits == Waits::Thunk) {
            if let Value::Thunk(thunk) = &self.stack[frame.at.base as usize + usize::from(frame.dst)] {
                thunk.fail(error.clone());
            }
        }
        for (value, global) in restarted {
            if let Value::Thunk(thunk) = value {
                thunk.tie(global.function.0, Values::new());
            }
        }
        self.tasks.clear();
        self.stack.clear();
        self.context.0.request.take();
        self.context.0.recursions.set(0);
        Failure { error, diagnostic }
    }
}

fn may_hold_thunks(value: &Value) -> bool {
    match value {
        Value::Closure(_) | Value::Partial(_) | Value::Action(_) | Value::Matcher(_) => true,
        _ => value.require(Depth::Complete).is_err(),
    }
}

fn describe(program: &Program, error: &Error, sites: impl Iterator<Item = u32>) -> Diagnostic {
    let mut diagnostic = Diagnostic::error(error.to_string());
    diagnostic.notes = error.notes().to_vec();
    diagnostic.hint = error.remedy().map(str::to_owned);

    let name_at = |site| program.function_at(site).and_then(|function| function.name.as_deref());
    let (mut library_sites, mut own) = (Vec::new(), Vec::<u32>::new());
    for site in sites {
        if site < program.library.code {
            library_sites.extend(Some(site).filter(|site| own.is_empty() && !library_sites.contains(site)));
        } else if !own.iter().any(|&known| program.spans.at(known) == program.spans.at(site)) {
            own.push(site);
        }
        if own.len() > 4 * TRACE {
            break;
        }
    }
    let Some((&first, callers)) = own.split_first() else { return diagnostic };
    let is_public =
        |name: &&str| program.library.public.contains_key(*name) || program.loaded.contains_key(*name);
    let entry = library_sites.iter().rev().filter_map(|&site| name_at(site)).find(is_public);
    let place = program.spans.at(first);
    let line_of = |span: Span| (span.file, program.position(span).0);
    let mut lines = vec![line_of(place)];
    for span in callers.iter().map(|&site| program.spans.at(site)) {
        if lines.len() <= TRACE && !lines.contains(&line_of(span)) {
            lines.push(line_of(span));
            diagnostic.notes.push(format!(
                "needed by `{}` at {}",
                excerpt(program, span),
                program.place(span)
            ));
        }
    }
    diagnostic.at(place, entry.map(|name| format!("within `{name}`")).unwrap_or_default())
}

/// The start of the source in a span.
fn excerpt(program: &Program, span: Span) -> String {
    let text = program.sources.get(span.file as usize).and_then(|source| source.text.get(span.range()));
    let text = text.unwrap_or_default();
    let start: String = text.lines().next().unwrap_or_default().chars().take(EXCERPT).collect();
    if start.len() < text.len() { start + "…" } else { start }
}
