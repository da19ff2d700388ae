//! From symbolic values to functions of floats.

use std::rc::Rc;

use egic_runtime::complex::{self, Z};
use egic_runtime::tensor::{Buffer, Shape};
use egic_runtime::{Error, Lambdified, Result, Tensor, Value, Values, algebra, list, tracked};

use super::{Mapper, map, shape_of};
use crate::{Context, LikeKernels};

/// `lambdify symbols value`, of completely evaluated arguments.
pub(super) fn lambdify(symbols: &Value, value: &Value) -> Result<Value> {
    let parameters = list::to_vec(symbols)?.iter().map(Value::to_expr).collect::<Result<Vec<_>>>()?;
    let (components, labels) = match value {
        Value::Tensor(tensor) => (tensor.components()?.collect(), tensor.labels().clone()),
        scalar => (vec![scalar.clone()], Default::default()),
    };
    let formula =
        algebra::lower(&components.iter().map(Value::to_written).collect::<Result<Vec<_>>>()?, &parameters)?;
    let function =
        Lambdified { formula, arity: parameters.len(), shape: Shape::from_slice(shape_of(value)), labels };
    if parameters.is_empty() { evaluate(&function, &[]) } else { Ok(Value::Lambdified(Rc::new(function))) }
}

/// The outputs of a formula, by the functions that kernels use.
pub fn evaluate_formula(formula: &algebra::Formula, arguments: &[Z<f64>]) -> Result<Vec<Z<f64>>> {
    complex::evaluate(&mut LikeKernels, formula, arguments).map_err(|name| {
        Error::new(format!("the formula gives a complex number to `{name}`, which takes only real ones"))
    })
}

/// The result for evaluated scalars.
pub(super) fn evaluate(function: &Lambdified, arguments: &[Value]) -> Result<Value> {
    if arguments.iter().any(Value::is_tracked) {
        let buffer = Buffer::of(tracked::evaluate(&mut LikeKernels, &function.formula, arguments)?);
        return Tensor::new(&function.shape, buffer).with_labels(function.labels.clone()).into_value();
    }
    let outputs = evaluate_formula(
        &function.formula,
        &arguments.iter().map(complex::parts).collect::<Result<Vec<_>>>()?,
    )?;
    let parts = outputs.iter().map(|z| z.re).chain(outputs.iter().filter_map(|z| z.im)).collect::<Vec<_>>();
    let buffer = if parts.len() > outputs.len() { Buffer::Complex(parts) } else { Buffer::from(parts) };
    Tensor::new(&function.shape, buffer).with_labels(function.labels.clone()).into_value()
}

/// The result for all its arguments, which are scalar parameters.
pub(crate) async fn apply_lambdified(
    cx: Context,
    function: Rc<Lambdified>,
    mut arguments: Values,
) -> Result<Value> {
    let site = cx.site();
    for argument in &mut arguments {
        *argument = cx.force(argument.take()).await;
    }
    if !arguments.iter().any(|argument| matches!(argument, Value::Tensor(_))) {
        return evaluate(&function, &arguments);
    }
    cx.0.site.set(site);
    map(&cx, Mapper::Lambdified(function), &arguments, |_| true)?.value().await
}
