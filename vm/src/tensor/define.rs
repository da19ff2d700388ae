//! `Define`: what a definition does to its value's labels, and declared symmetries.

use egic_compiler::Diagnostic;
use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, Positions, Symmetry};
use egic_runtime::{Result, Tensor, Value, number};

use super::index::labels_of;
use crate::Context;

/// The value of a definition whose indices are `symbols`, within the brackets `symmetry` if it has any.
pub(crate) fn define(cx: &Context, value: &Value, symbols: &[Value], symmetry: &str) -> Result<Value> {
    let Value::Tensor(tensor) = value else { return Ok(value.clone()) };
    let own = labels_of(symbols)?;
    let is_stray = |label: &&egic_runtime::tensor::Label| {
        label.name() != "#" && !own.iter().any(|o| o.pairs_with(label))
    };
    if let Some(stray) = tensor.labels().iter().find(is_stray).filter(|_| !own.is_empty()) {
        let warning = Diagnostic::warning(format!(
            "the value has the index `{}`, which the definition lacks",
            stray.name()
        ));
        cx.warn(
            warning
                .note(format!("it is {}", tensor.described()))
                .hint("write `#` to leave an axis on purpose"),
        );
    }
    let ordered = tensor.transposed(&own).as_ref().unwrap_or(tensor).unlabelled();
    let result = if symmetry.is_empty() {
        ordered
    } else {
        symmetric(&ordered, &Symmetry::parse(symmetry, ordered.shape())?)?
    };
    result.into_value()
}

/// The tensor whose components follow from those in order. Blocks on a deferred tensor.
fn symmetric(tensor: &Tensor, symmetry: &Symmetry) -> Result<Tensor> {
    let mut components = Vec::with_capacity(Buffer::check_room(tensor.shape(), 3 * size_of::<Value>() / 2)?);
    let (mut positions, mut pace) = (Positions::new(tensor.shape()), Pace::default());
    while let Some(position) = positions.advance() {
        pace.step()?;
        components.push(match symmetry.source(position) {
            (source, 1) => tensor.get(&source)?,
            (_, 0) => Value::Int(0),
            (source, _) => number::mul(&Value::Int(-1), &tensor.get(&source)?)?,
        });
    }
    Ok(Tensor::new(tensor.shape(), Buffer::of(components)))
}
