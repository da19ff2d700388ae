//! The steps of a contraction that are matrix products.

use egic_kernel::{Options, Type, contract_pair};
use egic_runtime::tensor::{Base, Buffer, Dense, Shape, row_major};
use egic_runtime::{Result, limits};

use super::compute::failure;
use super::explain;
use super::products::axes_of;
use super::recipe::{Origin, Recipe, expected_type};
use crate::Context;
use crate::tensor::Operand;

/// With a shorter sum than this, a matrix product is as fast in a nest, where it fuses with its neighbours.
const SHORTEST_GEMM: usize = 8;

/// Whether a recipe is a product of floats that GEMM does best.
pub fn suits_gemm(recipe: &Recipe) -> bool {
    let (Origin::Products, [Operand::Varying(left), Operand::Varying(right)]) =
        (&recipe.origin, &recipe.operands[..])
    else {
        return false;
    };
    recipe.terms() >= SHORTEST_GEMM
        && [left, right].iter().all(|side| expected_type(side) == Some(Type::Float))
        && egic_kernel::suits_gemm(
            &axes_of(left.picks()),
            &axes_of(right.picks()),
            &Vec::from_iter(0..recipe.rank),
            &recipe.space,
        )
}

/// Computes a base whose operands have been computed by GEMM, unless they turned out not to be floats.
pub fn gemm(cx: &Context, base: &Base, recipe: &Recipe) -> Result<()> {
    let mut sides = Vec::new();
    for tensor in recipe.tensors() {
        let (view, mut axes) = (tensor.view()?, axes_of(tensor.picks()));
        let Buffer::Float(data) = view.buffer else { return Ok(()) };
        axes.sort_unstable();
        axes.dedup();
        sides.push((data, view.offset, axes.iter().map(|&axis| view.strides[axis]).collect::<Shape>(), axes));
    }
    let [left, right] = [&sides[0], &sides[1]].map(|(data, offset, strides, axes)| egic_kernel::Operand {
        data,
        offset: *offset,
        axes,
        strides,
    });
    let (mut cells, kept) = (Buffer::floats(base.shape())?, Vec::from_iter(0..recipe.rank));
    let options = Options { stop: &limits::stop_flag(), compile: true };
    let done = contract_pair(&left, &right, &recipe.space, &kept, &mut cells, options).map_err(failure)?;
    explain(cx, recipe.site, &done);
    let mut strides = Shape::from_slice(base.shape());
    let laid_out = row_major(&done.axes.iter().map(|&axis| recipe.space[axis]).collect::<Shape>());
    done.axes.iter().zip(laid_out).for_each(|(&axis, stride)| strides[axis] = stride);
    base.fill(Dense { buffer: Buffer::from(cells), strides });
    Ok(())
}
