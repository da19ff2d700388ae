//! Writing out a nest's folds and short axes.

use rustc_hash::FxHashMap;

use crate::cost;
use crate::graph::{Comparison, Graph, Index, Method, Nest, NodeId};
use crate::reference::advance;

/// Whether a nest has no fold, or one that is written out.
pub fn is_short(graph: &Graph, nest: &Nest) -> bool {
    nest.terms(graph) <= cost::SHORT as f64 && nest.method != Method::Product
}

impl Graph {
    /// The positions on some axes of known extents, in row-major order.
    fn positions(&self, extents: impl Iterator<Item = NodeId>) -> Vec<Vec<usize>> {
        let whole: Vec<_> = extents.map(|extent| 0..self.as_int(extent).unwrap_or(1) as usize).collect();
        let mut all = vec![vec![0; whole.len()]];
        loop {
            let mut next = all[all.len() - 1].clone();
            if !advance(&mut next, &whole) {
                return all;
            }
            all.push(next);
        }
    }

    /// For each root of a nest, its position: a constant on each unrolled axis, and `Axis(0)` onwards on the others.
    pub(crate) fn root_positions(&mut self, nest: &Nest) -> Vec<Index> {
        let axes: Vec<_> = (0..nest.rank).filter(|&axis| nest.is_unrolled(axis)).collect();
        let all = self.positions(axes.iter().map(|&axis| nest.extents[axis]));
        let position = |places: Vec<usize>| {
            let mut position = self.own_axes(nest.rank);
            axes.iter().zip(places).for_each(|(&axis, place)| position[axis] = self.int(place as i64));
            position
        };
        all.into_iter().map(position).collect()
    }

    /// The roots of a nest at a position on its output axes, each folded from the left.
    pub(super) fn written_out(&mut self, nest: &Nest, position: &[NodeId]) -> Vec<NodeId> {
        let Some(fold) = nest.fold else { return self.at(&nest.roots, position) };
        if !is_short(self, nest) {
            let folded = self.fresh_axes(nest.extents.len() - nest.rank);
            let terms = self.at(&nest.roots, &[position, &folded].concat());
            let looped = |term| {
                let first = self.constant(fold.identity(self.ty(term)));
                self.fold_in_order(first, term, &folded, &nest.extents[nest.rank..], &|graph, x, y| {
                    fold.step(graph, x, y)
                })
            };
            return terms.into_iter().map(looped).collect();
        }
        let mut results: Option<Vec<NodeId>> = None;
        for places in self.positions(nest.extents[nest.rank..].iter().copied()) {
            let position: Vec<_> =
                position.iter().copied().chain(places.iter().map(|&at| self.int(at as i64))).collect();
            let terms = self.at(&nest.roots, &position);
            results = Some(match results {
                Some(before) => before.into_iter().zip(terms).map(|(x, y)| fold.step(self, x, y)).collect(),
                None => terms,
            });
        }
        results.unwrap_or_default()
    }

    /// The root for a position on the unrolled axes that is in range.
    pub(super) fn root_at(&mut self, nest: &Nest, roots: &[NodeId], position: &[NodeId]) -> NodeId {
        let extents = (0..nest.rank).filter(|&axis| nest.is_unrolled(axis)).map(|axis| nest.extents[axis]);
        let mut value = roots[0];
        for (places, &root) in self.positions(extents).into_iter().zip(roots).skip(1) {
            let mut here = self.bool(true);
            for (&at, place) in position.iter().zip(places) {
                let place = self.int(place as i64);
                let same = self.compare(Comparison::Eq, at, place);
                here = self.and(here, same);
            }
            value = self.select(here, root, value);
        }
        value
    }

    /// The nest with a root for each position on more of its axes.
    pub(super) fn unrolled(&mut self, nest: Nest, unrolled: u64) -> Nest {
        if unrolled == nest.unrolled {
            return nest;
        }
        let axes: Vec<_> = (0..nest.rank.min(64)).filter(|axis| unrolled >> axis & 1 == 1).collect();
        let (mut written, mut roots) = (FxHashMap::<Index, Vec<NodeId>>::default(), Vec::new());
        for places in self.positions(axes.iter().map(|&axis| nest.extents[axis])) {
            let (mut position, mut before) = (self.own_axes(nest.rank), Index::new());
            for (&axis, place) in axes.iter().zip(places) {
                let place = self.int(place as i64);
                if nest.is_unrolled(axis) { before.push(place) } else { position[axis] = place }
            }
            let own = written.entry(position).or_insert_with_key(|position| self.at(&nest.roots, position));
            roots.push(self.root_at(&nest, own, &before));
        }
        Nest { unrolled, roots, ..nest }
    }
}
