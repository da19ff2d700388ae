//! The special functions.

use egic_ir::math;
use egic_vm::{Native, native};

pub(super) const NATIVES: &[Native] =
    &[native!("atan2", |_, y: Head, x: Head| Ok(math::atan2(y.to_float()?, x.to_float()?).into()))];
