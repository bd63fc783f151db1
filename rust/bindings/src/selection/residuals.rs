use numpy::PyArray1;
use protmiss_core::selection::residuals::{self, Model};
use pyo3::prelude::*;

use super::{Array, Positions, Table, Vector};
use crate::arrays::{matrix, to_array2};
use crate::job::Job;

#[derive(IntoPyObject)]
pub struct CellFits<'py> {
    mean: Vector<'py>,
    coefficients: Table<'py>,
    levels: Table<'py>,
    residuals: Table<'py>,
    df: Table<'py>,
}

#[pyfunction]
pub fn fit_cells<'py>(
    values: Array<'py>,
    effects: Array<'py>,
    blocks: Positions<'py>,
    weights: Array<'py>,
    by_cell: bool,
    job: Job,
) -> PyResult<CellFits<'py>> {
    let (py, values, blocks) = (values.py(), matrix(&values)?, blocks.as_slice()?);
    let model = Model { effects: matrix(&effects)?, blocks, weights: matrix(&weights)?, by_cell };
    let fits = job.run(py, |control| residuals::fit(values, &model, control))?;
    let (n, cells) = (values.rows(), if by_cell { values.cols() } else { 0 });
    Ok(CellFits {
        mean: PyArray1::from_vec(py, fits.mean),
        coefficients: to_array2(py, fits.coefficients, n, model.effects.cols())?,
        levels: to_array2(py, fits.levels, n, blocks.iter().max().map_or(0, |last| last + 1))?,
        residuals: to_array2(py, fits.residuals, n, cells)?,
        df: to_array2(py, fits.df, n, cells)?,
    })
}
