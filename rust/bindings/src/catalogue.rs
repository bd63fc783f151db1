//! Bindings of `protmiss_core::catalogue`.

use numpy::{PyArray1, PyArray2, PyReadonlyArray2};
use protmiss_core::catalogue::{forest, nnls, sequential, simplex};
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::Job;

type Array2<'py, T> = Bound<'py, PyArray2<T>>;

/// The Rust view of `protmiss.imputation.forest.Settings`.
#[derive(FromPyObject)]
struct ForestSettings {
    trees: usize,
    candidates: usize,
    node_size: usize,
    max_rows: usize,
    draw: bool,
}

#[pyfunction]
fn forest_sweep<'py>(
    py: Python<'py>,
    filled: PyReadonlyArray2<'py, f32>,
    gaps: PyReadonlyArray2<'py, bool>,
    settings: ForestSettings,
    seed: u64,
    job: Job,
) -> PyResult<(Array2<'py, f32>, Array2<'py, f32>, f64)> {
    let (filled, gaps) = (matrix(&filled)?, matrix(&gaps)?);
    let ForestSettings { trees, candidates, node_size, max_rows, draw } = settings;
    let settings = forest::Settings { trees, candidates, node_size, max_rows, draw, seed };
    let sweep = job.run(py, |control| forest::sweep(filled, gaps, settings, control))?;
    let (rows, cols) = (filled.rows(), filled.cols());
    let variance = to_array2(py, sweep.variance, if draw { 0 } else { rows }, cols)?;
    Ok((to_array2(py, sweep.filled, rows, cols)?, variance, sweep.jitter))
}

#[pyfunction]
fn sequential_fill<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<'py, f64>,
    count: f64,
    mean: Vec<f64>,
    precision: PyReadonlyArray2<'py, f64>,
    job: Job,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let rows = matrix(&rows)?;
    let summary = sequential::Summary { count, mean, precision: matrix(&precision)?.data().to_vec() };
    Ok(PyArray1::from_vec(py, job.run(py, |control| sequential::fill(rows, summary, control))?))
}

#[pyfunction]
fn nonnegative_fit<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f64>,
    basis: PyReadonlyArray2<'py, f64>,
    job: Job,
) -> PyResult<Array2<'py, f64>> {
    let (values, basis) = (matrix(&values)?, matrix(&basis)?);
    let weights = job.run(py, |control| nnls::fit_rows(values, basis, control))?;
    to_array2(py, weights, values.rows(), basis.cols())
}

#[pyfunction]
fn simplex_corners(
    py: Python<'_>,
    gram: PyReadonlyArray2<'_, f64>,
    most: usize,
    job: Job,
) -> PyResult<Vec<Vec<usize>>> {
    let gram = matrix(&gram)?;
    job.run(py, |control| simplex::corners(gram, most, control))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(forest_sweep, module)?)?;
    module.add_function(wrap_pyfunction!(sequential_fill, module)?)?;
    module.add_function(wrap_pyfunction!(nonnegative_fit, module)?)?;
    module.add_function(wrap_pyfunction!(simplex_corners, module)?)
}
