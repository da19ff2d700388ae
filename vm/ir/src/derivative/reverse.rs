//! Reverse mode: each node hands its adjoint on to its operands, from the last node to the first.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::adjoint::{Adjoint, Path, Sparse};
use super::rules::Rule;
use super::{Allowance, Refusal, push_forward};
use crate::graph::{Binary, Comparison, Graph, LoopId, Nest, Node, NodeId};

pub(super) const NO_RULE: &str = "an operation that has no derivative";
pub(super) const PER_POINT: &str = "the derivative of a large tensor that differs from point to point";

/// The adjoints that have not been handed on.
pub(super) type Adjoints = BTreeMap<NodeId, Adjoint>;

pub(super) struct Reverse<'a> {
    pub graph: &'a mut Graph,
    variables: FxHashSet<NodeId>,
    active: FxHashSet<NodeId>,
    /// The loops that checkpoints have made.
    pub cuts: FxHashMap<LoopId, super::loops::Cut>,
    /// Whether the axes that nodes vary with will become the counters of loops, so that arrays may vary with them.
    pub is_sequential: bool,
    /// Whether a root or a power is active.
    has_root: bool,
    pub room: usize,
    pub tag: u32,
}

/// The derivatives of a scalar by some variables, each in the shape of its variable. For one scalar, forward mode is cheaper.
pub fn pull_back(
    graph: &mut Graph,
    result: NodeId,
    variables: &[NodeId],
    allowance: Allowance,
) -> Result<Vec<NodeId>, Refusal> {
    let by_each = |graph: &mut Graph| {
        let one = graph.float(1.0);
        let slope = |&own: &NodeId| Ok(push_forward(graph, &[result], &[(own, one)], allowance.tag)?[0]);
        variables.iter().map(slope).collect::<Result<Vec<_>, Refusal>>()
    };
    let are_scalars = variables.iter().all(|&own| graph.shape(own).is_none());
    if are_scalars
        && variables.len() == 1
        && let Ok(slopes) = by_each(graph)
    {
        return Ok(slopes);
    }
    match in_reverse(graph, result, variables, allowance) {
        Err(why) if are_scalars => by_each(graph).map_err(|_| why),
        outcome => outcome,
    }
}

fn in_reverse(
    graph: &mut Graph,
    result: NodeId,
    variables: &[NodeId],
    allowance: Allowance,
) -> Result<Vec<NodeId>, Refusal> {
    let (Allowance { room, tag }, one, own) =
        (allowance, graph.float(1.0), FxHashSet::from_iter(variables.iter().copied()));
    let (active, cuts) = Default::default();
    let mut reverse = Reverse {
        graph,
        variables: own.clone(),
        active,
        cuts,
        is_sequential: false,
        has_root: false,
        room,
        tag,
    };
    reverse.find_active(&[result]);
    let mut adjoints = Adjoints::new();
    reverse.add(&mut adjoints, result, Adjoint::of(Path::new(), one));
    reverse.sweep(&mut adjoints, &|_, id| own.contains(&id))?;
    let total = |&variable: &NodeId| {
        let adjoint = adjoints.remove(&variable).unwrap_or_default();
        reverse.require_whole(variable, &adjoint)?;
        Ok(reverse.total(variable, Some(adjoint)))
    };
    variables.iter().map(total).collect()
}

impl Reverse<'_> {
    /// Learns which of the nodes that flow into `roots` are active.
    pub fn find_active(&mut self, roots: &[NodeId]) {
        let variables = Vec::from_iter(self.variables.iter().copied());
        self.active.extend(self.graph.active(roots, &variables, &|_, id| self.variables.contains(&id)));
        let is_root = |&id: &NodeId| {
            matches!(self.graph.node(id), Node::Unary(crate::Unary::Sqrt, _) | Node::Binary(Binary::Pow, ..))
        };
        self.has_root = self.active.iter().any(is_root);
    }

    pub fn is_active(&self, id: NodeId) -> bool {
        self.active.contains(&id)
    }

    /// Adds to the adjoint of a node, if that is active.
    pub fn add(&mut self, adjoints: &mut Adjoints, id: NodeId, more: Adjoint) {
        if self.is_active(id) {
            self.merge(adjoints.entry(id).or_default(), more);
        }
    }

    /// Adds a sum over the rounds of a loop or the points of a nest, none of which may have used the node. Then it may be NaN,
    /// which must go no further.
    pub fn add_total(&mut self, adjoints: &mut Adjoints, id: NodeId, mut path: Path, total: NodeId) {
        let is_array = self.graph.shape(id).is_some();
        if !is_array && !self.variables.contains(&id) {
            let zero = self.graph.float(0.0);
            let (is_used, is_number) =
                (self.graph.compare(Comparison::Ne, total, zero), self.graph.compare(Comparison::Eq, id, id));
            path.push((self.graph.or(is_used, is_number), true));
        }
        self.add(adjoints, id, Adjoint { has_gaps: is_array, ..Adjoint::of(path, total) });
    }

    /// An error unless the adjoint of a node, if that is an array, can be one.
    pub fn require_whole(&self, id: NodeId, adjoint: &Adjoint) -> Result<(), Refusal> {
        let conditions = |path: &Path| Vec::from_iter(path.iter().map(|own| own.0));
        let sparse = adjoint
            .sparse
            .iter()
            .flat_map(|own| [&conditions(&own.path)[..], &own.index, &[own.value]].concat());
        let mut nodes = sparse.chain(adjoint.whole.iter().flat_map(|own| conditions(&own.0)));
        let is_whole =
            self.graph.shape(id).is_none() || (self.room > 0 && nodes.all(|own| self.graph.is_whole(own)));
        if is_whole { Ok(()) } else { Err(PER_POINT.into()) }
    }

    /// Hands on adjoints until only leaves have any.
    pub fn sweep(
        &mut self,
        adjoints: &mut Adjoints,
        is_leaf: &dyn Fn(&Graph, NodeId) -> bool,
    ) -> Result<(), Refusal> {
        let mut of_loops = FxHashMap::<LoopId, Vec<(NodeId, Adjoint)>>::default();
        while let Some(id) = adjoints.keys().rev().copied().find(|&id| !is_leaf(self.graph, id)) {
            let adjoint = adjoints.remove(&id).unwrap_or_default();
            self.require_whole(id, &adjoint)?;
            let (Node::Final(own, _) | Node::Scan(own, _)) = *self.graph.node(id) else {
                stacker::maybe_grow(64 << 10, 1 << 20, || self.hand_on(id, adjoint, adjoints))?;
                continue;
            };
            // A loop waits until all of its results have their adjoints.
            of_loops.entry(own).or_default().extend((!adjoint.is_empty()).then_some((id, adjoint)));
            let results = (0..self.graph.loop_parts(own).next.len())
                .flat_map(|k| [Node::Final(own, k), Node::Scan(own, k)]);
            match results.filter_map(|node| self.graph.find(&node)).min().filter(|&first| first < id) {
                Some(first) => _ = adjoints.entry(first).or_default(),
                None => self.repeat(own, of_loops.remove(&own).unwrap_or_default(), adjoints)?,
            }
        }
        Ok(())
    }

    fn hand_on(&mut self, id: NodeId, adjoint: Adjoint, adjoints: &mut Adjoints) -> Result<(), Refusal> {
        let (has_gaps, (path, value)) = (adjoint.has_gaps, self.settled(id, adjoint));
        let part = |path: Path, value| Adjoint { has_gaps, ..Adjoint::of(path, value) };
        match (self.graph.rule(id), self.graph.node(id).clone()) {
            (Some(Rule::Choice(condition, arms)), _) => {
                for (side, arm) in arms.into_iter().enumerate() {
                    // The condition of a guard is sure to hold.
                    let is_guard = matches!(self.graph.node(arms[1 - side]), Node::Fault(_));
                    let path =
                        path.iter().copied().chain((!is_guard).then_some((condition, side == 0))).collect();
                    self.add(adjoints, arm, part(path, value));
                }
            }
            (Some(Rule::Smooth(operands)), _) => {
                for (place, operand) in operands.into_iter().enumerate() {
                    if self.is_active(operand) {
                        // Other products stay plain, for the sake of GEMM. A square may be under the root of a distance.
                        let is_square =
                            matches!(*self.graph.node(id), Node::Binary(Binary::Mul, x, y) if x == y);
                        let value = if self.graph.is_steep(id) || (is_square && self.has_root) {
                            self.graph.times_partial_or_zero(id, place, value)
                        } else {
                            self.graph.times_partial(id, place, value)
                        };
                        let value = value.ok_or(NO_RULE)?;
                        self.add(adjoints, operand, part(path.clone(), value));
                    }
                }
            }
            (_, Node::Load(array, index)) if index.is_empty() => {
                let whole =
                    self.graph.is_whole(value).then(|| self.graph.nest(Nest::map(index, value, self.tag)));
                let sparse = || Adjoint {
                    sparse: vec![Sparse { path: path.clone(), index: Default::default(), value }],
                    ..Adjoint::default()
                };
                self.add(
                    adjoints,
                    array,
                    whole.map_or_else(sparse, |whole| Adjoint::of(path.clone(), whole)),
                );
            }
            (_, Node::Load(array, index)) => self.add(
                adjoints,
                array,
                Adjoint { sparse: vec![Sparse { path, index, value }], ..Adjoint::default() },
            ),
            (_, Node::Update(array, start, new)) => {
                let extents = self.graph.extent_nodes(new);
                let (axes, mut position) = (self.graph.own_axes(extents.len()), start.clone());
                position
                    .iter_mut()
                    .zip(axes)
                    .for_each(|(at, axis)| *at = self.graph.binary(Binary::Add, axis, *at));
                let (load, zero) =
                    (self.graph.component(value, &position), self.graph.zero_like(new, self.tag));
                let own = if self.graph.shape(new).is_some() {
                    self.graph.nest(Nest::map(extents, load, self.tag))
                } else {
                    load
                };
                self.add(adjoints, new, part(path.clone(), own));
                let rest = self.graph.update(value, &start, zero);
                self.add(adjoints, array, Adjoint { has_gaps: true, ..Adjoint::of(path, rest) });
            }
            (_, Node::Nest(nest)) => self.nest(id, &nest, (path, value), has_gaps, adjoints)?,
            (_, Node::Recurrence(members, _)) => self.recurrence(id, &members, (path, value), adjoints)?,
            (_, Node::Call(call, operands)) => self.call(id, call, &operands, (path, value), adjoints)?,
            _ => return Err("a value of a loop that is used outside it".into()),
        }
        Ok(())
    }
}
