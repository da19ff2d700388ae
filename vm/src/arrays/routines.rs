//! A routine on the machine's values.

use std::cmp::Ordering;

use bytemuck::allocation::cast_vec;
use egic_ir::Array;
use egic_ir::routines::{Call, Element, Failure, Routine};
use egic_kernel::Pool;
use egic_runtime::tensor::elimination::Immediate;
use egic_runtime::tensor::{Buffer, count, systems};
use egic_runtime::{Error, Result, Tensor, Value, complex, limits, number};

use super::{as_tensor, slopes};
use crate::jit;

/// What a routine is called with, given what its operands hold.
pub fn element_for(routine: Routine, held: impl Iterator<Item = Element>) -> Element {
    held.fold(if routine.sorts() { Element::Integer } else { Element::Real }, Element::max)
}

/// The routine of a name, on evaluated operands without labels.
pub fn apply(name: &str, operands: &[Value]) -> Result<Value> {
    let routine = Routine::named(name).ok_or_else(|| Error::new(format!("there is no routine `{name}`")))?;
    let tensors: Vec<_> = operands.iter().map(as_tensor).collect();
    let shapes: Vec<_> = tensors.iter().map(Tensor::shape).collect();
    let shape = routine.shape(&shapes).map_err(Error::new)?;
    let held = tensors.iter().map(element_of).collect::<Result<Vec<_>>>()?;
    if held.contains(&None)
        && let Some(components) = slopes::components(routine, &tensors)?
    {
        return Tensor::from_values(&shape, components);
    }
    if routine.sorts() && held.contains(&None) {
        return sort_exactly(routine, &tensors[0]);
    }
    let mut element = element_for(routine, held.iter().copied().flatten());
    for (tensor, _) in tensors.iter().zip(&held).filter(|own| own.1.is_none()) {
        element = if tensor.components()?.any(|own| complex::is_complex(&own)) {
            Element::Complex
        } else {
            element
        };
    }
    let call = Call { routine, element, batch: 0 };
    let tensors = tensors.iter().map(|tensor| converted(tensor, call)).collect::<Result<Vec<_>>>()?;

    if call.element == Element::Real && systems::is_unrolled(name, &shapes) {
        let entries = |tensor: &Tensor| tensor.components()?.map(|entry| entry.to_float()).collect();
        let entries = tensors.iter().map(entries).collect::<Result<Vec<_>>>()?;
        if let Some((result, 1.0)) = systems::unrolled(&mut Immediate, name, shapes[0][0], &entries) {
            return Tensor::new(&shape, Buffer::from(result)).into_value();
        }
    }
    let views = tensors.iter().map(cells_of).collect::<Result<Vec<_>>>()?;
    let operands: Vec<_> = views.iter().map(Array::operand).collect();
    let whole = call.result(&Vec::from_iter(operands.iter().map(|own| own.shape))).map_err(Error::new)?;
    // A routine works on copies of its operands.
    let room = shapes.iter().map(|shape| count(shape)).fold(count(&whole), usize::saturating_add);
    limits::reserve((room as u64).saturating_mul(32), || format!("`{}`", routine.function()))?;
    let mut cells = Buffer::ints(&whole)?;
    match call.run(&operands, bytemuck::cast_slice_mut(&mut cells), &Pool(&limits::stop_flag())) {
        Ok(()) => {}
        Err(Failure::Refused(cause)) => return Err(Error::new(cause)),
        Err(Failure::Interrupted) => return Err(limits::interrupted()),
    }
    let buffer = match call.result_element() {
        Element::Integer => Buffer::Int(cells),
        Element::Real => Buffer::from(cast_vec::<i64, f64>(cells)),
        Element::Complex => Buffer::Complex(cast_vec(cells)),
    };
    Tensor::new(&shape, buffer).into_value()
}

/// What a tensor holds, if its components are packed numbers.
fn element_of(tensor: &Tensor) -> Result<Option<Element>> {
    Ok(match tensor.view()?.buffer {
        Buffer::Int(_) => Some(Element::Integer),
        Buffer::Float(_) => Some(Element::Real),
        Buffer::Complex(_) => Some(Element::Complex),
        _ => None,
    })
}

/// A tensor whose components are what a call takes.
fn converted(tensor: &Tensor, call: Call) -> Result<Tensor> {
    if element_of(tensor)? == Some(call.element) {
        return Ok(tensor.clone());
    }
    let (shape, is_complex) = (tensor.shape(), call.element == Element::Complex);
    let mut parts = if is_complex { Buffer::complex(shape) } else { Buffer::floats(shape) }?;
    for (place, component) in tensor.components()?.enumerate() {
        let wanted = |_| Error::expected(&format!("numbers for `{}`", call.routine.function()), &component);
        let z = complex::parts(&component).map_err(wanted)?;
        parts[place] = z.re;
        parts.get_mut(count(shape) + place).into_iter().for_each(|im| *im = z.im.unwrap_or(0.0));
    }
    Ok(Tensor::new(shape, if is_complex { Buffer::Complex(parts) } else { Buffer::from(parts) }))
}

/// A tensor of packed numbers as an array.
fn cells_of(tensor: &Tensor) -> Result<Array<&[u64]>> {
    let view = tensor.view()?;
    let whole =
        jit::array_of(view.buffer, tensor.shape(), &view.strides).expect("the tensor has been converted");
    Ok(whole.with_cells(whole.cells.get(view.offset..).unwrap_or_default()))
}

/// Sorts a vector of exact numbers, which need not fit a machine word.
fn sort_exactly(routine: Routine, vector: &Tensor) -> Result<Value> {
    let named = |error| Error::new(format!("`{}` cannot order its components: {error}", routine.function()));
    let mut runs: Vec<Vec<(usize, Value)>> = (1..).zip(vector.components()?).map(|own| vec![own]).collect();
    // A comparison may fail, which the sorts of Rust's library do not allow for.
    while runs.len() > 1 {
        let (mut pending, mut merged) = (std::mem::take(&mut runs).into_iter(), Vec::new());
        while let Some(left) = pending.next() {
            limits::check()?;
            let mut right = pending.next().unwrap_or_default().into_iter().peekable();
            for own in left {
                while let Some(other) = right.peek()
                    && number::compare(&other.1, &own.1).map_err(named)? == Some(Ordering::Less)
                {
                    merged.extend(right.next());
                }
                merged.push(own);
            }
            merged.extend(right);
            runs.push(std::mem::take(&mut merged));
        }
    }
    let part = |(place, value): (usize, Value)| if routine == Routine::Sort { value } else { place.into() };
    Tensor::from_values(vector.shape(), runs.into_iter().flatten().map(part).collect())
}
