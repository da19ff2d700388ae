//! `declare positive`, `declare negative` and `declare real`, each of which compiles to a call of this native.

use egic_runtime::algebra::{Property, Signs};
use egic_runtime::{Cause, Error, Result, Value};
use egic_vm::{Native, native};

pub(super) const NATIVES: &[Native] = &[native!("declareSign", |_, word: Head, value: Complete| {
    declare(&word.to_text()?, value).map(|()| Value::Undefined)
})
.impure()];

fn declare(word: &str, value: &Value) -> Result<()> {
    let property = match word {
        "positive" => Property::Positive,
        "negative" => Property::Negative,
        _ => Property::Real,
    };
    let declare_one = |value: &Value| -> Result<()> {
        let value = value.to_expr().map_err(|error| match error.cause() {
            Cause::Program => Error::expected(&format!("a symbolic value to declare {word}"), value),
            _ => error,
        })?;
        Ok(Signs::declare(property, &value)?)
    };
    match value {
        Value::Tensor(tensor) => tensor.components()?.try_for_each(|own| declare_one(&own)),
        scalar => declare_one(scalar),
    }
}
