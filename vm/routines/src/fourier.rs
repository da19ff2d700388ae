//! Fourier transforms, one axis after another. Lines are copied in groups to a buffer in the cache, transformed there by
//! rustfft, and copied to the result.

use std::cell::RefCell;
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection, FftPlanner};

use crate::items::Item;
use crate::{Call, Failure, Operand, Routine, Team};

/// So many neighbouring lines are taken together, which uses whole lines of the cache however far apart their points are.
const GROUP: usize = 16;
/// A task has about so many points.
const TASK_POINTS: usize = 1 << 15;
/// The plans that a thread keeps.
const KEPT_PLANS: usize = 16;

fn plan(length: usize, direction: FftDirection) -> Arc<dyn Fft<f64>> {
    thread_local!(static PLANS: RefCell<Vec<Arc<dyn Fft<f64>>>> = const { RefCell::new(Vec::new()) });
    PLANS.with_borrow_mut(|plans| {
        let known = plans.iter().position(|plan| plan.len() == length && plan.fft_direction() == direction);
        let plan =
            known.map_or_else(|| FftPlanner::new().plan_fft(length, direction), |place| plans.remove(place));
        plans.truncate(KEPT_PLANS - 1);
        plans.insert(0, plan.clone());
        plan
    })
}

/// The result, whose lines are written by different tasks.
struct Planes {
    real: *mut f64,
    points: usize,
}

// SAFETY: in each pass, a point is read and written only by the task that has its line.
unsafe impl Sync for Planes {}

impl Planes {
    /// The addresses of the two parts of a point.
    #[inline]
    fn at(&self, point: usize) -> [*mut f64; 2] {
        assert!(point < self.points);
        [point, self.points + point].map(|cell| self.real.wrapping_add(cell))
    }
}

pub fn transform(call: Call, operand: Operand, result: &mut [u64], team: &dyn Team) -> Result<(), Failure> {
    let (source, planes) = (
        Item::whole(operand, call.element),
        Planes { points: result.len() / 2, real: result.as_mut_ptr().cast() },
    );
    let direction = if call.routine == Routine::Fft { FftDirection::Forward } else { FftDirection::Inverse };
    let (last, mut stride) = (source.shape.len() - 1, 1);
    for axis in (call.batch..=last).rev() {
        let (length, lines) = (source.shape[axis], planes.points / source.shape[axis]);
        let (plan, share) =
            (plan(length, direction), (TASK_POINTS / length).max(1).next_multiple_of(GROUP.min(stride)));
        let scale = if direction == FftDirection::Inverse { 1.0 / length as f64 } else { 1.0 };
        // A row is contiguous, so only short ones gain from being taken together.
        let group = if stride == 1 { (1024 / length).max(1) } else { GROUP }.min(lines);
        team.for_each(lines.div_ceil(share), &|task| {
            let mut memory = vec![Complex64::ZERO; group * length + plan.get_inplace_scratch_len()];
            let ((buffer, scratch), end) =
                (memory.split_at_mut(group * length), lines.min((task + 1) * share));
            let mut starts = Vec::with_capacity(group);
            for first in (task * share..end).step_by(group) {
                starts.clear();
                starts.extend(
                    (first..end.min(first + group))
                        .map(|line| line / stride * stride * length + line % stride),
                );
                let buffer = &mut buffer[..starts.len() * length];
                if axis == last {
                    (first..)
                        .zip(buffer.chunks_mut(length))
                        .for_each(|(line, points)| read_row(&source, line, points));
                } else {
                    visit(&starts, stride, buffer, |point, z| {
                        // SAFETY: the point is within the result, and on one of this task's lines.
                        [z.re, z.im] = planes.at(point).map(|part| unsafe { *part })
                    });
                }
                plan.process_with_scratch(buffer, scratch);
                visit(&starts, stride, buffer, |point, z| {
                    let [re, im] = planes.at(point);
                    // SAFETY: as above.
                    unsafe { (*re, *im) = (z.re * scale, z.im * scale) }
                });
            }
            !team.is_stopped()
        });
        if team.is_stopped() {
            return Err(Failure::Interrupted);
        }
        stride *= length;
    }
    Ok(())
}

/// Shows `each` the number of every point of some lines with its place in the buffer, in the order of the result's memory.
#[inline]
fn visit(
    starts: &[usize],
    stride: usize,
    buffer: &mut [Complex64],
    mut each: impl FnMut(usize, &mut Complex64),
) {
    let length = buffer.len() / starts.len();
    if stride == 1 {
        return (starts[0]..).zip(buffer).for_each(|(point, z)| each(point, z));
    }
    for at in 0..length {
        starts
            .iter()
            .zip(buffer[at..].iter_mut().step_by(length))
            .for_each(|(start, z)| each(start + at * stride, z));
    }
}

/// Copies the line along the last axis that has this number.
fn read_row(source: &Item, mut line: usize, points: &mut [Complex64]) {
    let (last, mut offset) = (source.shape.len() - 1, 0);
    for (extent, stride) in source.shape[..last].iter().zip(&source.strides[..last]).rev() {
        (offset, line) = (offset + line % extent * stride, line / extent);
    }
    match (source.strides[last], source.imaginary) {
        (1, Some(distance)) => {
            let parts = source.cells[offset..].iter().zip(&source.cells[offset + distance..]);
            points
                .iter_mut()
                .zip(parts)
                .for_each(|(z, (&re, &im))| *z = Complex64::new(f64::from_bits(re), f64::from_bits(im)));
        }
        (stride, _) => points
            .iter_mut()
            .enumerate()
            .for_each(|(at, z)| (z.re, z.im) = source.parts(offset + at * stride)),
    }
}
