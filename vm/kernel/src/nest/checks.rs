//! The checks that make a nest safe to run, whoever built it.

use egic_ir::{Node, Stop, Type};

use super::{Data, Input, Nest, Target};

/// Whether a strided view lies within a buffer of `len` cells.
pub(crate) fn view_fits(offset: usize, shape: &[usize], strides: &[usize], len: usize) -> bool {
    let last = || {
        let mut axes = shape.iter().zip(strides);
        axes.try_fold(offset, |last, (extent, stride)| last.checked_add((extent - 1).checked_mul(*stride)?))
    };
    shape.len() == strides.len() && (shape.contains(&0) || last().is_some_and(|last| last < len))
}

impl Nest<'_> {
    /// Checks that the views lie within their buffers; `output` is the length of the output's.
    pub(crate) fn check_views(&self, inputs: &[Input], output: usize) -> Result<(), Stop> {
        let fits = |input: &Input| {
            view_fits(input.offset, input.shape, input.strides, input.cells().map_or(output, <[u64]>::len))
        };
        require(inputs.iter().all(fits), "an input reaches outside its buffer")?;
        require(
            self.extents.iter().chain(self.reduced).all(|extent| (1..1 << 60).contains(extent)),
            "an axis is empty or too long",
        )?;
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
        let holds = |target: &Target| floats || self.graph.ty(target.node) != Type::Float;
        require(self.targets.iter().all(holds), "a float result needs an output of floats")?;
        let (graph, roots) = (self.graph, self.roots());
        require(graph.is_closed(&roots), "a carried value is used outside its loop")?;
        graph.reachable(&roots).into_iter().try_for_each(|id| match *graph.node(id) {
            Node::Argument(k, ty) => require(
                self.arguments.get(k).is_some_and(|value| value.ty() == ty),
                "an argument has no value",
            ),
            Node::Nest(_) | Node::Recurrence(..) | Node::Unknown(..) | Node::Update(..) | Node::Call(..) => {
                require(false, "a nest makes an array")
            }
            Node::Axis(axis) => {
                require(axis < self.extents.len() + self.reduced.len(), "there is no such axis")
            }
            Node::Input(input, ty, ref shape) => {
                let agrees = |input: &Input| {
                    let holds_floats = match input.data {
                        Data::Output => floats,
                        data => matches!(data, Data::Floats(_)),
                    };
                    input.shape.len() == shape.len() && holds_floats == (ty == Type::Float)
                };
                require(inputs.get(input).is_some_and(agrees), "a load does not agree with its input")
            }
            _ => require(graph.shape(id).is_none(), "a nest chooses or carries an array"),
        })
    }
}

pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<(), Stop> {
    if holds { Ok(()) } else { Err(Stop::Invalid(otherwise)) }
}
