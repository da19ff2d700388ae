//! Updates in place: putting each after the reads of the array that it replaces, and showing that this has succeeded.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Schedule, Statement};
use crate::graph::{Graph, Node, NodeId};

impl Schedule {
    /// Moves each statement that holds an update behind all those that do not need it.
    pub(super) fn delay_updates(&self, graph: &Graph, block: &mut Block) -> bool {
        let updates: Vec<_> = block.iter_mut().map(|statement| self.delay_within(graph, statement)).collect();
        if !updates.contains(&true) {
            return false;
        }
        let with_reads = |(statement, updates): (Statement, bool)| {
            let mut reads = FxHashSet::from_iter(statement.initial(graph).iter().copied());
            self.reads(graph, &statement, &mut reads);
            (statement, updates, reads)
        };
        let mut waiting: Vec<_> = std::mem::take(block).into_iter().zip(updates).map(with_reads).collect();
        while !waiting.is_empty() {
            let (mut defined, mut read, mut held) = (FxHashSet::default(), FxHashSet::default(), Vec::new());
            for (statement, updates, reads) in waiting {
                let own: Vec<_> = statement.defines(graph).into_iter().map(|own| own.1).collect();
                // An arm may have an array of its own that is defined again later, and lets go of it at its end.
                let is_repeated = own.iter().any(|&id| graph.shape(id).is_some() && read.contains(&id));
                if updates || is_repeated || !reads.is_disjoint(&defined) {
                    defined.extend(own);
                    read.extend(reads.iter().copied());
                    held.push((statement, updates, reads));
                } else {
                    block.push(statement);
                }
            }
            let mut held = held.into_iter();
            block.extend(held.next().map(|first| first.0));
            waiting = held.collect();
        }
        true
    }

    /// The same within a statement. Says whether it holds an update.
    fn delay_within(&self, graph: &Graph, statement: &mut Statement) -> bool {
        let blocks = match statement {
            Statement::Compute(id) => return matches!(graph.node(*id), Node::Update(..)),
            Statement::If { arms, .. } => arms.iter_mut().collect(),
            Statement::Loop { head, preheader, body, .. } => vec![head, preheader, body],
        };
        let delay = |block| stacker::maybe_grow(64 << 10, 1 << 20, || self.delay_updates(graph, block));
        blocks.into_iter().map(delay).filter(|&updates| updates).count() > 0
    }
}

/// The arrays that can still be read, each with the number of the buffer that holds it.
type Buffers = FxHashMap<NodeId, usize>;

impl Statement {
    /// Whether it makes, chooses and carries no array.
    pub fn makes_no_array(&self, graph: &Graph) -> bool {
        follow(graph, std::slice::from_ref(self), &mut Buffers::default()).is_some()
    }

    /// Whether it is a loop that needs one buffer for each array that it carries, and no other. So it makes arrays only
    /// by replacing single components of those, and reads none after it has been replaced.
    pub fn works_in_place(&self, graph: &Graph) -> bool {
        let Statement::Loop { id, .. } = self else { return false };
        let carried = graph.loop_parts(*id).carried.iter().enumerate();
        let arrays: Vec<_> = carried.filter(|own| graph.shape(*own.1).is_some()).collect();
        arrays.iter().all(|own| graph.extents(*own.1).is_some())
            && follow_rounds(graph, self, &mut arrays.into_iter().map(|(k, &own)| (own, k)).collect())
                .is_some()
    }
}

fn follow(graph: &Graph, block: &[Statement], buffers: &mut Buffers) -> Option<()> {
    let is_array = |id: NodeId| graph.shape(id).is_some();
    for statement in block {
        match *statement {
            Statement::Compute(id) => match *graph.node(id) {
                Node::Update(array, _, part) if !is_array(part) => {
                    let own = *buffers.get(&array)?;
                    buffers.retain(|_, buffer| *buffer != own);
                    buffers.insert(id, own);
                }
                Node::Select(_, x, y) if is_array(id) => {
                    let own = *buffers.get(&x).filter(|&own| Some(own) == buffers.get(&y))?;
                    buffers.insert(id, own);
                }
                Node::Load(array, _) if graph.as_input(array).is_none() => _ = buffers.get(&array)?,
                Node::Input(..) => {}
                _ if is_array(id) => return None,
                _ => {}
            },
            Statement::If { ref selections, ref arms, .. } => {
                let mut sides = [buffers.clone(), buffers.clone()];
                for (arm, side) in arms.iter().zip(&mut sides) {
                    stacker::maybe_grow(64 << 10, 1 << 20, || follow(graph, arm, side))?;
                }
                buffers.retain(|id, _| sides.iter().all(|side| side.contains_key(id)));
                for &id in selections.iter().filter(|&&id| is_array(id)) {
                    let [x, y] = [0, 1].map(|side| sides[side].get(&graph.operands(id)[1 + side]));
                    buffers.insert(id, *x.filter(|_| x == y)?);
                }
            }
            Statement::Loop { id, .. } => {
                let parts = graph.loop_parts(id);
                for (first, &own) in parts.initial.iter().zip(&parts.carried).filter(|own| is_array(*own.1)) {
                    let taken = *buffers.get(first)?;
                    if parts.carried.iter().any(|other| buffers.get(other) == Some(&taken)) {
                        return None;
                    }
                    buffers.retain(|_, buffer| *buffer != taken);
                    buffers.insert(own, taken);
                }
                follow_rounds(graph, statement, buffers)?;
            }
        }
    }
    Some(())
}

/// Follows a loop whose carried arrays have their buffers, and gives those to its results.
fn follow_rounds(graph: &Graph, statement: &Statement, buffers: &mut Buffers) -> Option<()> {
    let Statement::Loop { id, head, preheader, body } = statement else { return None };
    let (parts, mut inside) = (graph.loop_parts(*id), buffers.clone());
    follow(graph, head, &mut inside)?;
    follow(graph, preheader, &mut inside)?;
    buffers.keys().all(|array| inside.contains_key(array)).then_some(())?;
    follow(graph, body, &mut inside)?;
    for (array, buffer) in &*buffers {
        let next = parts.carried.iter().position(|own| own == array).map_or(*array, |k| parts.next[k]);
        (inside.get(&next) == Some(buffer)).then_some(())?;
    }
    let last: Vec<_> = parts.carried.iter().map(|own| buffers.remove(own)).collect();
    for (k, result) in statement.defines(graph) {
        match (graph.node(result), last[k]) {
            (Node::Scan(..), Some(_)) => return None,
            (_, Some(buffer)) => _ = buffers.insert(result, buffer),
            _ => {}
        }
    }
    Some(())
}
