//! Deferred tensors.
//!
//! A large map, fold or `generateTensor` only records a [`Recipe`]: its operands, and its function in the array IR. When
//! the components are needed, the recipes that they depend on become one function, in which the passes order the
//! products and fuse the rest. Only what the program still holds, and would otherwise pay for twice, is computed first.
//!
//! A sum of products of exact tensors is ordered here, and run by the machine. An index that shows a small part of a
//! large deferred tensor computes that part alone, and a declared symmetry only the exact components from which the
//! others follow.
//!
//! Recipes that pile up in a loop are computed as they pass a bound. If a kernel faults, the machine runs that
//! component to find the error. If there is none, each recipe is computed alone, and the one that overflows is run by the
//! machine with big integers.

mod compute;
mod defer;
mod liveness;
mod lower;
mod part;
mod policy;
mod products;
mod recipe;
mod search;

use std::rc::Rc;

pub(crate) use defer::{Source, defer, defer_at_once, formula_component};
use egic_runtime::tensor::{Base, Shape};
use egic_runtime::{Error, Result, Tensor};
pub(crate) use part::{exact_component, part};
pub(crate) use policy::{Policy, count_work, is_worthwhile};
pub(crate) use products::order;
pub(crate) use recipe::Origin;
use recipe::Recipe;

use crate::{Context, tensor};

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

/// Computes the components of a base, if it has a [`Recipe`].
pub(crate) async fn materialise(cx: &Context, base: &Rc<Base>) -> Result<()> {
    let Some(recipe) = Recipe::of(base).filter(|recipe| recipe.needs_machine.get()) else {
        return cx.retry(|| compute::compute(cx, base)).await;
    };
    let blame = |error: Error| error.at(recipe.site);
    if let Some(position) = recipe.fault.take() {
        find_error(cx, recipe.clone(), position).await?;
    }
    let is_call = matches!(recipe.origin, Origin::Generate(_) | Origin::Map(tensor::Mapper::Function(_)));
    if is_call && recipe.code.is_none() {
        let why = ("exact results that may not be integers".into(), None);
        crate::jit::explain_refusal(cx, recipe.site, "", why);
    }
    let (results, _) = tensor::evaluate(cx, recipe.source()).await.map_err(blame)?;
    match Some(results).filter(|results| results.shape() == base.shape()).and_then(Tensor::into_dense) {
        Some(dense) => base.fill(dense),
        None => return Err(blame(Error::new("the parts of a tensor differ in shape"))),
    }
    Ok(())
}
