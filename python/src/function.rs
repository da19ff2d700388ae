//! The class `Function`.
//!
//! A function's value lives in one machine. So the class holds the way to compute it, which any thread or process
//! can follow, and a handle for each thread that has done so.

use std::sync::{Mutex, MutexGuard, PoisonError, Weak};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arrays::Loans;
use crate::inward::{Inward, deeper};
use crate::outward::Outward;
use crate::program::Program;
use crate::{imported, machines};

/// What gave a value.
pub enum Origin<'py> {
    Definition(String),
    Expression(String),
    Call(Bound<'py, Function>, Bound<'py, PyTuple>),
}

impl<'py> Origin<'py> {
    /// The value, from this thread's machine. `depth` counts the origins and values that wait for it.
    pub fn compute(&self, program: &Bound<Program>, depth: usize) -> PyResult<egic::Value> {
        let (py, compiled) = (program.py(), &program.get().compiled);
        match self {
            Origin::Definition(name) => machines::run(py, compiled, |machine| machine.get(name)),
            Origin::Expression(text) => machines::run(py, compiled, |machine| machine.eval(text)),
            Origin::Call(function, arguments) => Ok(function.get().call(arguments, depth)?.0),
        }
    }

    /// A tuple that can be pickled, and that later changes to the arguments do not reach.
    pub fn stored(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        match self {
            Origin::Definition(name) => ("definition", name).into_pyobject(py),
            Origin::Expression(text) => ("expression", text).into_pyobject(py),
            Origin::Call(function, arguments) => {
                (function, imported!(py, "egic._values", "snapshot")?.call1((arguments,))?).into_pyobject(py)
            }
        }
    }

    fn restored(stored: &Bound<'py, PyTuple>) -> PyResult<Origin<'py>> {
        let (first, second) = (stored.get_item(0)?, stored.get_item(1)?);
        Ok(match first.cast::<Function>() {
            Ok(function) => Origin::Call(function.clone(), second.cast_into()?),
            Err(_) if first.eq("definition")? => Origin::Definition(second.extract()?),
            Err(_) => Origin::Expression(second.extract()?),
        })
    }
}

/// A function or an action of a program. Too few arguments give a function of the others.
#[pyclass(frozen, module = "egic")]
pub struct Function {
    pub program: Py<Program>,
    origin: Py<PyTuple>,
    /// Which of the functions in the origin's value it is, from the left.
    place: usize,
    #[pyo3(get, name = "__name__")]
    name: String,
    handles: Mutex<Vec<(Weak<()>, egic::Function)>>,
}

#[pyfunction]
pub fn restore_function(program: Py<Program>, origin: Py<PyTuple>, place: usize, name: String) -> Function {
    Function { program, origin, place, name, handles: Mutex::default() }
}

impl Function {
    fn handles(&self) -> MutexGuard<'_, Vec<(Weak<()>, egic::Function)>> {
        self.handles.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps a handle of this thread's machine.
    pub fn remember(&self, handle: egic::Function) {
        let mut handles = self.handles();
        handles.retain(|(thread, _)| thread.strong_count() > 0);
        handles.push((machines::this_thread(), handle));
    }

    /// The function in this thread's machine.
    pub fn handle(&self, py: Python, depth: usize) -> PyResult<egic::Function> {
        let this_thread = machines::this_thread();
        if let Some((_, handle)) = self.handles().iter().find(|(thread, _)| thread.ptr_eq(&this_thread)) {
            return Ok(handle.clone());
        }
        let too_long = |_| {
            let name = &self.name;
            PyRuntimeError::new_err(format!(
                "`{name}` comes from too long a chain of calls to be computed again"
            ))
        };
        let depth = deeper(depth).map_err(too_long)?;
        let value = Origin::restored(self.origin.bind(py))?.compute(self.program.bind(py), depth)?;
        let mut found = Vec::new();
        functions_in(&value, &mut found);
        let handle = found.into_iter().nth(self.place).ok_or_else(|| {
            PyRuntimeError::new_err(format!(
                "what gave `{}` gives no such function the second time",
                self.name
            ))
        })?;
        self.remember(handle.clone());
        Ok(handle)
    }

    /// The result, and the arrays that were lent for it.
    fn call(&self, arguments: &Bound<PyTuple>, depth: usize) -> PyResult<(egic::Value, Loans)> {
        let py = arguments.py();
        let mut inward = Inward::of(self.program.get());
        let (handle, arguments) = (self.handle(py, depth)?, inward.all(arguments.iter(), depth)?);
        let result =
            machines::run(py, &self.program.get().compiled, |machine| machine.apply(&handle, &arguments))?;
        Ok((result, inward.loans))
    }
}

/// Lists the functions in the order in which [`Outward`] meets them.
fn functions_in(value: &egic::Value, found: &mut Vec<egic::Function>) {
    use egic::Value::*;
    match value {
        Function(function) => found.push(function.clone()),
        List(parts) | Tuple(parts) | Data(_, parts) => {
            parts.iter().for_each(|part| functions_in(part, found))
        }
        Hash(entries) => entries.iter().for_each(|(_, part)| functions_in(part, found)),
        Tensor(tensor) if tensor.strided_floats().is_none() => {
            if let egic::Components::Values(parts) = tensor.components() {
                parts.iter().for_each(|part| functions_in(part, found));
            }
        }
        _ => {}
    }
}

#[pymethods]
impl Function {
    #[pyo3(signature = (*arguments))]
    fn __call__<'py>(
        function: &Bound<'py, Self>,
        arguments: Bound<'py, PyTuple>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (result, loans) = function.get().call(&arguments, 0)?;
        let program = function.get().program.bind(function.py());
        Outward::new(program, Origin::Call(function.clone(), arguments), &loans).value(result)
    }

    fn __repr__(&self) -> String {
        format!("<egic.Function {}>", self.name)
    }

    fn __dask_tokenize__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        imported!(py, "egic._pickling", "function_token")?.call1((&self.program, &self.origin, self.place))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let state = (&self.program, &self.origin, self.place, &self.name);
        (imported!(py, "egic._native", "restore_function")?, state).into_pyobject(py)
    }
}
