//! The `egic` command.

use std::alloc::{GlobalAlloc, Layout};

use libmimalloc_sys as mi;

/// Thunks and list cells are small and short-lived, which mimalloc serves faster than the system does. Its entry
/// points that take an alignment are slower, so they are used only where that is more than a word.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

const WORD: usize = size_of::<usize>();

// SAFETY: mimalloc aligns every block to a word, or as it is asked, and frees or resizes any block that it gave.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (size, align) = (layout.size(), layout.align());
        // SAFETY: any size may be asked for, and a layout's alignment is a power of two.
        unsafe { if align <= WORD { mi::mi_malloc(size) } else { mi::mi_malloc_aligned(size, align) }.cast() }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        unsafe { mi::mi_zalloc_aligned(layout.size(), layout.align()).cast() }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        // SAFETY: the caller gives a live block of this allocator.
        unsafe { mi::mi_free(block.cast()) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller gives a live block of this allocator, with the alignment that it was made with.
        unsafe { mi::mi_realloc_aligned(block.cast(), size, layout.align()).cast() }
    }
}

fn main() -> std::process::ExitCode {
    egic::cli::main()
}
