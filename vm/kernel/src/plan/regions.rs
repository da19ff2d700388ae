//! Cutting a nest into boxes within which its conditions on positions are decided.
//!
//! A comparison, clamp or wrap-around of an affine integer changes its outcome at certain positions. A large box is
//! cut there, so a stencil becomes an interior and its edges. Range analysis then removes the conditions and bounds
//! checks by itself, so a poor cut costs speed and nothing else.

use std::ops::Range;

use smallvec::SmallVec;

use super::affine::{Affine, Region, points};

/// A shorter axis is not cut, since its positions are neighbours in memory or are unrolled.
const SHORTEST: usize = 16;
/// The most boxes that a nest is cut into, give or take one.
const MOST_BOXES: usize = 24;

/// Says where to cut the boxes of one nest.
pub struct Cutter {
    /// The output axes.
    axes: Range<usize>,
    /// A box with fewer points is left whole.
    fewest: usize,
    boxes: usize,
}

impl Cutter {
    /// `fewest` points repay the kernels for a nest's edges.
    #[inline]
    pub fn new(whole: &Region, axes: Range<usize>, fewest: usize) -> Self {
        Cutter { axes, fewest: fewest.max(points(whole) / 4), boxes: 1 }
    }

    /// The axis and the stretches of it that decide the sign of `test` in a box, but for a thin one in the middle.
    pub fn cut(&mut self, test: &Affine, region: &Region) -> Option<(usize, SmallVec<[Range<usize>; 3]>)> {
        if self.boxes >= MOST_BOXES || points(region) < self.fewest {
            return None;
        }
        let reach = |axis: usize| i128::from(test.steps[axis]).abs() * (region[axis].len() as i128 - 1);
        let axis = self
            .axes
            .clone()
            .filter(|&axis| region[axis].len() >= SHORTEST)
            .max_by_key(|&axis| reach(axis))?;
        let others =
            region.iter().enumerate().map(|(own, range)| if own == axis { 0..1 } else { range.clone() });
        let (low, high) = test.bounds_on(others);
        // A test that other axes move as much as this one does, such as `i < j`, has no interior.
        if reach(axis) == 0 || (high - low).saturating_mul(4) > reach(axis) {
            return None;
        }
        let (Range { start, end }, step) = (region[axis].clone(), i128::from(test.steps[axis]));
        // The first position at which `first + step × position` has crossed between -1 and 0.
        let crossing = |first: i128| {
            let distance = if step > 0 { -first - 1 } else { first };
            let steps = if step.abs() == 1 { distance } else { distance.div_euclid(step.abs()) };
            (steps + 1).clamp(start as i128, end as i128) as usize
        };
        let (a, b) = (crossing(low), crossing(high));
        let stretches = [start..a.min(b), a.min(b)..a.max(b), a.max(b)..end];
        let stretches: SmallVec<_> = stretches.into_iter().filter(|stretch| !stretch.is_empty()).collect();
        self.boxes += stretches.len() - 1;
        (stretches.len() > 1).then_some((axis, stretches))
    }
}
