//! Bindings of `protmiss_core::permutation`.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::permutation::labellings::Scheme;
use protmiss_core::permutation::{combined, ranks};
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::{Job, to_python};

type Table<'py> = Bound<'py, PyArray2<f64>>;

#[pyfunction]
fn count_labellings(classes: PyReadonlyArray1<i64>, strata: PyReadonlyArray1<i64>) -> PyResult<f64> {
    Ok(Scheme::new(classes.as_slice()?, strata.as_slice()?).map_err(to_python)?.ways())
}

#[derive(FromPyObject)]
struct Settings {
    permutations: usize,
    resamples: usize,
    pooled: bool,
    intensities: bool,
    seed: u64,
}

#[pyfunction]
fn combined_test<'py>(
    values: PyReadonlyArray2<'py, f64>,
    classes: PyReadonlyArray1<'py, i64>,
    strata: PyReadonlyArray1<'py, i64>,
    settings: Settings,
    job: Job,
) -> PyResult<(Table<'py>, Bound<'py, PyArray1<f64>>, usize)> {
    let (py, values) = (values.py(), matrix(&values)?);
    let scheme = Scheme::new(classes.as_slice()?, strata.as_slice()?).map_err(to_python)?;
    let Settings { permutations, resamples, pooled, intensities, seed } = settings;
    let settings = combined::Settings { permutations, resamples, pooled, intensities, seed };
    let tests = job.run(py, |control| combined::test(values, &scheme, &settings, control))?;
    let rows = to_array2(py, tests.rows, values.rows(), combined::FIELDS)?;
    Ok((rows, PyArray1::from_vec(py, tests.resampled), tests.approximated))
}

#[pyfunction]
fn count_as_small<'py>(
    observed: PyReadonlyArray1<'py, f64>,
    pool: PyReadonlyArray1<'py, f64>,
    job: Job,
) -> PyResult<Bound<'py, PyArray1<u64>>> {
    let (py, observed, pool) = (observed.py(), observed.as_slice()?, pool.as_slice()?);
    Ok(PyArray1::from_vec(py, job.run(py, |control| ranks::count_as_small(observed, pool, control))?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(count_labellings, module)?)?;
    module.add_function(wrap_pyfunction!(combined_test, module)?)?;
    module.add_function(wrap_pyfunction!(count_as_small, module)?)
}
