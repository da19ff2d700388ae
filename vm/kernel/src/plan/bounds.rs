//! A last check of a body's addresses, which trusts neither range analysis nor the changes made to its axes.

use super::affine::{Affine, Region};
use super::body::Body;
use super::code::Op;
use crate::nest::{Input, Nest};

impl Body {
    /// Whether the affine part of every address lies between the first and last cells of its view, with each open axis
    /// on its part of `sample`.
    pub fn stays_within(&self, nest: &Nest, inputs: &[Input], sample: &Region) -> bool {
        let lies_in = |cell: &Affine, first: usize, shape: &[usize], strides: &[usize]| {
            let ranges =
                self.axes.iter().map(|axis| axis.open.map_or(0..axis.extent, |own| sample[own].clone()));
            let (low, high) = cell.bounds_on(ranges);
            let reach: i128 = shape.iter().zip(strides).map(|(&n, &by)| (n as i128 - 1) * by as i128).sum();
            !shape.contains(&0) && low >= first as i128 && high <= first as i128 + reach
        };
        let loads = self.live().into_iter().all(|value| match self.code.op(value) {
            Op::Load(input, cell, _) => lies_in(cell, 0, inputs[*input].shape, inputs[*input].strides),
            _ => true,
        });
        // Unrolling repeats the stores in the order of the targets.
        let mut stores = self.stores.iter().zip(nest.targets.iter().cycle());
        loads && stores.all(|(store, target)| lies_in(&store.cell, target.offset, nest.extents, nest.strides))
    }
}
