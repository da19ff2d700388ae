//! What a deferred tensor holds in place of its components.

use std::cell::Cell;
use std::rc::Rc;

use egic_ir::{Fold, Graph, NodeId, Type};
use egic_runtime::tensor::{Base, Shape, count};
use egic_runtime::{Tensor, Value};

use super::Source;
use crate::jit::Held;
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

/// How the terms of a fold are combined.
#[derive(Clone)]
pub enum Combination {
    Operation(Fold),
    /// A function of the value so far and the next term, which are its arguments.
    Function(Graph, NodeId),
}

/// A recipe's operation at one point.
#[derive(Clone)]
pub struct Code {
    /// Its axes are those of the space.
    pub graph: Graph,
    /// One for each position on the axes that a mapped function appends.
    /// If they are complex, all the real parts come first.
    pub roots: Vec<NodeId>,
    pub is_complex: bool,
    /// The bases of its inputs. Only those of operands may be deferred.
    pub inputs: Vec<Rc<Base>>,
    /// How the one root is folded.
    pub fold: Option<Combination>,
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

impl Code {
    pub fn new(graph: Graph, roots: Vec<NodeId>, inputs: Vec<Rc<Base>>) -> Code {
        Code {
            size: graph.reachable(&roots).len(),
            cost: graph.cost(&roots),
            graph,
            roots,
            is_complex: false,
            inputs,
            fold: None,
        }
    }

    pub fn held(&self) -> Held {
        if self.is_complex { Held::Complex } else { Held::Real(self.ty()) }
    }

    pub fn ty(&self) -> Type {
        self.graph.ty(self.roots[0])
    }
}

impl Recipe {
    /// The recipe of a base, unless it has its components or another kind of recipe.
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

    /// How it folds, if that is by one operation.
    pub fn operation(&self) -> Option<Fold> {
        if let Some(Combination::Operation(fold)) = self.code.as_ref()?.fold { Some(fold) } else { None }
    }

    /// The number of terms in each of its folds.
    pub fn terms(&self) -> usize {
        count(&self.space[self.rank..])
    }
}

/// The type that a tensor's components have, or will have unless a kernel faults.
pub fn expected_type(tensor: &Tensor) -> Option<Held> {
    match tensor.base().dense() {
        Some(dense) => Held::by(&dense.buffer),
        None => Recipe::of(tensor.base())?.code.as_ref().map(Code::held),
    }
}
