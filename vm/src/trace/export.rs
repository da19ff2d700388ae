//! From the terms that a hot loop ends with to the machine's values.

use std::rc::Rc;

use egic_compiler::bytecode::FunctionId;
use egic_ir::NodeId;
use egic_runtime::complex::Z;
use egic_runtime::tensor::{Buffer, Labels, Shape};
use egic_runtime::{Partial, Result, Tensor, Value, Values};

use super::exact::Exact;
use super::list::STREAM_FIELDS;
use super::number::Number;
use super::tensor::is_listed;
use super::term::{Form, Lazy};
use super::{Term, Traced, Tracer};
use crate::Image;
use crate::tensor::components_from;

/// While a list is made of a loop's rounds, the limits are checked after so many.
const CHECKED_ROUNDS: usize = 4096;

/// How to make a value from the results of a function.
pub enum Export {
    Value(Value),
    Result(usize),
    /// A result that says which of the next two is meant.
    Either(usize),
    /// With whether it is complex.
    Array(usize, Labels, bool),
    Listed(Shape, Labels, Vec<Export>),
    Record(Form, Vec<Export>),
    Thunk(FunctionId, Vec<Export>),
    /// A list with an element at its front for each round after the `peeled` ones. The results that an element is made
    /// of are `scans`, and the first result is the number of rounds.
    Grown {
        list: Box<Export>,
        element: Box<Export>,
        scans: std::ops::Range<usize>,
        peeled: usize,
    },
}

impl Tracer<'_> {
    /// The export of a term. The nodes that it needs are added to `results`.
    pub(super) fn export(&mut self, term: &Term, results: &mut Vec<NodeId>) -> Traced<Export> {
        let all = |this: &mut Self, terms: &[Term], results: &mut Vec<NodeId>| {
            this.nested(|this| {
                terms.iter().map(|term| this.export(term, results)).collect::<Traced<Vec<_>>>()
            })
        };
        let (place, term) = (results.len(), term.resolved());
        let call = if let Term::Lazy(cell) = &term
            && let Lazy::Call(function, arguments) = &*cell.borrow()
        {
            Some((*function, arguments.clone()))
        } else {
            None
        };
        if let Some((function, arguments)) = call {
            return Ok(Export::Thunk(function, all(self, &arguments, results)?));
        }
        let term = if matches!(term, Term::Known(_)) { term } else { self.force(term)? };
        Ok(match term {
            Term::Known(value) => Export::Value(value),
            Term::Fault => return self.refuse("a state that cannot be evaluated ahead of need"),
            Term::Number(Number::Either(is_exact, Exact::Int(n), x)) => {
                let (zero, float) = (self.graph.int(0), self.graph.float(0.0));
                results.extend([
                    is_exact,
                    self.graph.select(is_exact, n, zero),
                    self.graph.select(is_exact, float, x),
                ]);
                Export::Either(place)
            }
            Term::Tensor(tensor) if is_listed(tensor.shape()) => {
                let components = self.components(&tensor)?;
                Export::Listed(
                    tensor.shape().into(),
                    tensor.labels().clone(),
                    all(self, &components, results)?,
                )
            }
            Term::Tensor(tensor) => {
                let array = self.carried_array(&tensor)?;
                results.push(array.node);
                Export::Array(place, tensor.labels().clone(), array.is_complex)
            }
            Term::Record(Form::Stream(Some(function)), fields) => {
                Export::Thunk(function, all(self, &fields[STREAM_FIELDS..], results)?)
            }
            Term::Record(
                form @ (Form::Data(_)
                | Form::Complex
                | Form::Cons
                | Form::Range
                | Form::Components
                | Form::Closure(_)
                | Form::Partial),
                fields,
            ) => Export::Record(form, all(self, &fields, results)?),
            _ if let Some(node) = self.cell(&term) => {
                results.push(node);
                Export::Result(place)
            }
            _ => return self.refuse("a loop whose state is not made of integers, floats and Booleans"),
        })
    }
}

impl Export {
    /// The value, which takes away the arrays that it is made of.
    pub fn value(&self, image: &Image, results: &mut [Value]) -> Result<Value> {
        let mut all = |exports: &[Export]| {
            exports.iter().map(|export| export.value(image, results)).collect::<Result<Values>>()
        };
        Ok(match self {
            Export::Value(value) => value.clone(),
            Export::Result(place) => results[*place].clone(),
            Export::Either(place) => results[place + if results[*place].to_bool()? { 1 } else { 2 }].clone(),
            Export::Array(place, labels, is_complex) => match results[*place].take() {
                Value::Tensor(tensor) if *is_complex => {
                    Rc::unwrap_or_clone(tensor).into_complex()?.with_labels(labels.clone()).into_value()?
                }
                Value::Tensor(tensor) => tensor.relabelled(labels.iter().cloned()),
                other => other,
            },
            Export::Listed(shape, labels, components) => {
                Tensor::new(shape, Buffer::of(all(components)?.into_vec()))
                    .with_labels(labels.clone())
                    .into_value()?
            }
            Export::Grown { list, element, scans, peeled } => {
                let (mut list, mut own) = (list.value(image, results)?, results.to_vec());
                for round in 0..results[0].to_int()? as usize - peeled {
                    if round % CHECKED_ROUNDS == 0 {
                        egic_runtime::limits::check()?;
                    }
                    for place in scans.clone() {
                        let Value::Tensor(scan) = &results[place] else { continue };
                        own[place] = if scan.shape().len() == 1 {
                            scan.get(&[round])?
                        } else {
                            scan.unlabelled().select(0, round).into_value()?
                        };
                    }
                    list = Value::cons(element.value(image, &mut own)?, list);
                }
                list
            }
            Export::Thunk(function, arguments) => Value::suspend(function.0, all(arguments)?),
            Export::Record(form, fields) => {
                let mut values = all(fields)?;
                match *form {
                    Form::Data(name) => Value::record(name, values),
                    Form::Complex => Z::new(values[0].to_float()?, values[1].to_float()?).into(),
                    Form::Cons => Value::cons(values.remove(0), values.remove(0)),
                    Form::Closure(function) => Value::Closure(image.closure(function, values)),
                    Form::Partial => {
                        Value::Partial(Rc::new(Partial { function: values.remove(0), arguments: values }))
                    }
                    Form::Range => range(image, fields, &values)?,
                    _ => values.remove(0),
                }
            }
        })
    }
}

/// The list of a [`Form::Range`].
fn range(image: &Image, fields: &[Export], values: &[Value]) -> Result<Value> {
    let call = |name: &str, arguments: [&Value; 2]| {
        Ok(Value::suspend(image.library_function(name)?.0, arguments.into_iter().cloned().collect()))
    };
    let (list, functions) = match (fields.get(2), values.get(2)) {
        (Some(Export::Record(Form::Components, _)), Some(Value::Tensor(tensor))) => {
            (components_from(image, tensor, values[0].to_int()?.max(0) as usize), &values[3..])
        }
        _ => (call("between", [&values[0], &values[1]])?, &values[2..]),
    };
    functions.iter().try_fold(list, |list, function| call("map", [function, &list]))
}
