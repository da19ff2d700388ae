//! The native functions behind `lib/core`.

mod bags;
mod kinds;
mod lists;
mod numbers;
mod order;
mod ports;
mod posix;
mod primes;
mod random;
mod strings;
mod system;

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

/// An error if the program must not use the console, files, processes or random numbers.
pub(crate) fn permit_io(cx: &Context) -> Result<()> {
    if cx.settings().allow_io {
        return Ok(());
    }
    Err(Error::new("input, output and random numbers are switched off by `--no-io`"))
}
