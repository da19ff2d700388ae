//! Integers that are linear in the position, and the boxes of positions over which they range.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

/// The positions on each axis of a part of a nest.
pub type Region = SmallVec<[Range<usize>; 6]>;

/// The number of positions in a region.
pub fn points(region: &[Range<usize>]) -> usize {
    region.iter().map(Range::len).fold(1, usize::saturating_mul)
}

/// `base + Σ steps × position`, with positions counted from a region's corner.
///
/// Its arithmetic wraps, like a kernel's, which gives the true value wherever that fits.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Affine {
    pub base: i64,
    pub steps: SmallVec<[i64; 4]>,
}

impl Affine {
    pub fn constant(base: i64, axes: usize) -> Self {
        Self { base, steps: smallvec![0; axes] }
    }

    /// The position on one axis of the whole nest. An axis of extent 1 never has a step.
    pub fn position(axis: usize, region: &Region) -> Self {
        let mut position = Self::constant(region[axis].start as i64, region.len());
        position.steps[axis] = i64::from(region[axis].len() > 1);
        position
    }

    /// The cell that a strided view has at each position, if its axes are those of the region from `first` on.
    pub fn cell(offset: usize, strides: &[usize], region: &Region, first: usize) -> Self {
        let start = Self::constant(offset as i64, region.len());
        (0..strides.len())
            .fold(start, |cell, axis| cell.plus(&Self::position(first + axis, region), strides[axis] as i64))
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.steps.iter().all(|&step| step == 0).then_some(self.base)
    }

    /// `self + other × factor`.
    pub fn plus(&self, other: &Self, factor: i64) -> Self {
        let term = |own: i64, other: i64| own.wrapping_add(other.wrapping_mul(factor));
        let steps = self.steps.iter().zip(&other.steps).map(|(&own, &other)| term(own, other)).collect();
        Self { base: term(self.base, other.base), steps }
    }

    pub fn shifted(&self, by: i64) -> Self {
        Self { base: self.base.wrapping_add(by), steps: self.steps.clone() }
    }

    /// The value at `start + factor × position` on one axis.
    pub fn sampled(&self, axis: usize, start: usize, factor: usize) -> Self {
        let mut sampled = self.shifted(self.steps[axis].wrapping_mul(start as i64));
        sampled.steps[axis] = self.steps[axis].wrapping_mul(factor as i64);
        sampled
    }

    /// The least and greatest values over axes of these extents.
    pub fn bounds(&self, extents: impl IntoIterator<Item = usize>) -> (i128, i128) {
        self.bounds_on(extents.into_iter().map(|extent| 0..extent))
    }

    /// The same over a part of each axis.
    #[inline]
    pub fn bounds_on(&self, ranges: impl IntoIterator<Item = Range<usize>>) -> (i128, i128) {
        let (mut low, mut high) = (i128::from(self.base), i128::from(self.base));
        for (&step, range) in self.steps.iter().zip(ranges).filter(|(step, _)| **step != 0) {
            let [first, last] =
                [range.start as i64, range.end as i64 - 1].map(|at| i128::from(step) * i128::from(at));
            (low, high) = (low.saturating_add(first.min(last)), high.saturating_add(first.max(last)));
        }
        (low, high)
    }
}
