//! `TensorMap`: a function of scalars, over the index space of its tensor operands.

use std::rc::Rc;

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::{FunctionId, Operator};
use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, Label, Labels, Shape, Space};
use egic_runtime::{Depth, Error, Lambdified, Result, Tensor, Value, Values};
use smallvec::SmallVec;

use super::floats;
use crate::deferred::{self, Origin, Source};
use crate::native::Work;
use crate::{Context, scalar};

/// What is mapped.
#[derive(Clone)]
pub(crate) enum Mapper {
    Operator(Operator),
    /// The operands are its arguments and then its captures.
    Function(FunctionId),
    Lambdified(Rc<Lambdified>),
    /// The first operand, applied to the others.
    Application,
}

/// An operand of a map.
#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "a box would cost each map of tiny tensors an allocation")]
pub(crate) enum Operand {
    /// A view over the whole space.
    Varying(Tensor),
    Fixed(Value),
}

pub(crate) type Operands = SmallVec<[Operand; 2]>;

impl Operand {
    pub fn tensor(&self) -> Option<&Tensor> {
        if let Operand::Varying(tensor) = self { Some(tensor) } else { None }
    }

    /// Its value at each position in row-major order, without end if it is fixed. Blocks on a deferred tensor.
    fn values(&self) -> Result<impl Iterator<Item = Value>> {
        let (mut components, fixed) = match self {
            Operand::Varying(tensor) => (Some(tensor.components()?), None),
            Operand::Fixed(value) => (None, Some(value)),
        };
        Ok(std::iter::from_fn(move || {
            components.as_mut().map_or_else(|| fixed.map(Value::resolved), Iterator::next)
        }))
    }
}

/// Maps over those operands that are tensors and whose place `is_scalar`. They are evaluated.
pub(crate) fn map(
    cx: &Context,
    mapper: Mapper,
    operands: &[Value],
    is_scalar: impl Fn(usize) -> bool,
) -> Result<Work> {
    let varying = |k: usize| {
        if let (Value::Tensor(tensor), true) = (&operands[k], is_scalar(k)) { Some(&**tensor) } else { None }
    };
    let space = Space::of((0..operands.len()).filter_map(&varying))?;
    if let Some(slices) = space.crossed_ranges((0..operands.len()).filter_map(&varying)) {
        cx.warn(outer_product_of(slices));
    }
    let operand = |k| {
        varying(k).map_or_else(|| Operand::Fixed(operands[k].clone()), |t| Operand::Varying(space.spread(t)))
    };
    let operands: Operands = (0..operands.len()).map(operand).collect();
    let (origin, site) = (Origin::Map(mapper), cx.site());
    let defers = deferred::is_worthwhile(cx, &origin, &space.shape, &operands);

    if let (Origin::Map(Mapper::Operator(operator)), [left, right]) = (&origin, &operands[..]) {
        let source = Source::unfolded(&origin, &space.shape, &operands, site);
        let results = match if defers { deferred::defer_at_once(cx, source)? } else { None } {
            Some(deferred) => deferred,
            None => operate_each(*operator, &space.shape, left, right)?,
        };
        return results.with_labels(space.labels).into_value().map(Work::Done);
    }
    if let (Origin::Map(Mapper::Function(function)), [Operand::Varying(tensor)], false) =
        (&origin, &operands[..], defers)
        && let Some(results) = floats::call_native(cx, *function, tensor)
    {
        return results.with_labels(space.labels).into_value().map(Work::Done);
    }
    let cx = cx.clone();
    Ok(Work::task(async move {
        let source = Source::unfolded(&origin, &space.shape, &operands, site);
        let (results, inner) = match if defers { deferred::defer(&cx, source).await? } else { None } {
            Some(deferred) => deferred,
            None => super::evaluate(&cx, source).await?,
        };
        space.finish(results, &inner)?.into_value()
    }))
}

#[cold]
fn outer_product_of([first, second]: [&Tensor; 2]) -> Diagnostic {
    Diagnostic::warning("two slices make an outer product, since each range has a label `#` of its own")
        .note(format!("one is {}", first.described()))
        .note(format!("the other is {}", second.described()))
        .hint("to pair their components, give them one label, as in `(u_(2, 4))_i - (u_(1, 3))_i`; two labels keep the outer product")
}

/// An operator at each position. Blocks on a deferred operand.
pub(super) fn operate_each(
    operator: Operator,
    shape: &[usize],
    left: &Operand,
    right: &Operand,
) -> Result<Tensor> {
    if let Some(results) = floats::operate(operator, shape, [left, right]) {
        return Ok(results);
    }
    let (pairs, count) = (left.values()?.zip(right.values()?), Buffer::check_values(shape)?);
    let (mut results, mut pace) = (Vec::with_capacity(count), Pace::default());
    for (left, right) in pairs.take(count) {
        pace.step()?;
        results.push(scalar::operate(operator, &left, &right)?);
    }
    Ok(Tensor::new(shape, Buffer::of(results)))
}

/// The mapper's result at each position, by one call each.
pub(super) async fn call_each(
    cx: &Context,
    mapper: &Mapper,
    shape: &[usize],
    operands: &[Operand],
) -> Result<Vec<Value>> {
    let count = Buffer::check_values(shape)?;
    let mut columns = cx.retry(|| operands.iter().map(Operand::values).collect::<Result<Vec<_>>>()).await?;
    let (mut results, mut pace) = (Vec::with_capacity(count), Pace::default());
    for _ in 0..count {
        pace.step()?;
        let mut arguments: Values = columns.iter_mut().filter_map(Iterator::next).collect();
        let result = match mapper {
            Mapper::Operator(operator) => scalar::operate(*operator, &arguments[0], &arguments[1])?,
            Mapper::Function(function) => cx.call(*function, arguments).await,
            Mapper::Lambdified(lambdified) => super::lambdify::evaluate(lambdified, &arguments)?,
            Mapper::Application => cx.apply(arguments.remove(0), arguments).await,
        };
        results.push(as_component(cx, result).await?);
    }
    Ok(results)
}

/// An evaluated result, with its components computed if it is a tensor.
pub(super) async fn as_component(cx: &Context, result: Value) -> Result<Value> {
    if matches!(result, Value::Tensor(_)) { cx.evaluate(result, Depth::Spine).await } else { Ok(result) }
}

/// The tensor of evaluated results in row-major order, without labels, and the labels of the results. Where they
/// are tensors, their axes follow those of `shape`; they must agree in shape, and with `labelled` in labels too.
pub(super) fn gather(shape: &[usize], results: &[Value], labelled: bool) -> Result<(Tensor, Labels)> {
    let Some(odd) = results.iter().find(|result| matches!(result, Value::Tensor(_))) else {
        return Ok((Tensor::new(shape, Buffer::of(results.to_vec())), Labels::new()));
    };
    let Value::Tensor(first) = &results[0] else { return Err(ragged("shape", &results[0], odd)) };
    let mut parts = Vec::with_capacity(results.len());
    for result in results {
        match result {
            Value::Tensor(part) if part.shape() == first.shape() => {
                let (own, common) = (part.labels(), first.labels());
                if labelled
                    && !(own.len() == common.len() && own.iter().zip(common).all(|(a, b)| agree(a, b)))
                {
                    return Err(ragged("labels", &results[0], result));
                }
                parts.push(&**part);
            }
            _ => return Err(ragged("shape", &results[0], result)),
        }
    }
    let whole: Shape = shape.iter().chain(first.shape()).copied().collect();
    Ok((Tensor::new(&whole, Buffer::joined(&whole, &parts)?), first.labels().clone()))
}

/// Each call makes a `#` of its own, so any two of those agree.
fn agree(a: &Label, b: &Label) -> bool {
    a.variance == b.variance
        && (a.pairs_with(b) || [a, b].iter().all(|label| label.root().name().as_str() == "#"))
}

#[cold]
fn ragged(what: &str, first: &Value, other: &Value) -> Error {
    Error::new(format!("the parts of a tensor differ in {what}"))
        .note(format!("the first is {}", first.described()))
        .note(format!("another is {}", other.described()))
}

/// Applies each component of a tensor of functions.
pub(crate) async fn apply_components(cx: Context, functions: Value, mut arguments: Values) -> Result<Value> {
    arguments.insert(0, functions);
    map(&cx, Mapper::Application, &arguments, |k| k == 0)?.value().await
}
