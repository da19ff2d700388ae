//! The native functions behind `lib/core`.

mod bags;
mod kinds;
mod lists;
mod numbers;
mod order;
pub(crate) mod ports;
mod posix;
mod primes;
mod random;
mod strings;
pub(crate) mod system;

use egic_runtime::{Error, Result};
use egic_vm::{Context, Native};

pub(crate) const NATIVES: &[&[Native]] = &[
    bags::NATIVES,
    kinds::NATIVES,
    lists::NATIVES,
    numbers::NATIVES,
    order::NATIVES,
    ports::NATIVES,
    random::NATIVES,
    strings::NATIVES,
    system::NATIVES,
];

/// An error if the program must not use the console, files or processes.
pub(crate) fn permit_io(cx: &Context) -> Result<()> {
    permit_reading(cx).and_then(|()| cx.commit())
}

/// The same for reading a whole file and for random numbers, which does no harm ahead of need.
pub(crate) fn permit_reading(cx: &Context) -> Result<()> {
    if cx.settings().allow_io {
        return Ok(());
    }
    Err(Error::new("input, output and random numbers are switched off by `--no-io`"))
}
