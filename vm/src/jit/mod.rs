//! From a traced graph to its results: the cache of compiled functions, and what `--explain` says of them.
//!
//! Four things are compiled: a deferred tensor (`deferred`), a hot loop ([`loops`]), a tensor that refers to itself
//! ([`tables`]), and a call that the library knows to be large ([`whole`]). All come here with a graph, which is
//! optimised and prepared once for all that have its structure.

mod ahead;
mod held;
pub mod loops;
pub mod tables;
pub mod whole;

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::rc::Rc;

pub(crate) use ahead::evaluate_ahead;
use bytemuck::allocation::cast_vec;
use egic_ir::reference::Parameters;
use egic_ir::{Array, Function, Graph, NodeId, Scalar, Stop, optimise};
use egic_kernel::{Executable, Host, Outcome};
use egic_runtime::tensor::{Base, Buffer, count};
use egic_runtime::{Error, Result, Tensor, Value, limits};
pub(crate) use held::{Held, array_of, dense};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Context, Jit};

/// The most functions that a machine keeps.
const MOST_KEPT: usize = 256;
/// The work of getting from a trace to its results, when its code is at hand. See [`Compiler::work`].
const LAUNCH: u64 = 512;

/// A function's code, unless it is too large, and when it was last used.
type Kept = (Option<Rc<Compiled>>, u64);

/// What one machine remembers of compiling.
#[derive(Default)]
pub(crate) struct Compiler {
    /// By each function as it was traced.
    functions: RefCell<FxHashMap<Function, Kept>>,
    clock: Cell<u64>,
    explained: RefCell<FxHashSet<String>>,
    /// A measure of the work that the machine has done, in rounds of a plain loop. It depends on the program alone, and
    /// not on what was compiled before, so a loop is compiled at the same round in every run.
    pub work: Cell<u64>,
    /// By the [`ahead::signature`] of what could not be compiled: the work that must be done before it is tried again.
    refusals: RefCell<FxHashMap<u64, u64>>,
    /// How many evaluations ahead of need are under way, and have failed within those.
    pub ahead: Cell<u32>,
}

struct Compiled {
    executable: RefCell<Executable>,
    remarks: Vec<(u32, String)>,
}

/// A traced computation.
pub(crate) struct Trace<'a> {
    pub graph: &'a Graph,
    pub results: &'a [NodeId],
    pub arguments: &'a [Scalar],
    /// Each has its components, which are machine values.
    pub inputs: &'a [Rc<Base>],
    /// The instruction of the user's that it stands for, and the one for each of its tags.
    pub site: u32,
    pub sites: &'a dyn Fn(u32) -> u32,
}

/// Why a function gave no results, though nothing went wrong outside it.
pub(crate) enum Miss {
    /// An error, a failed guard or a value that is not evaluated yet: the tag of the array and the position in it, or
    /// else the rounds that a loop had done.
    Fault(Option<u32>, Vec<usize>),
    TooLarge,
}

/// The value of a result.
pub(crate) fn value(outcome: Outcome) -> Result<Value> {
    match outcome {
        Outcome::Scalar(Scalar::Float(x)) => Ok(x.into()),
        Outcome::Scalar(Scalar::Int(n)) => Ok(n.into()),
        Outcome::Scalar(Scalar::Bool(holds)) => Ok(holds.into()),
        Outcome::Array(array) => Tensor::strided(&array.shape.clone(), dense(array, false)?).into_value(),
    }
}

/// Tells the user how the work at a site is done, if they asked, and once only.
pub(crate) fn explain(cx: &Context, site: u32, how: impl Display) {
    if cx.settings().explain {
        let program = &cx.image().program;
        let line = format!("{}: {how}\n", program.place(program.spans.at(site)));
        if cx.0.compiler.explained.borrow_mut().insert(line.clone()) {
            cx.console().remark(&line);
        }
    }
}

/// The same for `what`, which stays in the machine because of a construct at some place.
pub(crate) fn explain_refusal(
    cx: &Context,
    site: u32,
    what: &str,
    (construct, place): (String, Option<u32>),
) {
    if cx.settings().explain {
        let program = &cx.image().program;
        let place = place.map(|place| format!(" at {}", program.place(program.spans.at(place))));
        explain(
            cx,
            site,
            format_args!("{what}runs in the VM, because of {construct}{}", place.unwrap_or_default()),
        );
    }
}

/// What a run sees of the machine.
struct Services<'a> {
    cx: &'a Context,
    trace: &'a Trace<'a>,
    blamed: Option<u32>,
    /// Why memory was refused.
    error: Option<Error>,
}

impl Host for Services<'_> {
    fn allocate(&mut self, cells: usize, shape: &[usize]) -> Option<Vec<u64>> {
        let padded = [cells];
        let room =
            limits::check().and_then(|()| Buffer::ints(if cells == count(shape) { shape } else { &padded }));
        room.map_err(|error| self.error = Some(error)).ok().map(cast_vec)
    }

    fn release(&mut self, cells: Vec<u64>) {
        drop(Buffer::Int(cast_vec(cells)));
    }

    fn listens(&self) -> bool {
        self.cx.settings().explain
    }

    fn explain(&mut self, tag: Option<u32>, how: &dyn Display) {
        explain(self.cx, tag.map_or(self.trace.site, self.trace.sites), how);
    }

    fn blame(&mut self, tag: u32) {
        self.blamed = Some(tag);
    }
}

fn broken(rule: &str) -> Error {
    Error::new(format!("egic compiled this wrongly: {rule}")).hint("`--jit off` avoids kernels")
}

impl Compiler {
    fn compiled(&self, function: Function, eager: bool) -> Result<Option<Rc<Compiled>>> {
        let (mut functions, now) = (self.functions.borrow_mut(), self.clock.replace(self.clock.get() + 1));
        if let Some((compiled, used)) = functions.get_mut(&function) {
            *used = now;
            return Ok(compiled.clone());
        }
        let room = limits::max_memory() / size_of::<f64>() as u64;
        let (optimised, remarks) = optimise(function.clone(), room as usize).map_err(broken)?;
        let compiled = Executable::new(optimised, eager)
            .map(|code| Rc::new(Compiled { executable: code.into(), remarks }));
        if functions.len() >= MOST_KEPT {
            let oldest = functions.values().map(|own| own.1).min();
            functions.retain(|_, own| Some(own.1) != oldest);
        }
        functions.insert(function, (compiled.clone(), now));
        Ok(compiled)
    }

    /// Whether to try to compile what has this signature, now that so much more work has been done for it.
    fn may_try(&self, signature: u64, work: u64) -> bool {
        self.refusals.borrow_mut().get_mut(&signature).is_none_or(|owed| {
            *owed = owed.saturating_sub(work);
            *owed == 0
        })
    }

    /// Notes that a try has failed after some steps of the tracer. The machine must do far more before the next.
    fn refused(&self, signature: u64, steps: usize) {
        self.put_off(signature, 64 * (steps as u64 + 256));
    }

    /// Makes the next try wait until the machine has done so much work.
    fn put_off(&self, signature: u64, work: u64) {
        self.refusals.borrow_mut().insert(signature, work);
    }
}

impl Trace<'_> {
    /// The results, or why there are none.
    pub fn run(&self, cx: &Context) -> Result<std::result::Result<Vec<Outcome>, Miss>> {
        cx.0.compiler.work.update(|work| work + LAUNCH);
        let mut arguments = self.arguments.to_vec();
        let function = Function::extract(self.graph, self.results, &mut arguments);
        let Some(compiled) = cx.0.compiler.compiled(function, cx.settings().jit == Jit::Always)? else {
            return Ok(Err(Miss::TooLarge));
        };
        let mut executable = compiled.executable.borrow_mut();
        if cx.settings().explain {
            let text = executable.function().to_string();
            explain(
                cx,
                self.site,
                format_args!("compiled as\n    {}", text.trim_end().replace('\n', "\n    ")),
            );
            compiled.remarks.iter().for_each(|(tag, remark)| explain(cx, (self.sites)(*tag), remark));
        }
        let inputs = self
            .inputs
            .iter()
            .map(|base| input(base))
            .collect::<Option<Vec<_>>>()
            .ok_or_else(|| broken("an input is not computed"))?;
        let (stop, mut services) =
            (limits::stop_flag(), Services { cx, trace: self, blamed: None, error: None });
        match executable
            .run(Parameters { arguments: &arguments, inputs: &inputs, stop: &stop }, &mut services)
        {
            Ok(outcomes) => Ok(Ok(outcomes)),
            Err(Stop::Fault(position)) => Ok(Err(Miss::Fault(services.blamed, position))),
            Err(Stop::Interrupted) => Err(services.error.unwrap_or_else(limits::interrupted)),
            Err(Stop::Invalid(rule)) => Err(broken(rule)),
        }
    }
}

fn input(base: &Base) -> Option<Array<&[u64]>> {
    base.dense().and_then(|dense| array_of(&dense.buffer, base.shape(), &dense.strides))
}
