//! Computing some components of a deferred tensor without the others.

use std::rc::Rc;

use egic_ir::cost::{MODEST, SHORT};
use egic_runtime::tensor::{Base, Shape, count};
use egic_runtime::{Cause, Result, Tensor, Value};

use super::Source;
use super::compute::compute;
use super::liveness::{Liveness, has_room_for};
use super::recipe::{Origin, Recipe};
use crate::tensor::{Mapper, Operand, sum_products};
use crate::{Context, scalar};

/// A view is computed by itself if it shows no more than one in so many of its base's components.
const FRACTION: usize = 64;

/// A tensor equal to a view. If that is a small part of a large deferred base, the part is computed now.
///
/// A recipe that is asked for a second part is likely to be asked for all, and so is computed if memory has room.
#[inline]
pub(crate) fn part(cx: &Context, view: Tensor) -> Result<Tensor> {
    if view.base().dense().is_some() { Ok(view) } else { deferred_part(cx, view) }
}

fn deferred_part(cx: &Context, view: Tensor) -> Result<Tensor> {
    let whole = count(view.base().shape());
    let is_wanted = |recipe: Rc<Recipe>| {
        let is_second = recipe.was_fused.get() || Liveness::of(&recipe).has_fused();
        recipe.code.is_some() && recipe.terms() <= SHORT && !(is_second && has_room_for(whole))
    };
    let is_small = whole > MODEST && (1..=whole / FRACTION).contains(&count(view.shape()));
    if !is_small || !Recipe::of(view.base()).is_some_and(is_wanted) {
        return Ok(view);
    }
    let operands = [Operand::Varying(view.unlabelled())];
    let copy = Source::unfolded(&Origin::Products, view.shape(), &operands, cx.site()).step(cx);
    let part = Tensor::deferred(view.shape(), Rc::new(copy));
    match compute(cx, part.base()) {
        Ok(()) => Ok(part.with_labels(view.labels().clone())),
        Err(error) if matches!(error.cause(), Cause::Blocked(..)) => Ok(view),
        Err(error) => Err(error),
    }
}

/// The component of a view. Of deferred arithmetic on exact tensors, whose sums have been [ordered](super::order),
/// only that one is computed. Blocks on any other deferred tensor, and on one that is shared or broadcast.
pub(crate) fn exact_component(view: &Tensor, position: &[usize]) -> Result<Value> {
    let Some(recipe) = Recipe::of(view.base()).filter(|recipe| recipe.code.is_none()) else {
        return view.get(position);
    };
    let place: Shape = view.picks().iter().map(|pick| pick.place(position)).collect();
    let is_own = |base: &Rc<Base>| Rc::strong_count(base) == 1 && count(base.shape()) >= count(&recipe.space);
    let component = |operand: &Operand| match operand {
        Operand::Fixed(value) => Ok(value.clone()),
        Operand::Varying(tensor) if is_own(tensor.base()) => exact_component(tensor, &place),
        Operand::Varying(tensor) => tensor.get(&place),
    };
    let result = match (&recipe.origin, &recipe.operands[..]) {
        (Origin::Map(Mapper::Operator(operator)), [left, right]) => {
            scalar::operate(*operator, &component(left)?, &component(right)?)
        }
        (Origin::Products, [Operand::Varying(left), Operand::Varying(right)]) => {
            let terms = |factor: &Tensor| place.iter().fold(factor.clone(), |view, &at| view.select(0, at));
            sum_products(&terms(left), &terms(right), 0).and_then(|sum| sum.get(&[]))
        }
        _ => return view.get(position),
    };
    result.map_err(|error| error.at(recipe.site))
}
