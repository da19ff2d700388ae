//! Matrices of floats that may be tracked, in which the derivatives of linear algebra are written.

use super::accumulate;
use super::arithmetic::negated;
use crate::limits::Pace;
use crate::{Result, Tensor, Value, complex};

/// A matrix, or a vector as one column.
#[derive(Clone)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// In row-major order.
    pub entries: Vec<Value>,
}

impl Matrix {
    /// The matrix with these entries and so many rows.
    pub fn new(rows: usize, entries: impl Into<Vec<Value>>) -> Matrix {
        let entries = entries.into();
        Matrix { rows, columns: entries.len() / rows.max(1), entries }
    }

    /// The matrix with the entry `entry(i, j)` in each row and column.
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Result<Value>,
    ) -> Result<Matrix> {
        let mut pace = Pace::default();
        let entries =
            (0..rows * columns).map(|at| pace.step().and_then(|()| entry(at / columns, at % columns)));
        Ok(Matrix { rows, columns, entries: entries.collect::<Result<_>>()? })
    }

    /// The components of an evaluated tensor, in a row for each position on its first axis.
    pub fn of(value: &Value) -> Result<Matrix> {
        Ok(match value {
            Value::Tensor(tensor) => Matrix::new(tensor.shape()[0], Vec::from_iter(tensor.components()?)),
            scalar => Matrix::new(1, [scalar.clone()]),
        })
    }

    /// The tensor of rank 2.
    pub fn to_value(&self) -> Result<Value> {
        Tensor::from_values(&[self.rows, self.columns], self.entries.clone())
    }

    /// The entry in a row and a column, which count from 0.
    pub fn at(&self, i: usize, j: usize) -> &Value {
        &self.entries[i * self.columns + j]
    }

    /// The transpose.
    pub fn transposed(&self) -> Result<Matrix> {
        Matrix::from_fn(self.columns, self.rows, |i, j| Ok(self.at(j, i).clone()))
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Result<Matrix> {
        Matrix::from_fn(self.columns, self.rows, |i, j| complex::conjugate(self.at(j, i)))
    }

    /// The opposite.
    pub fn negated(&self) -> Result<Matrix> {
        Matrix::from_fn(self.rows, self.columns, |i, j| negated(self.at(i, j)))
    }

    /// The product.
    pub fn times(&self, other: &Matrix) -> Result<Matrix> {
        Matrix::from_fn(self.rows, other.columns, |i, j| {
            let mut sum = Value::float(0.0);
            (0..self.columns).try_for_each(|k| accumulate(&mut sum, self.at(i, k), other.at(k, j)))?;
            Ok(sum)
        })
    }
}
