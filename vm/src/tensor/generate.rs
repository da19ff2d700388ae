//! Making tensors from their components: `Generate`, `Stack` and `tensor`.

use egic_runtime::tensor::{Buffer, Positions, count};
use egic_runtime::{Cause, Depth, Error, Result, Tensor, Value, list};

use super::cells::Cells;
use super::map::{as_component, gather};
use super::reach::reaches_running;
use super::to_shape;
use crate::Context;
use crate::deferred::{self, Origin, Source};
use crate::native::Work;

pub(super) fn position_list(position: &[usize]) -> Value {
    list::of(position.iter().map(|place| (place + 1).into()))
}

/// `generateTensor function shape`.
pub(crate) fn generate(cx: &Context, function: &Value, shape: &Value) -> Result<Work> {
    let shape = to_shape(shape)?;
    let (cx, origin, site) = (cx.clone(), Origin::Generate(function.clone()), cx.site());
    if cx.0.recursions.get() > 0 && !shape.is_empty() && reaches_running(&cx.image(), function) {
        deferred::count_work(&cx, &origin, &shape);
        return Cells::table(&cx, function, &shape)?.into_value().map(Work::Done);
    }
    Ok(Work::task(async move {
        let source = Source::unfolded(&origin, &shape, &[], site);
        let defers = deferred::is_worthwhile(&cx, &origin, &shape, &[]);
        let (results, _) = match if defers { deferred::defer(&cx, source).await? } else { None } {
            Some(deferred) => deferred,
            None => super::evaluate(&cx, source).await?,
        };
        results.into_value()
    }))
}

/// The function's result at each position, by one call each.
pub(super) async fn call_each(cx: &Context, function: &Value, shape: &[usize]) -> Result<Vec<Value>> {
    let mut results = Vec::with_capacity(Buffer::check_values(shape)?);
    let mut positions = Positions::new(shape);
    while let Some(position) = positions.advance() {
        let result = cx.apply(function.clone(), [position_list(position)]).await;
        results.push(as_component(cx, result).await?);
    }
    Ok(results)
}

/// `[| a, b |]`, of evaluated elements. Blocks on deferred ones.
pub(crate) fn stack(elements: &[Value]) -> Result<Value> {
    if !elements.is_empty() && elements.iter().all(|element| matches!(element, Value::Float(_))) {
        let floats: Vec<_> = elements.iter().map(|element| element.to_float().unwrap_or_default()).collect();
        return Ok(Tensor::labelled(&[floats.len()], Buffer::from(floats), std::iter::empty()));
    }
    gather(&[elements.len()], elements, false)?.0.into_value()
}

/// `tensor shape components`. A lazy list is walked by a loop of the library's, which is compiled together with the code
/// that makes its elements once it is hot.
pub(super) async fn from_list(cx: &Context, shape: &Value, components: Value) -> Result<Value> {
    let shape = to_shape(shape)?;
    let elements = match list::to_vec(&components) {
        Err(error) if matches!(error.cause(), Cause::Blocked(..)) => {
            // A list that is too long is an error, for which its elements are not evaluated.
            let most = count(&shape).into();
            let Value::Tuple(pair) =
                cx.apply(cx.library("hook.gather")?, [most, Value::Nil, components]).await
            else {
                return Err(Error::new("`hook.gather` must give a pair"));
            };
            let [reversed, rest] = [0, 1].map(|k| pair.fields[k].clone());
            let (mut elements, rest) =
                (list::to_vec(&cx.force(reversed).await)?, cx.evaluate(rest, Depth::Spine).await?);
            elements.reverse();
            elements.extend(list::to_vec(&rest)?);
            elements
        }
        elements => elements?,
    };
    if elements.len() != count(&shape) {
        let (needed, given) = (count(&shape), elements.len());
        return Err(Error::new(format!(
            "a tensor of shape {shape:?} has {needed} components, but the list has {given}"
        )));
    }
    let mut evaluated = elements;
    for element in evaluated.iter_mut().filter(|element| !element.is_atomic()) {
        *element = cx.evaluate(element.take(), Depth::Complete).await?;
    }
    gather(&shape, &evaluated, false)?.0.into_value()
}
