//! The crate's tests, in one binary.

mod addresses;
mod contraction;
#[cfg(unix)]
mod fenced;
mod math;
mod nests;
#[cfg(target_os = "linux")]
mod pages;
#[cfg(unix)]
mod random;
#[cfg(unix)]
mod stages;

use std::sync::atomic::AtomicBool;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::native::Kernel;
use crate::plan::Piece;
use crate::{Options, Report};

static NEVER: AtomicBool = AtomicBool::new(false);

fn options(compile: bool) -> Options<'static> {
    Options { stop: &NEVER, compile }
}

/// The kernel that ran a nest's interior.
fn kernel_of(report: &Report) -> &Kernel {
    match report.0.as_ref().map(|plan| &plan.pieces[0]) {
        Some(Piece::Loops(loops)) => &loops.kernel,
        _ => panic!("no kernel ran: {report}"),
    }
}

/// Seeded choices.
struct Dice(TestRng);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(TestRng::from_seed(RngAlgorithm::ChaCha, [seed.to_le_bytes(); 4].as_flattened()))
    }

    fn below(&mut self, bound: usize) -> usize {
        self.0.next_u64() as usize % bound
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.below(1 << 53) as f64 / (1u64 << 53) as f64)
    }

    /// The strides of a layout whose axes come in any order, and the cells up to its last. Some layouts have gaps,
    /// and with `broadcast` some have a stride of zero.
    fn layout(&mut self, shape: &[usize], broadcast: bool) -> (Vec<usize>, usize) {
        let mut order: Vec<usize> = (0..shape.len()).rev().collect();
        if self.one_in(2) {
            (1..order.len()).for_each(|k| order.swap(k, self.below(k + 1)));
        }
        let (mut strides, mut cells, dense) = (vec![0; shape.len()], 1, !self.one_in(3));
        for axis in order {
            if dense || !broadcast || !self.one_in(3) {
                strides[axis] = cells + if dense { 0 } else { self.pick(&[0, 0, 1, 5]) };
                cells += strides[axis] * shape[axis].saturating_sub(1);
            }
        }
        (strides, if shape.contains(&0) { 0 } else { cells })
    }
}
