//! Tensors as lazy lists: `Slices` and `tensorToList`.

use egic_runtime::tensor::{Label, Offsets, Variance, count};
use egic_runtime::{Result, Tensor, Value, list};

use crate::Image;
use crate::image::Hook;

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

/// The tensor of which a list holds all the slices, if nothing of the list has been looked at.
pub(super) fn sliced(image: &Image, list: &Value) -> Option<Value> {
    let Value::Cons(cell) = list else { return None };
    let pending = |value: Value, hook: Hook, number: i64| match value {
        Value::Thunk(thunk) if thunk.function() == Some(image.hook(hook)) => match &thunk.arguments()[..] {
            [Value::Tensor(tensor), Value::Int(n)] if *n == number => Some(tensor.clone()),
            _ => None,
        },
        _ => None,
    };
    let (rest, first) = (pending(cell.tail(), Hook::Slices, 1)?, pending(cell.head(), Hook::Slice, 0)?);
    std::rc::Rc::ptr_eq(&first, &rest).then_some(Value::Tensor(first))
}

/// `tensorToList`. Blocks on a deferred tensor.
pub(super) fn components(image: &Image, value: &Value) -> Result<Value> {
    let Value::Tensor(tensor) = value else { return Ok(list::of([value.clone()])) };
    let first: Vec<_> = tensor.components()?.take(RUN).collect();
    if count(tensor.shape()) <= RUN {
        return Ok(list::of(first));
    }
    let all = tensor.relabelled(tensor.shape().iter().map(|_| Label::unique(Variance::Supersubscript)));
    Ok(list::onto(first, image.suspend(Hook::Slices, [all, RUN.into()])))
}
