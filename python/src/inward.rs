//! From Python objects to values.

use egic::{BigInt, BigRational, Symbolic, Tensor, Value};
use numpy::{Complex64, PyArrayDyn, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyComplex, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};

use crate::arrays::Loans;
use crate::error::OrRaise;
use crate::function::Function;
use crate::imported;
use crate::program::Program;

/// How deeply arguments may be nested, which bounds the recursion here.
const MAX_NESTING: usize = 256;

/// The depth of the parts of an object at `depth`.
pub fn deeper(depth: usize) -> PyResult<usize> {
    if depth < MAX_NESTING {
        return Ok(depth + 1);
    }
    Err(PyValueError::new_err(format!("an argument holds itself, or is nested more than {MAX_NESTING} deep")))
}

#[derive(Default)]
pub struct Inward<'a> {
    /// The program that is to take the values, if one is.
    program: Option<&'a Program>,
    pub loans: Loans,
}

impl Inward<'_> {
    pub fn of(program: &Program) -> Inward<'_> {
        Inward { program: Some(program), loans: Loans::default() }
    }

    pub fn all<'py>(
        &mut self,
        objects: impl Iterator<Item = Bound<'py, PyAny>>,
        depth: usize,
    ) -> PyResult<Vec<Value>> {
        objects.map(|object| self.value(&object, depth)).collect()
    }

    pub fn value(&mut self, object: &Bound<PyAny>, depth: usize) -> PyResult<Value> {
        let py = object.py();
        Ok(if let Ok(x) = object.cast::<PyFloat>() {
            Value::Float(x.value())
        } else if let Ok(truth) = object.cast::<PyBool>() {
            Value::Bool(truth.is_true())
        } else if object.is_instance_of::<PyInt>() {
            object.extract().map(Value::Int).or_else(|_| object.extract::<BigInt>().map(Value::from))?
        } else if let Ok(z) = object.cast::<PyComplex>() {
            Value::Complex([z.real(), z.imag()])
        } else if let Ok(text) = object.cast::<PyString>() {
            text.to_str()?.into()
        } else if let Some(tensor) = self.tensor(object, depth)? {
            Value::Tensor(tensor)
        } else if let Ok(list) = object.cast::<PyList>() {
            Value::List(self.all(list.iter(), deeper(depth)?)?)
        } else if let Ok(tuple) = object.cast::<PyTuple>() {
            Value::Tuple(self.all(tuple.iter(), deeper(depth)?)?)
        } else if let Ok(dict) = object.cast::<PyDict>() {
            let keys = self.all(dict.keys().iter(), deeper(depth)?)?;
            Value::Hash(keys.into_iter().zip(self.all(dict.values().iter(), deeper(depth)?)?).collect())
        } else if let Ok(function) = object.cast::<Function>() {
            self.function(function, depth)?
        } else if object.is_none() {
            Value::Undefined
        } else if object.is_instance(imported!(py, "numpy", "integer")?)? {
            object.extract::<BigInt>()?.into()
        } else if object.is_instance(imported!(py, "fractions", "Fraction")?)? {
            object.extract::<BigRational>()?.into()
        } else if object.is_instance(imported!(py, "egic._values", "Symbolic")?)? {
            Symbolic::from_bytes(object.getattr("_stored")?.extract()?).or_raise(py)?.into()
        } else if object.is_instance(imported!(py, "egic._values", "Data")?)? {
            let fields = object.getattr("fields")?.cast_into::<PyTuple>()?;
            Value::Data(object.getattr("name")?.extract()?, self.all(fields.iter(), deeper(depth)?)?)
        } else {
            self.value(&imported!(py, "egic._values", "ordinary")?.call1((object,))?, deeper(depth)?)?
        })
    }

    /// The tensor for a plain array of a type and layout that `_values.ordinary` gives; nothing for other objects.
    fn tensor(&mut self, object: &Bound<PyAny>, depth: usize) -> PyResult<Option<Tensor>> {
        let py = object.py();
        if !object.get_type().is(imported!(py, "numpy", "ndarray")?) {
            return Ok(None);
        }
        let array = object.cast::<PyUntypedArray>()?;
        let shape = array.shape();
        let floats = object.cast::<PyArrayDyn<f64>>().ok();
        let tensor = if let Some(tensor) = floats.and_then(|floats| self.loans.lend(floats)) {
            tensor
        } else if !(array.is_c_contiguous() && array.is_aligned()) {
            return Ok(None);
        } else if let Ok(numbers) = object.cast::<PyArrayDyn<Complex64>>() {
            Tensor::from_complex(shape, numbers.to_vec()?.into_iter().map(|z| [z.re, z.im]).collect())
        } else if let Ok(ints) = object.cast::<PyArrayDyn<i64>>() {
            Tensor::from_ints(shape, ints.to_vec()?)
        } else if object.is_instance_of::<PyArrayDyn<bool>>() {
            // NumPy takes any byte for a Boolean, and Rust does not.
            let bytes = object.call_method1("view", ("uint8",))?.cast_into::<PyArrayDyn<u8>>()?.to_vec()?;
            Tensor::from_bools(shape, bytes.into_iter().map(|byte| byte != 0).collect())
        } else if object.is_instance_of::<PyArrayDyn<Py<PyAny>>>() {
            let (shape, flat) = (shape.to_vec(), object.call_method0("ravel")?.call_method0("tolist")?);
            Tensor::from_values(&shape, self.all(flat.cast::<PyList>()?.iter(), deeper(depth)?)?)
        } else {
            return Ok(None);
        };
        tensor.map(Some).or_raise(py)
    }

    fn function(&self, function: &Bound<Function>, depth: usize) -> PyResult<Value> {
        if self.program.is_some_and(|own| !std::ptr::eq(own, function.get().program.get())) {
            return Err(PyValueError::new_err(format!("{function} belongs to another program")));
        }
        function.get().handle(function.py(), depth).map(Value::Function)
    }
}
