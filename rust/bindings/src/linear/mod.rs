//! Bindings of `protmiss_core::linear`. The classes are described in `protmiss/_native/linear.pyi`.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::linear::error_variance::{self, Variance};
use protmiss_core::linear::{least_squares, prior, strata};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{matrix, to_array2};
use crate::job::Job;

mod pools;

type Column<'py> = PyReadonlyArray1<'py, f64>;
type Table<'py> = PyReadonlyArray2<'py, f64>;
type Vector = Py<PyArray1<f64>>;
type Grid = Py<PyArray2<f64>>;

fn vector(py: Python, values: Vec<f64>) -> Vector {
    PyArray1::from_vec(py, values).unbind()
}

fn same_length(lengths: &[usize]) -> PyResult<()> {
    let same = lengths.windows(2).all(|pair| pair[0] == pair[1]);
    if same { Ok(()) } else { Err(PyValueError::new_err("the arrays differ in length")) }
}

/// The Rust view of `protmiss._linear.model.Model`.
#[derive(FromPyObject)]
struct Model<'py> {
    matrix: Table<'py>,
    contrasts: Table<'py>,
    tested: usize,
    blocks: PyReadonlyArray1<'py, i64>,
    ratio: f64,
    weights: Column<'py>,
}

impl Model<'_> {
    fn borrowed(&self) -> PyResult<least_squares::Model<'_>> {
        Ok(least_squares::Model {
            design: matrix(&self.matrix)?,
            contrasts: matrix(&self.contrasts)?,
            tested: self.tested,
            blocks: self.blocks.as_slice()?,
            ratio: self.ratio,
            weights: self.weights.as_slice()?,
        })
    }
}

/// The Rust view of `protmiss._linear.Residuals`.
#[derive(FromPyObject)]
struct Variances<'py> {
    variance: Column<'py>,
    df: Column<'py>,
}

impl Variances<'_> {
    fn copied(&self) -> PyResult<strata::Residuals> {
        let (variance, df) = (self.variance.as_array().to_vec(), self.df.as_array().to_vec());
        same_length(&[variance.len(), df.len()])?;
        Ok(strata::Residuals { variance, df })
    }

    fn each(&self) -> PyResult<Vec<Variance>> {
        let strata::Residuals { variance, df } = self.copied()?;
        Ok(variance.into_iter().zip(df).map(|(value, df)| Variance { value, df }).collect())
    }
}

#[pyclass(frozen, get_all)]
struct Residuals {
    variance: Vector,
    df: Vector,
}

impl Residuals {
    fn of(py: Python, rows: &[Variance]) -> Self {
        let variance = vector(py, rows.iter().map(|row| row.value).collect());
        Self { variance, df: vector(py, rows.iter().map(|row| row.df).collect()) }
    }

    fn list(py: Python, strata: Vec<strata::Residuals>) -> PyResult<Vec<Py<Self>>> {
        let one = |s: strata::Residuals| Self { variance: vector(py, s.variance), df: vector(py, s.df) };
        strata.into_iter().map(|stratum| Py::new(py, one(stratum))).collect()
    }
}

#[pyclass(frozen, get_all)]
struct RowFits {
    mean: Vector,
    strata: Vec<Py<Residuals>>,
    rank: Vector,
    estimate: Grid,
    unscaled: Grid,
    between: Grid,
}

impl RowFits {
    fn new(py: Python, fits: strata::RowFits, tests: usize) -> PyResult<Self> {
        let rows = fits.mean.len();
        let grid = |values| to_array2(py, values, rows, tests).map(Bound::unbind);
        Ok(Self {
            mean: vector(py, fits.mean),
            strata: Residuals::list(py, fits.strata)?,
            rank: vector(py, fits.rank),
            estimate: grid(fits.estimate)?,
            unscaled: grid(fits.unscaled)?,
            between: grid(fits.between)?,
        })
    }
}

#[pyfunction]
fn fit_rows(values: Table, model: Model, job: Job) -> PyResult<RowFits> {
    let (py, values, model) = (values.py(), matrix(&values)?, model.borrowed()?);
    RowFits::new(py, job.run(py, |control| strata::fit_rows(values, &model, control))?, model.tests())
}

#[pyclass(frozen, get_all)]
struct Likelihood {
    mean: Vector,
    rss: Vector,
    df: Vector,
    log_determinant: Vector,
}

#[pyfunction]
fn restricted_likelihood(values: Table, model: Model, job: Job) -> PyResult<Likelihood> {
    let (py, values, model) = (values.py(), matrix(&values)?, model.borrowed()?);
    let fits = job.run(py, |control| least_squares::fit(values, &model, control))?;
    let [mean, rss, df, log_determinant] =
        [fits.mean, fits.rss, fits.df, fits.log_determinant].map(|v| vector(py, v));
    Ok(Likelihood { mean, rss, df, log_determinant })
}

#[pyclass(frozen, get_all)]
struct Prior {
    scale: Vector,
    df: f64,
    used: Py<PyArray1<bool>>,
}

#[pyfunction]
fn fit_prior(py: Python, variance: Column, df: Column, intensity: Option<Column>) -> PyResult<Option<Prior>> {
    let residuals = Variances { variance, df }.copied()?;
    let intensity = intensity.map(|x| x.as_array().to_vec());
    same_length(&[residuals.df.len(), intensity.as_ref().map_or(residuals.df.len(), Vec::len)])?;
    Ok(py.detach(|| prior::fit(&residuals, intensity.as_deref())).map(|prior| Prior {
        scale: vector(py, prior.scale),
        df: prior.df,
        used: PyArray1::from_vec(py, prior.used).unbind(),
    }))
}

#[pyfunction]
fn satterthwaite(py: Python, first: Variances, second: Variances, share: Column) -> PyResult<Residuals> {
    let (first, second, share) = (first.each()?, second.each()?, share.as_array());
    same_length(&[first.len(), second.len(), share.len()])?;
    let mix = |i| error_variance::satterthwaite(first[i], second[i], share[i]);
    Ok(Residuals::of(py, &(0..first.len()).map(mix).collect::<Vec<_>>()))
}

#[pyclass(frozen, get_all)]
struct TotalVariance {
    variance: Vector,
    df: Vector,
    missing_information: Vector,
}

#[pyfunction]
fn barnard_rubin(py: Python, within: Variances, between: Variances) -> PyResult<TotalVariance> {
    let (within, between) = (within.each()?, between.each()?);
    same_length(&[within.len(), between.len()])?;
    let total: Vec<_> =
        within.iter().zip(between).map(|(&w, b)| error_variance::barnard_rubin(w, b)).collect();
    let missing = within.iter().zip(&total).map(|(&w, &t)| error_variance::missing_information(w, t));
    let Residuals { variance, df } = Residuals::of(py, &total);
    Ok(TotalVariance { variance, df, missing_information: vector(py, missing.collect()) })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<pools::Pools>()?;
    module.add_function(wrap_pyfunction!(fit_rows, module)?)?;
    module.add_function(wrap_pyfunction!(restricted_likelihood, module)?)?;
    module.add_function(wrap_pyfunction!(fit_prior, module)?)?;
    module.add_function(wrap_pyfunction!(satterthwaite, module)?)?;
    module.add_function(wrap_pyfunction!(barnard_rubin, module)?)
}
