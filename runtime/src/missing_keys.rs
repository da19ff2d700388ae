//! Noticing the strings that are looked up in one hash in vain. Such a lookup is no error, so a slip would be silent.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use crate::{Hash, Key, Value};

/// A program may try keys without end.
const MOST_KEYS: usize = 100;

struct Watched {
    hash: Rc<Hash>,
    missing: BTreeSet<Rc<str>>,
}

thread_local!(static WATCHED: RefCell<Option<Watched>> = const { RefCell::new(None) });

/// Has this thread watch `value`, if that is a hash.
pub fn watch(value: &Value) {
    if let Value::Hash(hash) = value {
        WATCHED.set(Some(Watched { hash: hash.clone(), missing: BTreeSet::new() }));
    }
}

/// Ends the watch, and gives the strings that were missed.
pub fn take() -> BTreeSet<Rc<str>> {
    WATCHED.take().map(|watched| watched.missing).unwrap_or_default()
}

pub(crate) fn note(hash: &Hash, key: Key) {
    let Key::Str(name) = key else { return };
    WATCHED.with_borrow_mut(|watched| {
        if let Some(watched) = watched
            && std::ptr::eq(&*watched.hash, hash)
            && watched.missing.len() < MOST_KEYS
        {
            watched.missing.insert(name);
        }
    });
}
