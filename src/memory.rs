//! The command's allocator, and what keeps the lack of memory from killing it.
//!
//! A computation that passes the limit stops with an error of its own. These are for the cases that escape that.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::c_void;
use std::io::Write;
use std::time::Duration;

use egic_runtime::limits;
use libmimalloc_sys as mi;

/// Thunks and list cells are small and short-lived, which mimalloc serves faster than the system does. Its entry
/// points that take an alignment are slower, so they are used only where that is more than a word.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

const WORD: usize = size_of::<usize>();

const WATCH_INTERVAL: Duration = Duration::from_millis(20);
const WATCH_STACK: usize = 256 << 10;

// SAFETY: mimalloc aligns every block to a word, or as it is asked, and frees or resizes any block that it gave.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (size, align) = (layout.size(), layout.align());
        // SAFETY: any size may be asked for, and a layout's alignment is a power of two.
        granted(unsafe {
            if align <= WORD { mi::mi_malloc(size) } else { mi::mi_malloc_aligned(size, align) }
        })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        granted(unsafe { mi::mi_zalloc_aligned(layout.size(), layout.align()) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        // SAFETY: the caller gives a live block of this allocator.
        unsafe { mi::mi_free(block.cast()) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller gives a live block of this allocator, with the alignment that it was made with.
        granted(unsafe { mi::mi_realloc_aligned(block.cast(), size, layout.align()) })
    }
}

#[inline(always)]
fn granted(block: *mut c_void) -> *mut u8 {
    if block.is_null() {
        // Rust would abort.
        give_up(
            "the system has no more memory for this program",
            "a lower `--max-memory` shows what needs it",
        )
    }
    block.cast()
}

/// Has the first allocations served from ordinary pages. A short run would touch several huge ones, and in a virtual
/// machine each can take longer to get than the whole run. Rust allocates before `main`, so the loader calls this.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static START_SMALL: extern "C" fn() = {
    unsafe extern "C" {
        fn mi_process_init();
        fn mi_reserve_os_memory(size: usize, commit: bool, allow_large: bool) -> std::ffi::c_int;
    }
    extern "C" fn reserve() {
        const LEAST_ARENA: usize = 32 << 20;
        // SAFETY: the first call may be made any number of times. The second only maps addresses, and if that fails,
        // mimalloc maps others when it needs them.
        unsafe {
            mi_process_init();
            mi_reserve_os_memory(LEAST_ARENA, true, false);
        }
    }
    reserve
};

/// Starts the thread that ends the process before the system kills it, if memory goes to code that never looks at
/// the limit, such as the compiler.
pub fn watch() {
    // Without the thread the program still runs, and its computations still keep to the limit.
    let _ = std::thread::Builder::new().stack_size(WATCH_STACK).spawn(|| {
        loop {
            std::thread::sleep(WATCH_INTERVAL);
            if let Err(error) = limits::check_overrun() {
                give_up(&error.to_string(), error.remedy().unwrap_or_default())
            }
        }
    });
}

/// Ends the process with the status of any error. It allocates nothing.
#[cold]
fn give_up(message: &str, hint: &str) -> ! {
    let _ = writeln!(std::io::stderr(), "error: {message}\n  = hint: {hint}");
    std::process::exit(1)
}
