//! A loop moves a nest's box by the same amount at each launch, so its plan can be moved too.
//!
//! The bounds of an affine integer over a box are linear in the box's corners. So if two launches have the same code for
//! each of their pieces, each launch on the line between them has that code too, on the pieces between.

use std::sync::Arc;

use smallvec::SmallVec;

use super::Compiled;
use super::affine::Region;

/// How many launches ahead the far end is.
const REACH: i64 = 64;
/// The launches to wait after a far end has turned out to have another plan.
const PAUSE: u32 = 12;

/// The pieces of a plan.
pub type Boxes = Vec<(Region, Arc<Compiled>)>;

/// How far each end of each axis moves.
type Motion = SmallVec<[[i64; 2]; 6]>;

#[derive(Default)]
pub struct Drift {
    /// The box of the last launch, and how far that was from the one before.
    last: Region,
    motion: Motion,
    /// The motion of each piece, and the launches for which it holds.
    pieces: Vec<Motion>,
    left: i64,
    pause: u32,
}

fn between(from: &Region, to: &Region) -> Motion {
    let distance = |from: usize, to: usize| to.wrapping_sub(from) as i64;
    from.iter()
        .zip(to)
        .map(|(from, to)| [distance(from.start, to.start), distance(from.end, to.end)])
        .collect()
}

#[inline]
fn shift(region: &mut [std::ops::Range<usize>], motion: &[[i64; 2]]) {
    for (range, [start, end]) in region.iter_mut().zip(motion) {
        *range = range.start.wrapping_add(*start as usize)..range.end.wrapping_add(*end as usize);
    }
}

impl Drift {
    /// Moves the pieces of the last launch to those for `whole`, if that is the next box on the line.
    #[inline]
    pub fn follow(&mut self, whole: &Region, boxes: &mut Boxes) -> bool {
        let is_next =
            |((last, own), [start, end]): ((&std::ops::Range<usize>, &std::ops::Range<usize>), &[i64; 2])| {
                last.start.wrapping_add(*start as usize) == own.start
                    && last.end.wrapping_add(*end as usize) == own.end
            };
        if self.left == 0 || !self.last.iter().zip(whole).zip(&self.motion).all(is_next) {
            self.left = 0;
            return false;
        }
        self.left -= 1;
        shift(&mut self.last, &self.motion);
        boxes.iter_mut().zip(&self.pieces).for_each(|((region, _), motion)| shift(region, motion));
        true
    }

    /// Notes a launch that was planned. Gives the far end if it goes on as the last one did, and that is in `domain`.
    pub fn far_end(&mut self, whole: &Region, domain: &Region) -> Option<Region> {
        let motion = between(&std::mem::replace(&mut self.last, whole.clone()), whole);
        let is_steady = !motion.is_empty() && std::mem::replace(&mut self.motion, motion.clone()) == motion;
        self.pause = self.pause.saturating_sub(1);
        if !is_steady || self.pause > 0 {
            return None;
        }
        self.pause = PAUSE;
        let mut far = whole.clone();
        shift(&mut far, &Motion::from_iter(motion.iter().map(|ends| ends.map(|end| end * REACH))));
        far.iter().zip(domain).all(|(own, all)| own.start < own.end && own.end <= all.end).then_some(far)
    }

    /// Takes the pieces here and at the far end.
    pub fn aim(&mut self, near: &Boxes, far: &Boxes) {
        self.pieces.clear();
        for ((from, code), (to, other)) in near.iter().zip(far) {
            let motion = between(from, to);
            if near.len() != far.len()
                || !Arc::ptr_eq(code, other)
                || motion.iter().flatten().any(|end| end % REACH != 0)
            {
                return;
            }
            self.pieces.push(motion.iter().map(|ends| ends.map(|end| end / REACH)).collect());
        }
        (self.left, self.pause) = (REACH, 0);
    }
}
