//! The names of the routines, and the shapes that they take and give.

use crate::{Call, Element, Routine};

/// Each routine with its name, and with the function of the library that stands on it.
const NAMES: [(Routine, &str, &str); 14] = [
    (Routine::Solve, "solve", "linearSolve"),
    (Routine::LeastSquares, "leastSquares", "leastSquares"),
    (Routine::Cholesky, "cholesky", "cholesky"),
    (Routine::Qr, "qr", "qr"),
    (Routine::SingularValues, "singularValues", "svd"),
    (Routine::SingularVectors, "singularVectors", "svd"),
    (Routine::HermitianValues, "hermitianValues", "eigenSymmetric"),
    (Routine::HermitianVectors, "hermitianVectors", "eigenSymmetric"),
    (Routine::Eigen, "eigen", "eigenGeneral"),
    (Routine::MatrixExp, "matrixExp", "matrixExp"),
    (Routine::Fft, "fft", "fft"),
    (Routine::Ifft, "ifft", "ifft"),
    (Routine::Sort, "sort", "sorted"),
    (Routine::ArgSort, "argSort", "argSort"),
];

impl Routine {
    /// Every routine.
    pub fn all() -> impl Iterator<Item = Routine> {
        NAMES.iter().map(|entry| entry.0)
    }

    /// The routine that has this name in the text of the IR.
    pub fn named(name: &str) -> Option<Routine> {
        NAMES.iter().find(|entry| entry.1 == name).map(|entry| entry.0)
    }

    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// The function of the library that its errors name.
    pub fn function(self) -> &'static str {
        NAMES[self as usize].2
    }

    /// Whether it only moves components, and so leaves integers exact.
    pub fn sorts(self) -> bool {
        matches!(self, Routine::Sort | Routine::ArgSort)
    }

    /// The shape of one item's result, given those of its operands, or else what is wrong with them.
    pub fn shape(self, operands: &[&[usize]]) -> Result<Vec<usize>, String> {
        use Routine as R;
        let needs = |what: &str, found: &[usize]| {
            let found = if found.is_empty() { "a scalar".into() } else { format!("the shape {found:?}") };
            Err(format!("`{}` needs {what}, but its unlabelled axes make {found}", self.function()))
        };
        let takes_two = matches!(self, R::Solve | R::LeastSquares);
        if operands.len() != 1 + usize::from(takes_two) {
            return Err(format!("`{}` has the wrong number of operands", self.function()));
        }
        let first = operands[0];
        if !self.sorts() && operands.iter().any(|shape| shape.contains(&0)) {
            return Err(format!("`{}` was given an empty tensor", self.function()));
        }
        Ok(match (self, first) {
            (R::Sort | R::ArgSort, [_]) | (R::Fft | R::Ifft, [_, ..]) => first.into(),
            (R::Sort | R::ArgSort, _) => return needs("a vector", first),
            (R::Fft | R::Ifft, _) => return needs("a tensor", first),
            (R::Qr | R::SingularVectors, &[m, n]) => vec![m + n, m.min(n)],
            (R::SingularValues, &[m, n]) => vec![m.min(n)],
            (R::Solve | R::LeastSquares, &[m, n]) if m == n || self == R::LeastSquares => match operands[1] {
                [rows, columns @ ..] if *rows == m && columns.len() <= 1 => [&[n], columns].concat(),
                other => {
                    return needs(&format!("a vector or a matrix of {m} rows as its second argument"), other);
                }
            },
            (R::Qr | R::SingularVectors | R::SingularValues | R::LeastSquares, _) => {
                return needs("a matrix", first);
            }
            (R::HermitianValues, &[m, n]) if m == n => vec![n],
            (R::Eigen, &[m, n]) if m == n => vec![n + 1, n],
            (_, &[m, n]) if m == n => vec![n, n],
            _ => return needs("a square matrix", first),
        })
    }
}

impl Element {
    /// The extents of the axes that come before the batch.
    pub fn planes(self) -> &'static [usize] {
        if self == Element::Complex { &[2] } else { &[] }
    }
}

impl Call {
    /// What the cells of its result hold.
    pub fn result_element(self) -> Element {
        match self.routine {
            Routine::SingularValues | Routine::HermitianValues => Element::Real,
            Routine::Eigen | Routine::Fft | Routine::Ifft => Element::Complex,
            Routine::ArgSort => Element::Integer,
            _ => self.element,
        }
    }

    /// The whole shape of its result, given those of its operands, or else what is wrong with them.
    pub fn result(self, operands: &[&[usize]]) -> Result<Vec<usize>, String> {
        let (function, mut batch, mut own) = (self.routine.function(), vec![1; self.batch], Vec::new());
        match (self.routine.sorts(), self.element) {
            (true, Element::Complex) => return Err(format!("`{function}` cannot order complex numbers")),
            (false, Element::Integer) => return Err(format!("`{function}` needs floats")),
            _ => {}
        }
        for shape in operands {
            let parts =
                shape.strip_prefix(self.element.planes()).and_then(|rest| rest.split_at_checked(self.batch));
            let agrees =
                |outer: &[usize]| outer.iter().zip(&batch).all(|(&a, &b)| a == b || a == 1 || b == 1);
            let Some((outer, inner)) = parts.filter(|parts| agrees(parts.0) && !parts.0.contains(&0)) else {
                return Err(format!("the operands of `{function}` are not of one batch"));
            };
            batch.iter_mut().zip(outer).for_each(|(all, &extent)| *all = extent.max(*all));
            own.push(inner);
        }
        Ok([self.result_element().planes(), &batch, &self.routine.shape(&own)?].concat())
    }
}
