//! Float components, which a program that embeds egic may lend.

use std::ops::Deref;
use std::sync::Arc;

use super::pool;

/// The floats of a [`Buffer`](super::Buffer).
pub enum Floats {
    /// Goes back to the pool of the thread that drops it.
    Own(Vec<f64>),
    /// Only ever read. Nothing but values may keep it, or rely on its contents after they are gone.
    Lent(Arc<dyn AsRef<[f64]> + Send + Sync>),
}

impl Deref for Floats {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        match self {
            Floats::Own(floats) => floats,
            Floats::Lent(lender) => (**lender).as_ref(),
        }
    }
}

impl Drop for Floats {
    fn drop(&mut self) {
        if let Floats::Own(floats) = self {
            pool::give(floats);
        }
    }
}
