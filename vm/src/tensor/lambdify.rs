//! From symbolic values to functions of floats.

use std::rc::Rc;

use egic_ir::{Unary, math};
use egic_runtime::tensor::{Buffer, Shape};
use egic_runtime::{Lambdified, Result, Tensor, Value, Values, algebra, list};

use super::{Mapper, map, shape_of};
use crate::Context;
use crate::trace::elementary;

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

/// The outputs of a formula, by the functions that kernels use, so that the bits do not depend on where it runs.
pub fn evaluate_formula(formula: &algebra::Formula, arguments: &[f64]) -> Vec<f64> {
    let call = |function, x: f64| match elementary(function) {
        Unary::Math(function) => function.apply(x),
        _ => function.of_float(x),
    };
    formula.eval_with(arguments, call, math::pow)
}

/// The result for evaluated scalars.
pub(super) fn evaluate(function: &Lambdified, arguments: &[Value]) -> Result<Value> {
    let arguments = arguments.iter().map(Value::to_float).collect::<Result<Vec<_>>>()?;
    let outputs = evaluate_formula(&function.formula, &arguments);
    Tensor::new(&function.shape, Buffer::from(outputs)).with_labels(function.labels.clone()).into_value()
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
