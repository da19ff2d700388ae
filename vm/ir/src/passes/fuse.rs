//! Fusion: a nest is written into the loads that read it, unless storing it costs less.
//!
//! Nests are decided from the last to the first, so all the loads of each are known, and how often each is evaluated.
//!
//! - A long fold, a matrix product, an operand of one, and what a loop carries are stored.
//! - So is a nest whose components would be computed often enough to repay that, as one that a loop does not change.
//! - A nest that varies within another is never stored, since there is no place for it.
//! - In a stored nest, a short fold is written out, and a short axis whose positions share work is unrolled.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::unroll::is_short;
use super::{as_pick, is_within, loads, with_aliases};
use crate::cost;
use crate::function::Function;
use crate::graph::{Binder, Graph, Index, Method, Nest, Node, NodeId};

/// Code that runs together: that of a stored array, or else what is outside them all.
#[derive(Default)]
struct Context {
    owner: Option<NodeId>,
    extents: Index,
    points: f64,
    seen: FxHashSet<NodeId>,
}

/// What a nest would take, with all that it reads fused into it.
#[derive(Clone, Copy, Default)]
struct Estimate {
    cost: f64,
    nodes: usize,
    /// A bit for each output axis whose positions share work.
    sharing: u64,
}

struct Fuser<'a> {
    graph: &'a mut Graph,
    contexts: Vec<Context>,
    /// For each array, its loads with their contexts.
    readers: FxHashMap<NodeId, Vec<(NodeId, usize)>>,
    /// The arrays that are needed whole.
    pinned: FxHashSet<NodeId>,
    estimates: FxHashMap<NodeId, Estimate>,
    aliases: FxHashMap<NodeId, NodeId>,
    /// Storing so many components adds no more to the peak of memory than is there already.
    moderate: f64,
    room: f64,
}

/// Fuses what is better not stored.
pub fn fuse(mut function: Function, room: f64) -> Function {
    let (graph, results) = (&mut function.graph, &function.results);
    let order = graph.reachable(results);
    let size = |&id: &NodeId| Some(graph.shape(id)?.iter().flatten().map(|&extent| extent as f64).product());
    let stored = order.iter().filter(|&&id| graph.as_nest(id).is_none()).chain(results);
    let moderate = stored.filter_map(size).fold(cost::MODEST as f64, f64::max);
    let (readers, pinned, estimates, aliases) = Default::default();
    let contexts = vec![Context::default()];
    let mut fuser = Fuser { graph, contexts, readers, pinned, estimates, aliases, moderate, room };
    order.iter().for_each(|&id| fuser.estimate(id));
    fuser.visit(results, 0);
    let mut pending = order;
    while let Some(id) = pending.pop() {
        if let Some(nest) = fuser.graph.as_nest(id).cloned() {
            let known = fuser.graph.len();
            fuser.decide(id, &nest);
            // A loop that has been copied has copies of the nests that vary with it.
            for copy in fuser.graph.ids().skip(known) {
                if fuser.graph.as_nest(copy).is_some() && fuser.aliases.get(&id) != Some(&copy) {
                    fuser.estimate(copy);
                    pending.push(copy);
                }
            }
        }
    }
    let aliases = fuser.aliases;
    with_aliases(function, &aliases)
}

impl Fuser<'_> {
    fn estimate(&mut self, id: NodeId) {
        let (graph, Some(nest)) = (&*self.graph, self.graph.as_nest(id)) else { return };
        let scalars = graph.reachable_within(&nest.roots, |id| graph.shape(id).is_none());
        let mut own =
            Estimate { cost: graph.cost(&nest.roots), nodes: scalars.len(), sharing: nest.unrolled };
        let bit = |axis: usize| if axis < nest.rank.min(64) { 1u64 << axis } else { 0 };
        for &test in scalars.iter().filter(|&&id| matches!(graph.node(id), Node::Compare(..))) {
            own.sharing |= if let [Binder::Axis(axis)] = graph.binders(test) { bit(*axis) } else { 0 };
        }
        for (load, array) in loads(graph, &nest.roots) {
            // A load that some axis does not move is shared by the positions on it.
            let is_shared = (0..nest.rank).any(|axis| {
                !graph.varies(load, Binder::Axis(axis)) && nest.volume(graph, [axis]) > cost::SHORT as f64
            });
            own.cost -= if is_shared { graph.own_cost(load) } else { 0.0 };
            let Some(inner) =
                graph.as_nest(array).filter(|inner| is_short(graph, inner)).map(|_| self.estimates[&array])
            else {
                continue;
            };
            (own.cost, own.nodes) = (own.cost + inner.cost, own.nodes.saturating_add(inner.nodes));
            let ignored = (0..nest.rank).filter(|&axis| !graph.varies(load, Binder::Axis(axis)));
            let index = graph.operands(load).into_iter().skip(1).take(64).enumerate();
            let followed = index
                .filter(|(k, _)| inner.sharing >> k & 1 == 1)
                .filter_map(|(_, at)| as_pick(graph, at)?.0);
            own.sharing = ignored.chain(followed).map(bit).fold(own.sharing, |all, bit| all | bit);
        }
        if nest.fold.is_some() && is_short(graph, nest) {
            let terms = nest.terms(graph);
            own = Estimate {
                cost: (own.cost + 1.0) * terms,
                nodes: own.nodes.saturating_mul(terms as usize),
                sharing: !0,
            };
        }
        self.estimates.insert(id, own);
    }

    /// Notes the loads among nodes that run in a context.
    fn visit(&mut self, roots: &[NodeId], context: usize) {
        let mut pending: Vec<_> = roots.iter().map(|&root| (root, context)).collect();
        while let Some((id, mut context)) = pending.pop() {
            let graph = &*self.graph;
            let is_hoisted = |id| {
                let owner = self.contexts[context].owner;
                owner.is_some_and(|owner| graph.binders(id).iter().all(|&binder| graph.varies(owner, binder)))
            };
            if matches!(graph.node(id), Node::Final(..) | Node::Scan(..)) && is_hoisted(id) {
                context = 0;
            }
            if !self.contexts[context].seen.insert(id) {
                continue;
            }
            match *graph.node(id) {
                Node::Nest(_) => _ = self.pinned.insert(id),
                Node::Load(array, ref index) if graph.as_nest(array).is_some() => {
                    self.readers.entry(array).or_default().push((id, context));
                    pending.extend(index.iter().map(|&at| (at, context)));
                }
                Node::Recurrence(..) | Node::Update(..) | Node::Call(..) if context != 0 => {
                    pending.push((id, 0))
                }
                Node::Recurrence(ref members, _) => {
                    for member in members.iter() {
                        let extents =
                            graph.shape(member.unknown).into_iter().flat_map(|shape| shape.iter().flatten());
                        let points = extents.map(|&extent| extent as f64).product();
                        pending.push((member.root, self.contexts.len()));
                        self.contexts.push(Context { owner: Some(id), points, ..Context::default() });
                    }
                }
                _ => pending.extend(graph.operands(id).into_iter().map(|operand| (operand, context))),
            }
        }
    }

    /// How often a load is evaluated for each time that its array would be.
    fn evaluations(&self, array: NodeId, load: NodeId, context: &Context) -> f64 {
        let graph = &*self.graph;
        let owner = context.owner.filter(|_| graph.axes(load).next().is_some());
        let around = owner
            .iter()
            .flat_map(|&owner| graph.binders(owner))
            .filter(|&&binder| !graph.varies(load, binder));
        let loops = graph.binders(load).iter().chain(around).filter(|&&binder| !graph.varies(array, binder));
        let rounds =
            loops.map(|binder| if let Binder::Loop(own) = *binder { graph.rounds(own) } else { 1.0 });
        rounds.product::<f64>()
            * if context.owner.is_some() && graph.binders(load) != graph.binders(array) {
                context.points
            } else {
                1.0
            }
    }

    /// A load's index on the axes that are not unrolled, and on those that are.
    fn split(&self, nest: &Nest, load: NodeId) -> (Index, Index) {
        let index = self.graph.operands(load);
        let on = |unrolled| {
            (0..nest.rank)
                .filter(|&axis| nest.is_unrolled(axis) == unrolled)
                .map(|axis| index[1 + axis])
                .collect()
        };
        (on(false), on(true))
    }

    fn should_fuse(&self, id: NodeId, nest: &Nest, readers: &[(NodeId, usize)]) -> bool {
        let (graph, estimate) = (&*self.graph, self.estimates[&id]);
        let varies_within = |&(_, context): &(NodeId, usize)| {
            let owner = self.contexts[context].owner;
            owner.is_some_and(|owner| graph.binders(id).iter().any(|&binder| !graph.varies(owner, binder)))
        };
        if readers.iter().any(varies_within) {
            return true;
        }
        let (mut distinct, mut evaluations) = (FxHashSet::default(), 0.0);
        for &(load, context) in readers {
            let (outer, unrolled) = self.split(nest, load);
            if unrolled.iter().any(|&at| graph.as_int(at).is_none())
                || self.contexts[context].seen.len() > cost::MOST_FUSED
            {
                return false;
            }
            if distinct.insert((context, outer)) {
                evaluations += self.evaluations(id, load, &self.contexts[context]);
            }
        }
        let size = nest.size(graph);
        let times = evaluations * nest.roots.len() as f64 / size;
        let repeats = (times - 1.0) * estimate.cost.max(1.0) > cost::STORING
            && (size <= self.moderate || (times >= cost::MANY_TIMES && size <= self.room / 8.0));
        let own_nodes = graph.reachable_within(&nest.roots, |id| graph.shape(id).is_none()).len();
        let fits = distinct.len() * own_nodes * nest.terms(graph).min(cost::SHORT as f64) as usize
            <= 4 * cost::MOST_FUSED;
        is_short(graph, nest) && fits && !repeats && !self.pinned.contains(&id)
    }

    fn decide(&mut self, id: NodeId, nest: &Arc<Nest>) {
        let readers = self.readers.remove(&id).unwrap_or_default();
        let fuses = !readers.is_empty() && self.should_fuse(id, nest, &readers);
        if fuses {
            self.inline(nest, &readers);
        }
        if self.pinned.contains(&id) || !fuses && !readers.is_empty() {
            self.store(id, nest);
        }
    }

    fn inline(&mut self, nest: &Nest, readers: &[(NodeId, usize)]) {
        let mut written = FxHashMap::<Index, Vec<NodeId>>::default();
        for &(load, context) in readers {
            if !self.aliases.contains_key(&load) {
                let (index, (outer, unrolled)) = (self.graph.operands(load), self.split(nest, load));
                let roots = written.entry(outer).or_insert_with(|| self.graph.written_out(nest, &index[1..]));
                let mut value = self.graph.root_at(nest, roots, &unrolled);
                for (&at, &extent) in index[1..].iter().zip(&nest.extents) {
                    let is_safe = |&(own, context): &(NodeId, usize)| {
                        own != load
                            || is_within(self.graph, at, extent, |axis| {
                                self.contexts[context].extents.get(axis).copied()
                            })
                    };
                    if !readers.iter().all(is_safe) {
                        let inside = self.graph.is_within(at, extent);
                        value = self.graph.guard(inside, value);
                    }
                }
                self.aliases.insert(load, value);
            }
            self.visit(&[self.aliases[&load]], context);
        }
    }

    fn store(&mut self, id: NodeId, given: &Nest) {
        let (graph, mut nest, estimate) = (&mut *self.graph, given.clone(), self.estimates[&id]);
        if nest.method == Method::Product {
            self.pinned.extend(loads(graph, &nest.roots).into_iter().map(|(_, array)| array));
        } else {
            if nest.fold.is_some() && is_short(graph, &nest) {
                let position = graph.own_axes(nest.rank);
                nest = Nest {
                    roots: graph.written_out(&nest, &position),
                    extents: nest.extents[..nest.rank].into(),
                    fold: None,
                    ..nest
                };
            }
            let mut unrolled = nest.unrolled;
            let mut roots = nest.roots.len();
            for axis in (0..nest.rank.min(64))
                .rev()
                .filter(|&axis| (estimate.sharing & !nest.unrolled) >> axis & 1 == 1)
            {
                let Some(extent @ 2..=cost::SHORT) = graph.as_int(nest.extents[axis]).map(|n| n as usize)
                else {
                    continue;
                };
                let nodes = (roots * extent / nest.roots.len()).saturating_mul(estimate.nodes);
                if roots * extent <= cost::MOST_ROOTS && nodes <= cost::MOST_UNROLLED {
                    (unrolled, roots) = (unrolled | 1 << axis, roots * extent);
                }
            }
            nest = graph.unrolled(nest, unrolled);
        }
        let context = Context {
            owner: Some(id),
            extents: nest.extents.clone(),
            points: nest.points(graph),
            ..Context::default()
        };
        self.contexts.push(context);
        self.visit(&nest.extents, 0);
        self.visit(&nest.roots, self.contexts.len() - 1);
        if nest != *given {
            let changed = self.graph.nest(nest);
            self.aliases.insert(id, changed);
        }
    }
}
