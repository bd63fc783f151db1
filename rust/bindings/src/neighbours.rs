//! Bindings of `protmiss_core::neighbours`.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::neighbours::{self, search::Search};
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::Job;

type Table<'py> = PyReadonlyArray2<'py, f64>;
type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// The Rust view of `protmiss._neighbours.NeighbourSearch`.
#[derive(FromPyObject)]
struct NeighbourSearch<'py> {
    queries: Table<'py>,
    owners: PyReadonlyArray1<'py, usize>,
    donors: Table<'py>,
    order: PyReadonlyArray1<'py, usize>,
    reach: PyReadonlyArray2<'py, usize>,
    k: usize,
}

impl NeighbourSearch<'_> {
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

#[pyclass(frozen, get_all)]
struct Partition {
    order: Py<PyArray1<usize>>,
    reach: Py<PyArray2<usize>>,
}

#[pyfunction]
fn partition<'py>(py: Python<'py>, values: Table<'py>, candidates: usize, job: Job) -> PyResult<Partition> {
    let values = matrix(&values)?;
    let found = job.run(py, |control| neighbours::partition::partition(values, candidates, control))?;
    let tiles = found.reach.len() / found.width;
    let reach = to_array2(py, found.reach, tiles, found.width)?.unbind();
    Ok(Partition { order: PyArray1::from_vec(py, found.order).unbind(), reach })
}

#[pyfunction]
fn knn<'py>(
    py: Python<'py>,
    request: NeighbourSearch<'py>,
    weighted: bool,
    gap_cost: f64,
    job: Job,
) -> PyResult<Vector<'py>> {
    let search = request.search()?;
    Ok(PyArray1::from_vec(
        py,
        job.run(py, |control| neighbours::knn::knn(&search, weighted, gap_cost, control))?,
    ))
}

#[pyfunction]
fn slsa<'py>(
    py: Python<'py>,
    request: NeighbourSearch<'py>,
    subjects: Vec<usize>,
    limit: f64,
    job: Job,
) -> PyResult<Vector<'py>> {
    let search = request.search()?;
    Ok(PyArray1::from_vec(
        py,
        job.run(py, |control| neighbours::slsa::slsa(&search, &subjects, limit, control))?,
    ))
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
        job.run(py, |control| neighbours::sample_knn::sample_knn(values, distances, k, weighted, control))?;
    Ok(PyArray1::from_vec(py, filled))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("TILE", neighbours::TILE)?;
    module.add_function(wrap_pyfunction!(partition, module)?)?;
    module.add_function(wrap_pyfunction!(knn, module)?)?;
    module.add_function(wrap_pyfunction!(slsa, module)?)?;
    module.add_function(wrap_pyfunction!(sample_knn, module)?)
}
