//! Internal to egic: the native part of its Python package, built on the public Rust API alone.
//!
//! A program runs on the thread that calls it, without the GIL, in that thread's own machine (`machines`).
//! What need not be fast is in the package's Python files.

mod arrays;
mod error;
mod function;
mod interrupt;
mod inward;
mod machines;
mod outward;
mod program;

use egic::Notation;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The class or function `$name` of the package's module `$module`, which is looked up once.
macro_rules! imported {
    ($py:expr, $module:literal, $name:literal) => {{
        static FOUND: pyo3::sync::PyOnceLock<Py<PyAny>> = pyo3::sync::PyOnceLock::new();
        FOUND.import($py, $module, $name)
    }};
}
use imported;

/// The command's allocator: faster for small values than the system's, and it aligns large buffers to cache lines.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn notation_named(name: &str) -> PyResult<Notation> {
    Ok(match name {
        "plain" => Notation::Plain,
        "latex" => Notation::Latex,
        "asciimath" => Notation::AsciiMath,
        "mathematica" => Notation::Mathematica,
        "maxima" => Notation::Maxima,
        "sympy" => Notation::SymPy,
        _ => return Err(PyValueError::new_err(format!("there is no notation `{name}`"))),
    })
}

#[pymodule(name = "_native")]
mod native {
    use pyo3::prelude::*;

    use crate::error::OrRaise;
    #[pymodule_export]
    use crate::function::{Function, restore_function};
    use crate::inward::Inward;
    #[pymodule_export]
    use crate::program::{Program, compile, from_bytes, load};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn set_threads(count: usize) {
        egic::set_threads(count);
    }

    #[pyfunction]
    fn set_max_memory(size: u64) {
        egic::set_max_memory(size);
    }

    #[pyfunction]
    fn text(value: &Bound<PyAny>, notation: &str) -> PyResult<String> {
        let notation = crate::notation_named(notation)?;
        let (py, value) = (value.py(), Inward::default().value(value, 0)?);
        py.detach(|| value.format(notation)).or_raise(py)
    }

    #[pyfunction]
    fn to_float(value: &Bound<PyAny>) -> PyResult<f64> {
        Inward::default().value(value, 0)?.to_f64().or_raise(value.py())
    }

    #[pyfunction]
    fn to_complex(value: &Bound<PyAny>) -> PyResult<(f64, f64)> {
        Inward::default().value(value, 0)?.to_complex().map(Into::into).or_raise(value.py())
    }

    #[pyfunction]
    fn equal(left: &Bound<PyAny>, right: &Bound<PyAny>) -> PyResult<bool> {
        Ok(Inward::default().value(left, 0)? == Inward::default().value(right, 0)?)
    }
}
