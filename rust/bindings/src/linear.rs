//! Bindings of `protmiss_core::linear`.

use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::linear::least_squares;
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::Job;

type Table<'py> = Bound<'py, PyArray2<f64>>;

#[pyfunction]
#[allow(clippy::too_many_arguments)]
fn fit_rows<'py>(
    values: PyReadonlyArray2<'py, f64>,
    design: PyReadonlyArray2<'py, f64>,
    contrasts: PyReadonlyArray2<'py, f64>,
    tested: usize,
    blocks: PyReadonlyArray1<'py, i64>,
    ratio: f64,
    weights: PyReadonlyArray1<'py, f64>,
    job: Job,
) -> PyResult<Table<'py>> {
    let (py, values, blocks) = (values.py(), matrix(&values)?, blocks.as_slice()?);
    let (design, contrasts) = (matrix(&design)?, matrix(&contrasts)?);
    let model =
        least_squares::Model { design, contrasts, tested, blocks, ratio, weights: weights.as_slice()? };
    let fits = job.run(py, |control| least_squares::fit_rows(values, &model, control))?;
    let width = least_squares::ROW_FIELDS + least_squares::CONTRAST_FIELDS * contrasts.rows();
    to_array2(py, fits, values.rows(), width)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit_rows, module)?)
}
