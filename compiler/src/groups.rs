//! Splits bindings into the smallest groups that need one another.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// Bindings, by their places, that must be made together.
pub struct Group {
    pub members: Vec<usize>,
    pub is_recursive: bool,
}

/// The groups of bindings, where binding `k` mentions those in `needs[k]`. Each comes after all that it needs.
pub fn groups(needs: &[Vec<usize>]) -> Vec<Group> {
    let mut graph = DiGraph::<(), ()>::new();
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
