//! Arrays of floats cross without a copy.
//!
//! A program's values never change, and an array may change as soon as a call returns. So the memory is lent for one
//! call. What the program still holds then, in a closure or a reference, goes on with a copy.

use std::sync::{Arc, OnceLock};

use egic::Tensor;
use numpy::ndarray::{ArrayView, IxDyn, ShapeBuilder};
use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The most axes that the `numpy` crate takes.
const MAX_RANK: usize = 32;

/// The memory of a contiguous and aligned array that is not empty, or once the call is over, a copy of it.
struct Loan {
    floats: *const [f64],
    copy: OnceLock<Box<[f64]>>,
}

// SAFETY: the pointer is only read through.
unsafe impl Send for Loan {}
// SAFETY: as for `Send`.
unsafe impl Sync for Loan {}

/// A tensor's share in a loan.
struct Share(Arc<Loan>);

impl AsRef<[f64]> for Share {
    fn as_ref(&self) -> &[f64] {
        self.0.floats()
    }
}

impl Loan {
    fn floats(&self) -> &[f64] {
        if let Some(copy) = self.copy.get() {
            return copy;
        }
        // SAFETY: until there is a copy, `Loans` refers to the array, so NumPy neither frees nor moves its memory. As
        // with NumPy's own functions that release the GIL, other threads must not write to it during a call.
        unsafe { &*self.floats }
    }
}

/// The arrays that one call has lent. Drop it after the call's arguments and result, or it copies them needlessly,
/// and only while the machine that was called is idle, so that no slice of an array outlives it.
#[derive(Default)]
pub struct Loans(Vec<(Arc<Loan>, Py<PyAny>)>);

impl Loans {
    /// A tensor over the array's memory, unless that has gaps or is not aligned.
    pub fn lend(&mut self, array: &Bound<PyArrayDyn<f64>>) -> Option<egic::Result<Tensor>> {
        if array.is_empty() {
            return Some(Tensor::from_floats(array.shape(), []));
        }
        (array.is_contiguous() && array.is_aligned()).then(|| {
            let floats = std::ptr::slice_from_raw_parts(array.data(), array.len());
            let loan = Arc::new(Loan { floats, copy: OnceLock::new() });
            self.0.push((loan.clone(), array.clone().into_any().unbind()));
            let strides: Vec<_> =
                array.strides().iter().map(|bytes| bytes.unsigned_abs() / size_of::<f64>()).collect();
            Tensor::from_strided_floats(array.shape(), &strides, Share(loan))
        })
    }

    /// An array over the memory of a tensor of floats. It is read-only if that is an argument's memory, and a copy
    /// if something else shares it.
    pub fn give<'py>(&self, py: Python<'py>, mut tensor: Tensor) -> PyResult<Bound<'py, PyAny>> {
        let shape = IxDyn(tensor.shape());
        if tensor.shape().len() > MAX_RANK {
            return Err(PyValueError::new_err(format!(
                "a result of floats may have at most {MAX_RANK} axes"
            )));
        }
        let own = tensor.strided_floats_mut().map(|(floats, _)| floats.as_mut_ptr().cast_const());
        let Some((floats, strides)) = tensor.strided_floats().filter(|_| !tensor.shape().contains(&0)) else {
            return Ok(PyArrayDyn::<f64>::zeros(py, shape, false).into_any());
        };
        let (start, layout) = (own.unwrap_or(floats.as_ptr()), shape.strides(IxDyn(strides)));
        let lender = if own.is_none() { self.lender(floats) } else { None };
        let owner = match lender {
            Some(array) => array.bind(py).clone(),
            None => Bound::new(py, Memory { _tensor: tensor })?.into_any(),
        };
        // SAFETY: a tensor's shape and strides lie within its floats. `owner` keeps an argument's floats, or the
        // tensor's own, which do not move with it, for as long as the array lives. Any others are copied at once. The
        // array is writable only if nothing else has its floats.
        let array =
            unsafe { PyArrayDyn::borrow_from_array(&ArrayView::from_shape_ptr(layout, start), owner) };
        if lender.is_some() {
            array.call_method1("setflags", (false,))?;
        } else if own.is_none() {
            return array.call_method1("copy", ("K",));
        }
        Ok(array.into_any())
    }

    fn lender(&self, floats: &[f64]) -> Option<&Py<PyAny>> {
        self.0.iter().find(|(loan, _)| std::ptr::eq(loan.floats, floats)).map(|(_, array)| array)
    }
}

impl Drop for Loans {
    fn drop(&mut self) {
        for (loan, _) in self.0.iter().filter(|(loan, _)| Arc::strong_count(loan) > 1) {
            let _ = loan.copy.set(loan.floats().into());
        }
    }
}

/// Keeps the memory of a result, which goes back to egic's pool with the last array over it.
#[pyclass(frozen, module = "egic._native")]
struct Memory {
    _tensor: Tensor,
}
