//! Taking a batch item by item, on several threads if it is large.

use std::sync::{Mutex, PoisonError};

use crate::{Call, Element, Failure, Operand, Team};

/// A task has at least so many cells, and a batch is cut into at most so many tasks.
const TASK_CELLS: usize = 2048;
const MOST_TASKS: usize = 256;

/// The part of an operand at one position of the batch.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub cells: &'a [u64],
    /// How far behind its real part an imaginary part is.
    pub imaginary: Option<usize>,
    pub shape: &'a [usize],
    pub strides: &'a [usize],
}

/// Where the result of an item goes. A real one has no imaginary cells.
pub struct Target<'a> {
    pub real: &'a mut [u64],
    pub imaginary: &'a mut [u64],
}

impl<'a> Item<'a> {
    /// All of an operand, with its batch axes.
    pub fn whole(operand: Operand<'a>, element: Element) -> Item<'a> {
        let planes = element.planes().len();
        let imaginary = operand.strides[..planes].first().copied();
        Item {
            cells: operand.cells,
            imaginary,
            shape: &operand.shape[planes..],
            strides: &operand.strides[planes..],
        }
    }

    /// The item with this number, in row-major order over `batch`.
    fn at(self, batch: &[usize], mut number: usize) -> Item<'a> {
        let mut offset = 0;
        for (axis, &extent) in batch.iter().enumerate().rev() {
            offset += number % extent % self.shape[axis] * self.strides[axis];
            number /= extent;
        }
        Item {
            cells: &self.cells[offset..],
            shape: &self.shape[batch.len()..],
            strides: &self.strides[batch.len()..],
            ..self
        }
    }

    /// The real and imaginary parts of the component that lies at an offset.
    #[inline]
    pub fn parts(&self, offset: usize) -> (f64, f64) {
        let imaginary = self.imaginary.map_or(0, |distance| self.cells[offset + distance]);
        (f64::from_bits(self.cells[offset]), f64::from_bits(imaginary))
    }
}

/// Calls `work` for each item. What it keeps in its last argument is there for the next item of the same task.
pub fn for_each<Kept: Default>(
    call: Call,
    operands: &[Operand],
    result: &mut [u64],
    team: &dyn Team,
    work: fn(Call, &[Item], Target, &mut Kept) -> Result<(), String>,
) -> Result<(), Failure> {
    let wholes: Vec<_> = operands.iter().map(|&operand| Item::whole(operand, call.element)).collect();
    let batch: Vec<_> =
        (0..call.batch).map(|axis| wholes.iter().map(|own| own.shape[axis]).fold(1, usize::max)).collect();
    let cells = result.len() / call.result_element().planes().iter().product::<usize>();
    let (count, (real, imaginary)) = (batch.iter().product::<usize>(), result.split_at_mut(cells));
    let size = cells / count;
    let share = TASK_CELLS.div_ceil(size).max(count.div_ceil(MOST_TASKS));
    let imaginary = imaginary.chunks_mut(share * size).chain(std::iter::repeat_with(Default::default));
    let tasks: Vec<_> =
        real.chunks_mut(share * size).zip(imaginary).map(|cells| Mutex::new((cells, None))).collect();
    team.for_each(tasks.len(), &|task| {
        let ((real, imaginary), refusal) = &mut *tasks[task].lock().unwrap_or_else(PoisonError::into_inner);
        let (imaginary, mut kept) =
            (imaginary.chunks_mut(size).chain(std::iter::repeat_with(Default::default)), Kept::default());
        for (number, (real, imaginary)) in (task * share..).zip(real.chunks_mut(size).zip(imaginary)) {
            let items: Vec<_> = wholes.iter().map(|whole| whole.at(&batch, number)).collect();
            *refusal = work(call, &items, Target { real, imaginary }, &mut kept).err();
            if refusal.is_some() || team.is_stopped() {
                return false;
            }
        }
        true
    });
    if team.is_stopped() {
        return Err(Failure::Interrupted);
    }
    let refusal =
        tasks.into_iter().find_map(|task| task.into_inner().unwrap_or_else(PoisonError::into_inner).1);
    refusal.map_or(Ok(()), |cause| Err(Failure::Refused(format!("`{}` {cause}", call.routine.function()))))
}
