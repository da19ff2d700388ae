//! Indices and labels: the instructions that make another view of a tensor.

use egic_compiler::bytecode::{Mark, Marks};
use egic_runtime::algebra::IndexKind;
use egic_runtime::tensor::{Label, Variance};
use egic_runtime::{Depth, Error, Result, Symbol, Tensor, Value, list};

use super::Cells;
use crate::{Context, deferred};

/// Applies evaluated indices to a tensor, a hash or a symbol.
#[inline]
pub(crate) fn index(cx: &Context, base: &Value, indices: &[Value], marks: Marks) -> Result<Value> {
    if let (Value::Tensor(tensor), false) = (base, marks.appends()) {
        if let Some(component) = tensor.at(indices) {
            return Ok(component);
        }
        let label = |k: usize| match (&indices[k], marks.get(k)) {
            (Value::Symbol(symbol), Mark::Sub) => Some(Label::plain(*symbol, Variance::Subscript)),
            (Value::Symbol(symbol), Mark::Sup) => Some(Label::plain(*symbol, Variance::Superscript)),
            _ => None,
        };
        if indices.len() <= tensor.shape().len() && (0..indices.len()).all(|k| label(k).is_some()) {
            return Ok(tensor.relabelled((0..indices.len()).filter_map(label)));
        }
        if (0..indices.len()).all(|k| marks.get(k) != Mark::User) {
            return value_of(cx, deferred::part(cx, indexed(tensor, indices, |k| marks.get(k), false)?)?);
        }
    }
    apply(cx, base, indices, |k| marks.get(k), marks.appends())
}

/// Applies a list of indices. Only user indices do anything to a scalar.
pub(crate) fn index_list(cx: &Context, base: &Value, indices: &Value, marks: Marks) -> Result<Value> {
    if !matches!(base, Value::Tensor(_) | Value::Hash(_)) && marks.get(0) != Mark::User {
        return Ok(base.clone());
    }
    indices.require(Depth::Complete)?;
    let base = match base.to_expr().ok().and_then(|expr| expr.as_indexed_symbol()) {
        Some((root, own)) if !marks.appends() => {
            let mut kept = own.iter().filter(|index| index.0 != IndexKind::User);
            kept.try_fold(egic_runtime::Expr::from(root), |symbol, (kind, index)| {
                symbol.with_index(*kind, index)
            })?
            .into()
        }
        _ => base.clone(),
    };
    apply(cx, &base, &list::to_vec(indices)?, |_| marks.get(0), marks.appends())
}

fn apply(
    cx: &Context,
    base: &Value,
    indices: &[Value],
    mark: impl Fn(usize) -> Mark,
    append: bool,
) -> Result<Value> {
    let (mut value, mut next) = (base.clone(), 0);
    while let Some(index) = indices.get(next) {
        let k = next;
        next += 1;
        value = match value.head()? {
            Value::Tensor(tensor) => {
                // User indices that follow are for the component.
                next = (next..indices.len()).find(|&j| mark(j) == Mark::User).unwrap_or(indices.len());
                value_of(cx, indexed(&tensor, &indices[k..next], |j| mark(k + j), append)?)?
            }
            Value::Hash(hash) => hash.get(index)?,
            symbol @ (Value::Symbol(_) | Value::Constructor(_) | Value::Expr(_)) => {
                let kind = match mark(k) {
                    Mark::Sub => IndexKind::Sub,
                    Mark::Sup => IndexKind::Sup,
                    Mark::User => IndexKind::User,
                    Mark::SupSub => return Err(Error::expected("a tensor before `~_`", &symbol)),
                };
                symbol.to_expr()?.with_index(kind, &index.to_expr()?)?.into()
            }
            other => {
                let error = Error::expected("a tensor, a hash or a symbol before an index", &other);
                return Err(if other.is_list() {
                    error.hint("`nth n xs` gives an element of a list")
                } else {
                    error
                });
            }
        };
    }
    match value {
        Value::Tensor(tensor) if indices.is_empty() && !append => tensor.unlabelled().into_value(),
        _ => Ok(value),
    }
}

fn indexed(tensor: &Tensor, indices: &[Value], mark: impl Fn(usize) -> Mark, append: bool) -> Result<Tensor> {
    let mut view = if append { tensor.clone() } else { tensor.unlabelled() };
    let (rank, given) = (view.shape().len(), view.labels().len() + indices.len());
    if given > rank {
        return Err(Error::new(format!("{given} indices are too many for a tensor of rank {rank}"))
            .note(format!("this is {}", tensor.described())));
    }
    for (k, index) in indices.iter().enumerate() {
        view = view.index(index, variance(mark(k))?)?;
    }
    Ok(view)
}

fn value_of(cx: &Context, view: Tensor) -> Result<Value> {
    match Cells::of(&view) {
        Some(cells) => cells.viewed(cx, view),
        None => view.into_value(),
    }
}

/// The variance of an index of a tensor.
pub(crate) fn variance(mark: Mark) -> Result<Variance> {
    match mark {
        Mark::Sub => Ok(Variance::Subscript),
        Mark::Sup => Ok(Variance::Superscript),
        Mark::SupSub => Ok(Variance::Supersubscript),
        Mark::User => {
            Err(Error::new("a tensor takes no user index `|`").hint("`∂/∂` differentiates a tensor"))
        }
    }
}

fn relabelled(value: &Value, change: impl FnOnce(&Tensor) -> Option<Tensor>) -> Result<Value> {
    match value {
        Value::Tensor(tensor) if let Some(changed) = change(tensor) => changed.into_value(),
        _ => Ok(value.clone()),
    }
}

/// The labels that evaluated symbols would make.
pub(super) fn labels_of(symbols: &[Value]) -> Result<Vec<Label>> {
    let label =
        |symbol| Label::of(symbol, Variance::Subscript).ok_or_else(|| Error::expected("a symbol", symbol));
    symbols.iter().map(label).collect()
}

/// `transpose symbols value`.
pub(crate) fn transpose(symbols: &Value, value: &Value) -> Result<Value> {
    symbols.require(Depth::Complete)?;
    let symbols = labels_of(&list::to_vec(symbols)?)?;
    relabelled(value, |tensor| tensor.transposed(&symbols))
}

pub(crate) fn complete(value: &Value, symbol: Symbol, series: u16) -> Result<Value> {
    relabelled(value, |tensor| Some(tensor.clone().completed(symbol, series.into())))
}

pub(crate) fn release(value: &Value, symbols: &[Value]) -> Result<Value> {
    let is_local =
        |label: &Label| symbols.iter().any(|symbol| matches!(symbol, Value::Symbol(s) if *s == label.root()));
    let Value::Tensor(tensor) = value else { return Ok(value.clone()) };
    let Some(first) = tensor.labels().iter().position(is_local) else { return Ok(value.clone()) };
    match tensor.labels().split_at(first) {
        (kept, rest) if rest.iter().all(is_local) => Ok(tensor.relabelled(kept.iter().cloned())),
        _ => tensor.released(is_local).into_value(),
    }
}

/// The list of a value's symbols that have one variance.
pub(super) fn symbols(value: &Value, variance: Variance) -> Value {
    let Value::Tensor(tensor) = value else { return Value::Nil };
    list::of(tensor.labels().iter().filter(|label| label.variance == variance).map(Label::symbol_value))
}

/// The index that an indexed function or parameter binds to `name`. A negative place counts from the end.
pub(super) fn bound_index(indices: &Value, place: &Value, name: &Value) -> Result<Value> {
    let (indices, place, name) = (list::to_vec(indices)?, place.to_int()?, name.to_text()?);
    let found = indices.get(if place < 0 { place + indices.len() as i64 } else { place } as usize);
    found.cloned().ok_or_else(|| {
        Error::new(format!("the call has no index for `{}`", &**name))
            .hint("write each index that the definition has, with its variance")
    })
}

/// The indices that a run binds: all but so many at each end.
pub(super) fn bound_run(indices: &Value, before: &Value, after: &Value) -> Result<Vec<Value>> {
    let mut indices = list::to_vec(indices)?;
    indices.truncate(indices.len().saturating_sub(after.to_int()? as usize));
    Ok(indices.into_iter().skip(before.to_int()? as usize).collect())
}
