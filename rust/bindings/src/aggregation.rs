//! Bindings of `protmiss_core::aggregation`.

use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::aggregation::{self, Summary};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::Job;

#[pyclass(frozen, get_all)]
struct Proteins {
    values: Py<PyArray2<f64>>,
    unlinked: usize,
}

#[pyfunction]
fn summarise_proteins<'py>(
    values: PyReadonlyArray2<'py, f64>,
    codes: PyReadonlyArray1<'py, i64>,
    method: &str,
    anchors: usize,
    job: Job,
) -> PyResult<Proteins> {
    let (py, values, codes) = (values.py(), matrix(&values)?, codes.as_slice()?);
    let summary = match method {
        "sum" => Summary::Sum,
        "median_polish" => Summary::MedianPolish,
        "maxlfq" => Summary::MaxLfq { anchors },
        _ => return Err(PyValueError::new_err("unknown summary")),
    };
    let (table, unlinked) = job.run(py, |control| aggregation::summarise(values, codes, summary, control))?;
    let rows = table.len() / values.cols().max(1);
    Ok(Proteins { values: to_array2(py, table, rows, values.cols())?.unbind(), unlinked })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(summarise_proteins, module)?)
}
