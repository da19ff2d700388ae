//! The derivatives of programs on the machine, by tracked floats. The tracer has its own way to the same results.
//!
//! A *point* is a real number, a tensor of them, or a tuple of points.

use egic_runtime::tensor::Buffer;
use egic_runtime::tracked::Derivative;
use egic_runtime::{Depth, Error, Result, Tensor, Value, complex};
use egic_vm::{Context, Native, native};

/// With up to so many inputs, a gradient whose tape outgrows the memory takes a forward pass for each in its place.
const FEW_INPUTS: usize = 64;

/// The deepest nesting of tuples in a point.
const DEEPEST: usize = 100;

/// More than the bytes of a tracked float and of the places that hold it.
const TRACKED_BYTES: usize = 128;

const POINT: &str = "a real number, a tensor of them or a tuple of these";

pub(super) const NATIVES: &[Native] = &[
    native!("pullBack", async |cx, f: Head, x: Complete| pull_back(&cx, &f, &x).await),
    native!("pushForward", async |cx, f: Head, x: Complete, dx: Complete| {
        let (point, direction) = (floats(&x, "to differentiate at")?, floats(&dx, "as a direction")?);
        if !have_one_form(&x, &dx) {
            return Err(Error::expected(&format!("a direction of the form of {}", x.described()), &dx));
        }
        let (derivative, inputs) = Derivative::forward(&point, &direction)?;
        let y = cx.evaluate(cx.apply(f, [formed(&x, inputs)?]).await, Depth::Complete).await?;
        let results = floats(&y, "from the function to differentiate")?;
        let (values, tangents) = results.iter().map(|own| derivative.tangent(own)).collect::<Result<_>>()?;
        Ok(Value::tuple([formed(&y, values)?, formed(&y, tangents)?]))
    }),
    native!("frozen", |_, x: Complete| match x {
        Value::Tensor(tensor) if matches!(tensor.view()?.buffer, Buffer::Float(_)) => Ok(x.clone()),
        _ => formed(x, floats(x, "as a point")?.iter().map(|own| own.untracked().clone()).collect()),
    }),
];

async fn pull_back(cx: &Context, f: &Value, x: &Value) -> Result<Value> {
    let point = floats(x, "to differentiate at")?;
    let result_at = async |inputs| {
        let y = cx.apply(f.clone(), [formed(x, inputs)?]).await;
        real(&y).ok_or_else(|| {
            let error = Error::expected("one real number from the function to differentiate", &y);
            match y {
                Value::Tensor(_) | Value::Tuple(_) => {
                    error.hint("`jacobian` takes a function with many results")
                }
                _ => error,
            }
        })
    };
    if point.len() != 1 {
        let (derivative, inputs) = Derivative::reverse(&point, point.len() <= FEW_INPUTS)?;
        if let Some((value, slopes)) = derivative.gradient(&result_at(inputs).await?)? {
            return Ok(Value::tuple([value, formed(x, slopes)?]));
        }
    }
    let (mut value, mut slopes) = (Value::Undefined, Vec::new());
    for k in 0..point.len() {
        let direction = Vec::from_iter((0..point.len()).map(|own| Value::float((own == k).into())));
        let (derivative, inputs) = Derivative::forward(&point, &direction)?;
        let (own, slope) = derivative.tangent(&result_at(inputs).await?)?;
        value = own;
        slopes.push(slope);
    }
    Ok(Value::tuple([value, formed(x, slopes)?]))
}

/// The float of a real number, which stays tracked if it is.
fn real(value: &Value) -> Option<Value> {
    if value.is_variable() || complex::is_complex(value) { None } else { value.to_inexact().ok() }
}

/// The floats of a completely evaluated point, from the left. `role` says what it is for.
fn floats(point: &Value, role: &str) -> Result<Vec<Value>> {
    let wrong = |part: &Value| Error::expected(&format!("{POINT} {role}"), part);
    let (mut found, mut pending) = (Vec::new(), vec![(point.resolved(), 0)]);
    while let Some((part, depth)) = pending.pop() {
        match &part {
            Value::Tuple(_) if depth == DEEPEST => {
                return Err(Error::new(format!("the tuples of a point are nested more than {DEEPEST} deep")));
            }
            Value::Tuple(tuple) => {
                pending.extend(tuple.fields.iter().rev().map(|own| (own.resolved(), depth + 1)))
            }
            Value::Tensor(tensor) => {
                found.reserve(Buffer::check_room(tensor.shape(), TRACKED_BYTES)?);
                for component in tensor.components()? {
                    found.push(real(&component).ok_or_else(|| wrong(&component))?);
                }
            }
            _ => found.push(real(&part).ok_or_else(|| wrong(&part))?),
        }
    }
    Ok(found)
}

/// The point of the same form with other floats.
fn formed(point: &Value, floats: Vec<Value>) -> Result<Value> {
    fn part(like: &Value, floats: &mut std::vec::IntoIter<Value>) -> Result<Value> {
        match like.resolved() {
            Value::Tuple(tuple) => Ok(Value::tuple(
                tuple.fields.iter().map(|own| part(own, floats)).collect::<Result<Vec<_>>>()?,
            )),
            Value::Tensor(tensor) => {
                let buffer = Buffer::of(floats.take(tensor.shape().iter().product()).collect());
                Tensor::new(tensor.shape(), buffer).with_labels(tensor.labels().clone()).into_value()
            }
            _ => Ok(floats.next().unwrap_or_default()),
        }
    }
    part(point, &mut floats.into_iter())
}

fn have_one_form(a: &Value, b: &Value) -> bool {
    match (a.resolved(), b.resolved()) {
        (Value::Tuple(a), Value::Tuple(b)) => {
            a.fields.len() == b.fields.len()
                && a.fields.iter().zip(&b.fields).all(|(a, b)| have_one_form(a, b))
        }
        (Value::Tensor(a), Value::Tensor(b)) => a.shape() == b.shape(),
        (a, b) => a.is_atomic() && b.is_atomic(),
    }
}
