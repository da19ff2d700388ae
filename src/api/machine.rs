//! Running a program.

use std::collections::HashMap;
use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::{Item, Source};
use egic_runtime::algebra::Signs;
use egic_runtime::{Depth, Value as Inner, Values, limits};

use super::functions::Functions;
use super::inward::Inward;
use super::outward::Outward;
use super::streams::Streams;
use super::types::{Origin, Types};
use super::{Error, ErrorKind, Function, Notation, Program, Result, Value};
use crate::session::{self, Session, Stop};

/// A program on one thread, with the values of the definitions that it has needed so far.
///
/// Results are evaluated completely. After an error or an interruption the machine can be used again.
/// To run a program on several threads, give each a machine:
///
/// ```
/// let program = egic::Program::compile("def triangle n := sum [1..n]")?;
/// let on_thread = |n: i64| {
///     let program = program.clone();
///     std::thread::spawn(move || program.machine()?.call("triangle", &[n.into()]))
/// };
/// let (first, second) = (on_thread(10), on_thread(100));
/// assert_eq!(first.join().unwrap()?, 55.into());
/// assert_eq!(second.join().unwrap()?, 5050.into());
/// # Ok::<(), egic::Error>(())
/// ```
pub struct Machine {
    program: Program,
    session: Session,
    functions: Functions,
    /// Code is never freed, so a text is compiled only once.
    expressions: HashMap<String, Item>,
    stop: Arc<AtomicBool>,
    /// Present once [`Machine::infer_types`] has been called.
    types: Option<Types>,
}

type Outcome<T> = std::result::Result<T, Stop>;

impl Machine {
    pub(super) fn new(program: Program) -> Result<Machine> {
        let start = || {
            let streams =
                Streams::new(io::stdout(), |remark: &str| _ = io::stderr().write_all(remark.as_bytes()));
            let mut session = Session::new(program.0.code.clone(), program.0.options.0, Box::new(streams))?;
            program.0.values.define(&mut session)?;
            let outer = Signs::current();
            let declared = session.declare_signs();
            outer.install();
            declared?;
            Ok(session)
        };
        let session = start().map_err(|stop| Error::of(stop, ErrorKind::Run, &program.0.code))?;
        let (functions, expressions, stop) = (Functions::new(), HashMap::new(), Arc::default());
        Ok(Machine { program, session, functions, expressions, stop, types: None })
    }

    /// The value of one of the program's [`names`](Program::names).
    pub fn get(&mut self, name: &str) -> Result<Value> {
        self.value(None, |machine| {
            let (value, item) = machine.definition(name)?;
            let value =
                machine.session.run(Some(item), async move |cx| cx.evaluate(value, Depth::Complete).await)?;
            Ok((value, Origin::Code(item.function)))
        })
    }

    /// Calls one of the program's [`names`](Program::names), as [`Machine::apply`] does.
    pub fn call(&mut self, name: &str, arguments: &[Value]) -> Result<Value> {
        self.value(Some(arguments), |machine| {
            let (function, item) = machine.definition(name)?;
            Ok((machine.applied(function, arguments, Some(item))?, Origin::Code(item.function)))
        })
    }

    /// Calls a function. Too few arguments give a function of the others. If the result is an action it is
    /// performed, and so is an action that is applied to no arguments.
    ///
    /// ```
    /// let mut machine = egic::Program::compile("def add x y := x + y")?.machine()?;
    /// let egic::Value::Function(next) = machine.call("add", &[1.into()])? else { panic!() };
    /// assert_eq!(machine.apply(&next, &[41.into()])?, 42.into());
    /// # Ok::<(), egic::Error>(())
    /// ```
    pub fn apply(&mut self, function: &Function, arguments: &[Value]) -> Result<Value> {
        self.value(Some(arguments), |machine| {
            Ok((
                machine.applied(machine.functions.value(function)?, arguments, None)?,
                Origin::Function(function),
            ))
        })
    }

    /// The value of an expression, which sees the names of the program and the library.
    pub fn eval(&mut self, expression: &str) -> Result<Value> {
        let item = self.expression(expression)?;
        self.value(None, |machine| Ok((machine.session.evaluate(item)?, Origin::Code(item.function))))
    }

    /// The value of an expression as text. Unlike a [`Value`], the text has the labels of tensors.
    ///
    /// ```
    /// let mut machine = egic::Program::compile("def v := [| 1, 2 |]")?.machine()?;
    /// assert_eq!(machine.show("x * v_j", egic::Notation::Plain)?, "[| x, 2 * x |]_j");
    /// # Ok::<(), egic::Error>(())
    /// ```
    pub fn show(&mut self, expression: &str, notation: Notation) -> Result<String> {
        let item = self.expression(expression)?;
        self.running(|machine| Ok(machine.session.evaluate(item)?.format(notation.format())?))
    }

    /// Does what `egic run` does: prints each top-level expression, then performs `main arguments` if there is a `main`.
    pub fn run(&mut self, arguments: &[String]) -> Result<()> {
        self.running(|Machine { session, program, .. }| {
            session.run_items(&program.0.items, session::Notation::PLAIN)?;
            session.run_main(arguments).map(drop)
        })
    }

    /// Sends what the program prints to `output`, and warnings and explanations to `remarks`,
    /// in place of standard output and standard error.
    pub fn redirect(&mut self, output: impl Write + 'static, remarks: impl FnMut(&str) + 'static) {
        *self.session.context().console() = Box::new(Streams::new(output, remarks));
    }

    /// Makes every call end with [`ErrorKind::Interrupted`] while `flag` is set, also within a kernel.
    /// Another thread or a signal handler may set it. The machine never clears it.
    ///
    /// ```
    /// use std::sync::{Arc, atomic::{AtomicBool, Ordering}};
    ///
    /// let mut machine = egic::Program::compile("def spin n := spin (n + 1)")?.machine()?;
    /// let flag = Arc::new(AtomicBool::new(false));
    /// machine.stop_when(flag.clone());
    /// std::thread::spawn(move || {
    ///     std::thread::sleep(std::time::Duration::from_millis(50));
    ///     flag.store(true, Ordering::Relaxed);
    /// });
    /// assert_eq!(machine.eval("spin 0").unwrap_err().kind(), egic::ErrorKind::Interrupted);
    /// # Ok::<(), egic::Error>(())
    /// ```
    pub fn stop_when(&mut self, flag: Arc<AtomicBool>) {
        self.stop = flag;
    }

    /// Makes the kind of a tensor that a call returns follow from the program and the types of the arguments.
    /// Otherwise it is the narrowest that holds the components, which varies from one block of data to the next.
    ///
    /// ```
    /// use egic::{Tensor, Value};
    ///
    /// let mut machine = egic::Program::compile("def ramp $x := if x < 0 then 0 else x")?.machine()?;
    /// let negative = [Value::from(Tensor::from_floats(&[2], [-1.0, -2.0])?)];
    /// assert_eq!(machine.call("ramp", &negative)?.to_string(), "[| 0, 0 |]");
    /// machine.infer_types();
    /// assert_eq!(machine.call("ramp", &negative)?.to_string(), "[| 0.0, 0.0 |]");
    /// # Ok::<(), egic::Error>(())
    /// ```
    pub fn infer_types(&mut self) {
        self.types.get_or_insert_default();
    }

    /// A definition's value, which may be a thunk, and its place for the errors that have no other.
    fn definition(&mut self, name: &str) -> Outcome<(Inner, Item)> {
        let image = self.session.context().image();
        let program = &image.program;
        let refuse = |message: String, hint: &str| Stop::Errors(vec![Diagnostic::error(message).hint(hint)]);
        if !program.names.contains_key(name) {
            let hint = "`eval` sees the library's names too";
            return Err(refuse(format!("the program does not define `{name}`"), hint));
        }
        let needs_indices = || {
            let hint = format!("give them through `eval`, as in `{name}_i_j`");
            refuse(format!("`{name}` has no value without its indices"), &hint)
        };
        let id = program.lookup(name).ok_or_else(needs_indices)?;
        let global = &program.globals[id.index()];
        if global.signature.takes_indices {
            return Err(needs_indices());
        }
        Ok((image.global(id), Item { function: global.function, prints: false, span: global.span }))
    }

    fn expression(&mut self, text: &str) -> Result<Item> {
        if let Some(&item) = self.expressions.get(text) {
            return Ok(item);
        }
        let item =
            self.session.expression(Source { name: "<expression>".into(), text: text.to_string().into() });
        let item = item.map_err(|stop| Error::of(stop, ErrorKind::Compile, &self.session.program()))?;
        self.expressions.insert(text.into(), item);
        Ok(item)
    }

    fn applied(&mut self, function: Inner, arguments: &[Value], item: Option<Item>) -> Outcome<Inner> {
        let mut inward = Inward::new(Some(&self.functions));
        let arguments: Values = inward.all(arguments, 0)?;
        let loans = inward.loans;
        let result = self.session.run(item, async move |cx| {
            let performs = arguments.is_empty();
            let mut result = cx.apply(function, arguments).await;
            if !performs && matches!(result, Inner::Action(_)) {
                result = cx.apply(result, []).await;
            }
            cx.evaluate(result, Depth::Complete).await
        });
        loans.recall();
        result
    }

    /// The value that `compute` gives, which is a call if there are `arguments`.
    fn value<'a>(
        &mut self,
        arguments: Option<&[Value]>,
        compute: impl FnOnce(&mut Machine) -> Outcome<(Inner, Origin<'a>)>,
    ) -> Result<Value> {
        self.running(|machine| {
            let (value, origin) = compute(machine)?;
            let mut value = Outward::new(&mut machine.functions).value(value, 0)?;
            if let Some(types) = &mut machine.types {
                types.widen(
                    &machine.session.program(),
                    &mut machine.functions,
                    (origin, arguments),
                    &mut value,
                )?;
            }
            Ok(value)
        })
    }

    /// Does some work under this machine's flag, and leaves nothing unwritten.
    fn running<T>(&mut self, work: impl FnOnce(&mut Machine) -> Outcome<T>) -> Result<T> {
        self.functions.sweep();
        let (outer, outer_signs) = (limits::stop_flag(), self.session.enter_signs());
        limits::obey(self.stop.clone());
        let outcome = if self.stop.load(Ordering::Relaxed) { Err(Stop::Interrupt) } else { work(self) };
        limits::obey(outer);
        self.session.warn_of_signs(None);
        outer_signs.install();
        let flushed = self.session.context().flush().map_err(Stop::from);
        outcome
            .and_then(|value| flushed.map(|()| value))
            .map_err(|stop| Error::of(stop, ErrorKind::Run, &self.session.program()))
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Machine").field(&self.program).finish()
    }
}
