//! From a recipe, with the deferred operands that it needs, to one graph.

use std::rc::Rc;

use egic_ir::{Comparison, Graph, Index, Method, Nest, Node, NodeId, Type};
use egic_kernel::Outcome;
use egic_runtime::Result;
use egic_runtime::tensor::Base;
use rustc_hash::FxHashMap;

use super::recipe::{Combination, Origin, Recipe};
use crate::Context;
use crate::jit::{Held, Miss, Trace};

/// Why a recipe has no graph yet.
pub enum Obstacle {
    /// The machine must compute this operand first.
    Operand(Rc<Base>),
    /// An operand's components are not of the type that was expected, since a kernel for it faulted.
    Type,
}

/// A graph under construction. The tag of a nest is the place of its recipe.
#[derive(Default)]
pub struct Lowering {
    pub graph: Graph,
    inputs: Vec<Rc<Base>>,
    /// Each with its base, if it has one.
    pub recipes: Vec<(Rc<Recipe>, Option<Rc<Base>>)>,
    arrays: FxHashMap<*const Base, NodeId>,
}

impl Lowering {
    /// The array of a base which should have this type and rank.
    fn array(&mut self, base: &Rc<Base>, ty: Type, rank: usize) -> std::result::Result<NodeId, Obstacle> {
        let array = match (self.arrays.get(&Rc::as_ptr(base)), base.dense(), Recipe::of(base)) {
            (Some(&array), ..) => array,
            (_, Some(dense), _) => {
                let held = Held::by(&dense.buffer).ok_or(Obstacle::Type)?;
                let shape = held.planes().iter().chain(base.shape()).copied().map(Some).collect();
                self.inputs.push(base.clone());
                self.graph.input(self.inputs.len() - 1, held.ty(), shape)
            }
            (.., Some(recipe)) if !recipe.needs_machine.get() => self.nest(&recipe, Some(base))?,
            _ => return Err(Obstacle::Operand(base.clone())),
        };
        self.arrays.insert(Rc::as_ptr(base), array);
        if self.graph.ty(array) == ty && self.graph.shape(array).is_some_and(|shape| shape.len() == rank) {
            Ok(array)
        } else {
            Err(Obstacle::Type)
        }
    }

    /// The roots of a recipe at `Axis(0)` onwards, and its tag.
    pub fn roots(
        &mut self,
        recipe: &Rc<Recipe>,
        base: Option<&Rc<Base>>,
    ) -> std::result::Result<(Vec<NodeId>, u32), Obstacle> {
        let code = recipe.code.as_ref().ok_or(Obstacle::Type)?;
        let (tag, mut arrays) = (self.recipes.len() as u32, FxHashMap::default());
        self.recipes.push((recipe.clone(), base.cloned()));
        for id in code.graph.reachable(&code.roots) {
            if let Node::Input(k, ty, ref shape) = *code.graph.node(id) {
                arrays.insert(k, self.array(&code.inputs[k], ty, shape.len())?);
            }
        }
        let roots = self.graph.import(&code.graph, &code.roots, |graph, _, node| match node {
            Node::Input(k, ..) => arrays.get(k).copied(),
            Node::Nest(inner) => Some(graph.nest(Nest { tag: tag | Nest::DERIVED, ..Nest::clone(inner) })),
            Node::Recurrence(members, k) => {
                let members =
                    members.iter().map(|&member| egic_ir::Member { tag: tag | Nest::DERIVED, ..member });
                Some(graph.recurrence(members.collect(), *k))
            }
            _ => None,
        });
        Ok((roots, tag))
    }

    /// The nest of a recipe.
    pub fn nest(
        &mut self,
        recipe: &Rc<Recipe>,
        base: Option<&Rc<Base>>,
    ) -> std::result::Result<NodeId, Obstacle> {
        let (roots, tag) = self.roots(recipe, base)?;
        let (graph, shape) =
            (&mut self.graph, base.map_or(&recipe.space[..recipe.rank], |base| base.shape()));
        let extents: Index = shape
            .iter()
            .chain(&recipe.space[recipe.rank..])
            .map(|&extent| graph.int(extent as i64))
            .collect();
        let unrolled = (recipe.rank..shape.len()).map(|axis| 1 << axis).sum();
        let method = if matches!(recipe.origin, Origin::Products) { Method::Settled } else { Method::Open };
        let mut nest =
            Nest { extents, rank: shape.len(), unrolled, roots, fold: recipe.operation(), method, tag };
        if recipe.code.as_ref().is_some_and(|code| code.is_complex) {
            nest = graph.with_planes(nest);
        }
        if let Some(Combination::Function(function, root)) =
            recipe.code.as_ref().and_then(|code| code.fold.as_ref())
        {
            let (axes, [zero, yes]) = (graph.own_axes(nest.extents.len()), [graph.int(0), graph.bool(true)]);
            let is_first = axes[nest.rank..].iter().fold(yes, |all, &axis| {
                let at_start = graph.compare(Comparison::Eq, axis, zero);
                graph.and(all, at_start)
            });
            let step = |graph: &mut Graph, before, term| {
                let combined = graph.inline(function, &[*root], &[before, term], &[])[0];
                graph.select(is_first, term, combined)
            };
            let anything = graph.constant(egic_ir::Scalar::from_bits(graph.ty(nest.roots[0]), 0));
            nest.roots[0] = graph.fold_in_order(
                anything,
                nest.roots[0],
                &axes[nest.rank..],
                &nest.extents[nest.rank..],
                &step,
            );
            nest.extents.truncate(nest.rank);
        }
        Ok(graph.nest(nest))
    }

    /// The value of one node.
    pub fn run(&self, cx: &Context, result: NodeId) -> Result<std::result::Result<Outcome, Miss>> {
        let sites = |tag: u32| self.recipes[(tag & !Nest::DERIVED) as usize].0.site;
        let trace = Trace {
            graph: &self.graph,
            results: &[result],
            arguments: &[],
            inputs: &self.inputs,
            site: sites(0),
            sites: &sites,
        };
        Ok(trace.run(cx)?.map(|mut outcomes| outcomes.remove(0)))
    }
}
