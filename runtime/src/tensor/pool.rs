//! Large buffers are kept for reuse, since faulting in a fresh one costs several times what filling it does.

use std::cell::RefCell;

use bytemuck::{Pod, allocation};

use super::Buffer;
use crate::{Error, Result};

/// Below this many components the allocator is as quick.
const SMALLEST: usize = 1 << 13;

/// The most buffers kept.
const CAPACITY: usize = 8;

thread_local! {
    /// The most recently used, and so the warmest, is last.
    static POOL: RefCell<Vec<Vec<u64>>> = const { RefCell::new(Vec::new()) };
}

/// Frees the buffers that are kept.
pub(crate) fn empty_pool() {
    let _ = POOL.try_with(RefCell::take);
}

pub(super) fn take<T: Pod>(shape: &[usize]) -> Result<Vec<T>> {
    let count = super::count(shape);
    if count < SMALLEST {
        return Ok(vec![T::zeroed(); count]);
    }
    let kept = POOL.with_borrow_mut(|pool| {
        let found = pool.iter().rposition(|buffer| buffer.len() == count).map(|place| pool.remove(place));
        // What is kept must not add much to the peak, so a miss frees as much as it is about to allocate.
        let mut freed = 0;
        while found.is_none() && freed < count && !pool.is_empty() {
            freed += pool.remove(0).len();
        }
        found
    });
    if let Some(buffer) = kept {
        return Ok(allocation::cast_vec(buffer));
    }
    Buffer::check_room(shape, size_of::<T>())?;
    let mut fresh = allocation::try_zeroed_vec(count)
        .map_err(|()| Error::new(format!("the system has no memory for a tensor of shape {shape:?}")))?;
    ask_for_huge_pages(bytemuck::cast_slice_mut(&mut fresh));
    Ok(fresh)
}

#[inline]
pub(super) fn give<T: Pod>(buffer: &mut Vec<T>) {
    if buffer.len() >= SMALLEST {
        let _ = POOL.try_with(|pool| {
            let mut pool = pool.borrow_mut();
            if pool.len() == CAPACITY {
                pool.remove(0);
            }
            pool.push(allocation::cast_vec(std::mem::take(buffer)));
        });
    }
}

#[cfg(target_os = "linux")]
fn ask_for_huge_pages(bytes: &mut [u8]) {
    const HUGE_PAGE: usize = 2 << 20;
    if let Some(pages) =
        bytes.get_mut(bytes.as_ptr().align_offset(HUGE_PAGE)..).filter(|rest| rest.len() >= HUGE_PAGE)
    {
        // SAFETY: the range lies within the buffer, and this advice changes no contents. A refusal is harmless.
        unsafe {
            libc::madvise(pages.as_mut_ptr().cast(), pages.len() / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE)
        };
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_: &mut [u8]) {}
