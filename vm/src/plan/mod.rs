//! Deferred tensors, and the planner that computes them.
//!
//! A large map, fold or `generateTensor` only records a [`Recipe`]: its operands, and its function as a scalar graph.
//! When the components are needed, the planner looks at all the recipes that they depend on, and
//!
//! 1. rewrites each sum of products as pairwise steps in the cheapest order, whatever the kind of component;
//! 2. first computes what the program still holds and would otherwise pay for twice;
//! 3. sends a step with the shape of a matrix product to GEMM;
//! 4. fuses all else into one nest of loops, but for long folds and for work that the nest would repeat.
//!
//! An index that shows a small part of a large deferred tensor computes that part alone, and a declared symmetry
//! only the exact components from which the others follow.
//!
//! Recipes that pile up in a time-stepping loop are computed as they pass a bound. If a kernel faults, the machine
//! runs that component to find the error. If there is none, each recipe is computed alone, and the one that
//! overflows is run by the machine with big integers.

mod compute;
mod defer;
mod fuse;
mod gemm;
mod nest;
mod part;
mod policy;
mod products;
mod recipe;
mod search;
mod survey;

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::rc::Rc;

pub(crate) use defer::{Source, defer, defer_at_once};
use egic_runtime::tensor::{Base, Shape};
use egic_runtime::{Error, Result, Tensor};
pub(crate) use fuse::base_position;
pub(crate) use part::{exact_component, part};
pub(crate) use policy::is_worthwhile;
pub(crate) use products::order;
use recipe::Recipe;
pub(crate) use recipe::{Origin, type_of};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Context, tensor};

/// What one machine's planner remembers.
#[derive(Default)]
pub(crate) struct Planner {
    /// How many recipes have been made.
    recipes: Cell<u64>,
    histories: RefCell<FxHashMap<usize, policy::History>>,
    explained: RefCell<FxHashSet<String>>,
}

/// Tells the user how the work at a site is done, if they asked, and once only.
fn explain(cx: &Context, site: u32, how: impl Display) {
    if cx.settings().explain {
        let program = &cx.image().program;
        let line = format!("{}: {how}\n", program.place(program.spans[site as usize]));
        if cx.0.planner.explained.borrow_mut().insert(line.clone()) {
            cx.console().remark(&line);
        }
    }
}

/// Runs the one component that made a kernel fault, so that an error is found without storing any operand.
/// If there is none, an integer overflowed.
async fn find_error(cx: &Context, mut recipe: Rc<Recipe>, mut position: Shape) -> Result<()> {
    loop {
        let operand = match cx.retry(|| recipe.source().arguments_at(cx, &position)).await? {
            Ok(arguments) => {
                return recipe.origin.run_one(cx, arguments).await.map_err(|error| error.at(recipe.site));
            }
            Err(k) => recipe.operands[k].tensor().cloned(),
        };
        let Some((inner, view)) = operand.and_then(|view| Some((Recipe::of(view.base())?, view))) else {
            return Ok(());
        };
        let places = view.picks().iter().map(|pick| pick.place(&position));
        position = places.take(inner.rank).chain(std::iter::repeat(0)).take(inner.space.len()).collect();
        recipe = inner;
    }
}

/// Computes the components of a base, if it has one of the planner's recipes.
pub(crate) async fn materialise(cx: &Context, base: &Rc<Base>) -> Result<()> {
    let Some(recipe) = Recipe::of(base).filter(|recipe| recipe.needs_machine.get()) else {
        return cx.retry(|| compute::compute(cx, base)).await;
    };
    let blame = |error: Error| error.at(recipe.site);
    if let Some(position) = recipe.fault.take() {
        find_error(cx, recipe.clone(), position).await?;
    }
    let (results, _) = tensor::evaluate(cx, recipe.source()).await.map_err(blame)?;
    match Some(results).filter(|results| results.shape() == base.shape()).and_then(Tensor::into_dense) {
        Some(dense) => base.fill(dense),
        None => return Err(blame(Error::new("the parts of a tensor differ in shape"))),
    }
    Ok(())
}
