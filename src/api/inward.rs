//! From the host's values to a machine's.

use std::rc::Rc;
use std::sync::Arc;

use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, Dense, Floats};
use egic_runtime::{Closure, Error, Hash, Name, Result, Value as Inner, Values, cycles, list};

use super::functions::Functions;
use super::tensor::Storage;
use super::{Tensor, Value, deeper};

pub(super) struct Inward<'a> {
    /// Without a machine, a function becomes a closure that is only fit to be printed.
    functions: Option<&'a Functions>,
    pace: Pace,
    pub loans: Loans,
}

type Lender = Arc<dyn AsRef<[f64]> + Send + Sync>;

/// The fewest floats that are worth a collection of cycles.
const LARGE: usize = 1 << 14;

/// The owners of large arguments, each with the number of its holders before the call.
#[derive(Default)]
pub(super) struct Loans(Vec<(Lender, usize)>);

impl Loans {
    /// Frees the garbage that may still hold one. The collector counts values, so it would wait for a thousand calls.
    pub fn recall(self) {
        if self.0.iter().any(|(lender, before)| Arc::strong_count(lender) > *before) {
            cycles::collect();
        }
    }
}

/// Lends the floats of an earlier result.
struct Loan(Arc<Storage>);

impl AsRef<[f64]> for Loan {
    fn as_ref(&self) -> &[f64] {
        if let Storage::Floats(floats, _) = &*self.0 { floats } else { &[] }
    }
}

impl Inward<'_> {
    pub fn new(functions: Option<&Functions>) -> Inward<'_> {
        Inward { functions, pace: Pace::default(), loans: Loans::default() }
    }

    pub fn all<C: FromIterator<Inner>>(&mut self, values: &[Value], depth: usize) -> Result<C> {
        values.iter().map(|value| self.value(value, depth)).collect()
    }

    pub fn value(&mut self, value: &Value, depth: usize) -> Result<Inner> {
        self.pace.step()?;
        Ok(match value {
            Value::Bool(truth) => (*truth).into(),
            Value::Int(n) => Inner::Int(*n),
            Value::BigInt(n) => n.clone().into(),
            Value::Ratio(q) => q.clone().into(),
            Value::Symbolic(symbolic) => symbolic.expr()?.into(),
            Value::Float(x) => Inner::float(*x),
            Value::Complex(z) => Inner::Complex((*z).into()),
            Value::Char(c) => (*c).into(),
            Value::String(text) => text.as_str().into(),
            Value::List(elements) => list::of(self.all::<Vec<_>>(elements, deeper(depth)?)?),
            Value::Tuple(fields) if fields.len() == 1 => self.value(&fields[0], deeper(depth)?)?,
            Value::Tuple(fields) => Inner::record(None, self.all(fields, deeper(depth)?)?),
            Value::Hash(entries) => {
                let (mut hash, depth) = (Hash::default(), deeper(depth)?);
                for (key, value) in entries {
                    hash.insert(&self.value(key, depth)?, self.value(value, depth)?)?;
                }
                hash.into()
            }
            Value::Data(name, _) if !name.starts_with(|first: char| first.is_uppercase()) => {
                return Err(Error::new(format!(
                    "`{name}` is no constructor, since it does not start with a capital"
                )));
            }
            Value::Data(name, fields) => {
                Inner::data(Name::new(name), self.all::<Values>(fields, deeper(depth)?)?)
            }
            Value::Tensor(tensor) => self.tensor(tensor, deeper(depth)?)?,
            Value::Function(function) => match self.functions {
                Some(functions) => functions.value(function)?,
                None => {
                    let name = function.name().map(Name::new);
                    Inner::Closure(Rc::new(Closure { function: 0, name, captures: Values::new() }))
                }
            },
            Value::Undefined => Inner::Undefined,
        })
    }

    fn tensor(&mut self, Tensor { shape, storage }: &Tensor, depth: usize) -> Result<Inner> {
        let buffer = match &**storage {
            Storage::Floats(floats, strides) => {
                let lender = match floats {
                    Floats::Lent(lender) => lender.clone(),
                    Floats::Own(_) => Arc::new(Loan(storage.clone())),
                };
                if floats.len() >= LARGE {
                    let holders = Arc::strong_count(&lender);
                    self.loans.0.push((lender.clone(), holders));
                }
                let dense = Dense { buffer: Buffer::Float(Floats::Lent(lender)), strides: strides.clone() };
                return egic_runtime::Tensor::strided(shape, dense).into_value();
            }
            Storage::Complex(numbers) => {
                let mut parts = Buffer::complex(shape)?;
                let (real, imaginary) = parts.split_at_mut(numbers.len());
                real.iter_mut()
                    .zip(imaginary)
                    .zip(numbers)
                    .for_each(|((re, im), &[x, y])| (*re, *im) = (x, y));
                Buffer::Complex(parts)
            }
            Storage::Ints(ints) => {
                let mut cells = Buffer::ints(shape)?;
                cells.copy_from_slice(ints);
                Buffer::Int(cells)
            }
            Storage::Bools(bools) => {
                let mut cells = Buffer::ints(shape)?;
                cells.iter_mut().zip(bools).for_each(|(cell, &truth)| *cell = truth.into());
                Buffer::Bool(cells)
            }
            Storage::Values(values) => Buffer::of(self.all(values, depth)?),
        };
        egic_runtime::Tensor::new(shape, buffer).into_value()
    }
}
