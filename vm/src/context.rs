//! What native code sees of the machine.

use std::cell::{Cell, RefCell, RefMut};
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;

use egic_compiler::bytecode::{FunctionId, Program};
use egic_compiler::{Diagnostic, Span};
use egic_runtime::{Cause, Depth, Error, Result, Value, Values, Walk, list};
use rustc_hash::FxHashSet;

use crate::{Console, Image, Task};

/// When numeric work is compiled to machine code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Jit {
    /// Where it is large or frequent enough to repay that.
    #[default]
    Auto,
    /// Wherever it can be.
    Always,
    /// Never.
    Off,
}

/// How a machine runs.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub jit: Jit,
    /// Whether each plan and kernel is described in a remark.
    pub explain: bool,
    /// The most calls that may wait at once.
    pub max_depth: usize,
    /// Whether the program may use the console, files, processes and random numbers.
    pub allow_io: bool,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings { jit: Jit::Auto, explain: false, max_depth: 10_000_000, allow_io: true }
    }
}

/// What a task waits for.
pub(crate) enum Request {
    Force(Value),
    Apply(Value, Values),
    Call(FunctionId, Values),
    Run(Task),
}

pub(crate) struct Shared {
    pub image: RefCell<Rc<Image>>,
    pub settings: Settings,
    pub console: RefCell<Box<dyn Console>>,
    pub files: RefCell<Vec<Rc<crate::OutputFile>>>,
    pub request: Cell<Option<Request>>,
    pub reply: Cell<Value>,
    /// The address of the nearest instruction of the user's, when a tensor operation or a search began.
    pub site: Cell<u32>,
    /// How many values that refer to themselves are being evaluated.
    pub recursions: Cell<u32>,
    pub policy: crate::deferred::Policy,
    pub compiler: crate::jit::Compiler,
    pub warned: RefCell<FxHashSet<u32>>,
}

/// The way from native code to the machine that runs it.
///
/// The `async` methods return only if all goes well: an error in what they evaluate ends the whole computation.
#[derive(Clone)]
pub struct Context(pub(crate) Rc<Shared>);

impl Context {
    /// The linked program.
    #[inline]
    pub fn image(&self) -> Rc<Image> {
        self.0.image.borrow().clone()
    }

    /// How the machine runs.
    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// Whether native code can run here. This is asked when some is wanted, and a refusal is reported once.
    pub(crate) fn can_compile(&self) -> bool {
        static IS_TOLD: AtomicBool = AtomicBool::new(false);
        let is_forbidden = egic_kernel::is_execution_forbidden();
        if is_forbidden && !IS_TOLD.swap(true, Ordering::Relaxed) {
            let warning =
                Diagnostic::warning("this system forbids executable memory, so egic runs without its JIT")
                    .note("results are the same, but large computations take far longer");
            self.report(&warning.hint("`--jit off` says that this is intended"));
        }
        !is_forbidden
    }

    /// The program's streams. Let go of them before waiting.
    pub fn console(&self) -> RefMut<'_, Box<dyn Console>> {
        self.0.console.borrow_mut()
    }

    /// Writes to the program's output.
    pub fn write(&self, text: &str) -> Result<()> {
        self.console().output().write_all(text.as_bytes()).map_err(output_error)
    }

    /// Writes lines to the program's output, or their LaTeX where that can be shown.
    pub fn write_formula(&self, plain: &str, latex: &dyn Fn() -> Option<String>) -> Result<()> {
        self.console().write_formula(plain, latex).map_err(output_error)
    }

    /// Flushes the program's output.
    pub fn flush(&self) -> Result<()> {
        self.console().output().flush().map_err(output_error)
    }

    /// Comes before whatever cannot be taken back. It is an error while a value is evaluated ahead of need, which then
    /// stays unevaluated.
    pub fn commit(&self) -> Result<()> {
        if self.0.compiler.ahead.get() == 0 {
            Ok(())
        } else {
            Err(Error::new("this value may not be needed"))
        }
    }

    /// Shows a warning.
    pub fn report(&self, diagnostic: &Diagnostic) {
        let mut console = self.console();
        let text = self.image().program.render(diagnostic, console.has_colour());
        console.remark(&text);
    }

    /// The address of the user's instruction that led to the running tensor operation or search, until it waits.
    pub(crate) fn site(&self) -> u32 {
        self.0.site.get()
    }

    /// Shows a warning about the running instruction, the first time only.
    pub(crate) fn warn(&self, warning: Diagnostic) {
        if self.0.warned.borrow_mut().insert(self.site()) {
            self.report(&warning.at(self.image().program.spans.at(self.site()), ""));
        }
    }

    /// Has the running program give no warning about the instructions at these places.
    pub fn forgo_warnings(&self, places: &[Span]) {
        if !places.is_empty() {
            let image = self.image();
            let sites = image
                .program
                .spans
                .from(image.program.library.code)
                .filter(|(_, span)| places.contains(span));
            self.0.warned.borrow_mut().extend(sites.map(|(site, _)| site));
        }
    }

    /// The library's own value of a name, which may be a thunk.
    pub fn library(&self, name: &str) -> Result<Value> {
        let image = self.image();
        let id = image.program.library_global(name);
        Ok(image.global(id.ok_or_else(|| Error::new(format!("the library does not define `{name}`")))?))
    }

    /// Lets `extend` add to the program, and links what it adds.
    pub fn extend<T>(&self, extend: impl FnOnce(&mut Program) -> T) -> Result<T> {
        let mut image = self.0.image.borrow_mut();
        let image = Rc::make_mut(&mut image);
        let outcome = extend(Arc::make_mut(&mut image.program));
        image.link().map(|()| outcome)
    }

    /// Posts a request. The future yields once, and the machine polls it again when the reply is there.
    #[inline]
    fn ask(&self, request: Request) -> impl Future<Output = Value> {
        self.0.request.set(Some(request));
        let mut has_waited = false;
        std::future::poll_fn(move |_| {
            if std::mem::replace(&mut has_waited, true) {
                Poll::Ready(self.0.reply.take())
            } else {
                Poll::Pending
            }
        })
    }

    /// The value, evaluated to its outermost constructor.
    #[inline]
    pub async fn force(&self, value: Value) -> Value {
        match value {
            Value::Thunk(ref thunk) if let Some(known) = thunk.value() => known,
            Value::Thunk(_) => self.ask(Request::Force(value)).await,
            _ => value,
        }
    }

    /// The value, evaluated to `depth`.
    pub async fn evaluate(&self, value: Value, depth: Depth) -> Result<Value> {
        let value = self.force(value).await;
        if !value.is_atomic() {
            self.walk(value.clone(), depth).await?;
        }
        Ok(value)
    }

    /// Evaluates a value to `depth` without keeping it.
    pub(crate) async fn walk(&self, value: Value, depth: Depth) -> Result<()> {
        let mut walk = Walk::new(value, depth);
        while let Some(unevaluated) = walk.next_unevaluated()? {
            match unevaluated {
                Value::Tensor(tensor) => {
                    self.run(Box::pin(crate::tensor::materialise(self.clone(), tensor))).await
                }
                thunk => self.force(thunk).await,
            };
        }
        Ok(())
    }

    /// What `operation` gives once all that it blocks on is evaluated.
    pub async fn retry<T>(&self, mut operation: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            match operation() {
                Err(error) => match error.cause() {
                    Cause::Blocked(value, depth) => self.walk(value.clone(), *depth).await?,
                    _ => return Err(error),
                },
                outcome => return outcome,
            }
        }
    }

    /// The first element of a list and the rest, or nothing for `[]`.
    #[inline]
    pub async fn uncons(&self, list: Value) -> Result<Option<(Value, Value)>> {
        match self.force(list).await {
            Value::Cons(cell) => Ok(Some(cell.split())),
            other => list::uncons(&other),
        }
    }

    /// The result of applying any value, evaluated to its outermost constructor. No arguments perform an action.
    pub async fn apply(&self, function: Value, arguments: impl IntoIterator<Item = Value>) -> Value {
        let function = self.force(function).await;
        self.ask(Request::Apply(function, arguments.into_iter().collect())).await
    }

    /// The result of a function of the program, given its arguments and then its captures.
    #[inline]
    pub async fn call(&self, function: FunctionId, arguments: Values) -> Value {
        self.ask(Request::Call(function, arguments)).await
    }

    /// The value of another task, which runs on the machine's stack and so may recurse to any depth.
    pub async fn run(&self, task: impl Future<Output = Result<Value>> + 'static) -> Value {
        self.ask(Request::Run(Box::pin(task))).await
    }
}

fn output_error(error: io::Error) -> Error {
    let cause = if error.kind() == io::ErrorKind::BrokenPipe { Cause::ClosedOutput } else { Cause::Program };
    Error::because(cause, format!("cannot write to standard output: {error}"))
}
