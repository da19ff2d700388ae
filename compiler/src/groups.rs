//! How the bindings of one scope need one another: their smallest groups, and the order in which to analyse them.

use std::collections::VecDeque;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use crate::ir::{Target, Term};

/// Bindings, by their places, that must be made together.
pub struct Group {
    pub members: Vec<usize>,
    pub is_recursive: bool,
}

/// For each binding, the places of those that it mentions.
fn needs<B: Copy + Into<Target>>(bindings: &[(B, Term)]) -> Vec<Vec<usize>> {
    let places: FxHashMap<Target, usize> = bindings.iter().map(|binding| binding.0.into()).zip(0..).collect();
    let mentioned = |(_, value): &(B, Term)| {
        let mut needed = Vec::new();
        value.walk(|term| needed.extend(term.mentions().and_then(|target| places.get(&target))));
        needed
    };
    bindings.iter().map(mentioned).collect()
}

/// The groups of bindings. Each comes after all that it needs.
pub fn groups<B: Copy + Into<Target>>(bindings: &[(B, Term)]) -> Vec<Group> {
    let (needs, mut graph) = (needs(bindings), DiGraph::<(), ()>::new());
    // Among independent bindings, the algorithm then keeps the order of the source.
    let node = |k: usize| NodeIndex::new(needs.len() - 1 - k);
    needs.iter().for_each(|_| _ = graph.add_node(()));
    for (from, needed) in needs.iter().enumerate() {
        needed.iter().for_each(|&to| _ = graph.add_edge(node(from), node(to), ()));
    }
    let group = |component: Vec<NodeIndex>| {
        let mut members: Vec<usize> = component.iter().map(|found| node(found.index()).index()).collect();
        members.sort_unstable();
        Group { is_recursive: members.len() > 1 || needs[members[0]].contains(&members[0]), members }
    };
    kosaraju_scc(&graph).into_iter().map(group).collect()
}

/// Has `revise` look at each binding, and again whenever it has reported a change in one that this one mentions.
pub fn settle<'a, B: Copy + Into<Target>>(
    bindings: &[(B, Term<'a>)],
    mut revise: impl FnMut(B, Term<'a>) -> bool,
) {
    let mut users = vec![Vec::new(); bindings.len()];
    for (user, needed) in needs(bindings).into_iter().enumerate() {
        needed.into_iter().for_each(|k| users[k].push(user));
    }
    let (mut queue, mut is_queued) = (VecDeque::from_iter(0..bindings.len()), vec![true; bindings.len()]);
    while let Some(k) = queue.pop_front() {
        is_queued[k] = false;
        if revise(bindings[k].0, bindings[k].1) {
            queue.extend(users[k].iter().filter(|&&user| !std::mem::replace(&mut is_queued[user], true)));
        }
    }
}
