//! Internal to egic: the virtual machine.
//!
//! `machine` runs bytecode on its own stack. Whatever is native and must call back into bytecode (a map over a
//! tensor, a search, a sort) is a *task*: a future that asks through a [`Context`] and is resumed with the answer.

mod arrays;
mod console;
mod context;
mod deferred;
mod floats;
mod image;
mod intrinsics;
mod jit;
mod machine;
mod memo;
mod native;
mod output_file;
mod scalar;
mod search;
mod tensor;
mod trace;

pub use console::{Console, Terminal};
pub use context::{Context, Jit, Settings};
pub use egic_ir::math::isa::Isa;
pub use egic_kernel::allow_parallelism;
pub use egic_runtime::limits::set_threads;
pub use floats::LikeKernels;
pub use image::{Image, Natives};
pub use machine::{Failure, Machine};
pub use native::{Body, Native, Task};
pub use output_file::OutputFile;

/// What the [`native!`] macro needs wherever it is used.
#[doc(hidden)]
pub use egic_runtime as runtime;
pub use tensor::evaluate_formula;
