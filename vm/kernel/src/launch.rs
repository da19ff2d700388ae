//! Running a plan's tasks on the threads.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::buffers::{Shared, with_scratch};
use crate::graph::Scalar;
use crate::native::Frame;
use crate::nest::Input;
use crate::plan::{Loops, Piece, Plan};
use crate::reference::advance;
use crate::run::Job;
use crate::threads;

/// Runs a plan that was made for this job, and says whether a point faulted.
pub fn launch(plan: &Plan, job: &mut Job, parameters: &[f64]) -> bool {
    let (inputs, stop, output) = (job.inputs, job.stop, Shared::new(job.output));
    let first = |input: &Input| {
        let buffer = input.cells().map_or(output.at(0).cast_const(), <[u64]>::as_ptr);
        buffer.wrapping_add(input.offset).expose_provenance()
    };
    let parameters = parameters.iter().map(|&x| [x; 2]).collect();
    let arguments = Arguments { inputs: inputs.iter().map(first).collect(), parameters, output, stop };
    let mut partials: Vec<_> = plan.pieces.iter().map(|piece| vec![0; partial_cells(piece)]).collect();
    let buffers: Vec<_> = partials.iter_mut().map(|cells| Shared::new(cells)).collect();
    let faulted = AtomicBool::new(false);
    // Each turn takes an equal share of every piece, so an edge is done while the cells beside it are in the cache.
    let counts: Vec<_> = plan.pieces.iter().map(Piece::tasks).collect();
    let turns = counts.iter().copied().max().unwrap_or(0);
    threads::for_each(turns, |turn| {
        for ((piece, &count), &partials) in plan.pieces.iter().zip(&counts).zip(&buffers) {
            for task in threads::share_of(count, turn, turns) {
                match piece {
                    // SAFETY: the product's cells lie in the output, which is borrowed, and each task is run once.
                    Piece::Product(product) => unsafe { product.run(task, inputs, output, stop) },
                    // SAFETY: the plan was made for this job, the buffer is the piece's, and each task is run once.
                    Piece::Loops(loops) if unsafe { arguments.run(loops, task, partials) } => {
                        faulted.store(true, Ordering::Relaxed);
                    }
                    Piece::Loops(_) => {}
                }
            }
        }
        !faulted.load(Ordering::Relaxed) && !stop.load(Ordering::Relaxed)
    });
    let joined = |(piece, partials): (&Piece, &Vec<u64>)| match piece {
        Piece::Loops(loops) if !partials.is_empty() => join(loops, partials, job.output).is_some(),
        _ => true,
    };
    faulted.into_inner() || !plan.pieces.iter().zip(&partials).all(joined)
}

/// A fold that is cut into parts writes each part's results to a buffer laid out like the output.
fn partial_cells(piece: &Piece) -> usize {
    match piece {
        Piece::Loops(Loops { tasks, .. }) if tasks.parts > 1 => tasks.parts * tasks.span.len(),
        _ => 0,
    }
}

/// What all the kernels of a launch are given.
struct Arguments<'a> {
    /// The address of the first component of each input.
    inputs: Vec<usize>,
    parameters: Vec<[f64; 2]>,
    output: Shared<u64>,
    stop: &'a AtomicBool,
}

impl Arguments<'_> {
    /// Runs one task, and says whether a point faulted.
    ///
    /// # Safety
    ///
    /// The loops were planned for views of these shapes and strides, which lie in live buffers. `partials` has
    /// [`partial_cells`] cells, and no other thread runs this task.
    unsafe fn run(
        &self,
        Loops { kernel, table, tasks, .. }: &Loops,
        task: usize,
        partials: Shared<u64>,
    ) -> bool {
        let output = match tasks.parts {
            1 => self.output.at(0),
            parts => partials.at(task % parts * tasks.span.len()).wrapping_sub(tasks.span.start),
        };
        let bounds = tasks.bounds(task);
        with_scratch(kernel.scratch, |scratch| {
            let frame = Frame {
                table: table.as_ptr(),
                bounds: bounds.as_ptr(),
                inputs: self.inputs.as_ptr(),
                parameters: self.parameters.as_ptr(),
                output,
                scratch: scratch.as_mut_ptr(),
                stop: self.stop,
            };
            // SAFETY: the kernel's addresses stay within the views. No two tasks write one cell, and a task reads no
            // cell of the output that another writes. The scratch has the size that the kernel asks for.
            unsafe { (kernel.entry)(&frame) }
        })
    }
}

/// Folds the parts' results in order, unless that overflows.
fn join(loops: &Loops, partials: &[u64], output: &mut [u64]) -> Option<()> {
    let (tasks, fold) = (&loops.tasks, loops.fold?);
    let region: Vec<_> = tasks.axes.iter().filter(|axis| !axis.reduced).map(|axis| 0..axis.extent).collect();
    let mut position = vec![0; region.len()];
    loop {
        for store in &loops.stores {
            let distance: i64 =
                position.iter().zip(&store.cell.steps).map(|(&at, step)| at as i64 * step).sum();
            let cell = (store.cell.base + distance) as usize;
            let mut parts = partials[cell - tasks.span.start..].iter().step_by(tasks.span.len());
            let ty = store.initial.ty();
            output[cell] = parts
                .try_fold(store.initial, |all, &part| fold.apply(all, Scalar::from_bits(ty, part)))?
                .bits();
        }
        if !advance(&mut position, &region) {
            return Some(());
        }
    }
}
