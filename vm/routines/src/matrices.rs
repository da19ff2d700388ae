//! The decompositions, by faer, for real and for complex entries.

use faer::traits::ComplexField;
use faer::{Mat, MatRef, Side, c64};

use crate::items::{Item, Target};
use crate::systems::{self, Factored};
use crate::{Call, Routine};

/// How far a Hermitian matrix may be from its adjoint, beside its largest entry.
const ASYMMETRY: f64 = 1e-10;

pub const DIVERGES: &str = "does not converge on this matrix";

/// A real or complex float.
pub trait Entry: ComplexField<Real = f64> + Copy {
    fn of(parts: (f64, f64)) -> Self;
    fn parts(self) -> (f64, f64);
    /// The eigenvalues as a row, and the eigenvectors.
    fn eigen(matrix: MatRef<Self>) -> Option<[Mat<c64>; 2]>;

    /// The greater magnitude of its parts, which cannot overflow.
    fn size(self) -> f64 {
        self.parts().0.abs().max(self.parts().1.abs())
    }

    fn scaled(self, by: f64) -> Self {
        Self::of((self.parts().0 * by, self.parts().1 * by))
    }
}

impl Entry for f64 {
    fn of((re, _): (f64, f64)) -> f64 {
        re
    }

    fn parts(self) -> (f64, f64) {
        (self, 0.0)
    }

    fn eigen(matrix: MatRef<f64>) -> Option<[Mat<c64>; 2]> {
        let eigen = faer::linalg::solvers::Eigen::new_from_real(matrix).ok()?;
        Some([eigen.S().column_vector().transpose().as_mat().to_owned(), eigen.U().to_owned()])
    }
}

impl Entry for c64 {
    fn of((re, im): (f64, f64)) -> c64 {
        c64::new(re, im)
    }

    fn parts(self) -> (f64, f64) {
        (self.re, self.im)
    }

    fn eigen(matrix: MatRef<c64>) -> Option<[Mat<c64>; 2]> {
        let eigen = faer::linalg::solvers::Eigen::new(matrix).ok()?;
        Some([eigen.S().column_vector().transpose().as_mat().to_owned(), eigen.U().to_owned()])
    }
}

/// A matrix, or a vector as one column.
pub fn read<T: Entry>(item: &Item) -> Mat<T> {
    let (columns, step) = item.shape.get(1).map_or((1, 0), |&columns| (columns, item.strides[1]));
    let mut matrix = Mat::zeros(item.shape[0], columns);
    for_each_in_tiles(item.shape[0], columns, |i, j| {
        matrix[(i, j)] = T::of(item.parts(i * item.strides[0] + j * step))
    });
    matrix
}

/// Visits positions in an order that suits rows and columns alike.
#[inline]
fn for_each_in_tiles(rows: usize, columns: usize, mut each: impl FnMut(usize, usize)) {
    const TILE: usize = 16;
    for top in (0..rows).step_by(TILE) {
        (0..columns).for_each(|j| (top..rows.min(top + TILE)).for_each(|i| each(i, j)));
    }
}

/// Writes matrices one above another, each times a factor.
fn write<T: Entry>(parts: &[(MatRef<T>, f64)], Target { real, imaginary }: Target) {
    let mut first = 0;
    for &(matrix, factor) in parts {
        for_each_in_tiles(matrix.nrows(), matrix.ncols(), |i, j| {
            // Adding zero takes the sign from a zero.
            let ((re, im), cell) = (matrix[(i, j)].scaled(factor).parts(), first + i * matrix.ncols() + j);
            real[cell] = (re + 0.0).to_bits();
            imaginary.get_mut(cell).into_iter().for_each(|own| *own = (im + 0.0).to_bits());
        });
        first += matrix.nrows() * matrix.ncols();
    }
}

pub fn require_finite<T: Entry>(matrix: &Mat<T>) -> Result<(), String> {
    if matrix.is_all_finite() {
        Ok(())
    } else {
        Err("was given a matrix with NaN or an infinity in it".into())
    }
}

/// The power of two that brings a size near to 1.
pub fn balancing(size: f64) -> f64 {
    let exponent = (size.to_bits() >> 52).clamp(2, 2044);
    f64::from_bits((2046 - exponent) << 52)
}

/// Brings the largest entry near to 1, so that no square leaves the range of floats, and gives the factor that undoes it.
pub fn normalise<T: Entry>(matrix: &mut Mat<T>) -> f64 {
    let factor = balancing(
        matrix.col_iter().flat_map(|column| column.iter()).fold(0.0, |most, entry| entry.size().max(most)),
    );
    matrix
        .col_iter_mut()
        .flat_map(|column| column.iter_mut())
        .for_each(|entry| *entry = entry.scaled(factor));
    1.0 / factor
}

/// Checks a matrix that has been normalised.
fn require_hermitian<T: Entry>(matrix: &Mat<T>) -> Result<(), String> {
    let differs = |&(i, j): &(usize, usize)| {
        let ((a, b), (c, d)) = (matrix[(i, j)].parts(), matrix[(j, i)].parts());
        (a - c).abs().max((b + d).abs()) > ASYMMETRY
    };
    match (0..matrix.nrows()).flat_map(|i| (i..matrix.ncols()).map(move |j| (i, j))).find(differs) {
        None => Ok(()),
        Some((i, j)) => Err(format!(
            "needs a symmetric or Hermitian matrix, but the entries at ({0}, {1}) and ({1}, {0}) do not agree",
            i + 1,
            j + 1
        )),
    }
}

pub fn run<T: Entry>(
    call: Call,
    items: &[Item],
    target: Target,
    kept: &mut Option<Factored<T>>,
) -> Result<(), String> {
    if matches!(call.routine, Routine::Solve | Routine::LeastSquares) {
        write(&[(systems::solve(call.routine, items, kept)?.as_ref(), 1.0)], target);
        return Ok(());
    }
    let mut matrix = read::<T>(&items[0]);
    if call.routine == Routine::Cholesky {
        (1..matrix.ncols()).for_each(|j| matrix.col_as_slice_mut(j)[..j].fill(T::of((0.0, 0.0))));
    }
    require_finite(&matrix)?;
    let scale = if matches!(call.routine, Routine::Cholesky | Routine::MatrixExp) {
        1.0
    } else {
        normalise(&mut matrix)
    };
    let column = |values: Vec<f64>| Mat::from_fn(values.len(), 1, |i, _| values[i]);
    match call.routine {
        Routine::Cholesky => {
            let factor =
                matrix.llt(Side::Lower).map_err(|_| "was given a matrix that is not positive definite")?;
            write(&[(factor.L(), 1.0)], target)
        }
        Routine::MatrixExp => write(&[(systems::exponential(matrix)?.as_ref(), 1.0)], target),
        Routine::Qr => {
            let qr = matrix.qr();
            write(&[(qr.compute_thin_Q().as_ref(), 1.0), (qr.thin_R().transpose(), scale)], target)
        }
        Routine::SingularValues => {
            write(&[(column(matrix.singular_values().map_err(|_| DIVERGES)?).as_ref(), scale)], target)
        }
        Routine::SingularVectors => {
            let svd = matrix.thin_svd().map_err(|_| DIVERGES)?;
            write(&[(svd.U(), 1.0), (svd.V(), 1.0)], target)
        }
        Routine::HermitianValues => {
            require_hermitian(&matrix)?;
            write(
                &[(
                    column(matrix.self_adjoint_eigenvalues(Side::Lower).map_err(|_| DIVERGES)?).as_ref(),
                    scale,
                )],
                target,
            )
        }
        Routine::HermitianVectors => {
            require_hermitian(&matrix)?;
            write(&[(matrix.self_adjoint_eigen(Side::Lower).map_err(|_| DIVERGES)?.U(), 1.0)], target)
        }
        _ => {
            let [values, mut vectors] = T::eigen(matrix.as_ref()).ok_or(DIVERGES)?;
            for vector in vectors.col_iter_mut() {
                let factor = 1.0 / vector.as_ref().norm_l2();
                vector.iter_mut().for_each(|entry| *entry = entry.scaled(factor));
            }
            if !vectors.is_all_finite() {
                return Err(DIVERGES.into());
            }
            write(&[(values.as_ref(), scale), (vectors.as_ref(), 1.0)], target)
        }
    }
    Ok(())
}
