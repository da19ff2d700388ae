//! The class `Program`.

use std::path::PathBuf;
use std::sync::Arc;

use egic::{Jit, Options};
use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyIterator, PyList};

use crate::arrays::Loans;
use crate::error::OrRaise;
use crate::function::Origin;
use crate::outward::Outward;
use crate::{imported, machines, notation_named};

/// `jit`, `explain`, `max_depth` and `allow_io`.
type Settings = (String, bool, Option<usize>, bool);

/// A compiled program. `program["name"]` is the value of a definition, which is callable if it is a function.
#[pyclass(frozen, weakref, module = "egic")]
pub struct Program {
    pub compiled: Arc<egic::Program>,
    settings: Settings,
    bytecode: PyOnceLock<Py<PyBytes>>,
    /// Comes last, so that it is dropped after `compiled`.
    _sweeper: Sweeper,
}

struct Sweeper;

impl Drop for Sweeper {
    fn drop(&mut self) {
        machines::sweep();
    }
}

#[pyfunction]
pub fn compile(py: Python, source: &str, settings: Settings) -> PyResult<Program> {
    Program::new(py, settings, |options| options.compile(source))
}

#[pyfunction]
pub fn load(py: Python, path: PathBuf, settings: Settings) -> PyResult<Program> {
    Program::new(py, settings, |options| options.load(path))
}

#[pyfunction]
pub fn from_bytes(py: Python, bytecode: &[u8], settings: Settings) -> PyResult<Program> {
    Program::new(py, settings, |options| options.load_bytes(bytecode))
}

impl Program {
    fn new(
        py: Python,
        settings: Settings,
        make: impl FnOnce(Options) -> egic::Result<egic::Program> + Send,
    ) -> PyResult<Program> {
        let (jit, explain, max_depth, allow_io) = &settings;
        let jit = match jit.as_str() {
            "auto" => Jit::Auto,
            "always" => Jit::Always,
            "off" => Jit::Off,
            _ => {
                return Err(PyValueError::new_err(format!(
                    "`jit` is \"auto\", \"always\" or \"off\", not {jit:?}"
                )));
            }
        };
        let mut options = Options::new().jit(jit).explain(*explain).allow_io(*allow_io);
        if let Some(depth) = *max_depth {
            options = options.max_depth(depth);
        }
        let compiled = Arc::new(py.detach(|| make(options)).or_raise(py)?);
        Ok(Program { compiled, settings, bytecode: PyOnceLock::new(), _sweeper: Sweeper })
    }

    fn bytecode(&self, py: Python) -> &Py<PyBytes> {
        self.bytecode.get_or_init(py, || PyBytes::new(py, &self.compiled.to_bytes()).unbind())
    }

    fn value<'py>(program: &Bound<'py, Program>, origin: Origin<'py>) -> PyResult<Bound<'py, PyAny>> {
        let value = origin.compute(program, 0)?;
        Outward::new(program, origin, &Loans::default()).value(value)
    }
}

#[pymethods]
impl Program {
    fn __getitem__<'py>(program: &Bound<'py, Self>, name: String) -> PyResult<Bound<'py, PyAny>> {
        if !program.get().__contains__(&name) {
            return Err(PyKeyError::new_err(name));
        }
        Program::value(program, Origin::Definition(name))
    }

    fn __contains__(&self, name: &str) -> bool {
        self.compiled.names().any(|own| own == name)
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        PyList::new(py, self.compiled.names().collect::<Vec<_>>())?.try_iter()
    }

    /// The value of an expression, which sees the names of the program and the library.
    fn eval<'py>(program: &Bound<'py, Self>, text: String) -> PyResult<Bound<'py, PyAny>> {
        Program::value(program, Origin::Expression(text))
    }

    /// The value of an expression as text, which has the labels of its tensors.
    #[pyo3(signature = (text, notation = "plain"))]
    fn show(&self, py: Python, text: &str, notation: &str) -> PyResult<String> {
        let notation = notation_named(notation)?;
        machines::run(py, &self.compiled, |machine| machine.show(text, notation))
    }

    /// Does what `egic run` does: prints each top-level expression, then calls `main` if there is one.
    #[pyo3(signature = (*arguments))]
    fn run(&self, py: Python, arguments: Vec<String>) -> PyResult<()> {
        machines::run(py, &self.compiled, |machine| machine.run(&arguments))
    }

    fn _warnings(&self) -> Vec<&str> {
        self.compiled.warnings().collect()
    }

    fn __repr__(&self) -> String {
        format!("<egic.Program with {} definitions>", self.compiled.names().count())
    }

    fn __reduce__<'py>(program: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        let (py, own) = (program.py(), program.get());
        imported!(py, "egic._pickling", "reduce")?.call1((program, own.bytecode(py), own.settings.clone()))
    }

    fn __dask_tokenize__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        imported!(py, "egic._pickling", "program_token")?.call1((self.bytecode(py), self.settings.clone()))
    }
}
