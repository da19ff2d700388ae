//! Arithmetic and sums on tensors of floats that are too small for a kernel, without a value for each component.

use std::rc::Rc;

use egic_compiler::bytecode::Operator;
use egic_runtime::tensor::{Buffer, Offsets, Shape, count};
use egic_runtime::{Tensor, Value};

use super::Operand;

/// Larger tensors take the general way, which can be interrupted and checks for room.
const LARGEST: usize = 1 << 16;

/// Up to this many components, aligning two tensors costs more than adding them.
const TINY: usize = 256;

/// Floats, and the step to the next along each axis.
#[derive(Clone, Copy)]
struct Side<'a> {
    cells: &'a [f64],
    strides: &'a [usize],
}

impl Side<'_> {
    /// The part at one position on the first axis.
    fn at(self, position: usize) -> Self {
        Side { cells: &self.cells[position * self.strides[0]..], strides: &self.strides[1..] }
    }
}

fn strided(tensor: &Tensor) -> Option<(&[f64], Shape)> {
    let Buffer::Float(cells) = &tensor.base().dense()?.buffer else { return None };
    let view = tensor.view().ok()?;
    Some((cells.get(view.offset..)?, view.strides))
}

fn combine(results: &mut Vec<f64>, shape: &[usize], [a, b]: [Side; 2], op: impl Fn(f64, f64) -> f64 + Copy) {
    match (shape, a.strides, b.strides) {
        (&[n], [1], [1]) => results.extend(a.cells[..n].iter().zip(&b.cells[..n]).map(|(&x, &y)| op(x, y))),
        (&[n], [1], [0]) => results.extend(a.cells[..n].iter().map(|&x| op(x, b.cells[0]))),
        (&[n], [0], [1]) => results.extend(b.cells[..n].iter().map(|&y| op(a.cells[0], y))),
        (&[n], [s], [t]) => results.extend((0..n).map(|k| op(a.cells[k * s], b.cells[k * t]))),
        _ => (0..shape[0]).for_each(|k| combine(results, &shape[1..], [a.at(k), b.at(k)], op)),
    }
}

/// One of the four operations on each pair of components, if the operands are floats or machine integers beside them.
pub fn operate(operator: Operator, shape: &[usize], operands: [&Operand; 2]) -> Option<Tensor> {
    if shape.is_empty() || !(1..=LARGEST).contains(&count(shape)) {
        return None;
    }
    let scalars = operands.map(|operand| match operand {
        Operand::Fixed(Value::Float(x)) => Some([x.get()]),
        Operand::Fixed(Value::Int(n)) => Some([*n as f64]),
        _ => None,
    });
    let side = |k: usize| match (operands[k], &scalars[k]) {
        (Operand::Varying(tensor), _) => strided(tensor),
        (_, scalar) => Some((&scalar.as_ref()?[..], Shape::from_elem(0, shape.len()))),
    };
    let (a, b) = (side(0)?, side(1)?);
    let sides = [&a, &b].map(|(cells, strides)| Side { cells, strides });
    Some(Tensor::new(shape, combined(operator, shape, sides)?))
}

#[inline]
fn combined(operator: Operator, shape: &[usize], sides: [Side; 2]) -> Option<Buffer> {
    let mut results = Vec::with_capacity(count(shape));
    match operator {
        Operator::Add => combine(&mut results, shape, sides, |x, y| x + y),
        Operator::Sub => combine(&mut results, shape, sides, |x, y| x - y),
        Operator::Mul => combine(&mut results, shape, sides, |x, y| x * y),
        Operator::Div => combine(&mut results, shape, sides, |x, y| x / y),
        _ => return None,
    }
    Some(Buffer::from(results))
}

/// The cells of a small tensor of floats that shows all of its base in row-major order.
#[inline]
fn in_order(tensor: &Tensor) -> Option<&[f64]> {
    let dense = tensor.base().dense()?;
    let (Buffer::Float(cells), mut step) = (&dense.buffer, 1) else { return None };
    if cells.len() > TINY || tensor.picks().len() != tensor.shape().len() {
        return None;
    }
    for (axis, pick) in tensor.picks().iter().enumerate().rev() {
        if pick.axis != Some(axis as u32) || dense.strides[axis] != step {
            return None;
        }
        step *= tensor.shape()[axis];
    }
    (step == cells.len() && step > 0).then_some(cells)
}

/// One of the four operations on a tiny tensor and a float or another with the same axes, which need no aligning.
pub(crate) fn operate_alike(operator: Operator, left: &Value, right: &Value) -> Option<Value> {
    let side = |value: &Value| match value {
        Value::Float(x) => Some([x.get()]),
        Value::Int(n) => Some([*n as f64]),
        _ => None,
    };
    let (x, y) = (side(left), side(right));
    let (like, cells, strides): (_, [&[f64]; 2], [&[usize]; 2]) = match (left, right) {
        (Value::Tensor(a), Value::Tensor(b)) if a.has_axes_of(b) => {
            (a, [in_order(a)?, in_order(b)?], [&[1], &[1]])
        }
        (Value::Tensor(a), _) => (a, [in_order(a)?, y.as_ref()?], [&[1], &[0]]),
        (_, Value::Tensor(b)) => (b, [x.as_ref()?, in_order(b)?], [&[0], &[1]]),
        _ => return None,
    };
    let sides = [0, 1].map(|k| Side { cells: cells[k], strides: strides[k] });
    let results = Tensor::new(like.shape(), combined(operator, &[count(like.shape())], sides)?);
    Some(Value::Tensor(Rc::new(if like.labels().is_empty() {
        results
    } else {
        results.with_labels(like.labels().clone())
    })))
}

/// The sums over the last axis, if the components are floats.
pub fn sums(terms: &Tensor) -> Option<Tensor> {
    let (cells, mut strides) = strided(terms).filter(|_| (1..=LARGEST).contains(&count(terms.shape())))?;
    let ((&length, shape), step) = (terms.shape().split_last()?, strides.pop()?);
    let sum = |first: usize| (1..length).fold(cells[first], |sum, k| sum + cells[first + k * step]);
    Some(Tensor::new(shape, Buffer::from(Offsets::new(shape, 0, strides).map(sum).collect::<Vec<_>>())))
}
