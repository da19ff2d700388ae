//! Errors as exceptions.

use egic::ErrorKind;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

use crate::imported;

pub trait OrRaise<T> {
    fn or_raise(self, py: Python) -> PyResult<T>;
}

impl<T> OrRaise<T> for egic::Result<T> {
    fn or_raise(self, py: Python) -> PyResult<T> {
        self.or_else(|error| Err(exception(py, &error)?))
    }
}

fn exception(py: Python, error: &egic::Error) -> PyResult<PyErr> {
    let class = match error.kind() {
        ErrorKind::Interrupted => return Ok(PyKeyboardInterrupt::new_err(())),
        ErrorKind::Compile => imported!(py, "egic._errors", "CompileError")?,
        _ => imported!(py, "egic._errors", "Error")?,
    };
    let exception = class.call1((error.to_string(),))?;
    exception.setattr("message", error.message())?;
    if let Some(location) = error.location() {
        exception.setattr("file", &location.file)?;
        exception.setattr("line", location.line)?;
        exception.setattr("column", location.column)?;
    }
    Ok(PyErr::from_value(exception))
}
