//! The bases that some tensors depend on, and which of them to compute by themselves.
//!
//! A base is *held* if it has more references than these recipes account for. The program, or a recipe that is not
//! among these, may then need it again.

use std::rc::{Rc, Weak};

use egic_ir::cost::{CHEAP, LARGE, MODEST, SHORT};
use egic_runtime::tensor::{Base, count};
use egic_runtime::{Result, limits};
use rustc_hash::FxHashMap;

use super::compute::compute;
use super::recipe::Recipe;
use crate::Context;
use crate::tensor::Operand;

/// Recipes may pile up to this many nodes. Each counts for some more than its own, which bounds their depth.
const MOST_NODES: usize = 512;
const RECIPE_NODES: usize = 8;

/// Whether memory has ample room for so many components.
pub fn has_room_for(components: usize) -> bool {
    components as u64 <= limits::max_memory() / 64
}

/// One base.
pub struct Entry {
    /// Weak, so that this neither keeps a buffer alive nor counts as a reference.
    pub base: Weak<Base>,
    references: usize,
    components: usize,
    /// The serial number of its recipe, if it is deferred.
    serial: Option<u64>,
    /// The cost of a point of its own axes, with all that it needs computed anew.
    pub cost: f64,
}

impl Entry {
    fn is_held(&self) -> bool {
        self.base.strong_count() > self.references
    }
}

/// All that some tensors depend on.
#[derive(Default)]
pub struct Liveness {
    entries: FxHashMap<*const Base, Entry>,
    /// The nodes of all the recipes.
    pub nodes: usize,
    /// The components of the largest tensor that is stored or sure to be.
    largest: usize,
    /// Whether the grouping of a fold of floats is left to a kernel.
    regroups: bool,
}

impl Liveness {
    /// What a recipe depends on.
    pub fn of(recipe: &Recipe) -> Liveness {
        let mut liveness = Liveness { largest: count(&recipe.space[..recipe.rank]), ..Liveness::default() };
        liveness.recipe(recipe);
        liveness
    }

    /// The operands of an operation, and what they depend on.
    pub fn of_operands(operands: &[Operand]) -> Liveness {
        let mut liveness = Liveness::default();
        operands.iter().filter_map(Operand::tensor).for_each(|tensor| _ = liveness.visit(tensor.base()));
        liveness
    }

    /// The cost of a point of a recipe's own axes.
    fn recipe(&mut self, recipe: &Recipe) -> f64 {
        let mut cost = 1.0;
        self.nodes += RECIPE_NODES;
        if let Some(code) = &recipe.code {
            code.inputs.iter().for_each(|input| _ = self.visit(input));
            // The load of an operand costs nothing once it is fused.
            let own = code.cost - recipe.tensors().count() as f64;
            (self.nodes, cost) = (self.nodes + code.size / 2, own.max(0.0) + f64::from(code.fold.is_some()));
            self.regroups |=
                code.ty() == egic_ir::Type::Float && recipe.operation().is_some_and(|fold| fold.regroups);
        }
        cost += recipe.tensors().map(|tensor| self.visit(tensor.base()).cost).sum::<f64>();
        cost * recipe.terms() as f64
    }

    fn visit(&mut self, base: &Rc<Base>) -> &Entry {
        let key = Rc::as_ptr(base);
        if !self.entries.contains_key(&key) {
            let (recipe, components) = (Recipe::of(base), count(base.shape()));
            let cost = recipe.as_ref().map_or(0.0, |recipe| self.recipe(recipe));
            self.largest = self.largest.max(if recipe.is_some() { 0 } else { components });
            let (base, serial) = (Rc::downgrade(base), recipe.map(|recipe| recipe.serial));
            self.entries.insert(key, Entry { base, references: 0, components, serial, cost });
        }
        let entry = self.entries.get_mut(&key).expect("the base has been visited");
        entry.references += 1;
        entry
    }

    fn deferred(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values().filter(|entry| entry.serial.is_some())
    }

    fn recipes(&self) -> impl Iterator<Item = Rc<Recipe>> {
        self.deferred().filter_map(|entry| Recipe::of(&*entry.base.upgrade()?))
    }

    /// Whether storing a base adds no more to the peak of memory than is there already.
    fn is_moderate(&self, entry: &Entry) -> bool {
        entry.components <= self.largest.max(MODEST)
    }

    /// Whether memory has ample room for a base.
    fn has_room(&self, entry: &Entry) -> bool {
        self.is_moderate(entry) || has_room_for(entry.components)
    }

    fn oldest(&self, wanted: impl Fn(&Entry) -> bool) -> Option<Rc<Base>> {
        self.deferred().filter(|entry| wanted(entry)).min_by_key(|entry| entry.serial)?.base.upgrade()
    }

    /// A held base that is better stored than computed again. A large one must first have been needed twice.
    ///
    /// How a kernel groups a fold depends on what is fused into it. So before such a fold, each base is stored that
    /// might have been already: a held one, and a small one, which is deferred only once its function is warm.
    pub fn worth_keeping(&self) -> Option<Rc<Base>> {
        self.oldest(|entry| {
            let Some(recipe) = entry.base.upgrade().and_then(|base| Recipe::of(&base)) else { return false };
            let reasons = [entry.cost > CHEAP, self.is_moderate(entry), recipe.was_fused.get()];
            let is_worth_it = reasons.iter().filter(|&&reason| reason).count() >= 2
                || self.regroups && self.is_moderate(entry);
            entry.is_held() && is_worth_it && self.has_room(entry)
                || self.regroups && count(&recipe.space) < LARGE
        })
    }

    /// A fold that would be done again for each component that is looked at.
    pub fn long_fold(&self) -> Option<Rc<Base>> {
        self.oldest(|entry| {
            entry
                .base
                .upgrade()
                .and_then(|base| Recipe::of(&base))
                .is_some_and(|recipe| recipe.terms() > SHORT)
        })
    }

    /// Whether any of the recipes has been part of a kernel.
    pub fn has_fused(&self) -> bool {
        self.recipes().any(|recipe| recipe.was_fused.get())
    }

    /// Notes that all the recipes have become part of a kernel.
    pub fn mark_fused(&self) {
        self.recipes().for_each(|recipe| recipe.was_fused.set(true));
    }

    /// The components of the stored tensors that only the recipes keep alive.
    fn retained(&self) -> usize {
        let retained = self.entries.values().filter(|entry| entry.serial.is_none() && !entry.is_held());
        retained.map(|entry| entry.components).sum()
    }
}

/// Computes parts of a new operation's operands, until their recipes are few and keep little memory alive.
///
/// In a time-stepping loop the oldest held base is the state after a whole step, so the same kernel recurs.
pub fn trim(cx: &Context, space: &[usize], operands: &[Operand]) -> Result<()> {
    while operands.iter().filter_map(Operand::tensor).any(|tensor| tensor.base().dense().is_none()) {
        let liveness = Liveness::of_operands(operands);
        if liveness.nodes <= MOST_NODES
            && liveness.retained() <= liveness.largest.max(MODEST).saturating_mul(2)
        {
            break;
        }
        let is_overdue = liveness.nodes > 4 * MOST_NODES && liveness.deferred().count() > 16;
        let suits = |entry: &Entry| entry.is_held() && entry.cost > CHEAP;
        let cut = (liveness.oldest(|entry| suits(entry) && liveness.is_moderate(entry)))
            .or_else(|| {
                liveness.oldest(|entry| suits(entry) && entry.components <= count(space) && is_overdue)
            })
            .or_else(|| liveness.oldest(|entry| entry.is_held() && liveness.is_moderate(entry)))
            .or_else(|| liveness.oldest(|_| is_overdue));
        let Some(cut) = cut else { break };
        compute(cx, &cut)?;
    }
    Ok(())
}
