//! Leaves out the points that make no difference to the picture, so that a million make a small file.

use rustc_hash::FxHashSet;

/// A place in the figure.
pub(super) type Spot = (i32, i32);

/// Of each run of a line within one column of this `width`: its first, lowest, highest and last point.
pub(super) fn line(spots: &[Spot], width: i32) -> Vec<Spot> {
    let mut kept = Vec::new();
    for run in spots.chunk_by(|a, b| a.0 / width == b.0 / width) {
        let (places, height) = (0..run.len(), |&place: &usize| run[place].1);
        let mut ends =
            [Some(0), places.clone().min_by_key(height), places.clone().max_by_key(height), places.last()];
        ends.sort();
        kept.extend(ends.into_iter().flatten().map(|place| run[place]));
    }
    kept.dedup();
    kept
}

/// The first dot in each square of this `side`.
pub(super) fn dots(mut spots: Vec<Spot>, side: i32) -> Vec<Spot> {
    let mut taken = FxHashSet::default();
    spots.retain(|spot| taken.insert((spot.0 / side, spot.1 / side)));
    spots
}
