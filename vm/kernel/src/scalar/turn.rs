//! Transposed copies of the matrices that the slices of a recurrence would read across their rows.

use egic_ir::{Binder, Graph, Node, cost};

use crate::nest::{Data, Input};

/// Cells this far apart are on different lines of the cache.
const FAR: usize = 8;

/// A matrix that is read more than once for each component, along one of its axes.
pub struct Turn {
    input: usize,
    axis: usize,
    cells: Vec<u64>,
    /// Those of the copy, if the last input needed one.
    strides: Option<[usize; 2]>,
}

impl Turn {
    /// Those among the first `inputs` of a graph, whose lanes are on an axis.
    pub fn all(graph: &Graph, inputs: usize, lane: usize) -> Vec<Turn> {
        let reads = |input: usize, axis: usize| {
            let is_read = |id: &_| {
                matches!(graph.node(*id), Node::Load(array, index)
                    if graph.as_input(*array) == Some(input) && index.len() == 2 && graph.varies(index[axis], Binder::Axis(lane)))
            };
            graph.ids().filter(is_read).count()
        };
        let places = (0..inputs).flat_map(|input| [(input, 0), (input, 1)]);
        places
            .filter(|&(input, axis)| reads(input, axis) > 1 && reads(input, 1 - axis) == 0)
            .map(|(input, axis)| Turn { input, axis, cells: Vec::new(), strides: None })
            .collect()
    }

    /// Copies its input, if that is laid out the other way and is not too large to have twice.
    pub fn copy(&mut self, inputs: &[Input]) {
        let (input, across) = (&inputs[self.input], 1 - self.axis);
        let (length, count) = (input.shape[self.axis], input.shape[across]);
        let is_turned = input.strides[self.axis] >= FAR && input.strides[across] == 1;
        self.strides = None;
        let Some(from) = input.cells().filter(|_| is_turned && length * count <= cost::MODEST) else {
            return;
        };
        self.cells.resize(length * count, 0);
        let stride = input.strides[self.axis];
        for (at, row) in self.cells.chunks_exact_mut(length).enumerate() {
            let column = &from[input.offset + at..][..(length - 1) * stride + 1];
            let (groups, rest) = row.as_chunks_mut::<4>();
            let done = 4 * groups.len();
            for (group, start) in groups.iter_mut().zip((0..).step_by(4 * stride)) {
                let cells = &column[start..][..3 * stride + 1];
                *group = [cells[0], cells[stride], cells[2 * stride], cells[3 * stride]];
            }
            rest.iter_mut().zip(done..).for_each(|(cell, k)| *cell = column[k * stride]);
        }
        self.strides = Some(if self.axis == 0 { [1, length] } else { [length, 1] });
    }

    /// Puts the copy in place of its input.
    pub fn replace<'a>(&'a self, inputs: &mut [Input<'a>]) {
        let (input, Some(strides)) = (&mut inputs[self.input], &self.strides) else { return };
        input.data = match input.data {
            Data::Floats(_) => Data::Floats(bytemuck::cast_slice(&self.cells)),
            _ => Data::Ints(bytemuck::cast_slice(&self.cells)),
        };
        (input.offset, input.strides) = (0, strides);
    }
}
