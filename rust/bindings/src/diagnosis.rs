//! Bindings of `protmiss_core::diagnosis`.

use numpy::{PyArray2, PyReadonlyArray2};
use protmiss_core::diagnosis::weibull;
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::Job;

type Table<'py> = PyReadonlyArray2<'py, f64>;
type Grid<'py, T = f64> = Bound<'py, PyArray2<T>>;

#[pyfunction]
fn fit_weibull<'py>(
    py: Python<'py>,
    x: Table<'py>,
    share: Table<'py>,
    tail: Table<'py>,
    weight: Table<'py>,
    least_hazard: f64,
    job: Job,
) -> PyResult<Grid<'py>> {
    let tables = [matrix(&x)?, matrix(&share)?, matrix(&tail)?, matrix(&weight)?];
    to_array2(
        py,
        job.run(py, |control| weibull::fit_curves(tables, least_hazard, control))?,
        tables[0].rows(),
        3,
    )
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit_weibull, module)?)
}
