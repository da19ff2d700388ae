//! The adjoint of a node: how the result changes with it.
//!
//! An arm that is not taken must add nothing, and must not be evaluated. So each part of an adjoint has a *path*: the
//! conditions on which the node is used in that way. It is evaluated only where they hold.

use super::reverse::Reverse;
use crate::graph::{Binary, Graph, Index, Nest, NodeId, Unary};

/// Conditions with the values that they have. Each is evaluated only if those before it have theirs.
pub type Path = Vec<(NodeId, bool)>;

/// An addition to one component of an array.
#[derive(Clone)]
pub struct Sparse {
    pub path: Path,
    pub index: Index,
    pub value: NodeId,
}

#[derive(Clone, Default)]
pub struct Adjoint {
    /// A scalar or a whole array.
    pub whole: Option<(Path, NodeId)>,
    pub sparse: Vec<Sparse>,
    /// Whether it may be zero at components that nothing uses, and which may therefore be NaN.
    pub has_gaps: bool,
}

impl Adjoint {
    pub fn of(path: Path, value: NodeId) -> Adjoint {
        Adjoint { whole: Some((path, value)), ..Adjoint::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.whole.is_none() && self.sparse.is_empty()
    }
}

fn shared_length(x: &[(NodeId, bool)], y: &[(NodeId, bool)]) -> usize {
    x.iter().zip(y).take_while(|(x, y)| x == y).count()
}

impl Graph {
    /// Whether all of a path holds.
    pub(super) fn holds(&mut self, path: &[(NodeId, bool)]) -> NodeId {
        let yes = self.bool(true);
        path.iter().rfold(yes, |later, &(condition, truth)| {
            let own = if truth { condition } else { self.unary(Unary::Not, condition) };
            self.and(own, later)
        })
    }

    /// The path that holds where one of two does.
    fn either(&mut self, x: &[(NodeId, bool)], y: &[(NodeId, bool)]) -> Path {
        let (mut path, shared) = (x.to_vec(), shared_length(x, y));
        path.truncate(shared);
        match (&x[shared..], &y[shared..]) {
            ([], _) | (_, []) => {}
            ([(a, _)], [(b, _)]) if a == b => {}
            (x, y) => {
                let (x, y) = (self.holds(x), self.holds(y));
                path.push((self.or(x, y), true));
            }
        }
        path
    }
}

impl Reverse<'_> {
    /// `value` where the rest of its path holds, given that `known` does, and else zero.
    pub fn on_path(&mut self, known: &[(NodeId, bool)], (path, value): (Path, NodeId)) -> NodeId {
        if path == known {
            return value;
        }
        let (condition, zero) =
            (self.graph.holds(&path[shared_length(known, &path)..]), self.graph.zero_like(value, self.tag));
        self.graph.select(condition, value, zero)
    }

    /// The component of an adjoint at `Axis(0)` onwards: its formula, if it has one and that `suits`, and else a load.
    pub fn formula(&mut self, array: NodeId, suits: impl Fn(&Graph, &Nest) -> bool) -> NodeId {
        let is_plain = |nest: &&std::sync::Arc<Nest>| {
            nest.fold.is_none() && nest.unrolled == 0 && suits(self.graph, nest)
        };
        self.graph.as_nest(array).filter(is_plain).map(|nest| nest.roots[0]).unwrap_or_else(|| {
            let rank = self.graph.shape(array).map_or(0, |shape| shape.len());
            let axes = self.graph.own_axes(rank);
            self.graph.component(array, &axes)
        })
    }

    /// The sum of two scalars, or of two arrays of one shape.
    pub fn sum(&mut self, x: NodeId, y: NodeId) -> NodeId {
        if self.graph.shape(x).is_none() {
            return self.graph.binary(Binary::Add, x, y);
        }
        let ([first, second], extents) =
            ([x, y].map(|array| self.formula(array, |_, _| true)), self.graph.extent_nodes(x));
        let root = self.graph.binary(Binary::Add, first, second);
        self.graph.nest(Nest::map(extents, root, self.tag))
    }

    /// One of two scalars, or of two arrays of one shape. The choice is made for each component, so it fuses.
    pub fn chosen(&mut self, condition: NodeId, x: NodeId, y: NodeId) -> NodeId {
        if self.graph.shape(x).is_none() {
            return self.graph.select(condition, x, y);
        }
        let ([first, second], extents) = (
            [x, y]
                .map(|array| self.formula(array, |graph, own| graph.cost(&own.roots) <= crate::cost::CHEAP)),
            self.graph.extent_nodes(y),
        );
        let root = self.graph.select(condition, first, second);
        self.graph.nest(Nest::map(extents, root, self.tag))
    }

    /// Adds to an adjoint.
    pub fn merge(&mut self, own: &mut Adjoint, more: Adjoint) {
        own.has_gaps =
            (own.has_gaps || own.is_empty()) && (more.has_gaps || !more.sparse.is_empty() || more.is_empty());
        own.sparse.extend(more.sparse);
        own.whole = match (own.whole.take(), more.whole) {
            (Some(x), Some(y)) => {
                let path = self.graph.either(&x.0, &y.0);
                let value = match (x.0.strip_prefix(&path[..]), y.0.strip_prefix(&path[..])) {
                    (Some(&[(a, true)]), Some(&[(b, false)])) if a == b => self.graph.select(a, x.1, y.1),
                    (Some(&[(a, false)]), Some(&[(b, true)])) if a == b => self.graph.select(a, y.1, x.1),
                    _ => {
                        let (x, y) = (self.on_path(&path, x), self.on_path(&path, y));
                        self.sum(x, y)
                    }
                };
                Some((path, value))
            }
            (x, y) => x.or(y),
        };
    }

    /// The path on which a node is used at all, and its whole adjoint there.
    pub fn settled(&mut self, id: NodeId, Adjoint { whole, sparse, .. }: Adjoint) -> (Path, NodeId) {
        let paths = Vec::from_iter(whole.iter().map(|own| &own.0).chain(sparse.iter().map(|own| &own.path)));
        let path =
            paths.iter().skip(1).fold(paths.first().map_or(Path::new(), |own| own.to_vec()), |all, own| {
                self.graph.either(&all, own)
            });
        let mut value = match whole {
            Some(whole) => self.on_path(&path, whole),
            None => self.graph.zero_like(id, self.tag),
        };
        for own in sparse {
            let before = self.graph.component(value, &own.index);
            let after = self.graph.binary(Binary::Add, before, own.value);
            let (updated, condition) = (
                self.graph.update(value, &own.index, after),
                self.graph.holds(&own.path[shared_length(&path, &own.path)..]),
            );
            value = if own.path == path { updated } else { self.graph.select(condition, updated, value) };
        }
        (path, value)
    }

    /// The whole adjoint of a node, which is zero where that is not used.
    pub fn total(&mut self, id: NodeId, adjoint: Option<Adjoint>) -> NodeId {
        let settled = self.settled(id, adjoint.unwrap_or_default());
        self.on_path(&[], settled)
    }
}
