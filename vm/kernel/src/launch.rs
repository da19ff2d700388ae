//! Running a plan's tasks on the threads.

use std::sync::atomic::{AtomicBool, Ordering};

use egic_ir::Scalar;
use egic_ir::reference::advance;
use smallvec::SmallVec;

use crate::buffers::{Shared, with_scratch};
use crate::native::Frame;
use crate::plan::{Loops, Piece, Routine};
use crate::run::Job;
use crate::threads;

/// Runs pieces of a plan that was made for this job, and says whether a point faulted.
pub fn launch<'p>(pieces: impl Iterator<Item = &'p Piece> + Clone + Sync, job: &mut Job) -> bool {
    let (inputs, stop, output) = (job.inputs, job.stop, Shared::new(job.output));
    let mut arguments = Arguments { inputs: SmallVec::new(), parameters: SmallVec::new(), output, stop };
    for input in inputs {
        let buffer = input.cells().map_or(output.at(0).cast_const(), <[u64]>::as_ptr);
        arguments.inputs.push(buffer.wrapping_add(input.offset).expose_provenance());
    }
    for &value in job.nest.arguments {
        arguments.parameters.push(parameter(value));
    }
    // SAFETY: the plan was made for this job, the output is borrowed, `partials` is the piece's, and below each task
    // is run once.
    let run = |piece: &Piece, task, partials| unsafe {
        match &piece.code.routine {
            Routine::Product(product) => product.run(task, inputs, output, stop),
            Routine::Loops(loops) => arguments.run(loops, piece, task, partials),
        }
    };
    let turns = pieces.clone().map(|piece| piece.tasks.count).max().unwrap_or(0);
    if turns == 1 {
        return pieces.into_iter().any(|piece| run(piece, 0, output));
    }
    let mut partials: Vec<_> = pieces.clone().map(|piece| vec![0; partial_cells(piece)]).collect();
    let buffers: Vec<_> = partials.iter_mut().map(|cells| Shared::new(cells)).collect();
    let faulted = AtomicBool::new(false);
    // Each turn takes an equal share of every piece, so an edge is done while the cells beside it are in the cache.
    threads::for_each(turns, |turn| {
        for (piece, &partials) in pieces.clone().zip(&buffers) {
            if threads::share_of(piece.tasks.count, turn, turns).any(|task| run(piece, task, partials)) {
                faulted.store(true, Ordering::Relaxed);
            }
        }
        !faulted.load(Ordering::Relaxed) && !stop.load(Ordering::Relaxed)
    });
    let joined = |(piece, partials): (&Piece, &Vec<u64>)| match &piece.code.routine {
        Routine::Loops(loops) if !partials.is_empty() => join(loops, partials, job.output).is_some(),
        _ => true,
    };
    faulted.into_inner() || !pieces.zip(&partials).all(joined)
}

/// An argument as a kernel reads it.
#[inline]
pub fn parameter(value: Scalar) -> [f64; 2] {
    [f64::from_bits(if let Scalar::Bool(holds) = value {
        u64::from(holds).wrapping_neg()
    } else {
        value.bits()
    }); 2]
}

/// What one thread needs to call some kernels again and again.
#[derive(Clone)]
pub struct Caller {
    /// The address of the first component of each input.
    pub inputs: Vec<usize>,
    pub parameters: Vec<[f64; 2]>,
    scratch: Vec<Line>,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line(#[expect(dead_code, reason = "kernels use it")] [u64; 8]);

impl Caller {
    /// One for these kernels, with room for so many inputs and parameters.
    pub fn new<'k>(kernels: impl Iterator<Item = &'k Loops>, inputs: usize, parameters: usize) -> Caller {
        let cells = kernels.map(|loops| loops.kernel.scratch).max().unwrap_or(0);
        Caller {
            inputs: vec![0; inputs],
            parameters: vec![[0.0; 2]; parameters],
            scratch: vec![Line([0; 8]); cells.div_ceil(8)],
        }
    }

    /// Runs one of the kernels on a box, and says whether a point faulted.
    ///
    /// # Safety
    ///
    /// The kernel was planned for views like those at the addresses, which are live, and for a domain that has the box.
    /// Its fold has one part. Nothing else touches the cells that it writes.
    #[inline]
    pub unsafe fn call(
        &mut self,
        loops: &Loops,
        bounds: &[[usize; 2]],
        output: *mut u64,
        stop: &AtomicBool,
    ) -> bool {
        let (inputs, parameters, scratch) =
            (self.inputs.as_ptr(), self.parameters.as_ptr(), self.scratch.as_mut_ptr().cast());
        let frame = Frame {
            table: loops.table.as_ptr(),
            bounds: bounds.as_ptr(),
            inputs,
            parameters,
            output,
            scratch,
            stop,
        };
        // SAFETY: the caller's promise, and the scratch has the size that the kernel asks for.
        unsafe { (loops.kernel.entry)(&frame) }
    }
}

/// A fold that is cut into parts writes each part's results to a buffer laid out like the output.
fn partial_cells(piece: &Piece) -> usize {
    match &piece.code.routine {
        Routine::Loops(loops) if piece.tasks.parts > 1 => piece.tasks.parts * loops.span.len(),
        _ => 0,
    }
}

/// What all the kernels of a launch are given.
struct Arguments<'a> {
    /// The address of the first component of each input.
    inputs: SmallVec<[usize; 8]>,
    parameters: SmallVec<[[f64; 2]; 12]>,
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
        Loops { kernel, table, span, .. }: &Loops,
        Piece { tasks, .. }: &Piece,
        task: usize,
        partials: Shared<u64>,
    ) -> bool {
        let output = match tasks.parts {
            1 => self.output.at(0),
            parts => partials.at(task % parts * span.len()).wrapping_sub(span.start),
        };
        let own = (tasks.count > 1).then(|| tasks.bounds(task));
        let bounds = own.as_ref().unwrap_or(&tasks.whole);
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
    let (span, fold) = (&loops.span, loops.fold?);
    let region: Vec<_> = loops.axes.iter().filter(|axis| !axis.reduced).map(|axis| 0..axis.extent).collect();
    let mut position = vec![0; region.len()];
    loop {
        for store in &loops.stores {
            let distance: i64 =
                position.iter().zip(&store.cell.steps).map(|(&at, step)| at as i64 * step).sum();
            let cell = (store.cell.base + distance) as usize;
            let mut parts = partials[cell - span.start..].iter().step_by(span.len());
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
