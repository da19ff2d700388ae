//! The storage of components.

use super::{Floats, pool};
use crate::release::release_all;
use crate::{Result, Value, complex, limits, tracked};

/// Components of one kind, or of any.
pub enum Buffer {
    Float(Floats),
    /// All the real parts, and then all the imaginary ones in the same order. So a kernel reads either as floats.
    Complex(Vec<f64>),
    Int(Vec<i64>),
    /// Zeros and ones, as kernels read and write them.
    Bool(Vec<i64>),
    General(Vec<Value>),
}

/// What the components of a tensor have in common.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    Float,
    Complex,
    Int,
    Bool,
    /// Exact numbers and symbolic values.
    Exact,
    Other,
}

impl Kind {
    /// The kind of one evaluated value.
    pub fn of(value: &Value) -> Kind {
        match value {
            Value::Float(_) => Kind::Float,
            Value::Complex(_) => Kind::Complex,
            Value::Int(_) => Kind::Int,
            Value::True | Value::False => Kind::Bool,
            _ if value.is_exact() => Kind::Exact,
            _ => Kind::Other,
        }
    }
}

impl Buffer {
    /// An error unless memory has room for a tensor of this shape, at `width` bytes a component.
    #[inline]
    pub fn check_room(shape: &[usize], width: usize) -> Result<usize> {
        let count = super::count(shape);
        limits::reserve((count as u64).saturating_mul(width as u64), || {
            format!("a tensor of shape {shape:?}")
        })?;
        Ok(count)
    }

    /// The same for a tensor that is gathered as values, and then narrowed by [`Buffer::of`].
    #[inline]
    pub fn check_values(shape: &[usize]) -> Result<usize> {
        Buffer::check_room(shape, size_of::<Value>() + size_of::<f64>())
    }

    /// Room for a tensor of floats. The contents are arbitrary.
    pub fn floats(shape: &[usize]) -> Result<Vec<f64>> {
        pool::take(shape)
    }

    /// The same for the two parts of complex floats.
    pub fn complex(shape: &[usize]) -> Result<Vec<f64>> {
        pool::take(&[&[2], shape].concat())
    }

    /// Room for a tensor of integers or Booleans. The contents are arbitrary.
    pub fn ints(shape: &[usize]) -> Result<Vec<i64>> {
        pool::take(shape)
    }

    /// The narrowest buffer for evaluated values. Exact real numbers among floats become floats, and all numbers
    /// among complex floats become those.
    pub fn of(values: Vec<Value>) -> Buffer {
        fn all<T>(values: &[Value], convert: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
            let mut converted = Vec::with_capacity(values.len());
            for value in values {
                converted.push(convert(value)?);
            }
            Some(converted)
        }
        let narrow = if values.iter().any(|value| matches!(value, Value::Complex(_))) {
            all(&values, |value| complex::parts(value).ok().filter(|_| !value.is_variable())).map(|numbers| {
                let imaginary = numbers.iter().map(|z| z.im.unwrap_or(0.0));
                Buffer::Complex(numbers.iter().map(|z| z.re).chain(imaginary).collect())
            })
        } else if values.iter().any(|value| matches!(value, Value::Float(_))) {
            all(&values, |value| if let Value::Float(x) = value { Some(x.get()) } else { value.as_real() })
                .map(Buffer::from)
        } else if values.iter().all(|value| Kind::of(value) == Kind::Int) {
            all(&values, |value| value.to_int().ok()).map(Buffer::Int)
        } else if values.iter().all(|value| Kind::of(value) == Kind::Bool) {
            all(&values, |value| value.to_bool().ok().map(i64::from)).map(Buffer::Bool)
        } else {
            None
        };
        narrow.unwrap_or_else(|| Buffer::General(tracked::alike(values)))
    }

    /// One component.
    #[inline]
    pub fn get(&self, offset: usize) -> Value {
        match self {
            Buffer::Float(floats) => Value::float(floats[offset]),
            Buffer::Complex(parts) => complex::Z::new(parts[offset], parts[parts.len() / 2 + offset]).into(),
            Buffer::Int(ints) => Value::Int(ints[offset]),
            Buffer::Bool(bits) => (bits[offset] != 0).into(),
            Buffer::General(values) => values[offset].copy(),
        }
    }

    /// What the components have in common.
    pub fn kind(&self) -> Kind {
        match self {
            Buffer::Float(_) => Kind::Float,
            Buffer::Complex(_) => Kind::Complex,
            Buffer::Int(_) => Kind::Int,
            Buffer::Bool(_) => Kind::Bool,
            Buffer::General(values) if values.iter().all(Value::is_exact) => Kind::Exact,
            Buffer::General(_) => Kind::Other,
        }
    }
}

impl From<Vec<f64>> for Buffer {
    fn from(floats: Vec<f64>) -> Buffer {
        Buffer::Float(Floats::Own(floats))
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        match self {
            Buffer::Float(_) => {}
            Buffer::Complex(parts) => pool::give(parts),
            Buffer::Int(ints) | Buffer::Bool(ints) => pool::give(ints),
            Buffer::General(values) => release_all(values),
        }
    }
}
