//! Running a plan's tasks on the threads.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::graph::Scalar;
use crate::native::Frame;
use crate::plan::{Loops, Piece, Plan};
use crate::reference::advance;
use crate::run::Job;
use crate::threads::{self, Shared};

/// Lends this thread's scratch buffer, aligned to a cache line. It holds whatever was left in it.
pub fn with_scratch<T>(cells: usize, work: impl FnOnce(&mut [u64]) -> T) -> T {
    thread_local!(static SCRATCH: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) });
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.resize(scratch.len().max(cells + 8), 0);
        let skipped = scratch.as_ptr().addr().wrapping_neg() % 64 / 8;
        work(&mut scratch[skipped..skipped + cells])
    })
}

/// Runs a plan that was made for this job, and says whether a point faulted.
pub fn launch(plan: &Plan, job: &mut Job, parameters: &[f64]) -> bool {
    let (inputs, stop, output) = (job.inputs, job.stop, Shared::new(job.output));
    let addresses: Vec<usize> = inputs
        .iter()
        .map(|input| {
            input.cells().map_or(output.at(0).cast_const(), <[u64]>::as_ptr).wrapping_add(input.offset)
        })
        .map(<*const u64>::expose_provenance)
        .collect();
    // A fold that is cut into parts writes each part's results to a buffer laid out like the output.
    let mut partials: Vec<Vec<u64>> = Vec::new();
    let (mut firsts, mut count) = (Vec::new(), 0);
    for piece in &plan.pieces {
        let (tasks, cells) = match piece {
            Piece::Loops(Loops { tasks, .. }) if tasks.parts > 1 => {
                (tasks.count(), tasks.parts * tasks.span.len())
            }
            Piece::Loops(loops) => (loops.tasks.count(), 0),
            Piece::Product(product) => (product.tasks(), 0),
        };
        partials.push(vec![0; cells]);
        firsts.push(count);
        count += tasks;
    }
    let buffers: Vec<_> = partials.iter_mut().map(|cells| Shared::new(cells)).collect();
    let faulted = AtomicBool::new(false);
    threads::for_each(count, |task| {
        let piece = firsts.partition_point(|&first| first <= task) - 1;
        let task = task - firsts[piece];
        match &plan.pieces[piece] {
            // SAFETY: the product's cells lie in the output, which is borrowed, and each task is run once.
            Piece::Product(product) => unsafe { product.run(task, inputs, output, stop) },
            Piece::Loops(Loops { kernel, table, tasks, .. }) => {
                with_scratch(kernel.program.scratch(), |scratch| {
                    let part = || {
                        buffers[piece]
                            .at(task % tasks.parts * tasks.span.len())
                            .wrapping_sub(tasks.span.start)
                    };
                    let bounds = tasks.bounds(task);
                    let frame = Frame {
                        table: table.as_ptr(),
                        bounds: bounds.as_ptr(),
                        inputs: addresses.as_ptr(),
                        parameters: parameters.as_ptr(),
                        output: if tasks.parts > 1 { part() } else { output.at(0) },
                        scratch: scratch.as_mut_ptr(),
                        stop,
                    };
                    // SAFETY: the plan was made for views of these shapes and strides, which lie in the borrowed
                    // buffers, and its addresses stay within the views. No two tasks write one cell, and a task reads
                    // no cell of the output that another writes. The scratch has the size that the program asks for.
                    if unsafe { (kernel.entry)(&frame) } {
                        faulted.store(true, Ordering::Relaxed);
                    }
                })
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
