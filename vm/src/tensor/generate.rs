//! Making tensors from their components: `Generate`, `Stack` and `tensor`.

use std::rc::Rc;

use egic_runtime::tensor::{Buffer, Dense, Offsets, Positions, count, row_major};
use egic_runtime::{Depth, Error, Result, Tensor, Value, list};

use super::map::{as_component, gather};
use super::to_shape;
use crate::Context;
use crate::image::Hook;
use crate::native::Work;
use crate::plan::{self, Origin, Source};

/// The recipe of a tensor whose components may use one another: a thunk for each, in row-major order.
pub(crate) struct Cells(Vec<Value>);

impl Cells {
    pub fn of(tensor: &Tensor) -> Option<Rc<Cells>> {
        tensor.base().recipe()?.downcast().ok()
    }

    /// The value of a view of these cells, which needs only the cells that it shows.
    pub fn viewed(&self, view: &Tensor) -> Result<Value> {
        let (mut offset, mut strides) = (0, row_major(view.shape()));
        strides.fill(0);
        for (pick, stride) in view.picks().iter().zip(row_major(view.base().shape())) {
            offset += pick.start * stride;
            pick.axis.into_iter().for_each(|axis| strides[axis as usize] += stride);
        }
        if view.shape().is_empty() {
            return Ok(self.0[offset].resolved());
        }
        let cells =
            Offsets::new(view.shape(), offset, strides).map(|offset| self.0[offset].resolved()).collect();
        Tensor::deferred(view.shape(), Rc::new(Cells(cells))).with_labels(view.labels().clone()).into_value()
    }

    pub async fn evaluate(&self, cx: &Context, shape: &[usize]) -> Result<Dense> {
        let mut components = Vec::with_capacity(self.0.len());
        for cell in &self.0 {
            if let tensor @ Value::Tensor(_) = components.push_mut(cx.force(cell.clone()).await) {
                return Err(Error::expected(
                    "a scalar as a component of a tensor that refers to itself",
                    tensor,
                ));
            }
        }
        Ok(Dense { buffer: Buffer::of(components), strides: row_major(shape) })
    }
}

fn position_list(position: &[usize]) -> Value {
    list::of(position.iter().map(|place| (place + 1).into()))
}

/// `generateTensor function shape`.
pub(crate) fn generate(cx: &Context, function: &Value, shape: &Value) -> Result<Work> {
    let shape = to_shape(shape)?;
    let mut positions = Positions::new(&shape);
    if cx.0.recursions.get() > 0 && !shape.is_empty() {
        let (image, mut cells) =
            (cx.image(), Vec::with_capacity(Buffer::check_room(&shape, 128 + 64 * shape.len())?));
        while let Some(position) = positions.advance() {
            cells.push(image.suspend(Hook::Cell, [function.clone(), position_list(position)]));
        }
        return Tensor::deferred(&shape, Rc::new(Cells(cells))).into_value().map(Work::Done);
    }
    let (cx, origin, site) = (cx.clone(), Origin::Generate(function.clone()), cx.site());
    Ok(Work::task(async move {
        let source = Source::unfolded(&origin, &shape, &[], site);
        let defers = plan::is_worthwhile(&cx, &origin, &shape, &[]);
        let (results, _) = match if defers { plan::defer(&cx, source).await? } else { None } {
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

/// `tensor shape components`.
pub(super) fn from_list(shape: &Value, components: &Value) -> Result<Value> {
    let (shape, elements) = (to_shape(shape)?, list::to_vec(components)?);
    if elements.len() != count(&shape) {
        let (needed, given) = (count(&shape), elements.len());
        return Err(Error::new(format!(
            "a tensor of shape {shape:?} has {needed} components, but the list has {given}"
        )));
    }
    if elements.iter().any(|element| matches!(element, Value::Thunk(_))) {
        return Err(Error::blocked(components.clone(), Depth::Complete));
    }
    gather(&shape, &elements, false)?.0.into_value()
}
