//! A map of bounded size that several threads share.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustc_hash::FxBuildHasher;

struct Entries<K, V> {
    /// Each value with the time of its last use.
    map: HashMap<K, (V, u64), FxBuildHasher>,
    clock: u64,
}

/// Keeps the values most recently used.
pub struct Cache<K, V> {
    entries: Mutex<Entries<K, V>>,
    capacity: usize,
}

impl<K: Hash + Eq, V: Clone> Cache<K, V> {
    pub const fn new(capacity: usize) -> Self {
        Self { entries: Mutex::new(Entries { map: HashMap::with_hasher(FxBuildHasher), clock: 0 }), capacity }
    }

    /// The value for a key. `make` runs without the lock, so two threads may both make it.
    pub fn get_or_make(&self, key: K, make: impl FnOnce(&K) -> V) -> V {
        let (mut entries, now) = self.lock();
        if let Some((value, used)) = entries.map.get_mut(&key) {
            *used = now;
            return value.clone();
        }
        drop(entries);
        let value = make(&key);
        let (mut entries, now) = self.lock();
        if entries.map.len() >= self.capacity {
            let oldest = entries.map.values().map(|(_, used)| *used).min();
            entries.map.retain(|_, (_, used)| Some(*used) != oldest);
        }
        entries.map.insert(key, (value.clone(), now));
        value
    }

    fn lock(&self) -> (MutexGuard<'_, Entries<K, V>>, u64) {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        entries.clock += 1;
        let now = entries.clock;
        (entries, now)
    }
}
