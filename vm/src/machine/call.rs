//! Calls of every kind: partial and surplus arguments, symbols and tensors as functions, thunks, and tasks.

use std::rc::Rc;
use std::task::{Poll, Waker};

use egic_compiler::bytecode::FunctionId;
use egic_runtime::{Error, Partial, Result, Start, Value, Values, Written, list};

use super::{APPLY_REST, Cursor, Frame, Machine, RESUME, RETURN, Waits};
use crate::context::Request;
use crate::jit::loops::FIRST_WAIT;
use crate::{Context, Image, Task, tensor};

impl Machine {
    /// Makes the running function wait for a value in `dst`, and opens an empty window from its register `start`.
    #[inline]
    pub(super) fn wait(&mut self, dst: u16, waits: Waits, start: u32) {
        let address = self.at.address + u32::from(waits == Waits::Result);
        let (at, heat) = (Cursor { address, ..self.at }, self.first_heat);
        self.frames.push(Frame { at, tail_site: 0, dst, waits, countdown: FIRST_WAIT, heat });
        self.at = Cursor { address: RETURN, base: self.at.base + start, size: 0 };
    }

    /// Puts values at the end of the window.
    #[inline]
    fn extend(&mut self, values: impl ExactSizeIterator<Item = Value>) -> Result<()> {
        let (start, count) = (self.at.size as usize, values.len());
        self.reserve(start + count)?;
        self.at.size += count as u32;
        self.window()[start..].iter_mut().zip(values).for_each(|(slot, value)| slot.set(value));
        Ok(())
    }

    /// Empties the window, and gives what it held.
    pub(super) fn drain(&mut self) -> Values {
        let values = self.window().iter_mut().map(Value::take).collect();
        self.at.size = 0;
        values
    }

    /// Starts a function whose arguments and captures are the window.
    #[inline]
    fn enter(&mut self, image: &Image, function: FunctionId) -> Result<()> {
        let function = image.function(function);
        self.fuel = self.fuel.saturating_sub(1);
        self.reserve(function.registers.into())?;
        (self.at.address, self.at.size) = (function.start, self.at.size.max(function.registers.into()));
        Ok(())
    }

    /// Returns a value from an empty window.
    fn give(&mut self, value: Value) -> Result<()> {
        self.at.address = RETURN;
        self.extend([value].into_iter())
    }

    /// Starts a task in an empty window.
    pub(super) fn start(&mut self, task: Task) -> Result<()> {
        self.tasks.push(task);
        self.at.address = RESUME;
        self.extend([Value::Undefined].into_iter())
    }

    /// Starts a task whose value goes to `dst`.
    pub(super) fn spawn(&mut self, task: Task, dst: u16, waits: Waits) -> Result<()> {
        self.wait(dst, waits, self.at.size);
        self.start(task)
    }

    /// Evaluates the thunk in a register, and then runs the current instruction again.
    pub(super) fn force(&mut self, image: &Image, register: u16) -> Result<()> {
        let Value::Thunk(thunk) = self.window()[usize::from(register)].clone() else { return Ok(()) };
        self.before_begin(&thunk);
        match thunk.start() {
            Start::Done(value) => self.window()[usize::from(register)] = value,
            Start::Failed(error) => return Err(error),
            Start::Call(function, arguments) => {
                self.wait(register, Waits::Thunk, self.at.size);
                self.extend(arguments.into_iter())?;
                self.enter(image, FunctionId(function))?;
            }
        }
        Ok(())
    }

    /// Runs the innermost task until it ends or asks for something.
    pub(super) fn resume(&mut self) -> Result<()> {
        self.check_limits(1)?;
        let reply = self.window()[0].take();
        self.context.0.reply.set(reply);
        let task = self.tasks.last_mut().expect("a frame that resumes has a task");
        if let Poll::Ready(value) = task.as_mut().poll(&mut std::task::Context::from_waker(Waker::noop())) {
            self.tasks.pop();
            self.at.size = 0;
            return self.give(value?);
        }
        let image = self.context.image();
        match self.context.0.request.take().expect("a task waits only for the machine") {
            Request::Force(thunk) => {
                self.window()[0] = thunk;
                self.force(&image, 0)
            }
            Request::Run(task) => self.spawn(task, 0, Waits::Retry),
            Request::Call(function, arguments) => {
                self.wait(0, Waits::Retry, 1);
                self.extend(arguments.into_iter())?;
                self.enter(&image, function)
            }
            Request::Apply(function, arguments) => {
                self.wait(0, Waits::Retry, 1);
                self.extend(arguments.into_iter())?;
                self.apply(&image, function)
            }
        }
    }

    /// Applies the result of a call to the arguments that the call did not take.
    pub(super) fn apply_rest(&mut self) -> Result<()> {
        let function = self.window()[0].take();
        self.window().rotate_left(1);
        self.at.size -= 1;
        self.apply(&self.context.image(), function)
    }

    /// Applies an evaluated value to the window, in place of the running function.
    pub(super) fn apply(&mut self, image: &Image, mut function: Value) -> Result<()> {
        let count = self.at.size as usize;
        let arity = match &function {
            Value::Action(_) if count == 0 => 0,
            _ if count == 0 => return Err(not_an_action(&function)),
            Value::Partial(partial) => {
                self.extend(partial.arguments.iter().map(Value::resolved))?;
                self.window().rotate_left(count);
                function = partial.function.clone();
                return self.apply(image, function);
            }
            Value::Closure(closure) if image.function(FunctionId(closure.function)).variadic => {
                let arguments = list::of(self.drain());
                self.extend([arguments].into_iter())?;
                1
            }
            Value::Closure(closure) => image.function(FunctionId(closure.function)).arity.into(),
            Value::Lambdified(lambdified) => lambdified.arity,
            Value::Constructor(tag) => {
                let data = Value::record(Some(tag.get()), self.drain());
                return self.give(data);
            }
            Value::Symbol(_) | Value::Expr(_) | Value::Tensor(_) => count,
            other => return Err(not_a_function(other)),
        };
        match (self.at.size as usize).checked_sub(arity) {
            None => {
                let arguments = self.drain();
                return self.give(Value::Partial(Rc::new(Partial { function, arguments })));
            }
            Some(0) => {}
            Some(surplus) => {
                // The surplus waits in a window of its own, after a register for the function that will take it.
                self.extend([Value::Undefined].into_iter())?;
                self.window()[arity..].rotate_right(1);
                self.window().rotate_left(arity);
                (self.at.address, self.at.size) = (APPLY_REST, surplus as u32 + 1);
                self.wait(0, Waits::Retry, self.at.size);
                self.at.size = arity as u32;
            }
        }
        let (context, arguments) = match &function {
            Value::Closure(closure) | Value::Action(closure) => {
                self.extend(closure.captures.iter().map(Value::resolved))?;
                return self.enter(image, FunctionId(closure.function));
            }
            _ => (self.context.clone(), self.drain()),
        };
        self.note_site(image);
        self.start(match function {
            Value::Lambdified(lambdified) => {
                Box::pin(tensor::apply_lambdified(context, lambdified, arguments))
            }
            Value::Tensor(_) => Box::pin(tensor::apply_components(context, function, arguments)),
            _ => Box::pin(apply_symbol(context, function, arguments)),
        })
    }
}

async fn apply_symbol(cx: Context, head: Value, arguments: Values) -> Result<Value> {
    let mut operands = Vec::new();
    for argument in arguments {
        let argument = cx.force(argument).await;
        let operand = if argument.is_variable() {
            argument.to_written()
        } else {
            argument.to_expr().map(Written::from)
        };
        operands.push(operand.map_err(|error| {
            error.note(format!(
                "`{}` is not defined, so it is a symbol, which takes only exact values",
                head.brief()
            ))
        })?);
    }
    let head = head.to_expr()?;
    Ok(Written::derived(&operands, |operands| head.apply(operands))?.into())
}

#[cold]
fn not_a_function(value: &Value) -> Error {
    let error = Error::expected("a function", value);
    match value {
        Value::Data(_) => error.hint("a constructor takes all its fields in one application"),
        _ => error.hint("a function may have been given too many arguments, or an operator may be missing"),
    }
}

#[cold]
fn not_an_action(value: &Value) -> Error {
    let error = Error::expected("an action", value);
    if value.is_function() {
        error.hint("it needs another argument")
    } else {
        error.hint("`return x` yields a plain value")
    }
}
