//! The order in which to visit the positions of a recurrence.

use std::fmt;

/// The most that a row runs behind the one before it.
const MOST_SKEW: i64 = 4;
/// Every permutation is tried of up to so many axes.
const MOST_PERMUTED: usize = 4;

/// From a position to one whose component it needs, on each axis.
pub type Distance = Vec<i64>;

/// Nested loops.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Order {
    /// From the outermost: each axis, and whether it is walked backwards.
    pub axes: Vec<(usize, bool)>,
    /// If the rows of the last two axes are interleaved: how far each runs behind the one before it.
    pub skew: Option<usize>,
}

impl Order {
    pub fn row_major(rank: usize) -> Order {
        Order { axes: (0..rank).map(|axis| (axis, false)).collect(), skew: None }
    }

    /// An order in which each distance leads to an earlier position, as near to row-major as there is one. Where a
    /// row is one long chain, and it `may_interleave`, several rows go together.
    pub fn satisfying(rank: usize, distances: &[Distance], may_interleave: bool) -> Option<Order> {
        let axes = nest(Vec::new(), rank, distances.iter().collect())?;
        let along = |distance: &Distance, (axis, backwards): (usize, bool)| {
            if backwards { -distance[axis] } else { distance[axis] }
        };
        let skew =
            axes.split_last_chunk().filter(|_| may_interleave).and_then(|(outer, &[rows, columns])| {
                let in_plane =
                    distances.iter().filter(|distance| outer.iter().all(|own| distance[own.0] == 0));
                let steps: Vec<_> =
                    in_plane.map(|distance| (-along(distance, rows), along(distance, columns))).collect();
                let is_enough = |skew: &i64| steps.iter().all(|&(above, ahead)| ahead <= skew * above);
                (0..=MOST_SKEW).find(is_enough).filter(|_| steps.iter().any(|step| step.0 == 0))
            });
        Some(Order { axes, skew: skew.map(|skew| skew as usize) })
    }
}

/// Completes the outer loops `axes`, given the distances that are zero on all of them.
fn nest(axes: Vec<(usize, bool)>, rank: usize, distances: Vec<&Distance>) -> Option<Vec<(usize, bool)>> {
    if axes.len() == rank {
        return distances.is_empty().then_some(axes);
    }
    let left = (0..rank).filter(|axis| axes.iter().all(|own| own.0 != *axis)).take(if rank > MOST_PERMUTED {
        1
    } else {
        rank
    });
    left.flat_map(|axis| [(axis, false), (axis, true)]).find_map(|(axis, backwards)| {
        let is_right = distances
            .iter()
            .all(|distance| if backwards { distance[axis] >= 0 } else { distance[axis] <= 0 });
        let rest = distances.iter().copied().filter(|distance| distance[axis] == 0).collect();
        if is_right { nest([&axes[..], &[(axis, backwards)]].concat(), rank, rest) } else { None }
    })
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let axes: Vec<_> = self
            .axes
            .iter()
            .map(|&(axis, backwards)| format!("i{axis} {}", if backwards { "down" } else { "up" }))
            .collect();
        write!(
            f,
            "{}{}",
            axes.join(", then "),
            if self.skew.is_some() { ", several rows at once" } else { "" }
        )
    }
}
