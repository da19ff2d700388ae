//! The positions that a plan is made for.
//!
//! A *closed* plan is for one box of one nest. An *open* one also serves other extents and step numbers. Each such
//! integer is a further axis of the domain, before those of the nest, of which a launch takes one position. Where the
//! sign of an affine integer is not the same all over the domain, the planner takes the one that it has in the box at
//! hand, and notes that as a guard.

use std::cell::RefCell;

use super::affine::{Affine, Region};
use crate::nest::Input;

/// An axis whose extent changes has no more positions than this, and a variable is below it.
pub const WIDE: usize = 1 << 40;

/// An integer that may change from one launch of a plan to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    /// An argument, by its number.
    Argument(usize),
    /// An input and one of its axes.
    Extent(usize, usize),
}

/// The sign of an affine integer over a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Negative,
    Natural,
    Mixed,
}

impl Sign {
    #[inline]
    pub fn of((low, high): (i128, i128)) -> Sign {
        match (low >= 0, high < 0) {
            (true, _) => Sign::Natural,
            (_, true) => Sign::Negative,
            _ => Sign::Mixed,
        }
    }
}

/// What range analysis may assume.
pub struct Domain<'a> {
    pub variables: &'a [Variable],
    /// Every position that the plan may be launched on, the variables first.
    pub region: Region,
    /// The box at hand, counted from the region's corner.
    pub sample: Region,
    /// The integers whose sign in the sample was asked for, in order.
    pub guards: RefCell<Vec<(Affine, Sign)>>,
}

impl<'a> Domain<'a> {
    pub fn new(variables: &'a [Variable], region: Region, sample: Region) -> Self {
        Domain { variables, region, sample, guards: RefCell::default() }
    }

    /// That of a closed plan.
    pub fn closed(region: Region) -> Self {
        let sample = region.iter().map(|axis| 0..axis.len()).collect();
        Domain::new(&[], region, sample)
    }

    /// The least and greatest values of an integer.
    pub fn bounds(&self, affine: &Affine) -> (i128, i128) {
        affine.bounds(self.region.iter().map(ExactSizeIterator::len))
    }

    /// The sign of an integer wherever the guards hold.
    pub fn sign(&self, affine: &Affine) -> Sign {
        let everywhere = Sign::of(self.bounds(affine));
        if everywhere != Sign::Mixed {
            return everywhere;
        }
        let (sign, mut guards) =
            (Sign::of(affine.bounds_on(self.sample.iter().cloned())), self.guards.borrow_mut());
        if !guards.iter().any(|guard| guard.0 == *affine) {
            guards.push((affine.clone(), sign));
        }
        sign
    }

    /// The value of a variable, if the domain has it.
    pub fn variable(&self, variable: Variable) -> Option<Affine> {
        Some(Affine::position(self.variables.iter().position(|&own| own == variable)?, &self.region))
    }

    /// The position on an axis of the nest.
    pub fn position(&self, axis: usize) -> Affine {
        Affine::position(self.variables.len() + axis, &self.region)
    }

    /// The extent of an input's axis.
    pub fn extent(&self, inputs: &[Input], input: usize, axis: usize) -> Affine {
        let fixed = || Affine::constant(inputs[input].shape[axis] as i64, self.region.len());
        self.variable(Variable::Extent(input, axis)).unwrap_or_else(fixed)
    }
}
