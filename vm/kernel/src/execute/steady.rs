//! The quick way through a small nest in a loop, once nothing but its addresses and arguments changes.

use std::sync::Arc;

use egic_ir::{Array, Scalar, Stop, Type};

use super::Run;
use super::lower::Extract;
use super::memory::{Stored, unshared};
use crate::launch::Caller;
use crate::nest::Input;
use crate::plan::{Compiled, Plan};

/// A closed plan of one task, ready to be called.
pub struct Steady {
    /// The code and the box of each piece. The edges go first, so that their stores have landed when the next round
    /// reads across them.
    calls: Vec<(Arc<Compiled>, Vec<[usize; 2]>)>,
    /// Whether each argument is a Boolean, which a kernel reads as a mask.
    masks: Vec<bool>,
    caller: Caller,
    /// Those of all the inputs, for which it was made.
    strides: Vec<usize>,
}

impl Steady {
    pub fn new(plan: &Plan, inputs: &[Input], arguments: &[Scalar]) -> Option<Steady> {
        let kernels = plan.pieces.iter().map(|piece| piece.code.loops().filter(|_| piece.tasks.count == 1));
        if kernels.clone().any(|loops| loops.is_none()) {
            return None;
        }
        let strides = inputs.iter().flat_map(|input| input.strides).copied().collect();
        Some(Steady {
            caller: Caller::new(kernels.flatten(), inputs.len(), arguments.len()),
            calls: plan
                .pieces
                .iter()
                .rev()
                .map(|piece| (piece.code.clone(), piece.tasks.whole.to_vec()))
                .collect(),
            masks: arguments.iter().map(|value| value.ty() == Type::Bool).collect(),
            strides,
        })
    }

    /// The result, unless an input is laid out in another way or a point faults.
    #[inline(always)]
    pub fn run<'a>(
        &mut self,
        run: &mut Run<'a>,
        extract: &Extract,
        layout: &Array<usize>,
    ) -> Result<Option<Stored<'a>>, Stop> {
        let mut known = self.strides.iter();
        for (address, &id) in self.caller.inputs.iter_mut().zip(&extract.arrays) {
            let array = run.memory.array(id);
            if array.strides.iter().any(|stride| known.next() != Some(stride)) {
                return Ok(None);
            }
            *address = array.cells.as_ptr().expose_provenance();
        }
        for ((slot, &id), &is_mask) in
            self.caller.parameters.iter_mut().zip(&extract.scalars).zip(&self.masks)
        {
            let bits = run.scalars[id.index()];
            *slot = [f64::from_bits(if is_mask { bits.wrapping_neg() } else { bits }); 2];
        }
        let mut result = run.memory.allocate(layout)?;
        let output = unshared(&mut result).expect("a new array is not shared").as_mut_ptr();
        for (code, bounds) in &self.calls {
            let Some(loops) = code.loops() else { return Ok(None) };
            // SAFETY: the plan is closed, so the shapes are those that it was made for, and so are the strides. The
            // arrays are live, and the result is new. A kernel that is stopped is noticed by the loop.
            if unsafe { self.caller.call(loops, bounds, output, run.stop) } {
                return Ok(None);
            }
        }
        Ok(Some(result))
    }
}
