//! A record of a program's dealings with files and processes, for a host that asks for one.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::PathBuf;

/// What has been done or tried on one thread. Paths are as the program gave them.
#[derive(Default)]
pub struct Journal {
    pub read: BTreeSet<PathBuf>,
    pub has_started_process: bool,
}

thread_local!(static JOURNAL: RefCell<Option<Journal>> = const { RefCell::new(None) });

/// Has this thread keep a journal from now on.
pub fn open() {
    JOURNAL.set(Some(Journal::default()));
}

/// The entries since the last call.
pub fn take() -> Journal {
    JOURNAL.with_borrow_mut(|journal| journal.as_mut().map(std::mem::take).unwrap_or_default())
}

pub(crate) fn enter<T>(entry: impl FnOnce(&mut Journal) -> T) {
    JOURNAL.with_borrow_mut(|journal| journal.as_mut().map(entry));
}
