//! Bindings of `protmiss_core::digits`.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use protmiss_core::digits;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

type Texts<'py> = (Bound<'py, PyArray1<u8>>, Bound<'py, PyArray1<i32>>);

/// The writers pass short blocks and spread them over their own threads, so this takes no `Job`.
#[pyfunction]
fn spell<'py>(values: PyReadonlyArray1<'py, f64>) -> PyResult<Texts<'py>> {
    let (py, values) = (values.py(), values.as_slice()?);
    if values.len() > i32::MAX as usize / digits::MAX_BYTES {
        return Err(PyValueError::new_err("too many values for one block"));
    }
    let (text, starts) = py.detach(|| digits::spell(values));
    Ok((text.into_pyarray(py), starts.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(spell, module)?)
}
