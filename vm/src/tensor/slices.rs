//! Tensors as lazy lists: `Slices` and `tensorToList`.

use std::rc::Rc;

use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, Label, Offsets, Variance, count};
use egic_runtime::{Error, Result, Tensor, Value, list};

use crate::image::Hook;
use crate::{Image, scalar};

/// So many components become cells of a list at a time.
const RUN: usize = 256;

/// A tensor with its supersubscript axes last.
pub struct Folded {
    pub view: Tensor,
    /// How many axes come before them.
    pub kept: usize,
}

impl Folded {
    /// None unless the value is a tensor with such axes.
    pub fn of(value: &Value) -> Option<Folded> {
        let Value::Tensor(tensor) = value else { return None };
        let (view, folded) = tensor.contracted_last();
        (folded > 0).then(|| Folded { kept: view.shape().len() - folded, view })
    }

    pub fn slices(&self) -> usize {
        count(&self.view.shape()[self.kept..])
    }

    /// One slice, by its place in row-major order. Blocks if it is a deferred component.
    pub fn slice(&self, mut number: usize) -> Result<Value> {
        let mut view = self.view.clone();
        for (axis, &extent) in self.view.shape().iter().enumerate().skip(self.kept).rev() {
            view = view.select(axis, number % extent);
            number /= extent;
        }
        view.into_value()
    }
}

/// `contract value`. The list is lazy, and [`sliced`] knows it again, so that a fold of it can be a `Contract`.
pub(crate) fn slices(image: &Image, value: &Value) -> Result<Value> {
    Ok(if Folded::of(value).is_some() { slices_from(image, value, 0) } else { list::of([value.clone()]) })
}

pub(super) fn slices_from(image: &Image, value: &Value, number: usize) -> Value {
    let Some(folded) = Folded::of(value).filter(|folded| number < folded.slices()) else { return Value::Nil };
    let rest = |number: usize| image.suspend(Hook::Slices, [value.clone(), number.into()]);
    // Components that are in memory need no thunk each. The first cell stays as `sliced` expects it.
    if let (0, 1.., Ok(view)) = (folded.kept, number, folded.view.view()) {
        let offsets = Offsets::new(folded.view.shape(), view.offset, view.strides).starting_at(number);
        let run: Vec<_> = offsets.take(RUN).map(|offset| view.buffer.get(offset)).collect();
        let rest = rest(number + run.len());
        return list::onto(run, rest);
    }
    let first = image.suspend(Hook::Slice, [value.clone(), number.into()]);
    Value::cons(first, rest(number + 1))
}

pub(super) fn slice(value: &Value, number: usize) -> Result<Value> {
    Folded::of(value)
        .filter(|folded| number < folded.slices())
        .map_or(Ok(Value::Undefined), |folded| folded.slice(number))
}

/// The tensor of a thunk that has yet to call `hook` with it and `number`.
fn pending(image: &Image, value: Value, hook: Hook, number: i64) -> Option<Rc<Tensor>> {
    match value {
        Value::Thunk(thunk) if thunk.function() == Some(image.hook(hook)) => match &thunk.arguments()[..] {
            [Value::Tensor(tensor), Value::Int(n)] if *n == number => Some(tensor.clone()),
            _ => None,
        },
        _ => None,
    }
}

/// The tensor of which a list holds all the slices, if nothing of the list has been looked at.
pub(super) fn sliced(image: &Image, list: &Value) -> Option<Value> {
    let Value::Cons(cell) = list else { return None };
    let rest = pending(image, cell.tail(), Hook::Slices, 1)?;
    Rc::ptr_eq(&pending(image, cell.head(), Hook::Slice, 0)?, &rest).then_some(Value::Tensor(rest))
}

/// The tensor of machine numbers whose components after the first are a list's tail, if that has not been looked at.
pub(super) fn stored(image: &Image, list: &Value) -> Option<Tensor> {
    let Value::Cons(cell) = list else { return None };
    let Folded { view, kept } = Folded::of(&Value::Tensor(pending(image, cell.tail(), Hook::Slices, 1)?))?;
    let is_numeric = matches!(view.base().dense()?.buffer, Buffer::Float(_) | Buffer::Int(_));
    (kept == 0 && is_numeric).then_some(view)
}

/// The left fold of such a tail from a scalar, without making its cells.
pub(super) fn fold_stored(image: &Image, function: &Value, start: &Value, list: &Value) -> Result<Value> {
    let Some((operator, tensor)) = image.operator_of(function).zip(stored(image, list)) else {
        return Err(Error::expected("an operator and the components of a tensor", list));
    };
    let mut pace = Pace::default();
    tensor.components()?.skip(1).try_fold(start.clone(), |result, next| {
        pace.step()?;
        scalar::unboxed(operator, &result, &next)
            .map_or_else(|| scalar::operate(operator, &result, &next), Ok)
    })
}

/// `tensorToList`. Blocks on a deferred tensor.
pub(super) fn components(image: &Image, value: &Value) -> Result<Value> {
    let Value::Tensor(tensor) = value else { return Ok(list::of([value.clone()])) };
    let components = tensor.components()?;
    if count(tensor.shape()) <= RUN {
        return Ok(list::of(Vec::from_iter(components)));
    }
    Ok(list::onto(Vec::from_iter(components.take(1)), components_from(image, tensor, 1)))
}

/// The list of a tensor's components from a place in row-major order.
pub(crate) fn components_from(image: &Image, tensor: &Tensor, first: usize) -> Value {
    let all = tensor.relabelled(tensor.shape().iter().map(|_| Label::unique(Variance::Supersubscript)));
    image.suspend(Hook::Slices, [all, first.into()])
}

/// The tensor and the place of which some elements and the rest of their list are [`components_from`], if they are.
pub(crate) fn components_after(image: &Image, elements: &[Value], rest: &Value) -> Option<(Tensor, usize)> {
    let Value::Thunk(thunk) = rest else { return None };
    let [tensor, Value::Int(next)] = &thunk.arguments()[..] else { return None };
    let Folded { view, kept } =
        Folded::of(tensor).filter(|_| thunk.function() == Some(image.hook(Hook::Slices)))?;
    let first = usize::try_from(*next)
        .ok()?
        .checked_sub(elements.len())
        .filter(|_| kept == 0 && count(view.shape()) > 0)?;
    let cells = view.view().ok()?;
    let own = Offsets::new(view.shape(), cells.offset, cells.strides)
        .starting_at(first)
        .map(|offset| cells.buffer.get(offset));
    let is_same =
        own.zip(elements).filter(|(own, element)| own.is_identical(element)).count() == elements.len();
    is_same.then(|| (view.unlabelled(), first))
}
