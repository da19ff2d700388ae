//! The natives of the maths library.

mod components;
mod elementary;
mod symbolic;
mod tensors;

use egic_vm::Native;

pub(crate) const NATIVES: &[&[Native]] =
    &[components::NATIVES, elementary::NATIVES, symbolic::NATIVES, tensors::NATIVES];
