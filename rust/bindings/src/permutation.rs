//! Bindings of `protmiss_core::permutation`.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::permutation::labellings::Scheme;
use protmiss_core::permutation::{combined, ranks};
use pyo3::prelude::*;

use crate::arrays::matrix;
use crate::job::{Job, to_python};

type Vector = Py<PyArray1<f64>>;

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

#[pyclass(frozen, get_all)]
struct CombinedTests {
    p_presence: Vector,
    p_intensity: Vector,
    statistic: Vector,
    p_value: Vector,
    resampled_p: Vector,
    approximated: usize,
}

#[pyfunction]
fn combined_test<'py>(
    values: PyReadonlyArray2<'py, f64>,
    classes: PyReadonlyArray1<'py, i64>,
    strata: PyReadonlyArray1<'py, i64>,
    settings: Settings,
    job: Job,
) -> PyResult<CombinedTests> {
    let (py, values) = (values.py(), matrix(&values)?);
    let scheme = Scheme::new(classes.as_slice()?, strata.as_slice()?).map_err(to_python)?;
    let Settings { permutations, resamples, pooled, intensities, seed } = settings;
    let settings = combined::Settings { permutations, resamples, pooled, intensities, seed };
    let tests = job.run(py, |control| combined::test(values, &scheme, &settings, control))?;
    let column =
        |field: fn(&combined::RowTest) -> f64| PyArray1::from_iter(py, tests.rows.iter().map(field)).unbind();
    Ok(CombinedTests {
        p_presence: column(|row| row.p_presence),
        p_intensity: column(|row| row.p_intensity),
        statistic: column(|row| row.statistic),
        p_value: column(|row| row.p_value),
        resampled_p: PyArray1::from_vec(py, tests.resampled).unbind(),
        approximated: tests.approximated,
    })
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
