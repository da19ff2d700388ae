//! Arrays of floats cross without a copy.

use egic::Tensor;
use numpy::ndarray::{ArrayView, IxDyn, ShapeBuilder};
use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The most axes that the `numpy` crate takes.
const MAX_RANK: usize = 32;

/// The memory of a contiguous and aligned array that is not empty.
struct Loan {
    floats: *const [f64],
    _array: Py<PyAny>,
}

// SAFETY: the pointer is only read through, and `Py` may be held and dropped on any thread.
unsafe impl Send for Loan {}
// SAFETY: as for `Send`.
unsafe impl Sync for Loan {}

impl AsRef<[f64]> for Loan {
    fn as_ref(&self) -> &[f64] {
        // SAFETY: NumPy neither frees nor moves the memory of an array that is referred to. As with its own
        // functions that release the GIL, other threads must not write to it during a call.
        unsafe { &*self.floats }
    }
}

/// A tensor over the array's memory, unless that has gaps or is not aligned.
pub fn borrow(array: &Bound<PyArrayDyn<f64>>) -> Option<egic::Result<Tensor>> {
    if array.is_empty() {
        return Some(Tensor::from_floats(array.shape(), []));
    }
    (array.is_contiguous() && array.is_aligned()).then(|| {
        let floats = std::ptr::slice_from_raw_parts(array.data(), array.len());
        let strides: Vec<_> =
            array.strides().iter().map(|bytes| bytes.unsigned_abs() / size_of::<f64>()).collect();
        Tensor::from_strided_floats(
            array.shape(),
            &strides,
            Loan { floats, _array: array.clone().into_any().unbind() },
        )
    })
}

/// Keeps the memory of a result, which goes back to egic's pool with the last array over it.
#[pyclass(frozen, module = "egic._native")]
struct Memory {
    _tensor: Tensor,
}

/// An array over the memory of a tensor of floats. It is read-only if that is an argument's memory.
pub fn give(py: Python<'_>, mut tensor: Tensor) -> PyResult<Bound<'_, PyAny>> {
    let shape = IxDyn(tensor.shape());
    if tensor.shape().len() > MAX_RANK {
        return Err(PyValueError::new_err(format!("a result of floats may have at most {MAX_RANK} axes")));
    }
    let Some((floats, strides)) = tensor.strided_floats().filter(|_| !tensor.shape().contains(&0)) else {
        return Ok(PyArrayDyn::<f64>::zeros(py, shape, false).into_any());
    };
    let (shared, layout) = (floats.as_ptr(), shape.strides(IxDyn(strides)));
    let own = tensor.strided_floats_mut().map(|(floats, _)| floats.as_mut_ptr().cast_const());
    let memory = Bound::new(py, Memory { _tensor: tensor })?.into_any();
    // SAFETY: a tensor's shape and strides lie within its floats, which do not move with it. `memory` keeps them
    // for as long as the array lives and never looks at them, and the array is writable only if nothing else has them.
    let array = unsafe {
        PyArrayDyn::borrow_from_array(&ArrayView::from_shape_ptr(layout, own.unwrap_or(shared)), memory)
    };
    if own.is_none() {
        array.call_method1("setflags", (false,))?;
    }
    Ok(array.into_any())
}
