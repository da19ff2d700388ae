//! The crate's tests, in one binary.

mod addresses;
mod contraction;
#[cfg(unix)]
mod fenced;
mod functions;
mod math;
mod nests;
#[cfg(target_os = "linux")]
mod pages;
#[cfg(unix)]
mod random;
#[cfg(unix)]
mod stages;

use std::sync::atomic::AtomicBool;

use egic_ir::{Binary, Fold};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::native::{Kernel, wide};
use crate::plan::{Plan, Routine};
use crate::run::Options;
use egic_ir::math::isa::Isa;

const SUM: Fold = Fold { operation: Binary::Add, spreads_nan: false, regroups: true };
const PRODUCT: Fold = Fold { operation: Binary::Mul, ..SUM };
const MIN: Fold = Fold { operation: Binary::Min, ..SUM };
const MAX: Fold = Fold { operation: Binary::Max, ..SUM };

static NEVER: AtomicBool = AtomicBool::new(false);

fn options(compile: bool) -> Options<'static> {
    Options { stop: &NEVER, compile }
}

/// Runs `test` at each level of instructions that the machine has. It is given a number below 3, by which it
/// may vary its cases.
fn at_each_level(mut test: impl FnMut(usize)) {
    for level in [Isa::Portable, Isa::Avx2, Isa::Avx512].into_iter().filter(|&level| level <= Isa::current())
    {
        wide::LIMIT.set(level);
        test(level as usize);
    }
}

/// The number of seeds at each level, which `EGIC_CASES` sets for a longer search.
fn cases(usual: u64) -> u64 {
    std::env::var("EGIC_CASES").map_or(usual, |count| count.parse().unwrap())
}

/// What `--explain` would say of a run.
fn described(plan: &Option<Plan>) -> String {
    plan.as_ref().map_or("interpreted loops".into(), Plan::to_string)
}

/// The kernel that ran a nest's interior.
fn kernel_of(plan: &Option<Plan>) -> &Kernel {
    match plan.as_ref().map(|plan| &plan.pieces[0].code.routine) {
        Some(Routine::Loops(loops)) => &loops.kernel,
        _ => panic!("no kernel ran: {}", described(plan)),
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
