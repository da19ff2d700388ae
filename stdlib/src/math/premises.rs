//! What the library must know of a value beside its canonical form.

use egic_runtime::{Result, Value, list};
use egic_vm::{Native, native};

pub(super) const NATIVES: &[Native] = &[
    native!("isInexact", |_, u: Head| Ok(u.untracked().to_written().is_ok_and(|u| u.is_inexact()).into())),
    native!("isRealConstant", |_, u: Head| Ok(is_real_constant(u.untracked())?.into())),
    // The exact canonical form, and the list of what it takes to be positive.
    native!("withPremises", |_, u: Head, x: Head| {
        let (form, premises) = u.to_written()?.with_premises(&x.to_expr()?)?;
        Ok(Value::tuple([form.into(), list::of(premises.into_iter().map(Value::from))]))
    }),
];

fn is_real_constant(u: &Value) -> Result<bool> {
    if let Value::Float(x) = u {
        return Ok(!x.get().is_nan());
    }
    match u.to_written().map(|u| u.to_f64()) {
        Ok(Err(error)) if error.is_interrupt() => Err(error.into()),
        result => Ok(matches!(result, Ok(Ok(x)) if !x.is_nan())),
    }
}
