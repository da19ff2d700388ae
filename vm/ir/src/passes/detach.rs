//! Copying the rows and columns that an update reads, so that it can be done in place.
//!
//! A step of an elimination reads each component of a matrix at its own position, and one row and one column besides.
//! With those two copied first, the step may write over the matrix, and the loop needs half as much of the cache.

use rustc_hash::FxHashMap;

use super::{loads, with_aliases};
use crate::cost;
use crate::function::Function;
use crate::graph::{Graph, Index, Nest, Node, NodeId};

pub fn detach(mut function: Function) -> Function {
    let (graph, mut aliases) = (&mut function.graph, FxHashMap::default());
    for id in graph.reachable(&function.results) {
        let is_update = |nest: &&std::sync::Arc<Nest>| {
            nest.fold.is_none() && nest.unrolled == 0 && nest.size(graph) >= cost::OVERWRITTEN as f64
        };
        let Some(nest) = graph.as_nest(id).filter(is_update).cloned() else { continue };
        let (all, own) = (loads(graph, &nest.roots), graph.own_axes(nest.rank));
        let is_own = |load: NodeId| graph.operands(load)[1..] == own[..];
        let is_replaced = |array: NodeId| {
            !graph.binders(array).is_empty()
                && (graph.ty(array), graph.shape(array)) == (graph.ty(id), graph.shape(id))
        };
        let Some(&(_, array)) = all.iter().find(|&&(load, array)| is_own(load) && is_replaced(array)) else {
            continue;
        };
        let others: Vec<_> =
            all.iter().filter(|own| own.1 == array && !is_own(own.0)).map(|own| own.0).collect();
        if others.iter().all(|&load| reads_slice(graph, load, id)) {
            let copies = others.into_iter().map(|load| (load, from_copy(graph, load, nest.tag)));
            aliases.extend(copies.filter(|(load, copy)| load != copy));
        }
    }
    with_aliases(function, &aliases)
}

/// Whether each index of a load is an axis or is the same throughout the nest, and one at least is the same.
fn reads_slice(graph: &Graph, load: NodeId, nest: NodeId) -> bool {
    let (operands, is_fixed) = (graph.operands(load), |&at: &NodeId| {
        graph.binders(at).iter().all(|&binder| graph.varies(nest, binder))
    });
    graph.shape(operands[0]).is_some_and(|shape| shape.iter().all(Option::is_some))
        && operands[1..].iter().any(is_fixed)
        && operands[1..].iter().all(|at| is_fixed(at) || matches!(graph.node(*at), Node::Axis(_)))
        && operands[1..].iter().filter(|at| is_fixed(at)).all(|&at| cannot_fault(graph, at))
}

fn cannot_fault(graph: &Graph, index: NodeId) -> bool {
    // A sum that overflows is as far out of range as any, and leaves the round to the machine.
    let is_plain = |id: NodeId| {
        graph.is_safe(id)
            || matches!(graph.node(id), Node::Binary(crate::Binary::Add | crate::Binary::Sub, ..))
    };
    graph.reachable(&[index]).into_iter().all(is_plain)
}

/// The value of such a load, from a copy of its slice. The copy never faults, since the load may not be reached.
fn from_copy(graph: &mut Graph, load: NodeId, tag: u32) -> NodeId {
    let (operands, zero) = (graph.operands(load), graph.int(0));
    let (array, mut inside) = (operands[0], graph.bool(true));
    let (mut extents, mut position, mut index) = (Index::new(), Index::new(), Index::new());
    for (axis, &at) in operands[1..].iter().enumerate() {
        let extent = graph.extent(array, axis);
        if matches!(graph.node(at), Node::Axis(_)) {
            index.push(graph.axis(extents.len()));
            extents.push(extent);
            position.push(at);
        } else {
            let own = graph.is_within(at, extent);
            inside = graph.and(inside, own);
            index.push(graph.select(own, at, zero));
        }
    }
    let root = graph.component(array, &index);
    if root == load {
        return load;
    }
    let copy = graph.nest(Nest::map(extents, root, tag | Nest::DERIVED));
    let value = graph.component(copy, &position);
    graph.guard(inside, value)
}
