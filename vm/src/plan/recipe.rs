//! What a deferred tensor holds in place of its components.

use std::cell::Cell;
use std::rc::Rc;

use egic_kernel::{Binary, Graph, Loop, LoopId, Node, NodeId, Scalar, Type, Unary};
use egic_runtime::tensor::{Base, Buffer, Shape, count};
use egic_runtime::{Tensor, Value};

use super::Source;
use crate::tensor::{Mapper, Operand, Operands};

/// The operation that a recipe puts off. It says what the components are, and is what the machine would run.
#[derive(Clone)]
pub(crate) enum Origin {
    Map(Mapper),
    /// `generateTensor` of this function.
    Generate(Value),
    /// The one operand, folded with this function.
    Fold(Value),
    /// The product of one or two operands, summed: a step of a contraction whose order is settled.
    Products,
}

/// A recipe's operation as scalar graphs.
#[derive(Clone)]
pub struct Code {
    /// `Argument(k)` is the component of operand `k`, and the axes are those of the space.
    pub graph: Graph,
    /// One for each position on the axes that a mapped function appends.
    pub roots: Vec<NodeId>,
    /// What the loads read. Each has its components.
    pub inputs: Vec<Rc<Base>>,
    /// How the one root is folded: a function of the value so far and the next.
    pub fold: Option<(Graph, NodeId)>,
    /// The number of nodes, and the cost of one point in additions.
    pub size: usize,
    pub cost: f64,
}

/// How to compute a base. Its axes are the first `rank` of the space, and then any that a mapped function appends.
pub struct Recipe {
    pub origin: Origin,
    /// The axes after the first `rank` are folded.
    pub space: Shape,
    pub rank: usize,
    /// Those that vary are views over the space.
    pub operands: Operands,
    /// None for exact components other than machine integers.
    pub code: Option<Code>,
    /// The user's instruction that it stands for.
    pub site: u32,
    /// Greater than that of any recipe that it was made from.
    pub serial: u64,
    /// Whether it has been part of a kernel for another base.
    pub was_fused: Cell<bool>,
    /// Whether no kernel can compute it.
    pub needs_machine: Cell<bool>,
    /// Where in the space its kernel faulted, but for unrolled axes, until the machine has looked there.
    pub fault: Cell<Option<Shape>>,
}

/// Guesses at the cost of a loop within a function, and of one round where their number is known.
const LOOP_COST: f64 = 1000.0;
const ROUND_COST: f64 = 8.0;

/// The number of rounds of a loop that counts by a constant step between two constants.
fn rounds(graph: &Graph, id: LoopId) -> Option<f64> {
    let Loop { initial, exit, next } = graph.loop_parts(id);
    let constant =
        |node| if let Some(Scalar::Int(n)) = graph.as_constant(node) { Some(n as f64) } else { None };
    let test = if let Node::Unary(Unary::Not, test) = graph.node(*exit) { test } else { exit };
    let Node::Compare(_, x, y) = *graph.node(*test) else { return None };
    let (counter, bound) = constant(y).map(|bound| (x, bound)).or(constant(x).map(|bound| (y, bound)))?;
    let Node::Carried(_, k) = *graph.node(counter) else { return None };
    let Node::Binary(Binary::Add | Binary::Sub, a, b) = *graph.node(*next.get(k)?) else { return None };
    let step = constant(a).or(constant(b)).filter(|&step| step != 0.0)?;
    Some(((bound - constant(initial[k])?) / step).abs())
}

impl Code {
    pub fn new(graph: Graph, roots: Vec<NodeId>, inputs: Vec<Rc<Base>>) -> Code {
        let nodes = graph.reachable(&roots);
        let cost = nodes.iter().map(|&id| match graph.node(id) {
            Node::Constant(_) | Node::Argument(..) | Node::Axis(_) => 0.0,
            Node::Unary(Unary::Math(_), _) | Node::Binary(Binary::Pow | Binary::Atan2, ..) => 16.0,
            Node::Binary(Binary::Quotient | Binary::Remainder | Binary::Modulo, ..) => 16.0,
            Node::Unary(Unary::Sqrt, _) | Node::Binary(Binary::Div, ..) => 5.0,
            Node::Final(own, _) => LOOP_COST.max(rounds(&graph, *own).unwrap_or_default() * ROUND_COST),
            _ => 1.0,
        });
        Code { size: nodes.len(), cost: cost.sum(), graph, roots, inputs, fold: None }
    }

    pub fn ty(&self) -> Type {
        self.graph.ty(self.roots[0])
    }
}

impl Recipe {
    /// The recipe of a base that the planner is to compute.
    pub fn of(base: &Base) -> Option<Rc<Recipe>> {
        base.recipe()?.downcast().ok()
    }

    pub fn source(&self) -> Source<'_> {
        Source {
            origin: &self.origin,
            space: &self.space,
            rank: self.rank,
            operands: &self.operands,
            site: self.site,
        }
    }

    /// The operands that vary.
    pub fn tensors(&self) -> impl Iterator<Item = &Tensor> {
        self.operands.iter().filter_map(Operand::tensor)
    }

    /// The number of terms in each of its folds.
    pub fn terms(&self) -> usize {
        count(&self.space[self.rank..])
    }
}

/// The type of a buffer's cells in a kernel.
pub(crate) fn type_of(buffer: &Buffer) -> Option<Type> {
    match buffer {
        Buffer::Float(_) => Some(Type::Float),
        Buffer::Int(_) => Some(Type::Int),
        Buffer::Bool(_) => Some(Type::Bool),
        Buffer::General(_) => None,
    }
}

/// The type that a tensor's components have, or will have unless a kernel faults.
pub fn expected_type(tensor: &Tensor) -> Option<Type> {
    match tensor.base().dense() {
        Some(dense) => type_of(&dense.buffer),
        None => Recipe::of(tensor.base())?.code.as_ref().map(Code::ty),
    }
}
