//! Determinants, inverses, triangular factors, and the tensors that permutations define.

use egic_kernel::Unfactored;
use egic_runtime::algebra::{self, IndexKind};
use egic_runtime::limits::{self, Pace};
use egic_runtime::tensor::elimination::{self, Immediate, SMALL_ORDER};
use egic_runtime::tensor::{Buffer, MAX_RANK, Variance, count, row_major};
use egic_runtime::tracked::{Layer, Matrix};
use egic_runtime::{Error, Result, Tensor, Value, Written, list, number};
use egic_vm::{Native, native};

use super::symbolic::index_data;

pub(super) const NATIVES: &[Native] = &[
    native!("determinant", |_, matrix: Complete| determinant(matrix)),
    native!("inverse", |_, matrix: Complete| inverse(matrix)),
    native!("floatLU", |_, matrix: Complete| float_lu(matrix)),
    native!("leviCivita", |_, order: Head, free: Head| levi_civita(order, free)),
    native!("antisymmetrize", |_, form: Complete| match form {
        Value::Tensor(tensor) if tensor.shape().len() > tensor.labels().len() + 1 => antisymmetrize(tensor),
        _ => Ok(form.clone()),
    }),
    native!("labels", |_, value: Head| {
        let Value::Tensor(tensor) = value else { return Ok(Value::Nil) };
        let labels =
            tensor.labels().iter().map(|label| match label.variance {
                Variance::Subscript => Ok(index_data(IndexKind::Sub, label.symbol_value())),
                Variance::Superscript => Ok(index_data(IndexKind::Sup, label.symbol_value())),
                Variance::Supersubscript => Err(Error::new(format!("the axis `{label}` has no variance"))
                    .hint("`contract (+)` sums over it")),
            });
        Ok(list::of(labels.collect::<Result<Vec<_>>>()?))
    }),
];

enum Entries {
    Floats(Vec<f64>),
    Exact(Vec<Written>),
}

/// A square matrix and its order.
fn as_square(value: &Value) -> Result<(&Tensor, usize)> {
    match value {
        Value::Tensor(matrix)
            if let [rows, columns] = *matrix.shape()
                && rows == columns =>
        {
            Ok((matrix, rows))
        }
        _ => Err(Error::expected("a square matrix", value)),
    }
}

/// The entries and the order of a square matrix.
fn square(value: &Value) -> Result<(Entries, usize)> {
    let (matrix, order) = as_square(value)?;
    let entries = if matrix.components()?.any(|entry| matches!(entry, Value::Float(_)))
        && !matrix.components()?.any(|entry| entry.is_variable())
    {
        Entries::Floats(matrix.components()?.map(|entry| entry.to_float()).collect::<Result<_>>()?)
    } else {
        Entries::Exact(matrix.components()?.map(|entry| entry.to_written()).collect::<Result<_>>()?)
    };
    Ok((entries, order))
}

/// The entries of a square matrix, if they may be tracked.
fn general(value: &Value) -> Result<Matrix> {
    let (matrix, _) = as_square(value)?;
    if matches!(matrix.view()?.buffer, Buffer::General(_)) {
        Matrix::of(value)
    } else {
        Ok(Matrix::new(0, []))
    }
}

fn determinant(matrix: &Value) -> Result<Value> {
    let general = general(matrix)?;
    if let Some(layer) = Layer::of(&general.entries) {
        return tracked_determinant(&layer, general.rows);
    }
    Ok(match square(matrix)? {
        (Entries::Floats(entries), order) => float_determinant(&entries, order).into(),
        (Entries::Exact(entries), order) => algebra::determinant(&entries, order)?.into(),
    })
}

/// The slopes are the cofactors. A singular matrix has those too, but no inverse to find them by.
fn tracked_determinant(layer: &Layer, n: usize) -> Result<Value> {
    let matrix = Matrix::new(n, layer.values());
    let value = determinant(&matrix.to_value()?)?.to_inexact()?;
    let is_regular = n > SMALL_ORDER && number::abs(value.untracked())?.to_float()?.is_normal();
    let inverse = is_regular.then(|| Matrix::of(&inverse(&matrix.to_value()?)?)).and_then(Result::ok);
    layer.result(value.clone(), |at| match (&inverse, at / n, at % n) {
        _ if n == 1 => Ok(Value::Int(1)),
        (Some(inverse), i, j) => number::mul(&value, inverse.at(j, i)),
        (None, i, j) => {
            let entry = |k, l| Ok(matrix.at(k + usize::from(k >= i), l + usize::from(l >= j)).clone());
            let minor = determinant(&Matrix::from_fn(n - 1, n - 1, entry)?.to_value()?)?;
            limits::check().and_then(|()| number::mul(&Value::float([1.0, -1.0][(i + j) % 2]), &minor))
        }
    })
}

fn tracked_inverse(layer: &Layer, n: usize) -> Result<Value> {
    let inverse = Matrix::of(&inverse(&Matrix::new(n, layer.values()).to_value()?)?)?;
    let between =
        move |y: &Matrix, change| Ok(y.times(&Matrix::new(n, change))?.times(y)?.negated()?.entries);
    let transposed = inverse.transposed()?;
    let values = inverse.entries.iter().map(Value::to_inexact).collect::<Result<_>>()?;
    let entries =
        layer.results(values, |own| between(&inverse, own), move |own| between(&transposed, own))?;
    Tensor::from_values(&[n, n], entries)
}

fn float_determinant(entries: &[f64], n: usize) -> f64 {
    match (n <= SMALL_ORDER).then(|| elimination::determinant(&mut Immediate, entries, n)) {
        Some((determinant, in_range)) if in_range != 0.0 => determinant,
        _ => egic_kernel::determinant(entries, n),
    }
}

fn inverse(matrix: &Value) -> Result<Value> {
    let general = general(matrix)?;
    if let Some(layer) = Layer::of(&general.entries) {
        return tracked_inverse(&layer, general.rows);
    }
    let (entries, n) = square(matrix)?;
    let singular = || Error::new("the matrix is singular to the precision of floats");
    let buffer = match entries {
        Entries::Exact(entries) => {
            Buffer::of(algebra::inverse(&entries, n)?.into_iter().map(Value::from).collect())
        }
        Entries::Floats(entries) => {
            let (inverse, regular) = if n <= SMALL_ORDER {
                elimination::inverse(&mut Immediate, &entries, n)
            } else {
                (egic_kernel::inverse(&entries, n).ok_or_else(singular)?, 1.0)
            };
            if elimination::unless_noise(&mut Immediate, [&entries, &inverse], n, regular) == 0.0 {
                return Err(singular());
            }
            Buffer::from(inverse)
        }
    };
    Tensor::new(&[n, n], buffer).into_value()
}

/// One matrix with `U` and, below the diagonal, `L`; or `False` unless all the entries are floats.
fn float_lu(matrix: &Value) -> Result<Value> {
    let (matrix, n) = as_square(matrix)?;
    let view = matrix.view()?;
    let is_packed = matches!(view.buffer, Buffer::Float(_));
    if !is_packed && !matrix.components()?.all(|entry| matches!(entry, Value::Float(_))) {
        return Ok(Value::False);
    }
    let mut cells = Buffer::floats(&[n, n])?;
    if let Buffer::Float(floats) = view.buffer {
        for (i, row) in cells.chunks_mut(n.max(1)).enumerate() {
            let (floats, step) = (&floats[view.offset + i * view.strides[0]..], view.strides[1]);
            row.iter_mut().enumerate().for_each(|(j, cell)| *cell = floats[j * step]);
        }
    } else {
        for (cell, entry) in cells.iter_mut().zip(matrix.components()?) {
            *cell = entry.to_float()?;
        }
    }
    match egic_kernel::lu_without_pivoting(&mut cells, n, &limits::stop_flag()) {
        Ok(()) => Tensor::new(&[n, n], Buffer::from(cells)).into_value(),
        Err(Unfactored::ZeroPivot) => {
            Err(Error::new("`M.LU` met a pivot that is 0, and does not exchange rows"))
        }
        Err(Unfactored::Interrupted) => Err(limits::interrupted()),
    }
}

/// Calls `visit` with each arrangement of `items[start..]`, and whether it is an odd one.
fn each_permutation(
    items: &mut [usize],
    start: usize,
    is_odd: bool,
    visit: &mut impl FnMut(&[usize], bool) -> Result<()>,
) -> Result<()> {
    if start == items.len() {
        return visit(items, is_odd);
    }
    for k in start..items.len() {
        items.swap(start, k);
        each_permutation(items, start + 1, is_odd != (k != start), visit)?;
        items.swap(start, k);
    }
    Ok(())
}

fn offset(position: &[usize], strides: &[usize]) -> usize {
    position.iter().zip(strides).map(|(place, stride)| place * stride).sum()
}

/// The Levi-Civita tensor, with 0 wherever the positions after the first `free` are not increasing.
fn levi_civita(order: &Value, free: &Value) -> Result<Value> {
    let natural =
        |n: &Value| usize::try_from(n.to_int()?).map_err(|_| Error::expected("a natural number", n));
    let (order, free) = (natural(order)?, natural(free)?);
    if order > MAX_RANK {
        return Err(Error::new(format!("a tensor of rank {order} is past the limit of {MAX_RANK} axes")));
    }
    let shape = vec![order; order];
    let (mut signs, strides) = (Buffer::ints(&shape)?, row_major(&shape));
    signs.fill(0);
    each_permutation(&mut Vec::from_iter(0..order), 0, false, &mut |position, is_odd| {
        if position[free.min(order)..].is_sorted() {
            signs[offset(position, &strides)] = if is_odd { -1 } else { 1 };
        }
        Ok(())
    })?;
    Tensor::new(&shape, Buffer::Int(signs)).into_value()
}

/// The signed mean over the permutations of the omitted axes, computed once for each increasing position.
fn antisymmetrize(form: &Tensor) -> Result<Value> {
    let axes = &form.shape()[form.labels().len()..];
    if axes.iter().any(|&extent| extent != axes[0]) {
        return Err(Error::new(format!("the form axes of {} differ in extent", form.described())));
    }
    Buffer::check_room(form.shape(), 2 * size_of::<Value>())?;
    let (old, strides, size): (Vec<Value>, _, _) =
        (form.components()?.collect(), row_major(axes), count(axes));
    let is_float = old.iter().any(|component| matches!(component, Value::Float(_)));
    let (mut new, mut pace) =
        (vec![if is_float { Value::float(0.0) } else { Value::Int(0) }; old.len()], Pace::default());
    for first in 0..size.min(old.len()) {
        let mut position: Vec<usize> = strides.iter().map(|stride| first / stride % axes[0]).collect();
        if !position.is_sorted_by(|a, b| a < b) {
            continue;
        }
        let mut places = Vec::new();
        each_permutation(&mut position, 0, false, &mut |position, is_odd| {
            places.push((offset(position, &strides), is_odd));
            Ok(())
        })?;
        for (old, new) in old.chunks(size).zip(new.chunks_mut(size)) {
            let mut total = Value::Int(0);
            for &(place, is_odd) in &places {
                pace.step()?;
                total =
                    if is_odd { number::sub(&total, &old[place]) } else { number::add(&total, &old[place]) }?;
            }
            let mean = number::div(&total, &places.len().into())?;
            let opposite = number::sub(&Value::Int(0), &mean)?;
            places
                .iter()
                .for_each(|&(place, is_odd)| new[place] = if is_odd { &opposite } else { &mean }.clone());
        }
    }
    Tensor::new(form.shape(), Buffer::of(new)).with_labels(form.labels().clone()).into_value()
}
