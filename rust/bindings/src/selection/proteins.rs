use numpy::PyArray1;
use protmiss_core::selection::proteins::Peptides;
use pyo3::prelude::*;

use super::{Array, Floats, LossParameters, Positions, Table, Vector};
use crate::arrays::{matrix, to_array2};
use crate::job::Job;

#[derive(FromPyObject)]
pub struct PeptideTable<'py> {
    values: Array<'py>,
    rows: Positions<'py>,
    starts: Positions<'py>,
    prior_variance: Floats<'py>,
    prior_df: f64,
    noise: Floats<'py>,
    tails: f64,
    min_spread: f64,
    curves: LossParameters<'py>,
}

#[derive(IntoPyObject)]
pub struct Abundances<'py> {
    abundance: Table<'py>,
    variance: Table<'py>,
    converged: Bound<'py, PyArray1<bool>>,
    levels: Vector<'py>,
    squares: Vector<'py>,
    df: Vector<'py>,
}

#[pyfunction]
pub fn protein_abundances<'py>(table: PeptideTable<'py>, job: Job) -> PyResult<Abundances<'py>> {
    let (py, values) = (table.values.py(), matrix(&table.values)?);
    let peptides = Peptides {
        values,
        rows: table.rows.as_slice()?,
        starts: table.starts.as_slice()?,
        prior_variance: table.prior_variance.as_slice()?,
        prior_df: table.prior_df,
        noise: table.noise.as_slice()?,
        tails: table.tails,
        min_spread: table.min_spread,
        loss: table.curves.loss()?,
    };
    let found = job.run(py, |control| peptides.abundances(control))?;
    let proteins = found.converged.len();
    Ok(Abundances {
        abundance: to_array2(py, found.abundance, proteins, values.cols())?,
        variance: to_array2(py, found.variance, proteins, values.cols())?,
        converged: PyArray1::from_vec(py, found.converged),
        levels: PyArray1::from_vec(py, found.levels),
        squares: PyArray1::from_vec(py, found.squares),
        df: PyArray1::from_vec(py, found.df),
    })
}
