//! Brings a result to its inferred type.

use std::sync::Arc;

use egic_runtime::Name;
use egic_runtime::tensor::{Buffer, Floats, Offsets, count, row_major};

use super::key_of;
use super::lattice::*;
use crate::api::functions::Functions;
use crate::api::tensor::Storage;
use crate::api::{Tensor, Value};

/// Floats hold every integer up to this.
const LARGEST_WHOLE: u64 = 1 << f64::MANTISSA_DIGITS;

pub struct Widening<'a> {
    pub functions: &'a mut Functions,
    /// Whether the arguments hold numbers. If not, the result cannot vary with them.
    pub has_numbers: bool,
    pub has_floats: bool,
}

/// How the components of a tensor are stored.
#[derive(PartialEq)]
enum Width {
    Bool,
    Int,
    Float,
    Complex,
    /// Floats for want of a type, so only if they can tell the integers apart.
    GuessedFloat,
    /// Any values for want of a type, which leaves floats and Booleans as they are.
    GuessedAny,
    Any,
}

impl Widening<'_> {
    /// `scalars` tells whether a lone number is widened too, as the sum of a tensor should be.
    pub fn value(&mut self, value: &mut Value, of: &Type, scalars: bool) -> egic_runtime::Result<()> {
        let mut fields = |name, fields: &mut [Value]| {
            let form = Form::Record(name, fields.len());
            let mut fields = fields.iter_mut().enumerate();
            fields.try_for_each(|(k, field)| self.value(field, &of.field(k, |own| own == form), scalars))
        };
        match value {
            Value::Tuple(parts) => fields(None, parts)?,
            Value::Data(name, parts) => fields(Some(Name::new(name)), parts)?,
            Value::List(elements) => {
                let (each, all) = (of.each().unwrap_or_default(), of.elements());
                for (k, element) in elements.iter_mut().enumerate() {
                    self.value(element, each.get(k).unwrap_or(&all), false)?;
                }
            }
            Value::Hash(entries) => {
                for (key, part) in entries {
                    self.value(part, &of.entry(key_of(key)), false)?;
                }
            }
            // A function that `lambdify` made knows its own type best.
            Value::Function(function) if !of.compounds().is_empty() && !of.has(UNKNOWN) => {
                self.functions.set_type(function, of.clone().without(!LAMBDIFIED));
            }
            Value::Tensor(tensor) if self.has_numbers => {
                if let Some(storage) =
                    self.width(of).map(|width| widened(tensor, width)).transpose()?.flatten()
                {
                    tensor.storage = Arc::new(storage);
                }
            }
            Value::Int(_) | Value::Ratio(_) if scalars && self.width(of) == Some(Width::Complex) => {
                if let Ok(z) = value.to_complex() {
                    *value = Value::Complex(z);
                }
            }
            Value::Int(_) | Value::Ratio(_)
                if scalars && of.has(FLOAT) && !of.exceeds(EXACT | FLOAT | LAMBDIFIED) =>
            {
                if let Some(x) = as_float(value, &Width::GuessedFloat) {
                    *value = Value::Float(x);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn width(&self, of: &Type) -> Option<Width> {
        let is_within = |kinds| !of.exceeds(kinds | LAMBDIFIED);
        let is_complex = of.has(COMPLEX) || of.has(FLOAT) && of.has(IMAGINARY);
        Some(match () {
            _ if is_within(0) => return None,
            _ if is_within(EXACT | FLOAT | UNREAL | UNKNOWN) && is_complex => Width::Complex,
            _ if of.has(UNKNOWN) && (self.has_floats || of.has(FLOAT)) => Width::GuessedFloat,
            _ if is_within(BOOL) => Width::Bool,
            _ if is_within(INTEGER) => Width::Int,
            _ if is_within(EXACT | FLOAT) && of.has(FLOAT) => Width::Float,
            _ if of.has(UNKNOWN) => Width::GuessedAny,
            _ => Width::Any,
        })
    }
}

fn as_float(value: &Value, width: &Width) -> Option<f64> {
    match value {
        Value::Int(n) if *width == Width::Float || n.unsigned_abs() <= LARGEST_WHOLE => Some(*n as f64),
        Value::BigInt(_) if *width == Width::Float => value.to_f64().ok(),
        Value::Float(_) | Value::Ratio(_) | Value::Symbolic(_) => value.to_f64().ok(),
        _ => None,
    }
}

/// The components at another width, if that differs from theirs. None is ever narrowed to fit.
fn widened(tensor: &Tensor, width: Width) -> egic_runtime::Result<Option<Storage>> {
    let (shape, is_empty) = (&tensor.shape, count(&tensor.shape) == 0);
    let floats = |floats| Storage::Floats(Floats::Own(floats), row_major(shape));
    let values = |values: &mut dyn Iterator<Item = Value>| {
        Buffer::check_room(shape, size_of::<Value>()).map(|_| Storage::Values(values.collect()))
    };
    let complex = |reals: &mut dyn Iterator<Item = f64>| {
        Buffer::check_room(shape, size_of::<[f64; 2]>())
            .map(|_| Storage::Complex(reals.map(|x| [x, 0.0]).collect()))
    };
    Ok(Some(match (&*tensor.storage, &width) {
        (_, Width::Bool) if is_empty => Storage::Bools(Vec::new()),
        (_, Width::Int) if is_empty => Storage::Ints(Vec::new()),
        (_, Width::Float | Width::GuessedFloat) if is_empty => floats(Vec::new()),
        (_, Width::Complex) if is_empty => Storage::Complex(Vec::new()),
        (_, _) if is_empty => Storage::Values(Vec::new()),
        (Storage::Ints(ints), Width::Float | Width::GuessedFloat)
            if width == Width::Float || ints.iter().all(|n| n.unsigned_abs() <= LARGEST_WHOLE) =>
        {
            let mut cells = Buffer::floats(shape)?;
            cells.iter_mut().zip(ints).for_each(|(cell, &n)| *cell = n as f64);
            floats(cells)
        }
        (Storage::Values(values), Width::Float | Width::GuessedFloat)
            if let Some(all) = values.iter().map(|value| as_float(value, &width)).collect() =>
        {
            floats(all)
        }
        (Storage::Ints(ints), Width::Complex) => complex(&mut ints.iter().map(|&n| n as f64))?,
        (Storage::Floats(cells, strides), Width::Complex) => {
            complex(&mut Offsets::new(shape, 0, strides.clone()).map(|at| cells[at]))?
        }
        (Storage::Values(values), Width::Complex)
            if let Ok(all) = values.iter().map(Value::to_complex).collect() =>
        {
            Storage::Complex(all)
        }
        (Storage::Complex(numbers), Width::Any) => values(&mut numbers.iter().map(|&z| Value::Complex(z)))?,
        (Storage::Ints(ints), Width::GuessedFloat | Width::GuessedAny | Width::Any) => {
            values(&mut ints.iter().map(|&n| n.into()))?
        }
        (Storage::Bools(bools), Width::Any) => values(&mut bools.iter().map(|&truth| truth.into()))?,
        (Storage::Floats(cells, strides), Width::Any) => {
            values(&mut Offsets::new(shape, 0, strides.clone()).map(|at| cells[at].into()))?
        }
        _ => return Ok(None),
    }))
}
