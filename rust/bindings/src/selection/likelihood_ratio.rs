use protmiss_core::selection::likelihood_ratio::likelihood::Model;
use protmiss_core::selection::likelihood_ratio::profile::{Profile, Tests};
use pyo3::prelude::*;

use super::{Array, Floats, LossParameters, Mask, Positions, Table, ignored};
use crate::arrays::{matrix, to_array2};
use crate::job::Job;

#[derive(FromPyObject)]
pub struct ProfileDesign<'py> {
    groups: Vec<usize>,
    effects: Array<'py>,
    leverage: Vec<f64>,
    blocks: Vec<usize>,
    block_penalty: f64,
    contrasts: Array<'py>,
    joint: bool,
    threshold: f64,
    absent_sd: f64,
    weights: Floats<'py>,
    weight_slopes: Floats<'py>,
}

#[derive(FromPyObject)]
pub struct ProfileRows<'py> {
    values: Array<'py>,
    ignored: Option<Mask<'py>>,
    rows: Positions<'py>,
    variance: Floats<'py>,
    df: Floats<'py>,
    power: Floats<'py>,
    noise_level: Floats<'py>,
    cut: Array<'py>,
    one_sided: Mask<'py>,
}

#[derive(IntoPyObject)]
pub struct Profiles<'py> {
    estimate: Table<'py>,
    inner: Table<'py>,
    outer: Table<'py>,
    near: Table<'py>,
    far: Table<'py>,
}

#[pyfunction]
pub(super) fn profile_tests<'py>(
    rows: ProfileRows<'py>,
    design: ProfileDesign<'py>,
    curves: LossParameters<'py>,
    job: Job,
) -> PyResult<Profiles<'py>> {
    let (py, cut) = (rows.values.py(), matrix(&rows.cut)?);
    let tests = Tests {
        model: Model {
            groups: &design.groups,
            effects: matrix(&design.effects)?,
            leverage: &design.leverage,
            blocks: &design.blocks,
            block_penalty: design.block_penalty,
            absent_precision: design.absent_sd.powi(-2),
            loss: curves.loss()?,
        },
        values: matrix(&rows.values)?,
        rows: rows.rows.as_slice()?,
        ignored: ignored(&rows.ignored)?,
        variance: rows.variance.as_slice()?,
        df: rows.df.as_slice()?,
        power: rows.power.as_slice()?,
        noise_level: rows.noise_level.as_slice()?,
        cut,
        one_sided: matrix(&rows.one_sided)?,
        weights: design.weights.as_slice()?,
        weight_slopes: design.weight_slopes.as_slice()?,
        contrasts: matrix(&design.contrasts)?,
        joint: design.joint,
        threshold: design.threshold,
    };
    let found = job.run(py, |control| tests.run(control))?;
    let field =
        |get: fn(&Profile) -> f64| to_array2(py, found.iter().map(get).collect(), cut.rows(), cut.cols());
    Ok(Profiles {
        estimate: field(|test| test.estimate)?,
        inner: field(|test| test.inner)?,
        outer: field(|test| test.outer)?,
        near: field(|test| test.near)?,
        far: field(|test| test.far)?,
    })
}
