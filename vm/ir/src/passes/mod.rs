//! Rewrites of a function that make it quicker. Each takes a function and gives one with the same meaning, but for
//! the rounding of folds that may be regrouped, and for faults in components that nothing reads.

mod contract;
mod detach;
mod fuse;
mod split;
mod unroll;

use rustc_hash::FxHashMap;

use crate::function::Function;
use crate::graph::{Graph, Node, NodeId};

/// What the passes did that a user may want to know, each with the tag of its nest.
pub type Remarks = Vec<(u32, String)>;

/// Orders the sums of products, fuses the nests, and frees updates to work in place. Memory holds `room` components.
pub fn optimise(function: Function, room: usize) -> Result<(Function, Remarks), &'static str> {
    let mut remarks = Remarks::new();
    function.verify()?;
    let function = split::split(function);
    function.verify()?;
    let function = contract::contract(function, room as f64, &mut remarks);
    function.verify()?;
    let function = fuse::fuse(function, room as f64);
    function.verify()?;
    let function = detach::detach(function);
    function.verify()?;
    Ok((function, remarks))
}

/// The function with each node's alias in its place, and without what is then left over.
fn with_aliases(Function { graph: old, results }: Function, aliases: &FxHashMap<NodeId, NodeId>) -> Function {
    if aliases.is_empty() {
        return Function { graph: old, results };
    }
    let mut graph = Graph::new();
    let results = graph.import_aliased(&old, &results, aliases);
    Function { graph, results }
}

/// The loads among some scalars, each with its array.
fn loads(graph: &Graph, roots: &[NodeId]) -> Vec<(NodeId, NodeId)> {
    let scalars = graph.reachable_within(roots, |id| graph.shape(id).is_none()).into_iter();
    scalars
        .filter_map(|id| if let Node::Load(array, _) = *graph.node(id) { Some((id, array)) } else { None })
        .collect()
}

/// The axis and the constant whose sum an index is.
fn as_pick(graph: &Graph, index: NodeId) -> Option<(Option<usize>, i64)> {
    let form = graph.linear(&[(index, 1)])?;
    match form.terms[..] {
        [] => Some((None, form.constant)),
        [(term, 1)] if let Node::Axis(axis) = *graph.node(term) => Some((Some(axis), form.constant)),
        _ => None,
    }
}

/// Whether an index is plainly below `extent` and not negative, given the extent of each axis.
fn is_within(
    graph: &Graph,
    index: NodeId,
    extent: NodeId,
    extent_of: impl Fn(usize) -> Option<NodeId>,
) -> bool {
    match as_pick(graph, index) {
        Some((None, start @ 0..)) => graph.as_int(extent).is_some_and(|extent| start < extent),
        Some((Some(axis), start @ 0..)) => {
            extent_of(axis).and_then(|own| graph.difference(extent, own)).is_some_and(|spare| start <= spare)
        }
        _ => false,
    }
}
