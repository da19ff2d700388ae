//! The native functions behind `lib/numeric`, but for those on whole arrays, which the machine has.

mod bits;
mod derivatives;
pub(crate) mod plot;
mod special;
mod tables;

use egic_vm::Native;

pub(crate) const NATIVES: &[&[Native]] =
    &[bits::NATIVES, derivatives::NATIVES, plot::NATIVES, special::NATIVES, tables::NATIVES];
