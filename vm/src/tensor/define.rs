//! `Define`: what a definition does to its value's labels, and declared symmetries.

use egic_compiler::Diagnostic;
use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, Label, Positions, Symmetry};
use egic_runtime::{Result, Tensor, Value, number};

use super::index::labels_of;
use crate::{Context, deferred};

/// The value of a definition whose indices are `symbols`, within the brackets `symmetry` if it has any.
pub(crate) fn define(cx: &Context, value: &Value, symbols: &[Value], symmetry: &str) -> Result<Value> {
    let Value::Tensor(tensor) = value else { return Ok(value.clone()) };
    let ordered = in_order(cx, tensor, symbols)?;
    if symmetry.is_empty() {
        return ordered.into_value();
    }
    symmetric(cx, &ordered, &Symmetry::parse(symmetry, ordered.shape())?)?.into_value()
}

/// The tensor without labels, whose first axes are those of a definition's `symbols`.
pub(crate) fn in_order(cx: &Context, tensor: &Tensor, symbols: &[Value]) -> Result<Tensor> {
    let own = labels_of(symbols)?;
    let is_stray = |label: &&Label| label.name() != "#" && !own.iter().any(|o| o.pairs_with(label));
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
    Ok(tensor.transposed(&own).as_ref().unwrap_or(tensor).unlabelled())
}

/// The tensor whose components follow from those in order. Blocks on what those need.
fn symmetric(cx: &Context, tensor: &Tensor, symmetry: &Symmetry) -> Result<Tensor> {
    let mut components: Vec<Value> = Vec::with_capacity(Buffer::check_values(tensor.shape())?);
    let (mut positions, mut pace) = (Positions::new(tensor.shape()), Pace::default());
    deferred::order(cx, tensor.base());
    while let Some(position) = positions.advance() {
        pace.step()?;
        let (source, sign) = symmetry.source(position);
        components.push(match (sign, components.get(source)) {
            (0, _) => Value::Int(0),
            (1, Some(known)) => known.clone(),
            (_, Some(known)) => number::mul(&Value::Int(-1), known)?,
            (_, None) => deferred::exact_component(tensor, position)?,
        });
    }
    Ok(Tensor::new(tensor.shape(), Buffer::of(components)))
}
