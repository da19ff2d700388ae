//! Forward mode: the tangent of a node has the node's own form, so it is evaluated just where the node is.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::rules::Rule;
use super::{Refusal, SUM};
use crate::graph::{Binary, Graph, LoopId, Member, Method, Nest, Node, NodeId};

struct Forward<'a> {
    graph: &'a mut Graph,
    active: FxHashSet<NodeId>,
    tangents: FxHashMap<NodeId, NodeId>,
    /// For each loop, the copy that carries tangents too, and their places in it.
    loops: FxHashMap<LoopId, (LoopId, Vec<usize>)>,
    tag: u32,
}

/// How `results` change when each of some variables changes by the node beside it.
pub fn push_forward(
    graph: &mut Graph,
    results: &[NodeId],
    directions: &[(NodeId, NodeId)],
    tag: u32,
) -> Result<Vec<NodeId>, Refusal> {
    let variables: FxHashSet<_> = directions.iter().map(|own| own.0).collect();
    within(graph, results, directions, &|_, id| variables.contains(&id), tag)
}

/// The same, where all other leaves stay as they are.
pub(super) fn within(
    graph: &mut Graph,
    results: &[NodeId],
    directions: &[(NodeId, NodeId)],
    is_leaf: &dyn Fn(&Graph, NodeId) -> bool,
    tag: u32,
) -> Result<Vec<NodeId>, Refusal> {
    let active = graph.active(results, &Vec::from_iter(directions.iter().map(|own| own.0)), is_leaf);
    let mut forward = Forward {
        graph,
        active,
        tangents: directions.iter().copied().collect(),
        loops: Default::default(),
        tag,
    };
    results.iter().map(|&result| forward.tangent(result)).collect()
}

impl Forward<'_> {
    fn tangent(&mut self, id: NodeId) -> Result<NodeId, Refusal> {
        if let Some(&known) = self.tangents.get(&id) {
            return Ok(known);
        }
        if !self.active.contains(&id) {
            return Ok(self.graph.zero_like(id, self.tag));
        }
        let tangent = stacker::maybe_grow(64 << 10, 1 << 20, || self.derive(id))?;
        self.tangents.insert(id, tangent);
        Ok(tangent)
    }

    fn derive(&mut self, id: NodeId) -> Result<NodeId, Refusal> {
        match self.graph.rule(id) {
            Some(Rule::Choice(condition, [x, y])) => {
                let (x, y) = (self.tangent(x)?, self.tangent(y)?);
                return Ok(self.graph.select(condition, x, y));
            }
            Some(Rule::Smooth(operands)) => return self.smooth(id, &operands),
            None => {}
        }
        Ok(match self.graph.node(id).clone() {
            Node::Load(array, index) => {
                self.tangent(array).map(|array| self.graph.component(array, &index))?
            }
            Node::Update(array, index, part) => {
                let (array, part) = (self.tangent(array)?, self.tangent(part)?);
                self.graph.update(array, &index, part)
            }
            Node::Nest(nest) => self.nest(id, &nest)?,
            Node::Final(own, k) => {
                self.repeat(own).map(|(new, places)| self.graph.final_value(new, places[k]))?
            }
            Node::Scan(own, k) => self.repeat(own).map(|(new, places)| self.graph.scan(new, places[k]))?,
            Node::Recurrence(members, k) => self.recurrence(&members, k)?,
            Node::Call(call, _) => return Err(format!("`{}` in forward mode", call.routine.function())),
            _ => return Err("a value of a loop that is used outside it".into()),
        })
    }

    fn smooth(&mut self, id: NodeId, operands: &[NodeId]) -> Result<NodeId, Refusal> {
        let mut sum = None;
        for (place, &operand) in operands.iter().enumerate() {
            if self.active.contains(&operand) {
                let factor = self.tangent(operand)?;
                let term =
                    self.graph.times_partial_or_zero(id, place, factor).ok_or(super::reverse::NO_RULE)?;
                sum = Some(sum.map_or(term, |sum| self.graph.binary(Binary::Add, sum, term)));
            }
        }
        Ok(sum.expect("an active node has an active operand"))
    }

    fn nest(&mut self, id: NodeId, nest: &Nest) -> Result<NodeId, Refusal> {
        let mut roots = Vec::new();
        for (&root, position) in nest.roots.iter().zip(self.graph.root_positions(nest)) {
            let (mut tangent, result) = (self.tangent(root)?, self.graph.component(id, &position));
            let (condition, weight) = self.graph.share_in_fold(nest, root, result);
            tangent = weight.map_or(tangent, |weight| self.graph.binary(Binary::Mul, tangent, weight));
            roots.push(condition.map_or(tangent, |condition| self.graph.or_zero(condition, tangent)));
        }
        let fold = nest.fold.map(|fold| crate::Fold { regroups: fold.regroups, ..SUM });
        Ok(self.graph.nest(Nest { roots, fold, method: Method::Open, ..nest.clone() }))
    }

    fn repeat(&mut self, id: LoopId) -> Result<(LoopId, Vec<usize>), Refusal> {
        if let Some(known) = self.loops.get(&id) {
            return Ok(known.clone());
        }
        let parts = self.graph.loop_parts(id).clone();
        let moving: Vec<_> =
            (0..parts.carried.len()).filter(|&k| self.active.contains(&parts.carried[k])).collect();
        let (mut initial, mut next, mut places) =
            (parts.initial.clone(), parts.next.clone(), vec![0; parts.next.len()]);
        for &k in &moving {
            places[k] = initial.len();
            initial.push(self.tangent(parts.initial[k])?);
        }
        let shapes = (0..parts.carried.len())
            .chain(moving.iter().copied())
            .map(|k| self.graph.shape(parts.carried[k]).cloned());
        let (new, carried) = self.graph.open_shaped_loop(&initial, &Vec::from_iter(shapes));
        self.tangents.extend(moving.iter().map(|&k| (parts.carried[k], carried[places[k]])));
        for &k in &moving {
            next.push(self.tangent(parts.next[k])?);
        }
        next.push(parts.exit);
        let mut next =
            self.graph.substitute(&next, &Vec::from_iter(parts.carried.iter().copied().zip(carried)));
        let exit = next.pop().expect("the exit was added");
        self.graph.seal_loop(new, exit, &next);
        Ok(self.loops.entry(id).or_insert((new, places)).clone())
    }

    /// The tangents obey a linear recurrence, whose coefficients read the solution.
    fn recurrence(&mut self, members: &Arc<[Member]>, wanted: usize) -> Result<NodeId, Refusal> {
        let moving: Vec<_> =
            (0..members.len()).filter(|&k| self.active.contains(&members[k].unknown)).collect();
        let (mut new, mut solved) = (Vec::new(), Vec::new());
        for &k in &moving {
            let old = members[k].unknown;
            let (ty, shape) = (self.graph.ty(old), self.graph.shape(old).cloned().unwrap_or_default());
            let unknown = *self.tangents.entry(old).or_insert_with(|| self.graph.unknown(ty, shape));
            new.push(Member { unknown, ..members[k] });
        }
        solved.extend(
            (0..members.len()).map(|k| (members[k].unknown, self.graph.recurrence(members.clone(), k))),
        );
        for member in &mut new {
            let root = self.tangent(member.root)?;
            member.root = self.graph.substitute(&[root], &solved)[0];
        }
        Ok(self.graph.recurrence(new.into(), moving.iter().position(|&k| k == wanted).unwrap_or(0)))
    }
}
