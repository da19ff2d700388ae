//! A nest of loops around a graph, the buffers that it reads and writes, and the checks that make it safe to run.

use crate::graph::{Binary, Comparison, Graph, Node, NodeId, Scalar, Type};
use crate::run::Stop;

/// For each position on the output axes and each target: the target's node, folded over the reduced axes in
/// row-major order, is written to the output at `target.offset + Σ position × strides`.
#[derive(Clone, Copy, Debug)]
pub struct Nest<'a> {
    /// The computation of one point. The targets must not depend on an [`Node::Argument`].
    pub graph: &'a Graph,
    /// The extents of the output axes, which are `Axis(0)` onwards.
    pub extents: &'a [usize],
    /// The output's stride for each output axis. No two results may land in one cell.
    pub strides: &'a [usize],
    /// The extents of the reduced axes, which are numbered after the output axes.
    pub reduced: &'a [usize],
    /// How each target is combined over the reduced axes; needed if there are any.
    pub fold: Option<Fold<'a>>,
    /// The results of one point.
    pub targets: &'a [Target],
}

/// One result of a point. An integer is converted if the output holds floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Target {
    /// The value.
    pub node: NodeId,
    /// Where the value of the first point goes.
    pub offset: usize,
}

/// How values are combined over the reduced axes. Only `Sum` and `Product` have a value over no points.
///
/// The first four may be regrouped, in a way that never depends on the number of threads.
#[derive(Clone, Copy, Debug)]
pub enum Fold<'a> {
    /// The sum.
    Sum,
    /// The product.
    Product,
    /// The least, by [`Binary::Min`].
    Min,
    /// The greatest, by [`Binary::Max`].
    Max,
    /// A node of a graph in which `Argument(0)` is the value so far and `Argument(1)` the next, applied from the
    /// left and starting with the first. Its loads read the nest's inputs, and its type is that of the targets.
    /// If it is really one of the other four, it is treated as that.
    Function(&'a Graph, NodeId),
}

impl Fold<'_> {
    /// The operation, if the fold may be regrouped.
    pub(crate) fn operation(self) -> Option<Binary> {
        let (graph, root) = match self {
            Self::Sum => return Some(Binary::Add),
            Self::Product => return Some(Binary::Mul),
            Self::Min => return Some(Binary::Min),
            Self::Max => return Some(Binary::Max),
            Self::Function(graph, root) => (graph, root),
        };
        let Node::Binary(op, x, y) = *graph.node(root) else { return None };
        match (op, graph.node(x), graph.node(y)) {
            (
                Binary::Add | Binary::Mul | Binary::Min | Binary::Max,
                Node::Argument(0, _),
                Node::Argument(1, _),
            )
            | (Binary::Add | Binary::Mul, Node::Argument(1, _), Node::Argument(0, _)) => Some(op),
            _ => None,
        }
    }
}

/// The cells of an input.
#[derive(Clone, Copy, Debug)]
pub enum Data<'a> {
    /// Floats.
    Floats(&'a [f64]),
    /// Integers, or Booleans as 0 and 1.
    Ints(&'a [i64]),
    /// The output buffer as it was before the run. Allowed only where [`Nest::can_overwrite`] says so.
    Output,
}

/// A strided view that [`Node::Load`] reads: the component at `index` is `data[offset + Σ index × strides]`.
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    /// The buffer.
    pub data: Data<'a>,
    /// Where the first component lies.
    pub offset: usize,
    /// The extent of each axis.
    pub shape: &'a [usize],
    /// The stride of each axis, in cells.
    pub strides: &'a [usize],
}

/// The buffer that a nest writes. Cells that are no result's are left alone.
#[derive(Debug)]
pub enum Output<'a> {
    /// Floats.
    Floats(&'a mut [f64]),
    /// Integers, or Booleans as 0 and 1.
    Ints(&'a mut [i64]),
}

impl<'a> Output<'a> {
    /// The cells as bits, and whether they hold floats.
    pub(crate) fn into_cells(self) -> (&'a mut [u64], bool) {
        match self {
            Self::Floats(cells) => (bytemuck::cast_slice_mut(cells), true),
            Self::Ints(cells) => (bytemuck::cast_slice_mut(cells), false),
        }
    }
}

impl<'a> Input<'a> {
    /// The cells as bits, unless they are the output's.
    pub(crate) fn cells(&self) -> Option<&'a [u64]> {
        match self.data {
            Data::Floats(cells) => Some(bytemuck::cast_slice(cells)),
            Data::Ints(cells) => Some(bytemuck::cast_slice(cells)),
            Data::Output => None,
        }
    }
}

/// Whether a strided view lies within a buffer of `len` cells.
pub(crate) fn view_fits(offset: usize, shape: &[usize], strides: &[usize], len: usize) -> bool {
    let last = || {
        let mut axes = shape.iter().zip(strides);
        axes.try_fold(offset, |last, (extent, stride)| last.checked_add((extent - 1).checked_mul(*stride)?))
    };
    shape.len() == strides.len() && (shape.contains(&0) || last().is_some_and(|last| last < len))
}

/// A nest's fold written out as nodes. It defines what the nest means.
#[derive(Clone, Debug)]
pub(crate) struct Updates {
    pub graph: Graph,
    /// For each target, its value after this point, given that `Argument(k)` is target `k`'s value before it.
    pub nodes: Vec<NodeId>,
    /// The targets' values before the first point.
    pub initial: Vec<Scalar>,
}

/// The value that `op` leaves every other as it is, to the bit.
pub(crate) fn identity(op: Binary, ty: Type) -> Scalar {
    let (float, int) = match op {
        Binary::Mul => (1.0, 1),
        Binary::Min => (f64::INFINITY, i64::MAX),
        Binary::Max => (f64::NEG_INFINITY, i64::MIN),
        _ => (-0.0, 0),
    };
    if ty == Type::Float { Scalar::Float(float) } else { Scalar::Int(int) }
}

impl Nest<'_> {
    /// Every position.
    pub(crate) fn whole(&self) -> Vec<std::ops::Range<usize>> {
        self.extents.iter().chain(self.reduced).map(|&extent| 0..extent).collect()
    }

    pub(crate) fn has_floats(&self) -> bool {
        self.targets.iter().any(|target| self.graph.ty(target.node) == Type::Float)
    }

    pub(crate) fn roots(&self) -> Vec<NodeId> {
        self.targets.iter().map(|target| target.node).collect()
    }

    /// Writes out the fold. `floats` says whether the output holds floats. With `parameters`, the graph's float
    /// constants become arguments, in the order of their nodes, numbered after the targets'.
    pub(crate) fn updates(&self, floats: bool, parameters: bool) -> Updates {
        let mut graph = Graph::new();
        let mut numbers = self.targets.len()..;
        let values = graph.import(self.graph, &self.roots(), |graph, _, node| match node {
            Node::Constant(Scalar::Float(_)) if parameters => {
                numbers.next().map(|k| graph.argument(k, Type::Float))
            }
            _ => None,
        });
        let (mut nodes, mut initial) = (Vec::new(), Vec::new());
        for (k, value) in values.into_iter().enumerate() {
            let value = if floats { graph.convert(value, Type::Float) } else { value };
            let ty = graph.ty(value);
            let before = graph.argument(k, ty);
            let mut start = Scalar::from_bits(ty, 0);
            nodes.push(match self.fold.map(|fold| (fold, fold.operation())) {
                Some((_, Some(op))) => {
                    if op != Binary::Add || !self.reduced.contains(&0) {
                        start = identity(op, ty);
                    }
                    graph.binary(op, before, value)
                }
                Some((Fold::Function(function, root), _)) => {
                    let combined = graph.import(function, &[root], |_, _, node| match node {
                        Node::Argument(0, _) => Some(before),
                        Node::Argument(..) => Some(value),
                        _ => None,
                    });
                    let combined = graph.convert(combined[0], ty);
                    let first = self.is_first_point(&mut graph);
                    graph.select(first, value, combined)
                }
                _ => value,
            });
            initial.push(start);
        }
        Updates { graph, nodes, initial }
    }

    fn is_first_point(&self, graph: &mut Graph) -> NodeId {
        let (zero, mut first) = (graph.int(0), graph.bool(true));
        for axis in self.extents.len()..self.extents.len() + self.reduced.len() {
            let position = graph.axis(axis);
            let at_start = graph.compare(Comparison::Eq, position, zero);
            first = graph.and(first, at_start);
        }
        first
    }

    /// Checks that the views lie within their buffers; `output` is the length of the output's.
    pub(crate) fn check_views(&self, inputs: &[Input], output: usize) -> Result<(), Stop> {
        let fits = |input: &Input| {
            view_fits(input.offset, input.shape, input.strides, input.cells().map_or(output, <[u64]>::len))
        };
        require(inputs.iter().all(fits), "an input reaches outside its buffer")?;
        require(self.whole().iter().all(|axis| axis.end < 1 << 60), "an axis is too long")?;
        let fits = |target: &Target| view_fits(target.offset, self.extents, self.strides, output);
        require(self.targets.iter().all(fits), "a result lies outside the output")
    }

    /// Checks that the inputs which are the output may be.
    pub(crate) fn check_overwriting(&self, inputs: &[Input]) -> Result<(), Stop> {
        let allowed = |k: usize| !matches!(inputs[k].data, Data::Output) || self.can_overwrite(inputs, k);
        require((0..inputs.len()).all(allowed), "an input cannot be overwritten")
    }

    /// Checks that the graph agrees with the axes and the inputs.
    pub(crate) fn check_graph(&self, inputs: &[Input], floats: bool) -> Result<(), Stop> {
        require(self.reduced.is_empty() || self.fold.is_some(), "reduced axes need a fold")?;
        let has_identity = matches!(self.fold.and_then(Fold::operation), Some(Binary::Add | Binary::Mul));
        let empty = self.reduced.contains(&0) && !self.extents.contains(&0);
        require(has_identity || !empty, "this fold has no value over an empty axis")?;
        let holds = |target: &Target| floats || self.graph.ty(target.node) != Type::Float;
        require(self.targets.iter().all(holds), "a float result needs an output of floats")?;
        self.check_nodes(self.graph, &self.roots(), 0, inputs, floats)?;
        match self.fold {
            Some(Fold::Function(graph, root)) => self.check_nodes(graph, &[root], 2, inputs, floats),
            _ => Ok(()),
        }
    }

    fn check_nodes(
        &self,
        graph: &Graph,
        roots: &[NodeId],
        arguments: usize,
        inputs: &[Input],
        floats: bool,
    ) -> Result<(), Stop> {
        require(graph.is_closed(roots), "a carried value is used outside its loop")?;
        graph.reachable(roots).into_iter().try_for_each(|id| match *graph.node(id) {
            Node::Argument(k, _) => require(k < arguments, "an argument has no value"),
            Node::Axis(axis) => {
                require(axis < self.extents.len() + self.reduced.len(), "there is no such axis")
            }
            Node::Load(input, ty, ref index) => {
                let agrees = |input: &Input| {
                    let holds_floats = match input.data {
                        Data::Output => floats,
                        data => matches!(data, Data::Floats(_)),
                    };
                    input.shape.len() == index.len() && holds_floats == (ty == Type::Float)
                };
                require(inputs.get(input).is_some_and(agrees), "a load does not agree with its input")
            }
            _ => Ok(()),
        })
    }
}

pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<(), Stop> {
    if holds { Ok(()) } else { Err(Stop::Invalid(otherwise)) }
}
