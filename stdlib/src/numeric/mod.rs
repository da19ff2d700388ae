//! The native functions behind `lib/numeric`, but for those on whole arrays, which the machine has.

mod bits;
mod special;

use egic_vm::Native;

pub(crate) const NATIVES: &[&[Native]] = &[bits::NATIVES, special::NATIVES];
