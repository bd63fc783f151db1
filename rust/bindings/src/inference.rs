//! Bindings of `protmiss_core::inference`.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::inference::labellings::Scheme;
use protmiss_core::inference::proteins::Summary;
use protmiss_core::inference::{combined, least_squares, proteins, ranks};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::{Job, to_python};

type Table<'py> = Bound<'py, PyArray2<f64>>;

#[pyfunction]
fn fit_rows<'py>(
    values: PyReadonlyArray2<'py, f64>,
    design: PyReadonlyArray2<'py, f64>,
    contrasts: PyReadonlyArray2<'py, f64>,
    tested: usize,
    blocks: PyReadonlyArray1<'py, i64>,
    ratio: f64,
    job: Job,
) -> PyResult<Table<'py>> {
    let (py, values, blocks) = (values.py(), matrix(&values)?, blocks.as_slice()?);
    let (design, contrasts) = (matrix(&design)?, matrix(&contrasts)?);
    let model = least_squares::Model { design, contrasts, tested, blocks, ratio };
    let fits = job.run(py, |control| least_squares::fit_rows(values, &model, control))?;
    let width = least_squares::ROW_FIELDS + least_squares::CONTRAST_FIELDS * contrasts.rows();
    to_array2(py, fits, values.rows(), width)
}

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

#[pyfunction]
fn summarise_proteins<'py>(
    values: PyReadonlyArray2<'py, f64>,
    codes: PyReadonlyArray1<'py, i64>,
    method: &str,
    anchors: usize,
    job: Job,
) -> PyResult<(Table<'py>, usize)> {
    let (py, values, codes) = (values.py(), matrix(&values)?, codes.as_slice()?);
    let summary = match method {
        "sum" => Summary::Sum,
        "median_polish" => Summary::MedianPolish,
        "maxlfq" => Summary::MaxLfq { anchors },
        _ => return Err(PyValueError::new_err("unknown summary")),
    };
    let (table, unlinked) = job.run(py, |control| proteins::summarise(values, codes, summary, control))?;
    let rows = table.len() / values.cols().max(1);
    Ok((to_array2(py, table, rows, values.cols())?, unlinked))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit_rows, module)?)?;
    module.add_function(wrap_pyfunction!(count_labellings, module)?)?;
    module.add_function(wrap_pyfunction!(combined_test, module)?)?;
    module.add_function(wrap_pyfunction!(count_as_small, module)?)?;
    module.add_function(wrap_pyfunction!(summarise_proteins, module)?)
}
