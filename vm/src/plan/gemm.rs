//! The steps of a contraction that are matrix products.
//!
//! GEMM knows only floats. Integers are converted for it where they meet floats anyway, or where no partial sum can
//! be rounded, so that the result is exact in whatever order it is added.

use std::ops::Deref;

use egic_kernel::{Options, Type, contract_pair};
use egic_runtime::tensor::{Base, Buffer, Dense, Floats, Offsets, Shape, count, row_major};
use egic_runtime::{Result, Tensor, limits};

use super::compute::failure;
use super::explain;
use super::fuse::SHORT_FOLD;
use super::products::axes_of;
use super::recipe::{Origin, Recipe, expected_type};
use crate::Context;
use crate::tensor::Operand;

/// With a shorter sum than this, a matrix product is as fast in a nest, where it fuses with its neighbours.
const SHORTEST_GEMM: usize = 8;
/// An integer repays its conversion if it is a factor of this many products.
const FEWEST_USES: usize = 16;
/// Every integer up to this magnitude is a float.
const EXACT: u64 = 1 << f64::MANTISSA_DIGITS;

/// The axes along which an operand varies, each once, and their extents.
fn own_axes(operand: &Tensor) -> (Vec<usize>, Shape) {
    let mut axes = axes_of(operand.picks());
    axes.sort_unstable();
    axes.dedup();
    let extents = axes.iter().map(|&axis| operand.shape()[axis]).collect();
    (axes, extents)
}

/// Whether what GEMM would store of an operand, and a nest would not, takes at most a third of the memory.
fn has_room(operand: &Tensor) -> bool {
    let is_fusible = Recipe::of(operand.base()).is_some_and(|recipe| recipe.terms() <= SHORT_FOLD);
    let computed = if is_fusible { count(operand.base().shape()) } else { 0 };
    let converted = if expected_type(operand) == Some(Type::Int) { count(&own_axes(operand).1) } else { 0 };
    computed.saturating_add(converted) as u64 <= limits::max_memory() / 3 / size_of::<f64>() as u64
}

/// Whether a recipe is a product that GEMM does best, as far as is known before its operands are computed.
pub fn suits_gemm(recipe: &Recipe) -> bool {
    let (Origin::Products, [Operand::Varying(left), Operand::Varying(right)]) =
        (&recipe.origin, &recipe.operands[..])
    else {
        return false;
    };
    let suits = |side: &Tensor| match expected_type(side) {
        Some(Type::Float) => true,
        Some(Type::Int) => count(&own_axes(side).1) <= count(&recipe.space) / FEWEST_USES,
        _ => false,
    };
    recipe.terms() >= SHORTEST_GEMM
        && [left, right].into_iter().all(|side| suits(side) && has_room(side))
        && egic_kernel::suits_gemm(
            &axes_of(left.picks()),
            &axes_of(right.picks()),
            &Vec::from_iter(0..recipe.rank),
            &recipe.space,
        )
}

/// An operand in floats.
struct Side<'a> {
    data: Box<dyn Deref<Target = [f64]> + 'a>,
    offset: usize,
    axes: Vec<usize>,
    strides: Shape,
    /// The greatest magnitude, if the components were integers.
    largest: Option<u64>,
}

impl<'a> Side<'a> {
    /// Nothing, if the components are neither floats nor machine integers.
    fn of(operand: &'a Tensor) -> Result<Option<Self>> {
        let (view, (axes, extents)) = (operand.view()?, own_axes(operand));
        let strides = axes.iter().map(|&axis| view.strides[axis]).collect();
        Ok(match view.buffer {
            Buffer::Float(data) => {
                Some(Side { data: Box::new(&data[..]), offset: view.offset, axes, strides, largest: None })
            }
            Buffer::Int(ints) => {
                let (mut floats, mut largest) = (Buffer::floats(&extents)?, 0);
                for (float, offset) in floats.iter_mut().zip(Offsets::new(&extents, view.offset, strides)) {
                    largest = ints[offset].unsigned_abs().max(largest);
                    *float = ints[offset] as f64;
                }
                let data = Box::new(Floats::Own(floats));
                Some(Side { data, offset: 0, axes, strides: row_major(&extents), largest: Some(largest) })
            }
            _ => None,
        })
    }

    fn operand(&self) -> egic_kernel::Operand<'_> {
        egic_kernel::Operand {
            data: &self.data,
            offset: self.offset,
            axes: &self.axes,
            strides: &self.strides,
        }
    }
}

/// Computes a base whose operands have been computed. Gives false, and does nothing, if they turn out not to suit GEMM.
pub fn gemm(cx: &Context, base: &Base, recipe: &Recipe) -> Result<bool> {
    let sides = recipe.tensors().map(Side::of).collect::<Result<Vec<_>>>()?;
    let [Some(left), Some(right)] = &sides[..] else { return Ok(false) };
    let largest_term = left.largest.zip(right.largest).map(|(a, b)| a.saturating_mul(b));
    if largest_term.is_some_and(|term| term.saturating_mul(recipe.terms() as u64) > EXACT) {
        return Ok(false);
    }
    let (mut cells, kept) = (Buffer::floats(base.shape())?, Vec::from_iter(0..recipe.rank));
    let options = Options { stop: &limits::stop_flag(), compile: true };
    let done = contract_pair(&left.operand(), &right.operand(), &recipe.space, &kept, &mut cells, options)
        .map_err(failure)?;
    explain(cx, recipe.site, &done);
    let mut strides = Shape::from_slice(base.shape());
    let laid_out = row_major(&done.axes.iter().map(|&axis| recipe.space[axis]).collect::<Shape>());
    done.axes.iter().zip(laid_out).for_each(|(&axis, stride)| strides[axis] = stride);
    let cells = Floats::Own(cells);
    let buffer = if largest_term.is_some() {
        let mut ints = Buffer::ints(base.shape())?;
        ints.iter_mut().zip(cells.iter()).for_each(|(int, &cell)| *int = cell as i64);
        Buffer::Int(ints)
    } else {
        Buffer::Float(cells)
    };
    base.fill(Dense { buffer, strides });
    Ok(true)
}
