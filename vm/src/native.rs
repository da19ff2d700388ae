//! Functions written in Rust, which the library calls as `prim.NAME`.

use std::pin::Pin;

use egic_runtime::{Cause, Depth, Result, Value};

use crate::Context;

/// Native work that can wait for the machine. Its value may be a thunk.
pub type Task = Pin<Box<dyn Future<Output = Result<Value>>>>;

/// A native function. Make one with [`native!`](crate::native).
pub struct Native {
    pub name: &'static str,
    /// How far each argument is evaluated first.
    pub depths: &'static [Depth],
    pub body: Body,
    /// Whether it may be called ahead of time, or twice, as the tracer does. What an action calls never is.
    pub is_pure: bool,
    /// Whether it looks only at the axes of tensors, and so may be given one whose components the tracer has.
    pub is_on_axes: bool,
}

impl Native {
    /// Marks a function that changes something although it is called outside actions.
    pub const fn impure(self) -> Native {
        Native { is_pure: false, ..self }
    }

    /// Marks a function that looks only at the axes of tensors.
    pub const fn on_axes(self) -> Native {
        Native { is_on_axes: true, ..self }
    }

    /// The outcome on arguments that are no thunks, unless the machine has to evaluate something for it.
    #[inline(never)]
    pub(crate) fn call_at_once(&self, cx: &Context, arguments: &[Value]) -> Option<Result<Value>> {
        let Body::Plain(body) = self.body else { return None };
        if !arguments.iter().zip(self.depths).all(|(value, &depth)| depth == Depth::Head || value.is_atomic())
        {
            return None;
        }
        match body(cx, arguments) {
            Err(error) if matches!(error.cause(), Cause::Blocked(..)) => None,
            outcome => Some(outcome),
        }
    }
}

/// What a native function does with its arguments.
pub enum Body {
    /// If it blocks, the machine evaluates what it asks for and calls it again.
    Plain(fn(&Context, &[Value]) -> Result<Value>),
    /// It takes the arguments away.
    Task(fn(Context, &mut [Value]) -> Task),
}

/// What an operation gives at once: its value, or the task that will.
pub(crate) enum Work {
    Done(Value),
    Task(Task),
}

impl Work {
    pub fn task(future: impl Future<Output = Result<Value>> + 'static) -> Work {
        Work::Task(Box::pin(future))
    }

    /// The value, from within another task.
    pub async fn value(self) -> Result<Value> {
        match self {
            Work::Done(value) => Ok(value),
            Work::Task(task) => task.await,
        }
    }
}

/// A [`Native`] from its name and a closure whose parameters, after the context, have a [`Depth`] as their type.
///
/// A plain closure borrows the context and the arguments. An `async` one owns them, and can call and force.
///
/// ```
/// use egic_vm::{Native, native};
///
/// const NATIVES: &[Native] = &[
///     native!("length", |_, text: Head| Ok(text.to_text()?.chars().count().into())),
///     native!("twice", async |cx, f: Head, x: Head| {
///         let once = cx.apply(f.clone(), [x]).await;
///         Ok(cx.apply(f, [once]).await)
///     }),
/// ];
/// assert_eq!(NATIVES[1].depths.len(), 2);
/// ```
#[macro_export]
macro_rules! native {
    ($name:expr, |$cx:pat_param $(, $argument:ident: $depth:ident)*| $body:expr) => {
        $crate::Native {
            name: $name,
            depths: &[$($crate::runtime::Depth::$depth),*],
            body: $crate::Body::Plain(|$cx, arguments| {
                let [$($argument),*] = arguments else { unreachable!("linking counts the arguments") };
                $body
            }),
            is_pure: true,
            is_on_axes: false,
        }
    };
    ($name:expr, async |$cx:pat_param $(, $argument:ident: $depth:ident)*| $body:expr) => {
        $crate::Native {
            name: $name,
            depths: &[$($crate::runtime::Depth::$depth),*],
            body: $crate::Body::Task(|$cx, arguments| {
                let [$($argument),*] = arguments else { unreachable!("linking counts the arguments") };
                $(let $argument = $argument.take();)*
                Box::pin(async move { $body })
            }),
            is_pure: true,
            is_on_axes: false,
        }
    };
}
