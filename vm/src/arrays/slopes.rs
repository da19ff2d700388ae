//! The routines on tracked floats.

use egic_ir::routines::Routine;
use egic_runtime::algebra::Elementary;
use egic_runtime::number::{add, div, mul, sub};
use egic_runtime::tracked::{self, Layer, Matrix};
use egic_runtime::{Error, Result, Tensor, Value, complex};

use super::routines::apply;
use crate::LikeKernels;

fn run(routine: Routine, operands: &[&Matrix]) -> Result<Matrix> {
    let operands = operands.iter().map(|own| own.to_value()).collect::<Result<Vec<_>>>()?;
    Matrix::of(&apply(routine.name(), &operands)?)
}

/// The components of a routine's result for one operand of this shape.
fn on_components(routine: Routine, shape: &[usize], components: Vec<Value>) -> Result<Vec<Value>> {
    Ok(Matrix::of(&apply(routine.name(), &[Tensor::from_values(shape, components)?])?)?.entries)
}

fn no_derivative(routine: Routine, of: &str) -> Error {
    Error::new(format!("`{}` has no derivative{of}", routine.function()))
}

/// The components of a routine's result, if a component of its operands is tracked. Their shapes suit it.
pub fn components(routine: Routine, tensors: &[Tensor]) -> Result<Option<Vec<Value>>> {
    let mut all = Vec::new();
    for tensor in tensors {
        all.extend(tensor.components()?);
    }
    let Some(layer) = Layer::of(&all) else { return Ok(None) };
    let shape = tensors[0].shape().to_vec();
    let (rows, size) = (shape[0], shape.iter().product());
    let matrices = |values: &[Value]| [&values[..size], &values[size..]].map(|own| Matrix::new(rows, own));
    let [a, b] = matrices(layer.values());
    // The result on plain floats finds the errors, and gives the bits that a derivation by another method would miss.
    let plain = || {
        let operands = matrices(&Vec::from_iter(all.iter().map(|own| own.untracked().clone())));
        run(routine, &operands.each_ref()[..tensors.len()])
    };
    let revalued = |plain: Matrix, other: Matrix| -> Result<Vec<Value>> {
        other.entries.iter().zip(plain.entries).map(|(own, exact)| tracked::revalued(own, exact)).collect()
    };
    let is_complex = all.iter().any(complex::is_complex);
    Ok(Some(match routine {
        Routine::Sort | Routine::ArgSort => {
            let plain = all.iter().map(|own| own.untracked().clone()).collect();
            let places = on_components(Routine::ArgSort, &shape, plain)?;
            let at = |place: &Value| Ok(all[place.to_int()? as usize - 1].clone());
            if routine == Routine::Sort { places.iter().map(at).collect::<Result<_>>()? } else { places }
        }
        // The matrix of a Fourier transform is symmetric.
        Routine::Fft | Routine::Ifft => {
            let transform = move |components| on_components(routine, &shape, components);
            layer.results(transform(a.entries)?, transform.clone(), transform)?
        }
        Routine::Solve => solve(&layer, a, &b)?,
        Routine::MatrixExp => {
            let (value, transposed) = (run(routine, &[&a])?, a.transposed()?);
            layer.results(value.entries, |da| exp_slope(&a, da), move |da| exp_slope(&transposed, da))?
        }
        Routine::Cholesky => revalued(plain()?, cholesky(&matrices(&all)[0])?)?,
        Routine::LeastSquares => revalued(plain()?, least_squares(matrices(&all))?)?,
        Routine::Qr if !is_complex => {
            let plain = plain()?;
            let factors = qr(&matrices(&all)[0], &plain)?;
            revalued(plain, factors)?
        }
        Routine::HermitianValues | Routine::SingularValues => spectrum(&layer, routine, &a)?,
        Routine::HermitianVectors if !is_complex => eigenvectors(&layer, &a)?,
        Routine::Qr | Routine::HermitianVectors => {
            return Err(no_derivative(routine, " for the vectors of a complex matrix"));
        }
        Routine::SingularVectors => return Err(no_derivative(routine, " for its vectors")),
        Routine::Eigen => return Err(no_derivative(routine, "")),
    }))
}

fn solve(layer: &Layer, a: Matrix, b: &Matrix) -> Result<Vec<Value>> {
    let (x, n) = (run(Routine::Solve, &[&a, b])?, a.rows);
    let (a_transposed, x_opposite) = (a.transposed()?, x.transposed()?.negated()?);
    let linear = |changes: Vec<Value>| {
        let [da, db] = [&changes[..n * n], &changes[n * n..]].map(|own| Matrix::new(n, own));
        let moved = da.times(&x)?;
        let sides = Matrix::from_fn(n, x.columns, |i, j| sub(db.at(i, j), moved.at(i, j)))?;
        Ok(run(Routine::Solve, &[&a, &sides])?.entries)
    };
    layer.results(x.entries.clone(), linear, move |adjoints| {
        let by_sides = run(Routine::Solve, &[&a_transposed, &Matrix::new(n, adjoints)])?;
        Ok([by_sides.times(&x_opposite)?.entries, by_sides.entries].concat())
    })
}

/// The change of the exponential, which is a corner of that of `[[a, da], [0, a]]`.
fn exp_slope(a: &Matrix, da: Vec<Value>) -> Result<Vec<Value>> {
    let (n, da) = (a.rows, Matrix::new(a.rows, da));
    let block = Matrix::from_fn(2 * n, 2 * n, |i, j| match (i / n, j / n) {
        (1, 0) => Ok(Value::float(0.0)),
        (0, 1) => Ok(da.at(i, j - n).clone()),
        _ => Ok(a.at(i % n, j % n).clone()),
    })?;
    let whole = run(Routine::MatrixExp, &[&block])?;
    Ok(Matrix::from_fn(n, n, |i, j| Ok(whole.at(i, n + j).clone()))?.entries)
}

fn root(x: &Value) -> Result<Value> {
    tracked::call(&mut LikeKernels, Elementary::Sqrt, x)
}

fn cholesky(a: &Matrix) -> Result<Matrix> {
    let n = a.rows;
    let mut factor = Matrix::new(n, vec![Value::float(0.0); n * n]);
    for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        egic_runtime::limits::check()?;
        let rest = (0..j).try_fold(a.at(i, j).clone(), |rest, k| {
            sub(&rest, &mul(factor.at(i, k), &complex::conjugate(factor.at(j, k))?)?)
        })?;
        factor.entries[i * n + j] =
            if i == j { root(&complex::exact_parts(&rest)?[0]) } else { div(&rest, factor.at(j, j)) }?;
    }
    Ok(factor)
}

/// By the normal equations.
fn least_squares([a, b]: [Matrix; 2]) -> Result<Matrix> {
    let (adjoint, is_tall) = (a.adjoint()?, a.rows >= a.columns);
    let (square, sides) =
        if is_tall { (adjoint.times(&a)?, adjoint.times(&b)?) } else { (a.times(&adjoint)?, b) };
    let solution = run(Routine::Solve, &[&square, &sides]).map_err(|error| match error.cause() {
        egic_runtime::Cause::Program => {
            no_derivative(Routine::LeastSquares, " for a matrix without full rank")
        }
        _ => error,
    })?;
    if is_tall { Ok(solution) } else { adjoint.times(&solution) }
}

/// `Q` above the transpose of `R` for a real matrix, by Gram and Schmidt, with the signs that `plain` has.
fn qr(a: &Matrix, plain: &Matrix) -> Result<Matrix> {
    let (m, n, width) = (a.rows, a.columns, plain.columns);
    let mut rest = Vec::from_iter(a.transposed()?.entries.chunks(m).map(|own| Matrix::new(m, own)));
    let mut packed = Matrix::new(m + n, vec![Value::float(0.0); (m + n) * width]);
    for k in 0..width {
        let diagonal = plain.at(m + k, k).to_float()?;
        let largest =
            (0..=k).try_fold(0.0, |most, i| plain.at(m + k, i).to_float().map(|x| x.abs().max(most)))?;
        if diagonal.abs() <= m as f64 * f64::EPSILON * largest {
            return Err(no_derivative(Routine::Qr, " for a matrix whose columns depend on one another"));
        }
        let length = root(rest[k].transposed()?.times(&rest[k])?.at(0, 0))?;
        let length = mul(&diagonal.signum().into(), &length)?;
        let q = Matrix::from_fn(1, m, |_, i| div(rest[k].at(i, 0), &length))?;
        for (j, column) in rest.iter_mut().enumerate().skip(k) {
            let share = q.times(column)?.entries.remove(0);
            *column = Matrix::from_fn(m, 1, |i, _| sub(column.at(i, 0), &mul(&share, q.at(0, i))?))?;
            packed.entries[(m + j) * width + k] = share;
        }
        q.entries.into_iter().enumerate().for_each(|(i, entry)| packed.entries[i * width + k] = entry);
    }
    Ok(packed)
}

/// Eigenvalues or singular values. Each changes by `uᴴ da v`, with its own vectors.
fn spectrum(layer: &Layer, routine: Routine, a: &Matrix) -> Result<Vec<Value>> {
    let is_singular = routine == Routine::SingularValues;
    let values = run(routine, &[a])?;
    let vectors = run(if is_singular { Routine::SingularVectors } else { Routine::HermitianVectors }, &[a])?;
    let right = if is_singular { a.rows } else { 0 };
    let each = |(k, value)| {
        layer.result(value, |at| {
            mul(&complex::conjugate(vectors.at(at / a.columns, k))?, vectors.at(right + at % a.columns, k))
        })
    };
    values.entries.into_iter().enumerate().map(each).collect()
}

/// Those of a real symmetric matrix. Each turns toward the others, the more the nearer their eigenvalues are.
fn eigenvectors(layer: &Layer, a: &Matrix) -> Result<Vec<Value>> {
    let (n, values, v) =
        (a.rows, run(Routine::HermitianValues, &[a])?, run(Routine::HermitianVectors, &[a])?);
    let size = |k: usize| values.at(k, 0).untracked().to_float().map(f64::abs);
    let noise = 4.0 * n as f64 * f64::EPSILON * size(0)?.max(size(n - 1)?);
    let symmetric =
        move |m: Matrix| Matrix::from_fn(n, n, |i, j| div(&add(m.at(i, j), m.at(j, i))?, &Value::Int(2)));
    let over_gaps = move |m: Matrix| {
        Matrix::from_fn(n, n, |i, j| match sub(values.at(j, 0), values.at(i, 0))? {
            _ if i == j || matches!(m.at(i, j), Value::Float(x) if x.get() == 0.0) => Ok(Value::float(0.0)),
            gap if gap.untracked().to_float()?.abs() > noise => div(m.at(i, j), &gap),
            _ => Err(no_derivative(Routine::HermitianVectors, " for the vectors of a repeated eigenvalue")),
        })
    };
    let transposed = v.transposed()?;
    let (own, own_transposed, own_gaps) = (v.clone(), transposed.clone(), over_gaps.clone());
    let linear =
        |da| Ok(v.times(&over_gaps(transposed.times(&symmetric(Matrix::new(n, da))?)?.times(&v)?)?)?.entries);
    layer.results(v.entries.clone(), linear, move |adjoints| {
        let turns = own_gaps(own_transposed.times(&Matrix::new(n, adjoints))?)?;
        Ok(symmetric(own.times(&turns)?.times(&own_transposed)?)?.entries)
    })
}
