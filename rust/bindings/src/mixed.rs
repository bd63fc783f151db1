//! Bindings of `protmiss_core::mixed`.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::mixed::{self, normal, search::Search};
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::Job;

type Table<'py> = PyReadonlyArray2<'py, f64>;
type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Grid<'py, T = f64> = Bound<'py, PyArray2<T>>;

/// The Rust view of `protmiss.neighbours.Request`.
#[derive(FromPyObject)]
struct Request<'py> {
    queries: Table<'py>,
    owners: PyReadonlyArray1<'py, usize>,
    donors: Table<'py>,
    order: PyReadonlyArray1<'py, usize>,
    reach: PyReadonlyArray2<'py, usize>,
    k: usize,
}

impl Request<'_> {
    fn search(&self) -> PyResult<Search<'_>> {
        Ok(Search {
            queries: matrix(&self.queries)?,
            owners: self.owners.as_slice()?,
            donors: matrix(&self.donors)?,
            order: self.order.as_slice()?,
            reach: matrix(&self.reach)?,
            k: self.k,
        })
    }
}

/// The Rust view of `protmiss.imputation.mle.Law`.
#[derive(FromPyObject)]
struct Law<'py> {
    mean: PyReadonlyArray1<'py, f64>,
    precision: Table<'py>,
}

impl Law<'_> {
    fn condition(&self, values: &Table, wanted: normal::Wanted, job: &Job) -> PyResult<normal::Conditional> {
        let law = normal::Normal { mean: self.mean.as_slice()?, precision: matrix(&self.precision)? };
        let table = matrix(values)?;
        job.run(values.py(), |control| normal::conditional(table, law, wanted, control))
    }
}

#[pyfunction]
fn partition<'py>(
    py: Python<'py>,
    values: Table<'py>,
    candidates: usize,
    job: Job,
) -> PyResult<(Bound<'py, PyArray1<usize>>, Grid<'py, usize>)> {
    let values = matrix(&values)?;
    let found = job.run(py, |control| mixed::partition::partition(values, candidates, control))?;
    let tiles = found.reach.len() / found.width;
    Ok((PyArray1::from_vec(py, found.order), to_array2(py, found.reach, tiles, found.width)?))
}

#[pyfunction]
fn knn<'py>(
    py: Python<'py>,
    request: Request<'py>,
    weighted: bool,
    gap_cost: f64,
    job: Job,
) -> PyResult<Vector<'py>> {
    let search = request.search()?;
    Ok(PyArray1::from_vec(py, job.run(py, |control| mixed::knn::knn(&search, weighted, gap_cost, control))?))
}

#[pyfunction]
fn slsa<'py>(
    py: Python<'py>,
    request: Request<'py>,
    subjects: Vec<usize>,
    limit: f64,
    job: Job,
) -> PyResult<Vector<'py>> {
    let search = request.search()?;
    Ok(PyArray1::from_vec(py, job.run(py, |control| mixed::slsa::slsa(&search, &subjects, limit, control))?))
}

#[pyfunction]
fn sample_knn<'py>(
    py: Python<'py>,
    values: Table<'py>,
    distances: Table<'py>,
    k: usize,
    weighted: bool,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (values, distances) = (matrix(&values)?, matrix(&distances)?);
    let filled =
        job.run(py, |control| mixed::sample_knn::sample_knn(values, distances, k, weighted, control))?;
    Ok(PyArray1::from_vec(py, filled))
}

#[pyfunction]
fn normal_moments<'py>(
    py: Python<'py>,
    values: Table<'py>,
    law: Law<'py>,
    job: Job,
) -> PyResult<(Vector<'py>, Vector<'py>, Grid<'py>)> {
    let (found, cols) = (law.condition(&values, normal::Wanted::Moments, &job)?, matrix(&values)?.cols());
    let covariance = to_array2(py, found.covariance, cols, cols)?;
    Ok((PyArray1::from_vec(py, found.values), PyArray1::from_vec(py, found.variances), covariance))
}

#[pyfunction]
fn normal_draw<'py>(
    py: Python<'py>,
    values: Table<'py>,
    law: Law<'py>,
    seed: u64,
    job: Job,
) -> PyResult<Vector<'py>> {
    Ok(PyArray1::from_vec(py, law.condition(&values, normal::Wanted::Draw(seed), &job)?.values))
}

#[pyfunction]
fn normal_left_out<'py>(
    py: Python<'py>,
    values: Table<'py>,
    law: Law<'py>,
    completed: Table<'py>,
    job: Job,
) -> PyResult<Vector<'py>> {
    let wanted = normal::Wanted::LeftOut(matrix(&completed)?);
    Ok(PyArray1::from_vec(py, law.condition(&values, wanted, &job)?.values))
}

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
        job.run(py, |control| mixed::weibull::fit_curves(tables, least_hazard, control))?,
        tables[0].rows(),
        3,
    )
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("TILE", mixed::TILE)?;
    module.add_function(wrap_pyfunction!(partition, module)?)?;
    module.add_function(wrap_pyfunction!(knn, module)?)?;
    module.add_function(wrap_pyfunction!(slsa, module)?)?;
    module.add_function(wrap_pyfunction!(sample_knn, module)?)?;
    module.add_function(wrap_pyfunction!(normal_moments, module)?)?;
    module.add_function(wrap_pyfunction!(normal_draw, module)?)?;
    module.add_function(wrap_pyfunction!(normal_left_out, module)?)?;
    module.add_function(wrap_pyfunction!(fit_weibull, module)?)
}
