//! Bindings of `protmiss_core::linear::{pooling, resampling}`.

use protmiss_core::linear::least_squares;
use protmiss_core::linear::pooling::Pool;
use protmiss_core::linear::resampling::{self, Moderation};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use rayon::prelude::*;

use super::{Grid, Model, Residuals, RowFits, Table, Variances};
use crate::arrays::{matrix, to_array2};
use crate::job::Job;

#[pyclass(frozen, get_all)]
struct Pooled {
    fits: Py<RowFits>,
    strata: Vec<Py<Residuals>>,
    between_draws: Grid,
    varies: bool,
}

/// A [`Pool`] for each of several models of the same samples, worked on side by side.
#[pyclass]
pub struct Pools {
    models: Vec<Py<PyAny>>,
    project: bool,
    pools: Vec<Pool>,
}

impl Pools {
    fn with_models<T>(
        models: &[Py<PyAny>],
        py: Python,
        work: impl FnOnce(&[least_squares::Model]) -> PyResult<T>,
    ) -> PyResult<T> {
        let models = models.iter().map(|model| model.extract(py)).collect::<PyResult<Vec<Model>>>()?;
        work(&models.iter().map(Model::borrowed).collect::<PyResult<Vec<_>>>()?)
    }
}

#[pymethods]
impl Pools {
    #[new]
    fn new(models: Vec<Py<PyAny>>, project: bool) -> Self {
        Self { models, project, pools: Vec::new() }
    }

    fn add(&mut self, values: Table, job: Job) -> PyResult<()> {
        let (py, values, project, pools) = (values.py(), matrix(&values)?, self.project, &mut self.pools);
        Self::with_models(&self.models, py, |models| {
            job.run(py, |control| {
                if pools.is_empty() {
                    let first = |model| Pool::new(values, model, project, control);
                    *pools = models.par_iter().map(first).collect::<Result<_, _>>()?;
                    return Ok(());
                }
                pools
                    .par_iter_mut()
                    .zip(models)
                    .try_for_each(|(pool, model)| pool.add(values, model, control))
            })
        })
    }

    fn end_joint(&mut self, mean_draw: Table, job: Job) -> PyResult<()> {
        let (py, values, pools) = (mean_draw.py(), matrix(&mean_draw)?, &mut self.pools);
        Self::with_models(&self.models, py, |models| {
            let pairs = pools.par_iter_mut().zip(models);
            job.run(py, |control| pairs.try_for_each(|(pool, model)| pool.end_joint(values, model, control)))
        })
    }

    fn pooled(&self, py: Python, model: usize) -> PyResult<Pooled> {
        let pool = self.pools.get(model).ok_or_else(|| PyIndexError::new_err("no such model"))?;
        let tests = self.models[model].extract::<Model>(py)?.borrowed()?.tests();
        let between = (0..pool.fits.estimate.len()).map(|place| pool.between(place)).collect();
        Ok(Pooled {
            fits: Py::new(py, RowFits::new(py, pool.fits.clone(), tests)?)?,
            strata: Residuals::list(py, pool.strata())?,
            between_draws: to_array2(py, between, pool.fits.mean.len(), tests)?.unbind(),
            varies: pool.varies,
        })
    }

    fn p_values(
        &self,
        py: Python,
        trend: Option<bool>,
        moderated: Option<Vec<Vec<Variances>>>,
        job: Job,
    ) -> PyResult<Grid> {
        let copied = |strata: &Vec<Variances>| strata.iter().map(Variances::copied).collect();
        let given: Vec<Vec<_>> = moderated.iter().flatten().map(copied).collect::<PyResult<_>>()?;
        let rows = self.pools.first().map_or(0, |pool| pool.fits.mean.len());
        let mut p = vec![0.0; self.pools.len() * rows];
        Self::with_models(&self.models, py, |models| {
            job.run(py, |control| {
                p.par_chunks_mut(rows.max(1)).with_max_len(1).enumerate().try_for_each(|(r, out)| {
                    control.check()?;
                    let moderation = match (given.get(r), trend) {
                        (Some(strata), _) => Moderation::Given(strata),
                        (None, Some(trend)) => Moderation::Moments { trend },
                        (None, None) => Moderation::None,
                    };
                    resampling::p_values(&self.pools[r], models[r].tested, self.project, moderation, out)
                })
            })
        })?;
        Ok(to_array2(py, p, self.pools.len(), rows)?.unbind())
    }
}
