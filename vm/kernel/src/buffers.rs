//! The memory that tasks write: a share of an output, and scratch of their own.

use std::cell::RefCell;

/// A buffer whose cells several tasks write, each its own.
#[derive(Clone, Copy)]
pub struct Shared<T>(*mut T);

// SAFETY: this is only an address. Whoever writes through it argues there that the tasks' cells are disjoint.
unsafe impl<T: Send> Sync for Shared<T> {}

impl<T> Shared<T> {
    pub fn new(cells: &mut [T]) -> Self {
        Self(cells.as_mut_ptr())
    }

    /// The address of a cell.
    pub fn at(&self, cell: usize) -> *mut T {
        self.0.wrapping_add(cell)
    }
}

/// Lends this thread's scratch buffer, aligned to a cache line. It holds whatever was left in it.
pub fn with_scratch<T>(cells: usize, work: impl FnOnce(&mut [u64]) -> T) -> T {
    thread_local!(static SCRATCH: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) });
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.resize(scratch.len().max(cells + 8), 0);
        let skipped = scratch.as_ptr().addr().wrapping_neg() % 64 / 8;
        work(&mut scratch[skipped..skipped + cells])
    })
}
