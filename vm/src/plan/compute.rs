//! Computing a deferred base.

use std::rc::Rc;

use egic_kernel::Stop;
use egic_runtime::tensor::Base;
use egic_runtime::{Depth, Error, Result, Tensor, Value, limits};

use super::fuse::{Job, Obstacle, Role, fuse};
use super::gemm::{gemm, suits_gemm};
use super::nest::nest;
use super::products;
use super::recipe::Recipe;
use super::survey::Survey;
use crate::Context;

/// The error for a run that ended for another reason than a fault.
pub fn failure(stop: Stop) -> Error {
    match stop {
        Stop::Invalid(rule) => {
            Error::new(format!("egic planned a kernel wrongly: {rule}")).hint("`--jit off` avoids kernels")
        }
        _ => limits::interrupted(),
    }
}

/// Computes a base's components, if it has one of the planner's recipes. Blocks on a base that needs the machine.
pub fn compute(cx: &Context, base: &Rc<Base>) -> Result<()> {
    products::order(cx, base);
    while let Some(recipe) = Recipe::of(base) {
        if recipe.needs_machine.get() {
            return Err(Error::blocked(Value::Tensor(Rc::new(Tensor::of(base.clone()))), Depth::Spine));
        }
        let site = recipe.site;
        if let Some(shared) = Survey::of(&recipe).worth_keeping() {
            compute(cx, &shared)?;
            continue;
        }
        if suits_gemm(&recipe) {
            recipe.tensors().try_for_each(|operand| compute(cx, operand.base()))?;
            if gemm(cx, base, &recipe).map_err(|error| error.at(site))? {
                break;
            }
        }
        nest(cx, base, recipe).map_err(|error| error.at(site))?;
    }
    Ok(())
}

/// The nest of a recipe, once the operands that cannot be part of it are computed; nothing if it can have none.
pub fn fused(cx: &Context, recipe: &Recipe, roles: &[Role]) -> Result<Option<Job>> {
    loop {
        match fuse(recipe, &Survey::of(recipe), roles) {
            Ok(job) => return Ok(Some(job)),
            Err(Obstacle::Type) => return Ok(None),
            Err(Obstacle::Operands(cuts)) => {
                cuts.iter().filter_map(|cut| cut.upgrade()).try_for_each(|cut| compute(cx, &cut))?;
            }
        }
    }
}
