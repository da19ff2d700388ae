//! Values from plain data, which is checked as bytecode is: the machine and its kernels trust what they are given.

use std::rc::Rc;

use egic_compiler::bytecode::Program;
use egic_runtime::algebra::{Archive, Formula, Step};
use egic_runtime::tensor::{Buffer, Label, Labels, MAX_RANK, Shape, Variance, count};
use egic_runtime::{Closure, Error, Hash, Lambdified, Name, Partial, Result, Tensor, Value, Values, Written};

use super::{Axes, Components, Entry, Precomputed};
use crate::session::Session;

impl Precomputed {
    /// Gives the definitions their values, in a session whose program is the one that they came from.
    pub fn define(&self, session: &mut Session) -> Result<()> {
        let program = session.program();
        let exact = self.exact.as_ref().map(Archive::restore).transpose()?.unwrap_or_default();
        let mut restorer = Restorer { program: &program, exact, values: Vec::new() };
        for entry in &self.entries {
            let value = restorer.value(entry).ok_or_else(damaged)?;
            restorer.values.push(value);
        }
        for &(id, place) in &self.definitions {
            let global = program.globals.get(id.index()).filter(|_| id.0 >= program.library.globals);
            let is_value = global.is_some_and(|global| program.functions[global.function.index()].arity == 0);
            session.machine.define(id, restorer.at(place).filter(|_| is_value).ok_or_else(damaged)?);
        }
        Ok(())
    }
}

fn damaged() -> Error {
    Error::new("one of them is damaged")
}

/// Its methods give nothing for what no value can have been turned into.
struct Restorer<'a> {
    program: &'a Program,
    exact: Vec<Written>,
    values: Vec<Value>,
}

impl Restorer<'_> {
    fn at(&self, place: u32) -> Option<Value> {
        self.values.get(place as usize).cloned()
    }

    fn all(&self, places: &[u32]) -> Option<Values> {
        places.iter().map(|&place| self.at(place)).collect()
    }

    fn exact(&self, place: u32) -> Option<Value> {
        self.exact.get(place as usize).cloned().map(Value::from)
    }

    fn value(&self, entry: &Entry) -> Option<Value> {
        Some(match *entry {
            Entry::Int(n) => n.into(),
            Entry::Float(x) => x.into(),
            Entry::Complex(z) => Value::Complex(z.into()),
            Entry::Bool(truth) => truth.into(),
            Entry::Char(c) => c.into(),
            Entry::Text(ref text) => text.as_str().into(),
            Entry::Undefined => Value::Undefined,
            Entry::Exact(place) => self.exact(place)?,
            Entry::Record(None, ref fields) => Value::tuple(self.all(fields)?),
            Entry::Record(Some(ref name), ref fields) => Value::data(Name::new(name), self.all(fields)?),
            Entry::Nil => Value::Nil,
            Entry::Cons(head, tail) => Value::cons(self.at(head)?, self.at(tail)?),
            Entry::Hash(ref parts) => {
                let mut hash = Hash::default();
                for &[key, value] in parts.as_chunks().0 {
                    hash.insert(&self.at(key)?, self.at(value)?).ok()?;
                }
                hash.into()
            }
            Entry::Tensor(ref axes, ref components) => self.tensor(axes, components)?,
            Entry::Lambdified(ref axes, arity, ref formula) => {
                let (shape, labels) =
                    self.axes(axes, formula.outputs.len()).filter(|_| is_sound(formula, arity))?;
                Value::Lambdified(Rc::new(Lambdified {
                    formula: formula.clone(),
                    arity: arity as usize,
                    shape,
                    labels,
                }))
            }
            Entry::Closure(function, ref captures) => {
                let code = self.program.functions.get(function as usize)?;
                let captures = self
                    .all(captures)
                    .filter(|all| all.len() == usize::from(code.captures) && code.arity > 0)?;
                Value::Closure(Rc::new(Closure {
                    function,
                    name: code.name.as_deref().map(Name::new),
                    captures,
                }))
            }
            Entry::Partial(ref parts) => {
                let (function, arguments) = (self.at(*parts.first()?)?, self.all(&parts[1..])?);
                let is_whole = matches!(function, Value::Closure(_) | Value::Lambdified(_));
                is_whole.then(|| Value::Partial(Rc::new(Partial { function, arguments })))?
            }
        })
    }

    fn tensor(&self, axes: &Axes, components: &Components) -> Option<Value> {
        let (length, buffer) = match components {
            Components::Floats(floats) => (floats.len(), Buffer::from(floats.clone())),
            Components::Ints(ints) => (ints.len(), Buffer::Int(ints.clone())),
            Components::Entries(places) => {
                let values =
                    self.all(places).filter(|all| !all.iter().any(|value| matches!(value, Value::Tensor(_))));
                (places.len(), Buffer::of(values?.into_vec()))
            }
        };
        let (shape, labels) = self.axes(axes, length)?;
        Tensor::new(&shape, buffer).with_labels(labels).into_value().ok()
    }

    /// The shape and labels of so many components.
    fn axes(&self, Axes(shape, labels): &Axes, components: usize) -> Option<(Shape, Labels)> {
        let variances = [Variance::Subscript, Variance::Superscript, Variance::Supersubscript];
        let label = |&(number, symbol): &(u8, u32)| {
            Label::of(&self.exact(symbol)?, variances.into_iter().find(|&variance| variance as u8 == number)?)
        };
        let fits = labels.len() <= shape.len()
            && shape.len() <= MAX_RANK
            && shape.iter().all(|&extent| i64::try_from(extent).is_ok())
            && count(shape) == components;
        fits.then_some((Shape::from_slice(shape), labels.iter().map(label).collect::<Option<_>>()?))
    }
}

/// Whether every step reads only parameters that exist and earlier steps.
fn is_sound(formula: &Formula, arity: u32) -> bool {
    let reads_earlier = |(place, step): (u32, &Step)| match *step {
        Step::Parameter(k) => k < arity,
        Step::Constant(_) => true,
        Step::Neg(a) | Step::Call(_, a) => a < place,
        Step::Add(a, b)
        | Step::Sub(a, b)
        | Step::Mul(a, b)
        | Step::Div(a, b)
        | Step::Pow(a, b)
        | Step::Complex(a, b)
        | Step::Special(_, a, b)
        | Step::Max(a, b)
        | Step::Min(a, b) => a.max(b) < place,
    };
    arity > 0
        && (0..).zip(&formula.steps).all(reads_earlier)
        && formula.outputs.iter().all(|&place| (place as usize) < formula.steps.len())
}
