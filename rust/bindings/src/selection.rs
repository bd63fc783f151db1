//! Bindings of `protmiss_core::selection`.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::selection::detection::LowOutliers;
use protmiss_core::selection::intensities::component::Component;
use protmiss_core::selection::intensities::mixture::Mixture;
use protmiss_core::selection::likelihood_ratio::likelihood::Model;
use protmiss_core::selection::likelihood_ratio::profile::Tests;
use protmiss_core::selection::proteins::Peptides;
use protmiss_core::selection::{Loss, loss};
use pyo3::prelude::*;

use crate::arrays::matrix;
use crate::job::{Job, to_python};

type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Array<'py> = PyReadonlyArray2<'py, f64>;

#[derive(FromPyObject)]
struct LossParameters<'py> {
    limit: PyReadonlyArray1<'py, f64>,
    random: PyReadonlyArray1<'py, f64>,
    width: f64,
    offset_sd: f64,
}

impl LossParameters<'_> {
    fn loss(&self) -> PyResult<Loss<'_>> {
        Loss::new(self.limit.as_slice()?, self.random.as_slice()?, self.width, self.offset_sd)
            .map_err(to_python)
    }
}

#[derive(FromPyObject)]
struct MixtureKernelInput<'py> {
    values: Array<'py>,
    expected: Option<Array<'py>>,
    log_prior: Array<'py>,
    means: Array<'py>,
    /// One flattened matrix a row.
    matrices: Array<'py>,
    noise: Option<Array<'py>>,
    changes: usize,
    variance_inflation: f64,
    df: f64,
    curves: Option<LossParameters<'py>>,
    conditions: Vec<Vec<usize>>,
    low_outliers: [f64; 3],
    portable: bool,
}

impl MixtureKernelInput<'_> {
    fn mixture(&self) -> PyResult<Mixture<'_>> {
        let (means, matrices) = (matrix(&self.means)?, matrix(&self.matrices)?);
        let noise = self.noise.as_ref().map(matrix).transpose()?;
        let count = means.rows().min(matrices.rows()).min(noise.map_or(usize::MAX, |noise| noise.rows()));
        let components = (0..count)
            .map(|k| Component::new(means.row(k), matrices.row(k), noise.map(|noise| noise.row(k))));
        Ok(Mixture {
            values: matrix(&self.values)?,
            expected: self.expected.as_ref().map(matrix).transpose()?,
            log_prior: matrix(&self.log_prior)?,
            components: components.collect::<Result<_, _>>().map_err(to_python)?,
            changes: self.changes,
            variance_inflation: self.variance_inflation,
            df: self.df,
            loss: self.curves.as_ref().map(LossParameters::loss).transpose()?,
            conditions: &self.conditions,
            low_outliers: LowOutliers {
                chance: self.low_outliers[0],
                depth: self.low_outliers[1],
                spread: self.low_outliers[2],
            },
            portable: self.portable,
        })
    }
}

#[derive(FromPyObject)]
struct ProfileDesign<'py> {
    groups: Vec<usize>,
    effects: Array<'py>,
    leverage: Vec<f64>,
    blocks: Vec<usize>,
    block_penalty: f64,
    contrasts: Array<'py>,
    joint: bool,
    threshold: f64,
}

#[pyfunction]
fn loss_log_likelihood<'py>(
    values: Array<'py>,
    variance: PyReadonlyArray1<'py, f64>,
    conditions: Vec<Vec<usize>>,
    absence_shifts: Vec<(f64, f64)>,
    curves: LossParameters<'py>,
    job: Job,
) -> PyResult<(f64, Vector<'py>, Vector<'py>)> {
    let (py, model) = (values.py(), curves.loss()?);
    let (values, variance) = (matrix(&values)?, variance.as_slice()?);
    let table = loss::Table { values, variance, conditions: &conditions, absence_shifts: &absence_shifts };
    let found = job.run(py, |control| loss::log_likelihood(&table, &model, control))?;
    Ok((
        found.log_likelihood,
        PyArray1::from_vec(py, found.gradient),
        PyArray1::from_vec(py, found.information),
    ))
}

#[pyfunction]
fn mixture_sums<'py>(
    rows: MixtureKernelInput<'py>,
    probes: Option<Array<'py>>,
    job: Job,
) -> PyResult<[Vector<'py>; 2]> {
    let (py, mixture, probes) = (rows.values.py(), rows.mixture()?, probes.as_ref().map(matrix).transpose()?);
    let sums = job.run(py, |control| mixture.sums(probes, control))?;
    Ok([sums.shares, sums.moments].map(|sums| PyArray1::from_vec(py, sums)))
}

#[pyfunction]
fn mixture_posterior<'py>(rows: MixtureKernelInput<'py>, job: Job) -> PyResult<[Vector<'py>; 4]> {
    let (py, mixture) = (rows.values.py(), rows.mixture()?);
    let gaps = job.run(py, |control| mixture.posterior(control))?;
    Ok([gaps.mean, gaps.sd, gaps.random, gaps.shares].map(|gaps| PyArray1::from_vec(py, gaps)))
}

#[pyfunction]
fn mixture_draw<'py>(
    rows: MixtureKernelInput<'py>,
    shares: Array<'py>,
    seed: u64,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (py, mixture, shares) = (rows.values.py(), rows.mixture()?, matrix(&shares)?);
    Ok(PyArray1::from_vec(py, job.run(py, |control| mixture.draw(shares, seed, control))?))
}

#[pyfunction]
fn profile_tests<'py>(
    values: Array<'py>,
    rows: Vec<usize>,
    settings: Array<'py>,
    layout: ProfileDesign<'py>,
    curves: LossParameters<'py>,
    job: Job,
) -> PyResult<Vector<'py>> {
    let tests = Tests {
        model: Model {
            groups: &layout.groups,
            effects: matrix(&layout.effects)?,
            leverage: &layout.leverage,
            blocks: &layout.blocks,
            block_penalty: layout.block_penalty,
            loss: curves.loss()?,
        },
        values: matrix(&values)?,
        rows: &rows,
        settings: matrix(&settings)?,
        contrasts: matrix(&layout.contrasts)?,
        joint: layout.joint,
        threshold: layout.threshold,
    };
    Ok(PyArray1::from_vec(values.py(), job.run(values.py(), |control| tests.run(control))?))
}

#[pyfunction]
fn protein_abundances<'py>(
    values: Array<'py>,
    members: Vec<Vec<usize>>,
    prior_variance: PyReadonlyArray1<'py, f64>,
    prior_df: f64,
    curves: LossParameters<'py>,
    job: Job,
) -> PyResult<[Vector<'py>; 3]> {
    let (py, prior_variance, loss) = (values.py(), prior_variance.as_slice()?, curves.loss()?);
    let peptides = Peptides { values: matrix(&values)?, members: &members, prior_variance, prior_df, loss };
    let found = job.run(py, |control| peptides.abundances(control))?;
    Ok([found.abundance, found.variance, found.residuals.into_flattened()].map(|x| PyArray1::from_vec(py, x)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(loss_log_likelihood, module)?)?;
    module.add_function(wrap_pyfunction!(mixture_sums, module)?)?;
    module.add_function(wrap_pyfunction!(mixture_posterior, module)?)?;
    module.add_function(wrap_pyfunction!(mixture_draw, module)?)?;
    module.add_function(wrap_pyfunction!(profile_tests, module)?)?;
    module.add_function(wrap_pyfunction!(protein_abundances, module)?)
}
