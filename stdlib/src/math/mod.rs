//! The natives of the maths library.

mod components;
mod elementary;
mod premises;
mod signs;
mod symbolic;
mod tensors;

use egic_vm::Native;

pub(crate) const NATIVES: &[&[Native]] = &[
    components::NATIVES,
    elementary::NATIVES,
    signs::NATIVES,
    premises::NATIVES,
    symbolic::NATIVES,
    tensors::NATIVES,
];
