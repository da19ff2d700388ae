//! From values to Python objects.

use egic::{Components, Tensor, Value};
use numpy::{Complex64, PyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyComplex, PyDict, PyTuple};

use crate::arrays::Loans;
use crate::function::{Origin, restore_function};
use crate::imported;
use crate::program::Program;

/// Converts the one value that an origin gave.
pub struct Outward<'a, 'py> {
    program: &'a Bound<'py, Program>,
    origin: Origin<'py>,
    /// Made for the first function in the value.
    stored: Option<Bound<'py, PyTuple>>,
    /// How many functions have been met.
    functions: usize,
    /// What the origin lent, if it is a call.
    loans: &'a Loans,
}

impl<'a, 'py> Outward<'a, 'py> {
    pub fn new(program: &'a Bound<'py, Program>, origin: Origin<'py>, loans: &'a Loans) -> Self {
        Outward { program, origin, stored: None, functions: 0, loans }
    }

    pub fn value(&mut self, value: Value) -> PyResult<Bound<'py, PyAny>> {
        let py = self.program.py();
        match value {
            Value::Bool(truth) => truth.into_bound_py_any(py),
            Value::Int(n) => n.into_bound_py_any(py),
            Value::BigInt(n) => n.into_bound_py_any(py),
            Value::Ratio(q) => q.into_bound_py_any(py),
            Value::Symbolic(symbolic) => {
                imported!(py, "egic._values", "Symbolic")?.call1((PyBytes::new(py, &symbolic.to_bytes()),))
            }
            Value::Float(x) => x.into_bound_py_any(py),
            Value::Complex([re, im]) => Ok(PyComplex::from_doubles(py, re, im).into_any()),
            Value::Char(c) => c.into_bound_py_any(py),
            Value::String(text) => text.into_bound_py_any(py),
            Value::List(elements) => self.all(elements)?.into_bound_py_any(py),
            Value::Tuple(fields) => PyTuple::new(py, self.all(fields)?).map(Bound::into_any),
            Value::Hash(entries) => {
                let dict = PyDict::new(py);
                for (key, value) in entries {
                    dict.set_item(self.value(key)?, self.value(value)?)?;
                }
                Ok(dict.into_any())
            }
            Value::Data(name, fields) => {
                imported!(py, "egic._values", "Data")?.call1((name, PyTuple::new(py, self.all(fields)?)?))
            }
            Value::Tensor(tensor) if tensor.strided_floats().is_some() => self.loans.give(py, tensor),
            Value::Tensor(tensor) => self.array(&tensor),
            Value::Function(handle) => self.function(handle),
            Value::Undefined => Ok(py.None().into_bound(py)),
            other => Err(no_form(other)),
        }
    }

    fn all(&mut self, values: Vec<Value>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        values.into_iter().map(|value| self.value(value)).collect()
    }

    fn array(&mut self, tensor: &Tensor) -> PyResult<Bound<'py, PyAny>> {
        let py = self.program.py();
        let flat = match tensor.components() {
            Components::Complex(numbers) => {
                PyArray1::from_iter(py, numbers.iter().map(|&[re, im]| Complex64::new(re, im))).into_any()
            }
            Components::Ints(ints) => PyArray1::from_slice(py, ints).into_any(),
            Components::Bools(bools) => PyArray1::from_slice(py, bools).into_any(),
            Components::Values(values) => {
                imported!(py, "egic._values", "object_array")?.call1((self.all(values.to_vec())?,))?
            }
            _ => return Err(no_form(tensor.clone().into())),
        };
        if tensor.shape().len() == 1 { Ok(flat) } else { flat.call_method1("reshape", (tensor.shape(),)) }
    }

    fn function(&mut self, handle: egic::Function) -> PyResult<Bound<'py, PyAny>> {
        let py = self.program.py();
        let stored = self.stored.take().map_or_else(|| self.origin.stored(py), Ok)?;
        let name = match &self.origin {
            Origin::Definition(name) => handle.name().unwrap_or(name),
            _ => handle.name().unwrap_or("lambda"),
        };
        let function = restore_function(
            self.program.clone().unbind(),
            stored.clone().unbind(),
            self.functions,
            name.into(),
        );
        (self.stored, self.functions) = (Some(stored), self.functions + 1);
        function.remember(handle);
        function.into_bound_py_any(py)
    }
}

/// For the variants that the API may gain.
fn no_form(value: Value) -> PyErr {
    PyTypeError::new_err(format!("`{value}` has no form in Python"))
}
