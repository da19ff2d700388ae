//! `Contract`: folds over the supersubscript axes.

use egic_compiler::bytecode::Operator;
use egic_runtime::algebra::Op;
use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, count};
use egic_runtime::{Error, Result, Tensor, Value, number};

use super::slices::Folded;
use super::{Operand, floats};
use crate::deferred::{self, Origin, Source};
use crate::native::Work;
use crate::{Context, Jit, scalar};

/// Whether a fold with this operator may be regrouped.
pub(super) fn regroups(operator: Option<Operator>) -> bool {
    matches!(operator, Some(Operator::Add | Operator::Mul | Operator::Min | Operator::Max))
}

/// `contract function value`.
pub(crate) fn contract(cx: &Context, function: &Value, value: &Value) -> Result<Work> {
    if !function.is_function() {
        return Err(Error::expected("a function as the first of two arguments of `contract`", function));
    }
    let operator = cx.image().operator_of(function);
    if let (Value::Tensor(tensor), Some(Operator::Add)) = (value, operator)
        && cx.settings().jit != Jit::Always
        && let Some(total) = floats::total(tensor)
    {
        return Ok(Work::Done(total.into()));
    }
    let Some(folded) = Folded::of(value) else { return Ok(Work::Done(value.clone())) };
    if folded.slices() == 0 && !matches!(operator, Some(Operator::Add | Operator::Mul)) {
        return Err(Error::new("only `(+)` and `(*)` can contract an empty axis")
            .note(format!("this is {}", value.described())));
    }
    if let Some(deferred) = defer(cx, function, &folded)? {
        // A scalar is needed at once. The task starts when the operands have left their registers.
        let cx = cx.clone();
        return Ok(match folded.kept {
            0 => Work::task(async move { cx.retry(|| deferred.get(&[])).await }),
            _ => Work::Done(deferred.with_labels(folded.view.labels().clone()).into_value()?),
        });
    }
    if let Some(operator) = operator {
        let results = fold_each(operator, &folded.view, folded.kept)?;
        return results.with_labels(folded.view.labels().clone()).into_value().map(Work::Done);
    }
    let (cx, function) = (cx.clone(), function.clone());
    Ok(Work::task(async move {
        let mut result = cx.retry(|| folded.slice(0)).await?;
        for number in 1..folded.slices() {
            result = cx.apply(function.clone(), [result, folded.slice(number)?]).await;
        }
        Ok(result)
    }))
}

fn defer(cx: &Context, function: &Value, folded: &Folded) -> Result<Option<Tensor>> {
    // The labels stay, since what the function does to two slices may depend on them.
    let (origin, operands) = (&Origin::Fold(function.clone()), &[Operand::Varying(folded.view.clone())]);
    let source = Source { origin, space: folded.view.shape(), rank: folded.kept, operands, site: cx.site() };
    if deferred::is_worthwhile(cx, origin, source.space, operands) {
        deferred::defer_at_once(cx, source)
    } else {
        Ok(None)
    }
}

/// The fold with a function of scalars at each position of the first `kept` axes. The others are not empty.
pub(super) async fn call_each(cx: &Context, function: &Value, terms: &Tensor, kept: usize) -> Result<Tensor> {
    let (shape, folded) = terms.shape().split_at(kept);
    let (mut components, mut results) = (cx.retry(|| terms.components()).await?, Vec::new());
    while let Some(mut result) = components.next() {
        for term in components.by_ref().take(count(folded) - 1) {
            result = cx.apply(function.clone(), [result, term]).await;
        }
        results.push(result);
    }
    Ok(Tensor::new(shape, Buffer::of(results)))
}

/// The sum of the products of two views at each position of their first `kept` axes. Blocks on a deferred tensor.
pub(crate) fn sum_products(left: &Tensor, right: &Tensor, kept: usize) -> Result<Tensor> {
    let (shape, summed) = left.shape().split_at(kept);
    let (mut pairs, mut results, mut pace) =
        (left.components()?.zip(right.components()?), Vec::new(), Pace::default());
    for _ in 0..Buffer::check_values(shape)? {
        let (mut numbers, mut symbolic) = (None, Vec::new());
        for (x, y) in pairs.by_ref().take(count(summed)) {
            pace.step()?;
            let is_symbolic =
                |value: &Value| matches!(value, Value::Expr(_) | Value::Symbol(_) | Value::Constructor(_));
            if x.is_exact() && y.is_exact() && (is_symbolic(&x) || is_symbolic(&y)) {
                // Most components of a curvature are 0.
                if !matches!((&x, &y), (Value::Int(0), _) | (_, Value::Int(0))) {
                    symbolic.extend([x, y]);
                }
            } else {
                let product = number::mul(&x, &y)?;
                numbers =
                    Some(numbers.map_or_else(|| Ok(product.clone()), |sum| number::add(&sum, &product))?);
            }
        }
        let numbers = numbers.unwrap_or(Value::Int(0));
        results.push(if symbolic.is_empty() {
            numbers
        } else {
            number::add(&numbers, &number::symbolic(Op::SumOfProducts, &symbolic)?)?
        });
    }
    Ok(Tensor::new(shape, Buffer::of(results)))
}

/// The fold with an operator at each position of the first `kept` axes. Blocks on a deferred tensor.
pub(super) fn fold_each(operator: Operator, terms: &Tensor, kept: usize) -> Result<Tensor> {
    let (shape, folded) = terms.shape().split_at(kept);
    if operator == Operator::Add
        && folded.len() == 1
        && let Some(sums) = floats::sums(terms)
    {
        return Ok(sums);
    }
    let mut components = terms.components()?;
    let is_symbolic = operator == Operator::Add && matches!(terms.view()?.buffer, Buffer::General(_));
    let (mut results, mut pace) = (Vec::new(), Pace::default());
    for _ in 0..Buffer::check_values(shape)? {
        let mut run = components.by_ref().take(count(folded));
        if is_symbolic {
            results.push(sum(run.collect())?);
            continue;
        }
        let first = run.next().unwrap_or(Value::Int((operator == Operator::Mul).into()));
        results.push(run.try_fold(first, |result, next| {
            pace.step().and_then(|()| scalar::operate(operator, &result, &next))
        })?);
    }
    Ok(Tensor::new(shape, Buffer::of(results)))
}

/// Symbolic terms are added over one common denominator.
fn sum(terms: Vec<Value>) -> Result<Value> {
    if terms.iter().all(Value::is_exact) && terms.iter().any(|term| matches!(term, Value::Expr(_))) {
        return number::symbolic(Op::Sum, &terms);
    }
    let mut terms = terms.into_iter();
    let first = terms.next().unwrap_or(Value::Int(0));
    terms.try_fold(first, |total, term| scalar::operate(Operator::Add, &total, &term))
}
