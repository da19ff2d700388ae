//! Linear systems, least squares, and the matrix exponential, which is a quotient of matrices.

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, Scale};

use crate::Routine;
use crate::items::Item;
use crate::matrices::{DIVERGES, Entry, balancing, normalise, read, require_finite};

/// The degree of the Padé approximant, and the norm up to which it is exact to rounding (Higham, 2005).
const DEGREE: usize = 13;
const REACH: f64 = 5.37;

/// A matrix that is ready for any right side, and the address of the cells that it was read from.
pub struct Factored<T>(usize, Factors<T>);

enum Factors<T> {
    /// Of the matrix with its rows and then its columns multiplied by these powers of two.
    Regular { lu: PartialPivLu<T>, rows: Vec<f64>, columns: Vec<f64> },
    /// The pseudoinverse is the second times the adjoint of the first.
    Any(Mat<T>, Mat<T>),
}

fn scale_rows<T: Entry>(matrix: &mut Mat<T>, factors: &[f64]) {
    for column in matrix.col_iter_mut() {
        column.iter_mut().zip(factors).for_each(|(entry, &factor)| *entry = entry.scaled(factor));
    }
}

/// A matrix counts as singular if its condition number, once its rows and columns are balanced, leaves no digit.
fn regular<T: Entry>(mut matrix: Mat<T>) -> Result<Factors<T>, String> {
    let (n, mut rows) = (matrix.nrows(), vec![0.0f64; matrix.nrows()]);
    for column in matrix.col_iter() {
        rows.iter_mut().zip(column.iter()).for_each(|(most, entry)| *most = entry.size().max(*most));
    }
    rows.iter_mut().for_each(|size| *size = balancing(*size));
    scale_rows(&mut matrix, &rows);
    let balance = |j: usize| {
        let column = matrix.col_as_slice_mut(j);
        let factor = balancing(column.iter().fold(0.0, |most, entry| entry.size().max(most)));
        column.iter_mut().for_each(|entry| *entry = entry.scaled(factor));
        factor
    };
    let (columns, lu) = ((0..n).map(balance).collect(), matrix.partial_piv_lu());

    // One step of inverse iteration, from a vector without a pattern, estimates the norm of the inverse.
    let mut probe =
        Mat::from_fn(n, 1, |i, _| T::of(((0.618_033_988_75 * (i + 1) as f64).fract() - 0.45, 0.0)));
    lu.solve_in_place(&mut probe);
    let length = probe.norm_l2();
    lu.solve_adjoint_in_place(&mut probe);
    let condition = probe.norm_l2() / length * matrix.norm_l2();
    if probe.is_all_finite() && condition * f64::EPSILON < 1.0 {
        return Ok(Factors::Regular { lu, rows, columns });
    }
    Err("was given a matrix that is singular to the precision of floats".into())
}

/// Singular values that are lost in the rounding of the greatest count as zero, as they do in NumPy.
fn any<T: Entry>(mut matrix: Mat<T>) -> Result<Factors<T>, String> {
    let (scale, svd) = (normalise(&mut matrix), matrix.thin_svd().map_err(|_| DIVERGES)?);
    let values: Vec<_> = svd.S().column_vector().iter().map(|value| value.parts().0).collect();
    let least = values[0] * f64::EPSILON * matrix.nrows().max(matrix.ncols()) as f64;
    let entry =
        |i, j: usize| svd.V()[(i, j)].scaled(if values[j] > least { 1.0 / values[j] / scale } else { 0.0 });
    Ok(Factors::Any(svd.U().to_owned(), Mat::from_fn(matrix.ncols(), values.len(), entry)))
}

/// The solution for one item. The matrix is factored again only if it is another than the last.
pub fn solve<T: Entry>(
    routine: Routine,
    items: &[Item],
    kept: &mut Option<Factored<T>>,
) -> Result<Mat<T>, String> {
    let (address, mut sides) = (items[0].cells.as_ptr().addr(), read::<T>(&items[1]));
    let Factored(_, factors) = match kept.take().filter(|last| last.0 == address) {
        Some(last) => kept.insert(last),
        None => {
            let matrix = read(&items[0]);
            require_finite(&matrix)?;
            kept.insert(Factored(
                address,
                if routine == Routine::Solve { regular(matrix) } else { any(matrix) }?,
            ))
        }
    };
    Ok(match factors {
        Factors::Regular { lu, rows, columns } => {
            scale_rows(&mut sides, rows);
            lu.solve_in_place(&mut sides);
            scale_rows(&mut sides, columns);
            sides
        }
        Factors::Any(left, right) => &*right * (left.adjoint() * sides),
    })
}

/// By scaling and squaring.
pub fn exponential<T: Entry>(matrix: Mat<T>) -> Result<Mat<T>, String> {
    let (n, real) = (matrix.nrows(), |x: f64| Scale(T::of((x, 0.0))));
    let norm = matrix.col_iter().map(|column| column.norm_l1()).fold(0.0, f64::max);
    let squarings = (norm / REACH).log2().ceil().clamp(0.0, 1023.0) as i32;
    let small = matrix * real(0.5f64.powi(squarings));
    let square = &small * &small;
    // Horner's rule in the square, for the terms of odd and of even degree.
    let (mut sums, mut coefficients) = ([Mat::<T>::zeros(n, n), Mat::zeros(n, n)], vec![1.0]);
    for k in 0..DEGREE {
        coefficients.push(coefficients[k] * (DEGREE - k) as f64 / ((2 * DEGREE - k) * (k + 1)) as f64);
    }
    for (k, &coefficient) in coefficients.iter().enumerate().rev() {
        let sum = &mut sums[k % 2];
        if k + 1 < DEGREE {
            *sum = &*sum * &square;
        }
        (0..n)
            .for_each(|i| sum[(i, i)] = T::of((sum[(i, i)].parts().0 + coefficient, sum[(i, i)].parts().1)));
    }
    let (even, odd) = (&sums[0], &small * &sums[1]);
    let mut result = (even - &odd).partial_piv_lu().solve(even + &odd);
    for _ in 0..squarings {
        if !result.is_all_finite() {
            break;
        }
        result = &result * &result;
    }
    if result.is_all_finite() { Ok(result) } else { Err("overflows on this matrix".into()) }
}
