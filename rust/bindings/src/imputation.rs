//! Bindings of `protmiss_core::imputation`.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::imputation::cam::{nnls, simplex};
use protmiss_core::imputation::{forest, impseq, mle};
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::Job;

type Table<'py> = PyReadonlyArray2<'py, f64>;
type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Grid<'py> = Bound<'py, PyArray2<f64>>;

/// The Rust view of `protmiss.imputation._methods.regression.forest.Settings`.
#[derive(FromPyObject)]
struct ForestSettings {
    trees: usize,
    candidates: usize,
    node_size: usize,
    max_rows: usize,
    draw: bool,
}

#[pyclass(frozen, get_all)]
struct Sweep {
    filled: Py<PyArray2<f32>>,
    variance: Py<PyArray2<f32>>,
    jitter: f64,
}

#[pyfunction]
fn forest_sweep<'py>(
    py: Python<'py>,
    filled: PyReadonlyArray2<'py, f32>,
    gaps: PyReadonlyArray2<'py, bool>,
    settings: ForestSettings,
    seed: u64,
    job: Job,
) -> PyResult<Sweep> {
    let (filled, gaps) = (matrix(&filled)?, matrix(&gaps)?);
    let ForestSettings { trees, candidates, node_size, max_rows, draw } = settings;
    let settings = forest::Settings { trees, candidates, node_size, max_rows, draw, seed };
    let sweep = job.run(py, |control| forest::sweep(filled, gaps, settings, control))?;
    let (rows, cols) = (filled.rows(), filled.cols());
    let variance = to_array2(py, sweep.variance, if draw { 0 } else { rows }, cols)?.unbind();
    Ok(Sweep { filled: to_array2(py, sweep.filled, rows, cols)?.unbind(), variance, jitter: sweep.jitter })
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
    let summary = impseq::Summary { count, mean, precision: matrix(&precision)?.data().to_vec() };
    Ok(PyArray1::from_vec(py, job.run(py, |control| impseq::fill(rows, summary, control))?))
}

#[pyfunction]
fn nonnegative_fit<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f64>,
    basis: PyReadonlyArray2<'py, f64>,
    job: Job,
) -> PyResult<Grid<'py>> {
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

/// The Rust view of `protmiss.imputation._methods.regression.mle.MultivariateNormal`.
#[derive(FromPyObject)]
struct MultivariateNormal<'py> {
    mean: PyReadonlyArray1<'py, f64>,
    precision: Table<'py>,
}

impl MultivariateNormal<'_> {
    fn condition(&self, values: &Table, wanted: mle::Wanted, job: &Job) -> PyResult<mle::Conditional> {
        let normal = mle::Normal { mean: self.mean.as_slice()?, precision: matrix(&self.precision)? };
        let table = matrix(values)?;
        job.run(values.py(), |control| mle::conditional(table, normal, wanted, control))
    }
}

#[pyclass(frozen, get_all)]
struct Moments {
    means: Py<PyArray1<f64>>,
    variances: Py<PyArray1<f64>>,
    covariance: Py<PyArray2<f64>>,
}

#[pyfunction]
fn normal_moments<'py>(
    py: Python<'py>,
    values: Table<'py>,
    normal: MultivariateNormal<'py>,
    job: Job,
) -> PyResult<Moments> {
    let (found, cols) = (normal.condition(&values, mle::Wanted::Moments, &job)?, matrix(&values)?.cols());
    let covariance = to_array2(py, found.covariance, cols, cols)?.unbind();
    let [means, variances] = [found.values, found.variances].map(|v| PyArray1::from_vec(py, v).unbind());
    Ok(Moments { means, variances, covariance })
}

#[pyfunction]
fn normal_draw<'py>(
    py: Python<'py>,
    values: Table<'py>,
    normal: MultivariateNormal<'py>,
    seed: u64,
    job: Job,
) -> PyResult<Vector<'py>> {
    Ok(PyArray1::from_vec(py, normal.condition(&values, mle::Wanted::Draw(seed), &job)?.values))
}

#[pyfunction]
fn normal_left_out<'py>(
    py: Python<'py>,
    values: Table<'py>,
    normal: MultivariateNormal<'py>,
    completed: Table<'py>,
    job: Job,
) -> PyResult<Vector<'py>> {
    let wanted = mle::Wanted::LeftOut(matrix(&completed)?);
    Ok(PyArray1::from_vec(py, normal.condition(&values, wanted, &job)?.values))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(forest_sweep, module)?)?;
    module.add_function(wrap_pyfunction!(sequential_fill, module)?)?;
    module.add_function(wrap_pyfunction!(nonnegative_fit, module)?)?;
    module.add_function(wrap_pyfunction!(simplex_corners, module)?)?;
    module.add_function(wrap_pyfunction!(normal_moments, module)?)?;
    module.add_function(wrap_pyfunction!(normal_draw, module)?)?;
    module.add_function(wrap_pyfunction!(normal_left_out, module)?)
}
