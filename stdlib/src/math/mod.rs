//! The natives of the maths library.

mod elementary;
mod symbolic;
mod tensors;

use egic_vm::Native;

pub(crate) const NATIVES: &[&[Native]] = &[elementary::NATIVES, symbolic::NATIVES, tensors::NATIVES];
