//! The rules that every function keeps, before and after each pass.

use egic_routines::Element;

use crate::function::Function;
use crate::graph::{Binary, Graph, Method, Nest, Node, NodeId, Type};

type Verdict = Result<(), &'static str>;

fn require(holds: bool, otherwise: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise) }
}

impl Function {
    /// The first rule that the function breaks, if any.
    pub fn verify(&self) -> Verdict {
        let graph = &self.graph;
        require(self.results.iter().all(|&id| graph.binders(id).is_empty()), "a result is not closed")?;
        graph.reachable(&self.results).into_iter().try_for_each(|id| verify_node(graph, id))
    }
}

/// Whether a value can stand wherever `own` is expected.
fn fits(graph: &Graph, value: NodeId, own: NodeId) -> bool {
    let same_shape = match (graph.shape(value), graph.shape(own)) {
        (Some(a), Some(b)) => {
            a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| b.is_none() || a == b)
        }
        (a, b) => a.is_none() && b.is_none(),
    };
    same_shape && graph.ty(value) == graph.ty(own)
}

fn is_scalar_of(graph: &Graph, id: NodeId, ty: Type) -> bool {
    graph.shape(id).is_none() && graph.ty(id) == ty
}

fn verify_node(graph: &Graph, id: NodeId) -> Verdict {
    let rank = |array| graph.shape(array).map(|shape| shape.len());
    match *graph.node(id) {
        Node::Load(array, ref index) => require(
            rank(array) == Some(index.len()) && index.iter().all(|&at| is_scalar_of(graph, at, Type::Int)),
            "a load does not agree with its array",
        ),
        Node::Extent(array, axis) => require(rank(array) > Some(axis), "an array has no such axis"),
        Node::Unary(_, x) => require(rank(x).is_none(), "an array is the operand of a scalar operation"),
        Node::Binary(_, x, y) | Node::Compare(_, x, y) => require(
            rank(x).is_none() && is_scalar_of(graph, y, graph.ty(x)),
            "two operands are not scalars of one type",
        ),
        Node::Select(condition, x, y) => require(
            is_scalar_of(graph, condition, Type::Bool) && fits(graph, x, id) && fits(graph, y, id),
            "the arms of a selection are not alike",
        ),
        Node::Scan(..) if graph.shape(id).is_some_and(|shape| shape[1..].contains(&None)) => {
            Err("a scan is of arrays that grow")
        }
        Node::Final(own, _) | Node::Scan(own, _) => {
            let parts = graph.loop_parts(own);
            let values =
                parts.initial.iter().zip(&parts.carried).chain(parts.next.iter().zip(&parts.carried));
            require(
                values.into_iter().all(|(&value, &own)| fits(graph, value, own)),
                "a carried value changes its type",
            )
        }
        Node::Update(array, ref index, part) => require(
            rank(array) == Some(index.len())
                && index.iter().all(|&at| is_scalar_of(graph, at, Type::Int))
                && graph.ty(part) == graph.ty(array)
                && rank(part).is_none_or(|rank| rank == index.len())
                && graph.axes(id).next().is_none(),
            "an update does not agree with its array",
        ),
        Node::Call(call, ref operands) => {
            let ty = if call.element == Element::Integer { Type::Int } else { Type::Float };
            require(operands.iter().all(|&array| graph.ty(array) == ty), "a routine is given the wrong type")
        }
        Node::Mark(..) => Err("a mark is left"),
        Node::Nest(ref nest) => verify_nest(graph, id, nest),
        Node::Recurrence(ref members, _) => members.iter().try_for_each(|member| {
            let shape =
                graph.shape(member.unknown).filter(|shape| shape.iter().all(|&extent| extent > Some(0)));
            require(
                matches!(graph.node(member.unknown), Node::Unknown(..))
                    && shape.is_some_and(|shape| graph.axes(member.root).all(|axis| axis < shape.len()))
                    && is_scalar_of(graph, member.root, graph.ty(member.unknown)),
                "a recurrence does not agree with its unknown",
            )
        }),
        _ => Ok(()),
    }
}

fn verify_nest(graph: &Graph, id: NodeId, nest: &Nest) -> Verdict {
    let count = nest.extents.len();
    require(graph.axes(id).next().is_none(), "a nest varies with an axis that is not its own")?;
    let is_extent =
        |&extent: &NodeId| is_scalar_of(graph, extent, Type::Int) && graph.axes(extent).next().is_none();
    require(nest.rank <= count && nest.extents.iter().all(is_extent), "a nest has a bad extent")?;
    require(
        nest.fold.is_some() == (nest.rank < count),
        "a nest has a fold or folded axes without the other",
    )?;
    let is_fold = |op| matches!(op, Binary::Add | Binary::Mul | Binary::Min | Binary::Max);
    require(
        nest.fold.is_none_or(|fold| is_fold(fold.operation) && graph.ty(id) != Type::Bool),
        "a nest has a bad fold",
    )?;
    let unrolled = (0..count).filter(|&axis| nest.is_unrolled(axis));
    let roots = unrolled
        .map(|axis| graph.as_int(nest.extents[axis]).filter(|_| axis < nest.rank))
        .product::<Option<i64>>();
    require(roots == Some(nest.roots.len() as i64), "a nest has the wrong number of roots")?;
    let is_root = |&root: &NodeId| {
        is_scalar_of(graph, root, graph.ty(id)) && !graph.axes(root).any(|axis| nest.is_unrolled(axis))
    };
    require(nest.roots.iter().all(is_root), "a nest has a bad root")?;
    require(nest.method != Method::Product || nest.factors(graph).is_some(), "a product is not of two loads")
}
