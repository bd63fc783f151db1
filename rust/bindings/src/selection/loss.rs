use numpy::PyArray1;
use protmiss_core::selection::loss;
use pyo3::prelude::*;

use super::{Array, Floats, LossParameters, Mask, Table, Vector, ignored};
use crate::arrays::{matrix, to_array2};
use crate::job::Job;

#[derive(FromPyObject)]
pub struct Patterns<'py> {
    values: Array<'py>,
    variance: Floats<'py>,
    noise: Floats<'py>,
    ignored: Option<Mask<'py>>,
    conditions: Vec<Vec<usize>>,
    absence_shifts: Vec<(f64, f64)>,
}

#[derive(IntoPyObject)]
pub struct Likelihoods<'py> {
    log: Vector<'py>,
    scores: Table<'py>,
}

#[pyfunction]
pub(super) fn pattern_likelihoods<'py>(
    patterns: Patterns<'py>,
    curves: LossParameters<'py>,
    job: Job,
) -> PyResult<Likelihoods<'py>> {
    let (py, model, values) = (patterns.values.py(), curves.loss()?, matrix(&patterns.values)?);
    let table = loss::Table {
        values,
        variance: patterns.variance.as_slice()?,
        noise: patterns.noise.as_slice()?,
        ignored: ignored(&patterns.ignored)?,
        conditions: &patterns.conditions,
        absence_shifts: &patterns.absence_shifts,
    };
    let found = job.run(py, |control| loss::likelihoods(&table, &model, control))?;
    let scores = to_array2(py, found.scores, values.rows(), 2 * values.cols() + 2)?;
    Ok(Likelihoods { log: PyArray1::from_vec(py, found.log), scores })
}
