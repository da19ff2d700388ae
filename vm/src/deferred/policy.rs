//! Which operations are worth deferring. Small or cold work stays in the machine, and never waits for a compiler.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use egic_compiler::bytecode::Operator;
use egic_ir::cost::{COMPILING, LARGE, PLANNING};
use egic_runtime::tensor::{Buffer, count};
use egic_runtime::{Tensor, Value};
use rustc_hash::FxHashMap;

use super::Origin;
use super::liveness::Liveness;
use super::recipe::{Recipe, expected_type};
use crate::tensor::{Mapper, Operand};
use crate::{Context, Jit};

/// For fewer components than this, a function has a kernel only if one call repays compiling it.
const FEWEST: usize = 16;
/// An exact product is deferred from this many components, if it is larger than its operands.
const EXACT_PRODUCT: usize = 32;
/// Exact arithmetic is deferred only while its recipes have no more nodes than one formula's.
const EXACT_NODES: usize = 160;

/// What one machine remembers of the operations that it has seen.
#[derive(Default)]
pub(crate) struct Policy {
    /// How many recipes have been made.
    pub(super) recipes: Cell<u64>,
    histories: RefCell<FxHashMap<usize, History>>,
}

/// What has been seen of one function.
#[derive(Default)]
struct History {
    /// The components for which it has been asked since it was last refused.
    components: usize,
    /// The cost of one, once it has been traced.
    cost: Option<f64>,
    /// The steps that the tracer spent before it refused.
    wasted: usize,
}

/// What tells the function of an operation from others.
fn key(origin: &Origin) -> Option<usize> {
    match origin {
        Origin::Map(Mapper::Function(function)) => Some(function.index()),
        Origin::Map(Mapper::Lambdified(function)) => Some(Rc::as_ptr(function).addr()),
        Origin::Generate(function) | Origin::Fold(function) => match function {
            Value::Closure(closure) => Some(closure.function as usize),
            Value::Partial(partial) if let Value::Closure(closure) = &partial.function => {
                Some(closure.function as usize)
            }
            _ => None,
        },
        _ => None,
    }
}

fn is_deferred(tensor: &Tensor) -> bool {
    tensor.base().dense().is_none() && Recipe::of(tensor.base()).is_some()
}

/// Whether the operation may be a part of a contraction of exact tensors, whose order matters at any size, or is
/// arithmetic on one, of which a declared symmetry may need only some components.
pub fn is_exact_formula(cx: &Context, origin: &Origin, space: &[usize], operands: &[Operand]) -> bool {
    let is_exact = |tensor: &Tensor| match tensor.base().dense() {
        Some(dense) => matches!(&dense.buffer, Buffer::General(values) if values.iter().all(Value::is_exact)),
        None => Recipe::of(tensor.base()).is_some_and(|recipe| recipe.code.is_none()),
    };
    let is_integral =
        |tensor: &Tensor| tensor.base().dense().is_some_and(|dense| matches!(dense.buffer, Buffer::Int(_)));
    match (origin, operands) {
        (Origin::Map(Mapper::Operator(Operator::Mul)), [Operand::Varying(a), Operand::Varying(b)]) => {
            let grows = [a, b].iter().all(|side| count(side.base().shape()) < count(space));
            ((grows && count(space) >= EXACT_PRODUCT) || is_deferred(a) || is_deferred(b))
                && (is_exact(a) && (is_exact(b) || is_integral(b)) || is_integral(a) && is_exact(b))
        }
        (Origin::Map(Mapper::Operator(Operator::Add | Operator::Sub | Operator::Mul | Operator::Div)), _) => {
            let is_plain = |operand: &Operand| match operand {
                Operand::Varying(tensor) => is_exact(tensor) || is_integral(tensor),
                Operand::Fixed(value) => value.is_exact(),
            };
            operands.iter().filter_map(Operand::tensor).any(is_deferred)
                && operands.iter().all(is_plain)
                && Liveness::of_operands(operands).nodes <= EXACT_NODES
        }
        (Origin::Fold(function), [Operand::Varying(terms)]) => {
            is_deferred(terms) && is_exact(terms) && cx.image().operator_of(function) == Some(Operator::Add)
        }
        _ => false,
    }
}

/// Whether a space is so small that no search through it is worth a kernel.
pub fn is_few(cx: &Context, space: &[usize]) -> bool {
    cx.settings().jit != Jit::Always && count(space) < FEWEST
}

/// Whether an operation calls a function on machine numbers, where a few components may be much work.
fn may_loop(origin: &Origin, operands: &[Operand]) -> bool {
    matches!(origin, Origin::Generate(_) | Origin::Map(Mapper::Function(_)))
        && operands.iter().filter_map(Operand::tensor).all(|tensor| expected_type(tensor).is_some())
}

/// Counts an operation towards the heat of the loops around it, by what it costs outside native code.
#[inline]
pub(crate) fn count_work(cx: &Context, origin: &Origin, space: &[usize]) {
    let components = count(space) as u64;
    let work = match origin {
        Origin::Map(Mapper::Operator(_)) | Origin::Fold(_) => (components / 16).min(256),
        _ => components.saturating_mul(2).min(512),
    };
    cx.0.compiler.work.update(|before| before + 4 + work);
}

/// Whether to try to defer an operation over a space.
#[inline]
pub(crate) fn is_worthwhile(cx: &Context, origin: &Origin, space: &[usize], operands: &[Operand]) -> bool {
    count_work(cx, origin, space);
    let components = count(space);
    let follows = operands.iter().filter_map(Operand::tensor).any(is_deferred);
    let jit = cx.settings().jit;
    if components == 0 || space.is_empty() {
        return false;
    }
    if is_few(cx, space) && !follows && !may_loop(origin, operands) {
        return false;
    }
    if is_exact_formula(cx, origin, space, operands) {
        return true;
    }
    let is_operator = matches!(origin, Origin::Fold(function) if cx.image().operator_of(function).is_some());
    let is_wanted = match (jit, key(origin).filter(|_| !is_operator)) {
        (Jit::Off, _) => false,
        (Jit::Always, _) => true,
        (_, None) => follows || components >= LARGE,
        (_, Some(key)) => {
            let mut histories = cx.0.policy.histories.borrow_mut();
            let history = histories.entry(key).or_default();
            history.components = history.components.saturating_add(components);
            history.components >= history.wasted
                && history.cost.is_none_or(|cost| follows || history.repays(components, cost))
        }
    };
    is_wanted && cx.can_compile()
}

impl History {
    fn repays(&self, components: usize, cost: f64) -> bool {
        // The machine spends as much on a call as on some operations.
        let each = cost + 8.0;
        let least = if components < FEWEST { COMPILING } else { PLANNING };
        components as f64 * each >= least && self.components as f64 * each >= COMPILING
    }
}

/// Notes what a trace found a component to cost, and says whether the kernel is worth having.
pub fn accepts(cx: &Context, origin: &Origin, space: &[usize], operands: &[Operand], cost: f64) -> bool {
    let mut histories = cx.0.policy.histories.borrow_mut();
    let Some(history) = key(origin).and_then(|key| histories.get_mut(&key)) else { return true };
    (history.cost, history.wasted) = (Some(cost), 0);
    history.repays(count(space), cost) || operands.iter().filter_map(Operand::tensor).any(is_deferred)
}

/// Notes a refusal. The function is traced again only after the machine has spent more on it than the tracer did.
pub fn refused(cx: &Context, origin: &Origin, steps: usize) {
    if let Some(key) = key(origin) {
        let history = History { wasted: 4 * steps + 256, ..History::default() };
        cx.0.policy.histories.borrow_mut().insert(key, history);
    }
}

/// Whether an operation is large enough that the user would ask why it has no kernel.
pub fn is_notable(cx: &Context, space: &[usize]) -> bool {
    cx.settings().jit == Jit::Always || count(space) >= LARGE
}
