//! Computing a deferred base.

use std::rc::Rc;

use egic_ir::Nest;
use egic_kernel::Outcome;
use egic_runtime::tensor::Base;
use egic_runtime::{Depth, Error, Result, Tensor, Value};

use super::liveness::Liveness;
use super::lower::{Lowering, Obstacle};
use super::products;
use super::recipe::Recipe;
use crate::Context;
use crate::jit::{self, Miss};

/// Computes a base's components, if it has a [`Recipe`]. Blocks on a base that needs the machine.
pub fn compute(cx: &Context, base: &Rc<Base>) -> Result<()> {
    products::order(cx, base);
    while let Some(recipe) = Recipe::of(base) {
        if recipe.needs_machine.get() {
            return Err(Error::blocked(Value::Tensor(Rc::new(Tensor::of(base.clone()))), Depth::Spine));
        }
        let liveness = Liveness::of(&recipe);
        if let Some(shared) = liveness.worth_keeping() {
            compute(cx, &shared)?;
            continue;
        }
        let mut lowering = Lowering::default();
        match lowering.nest(&recipe, Some(base)) {
            Err(Obstacle::Operand(operand)) => compute(cx, &operand)?,
            Err(Obstacle::Type) => recipe.needs_machine.set(true),
            Ok(array) => match lowering.run(cx, array).map_err(|error| error.at(recipe.site))? {
                Ok(Outcome::Array(array)) => {
                    liveness.mark_fused();
                    base.fill(jit::dense(array, is_complex(&recipe))?);
                }
                Err(Miss::Fault(tag, position)) => blame(cx, &lowering, tag, position),
                _ => {
                    jit::explain_refusal(cx, recipe.site, "", ("more code than a kernel holds".into(), None));
                    recipe.needs_machine.set(true);
                }
            },
        }
    }
    Ok(())
}

fn is_complex(recipe: &Recipe) -> bool {
    recipe.code.as_ref().is_some_and(|code| code.is_complex)
}

/// Leaves the recipe whose nest has faulted to the machine. A sum of products is first tried step by step.
fn blame(cx: &Context, lowering: &Lowering, tag: Option<u32>, position: Vec<usize>) {
    let (recipe, base) = &lowering.recipes[(tag.unwrap_or(0) & !Nest::DERIVED) as usize];
    if let (true, Some(base)) = (products::is_sum(recipe) && !is_complex(recipe), base) {
        return products::order_sum(cx, base, recipe);
    }
    let position = position.get(usize::from(is_complex(recipe))..).unwrap_or_default();
    if tag.is_some_and(|tag| tag & Nest::DERIVED == 0) && position.len() >= recipe.rank {
        let (own, folded) = (
            position[..recipe.rank].iter(),
            position.iter().skip(base.as_ref().map_or(0, |base| base.shape().len())),
        );
        recipe.fault.set(Some(
            own.chain(folded).copied().chain(std::iter::repeat(0)).take(recipe.space.len()).collect(),
        ));
    }
    jit::explain(cx, recipe.site, "runs again in the VM, because the kernel met an error or a big integer");
    recipe.needs_machine.set(true);
}
