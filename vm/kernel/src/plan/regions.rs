//! Splitting a nest into an interior, where its conditions on positions are decided, and the edges around it.
//!
//! A comparison, clamp or wrap-around of an affine integer changes its outcome at certain positions. Each output
//! axis keeps the longest stretch between them, if that is most of the axis. Range analysis then removes the
//! conditions and bounds checks from the interior by itself, so a poor split costs speed and nothing else.

use std::ops::Range;

use super::affine::{Affine, Region};
use super::ranges::Facts;
use crate::graph::{Binary, Comparison, Graph, Node, Type, Unary};
use crate::nest::Input;

/// A nest with fewer points is not worth the kernels for its edges.
const FEWEST_POINTS: usize = 2048;
/// Deciding one condition can make another's operand affine, as in `(i % n + 1) % n`.
const ROUNDS: usize = 3;

/// Regions that together cover `whole`, the interior first. Only the first `outputs` axes are split.
pub fn split(graph: &Graph, inputs: &[Input], whole: Region, outputs: usize) -> Vec<Region> {
    let mut interior = whole.clone();
    let points = whole.iter().map(Range::len).fold(1, usize::saturating_mul);
    for _ in (0..ROUNDS).take_while(|_| points >= FEWEST_POINTS) {
        let tests = sign_tests(graph, &Facts::new(graph, inputs, &interior));
        let mut narrowed = interior.clone();
        for axis in 0..outputs {
            let stretch = longest_stretch(&tests, &interior, axis);
            if stretch.len() >= 8 && stretch.len() * 4 >= whole[axis].len() * 3 {
                narrowed[axis] = interior[axis].start + stretch.start..interior[axis].start + stretch.end;
            }
        }
        if narrowed == std::mem::replace(&mut interior, narrowed.clone()) {
            break;
        }
    }
    let (mut regions, mut rest) = (vec![interior.clone()], whole);
    for axis in 0..outputs {
        for edge in [rest[axis].start..interior[axis].start, interior[axis].end..rest[axis].end] {
            rest[axis] = edge;
            regions.extend((!rest[axis].is_empty()).then(|| rest.clone()));
        }
        rest[axis] = interior[axis].clone();
    }
    regions
}

/// Affine integers such that the graph is simpler wherever each is always negative or never.
fn sign_tests(graph: &Graph, facts: &Facts) -> Vec<Affine> {
    let mut tests = Vec::new();
    for id in graph.ids().filter(|&id| graph.ty(id) != Type::Float && facts[id].affine.is_none()) {
        let difference = |x, y| Some(facts[x].affine.as_ref()?.plus(facts[y].affine.as_ref()?, -1));
        match *graph.node(id) {
            Node::Compare(op, x, y) => {
                let Some(difference) = difference(x, y) else { continue };
                tests.extend((op != Comparison::Lt).then(|| difference.shifted(-1)));
                tests.extend((op != Comparison::Le).then_some(difference));
            }
            Node::Binary(Binary::Min | Binary::Max, x, y) => tests.extend(difference(x, y)),
            Node::Unary(Unary::Abs, x) => tests.extend(facts[x].affine.clone()),
            Node::Binary(Binary::Remainder | Binary::Modulo | Binary::Quotient, x, y) => {
                let (Some(affine), Some(period @ 1..)) = (&facts[x].affine, facts[y].known()) else {
                    continue;
                };
                let [first, last] =
                    [facts[x].low, facts[x].high].map(|bound| (bound as i64).div_euclid(period));
                if last - first <= 2 {
                    tests.extend((first + 1..=last).map(|whole| affine.shifted(-whole * period)));
                }
            }
            _ => {}
        }
    }
    tests
}

/// The longest stretch of one axis, from the region's corner, over which no test begins or ceases to be decided.
fn longest_stretch(tests: &[Affine], region: &Region, axis: usize) -> Range<usize> {
    let extent = region[axis].len();
    let mut cuts = vec![0, extent];
    for test in tests.iter().filter(|test| test.steps[axis] != 0) {
        let step = i128::from(test.steps[axis]);
        let (low, high) = test.sampled(axis, 0, 0).bounds(region.iter().map(Range::len));
        // A test that other axes move as much as this one does, such as `i < j`, has no interior.
        if (high - low) / step.abs() <= extent as i128 / 4 {
            // The first position at which `start + step × position` has crossed between -1 and 0.
            let crossing =
                |start: i128| (if step > 0 { -start - 1 } else { start }).div_euclid(step.abs()) + 1;
            cuts.extend([low, high].map(|start| crossing(start).clamp(0, extent as i128) as usize));
        }
    }
    cuts.sort_unstable();
    cuts.windows(2).map(|pair| pair[0]..pair[1]).max_by_key(Range::len).unwrap_or(0..extent)
}
