//! `reshape`, `concatenate` and `update`, on tensors without labels.

use std::rc::Rc;

use egic_runtime::tensor::{Buffer, Shape, count};
use egic_runtime::{Error, Result, Tensor, Value, list};

use super::as_tensor;
use crate::tensor::to_shape;

pub fn reshape(shape: &Value, value: &Value) -> Result<Value> {
    let shape = to_shape(shape).map_err(|error| Error::new(format!("`reshape` needs a shape: {error}")))?;
    let tensor = as_tensor(value);
    let (needed, given) = (count(&shape), count(tensor.shape()));
    if needed != given {
        let old = tensor.shape();
        return Err(Error::new(format!(
            "`reshape` needs {needed} components for the shape {shape:?}, but the shape {old:?} has {given}"
        )));
    }
    Tensor::new(&shape, Buffer::joined(&shape, &[&tensor])?).into_value()
}

pub fn concatenate(values: &[Value]) -> Result<Value> {
    let parts: Vec<_> = values.iter().map(as_tensor).collect();
    let Some(first) = parts.first() else { return Err(Error::new("`concatenate` was given an empty list")) };
    let mut shape = Shape::from_slice(first.shape());
    for (k, (part, value)) in parts.iter().zip(values).enumerate() {
        let Some((extent, rest)) = part.shape().split_first() else {
            return Err(Error::expected("tensors in the list of `concatenate`", value)
                .hint("`stack` makes a new axis"));
        };
        if *rest != shape[1..] {
            return Err(Error::new(format!(
                "`concatenate` needs shapes that differ only in their first extent, but was given {:?} and {:?}",
                first.shape(),
                part.shape()
            )));
        }
        shape[0] = if k == 0 { *extent } else { shape[0].saturating_add(*extent) };
    }
    Tensor::new(&shape, Buffer::joined(&shape, &Vec::from_iter(&parts))?).into_value()
}

/// The first position, from 0, that a place keeps of an axis, and how many it keeps unless it is a single position.
fn place_on(tensor: &Tensor, axis: usize, place: &Value) -> Result<(usize, Option<usize>)> {
    let position = |index: &Value| match index {
        Value::Int(_) | Value::Big(_) => tensor.position(axis, index).map_err(|error| {
            let named = Error::new(format!("`update` has a bad place for axis {}: {error}", axis + 1));
            error.remedy().into_iter().fold(named, Error::hint)
        }),
        _ => Err(Error::expected("an integer or a pair of integers as a place of `update`", place)),
    };
    match place {
        Value::Tuple(pair) if let [first, last] = &pair.fields[..] => match (first.head()?, last.head()?) {
            (Value::Int(first), Value::Int(last)) if first > last => Ok((0, Some(0))),
            (first, last) => {
                position(&first).and_then(|first| Ok((first, Some(position(&last)? - first + 1))))
            }
        },
        _ => Ok((position(place)?, None)),
    }
}

pub fn update(value: Value, places: &Value, part: &Value) -> Result<Value> {
    let Value::Tensor(tensor) = value else {
        return Err(Error::expected("a tensor as the first argument of `update`", &value));
    };
    let (tensor, places, part) = (Rc::unwrap_or_clone(tensor), list::to_vec(places)?, as_tensor(part));
    if places.len() > tensor.shape().len() {
        let (given, shape) = (places.len(), tensor.shape());
        return Err(Error::new(format!("`update` was given {given} places for a tensor of shape {shape:?}")));
    }
    let (mut start, mut block, mut kept) = (Shape::new(), Shape::new(), Shape::new());
    for (axis, &extent) in tensor.shape().iter().enumerate() {
        let (first, length) =
            places.get(axis).map_or(Ok((0, Some(extent))), |own| place_on(&tensor, axis, own))?;
        start.push(first);
        block.push(length.unwrap_or(1));
        kept.extend(length.map(|_| axis));
    }
    let shape: Shape = kept.iter().map(|&axis| block[axis]).collect();
    if !part.shape().is_empty() && *part.shape() != shape[..] {
        return Err(Error::new(format!(
            "`update` replaces a part of shape {shape:?}, but was given a value of shape {:?}",
            part.shape()
        )));
    }
    tensor.replaced(&start, &part.arranged(&block, &kept))?.into_value()
}
