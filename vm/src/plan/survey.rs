//! The bases that some tensors depend on, and which of them to compute by themselves.
//!
//! A base is *held* if it has more references than these recipes account for. The program, or a recipe that is not
//! among these, may then need it again.

use std::rc::{Rc, Weak};

use egic_runtime::tensor::{Base, count};
use egic_runtime::{Result, limits};
use rustc_hash::FxHashMap;

use super::compute::compute;
use super::recipe::Recipe;
use crate::Context;
use crate::tensor::Operand;

/// What it costs to store a component and load it again, in additions.
pub const STORING: f64 = 12.0;
/// Work up to this cost a component is cheap.
const CHEAP: f64 = 4.0;
/// A tensor of this many components is never too large to store.
pub const MODEST: usize = 1 << 20;
/// Recipes may pile up to this many nodes. Each counts for some more than its own, which bounds their depth.
const MOST_NODES: usize = 512;
const RECIPE_NODES: usize = 8;

/// Whether memory has ample room for so many components.
pub fn has_room_for(components: usize) -> bool {
    components as u64 <= limits::max_memory() / 64
}

/// One base.
pub struct Entry {
    /// Weak, so that a survey neither keeps a buffer alive nor counts as a reference.
    pub base: Weak<Base>,
    references: usize,
    components: usize,
    /// The serial number of its recipe, if it is deferred.
    serial: Option<u64>,
    /// The cost of a point of its own axes, with all that it needs computed anew.
    pub cost: f64,
    /// Whether neighbouring components share work.
    is_uneven: bool,
}

impl Entry {
    fn is_held(&self) -> bool {
        self.base.strong_count() > self.references
    }
}

/// All that some tensors depend on.
#[derive(Default)]
pub struct Survey {
    entries: FxHashMap<*const Base, Entry>,
    /// The nodes of all the recipes.
    pub nodes: usize,
    /// The components of the largest tensor that is stored or sure to be.
    largest: usize,
    /// Whether neighbouring components of the result share work.
    pub is_uneven: bool,
}

impl Survey {
    /// What a recipe depends on.
    pub fn of(recipe: &Recipe) -> Survey {
        let mut survey = Survey { largest: count(&recipe.space[..recipe.rank]), ..Survey::default() };
        survey.is_uneven = survey.recipe(recipe).1;
        survey
    }

    /// The operands of an operation, and what they depend on.
    pub fn of_operands(operands: &[Operand]) -> Survey {
        let mut survey = Survey::default();
        operands.iter().filter_map(Operand::tensor).for_each(|tensor| _ = survey.visit(tensor.base()));
        survey
    }

    /// The cost of a point of a recipe's own axes, and whether it is uneven.
    fn recipe(&mut self, recipe: &Recipe) -> (f64, bool) {
        let (mut cost, mut is_uneven) =
            (1.0, recipe.terms() > 1 && recipe.terms() <= super::fuse::SHORT_FOLD);
        self.nodes += RECIPE_NODES;
        if let Some(code) = &recipe.code {
            code.inputs.iter().for_each(|input| _ = self.visit(input));
            (self.nodes, cost) = (self.nodes + code.size, code.cost + f64::from(code.fold.is_some()));
            is_uneven |= code.roots.len() > 1;
        }
        for tensor in recipe.tensors() {
            let entry = self.visit(tensor.base());
            cost += entry.cost;
            is_uneven |=
                entry.is_uneven || (entry.serial.is_some() && entry.components < count(&recipe.space));
        }
        (cost * recipe.terms() as f64, is_uneven)
    }

    fn visit(&mut self, base: &Rc<Base>) -> &Entry {
        let key = Rc::as_ptr(base);
        if !self.entries.contains_key(&key) {
            let (recipe, components) = (Recipe::of(base), count(base.shape()));
            let (cost, is_uneven) = recipe.as_ref().map_or((0.0, false), |recipe| self.recipe(recipe));
            self.largest = self.largest.max(if recipe.is_some() { 0 } else { components });
            let (base, serial) = (Rc::downgrade(base), recipe.map(|recipe| recipe.serial));
            self.entries.insert(key, Entry { base, references: 0, components, serial, cost, is_uneven });
        }
        let entry = self.entries.get_mut(&key).expect("the base has been visited");
        entry.references += 1;
        entry
    }

    pub fn entry(&self, base: &Rc<Base>) -> &Entry {
        &self.entries[&Rc::as_ptr(base)]
    }

    fn deferred(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values().filter(|entry| entry.serial.is_some())
    }

    fn recipes(&self) -> impl Iterator<Item = Rc<Recipe>> {
        self.deferred().filter_map(|entry| Recipe::of(&*entry.base.upgrade()?))
    }

    /// Whether storing a base adds no more to the peak of memory than is there already.
    pub fn is_moderate(&self, entry: &Entry) -> bool {
        entry.components <= self.largest.max(MODEST)
    }

    /// Whether memory has ample room for a base.
    pub fn has_room(&self, entry: &Entry) -> bool {
        self.is_moderate(entry) || has_room_for(entry.components)
    }

    fn oldest(&self, wanted: impl Fn(&Entry) -> bool) -> Option<Rc<Base>> {
        self.deferred().filter(|entry| wanted(entry)).min_by_key(|entry| entry.serial)?.base.upgrade()
    }

    /// A held base that is better stored than computed again. A large one must first have been needed twice.
    pub fn worth_keeping(&self) -> Option<Rc<Base>> {
        self.oldest(|entry| {
            let recipe = entry.base.upgrade().and_then(|base| Recipe::of(&base));
            let reasons =
                [entry.cost > CHEAP, self.is_moderate(entry), recipe.is_some_and(|r| r.was_fused.get())];
            entry.is_held() && reasons.iter().filter(|&&reason| reason).count() >= 2 && self.has_room(entry)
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

    /// Whether a base would be freed with the recipes, but for the one reference that is given.
    pub fn is_spare(&self, base: &Rc<Base>) -> bool {
        Rc::strong_count(base) == self.entry(base).references + 1 && !self.deferred().any(Entry::is_held)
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
        let survey = Survey::of_operands(operands);
        if survey.nodes <= MOST_NODES && survey.retained() <= survey.largest.max(MODEST).saturating_mul(2) {
            break;
        }
        let is_overdue = survey.nodes > 4 * MOST_NODES && survey.deferred().count() > 16;
        let suits = |entry: &Entry| entry.is_held() && entry.cost > CHEAP;
        let cut = (survey.oldest(|entry| suits(entry) && survey.is_moderate(entry)))
            .or_else(|| survey.oldest(|entry| suits(entry) && entry.components <= count(space) && is_overdue))
            .or_else(|| survey.oldest(|entry| entry.is_held() && survey.is_moderate(entry)))
            .or_else(|| survey.oldest(|_| is_overdue));
        let Some(cut) = cut else { break };
        compute(cx, &cut)?;
    }
    Ok(())
}
