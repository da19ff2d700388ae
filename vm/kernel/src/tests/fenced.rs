//! Buffers beside pages that cannot be touched, so that an access of even one cell too far ends the tests.

use std::ptr;

/// A multiple of every size of page.
const FENCE: usize = 1 << 16;

pub struct Fenced {
    mapping: *mut libc::c_void,
    bytes: usize,
    cells: *mut [i64],
}

impl Fenced {
    /// A copy of `cells` that ends at a fence, or else begins at one.
    pub fn new(cells: &[i64], ends_there: bool) -> Self {
        let room = size_of_val(cells).next_multiple_of(FENCE);
        let (bytes, skipped) = (room + 2 * FENCE, if ends_there { room - size_of_val(cells) } else { 0 });
        // SAFETY: the mapping is new, and the cells are written within the part of it that is opened.
        unsafe {
            let mapping = libc::mmap(
                ptr::null_mut(),
                bytes,
                libc::PROT_NONE,
                libc::MAP_PRIVATE | libc::MAP_ANON,
                -1,
                0,
            );
            assert_ne!(mapping, libc::MAP_FAILED);
            assert_eq!(libc::mprotect(mapping.byte_add(FENCE), room, libc::PROT_READ | libc::PROT_WRITE), 0);
            let first = mapping.byte_add(FENCE + skipped).cast::<i64>();
            first.copy_from_nonoverlapping(cells.as_ptr(), cells.len());
            Self { mapping, bytes, cells: ptr::slice_from_raw_parts_mut(first, cells.len()) }
        }
    }

    pub fn cells(&mut self) -> &mut [i64] {
        // SAFETY: the cells are initialised, and are this value's alone until it is dropped.
        unsafe { &mut *self.cells }
    }
}

impl Drop for Fenced {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and no borrow of its cells is left.
        unsafe { libc::munmap(self.mapping, self.bytes) };
    }
}
