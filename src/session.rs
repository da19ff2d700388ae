//! A program on a machine: adding source to it, and running its items.

use std::sync::Arc;

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::{Item, Program, Source};
use egic_runtime::algebra::Format;
use egic_runtime::{Cause, Depth, Error, Value, Values, list};
use egic_vm::{Console, Context, Machine, Settings};

#[cfg(feature = "cli")]
use crate::display;
use crate::files::Files;
use crate::signs::SignState;
use crate::warnings::Warnings;

/// Why a program did not run to its end.
pub(crate) enum Stop {
    /// Faults of the program or its input.
    Errors(Vec<Diagnostic>),
    Interrupt,
    /// The reader of standard output has gone.
    ClosedOutput,
}

impl Stop {
    /// A fault that has no place in the source.
    pub fn error(message: impl Into<String>) -> Stop {
        Stop::Errors(vec![Diagnostic::error(message)])
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        match error.cause() {
            Cause::Interrupt => Stop::Interrupt,
            Cause::ClosedOutput => Stop::ClosedOutput,
            _ => Stop::Errors(vec![Diagnostic {
                notes: error.notes().to_vec(),
                hint: error.remedy().map(str::to_owned),
                ..Diagnostic::error(error.to_string())
            }]),
        }
    }
}

/// How the value of a top-level expression is written.
#[derive(Clone, Copy)]
pub(crate) struct Notation {
    pub format: Format,
    /// The name between the first two of the marks `#name|text|#`, if there are to be marks.
    pub marked: Option<&'static str>,
    /// Whether plain values are laid out for the terminal.
    pub is_for_people: bool,
}

impl Notation {
    pub const PLAIN: Notation = Notation { format: Format::Plain, marked: None, is_for_people: false };

    /// The line for a completely evaluated value.
    pub fn line(self, value: &Value) -> egic_runtime::Result<String> {
        let text = match self.format {
            #[cfg(feature = "cli")]
            Format::Plain if self.is_for_people => display::text(value, display::terminal_width())?,
            format => value.format(format)?,
        };
        Ok(match self.marked {
            Some(name) => format!("#{name}|{text}|#\n"),
            None => text + "\n",
        })
    }
}

/// A program that can grow, with the values of its definitions.
pub(crate) struct Session {
    pub machine: Machine,
    pub signs: SignState,
    pub warnings: Warnings,
}

impl Session {
    pub fn new(
        program: Arc<Program>,
        settings: Settings,
        console: Box<dyn Console>,
    ) -> Result<Session, Stop> {
        let machine = Machine::new(program, egic_stdlib::natives(), settings, console)?;
        Ok(Session { machine, signs: SignState::default(), warnings: Warnings::default() })
    }

    /// A session with the standard library alone.
    pub fn with_library(settings: Settings, console: Box<dyn Console>) -> Result<Session, Stop> {
        Session::new(Arc::new(egic_stdlib::program()), settings, console)
    }

    pub fn context(&self) -> &Context {
        self.machine.context()
    }

    pub fn program(&self) -> Arc<Program> {
        self.context().image().program.clone()
    }

    /// Writes to the program's output at once.
    pub fn print(&self, text: &str) -> Result<(), Stop> {
        Ok(self.context().write(text).and_then(|()| self.context().flush())?)
    }

    /// Compiles sources as one group, shows its warnings, and gives the items that are to run.
    pub fn load(&mut self, sources: Vec<Source>) -> Result<Vec<Item>, Stop> {
        let mut files = Files { allow_io: self.context().settings().allow_io };
        let scrutiny = self.warnings.scrutiny;
        let unit = self.context().extend(|program| program.add_checked(sources, &mut files, scrutiny))?;
        Ok(self.warn_of_unit(unit.map_err(Stop::Errors)?))
    }

    /// Compiles one expression, which sees the program's names.
    pub fn expression(&mut self, source: Source) -> Result<Item, Stop> {
        let scrutiny = self.warnings.scrutiny;
        let unit =
            self.context().extend(|program| program.add_checked_expression(source, false, scrutiny))?;
        Ok(self.warn_of_unit(unit.map_err(Stop::Errors)?)[0])
    }

    /// Runs a task. An error that no code of the user's led to is placed at `item`, if there is one.
    pub fn run<F>(&mut self, item: Option<Item>, task: impl FnOnce(Context) -> F) -> Result<Value, Stop>
    where
        F: Future<Output = egic_runtime::Result<Value>> + 'static,
    {
        self.declare_signs()?;
        let outcome = self.run_as_it_is(item, task);
        self.warn_of_signs(item);
        outcome
    }

    /// Like [`Session::run`], with no regard to signs.
    pub fn run_as_it_is<F>(
        &mut self,
        item: Option<Item>,
        task: impl FnOnce(Context) -> F,
    ) -> Result<Value, Stop>
    where
        F: Future<Output = egic_runtime::Result<Value>> + 'static,
    {
        self.machine.run(task).map_err(|failure| {
            let mut error = match (failure.error.cause(), item) {
                (Cause::Interrupt, _) => return Stop::Interrupt,
                (Cause::ClosedOutput, _) => return Stop::ClosedOutput,
                (_, Some(item)) if failure.diagnostic.labels.is_empty() => {
                    failure.diagnostic.at(item.span, "")
                }
                _ => *failure.diagnostic,
            };
            self.program().advise(&mut error);
            Stop::Errors(vec![error])
        })
    }

    /// Runs an item afresh, and gives its completely evaluated value.
    pub fn evaluate(&mut self, item: Item) -> Result<Value, Stop> {
        self.run(Some(item), async move |cx| {
            cx.evaluate(cx.call(item.function, Values::new()).await, Depth::Complete).await
        })
    }

    /// Runs items in order, and prints the value of each expression.
    pub fn run_items(&mut self, items: &[Item], notation: Notation) -> Result<(), Stop> {
        self.declare_signs()?;
        for &item in items {
            let printed = self.run(Some(item), async move |cx| {
                let value = cx.call(item.function, Values::new()).await;
                if !item.prints {
                    return cx.flush().map(|()| Value::Nil);
                }
                let value = cx.evaluate(value, Depth::Complete).await?;
                cx.write(&notation.line(&value)?)?;
                cx.flush().map(|()| value)
            })?;
            self.warn_of_printed(item, &printed);
        }
        Ok(())
    }

    /// Performs `main arguments` if the program defines `main`, and tells whether it does.
    pub fn run_main(&mut self, arguments: &[String]) -> Result<bool, Stop> {
        let image = self.context().image();
        let Some(id) = image.program.lookup("main") else { return Ok(false) };
        let (main, global) = (image.global(id), &image.program.globals[id.index()]);
        let item = Item { function: global.function, prints: false, span: global.span };
        drop(image);
        let arguments = list::of(arguments.iter().map(|argument| argument.as_str().into()));
        self.run(Some(item), async move |cx| {
            cx.apply(cx.apply(main, [arguments]).await, []).await;
            cx.flush().map(|()| Value::Nil)
        })?;
        Ok(true)
    }
}
