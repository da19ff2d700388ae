//! The step that is a matrix product.
//!
//! GEMM knows only floats. Integers are converted for it where no partial sum can be rounded, so that the result is
//! exact in whatever order it is added.

use egic_ir::{Array, Graph, Nest, NodeId, Stop, Type};

use super::Run;
use super::memory::{Stored, unshared};
use crate::contract::{Factor, contract_pair};
use crate::run::Options;

/// Every integer up to this magnitude is a float.
const EXACT: u64 = 1 << f64::MANTISSA_DIGITS;

/// An array, with an axis of the nest and a start for each of its own axes.
type Load = (NodeId, Vec<(Option<usize>, i64)>);

/// A sum of the products of two loads.
pub struct Product {
    factors: [Load; 2],
    told: u64,
}

/// One of the two, as a view.
struct Side<'a> {
    array: Stored<'a>,
    offset: usize,
    axes: Vec<usize>,
    strides: Vec<usize>,
}

impl<'a> Side<'a> {
    /// The view, unless it reaches outside its array.
    fn new(array: Stored<'a>, picks: &[(Option<usize>, i64)], extents: &[usize]) -> Option<Self> {
        let reach = |&(axis, start): &(Option<usize>, i64)| {
            start.saturating_add(axis.map_or(0, |axis| extents[axis] as i64 - 1))
        };
        array.offset(picks.iter().map(reach))?;
        let offset = array.offset(picks.iter().map(|pick| pick.1))?;
        let (axes, strides) =
            picks.iter().zip(&array.strides).filter_map(|(pick, &stride)| Some((pick.0?, stride))).unzip();
        Some(Side { array, offset, axes, strides })
    }

    /// Turns a view of integers into one of floats, and gives the greatest magnitude.
    fn convert(&mut self, run: &mut Run<'a>, extents: &[usize]) -> Result<u64, Stop> {
        let mut axes = self.axes.clone();
        axes.sort_unstable();
        axes.dedup();
        let step = |axis: &usize| {
            self.axes.iter().zip(&self.strides).filter(|own| own.0 == axis).map(|own| own.1).sum::<usize>()
        };
        let (shape, steps): (Vec<usize>, Vec<usize>) =
            axes.iter().map(|axis| (extents[*axis], step(axis))).unzip();
        let layout = Array::row_major(shape.iter().product(), Type::Float, &shape);
        let (mut floats, mut largest) = (run.memory.allocate(&layout)?, 0);
        let (whole, mut position): (Vec<_>, Vec<_>) = shape.iter().map(|&extent| (0..extent, 0)).unzip();
        for cell in unshared(&mut floats).into_iter().flatten() {
            let int = self.array.cells
                [self.offset + position.iter().zip(&steps).map(|(at, step)| at * step).sum::<usize>()]
                as i64;
            (*cell, largest) = ((int as f64).to_bits(), int.unsigned_abs().max(largest));
            egic_ir::reference::advance(&mut position, &whole);
        }
        *self = Side { array: floats, offset: 0, axes, strides: layout.strides.to_vec() };
        Ok(largest)
    }

    fn factor(&self) -> Factor<'_> {
        Factor {
            data: bytemuck::cast_slice(&self.array.cells),
            offset: self.offset,
            axes: &self.axes,
            strides: &self.strides,
        }
    }
}

impl Product {
    pub fn new(graph: &Graph, nest: &Nest) -> Option<Self> {
        Some(Product { factors: nest.factors(graph)?, told: 0 })
    }

    /// The result, or nothing if a kernel must compute it: an index is out of range, or integers are too large.
    pub fn run<'a>(
        &mut self,
        run: &mut Run<'a>,
        nest: &Nest,
        extents: &[usize],
    ) -> Result<Option<Stored<'a>>, Stop> {
        let sides = self
            .factors
            .each_ref()
            .map(|(array, picks)| Side::new(run.memory.array(*array).clone(), picks, extents));
        let [Some(mut left), Some(mut right)] = sides else { return Ok(None) };
        let (ty, (shape, summed)) = (left.array.ty, extents.split_at(nest.rank));
        if ty == Type::Int {
            let largest = left.convert(run, extents)?.saturating_mul(right.convert(run, extents)?);
            if summed.iter().fold(largest, |sum, &extent| sum.saturating_mul(extent as u64)) > EXACT {
                return Ok(None);
            }
        }
        let size = shape.iter().fold(1, |all: usize, &extent| all.saturating_mul(extent));
        let mut result = run.memory.allocate(&Array::row_major(size, ty, shape))?;
        let (cells, kept) =
            (unshared(&mut result).expect("a new array is not shared"), Vec::from_iter(0..nest.rank));
        let options = Options { stop: run.stop, compile: true };
        let done = contract_pair(
            &left.factor(),
            &right.factor(),
            extents,
            &kept,
            bytemuck::cast_slice_mut(cells),
            options,
        )?;
        if ty == Type::Int {
            cells.iter_mut().for_each(|cell| *cell = f64::from_bits(*cell) as i64 as u64);
        }
        let laid_out = Array::row_major((), ty, &Vec::from_iter(done.axes.iter().map(|&axis| extents[axis])));
        let array = std::rc::Rc::get_mut(&mut result).expect("a new array is not shared");
        done.axes.iter().zip(laid_out.strides).for_each(|(&axis, stride)| array.strides[axis] = stride);
        run.explain(&mut self.told, Some(nest.tag), &done);
        [left, right].into_iter().for_each(|side| run.memory.recycle(side.array));
        Ok(Some(result))
    }
}
