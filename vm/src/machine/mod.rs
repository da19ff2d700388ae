//! The machine: one stack of registers, and one of frames.
//!
//! A function's registers are a window of the stack, which starts at the arguments that its caller laid out.
//! Between instructions every register holds a valid value, and those above the running window own nothing.
//! `dispatch` runs the common cases of the common instructions, and leaves all else to `step`.

mod call;
mod dispatch;
mod hot;
mod step;
mod tentative;
mod unwind;
mod window;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use dispatch::Leaves;
use egic_compiler::bytecode::{GlobalId, Program};
use egic_runtime::{Error, Result, Value, limits};
pub use unwind::Failure;

use crate::context::Shared;
use crate::jit::loops::Watch;
use crate::{Console, Context, Image, Natives, Settings, Task};

/// The addresses of the prelude: the computation is over; a task has its reply in register 0; register 0 is to be
/// applied to the others; register 0 is to be returned.
const HALT: u32 = 0;
const RESUME: u32 = 1;
const APPLY_REST: u32 = 2;
const RETURN: u32 = 3;

/// How many calls are made between two looks at the limits.
const FUEL: u32 = 1 << 14;

/// A stack of more registers than this is given back after a computation.
const KEPT_STACK: usize = 1 << 16;

/// Where the machine is.
#[derive(Clone, Copy, Default)]
struct Cursor {
    address: u32,
    /// The window of registers.
    base: u32,
    size: u32,
}

/// What a frame does with the value that it waits for.
#[derive(Clone, Copy, PartialEq)]
enum Waits {
    /// Goes on after the instruction that asked for it.
    Result,
    /// Runs that instruction again.
    Retry,
    /// The same, after updating the thunk in the destination.
    Thunk,
}

/// A function that waits for a value.
#[derive(Clone, Copy)]
struct Frame {
    at: Cursor,
    /// The last tail call of the user's since this frame began to wait, for error messages; or 0.
    tail_site: u32,
    dst: u16,
    waits: Waits,
    /// The tail calls until the machine looks whether they are a hot loop.
    countdown: u16,
    heat: hot::Heat,
}

/// Runs one program on one thread.
pub struct Machine {
    context: Context,
    stack: Vec<Value>,
    frames: Vec<Frame>,
    /// One for each frame at [`RESUME`].
    tasks: Vec<Task>,
    at: Cursor,
    fuel: u32,
    /// The calls that it had made when it last took fuel.
    calls: u64,
    /// That of a new frame.
    first_heat: hot::Heat,
    /// Of the frames that have been looked at, and perhaps of some that are gone.
    watches: Vec<Watch>,
    /// If it evaluates ahead of need.
    tentative: Option<tentative::Undo>,
}

impl Machine {
    /// A machine for a program that the compiler made or the verifier has passed.
    pub fn new(
        program: Arc<Program>,
        natives: Natives,
        settings: Settings,
        console: Box<dyn Console>,
    ) -> Result<Machine> {
        let (image, console) = (RefCell::new(Rc::new(Image::new(program, natives)?)), RefCell::new(console));
        let (request, reply, files, site, recursions, policy, compiler, warned) = Default::default();
        let context = Context(Rc::new(Shared {
            image,
            settings,
            console,
            request,
            reply,
            files,
            site,
            recursions,
            policy,
            compiler,
            warned,
        }));
        egic_kernel::limit_threads_by(egic_runtime::limits::threads);
        Ok(Machine::of(context))
    }

    fn of(context: Context) -> Machine {
        let ((stack, frames, tasks, at, watches), first_heat) =
            (Default::default(), hot::Heat::first(context.settings().jit));
        Machine {
            context,
            stack,
            frames,
            tasks,
            at,
            fuel: FUEL,
            calls: 0,
            first_heat,
            watches,
            tentative: None,
        }
    }

    /// The context that its tasks see.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// Gives a top-level definition a value, in place of the one that it would compute.
    pub fn define(&mut self, id: GlobalId, value: Value) {
        Rc::make_mut(&mut self.context.0.image.borrow_mut()).globals[id.index()] = value;
    }

    /// Runs a task to its end. After a failure the machine can run others.
    pub fn run<F>(&mut self, task: impl FnOnce(Context) -> F) -> std::result::Result<Value, Failure>
    where
        F: Future<Output = Result<Value>> + 'static,
    {
        self.at = Cursor { address: HALT, base: 0, size: 1 };
        let task = Box::pin(task(self.context.clone()));
        let outcome = self.spawn(task, 0, Waits::Retry).and_then(|()| self.finish());
        let flushed = self.context.flush_files();
        let outcome = outcome.and_then(|value| flushed.map(|()| value)).map_err(|error| self.unwind(error));
        if self.stack.len() > KEPT_STACK {
            (self.stack, self.frames) = Default::default();
        }
        outcome
    }

    fn finish(&mut self) -> Result<Value> {
        loop {
            match self.at.address {
                HALT => return Ok(self.stack[0].take()),
                RESUME => self.resume()?,
                APPLY_REST => self.apply_rest()?,
                _ => {
                    let image = self.context.image();
                    // Room for the running function and for any that it enters.
                    let headroom = 2 * image.largest_frame + self.at.size as usize;
                    self.check_limits(headroom)?;
                    match self.dispatch(&image, self.stack.len() - headroom)? {
                        Leaves::Limits => {}
                        Leaves::Step => self.step(&image)?,
                        Leaves::Loop(function) => self.visit_loop(&image, function)?,
                    }
                }
            }
        }
    }

    #[inline]
    fn check_limits(&mut self, headroom: usize) -> Result<()> {
        if self.fuel == 0 {
            (self.fuel, self.calls) = (FUEL, self.calls + u64::from(FUEL));
            limits::check()?;
            self.spend(FUEL.into())?;
        }
        if self.frames.len() > self.context.settings().max_depth {
            return Err(self.too_deep());
        }
        self.reserve(headroom)
    }

    #[cold]
    fn too_deep(&self) -> Error {
        Error::new(format!(
            "the recursion is past the depth limit of {} calls",
            self.context.settings().max_depth
        ))
        .hint("check that it has a case in which it ends; `--max-depth` sets the limit")
    }

    /// Makes sure of `count` registers from the start of the window.
    #[inline]
    fn reserve(&mut self, count: usize) -> Result<()> {
        let needed = self.at.base as usize + count;
        if needed > self.stack.len() { self.grow(needed) } else { Ok(()) }
    }

    #[cold]
    fn grow(&mut self, needed: usize) -> Result<()> {
        let length = needed + needed / 4 + 16;
        let bytes = if length > u32::MAX as usize {
            u64::MAX
        } else {
            ((length - self.stack.len()) * size_of::<Value>()) as u64
        };
        limits::reserve(bytes, || "deeper recursion".into())?;
        self.stack.resize(length, Value::Undefined);
        Ok(())
    }

    /// The registers of the running function.
    #[inline]
    fn window(&mut self) -> &mut [Value] {
        &mut self.stack[self.at.base as usize..][..self.at.size as usize]
    }
}
