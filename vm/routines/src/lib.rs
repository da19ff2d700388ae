//! Internal to egic: the operations on whole arrays that other crates do well: linear algebra, Fourier transforms and
//! sorting. The machine, the reference evaluator and kernels all call them here, and so get the same bits.
//!
//! An array has up to three kinds of axes, in this order. A complex array begins with an axis of extent 2, for its real
//! and imaginary parts. Then come the batch axes, on each position of which the routine works by itself. The rest are
//! the routine's own. An item's bits depend neither on the batch around it, nor on strides, nor on the threads.

mod fourier;
mod items;
mod matrices;
mod shapes;
mod sorting;
mod systems;

/// What is done to each item of a batch. Below, `A` has `m` rows and `n` columns, and `k` is the lesser of those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Routine {
    /// The `x` of `A x = b`, for a regular `A`. `b` is a vector or a matrix.
    Solve,
    /// The `x` of least norm among those that make `A x - b` least.
    LeastSquares,
    /// The lower factor of a positive definite matrix, of which only the lower triangle is read.
    Cholesky,
    /// The thin factors in one matrix of `k` columns: `Q` above the transpose of `R`.
    Qr,
    /// The `k` singular values, falling.
    SingularValues,
    /// The thin factors in one matrix of `k` columns: `U` above `V`.
    SingularVectors,
    /// The eigenvalues of a Hermitian matrix, rising.
    HermitianValues,
    /// Its eigenvectors in that order, as columns.
    HermitianVectors,
    /// One complex matrix: a row of eigenvalues, above the eigenvectors as columns of norm 1.
    Eigen,
    MatrixExp,
    /// The discrete Fourier transform over all its own axes, and the inverse, which divides by their number of points.
    Fft,
    Ifft,
    /// A vector in rising order, with NaN last. Equals, such as the two zeros, keep their order.
    Sort,
    /// The positions, from 1, that this order takes its components from.
    ArgSort,
}

/// What the cells of an array hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Element {
    /// Only sorting takes these.
    Integer,
    Real,
    Complex,
}

/// A routine, as it is applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    pub routine: Routine,
    /// That of every operand.
    pub element: Element,
    /// The number of batch axes. An operand with the extent 1 on one of them is the same all along it.
    pub batch: usize,
}

/// An array as bits: the component at `index` is `cells[Σ index × strides]`. It lies within its cells.
#[derive(Clone, Copy)]
pub struct Operand<'a> {
    pub cells: &'a [u64],
    pub shape: &'a [usize],
    pub strides: &'a [usize],
}

/// The threads that a call may use.
pub trait Team: Sync {
    /// Calls `task` once for each number below `count`, in any order, until one call returns `false`.
    fn for_each(&self, count: usize, task: &(dyn Fn(usize) -> bool + Sync));
    /// Whether the work should end now.
    fn is_stopped(&self) -> bool;
}

/// Why a call has no result.
#[derive(Debug, PartialEq, Eq)]
pub enum Failure {
    /// What is wrong with an item, in words that name the library's function.
    Refused(String),
    Interrupted,
}

impl Call {
    /// Fills `result`, in row-major order. The operands have shapes that [`Call::result`] accepts.
    pub fn run(self, operands: &[Operand], result: &mut [u64], team: &dyn Team) -> Result<(), Failure> {
        match (self.routine, self.element) {
            _ if result.is_empty() => Ok(()),
            (Routine::Fft | Routine::Ifft, _) => fourier::transform(self, operands[0], result, team),
            (Routine::Sort | Routine::ArgSort, _) => {
                items::for_each(self, operands, result, team, sorting::sort)
            }
            (_, Element::Complex) => {
                items::for_each(self, operands, result, team, matrices::run::<faer::c64>)
            }
            _ => items::for_each(self, operands, result, team, matrices::run::<f64>),
        }
    }
}
