use numpy::PyArray1;
use protmiss_core::selection::detection::LowOutliers;
use protmiss_core::selection::intensities::component::Component;
use protmiss_core::selection::intensities::mixture::Mixture;
use pyo3::prelude::*;

use super::{Array, LossParameters, Mask, Table, Vector, ignored};
use crate::arrays::{matrix, to_array2};
use crate::job::{Job, to_python};

#[derive(FromPyObject)]
pub struct MixtureKernelInput<'py> {
    values: Array<'py>,
    expected: Option<Array<'py>>,
    ignored: Option<Mask<'py>>,
    log_prior: Array<'py>,
    means: Array<'py>,
    /// One flattened matrix a row.
    matrices: Array<'py>,
    noise: Option<Array<'py>>,
    changes: usize,
    most_parts: usize,
    sweeps: usize,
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
        let [chance, depth, spread] = self.low_outliers;
        Ok(Mixture {
            values: matrix(&self.values)?,
            expected: self.expected.as_ref().map(matrix).transpose()?,
            ignored: ignored(&self.ignored)?,
            log_prior: matrix(&self.log_prior)?,
            components: components.collect::<Result<_, _>>().map_err(to_python)?,
            changes: self.changes,
            most_parts: self.most_parts,
            sweeps: self.sweeps,
            variance_inflation: self.variance_inflation,
            df: self.df,
            loss: self.curves.as_ref().map(LossParameters::loss).transpose()?,
            conditions: &self.conditions,
            low_outliers: LowOutliers { chance, depth, spread },
            portable: self.portable,
        })
    }
}

/// All but `shares` have a row for each component.
#[derive(IntoPyObject)]
pub struct MixtureSums<'py> {
    shares: Table<'py>,
    weight: Vector<'py>,
    deviation: Table<'py>,
    diagonal: Table<'py>,
    scatter: Table<'py>,
}

#[derive(IntoPyObject)]
pub struct MixturePosterior<'py> {
    mean: Vector<'py>,
    sd: Vector<'py>,
    random: Vector<'py>,
    shares: Table<'py>,
}

#[pyfunction]
pub fn mixture_sums<'py>(
    rows: MixtureKernelInput<'py>,
    probes: Option<Array<'py>>,
    job: Job,
) -> PyResult<MixtureSums<'py>> {
    let (py, mixture, probes) = (rows.values.py(), rows.mixture()?, probes.as_ref().map(matrix).transpose()?);
    let sums = job.run(py, |control| mixture.sums(probes, control))?;
    let count = mixture.components.len();
    let by_component = |sums: Vec<f64>| {
        let width = sums.len() / count;
        to_array2(py, sums, count, width)
    };
    Ok(MixtureSums {
        shares: to_array2(py, sums.shares, mixture.values.rows(), count)?,
        weight: PyArray1::from_vec(py, sums.weight),
        deviation: by_component(sums.deviation)?,
        diagonal: by_component(sums.diagonal)?,
        scatter: by_component(sums.scatter)?,
    })
}

#[pyfunction]
pub fn mixture_posterior<'py>(rows: MixtureKernelInput<'py>, job: Job) -> PyResult<MixturePosterior<'py>> {
    let (py, mixture) = (rows.values.py(), rows.mixture()?);
    let gaps = job.run(py, |control| mixture.posterior(control))?;
    let (count, size) = (mixture.components.len(), gaps.shares.len());
    Ok(MixturePosterior {
        mean: PyArray1::from_vec(py, gaps.mean),
        sd: PyArray1::from_vec(py, gaps.sd),
        random: PyArray1::from_vec(py, gaps.random),
        shares: to_array2(py, gaps.shares, size / count, count)?,
    })
}

#[pyfunction]
pub fn mixture_draw<'py>(
    rows: MixtureKernelInput<'py>,
    shares: Array<'py>,
    seed: u64,
    job: Job,
) -> PyResult<Vector<'py>> {
    let (py, mixture, shares) = (rows.values.py(), rows.mixture()?, matrix(&shares)?);
    Ok(PyArray1::from_vec(py, job.run(py, |control| mixture.draw(shares, seed, control))?))
}
