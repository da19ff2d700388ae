//! Tracked floats, by which the machine finds the derivative of any program.
//!
//! While a [`Derivative`] is open, each float that depends on its inputs is *tracked* at its *level*: it carries a
//! tangent (forward mode) or has a place on a tape (reverse mode). Its value, its tangent and the slopes on the tape may
//! be tracked in turn, but only at the levels of derivatives that were opened earlier. So an operation takes off the
//! innermost [`Layer`] of its operands, calls itself on what is left, and states its slopes with the same arithmetic.
//!
//! A complex float is tracked as a whole. A change `dz` of an operand changes a result by `slope * dz`, or by the real
//! part of that if the result is real. A product of slopes in which one is 0 is 0, even beside an infinity or NaN.
//!
//! [`Value::to_float`] refuses a tracked float, so an operation without a rule is an error and loses no derivative.

pub(crate) mod arithmetic;
mod functions;
mod layer;
mod level;
mod matrix;
mod tape;

use std::rc::Rc;

pub use arithmetic::from_parts;
pub use functions::{call, evaluate, special};
pub use layer::Layer;
pub use level::Derivative;
pub(crate) use level::is_any_open;
pub use matrix::Matrix;

use self::level::Level;
use crate::{Error, Result, Value, complex, number};

/// The most levels at which one float is tracked. Operations recurse on the native stack once for each.
const DEEPEST: u8 = 32;

/// A real or complex float that depends on the inputs of a derivative.
pub struct Tracked {
    level: Rc<Level>,
    value: Value,
    change: Change,
    depth: u8,
}

enum Change {
    Tangent(Value),
    Place(u32),
}

impl Tracked {
    fn wrap(level: &Rc<Level>, value: Value, change: Change) -> Result<Value> {
        let depth_of = |own: &Value| if let Value::Tracked(own) = own { own.depth } else { 0 };
        let depth = match &change {
            Change::Tangent(tangent) => depth_of(&value).max(depth_of(tangent)),
            Change::Place(_) => depth_of(&value),
        };
        if depth == DEEPEST {
            return Err(Error::new(format!("derivatives are nested more than {DEEPEST} deep")));
        }
        Ok(Value::Tracked(Rc::new(Tracked { level: level.clone(), value, change, depth: depth + 1 })))
    }
}

impl Value {
    /// Whether the value is a float that depends on the inputs of a derivative.
    #[inline]
    pub fn is_tracked(&self) -> bool {
        matches!(self, Value::Tracked(_))
    }

    /// The plain float of a tracked one; any other value as it is.
    #[inline]
    pub fn untracked(&self) -> &Value {
        let mut value = self;
        while let Value::Tracked(tracked) = value {
            value = &tracked.value;
        }
        value
    }

    /// Whether the value is a real float, tracked or not.
    #[inline]
    pub fn is_float(&self) -> bool {
        matches!(self.untracked(), Value::Float(_))
    }

    /// An evaluated number or constant as a real or complex float, which stays tracked if it is.
    pub fn to_inexact(&self) -> Result<Value> {
        if self.is_inexact() { Ok(self.clone()) } else { complex::parts(self).map(Value::from) }
    }
}

/// The error of an operation that has no rule for a tracked float.
#[cold]
pub(crate) fn no_rule() -> Error {
    Error::new("this operation has no derivative, and was given a float that is being differentiated")
}

fn is_complex(value: &Value) -> bool {
    matches!(value.untracked(), Value::Complex(_))
}

fn is_zero(value: &Value) -> bool {
    match value {
        Value::Int(n) => *n == 0,
        Value::Float(x) => x.get() == 0.0,
        Value::Complex(z) => **z == [0.0; 2],
        _ => false,
    }
}

/// A product in which a zero that is not tracked wins over an infinity or NaN.
pub fn scaled(a: &Value, b: &Value) -> Result<Value> {
    match (a, b) {
        _ if is_zero(a) || is_zero(b) => Ok(Value::float(0.0)),
        (Value::Float(x), Value::Float(y)) => Ok(Value::float(x.get() * y.get())),
        (Value::Int(1), other) if other.is_inexact() => Ok(other.clone()),
        _ => number::mul(a, b),
    }
}

/// Adds a [`scaled`] product to a float.
fn accumulate(sum: &mut Value, a: &Value, b: &Value) -> Result<()> {
    *sum = match (&*sum, scaled(a, b)?) {
        (Value::Float(x), Value::Float(y)) => Value::float(x.get() + y.get()),
        (Value::Float(x), term) if x.get() == 0.0 && term.is_inexact() => term,
        (_, term) => number::add(sum, &term)?,
    };
    Ok(())
}

/// The part of a tangent or an adjoint that counts for a float that is real or not.
fn projected(change: Value, is_real: bool) -> Result<Value> {
    if is_real && is_complex(&change) { arithmetic::part(&change, 0) } else { Ok(change) }
}

/// A float with the derivatives of `tracked` and the plain value `exact`, which differs from its own by rounding.
pub fn revalued(tracked: &Value, exact: Value) -> Result<Value> {
    let Some(layer) = Layer::of(std::slice::from_ref(tracked)) else { return Ok(exact) };
    layer.result(revalued(&layer.values()[0], exact)?, |_| Ok(Value::Int(1)))
}

/// The components of a tensor, which are all floats or all complex floats if they are numbers and one is tracked.
pub(crate) fn alike(values: Vec<Value>) -> Vec<Value> {
    if !is_any_open() || !values.iter().any(Value::is_tracked) {
        return values;
    }
    let has_complex = values.iter().any(complex::is_complex);
    let widened = |value: &Value| match value.to_inexact()? {
        real if has_complex && real.is_float() => arithmetic::from_parts(&real, &Value::float(0.0)),
        own => Ok(own),
    };
    values.iter().map(widened).collect::<Result<_>>().unwrap_or(values)
}

/// A number as the same kind of float as `old`, if it can be that while a derivative is open.
pub(crate) fn in_place_of(old: &Value, new: &Value) -> Option<Value> {
    let new = (is_any_open() && old.is_inexact()).then(|| new.to_inexact().ok())??;
    (old.is_float() == new.is_float()).then_some(new)
}
