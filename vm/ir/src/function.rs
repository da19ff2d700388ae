//! A whole computation, and what it is given and gives.

use crate::graph::{Graph, Node, NodeId, Scalar, Type};

/// A graph with its results. Its parameters are its [`Node::Argument`]s and [`Node::Input`]s.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Function {
    pub graph: Graph,
    pub results: Vec<NodeId>,
}

/// An array as bits: the component at `index` is `cells[Σ index × strides]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Array<Cells = Vec<u64>> {
    pub cells: Cells,
    pub ty: Type,
    pub shape: smallvec::SmallVec<[usize; 4]>,
    pub strides: smallvec::SmallVec<[usize; 4]>,
}

/// Why a run ended early.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// An operation faulted. That may be an error, a failed guard or a value that is not evaluated yet, and only the
    /// machine can tell which. This is the first such position of a nest, if it is known.
    Fault(Vec<usize>),
    /// The stop flag was set, or the host had no more memory.
    Interrupted,
    /// The call broke a rule, which is the caller's bug.
    Invalid(&'static str),
}

impl Function {
    /// The function that `results` need of a graph, in the one form that all with its structure have. Each float
    /// constant becomes an argument after those given, so that the code is good for other constants too.
    pub fn extract(source: &Graph, results: &[NodeId], arguments: &mut Vec<Scalar>) -> Function {
        let mut graph = Graph::new();
        let results = graph.import(source, results, |graph, _, node| match *node {
            Node::Constant(value @ Scalar::Float(_)) => {
                arguments.push(value);
                Some(graph.argument(arguments.len() - 1, Type::Float))
            }
            Node::Mark(_, x) => Some(x),
            _ => None,
        });
        Function { graph, results }
    }
}

impl<Cells> Array<Cells> {
    /// An array in row-major order.
    pub fn row_major(cells: Cells, ty: Type, shape: &[usize]) -> Self {
        let (mut strides, mut step) = (smallvec::SmallVec::from_slice(shape), 1usize);
        for stride in strides.iter_mut().rev() {
            step = step.saturating_mul(std::mem::replace(stride, step));
        }
        Array { cells, ty, shape: shape.into(), strides }
    }

    /// The same view of other cells.
    pub fn with_cells<Other>(&self, cells: Other) -> Array<Other> {
        Array { cells, ty: self.ty, shape: self.shape.clone(), strides: self.strides.clone() }
    }

    /// Shows `each` where every component is, in row-major order.
    pub fn for_each_cell(&self, mut each: impl FnMut(usize)) {
        fn walk(first: usize, shape: &[usize], strides: &[usize], each: &mut impl FnMut(usize)) {
            match shape {
                [] => each(first),
                [extent] => (0..*extent).for_each(|at| each(first + at * strides[0])),
                _ => (0..shape[0])
                    .for_each(|at| walk(first + at * strides[0], &shape[1..], &strides[1..], each)),
            }
        }
        walk(0, &self.shape, &self.strides, &mut each);
    }

    /// Where a block of this shape begins that starts at a position, if all of it is in range.
    pub fn block_offset(&self, start: &[i64], shape: &[usize]) -> Option<usize> {
        self.offset(start.iter().zip(shape).map(|(at, &extent)| at.saturating_add(extent as i64 - 1)))?;
        self.offset(start.iter().copied())
    }

    /// Where the component at a position is, if that is in range.
    #[inline]
    pub fn offset(&self, position: impl IntoIterator<Item = i64>) -> Option<usize> {
        let mut axes = position.into_iter().zip(&self.shape).zip(&self.strides);
        axes.try_fold(0, |offset, ((at, &extent), stride)| {
            ((at as u64) < extent as u64).then(|| offset + at as usize * stride)
        })
    }
}

impl<Cells: std::ops::Deref<Target = [u64]>> Array<Cells> {
    /// Copies its components to those of a view of the same shape, which has these strides.
    pub fn copy_to(&self, target: &mut [u64], strides: &[usize]) {
        fn copy(shape: &[usize], (from, steps): (&[u64], &[usize]), (to, strides): (&mut [u64], &[usize])) {
            match (shape, steps, strides) {
                ([], ..) => to[0] = from[0],
                (&[n], [1], [1]) => to[..n].copy_from_slice(&from[..n]),
                (&[n], &[step], &[stride]) => (0..n).for_each(|at| to[at * stride] = from[at * step]),
                _ => (0..shape[0]).for_each(|at| {
                    copy(
                        &shape[1..],
                        (&from[at * steps[0]..], &steps[1..]),
                        (&mut to[at * strides[0]..], &strides[1..]),
                    )
                }),
            }
        }
        if !self.shape.contains(&0) {
            copy(&self.shape, (&self.cells, &self.strides), (target, strides));
        }
    }

    /// Adds its components to some cells, in row-major order.
    pub fn append_to(&self, cells: &mut Vec<u64>) {
        if self.strides == Array::row_major((), self.ty, &self.shape).strides {
            cells.extend_from_slice(&self.cells[..self.shape.iter().product()]);
        } else {
            self.for_each_cell(|cell| cells.push(self.cells[cell]));
        }
    }

    /// The array as a routine reads it.
    pub fn operand(&self) -> egic_routines::Operand<'_> {
        egic_routines::Operand { cells: &self.cells, shape: &self.shape, strides: &self.strides }
    }
}
