//! The native functions under `load "numeric"` that the tracer knows too: views for batches, parts, and routines.

mod parts;
mod routines;
mod slopes;

use egic_runtime::tensor::{Label, Variance};
use egic_runtime::{Error, Result, Tensor, Value, list};
pub(crate) use routines::element_for;

use crate::{Native, jit, native};

pub(crate) const NATIVES: &[Native] = &[
    native!("opened", |_, value: Head| tensor(value)?
        .opened()
        .map_or_else(|| Ok(value.clone()), Tensor::into_value))
    .on_axes(),
    native!("hasLabels", |_, value: Head| Ok((!tensor(value)?.labels().is_empty()).into())).on_axes(),
    native!("frame", |_, first: Head, second: Head| Tensor::frame(&[tensor(first)?, tensor(second)?])?
        .into_value())
    .on_axes(),
    native!("spread", |_, frame: Head, value: Head| tensor(value)?.spread_over(tensor(frame)?).into_value())
        .on_axes(),
    native!("labelledAs", |_, like: Head, value: Head| Ok(
        tensor(value)?.relabelled(tensor(like)?.labels().iter().cloned())
    ))
    .on_axes(),
    native!("forFolding", |_, value: Head| tensor(value)?.for_folding().into_value()).on_axes(),
    native!("along", |_, symbol: Head, value: Head| along(symbol, value)).on_axes(),
    native!("takesScalars", |cx, function: Head| Ok(cx.image().takes_two_scalars(function).into())),
    native!("reshape", |_, shape: Complete, value: Spine| parts::reshape(shape, value)),
    native!("concatenate", |_, values: Complete| parts::concatenate(&list::to_vec(values)?)),
    // A task owns its arguments, and so can tell whether anything else holds the tensor.
    native!("update", async |_, value: Spine, places: Complete, part: Complete| parts::update(
        value, &places, &part
    )),
    native!("routine", |_, name: Head, operands: Complete| routines::apply(
        &name.to_text()?,
        &list::to_vec(operands)?
    )),
    native!("compiled", async |cx, is_large: Head, function: Head| {
        match jit::whole::attempt(&cx, is_large.to_bool()?, &function)? {
            Some(value) => Ok(value),
            None => Ok(cx.apply(function, [Value::Nil]).await),
        }
    }),
];

fn tensor(value: &Value) -> Result<&Tensor> {
    if let Value::Tensor(tensor) = value { Ok(tensor) } else { Err(Error::expected("a tensor", value)) }
}

fn along(symbol: &Value, value: &Value) -> Result<Value> {
    let label = Label::of(symbol, Variance::Subscript)
        .ok_or_else(|| Error::expected("a symbol as the first argument of `along`", symbol))?;
    let missing =
        || Error::new(format!("`along` finds no axis labelled `{}` in {}", label.name(), value.described()));
    tensor(value).ok().and_then(|tensor| tensor.along(&label)).ok_or_else(missing)?.into_value()
}

/// A tensor without labels, which has no axes if the value is no tensor.
fn as_tensor(value: &Value) -> Tensor {
    match value {
        Value::Tensor(tensor) => tensor.unlabelled(),
        scalar => Tensor::new(&[], egic_runtime::tensor::Buffer::of(vec![scalar.clone()])),
    }
}
