//! Arithmetic, elementary functions, sums and stacking on tensors of floats outside kernels.

use egic_compiler::bytecode::{FunctionId, Instruction, Operator, Src};
use egic_runtime::tensor::{Buffer, Label, Offsets, Shape, Variance, count};
use egic_runtime::{Tensor, Value};

use super::Operand;
use crate::{Context, Image, Native};

/// Larger tensors take the general way, which can be interrupted and checks for room.
const LARGEST: usize = 1 << 16;

/// Up to this many components, aligning two tensors costs more than adding them.
const TINY: usize = 256;

/// Up to this length, a call for each row costs more than its components.
const SHORT_ROW: usize = 8;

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

/// The float that a rational number or a float is beside other floats.
#[inline]
fn scalar(value: &Value) -> Option<[f64; 1]> {
    match value {
        Value::Float(x) => Some([x.get()]),
        Value::Int(n) => Some([*n as f64]),
        Value::Ratio(_) => value.to_float().ok().map(|x| [x]),
        _ => None,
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
        (&[m, n], &[r, s], &[q, t]) if n <= SHORT_ROW => {
            let start = results.len();
            results.resize(start + m * n, 0.0);
            for (i, row) in results[start..].chunks_exact_mut(n).enumerate() {
                row.iter_mut()
                    .enumerate()
                    .for_each(|(k, z)| *z = op(a.cells[i * r + k * s], b.cells[i * q + k * t]));
            }
        }
        _ => (0..shape[0]).for_each(|k| combine(results, &shape[1..], [a.at(k), b.at(k)], op)),
    }
}

/// One of the four operations on each pair of components, if the operands are floats or rational numbers beside them.
pub fn operate(operator: Operator, shape: &[usize], operands: [&Operand; 2]) -> Option<Tensor> {
    if shape.is_empty() || !(1..=LARGEST).contains(&count(shape)) {
        return None;
    }
    let scalars = operands.map(|operand| match operand {
        Operand::Fixed(value) => scalar(value),
        Operand::Varying(_) => None,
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

/// Whether the axes of two tensors run together one by one, whatever their variances.
#[inline]
fn are_aligned(a: &Tensor, b: &Tensor) -> bool {
    a.shape().iter().eq(b.shape())
        && a.labels().len() == b.labels().len()
        && a.labels().iter().zip(b.labels()).all(|(x, y)| x.pairs_with(y))
}

/// One of the four operations on a tiny tensor and a number or another with the same axes, which need no aligning.
pub(crate) fn operate_alike(operator: Operator, left: &Value, right: &Value) -> Option<Value> {
    let (x, y) = (scalar(left), scalar(right));
    let ([a, b], cells, strides): (_, [&[f64]; 2], [&[usize]; 2]) = match (left, right) {
        (Value::Tensor(a), Value::Tensor(b)) if are_aligned(a, b) => {
            ([a, b], [in_order(a)?, in_order(b)?], [&[1], &[1]])
        }
        (Value::Tensor(a), _) => ([a, a], [in_order(a)?, y.as_ref()?], [&[1], &[0]]),
        (_, Value::Tensor(b)) => ([b, b], [x.as_ref()?, in_order(b)?], [&[0], &[1]]),
        _ => return None,
    };
    let sides = [0, 1].map(|k| Side { cells: cells[k], strides: strides[k] });
    let labels = a.labels().iter().zip(b.labels()).map(|(x, y): (&Label, &Label)| {
        let mut label = x.clone();
        label.variance = x.variance.meet(y.variance);
        label
    });
    Some(Tensor::labelled(a.shape(), combined(operator, &[count(a.shape())], sides)?, labels))
}

/// The sum of a tiny tensor of floats, if it has a supersubscript on every axis.
#[inline]
pub fn total(tensor: &Tensor) -> Option<f64> {
    let labels = tensor.labels();
    if labels.len() < tensor.shape().len()
        || labels.iter().any(|label| label.variance != Variance::Supersubscript)
    {
        return None;
    }
    in_order(tensor)?.iter().copied().reduce(|sum, x| sum + x)
}

/// The native function to which a function of one scalar does nothing but pass it.
fn native_of(image: &Image, function: FunctionId) -> Option<&Native> {
    use Instruction as I;
    let function = image.function(function);
    let code = &image.program.code[function.start as usize..function.end as usize];
    let [I::TensorMap { .. }, moves @ .., I::Native { dst, native, arguments }, I::Return { src }] = code
    else {
        return None;
    };
    let register = match moves {
        [] => 0,
        [I::Move { dst, src: Src(0) }] => dst.index(),
        _ => return None,
    };
    (arguments.range() == (register..register + 1) && dst.0 == src.0).then(|| image.natives[native.index()])
}

/// Such a function of each float of a tiny tensor, without a frame for each. An error is left for a call to find.
pub fn call_native(cx: &Context, function: FunctionId, tensor: &Tensor) -> Option<Tensor> {
    let (cells, image) = (in_order(tensor)?, cx.image());
    let native = native_of(&image, function).filter(|native| native.is_pure)?;
    let mut results = Vec::with_capacity(cells.len());
    for &x in cells {
        let Value::Float(y) = native.call_at_once(cx, &[x.into()])?.ok()? else { return None };
        results.push(y.get());
    }
    Some(Tensor::new(tensor.shape(), Buffer::from(results)))
}

/// The sums over the last axis, if the components are floats.
pub fn sums(terms: &Tensor) -> Option<Tensor> {
    let (cells, mut strides) = strided(terms).filter(|_| (1..=LARGEST).contains(&count(terms.shape())))?;
    let ((&length, shape), step) = (terms.shape().split_last()?, strides.pop()?);
    let sum = |first: usize| (1..length).fold(cells[first], |sum, k| sum + cells[first + k * step]);
    Some(Tensor::new(shape, Buffer::from(Offsets::new(shape, 0, strides).map(sum).collect::<Vec<_>>())))
}
