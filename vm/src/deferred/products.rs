//! Sums of products that the machine computes, of exact tensors or after a kernel has faulted: finding them among
//! recipes, and ordering them.
//!
//! `.` is an ordinary definition, so a contraction is known only by its form: folds with `+` over maps of `*`.

use std::rc::Rc;

use egic_compiler::bytecode::Operator;
use egic_ir::{Binary, contraction_order};
use egic_runtime::Tensor;
use egic_runtime::tensor::{Base, Buffer, Pick, Shape};
use rustc_hash::FxHashSet;

use super::Source;
use super::recipe::{Origin, Recipe};
use crate::Context;
use crate::jit::explain;
use crate::tensor::{Mapper, Operand, Operands};

/// No more products are opened once there are this many factors.
const MOST_FACTORS: usize = 64;

/// A base, seen along the axes of a whole contraction.
#[derive(Clone)]
struct Factor {
    base: Rc<Base>,
    picks: Vec<Pick>,
}

/// The axes of a view along which it varies.
fn axes_of(picks: &[Pick]) -> Vec<usize> {
    picks.iter().filter_map(|pick| pick.axis.map(|axis| axis as usize)).collect()
}

/// A sum of products. Its first axes are those of the result.
struct Network {
    extents: Vec<usize>,
    factors: Vec<Factor>,
    /// How many more products may be opened.
    room: usize,
    site: u32,
}

fn along(axes: impl IntoIterator<Item = usize>) -> Vec<Pick> {
    axes.into_iter().map(Pick::along).collect()
}

/// Whether a recipe is a fold with `+` whose order is open.
pub fn is_sum(recipe: &Recipe) -> bool {
    let adds = recipe.operation().is_some_and(|fold| fold.operation == Binary::Add);
    matches!(recipe.origin, Origin::Fold(_)) && (adds || recipe.code.is_none())
}

impl Network {
    /// Adds the operands of a recipe whose own axes lie along `picks`.
    fn open(&mut self, recipe: &Recipe, mut picks: Vec<Pick>, is_shared: bool) {
        picks.extend(along(self.extents.len()..self.extents.len() + recipe.space.len() - recipe.rank));
        self.extents.extend(&recipe.space[recipe.rank..]);
        for operand in &recipe.operands {
            let view = match operand {
                Operand::Varying(view) => view,
                Operand::Fixed(scalar) => &Tensor::new(&[], Buffer::of(vec![scalar.clone()])),
            };
            let through = |own: &Pick| match own.axis.map(|axis| picks[axis as usize]) {
                Some(outer) => Pick { axis: outer.axis, start: outer.start + own.start },
                None => *own,
            };
            let picks = view.picks().iter().map(through).collect();
            let is_shared =
                is_shared || Rc::strong_count(view.base()) > 1 + usize::from(recipe.code.is_some());
            match Recipe::of(view.base()) {
                Some(inner)
                    if self.room > 0
                        && matches!(inner.origin, Origin::Map(Mapper::Operator(Operator::Mul))) =>
                {
                    self.room -= 1;
                    self.open(&inner, picks, is_shared);
                }
                // A sum that is needed elsewhere too is computed once, by itself.
                Some(inner) if is_sum(&inner) && !is_shared => self.open(&inner, picks, false),
                _ => self.factors.push(Factor { base: view.base().clone(), picks }),
            }
        }
    }

    /// The recipe of one step, which keeps the axes `kept` of its factors and sums over the others.
    fn step(&self, cx: &Context, factors: &[&Factor], kept: &[usize]) -> Rc<Recipe> {
        let mut axes = kept.to_vec();
        for axis in factors.iter().flat_map(|factor| axes_of(&factor.picks)) {
            axes.extend((!axes.contains(&axis)).then_some(axis));
        }
        let space: Shape = axes.iter().map(|&axis| self.extents[axis]).collect();
        let operand = |factor: &&Factor| {
            let own = |axis: u32| axes.iter().position(|&known| known == axis as usize).map(|own| own as u32);
            let picks: Vec<_> =
                factor.picks.iter().map(|pick| Pick { axis: pick.axis.and_then(own), ..*pick }).collect();
            Operand::Varying(Tensor::picked(factor.base.clone(), &picks, &space))
        };
        let operands: Operands = factors.iter().map(operand).collect();
        Rc::new(
            Source {
                origin: &Origin::Products,
                space: &space,
                rank: kept.len(),
                operands: &operands,
                site: self.site,
            }
            .step(cx),
        )
    }

    fn deferred(&self, cx: &Context, factors: &[&Factor], kept: &[usize]) -> Factor {
        let recipe = self.step(cx, factors, kept);
        let shape = Shape::from_slice(&recipe.space[..kept.len()]);
        Factor { base: Tensor::deferred(&shape, recipe).base().clone(), picks: along(kept.iter().copied()) }
    }

    /// The last of the cheapest steps to the first `rank` axes.
    fn ordered(mut self, cx: &Context, rank: usize) -> Rc<Recipe> {
        let output: Vec<_> = (0..rank).collect();
        let mut axes: Vec<_> = self.factors.iter().map(|factor| axes_of(&factor.picks)).collect();
        for k in (0..axes.len()).filter(|_| self.factors.len() > 1).collect::<Vec<_>>() {
            let is_shared = |axis: &usize| {
                *axis < rank || (0..axes.len()).any(|other| other != k && axes[other].contains(axis))
            };
            if !axes[k].iter().all(is_shared) {
                axes[k] = (0..self.extents.len())
                    .filter(|axis| axes[k].contains(axis) && is_shared(axis))
                    .collect();
                self.factors[k] = self.deferred(cx, &[&self.factors[k]], &axes[k]);
            }
        }
        let mut steps = contraction_order(&axes, &self.extents, &output);
        if steps.len() > 1 && cx.settings().explain {
            let mut names: Vec<_> = (1..=axes.len()).map(|k| k.to_string()).collect();
            steps.iter().for_each(|step| names.push(format!("({} {})", names[step.left], names[step.right])));
            explain(
                cx,
                self.site,
                format_args!("sum of products of {} factors, as {}", axes.len(), names[names.len() - 1]),
            );
        }
        let Some(last) = steps.pop() else { return self.step(cx, &[&self.factors[0]], &output) };
        for step in steps {
            let result =
                self.deferred(cx, &[&self.factors[step.left], &self.factors[step.right]], &step.axes);
            self.factors.push(result);
        }
        self.step(cx, &[&self.factors[last.left], &self.factors[last.right]], &output)
    }
}

/// Gives a base whose recipe is a sum that of its last step.
pub fn order_sum(cx: &Context, base: &Base, recipe: &Recipe) {
    let mut network = Network {
        extents: base.shape().to_vec(),
        factors: Vec::new(),
        room: MOST_FACTORS,
        site: recipe.site,
    };
    network.open(recipe, along(0..recipe.rank), false);
    base.revise(Some(network.ordered(cx, recipe.rank)));
}

/// Settles the order of every exact sum of products that a base depends on.
pub fn order(cx: &Context, base: &Rc<Base>) {
    let (mut pending, mut seen) = (vec![Rc::downgrade(base)], FxHashSet::default());
    while let Some(next) = pending.pop() {
        let Some((recipe, base)) = next.upgrade().and_then(|base| Some((Recipe::of(&base)?, base))) else {
            continue;
        };
        if is_sum(&recipe) && recipe.code.is_none() {
            order_sum(cx, &base, &recipe);
            pending.push(next);
        } else if seen.insert(recipe.serial) {
            pending.extend(recipe.tensors().map(|operand| Rc::downgrade(operand.base())));
        }
    }
}
