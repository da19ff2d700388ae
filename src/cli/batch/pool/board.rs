//! The memory that the command and its workers share.

use std::io;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use egic_runtime::limits;

/// It stays shared when the process forks.
pub struct Board {
    header: Shared<Header>,
    slots: Shared<Slot>,
    epoch: Instant,
    /// The bytes that all workers together may use beside what they inherit.
    pub room: u64,
}

struct Header {
    taken: AtomicUsize,
    is_dismissed: AtomicBool,
}

/// What is known of one worker even if it dies without a word. It has a cache line of its own.
#[repr(align(128))]
pub struct Slot {
    /// The last row that it began, or 0.
    pub row: AtomicUsize,
    /// When that was, in nanoseconds of [`Board::now`].
    pub began: AtomicU64,
    /// The bytes that it uses beside what it inherited.
    pub memory: AtomicU64,
    /// What `waitpid` told its keeper.
    pub status: AtomicI32,
}

impl Board {
    pub fn new(slots: usize) -> io::Result<Board> {
        // SAFETY: both types consist of atomic numbers and flags.
        let (header, slots) = unsafe { (Shared::zeroed(1)?, Shared::zeroed(slots)?) };
        let room = limits::max_memory().saturating_sub(private_memory());
        Ok(Board { header, slots, epoch: Instant::now(), room })
    }

    pub fn slots(&self) -> &[Slot] {
        self.slots.get()
    }

    fn header(&self) -> &Header {
        &self.header.get()[0]
    }

    /// A clock that is the same in all of the processes.
    pub fn now(&self) -> Duration {
        self.epoch.elapsed()
    }

    /// The place of a row that no worker has taken. It is past the end once all are taken.
    pub fn take(&self) -> usize {
        self.header().taken.fetch_add(1, SeqCst)
    }

    pub fn taken(&self) -> usize {
        self.header().taken.load(SeqCst)
    }

    /// Tells all workers to drop their rows and end.
    pub fn dismiss(&self) {
        self.header().is_dismissed.store(true, SeqCst);
    }

    pub fn is_dismissed(&self) -> bool {
        self.header().is_dismissed.load(SeqCst)
    }

    /// What each worker uses.
    pub fn memories(&self) -> impl Iterator<Item = u64> {
        self.slots().iter().map(|slot| slot.memory.load(SeqCst))
    }
}

/// The resident bytes of this process that belong to no file, or 0 where the system does not tell.
pub fn private_memory() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let size = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
    size.and_then(|size| size.trim().parse::<u64>().ok()).unwrap_or(0) << 10
}

/// An array in a mapping of its own.
struct Shared<T> {
    start: *mut T,
    length: usize,
}

// SAFETY: it gives out only shared references to its elements.
unsafe impl<T: Sync> Sync for Shared<T> {}

impl<T> Shared<T> {
    /// # Safety
    ///
    /// Bytes of zero must be a valid `T`, which holds no pointer and changes only through atomic operations.
    unsafe fn zeroed(length: usize) -> io::Result<Shared<T>> {
        let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANONYMOUS);
        // SAFETY: a new mapping at an address of the system's choice touches no memory that is in use.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), length * size_of::<T>(), access, kind, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(Shared { start: start.cast(), length })
    }

    fn get(&self) -> &[T] {
        // SAFETY: the mapping is aligned to a page, holds so many valid elements, and lasts as long as `self`.
        unsafe { std::slice::from_raw_parts(self.start, self.length) }
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and nothing borrows from it any more.
        unsafe { libc::munmap(self.start.cast(), self.length * size_of::<T>()) };
    }
}
