//! The tracer: runs bytecode on numbers that are not known yet, and so writes a function out in the array IR.
//!
//! - What is known is computed as the machine would. Calls, closures, tuples and lists leave no trace.
//! - Thunks stay lazy, so the graph holds only what the result needs.
//! - Both ways of an unknown condition are followed, and joined by a selection. A way that fails becomes a fault.
//! - A tail call of a running function becomes a loop, and so does a long fold or a walk along a lazy list.
//! - A small tensor is a list of terms. A large one is a nest, or a recurrence if it refers to itself.
//!
//! Anything else is refused with a reason, and the machine runs the function instead. It also does so whenever a
//! kernel faults, so a fault may stand for any case that is merely rare, and for a thunk that only some components
//! need. Such a fault may be any value, so no answer about it may be taken from the other side of a choice.

mod arrays;
mod batch;
mod call;
mod carried;
mod combination;
mod complex;
mod contract;
mod derivative;
mod exact;
mod export;
mod extents;
mod flow;
mod force;
mod hot;
mod index;
mod list;
mod matrix;
mod native;
mod nodes;
mod notation;
mod number;
mod operators;
mod parts;
mod recurrence;
mod repeat;
mod special;
mod step;
mod tensor;
mod term;

use std::rc::Rc;

use egic_ir::{Graph, NodeId, Scalar, Type};
use egic_runtime::tensor::{Base, Labels, Shape};
use egic_runtime::{Cause, Error, Value};
pub use hot::HotLoop;
pub use native::elementary;
pub use nodes::Primitive;
use rustc_hash::FxHashMap;
pub use term::Term;

use crate::{Context, Image};

/// The most instructions that one trace follows, the most nodes that it makes, and the deepest that it nests.
const MOST_STEPS: usize = 200_000;
const MOST_NODES: usize = 30_000;
const DEEPEST: usize = 160;

/// The most components of a tensor that a traced function returns.
const MOST_RESULTS: usize = 256;

/// Why a trace ended early.
pub enum Halt {
    /// The function uses this, which no kernel can do. The address is that of the user's nearest instruction.
    Refused(String, Option<u32>),
    /// The machine must first evaluate what this error is blocked on, or else stop with it.
    Needs(Error),
    /// A recursive binding is needed for its own value. The nearest `generateTensor` then makes a recurrence.
    Running,
}

impl Halt {
    /// What the function uses that no kernel can do, and where.
    pub fn refusal(self) -> Result<(String, Option<u32>), Error> {
        match self {
            Halt::Refused(construct, site) => Ok((construct, site)),
            Halt::Running => Ok((SELF_REFERENCE.into(), None)),
            Halt::Needs(error) => Err(error),
        }
    }
}

const SELF_REFERENCE: &str = "a value that refers to itself";

pub type Traced<T> = Result<T, Halt>;

/// The state of one trace.
pub struct Tracer<'a> {
    cx: &'a Context,
    image: &'a Image,
    pub graph: Graph,
    /// The bases of the graph's inputs. Each has its components, unless it is an operand of the traced operation.
    pub inputs: Vec<Rc<Base>>,
    /// The values of the graph's arguments.
    pub arguments: Vec<Scalar>,
    /// Bases of exact numbers, each with what is loaded in its place: numerators and denominators, or else floats.
    approximations: Vec<(Rc<Base>, Vec<Rc<Base>>)>,
    /// The extents that vary. See [`extents`].
    extents: Vec<NodeId>,
    /// The extent of each axis that a tensor is being traced along. See [`batch`].
    axis_extents: FxHashMap<NodeId, usize>,
    /// Whether a cheap deferred tensor is written into the code that reads it, and not computed first.
    pub fuses_deferred: bool,
    tables: recurrence::Tables,
    /// What the rounds of a hot loop evaluate for its own sake, each with the condition on which they do.
    forced: Vec<(NodeId, NodeId)>,
    /// The first thing that made a round of a hot loop leave it to the machine.
    side_exit: Option<Halt>,
    /// Whether the code has asked for the shape of a traced tensor, or for all its components.
    has_measured: bool,
    /// Whether a large tensor stays a rule, which sees each position that it is asked for, and never becomes a nest.
    keeps_rules: bool,
    /// Whether a fault stands for a value that is left to the machine, such as `undefined`.
    has_left_value: bool,
    /// Whether a fault that may be no error has been taken for a tensor, list or record, as the other side of a choice is.
    has_guessed_kind: bool,
    /// Thunks that only some components may need, and which therefore stand in the graph as faults.
    pub pending: Vec<Value>,
    pub steps: usize,
    step_limit: usize,
    depth: usize,
    /// Whether the code being followed runs only under some condition.
    conditional: bool,
    site: Option<u32>,
}

/// What a traced function returns.
pub struct Results {
    /// The axes that it appends, and their labels.
    pub shape: Shape,
    pub labels: Labels,
    /// The components in row-major order, all of one type.
    pub roots: Vec<NodeId>,
    /// Whether the roots are the real parts of complex floats, and then their imaginary parts.
    pub is_complex: bool,
    /// If the roots are floats that may stand for exact numbers: whether all do, and those numbers if they are integers.
    /// Likewise for complex floats that may stand for real numbers.
    pub exact: Option<(NodeId, Option<Vec<NodeId>>)>,
}

impl<'a> Tracer<'a> {
    pub fn new(cx: &'a Context, image: &'a Image) -> Self {
        let (graph, inputs, pending) = Default::default();
        Tracer {
            cx,
            image,
            graph,
            inputs,
            arguments: Vec::new(),
            approximations: Vec::new(),
            extents: Vec::new(),
            axis_extents: Default::default(),
            fuses_deferred: false,
            tables: Default::default(),
            forced: Vec::new(),
            side_exit: None,
            has_measured: false,
            keeps_rules: false,
            has_left_value: false,
            has_guessed_kind: false,
            pending,
            steps: 0,
            step_limit: MOST_STEPS,
            depth: 0,
            conditional: false,
            site: None,
        }
    }

    /// A tracer of code that may never run, so that no thunk is evaluated for it without care.
    pub fn ahead(cx: &'a Context, image: &'a Image) -> Self {
        Tracer { conditional: true, ..Tracer::new(cx, image) }
    }

    /// A new argument of the graph.
    fn argument(&mut self, value: Scalar) -> NodeId {
        self.arguments.push(value);
        self.graph.argument(self.arguments.len() - 1, value.ty())
    }

    /// The term for a node.
    pub fn term(&self, node: NodeId) -> Term {
        match self.graph.ty(node) {
            Type::Float => Term::Number(number::Number::Float(node)),
            Type::Int => Term::Number(number::Number::int(node)),
            Type::Bool => Term::Truth(node),
        }
    }

    /// Writes out a function's result.
    pub fn results(&mut self, result: Term) -> Traced<Results> {
        let result = self.force(result)?;
        let (shape, labels, parts) = match result.tensor() {
            Some(tensor) if (1..=MOST_RESULTS).contains(&egic_runtime::tensor::count(tensor.shape())) => {
                (Shape::from_slice(tensor.shape()), tensor.labels().clone(), self.components(tensor)?)
            }
            Some(_) => return self.refuse("a result that is a large or empty tensor"),
            None => (Shape::new(), Labels::new(), vec![result]),
        };
        if let Some(roots) = parts.iter().map(|part| self.truth(part)).collect()
            && !parts.iter().all(|part| matches!(part, Term::Fault))
        {
            return Ok(Results { shape, labels, roots, is_complex: false, exact: None });
        }
        if let Some(parts) = self.alike_complex(&parts) {
            let sides: Vec<_> = parts.iter().filter_map(|part| self.sides(part)).collect();
            let (floats, is_real): (Vec<_>, _) =
                (sides.iter().map(|&own| self.floats(own)).collect(), sides[0].is_real);
            let roots = floats.iter().map(|z| z.re).chain(floats.iter().filter_map(|z| z.im)).collect();
            let exact = self.as_truth(is_real).is_none().then_some((is_real, None));
            return Ok(Results { shape, labels, roots, is_complex: true, exact });
        }
        let Some(numbers) = parts.iter().map(|part| self.number(part)).collect::<Option<Vec<_>>>() else {
            return self.refuse("a result that is neither a number nor a Boolean");
        };
        let all_exact = number::all_exact(&mut self.graph, &numbers);
        let integers: Option<Vec<_>> = numbers.iter().map(|number| number.integer_part()).collect();
        let (roots, exact) = match (self.as_truth(all_exact), integers) {
            (Some(true), Some(integers)) => (integers, None),
            (known, integers) => {
                let floats = numbers.iter().map(|number| number.to_float(&mut self.graph)).collect();
                (floats, (known != Some(false)).then_some((all_exact, integers)))
            }
        };
        Ok(Results { shape, labels, roots, is_complex: false, exact })
    }

    fn refuse<T>(&self, construct: impl Into<String>) -> Traced<T> {
        Err(Halt::Refused(construct.into(), self.site))
    }

    /// Whether some fault stands for a value.
    fn has_stand_ins(&self) -> bool {
        self.has_left_value || !self.pending.is_empty()
    }

    /// Counts one step of work.
    fn spend(&mut self) -> Traced<()> {
        self.steps += 1;
        if self.steps > self.step_limit || self.graph.len() > MOST_NODES {
            return self.refuse("more code than a kernel holds");
        }
        Ok(())
    }

    /// Runs one level of the tracer's own recursion.
    fn nested<T>(&mut self, level: impl FnOnce(&mut Self) -> Traced<T>) -> Traced<T> {
        self.spend()?;
        if self.depth == DEEPEST {
            return self.refuse("recursion that is not a tail call");
        }
        self.depth += 1;
        let outcome = stacker::maybe_grow(64 << 10, 1 << 20, || level(self));
        self.depth -= 1;
        outcome
    }

    /// Follows code that, if `conditional`, not every component runs.
    fn under<T>(&mut self, conditional: bool, follow: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.conditional;
        self.conditional |= conditional;
        let outcome = follow(self);
        self.conditional = outer;
        outcome
    }

    /// The term for the outcome of an operation on known values.
    fn known(&mut self, outcome: egic_runtime::Result<Value>) -> Traced<Term> {
        let error = match outcome {
            Ok(value) => return Ok(Term::Known(value)),
            Err(error) => error,
        };
        match error.cause() {
            Cause::Program => Ok(Term::Fault),
            Cause::Blocked(value, _) if tensor::is_self_referring(value) => self.refuse(SELF_REFERENCE),
            Cause::Blocked(
                value @ (Value::Thunk(_) | Value::Cons(_) | Value::Tuple(_) | Value::Data(_)),
                depth,
            ) if self.conditional => {
                let first = egic_runtime::Walk::new(value.clone(), *depth).next_unevaluated();
                self.pending.push(first.map_err(Halt::Needs)?.unwrap_or_default());
                Ok(Term::Fault)
            }
            _ => Err(Halt::Needs(error)),
        }
    }
}
