//! The tensor instructions.

mod cells;
mod define;
mod floats;
mod fold;
mod generate;
mod index;
mod lambdify;
mod map;
mod reach;
mod slices;

use std::rc::Rc;

pub(crate) use cells::Cells;
pub(crate) use define::{define, in_order};
use egic_compiler::bytecode::Operator;
use egic_runtime::tensor::{Labels, Shape, Variance};
use egic_runtime::{Depth, Error, Result, Tensor, Value, list};
pub(crate) use floats::operate_alike;
pub(crate) use fold::{contract, sum_products};
pub(crate) use generate::{generate, stack};
pub(crate) use index::{complete, index, index_list, release, transpose, variance};
pub(crate) use lambdify::apply_lambdified;
pub use lambdify::evaluate_formula;
pub(crate) use map::{Mapper, Operand, Operands, apply_components, map};
pub(crate) use slices::{components_after, components_from, slices};

use crate::deferred::{self, Origin, Source};
use crate::{Context, Native, native};

pub(crate) const NATIVES: &[Native] = &[
    native!("tensor", async |cx, shape: Complete, components: Head| generate::from_list(
        &cx, &shape, components
    )
    .await),
    native!("stack", |_, elements: Complete| stack(&list::to_vec(elements)?)),
    native!("enterRecursion", |cx| {
        cx.0.recursions.update(|count| count + 1);
        Ok(Value::Nil)
    })
    .impure(),
    native!("leaveRecursion", |cx, value: Head| {
        cx.0.recursions.update(|count| count.saturating_sub(1));
        Ok(value.clone())
    })
    .impure(),
    native!("isTensor", |_, value: Head| Ok(matches!(value, Value::Tensor(_)).into())),
    native!("tensorShape", |_, value: Head| Ok(list::of(
        shape_of(value).iter().map(|&extent| extent.into())
    ))),
    native!("dfOrder", |_, value: Head| match value {
        Value::Tensor(tensor) => Ok((tensor.shape().len() - tensor.labels().len()).into()),
        _ => Ok(Value::Int(0)),
    }),
    native!("tensorToList", |cx, value: Head| slices::components(&cx.image(), value)),
    native!("subscripts", |_, value: Head| Ok(index::symbols(value, Variance::Subscript))),
    native!("superscripts", |_, value: Head| Ok(index::symbols(value, Variance::Superscript))),
    native!("indexAt", |_, indices: Spine, place: Head, name: Head| index::bound_index(indices, place, name)),
    native!("indexRun", |_, indices: Spine, before: Head, after: Head, first: Head| {
        let mut hash = egic_runtime::Hash::default();
        for (key, index) in (first.to_int()?..).zip(index::bound_run(indices, before, after)?) {
            hash.insert(&key.into(), index)?;
        }
        Ok(hash.into())
    }),
    native!("indexRunEnd", |_, indices: Spine, before: Head, after: Head, first: Head| {
        Ok((first.to_int()? + index::bound_run(indices, before, after)?.len() as i64 - 1).into())
    }),
    native!("slice", |_, tensor: Head, number: Head| slices::slice(tensor, number.to_int()? as usize)),
    native!("slices", |cx, tensor: Head, from: Head| Ok(slices::slices_from(
        &cx.image(),
        tensor,
        from.to_int()? as usize
    ))),
    native!("isSlices", |cx, list: Head| Ok(slices::sliced(&cx.image(), list).is_some().into())),
    native!("sliced", |cx, list: Head| Ok(slices::sliced(&cx.image(), list).unwrap_or_default())),
    native!("isStored", |cx, list: Head| Ok(slices::stored(&cx.image(), list).is_some().into())),
    native!("foldStored", |cx, function: Head, start: Head, list: Head| slices::fold_stored(
        &cx.image(),
        function,
        start,
        list
    )),
    native!("regroups", |cx, function: Head| Ok(fold::regroups(cx.image().operator_of(function)).into())),
    native!("lambdify", |_, symbols: Complete, value: Complete| lambdify::lambdify(symbols, value)),
];

fn shape_of(value: &Value) -> &[usize] {
    if let Value::Tensor(tensor) = value { tensor.shape() } else { &[] }
}

/// The shape that a list gives. Blocks unless the list is evaluated.
pub(crate) fn to_shape(list: &Value) -> Result<Shape> {
    list.require(Depth::Complete)?;
    let extent = |value: &Value| {
        usize::try_from(value.to_int()?).map_err(|_| Error::expected("an extent of 0 or more", value))
    };
    list::to_vec(list)?.iter().map(extent).collect()
}

/// Does an operation component by component. Gives the tensor without labels, and those of any appended axes.
pub(crate) async fn evaluate(cx: &Context, source: Source<'_>) -> Result<(Tensor, Labels)> {
    // Whether the calls are made here or in a kernel depends on what ran before, so their work is not counted.
    let work = cx.0.compiler.work.get();
    let outcome = by_component(cx, source).await;
    cx.0.compiler.work.set(work);
    outcome
}

async fn by_component(cx: &Context, source: Source<'_>) -> Result<(Tensor, Labels)> {
    let Source { origin, space, rank, operands, .. } = source;
    let results = match (origin, operands) {
        (Origin::Map(Mapper::Operator(operator)), [left, right]) => {
            cx.retry(|| map::operate_each(*operator, space, left, right)).await
        }
        (Origin::Map(mapper), _) => {
            return map::gather(space, &map::call_each(cx, mapper, space, operands).await?, true);
        }
        (Origin::Generate(function), _) => {
            return map::gather(space, &generate::call_each(cx, function, space).await?, false);
        }
        (Origin::Fold(function), [Operand::Varying(terms)]) => match cx.image().operator_of(function) {
            Some(operator) => cx.retry(|| fold::fold_each(operator, terms, rank)).await,
            None => fold::call_each(cx, function, terms, rank).await,
        },
        (Origin::Products, [Operand::Varying(terms)]) => {
            cx.retry(|| fold::fold_each(Operator::Add, terms, rank)).await
        }
        (Origin::Products, [Operand::Varying(left), Operand::Varying(right)]) => {
            cx.retry(|| fold::sum_products(left, right, rank)).await
        }
        _ => unreachable!("a fold has one tensor, and a step of a contraction one or two"),
    };
    Ok((results?, Labels::new()))
}

/// Computes the components of a deferred tensor's base.
pub(crate) async fn materialise(cx: Context, tensor: Rc<Tensor>) -> Result<Value> {
    match Cells::of(&tensor) {
        Some(cells) => cells.evaluate(&cx, tensor.base()).await?,
        None => deferred::materialise(&cx, tensor.base()).await?,
    }
    Ok(Value::Nil)
}
