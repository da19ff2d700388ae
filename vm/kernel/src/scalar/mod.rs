//! Native code for one value at a time, with branches: loops of scalars, recurrences, and nests whose points each
//! run a loop of their own over arrays.
//!
//! Cranelift compiles the statements of a [`Schedule`](egic_ir::Schedule) as they stand, with its optimiser on. Each
//! index and each operation on integers is checked where it is used, and a failed check leaves the function.

mod arithmetic;
mod bounds;
mod emit;
mod flow;
mod fold;
mod order;
mod recurrence;
mod slices;
mod sweep;
mod turn;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use egic_ir::{Function, NodeId, Scalar, Stop};
pub use order::Order;
pub use recurrence::Recurrence;
use smallvec::SmallVec;

use crate::buffers::Shared;
use crate::cache::Cache;
use crate::native::pages::Pages;
use crate::nest::Input;
use crate::plan::Compiled;
use crate::plan::tasks::wanted;
use crate::threads;

/// The words of a frame: the address of the stop flag; the rounds that the outermost loop has done; the part of the
/// outermost axis to sweep; and the member and the cell that a component needs. A position follows.
const STOP: usize = 0;
const ROUNDS: usize = 1;
const RANGE: usize = 2;
const MISSING: usize = 4;
const POSITION: usize = 6;

/// What a component of a recurrence holds until it is computed, and one more while it waits for another. Both are NaN.
const OPEN: u64 = 0x7ffa_5ca1_ab1e_0000;

/// How a function ends.
const DONE: u8 = 0;
const FAULTED: u8 = 1;
const WAITS: u8 = 2;

/// What a function does with the results of its graph.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Computes them once. They are the results of a loop that [works in place](egic_ir::Statement::works_in_place),
    /// and the last arguments are the addresses of the arrays that it carries.
    Once,
    /// Stores them at every position, in this order. Unless that is `proven` to meet each component of an unknown
    /// after it is computed, the function faults on one that is not. If it is `mirrored`, each unknown has a second
    /// buffer in column-major order.
    Sweep { order: Order, proven: bool, mirrored: bool },
    /// Stores them at one position, or says which component of an unknown they wait for.
    Cell,
}

/// All that a function's code depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Source {
    pub function: Function,
    pub kind: Kind,
    /// The extent of each axis, if it never changes, and the stride of the results along it.
    pub axes: Vec<(Option<usize>, usize)>,
    /// The strides of each input.
    pub inputs: Vec<SmallVec<[usize; 4]>>,
    /// The arrays that are being computed, which are in row-major order.
    pub unknowns: Vec<NodeId>,
    pub arguments: usize,
}

/// Where the later parts of a frame begin.
#[derive(Clone, Copy)]
struct Places {
    extents: usize,
    arguments: usize,
    /// The address of each result, or for [`Kind::Once`] its value.
    results: usize,
    /// Their addresses, and then those of their mirrors.
    unknowns: usize,
    /// For each input, its address and then its extents.
    inputs: usize,
}

/// A compiled function.
pub struct Routine {
    entry: unsafe extern "C" fn(*mut u64) -> u8,
    places: Places,
    _pages: Pages,
    /// The vector kernels that it calls.
    _kernels: Vec<Arc<Compiled>>,
}

/// The words that a function reads and writes.
#[derive(Clone)]
pub struct Frame(SmallVec<[u64; 32]>);

/// What a function is run on. It agrees with the function's [`Source`], and each view lies within its buffer.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub extents: &'a [usize],
    pub arguments: &'a [Scalar],
    pub inputs: &'a [Input<'a>],
    pub stop: &'a AtomicBool,
}

impl Source {
    fn places(&self) -> Places {
        let extents = POSITION + self.axes.len();
        let arguments = extents + self.axes.len();
        let results = arguments + self.arguments;
        let unknowns = results + self.function.results.len();
        Places { extents, arguments, results, unknowns, inputs: unknowns + 2 * self.unknowns.len() }
    }

    /// The code, or `None` where this machine cannot have any or there would be too much.
    pub fn compile(self) -> Option<Arc<Routine>> {
        static ROUTINES: Cache<Source, Option<Arc<Routine>>> = Cache::new(128);
        ROUTINES.get_or_make(self, |source| {
            let (mut pages, mut kernels) = (Pages::new(true)?, Vec::new());
            let address = pages
                .compile(|builder, isa| sweep::emit(source, builder, isa).map(|called| kernels = called))?;
            // SAFETY: the function takes a pointer and gives a byte, in the platform's calling convention.
            let entry =
                unsafe { std::mem::transmute::<*const u8, unsafe extern "C" fn(*mut u64) -> u8>(address) };
            Some(Arc::new(Routine { entry, places: source.places(), _pages: pages, _kernels: kernels }))
        })
    }
}

impl Routine {
    /// The frame for a call, given the addresses of its results and of its unknowns.
    fn frame(&self, call: Call, results: &[*mut u64], unknowns: &[*mut u64]) -> Frame {
        let address = |cell: *const u64| cell.expose_provenance() as u64;
        let mut words = SmallVec::from_elem(0, self.places.extents);
        words[STOP] = std::ptr::from_ref(call.stop).expose_provenance() as u64;
        words.extend(call.extents.iter().map(|&extent| extent as u64));
        words.extend(call.arguments.iter().map(|value| value.bits()));
        words.extend(results.iter().map(|&cell| address(cell)));
        words.resize(self.places.unknowns, 0);
        words.extend(unknowns.iter().map(|&cell| address(cell)));
        words.resize(self.places.inputs, 0);
        for input in call.inputs {
            words.push(address(input.cells().unwrap_or_default().as_ptr().wrapping_add(input.offset)));
            words.extend(input.shape.iter().map(|&extent| extent as u64));
        }
        Frame(words)
    }

    /// Runs a function of [`Kind::Once`], and hands over each result. A fault has the rounds that its loop had done.
    ///
    /// # Safety
    ///
    /// The call is as [`Call`] says, and there is one of `scans` for each of the last results that is a scan.
    pub unsafe fn once(&self, call: Call, scans: &mut [Vec<u64>], each: impl FnMut(u64)) -> Result<(), Stop> {
        let Frame(mut words) = self.frame(call, &[], &[]);
        for (word, scan) in words[self.places.unknowns - scans.len()..].iter_mut().zip(scans) {
            *word = std::ptr::from_mut(scan).expose_provenance() as u64;
        }
        // SAFETY: the frame is laid out as the code expects, and the code checks each index against its view.
        let status = unsafe { (self.entry)(words.as_mut_ptr()) };
        if call.stop.load(Ordering::Relaxed) {
            return Err(Stop::Interrupted);
        }
        if status != DONE {
            return Err(Stop::Fault(vec![words[ROUNDS] as usize]));
        }
        words[self.places.results..self.places.unknowns].iter().copied().for_each(each);
        Ok(())
    }

    /// Runs a function of [`Kind::Sweep`] whose outermost axis has `extent` positions, in as many tasks as `work` is
    /// worth. A fault has its position, and is the first in the order of the sweep.
    ///
    /// # Safety
    ///
    /// The call is as [`Call`] says. The results and unknowns have a cell for each position, which nothing else uses.
    /// If there is any `work`, no position needs a component from another position on the outermost axis.
    pub unsafe fn sweep(
        &self,
        call: Call,
        [results, unknowns]: [&[*mut u64]; 2],
        extent: usize,
        work: f64,
    ) -> Result<(), Stop> {
        let (frame, tasks) =
            (self.frame(call, results, unknowns), wanted(work).min(extent.div_ceil(sweep::ROWS)).min(32));
        let mut faults = vec![None; tasks];
        let places = Shared::new(&mut faults);
        threads::for_each(tasks, |task| {
            let (Frame(mut words), share) =
                (frame.clone(), threads::share_of(extent.div_ceil(sweep::ROWS), task, tasks));
            words[RANGE..][..2]
                .copy_from_slice(&[share.start, share.end].map(|at| (at * sweep::ROWS).min(extent) as u64));
            // SAFETY: as in `once`, and the tasks write disjoint cells, of the results and of `faults`.
            unsafe {
                if (self.entry)(words.as_mut_ptr()) != DONE {
                    *places.at(task) = Some(Vec::from_iter(
                        words[POSITION..self.places.extents].iter().map(|&at| at as usize),
                    ));
                }
            }
            !call.stop.load(Ordering::Relaxed)
        });
        if call.stop.load(Ordering::Relaxed) {
            return Err(Stop::Interrupted);
        }
        faults.into_iter().flatten().next().map_or(Ok(()), |position| Err(Stop::Fault(position)))
    }
}
