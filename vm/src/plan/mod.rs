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
//! Recipes that pile up in a time-stepping loop are computed as they pass a bound. If a kernel faults, each recipe in
//! it is computed alone, and the one at fault is run by the machine, which gives big integers or the true error.

mod compute;
mod defer;
mod fuse;
mod policy;
mod products;
mod recipe;
mod search;
mod survey;

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::rc::Rc;

pub(crate) use defer::{Source, defer, defer_at_once};
use egic_runtime::tensor::Base;
use egic_runtime::{Error, Result, Tensor};
pub(crate) use fuse::base_position;
pub(crate) use policy::is_worthwhile;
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

/// Computes the components of a base, if it has one of the planner's recipes.
pub(crate) async fn materialise(cx: &Context, base: &Rc<Base>) -> Result<()> {
    let Some(recipe) = Recipe::of(base).filter(|recipe| recipe.needs_machine.get()) else {
        return cx.retry(|| compute::compute(cx, base)).await;
    };
    let blame = |error: Error| error.at(recipe.site);
    let Recipe { origin, space, rank, operands, site, .. } = &*recipe;
    let source = Source { origin, space, rank: *rank, operands, site: *site };
    let (results, _) = tensor::evaluate(cx, source).await.map_err(blame)?;
    match Some(results).filter(|results| results.shape() == base.shape()).and_then(Tensor::into_dense) {
        Some(dense) => base.fill(dense),
        None => return Err(blame(Error::new("the parts of a tensor differ in shape"))),
    }
    Ok(())
}
