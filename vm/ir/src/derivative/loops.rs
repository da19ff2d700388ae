//! Loops in reverse.
//!
//! - A loop of scalars with few inputs is differentiated forwards by each of them, which needs no memory.
//! - Any other runs backwards, and reads the state of each round from scans of the loop.
//! - If memory cannot hold those, the loop is first cut into stretches. Only the state between two stretches is kept, a
//!   *checkpoint*, and a stretch is run again when its turn comes. A long stretch is cut in the same way.

use super::adjoint::{Adjoint, Path};
use super::reverse::{Adjoints, PER_POINT, Reverse};
use super::{Refusal, forward};
use crate::graph::{Binary, Comparison, Graph, Loop, LoopId, Nest, Node, NodeId};

/// Forward mode is cheaper up to so many inputs, and is still taken up to so many where there can be no scan.
const FEW_INPUTS: usize = 4;
const MOST_INPUTS: usize = 64;
/// The rounds that checkpoints are planned for, where their number is not known. More only take more memory.
const MANY_ROUNDS: f64 = 1e6;
/// An array that a loop updates in place is not copied in each round if it has more components.
const MOST_COPIED: usize = 1024;

/// Running a stretch again is quicker than fetching more components than this from memory.
const MOST_UNCUT: usize = 1 << 19;
/// Each level of checkpoints runs the loop once more, and adds to the code. A loop of so few rounds has none.
const MOST_LEVELS: u8 = 4;
const FEW_ROUNDS: f64 = 4.0;

/// The rounds of a loop, and the levels of scans that it is to have.
#[derive(Clone, Copy)]
pub struct Cut {
    rounds: f64,
    levels: u8,
}

/// A result of a loop, with its adjoint.
type Seed = (NodeId, Adjoint);

impl Graph {
    fn size(&self, id: NodeId) -> Option<usize> {
        self.shape(id).map_or(Some(1), |shape| shape.iter().copied().product())
    }

    /// The part of an array at a position on its first axis, in the form of the node `like`.
    fn slice(&mut self, array: NodeId, at: NodeId, like: NodeId, tag: u32) -> NodeId {
        let extents = self.extent_nodes(array);
        let position: Vec<_> = [at].into_iter().chain(self.own_axes(extents.len() - 1)).collect();
        let load = self.component(array, &position);
        if self.shape(like).is_none() { load } else { self.nest(Nest::map(extents[1..].into(), load, tag)) }
    }

    /// The same loop as stretches of so many rounds: the loop over those, and the loop within one.
    fn in_stretches(&mut self, Loop { initial, carried, exit, next }: &Loop, length: i64) -> [LoopId; 2] {
        let [zero, one, length] = [0, 1, length].map(|n| self.int(n));
        let (outer, checkpoint) = self.open_loop(initial);
        let (inner, state) = self.open_loop(&[&checkpoint[..], &[zero]].concat());
        let [mut within, between] = [&state, &checkpoint].map(|new| {
            self.substitute(
                &[&next[..], &[*exit]].concat(),
                &Vec::from_iter(carried.iter().copied().zip(new.iter().copied())),
            )
        });
        let last = next.len();
        let is_full = self.compare(Comparison::Le, length, state[last]);
        let ends = self.or(is_full, within[last]);
        within[last] = self.binary(Binary::Add, state[last], one);
        self.seal_loop(inner, ends, &within);
        let after: Vec<_> = (0..last).map(|k| self.final_value(inner, k)).collect();
        self.seal_loop(outer, between[last], &after);
        [outer, inner]
    }
}

impl Reverse<'_> {
    pub fn repeat(&mut self, id: LoopId, seeds: Vec<Seed>, adjoints: &mut Adjoints) -> Result<(), Refusal> {
        let (parts, results) =
            (self.graph.loop_parts(id).clone(), Vec::from_iter(seeds.iter().map(|own| own.0)));
        let Some(&first) = results.first() else { return Ok(()) };
        let is_outside = |graph: &Graph, node| {
            graph.is_outside(node, first)
                && !matches!(*graph.node(node), Node::Final(own, _) | Node::Scan(own, _) if own == id)
        };
        let mut moving = self.graph.upstream(&results, &is_outside);
        moving.retain(|&node| self.is_active(node));
        // The axes of such an array could not be told from those around the loop.
        let is_own_array =
            |&node: &NodeId| self.graph.as_nest(node).is_some() && !is_outside(self.graph, node);
        if self.graph.axes(first).next().is_some() && moving.iter().any(is_own_array) {
            return Err("a loop over tensors at each point".into());
        }
        let inputs: Vec<_> = moving.iter().copied().filter(|&node| is_outside(self.graph, node)).collect();
        let may_scan = self.room > 0
            && (self.is_sequential
                || results.iter().all(|&own| self.graph.is_whole(own))
                    && seeds.iter().all(|own| self.is_whole_adjoint(&own.1)));
        let are_scalars = inputs.iter().chain(&results).all(|&node| self.graph.shape(node).is_none());
        if are_scalars && inputs.len() <= if may_scan { FEW_INPUTS } else { MOST_INPUTS } {
            match self.forwards(&seeds, &inputs, &is_outside, adjoints) {
                Err(_) if may_scan => {}
                outcome => return outcome,
            }
        }
        if !may_scan {
            return Err(PER_POINT.into());
        }
        if parts.carried.iter().any(|&own| self.graph.size(own).is_none()) {
            return Err("a loop whose tensors grow".into());
        }
        let places: Vec<_> =
            (0..parts.carried.len()).filter(|&k| moving.binary_search(&parts.carried[k]).is_ok()).collect();
        let mut attempt = adjoints.clone();
        let scanned = self.backwards(id, &seeds, &places, &mut attempt)? as f64;
        let Cut { rounds, levels } = self.cuts.get(&id).copied().unwrap_or_else(|| {
            // Each level of checkpoints keeps as many states as the others.
            let rounds = self.graph.counted_rounds(id).unwrap_or(MANY_ROUNDS);
            let fits = |&levels: &u8| {
                let kept = f64::from(levels) * rounds.powf(1.0 / f64::from(levels)) * scanned;
                kept <= if levels == 1 { self.room.min(MOST_UNCUT) } else { self.room } as f64
            };
            Cut { rounds, levels: (1..MOST_LEVELS).find(fits).unwrap_or(MOST_LEVELS) }
        });
        if levels == 1
            || rounds <= FEW_ROUNDS
            || results.iter().any(|&own| matches!(self.graph.node(own), Node::Scan(..)))
        {
            *adjoints = attempt;
            return Ok(());
        }
        let length = rounds.powf(1.0 - 1.0 / f64::from(levels)).ceil();
        let [outer, inner] = self.graph.in_stretches(&parts, length as i64);
        self.cuts.extend([
            (outer, Cut { rounds, levels: 1 }),
            (inner, Cut { rounds: length, levels: levels - 1 }),
        ]);
        for k in 0..parts.carried.len() {
            let [old, new] = [id, outer].map(|own| self.graph.final_value(own, k));
            self.graph.aliases.insert(old, new);
        }
        let moved = |(result, adjoint): Seed| {
            let (Node::Final(_, k) | Node::Scan(_, k)) = *self.graph.node(result) else {
                return (result, adjoint);
            };
            (self.graph.final_value(outer, k), adjoint)
        };
        let seeds: Vec<_> = seeds.into_iter().map(moved).collect();
        self.find_active(&Vec::from_iter(seeds.iter().map(|own| own.0)));
        self.repeat(outer, seeds, adjoints)
    }

    fn is_whole_adjoint(&self, Adjoint { whole, .. }: &Adjoint) -> bool {
        whole
            .iter()
            .flat_map(|(path, value)| path.iter().map(|own| own.0).chain([*value]))
            .all(|id| self.graph.is_whole(id))
    }

    fn forwards(
        &mut self,
        seeds: &[Seed],
        inputs: &[NodeId],
        is_outside: &dyn Fn(&Graph, NodeId) -> bool,
        adjoints: &mut Adjoints,
    ) -> Result<(), Refusal> {
        let (results, one) = (Vec::from_iter(seeds.iter().map(|own| own.0)), self.graph.float(1.0));
        let columns = inputs
            .iter()
            .map(|&input| forward::within(self.graph, &results, &[(input, one)], is_outside, self.tag));
        for (&input, column) in inputs.iter().zip(columns.collect::<Result<Vec<_>, _>>()?) {
            let mut sum = Adjoint::default();
            for ((_, adjoint), slope) in seeds.iter().zip(column) {
                if let Some((path, value)) = adjoint.whole.clone() {
                    let term = self.graph.binary(Binary::Mul, value, slope);
                    self.merge(&mut sum, Adjoint::of(path, term));
                }
            }
            sum.whole.into_iter().for_each(|(path, total)| self.add_total(adjoints, input, path, total));
        }
        Ok(())
    }

    /// Runs a loop backwards, with adjoints for its carried values at some places. Gives the components that it scans in
    /// each round.
    fn backwards(
        &mut self,
        id: LoopId,
        seeds: &[Seed],
        places: &[usize],
        adjoints: &mut Adjoints,
    ) -> Result<usize, Refusal> {
        let (parts, result, mut used) = (self.graph.loop_parts(id).clone(), seeds[0].0, Adjoint::default());
        let is_leaf = |graph: &Graph, node| graph.is_outside(node, result) || parts.carried.contains(&node);
        let mut outside =
            self.graph.upstream(&Vec::from_iter(places.iter().map(|&k| parts.next[k])), &is_leaf);
        outside.retain(|node| {
            self.is_active(*node) && is_leaf(self.graph, *node) && !parts.carried.contains(node)
        });

        // The loop is run only if one of its results is used.
        let (zero, seeds): (_, Vec<_>) = (
            self.graph.float(0.0),
            seeds.iter().map(|(own, adjoint)| (*own, self.settled(*own, adjoint.clone()))).collect(),
        );
        seeds.iter().for_each(|(_, (path, _))| self.merge(&mut used, Adjoint::of(path.clone(), zero)));
        let path = used.whole.map(|own| own.0).unwrap_or_default();
        let seed_of = |this: &mut Self, node: Node| {
            let seed = seeds.iter().find(|own| *this.graph.node(own.0) == node)?;
            Some(this.on_path(&path, seed.1.clone()))
        };
        let (mut last, mut scanned) = (Vec::new(), 0);
        let counter =
            (0..parts.carried.len()).min_by_key(|&k| self.graph.size(parts.carried[k])).unwrap_or(0);
        self.accumulate(&outside, &path, adjoints, |this, sums| {
            let (counted, [none, one]) = (this.graph.scan(id, counter), [0, 1].map(|n| this.graph.int(n)));
            let mut initial = vec![this.graph.extent(counted, 0)];
            for &k in places {
                initial.push(
                    seed_of(this, Node::Final(id, k))
                        .unwrap_or_else(|| this.graph.zero_like(parts.initial[k], this.tag)),
                );
            }
            let (new, carried) = this.graph.open_loop(&[&initial[..], sums].concat());
            let (round, mut inner) = (this.graph.binary(Binary::Sub, carried[0], one), Adjoints::new());
            for (&k, &own) in places.iter().zip(&carried[1..]) {
                let of_scan =
                    seed_of(this, Node::Scan(id, k)).map(|all| this.graph.slice(all, round, own, this.tag));
                for part in of_scan.into_iter().chain([own]) {
                    this.add(&mut inner, parts.next[k], Adjoint::of(Path::new(), part));
                }
            }
            outside
                .iter()
                .zip(&carried[initial.len()..])
                .for_each(|(&node, &own)| this.add(&mut inner, node, Adjoint::of(Path::new(), own)));
            this.sweep(&mut inner, &is_leaf)?;
            let targets = places.iter().map(|&k| parts.carried[k]).chain(outside.iter().copied());
            let next: Vec<_> = [round]
                .into_iter()
                .chain(Vec::from_iter(targets).into_iter().map(|node| this.total(node, inner.remove(&node))))
                .collect();

            // A scan holds the state after each round, and so the state before the next.
            let (needed, is_first, before) = (
                this.graph.reachable(&next),
                this.graph.compare(Comparison::Eq, round, none),
                this.graph.binary(Binary::Sub, round, one),
            );
            let mut states = Vec::new();
            for (k, &own) in
                parts.carried.iter().enumerate().filter(|own| needed.binary_search(own.1).is_ok())
            {
                let size = this.graph.size(own).unwrap_or(0);
                if size > MOST_COPIED && this.graph.is_updated_singly(parts.next[k]) {
                    return Err(
                        "a loop that updates single components of a tensor, and whose slopes depend on those"
                            .into(),
                    );
                }
                let scan = this.graph.scan(id, k);
                let later = this.graph.slice(scan, before, own, this.tag);
                states.push((own, this.chosen(is_first, parts.initial[k], later)));
                scanned += size;
            }
            let (next, exit) =
                (this.graph.substitute(&next, &states), this.graph.compare(Comparison::Le, carried[0], none));
            this.graph.seal_loop(new, exit, &next);
            last = (1..next.len()).map(|k| this.graph.final_value(new, k)).collect();
            Ok(last.split_off(places.len()))
        })?;
        places
            .iter()
            .zip(last)
            .for_each(|(&k, own)| self.add_total(adjoints, parts.initial[k], path.clone(), own));
        Ok(scanned + 1)
    }
}

impl Graph {
    /// Whether an array is made by replacing single components.
    fn is_updated_singly(&self, id: NodeId) -> bool {
        let passes_on = |own| self.shape(own).is_some() && matches!(self.node(own), Node::Select(..));
        let is_single =
            |own| matches!(*self.node(own), Node::Update(_, _, part) if self.shape(part).is_none());
        self.reachable_within(&[id], passes_on).into_iter().any(is_single)
    }
}
