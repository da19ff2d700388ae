//! Sums of complex products, as sums of real ones.
//!
//! A complex matrix product is one fold of two roots, each a sum of two products. GEMM knows only single products, so each
//! of the four becomes a fold of its own, and a map puts them together.

use rustc_hash::FxHashMap;

use super::{as_pick, is_within, loads, with_aliases};
use crate::cost;
use crate::function::Function;
use crate::graph::{Binary, Graph, Index, Method, Nest, Node, NodeId};

/// A root is not multiplied out into more terms.
const MOST_TERMS: usize = 8;

/// A product, and whether it is subtracted.
type Term = (NodeId, bool);

pub fn split(mut function: Function) -> Function {
    let (graph, mut aliases) = (&mut function.graph, FxHashMap::default());
    for id in graph.reachable(&function.results) {
        let is_due = |nest: &&std::sync::Arc<Nest>| {
            nest.fold.is_some_and(|fold| fold.operation == Binary::Add && fold.regroups)
                && (nest.unrolled, nest.roots.len(), nest.method) == (1, 2, Method::Open)
                && nest.terms(graph) >= cost::SHORTEST_GEMM
        };
        if let Some(nest) = graph.as_nest(id).filter(is_due).cloned() {
            aliases.extend(in_parts(graph, &nest).map(|parts| (id, parts)));
        }
    }
    with_aliases(function, &aliases)
}

/// Whether every array that some roots read is read several times over, as the factors of a matrix product are.
fn reuses_all(graph: &Graph, nest: &Nest, roots: &[NodeId]) -> bool {
    let uses = |load| nest.points(graph) / nest.volume(graph, graph.axes(load));
    loads(graph, roots).into_iter().all(|(load, _)| uses(load) >= 4.0)
}

/// A node as a sum of products. It opens the outer products that it reads, and multiplies out only sums of products,
/// so nothing cancels that did not before.
fn terms(graph: &mut Graph, owner: &Nest, id: NodeId) -> Option<Vec<Term>> {
    let is_product = |id| matches!(graph.node(id), Node::Binary(Binary::Mul, ..));
    let found: Vec<_> = match *graph.node(id) {
        Node::Binary(op @ (Binary::Add | Binary::Sub), x, y) if is_product(x) && is_product(y) => {
            let subtracted =
                terms(graph, owner, y)?.into_iter().map(|(own, sign)| (own, sign != (op == Binary::Sub)));
            terms(graph, owner, x)?.into_iter().chain(subtracted).collect()
        }
        Node::Binary(Binary::Mul, x, y) => {
            let (left, right) = (terms(graph, owner, x)?, terms(graph, owner, y)?);
            let pairs = left.iter().flat_map(|x| right.iter().map(move |y| (x, y)));
            pairs.map(|(x, y)| (graph.binary(Binary::Mul, x.0, y.0), x.1 != y.1)).collect()
        }
        Node::Load(array, ref index)
            if let Some(inner) =
                graph.as_nest(array).filter(|inner| inner.fold.is_none() && inner.unrolled == 1)
                && let Some((None, plane @ (0 | 1))) = as_pick(graph, index[0])
                && inner.roots.len() == 2
                && index.iter().zip(&inner.extents).all(|(&at, &extent)| {
                    is_within(graph, at, extent, |k| owner.extents.get(k).copied())
                })
                && loads(graph, &inner.roots)
                    .iter()
                    .all(|own| graph.axes(own.0).count() + 1 < inner.rank) =>
        {
            let (root, index) = (inner.roots[plane as usize], index.clone());
            let there = graph.at(&[root], &index)[0];
            stacker::maybe_grow(32 << 10, 1 << 20, || terms(graph, owner, there))?
        }
        _ => vec![(id, false)],
    };
    (found.len() <= MOST_TERMS).then_some(found)
}

fn in_parts(graph: &mut Graph, nest: &Nest) -> Option<NodeId> {
    let parts = nest.roots.iter().map(|&root| terms(graph, nest, root)).collect::<Option<Vec<_>>>()?;
    if !reuses_all(graph, nest, &Vec::from_iter(parts.iter().flatten().map(|term| term.0))) {
        return None;
    }
    // A part has no axis for the planes, and nothing names that one.
    let (own, tag) = (graph.own_axes(nest.extents.len()), nest.tag | Nest::DERIVED);
    let lowered: Index = [own[0]].into_iter().chain(own.iter().copied()).take(own.len()).collect();
    let mut sum = |terms: &Vec<Term>| {
        let mut total = None;
        for &(term, is_subtracted) in terms {
            let (roots, extents) = (graph.at(&[term], &lowered), nest.extents[1..].into());
            let part = graph.nest(Nest { extents, rank: nest.rank - 1, unrolled: 0, roots, tag, ..*nest });
            let load = graph.component(part, &own[1..nest.rank]);
            let op = if is_subtracted { Binary::Sub } else { Binary::Add };
            total = Some(total.map_or(load, |total| graph.binary(op, total, load)));
        }
        total
    };
    let roots = parts.iter().map(&mut sum).collect::<Option<_>>()?;
    Some(graph.nest(Nest { extents: nest.extents[..nest.rank].into(), roots, fold: None, tag, ..*nest }))
}
