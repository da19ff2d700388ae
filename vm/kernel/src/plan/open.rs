//! Open plans, which serve a nest whose extents or step numbers change from launch to launch.
//!
//! Range analysis asks for the signs of some affine integers, and each question depends only on the answers before it.
//! So the questions form a tree, with code at its leaves. A launch walks its box down the tree, cuts the box where a
//! sign is mixed, and plans only when it comes to a branch that is not there yet.

use std::cmp::Reverse;
use std::sync::Arc;

use egic_ir::cost::UNKNOWN_EXTENT;
use smallvec::SmallVec;

use super::affine::{Affine, Region, points};
use super::body::Axis;
use super::domain::{Domain, Sign, Variable, WIDE};
use super::drift::{Boxes, Drift};
use super::regions::Cutter;
use super::{Compiled, Plan, Planner};

/// A tree that grows larger is begun again.
const MOST_BRANCHES: usize = 4096;
/// An axis with fewer positions than this is planned for apart from a longer one, in a nest that has a choice of lanes.
const FEW: usize = 16;

/// How much of one axis a box has.
#[derive(Clone, Copy, PartialEq)]
enum Share {
    /// All of an axis whose extent never changes.
    Whole,
    One,
    Few,
    Many,
}

type Shares = SmallVec<[Share; 8]>;

enum Branch {
    /// An integer, and the branch for each [`Sign`] that it has had.
    Test(Affine, [Option<usize>; 3]),
    Leaf(Vec<(Shares, Vec<Arc<Compiled>>)>),
}

/// The open plans of a nest with one layout in memory.
pub struct Tree {
    variables: Vec<Variable>,
    /// The variables, and then the nest's axes.
    region: Region,
    outputs: usize,
    /// An axis of the nest whose positions are launched one at a time, whatever a box has of it.
    pub stepped: Option<usize>,
    /// The first is the root.
    branches: Vec<Branch>,
    pending: Vec<(Region, usize)>,
    /// The pieces of the last launch, from the largest.
    boxes: Boxes,
    drift: Drift,
}

impl Tree {
    /// `extents` has `None` for each of the nest's axes whose extent changes. The first `outputs` are not folded.
    pub fn new(
        variables: Vec<Variable>,
        extents: impl Iterator<Item = Option<usize>>,
        outputs: usize,
    ) -> Tree {
        let region =
            variables.iter().map(|_| None).chain(extents).map(|extent| 0..extent.unwrap_or(WIDE)).collect();
        Tree {
            variables,
            region,
            outputs,
            stepped: None,
            branches: Vec::new(),
            pending: Vec::new(),
            boxes: Vec::new(),
            drift: Drift::default(),
        }
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Makes `plan` the one for a box of the domain, unless that cannot be compiled.
    pub fn cover<'a>(
        &mut self,
        whole: Region,
        fewest: usize,
        plan: &mut Plan,
        planner: impl Fn() -> Planner<'a>,
    ) -> Option<()> {
        let first = self.variables.len();
        if self.drift.follow(&whole, &mut self.boxes) && plan.pieces.len() == self.boxes.len() {
            plan.move_to(self.boxes.iter().map(|own| &own.0), first);
            return Some(());
        }
        if self.branches.len() > MOST_BRANCHES {
            self.branches.clear();
        }
        if self.branches.is_empty() {
            self.grow(&whole, &planner());
        }
        let far = self.drift.far_end(&whole, &self.region);
        let far =
            far.and_then(|far| self.walk(far, fewest, &|| None)).map(|()| std::mem::take(&mut self.boxes));
        self.walk(whole, fewest, &|| Some(planner()))?;
        far.inspect(|far| self.drift.aim(&self.boxes, far));
        plan.pieces.clear();
        self.boxes.iter().for_each(|(region, code)| plan.add(code.clone(), region, first));
        Some(())
    }

    /// Finds the pieces of a box. Without a planner it fails where it would have to plan.
    fn walk<'a>(
        &mut self,
        whole: Region,
        fewest: usize,
        planner: &dyn Fn() -> Option<Planner<'a>>,
    ) -> Option<()> {
        let first = self.variables.len();
        let mut cutter = Cutter::new(&whole, first..first + self.outputs, fewest);
        self.boxes.clear();
        self.pending.clear();
        self.pending.push((whole, 0));
        'boxes: while let Some((region, mut at)) = self.pending.pop() {
            // A part of a box may decide what the whole does not, so it goes on from the first such test.
            let mut undecided = None;
            while let Branch::Test(test, next) = &self.branches[at] {
                let sign = Sign::of(test.bounds_on(region.iter().cloned()));
                let from = if sign == Sign::Mixed { *undecided.get_or_insert(at) } else { at };
                if sign == Sign::Mixed
                    && let Some((axis, stretches)) = cutter.cut(test, &region)
                {
                    stretches
                        .into_iter()
                        .for_each(|stretch| self.pending.push_mut((region.clone(), from)).0[axis] = stretch);
                    continue 'boxes;
                }
                match next[sign as usize] {
                    Some(next) => at = next,
                    None => self.grow(&region, &planner()?),
                }
            }
            self.leaf(at, region, planner)?;
        }
        self.boxes.sort_by_key(|(region, _)| Reverse(points(region)));
        Some(())
    }

    /// Adds the branches that a box takes.
    fn grow(&mut self, region: &Region, planner: &Planner) {
        let domain = Domain::new(&self.variables, self.region.clone(), region.clone());
        planner.facts(&domain);
        let mut at = 0;
        for (test, sign) in domain.guards.into_inner() {
            if at == self.branches.len() {
                self.branches.push(Branch::Test(test, [None; 3]));
            }
            let fresh = self.branches.len();
            let Branch::Test(_, next) = &mut self.branches[at] else {
                unreachable!("the same answers bring the same question")
            };
            at = *next[sign as usize].get_or_insert(fresh);
        }
        self.branches.push(Branch::Leaf(Vec::new()));
    }

    fn leaf<'a>(
        &mut self,
        at: usize,
        region: Region,
        planner: &dyn Fn() -> Option<Planner<'a>>,
    ) -> Option<()> {
        let (first, Branch::Leaf(known)) = (self.variables.len(), &mut self.branches[at]) else {
            return None;
        };
        let share = |axis: usize| match region[axis].len() {
            _ if self.stepped.is_some_and(|stepped| axis == first + stepped) => Share::One,
            _ if region[axis] == self.region[axis] => Share::Whole,
            // A fold of one term keeps its loop, so that its accumulator is still used.
            1 if axis < first + self.outputs => Share::One,
            ..FEW if region.len() - first > 1 => Share::Few,
            _ => Share::Many,
        };
        let shares: Shares = (0..region.len()).map(share).collect();
        let place = known.iter().position(|own| own.0 == shares).unwrap_or(known.len());
        if place == known.len() {
            // The guesses depend on nothing but the shares, so the grouping of a fold does not depend on what ran before.
            let axis = |axis: usize| Axis {
                extent: match shares[axis] {
                    Share::Whole => region[axis].len(),
                    Share::One => 1,
                    Share::Few => FEW / 4,
                    Share::Many => self.region[axis].len().min(UNKNOWN_EXTENT as usize),
                },
                reduced: axis >= first + self.outputs,
                open: (shares[axis] != Share::Whole).then_some(axis),
            };
            let (domain, planner) =
                (Domain::new(&self.variables, self.region.clone(), region.clone()), planner()?);
            let codes = planner.compile(planner.facts(&domain), (0..region.len()).map(axis).collect())?;
            known.push((shares, codes));
        }
        self.boxes.extend(known[place].1.iter().map(|code| (region.clone(), code.clone())));
        Some(())
    }
}
