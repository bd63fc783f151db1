//! NumPy arrays as the core's slices, and back, without copying.

use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use protmiss_core::Matrix;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::job::to_python;

/// Borrows a C-ordered array. Any other order is refused, since it would be read transposed.
pub fn matrix<'a, T: Element + Copy>(array: &'a PyReadonlyArray2<'_, T>) -> PyResult<Matrix<'a, T>> {
    if !array.is_c_contiguous() {
        return Err(PyValueError::new_err("kernels take C-ordered arrays"));
    }
    Matrix::new(array.as_slice()?, array.shape()[0], array.shape()[1]).map_err(to_python)
}

/// Hands a row-major vector to NumPy.
pub fn to_array2<T: Element>(
    py: Python<'_>,
    data: Vec<T>,
    rows: usize,
    cols: usize,
) -> PyResult<Bound<'_, PyArray2<T>>> {
    PyArray1::from_vec(py, data).reshape([rows, cols])
}
