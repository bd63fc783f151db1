//! Bindings of `protmiss_core::selection`, a file for each stage. Inputs are read from dataclasses by
//! attribute name and results are dictionaries; `_native/selection.pyi` gives the fields of both.

mod intensities;
mod likelihood_ratio;
mod loss;
mod proteins;
mod residuals;

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use protmiss_core::selection::Loss;
use protmiss_core::selection::detection::Ignored;
use pyo3::prelude::*;

use crate::arrays::matrix;
use crate::job::to_python;

type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Array<'py> = PyReadonlyArray2<'py, f64>;
type Mask<'py> = PyReadonlyArray2<'py, bool>;
type Positions<'py> = PyReadonlyArray1<'py, usize>;
type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Table<'py> = Bound<'py, PyArray2<f64>>;

#[derive(FromPyObject)]
struct LossParameters<'py> {
    limit: Floats<'py>,
    random: Floats<'py>,
    width: f64,
    offset_sd: f64,
    sway: Floats<'py>,
}

impl LossParameters<'_> {
    fn loss(&self) -> PyResult<Loss<'_>> {
        let by_sample = [self.limit.as_slice()?, self.random.as_slice()?, self.sway.as_slice()?];
        Loss::new(by_sample, self.width, self.offset_sd).map_err(to_python)
    }
}

fn ignored<'a>(mask: &'a Option<Mask>) -> PyResult<Ignored<'a>> {
    Ok(Ignored(mask.as_ref().map(matrix).transpose()?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(residuals::fit_cells, module)?)?;
    module.add_function(wrap_pyfunction!(loss::pattern_likelihoods, module)?)?;
    module.add_function(wrap_pyfunction!(intensities::mixture_sums, module)?)?;
    module.add_function(wrap_pyfunction!(intensities::mixture_posterior, module)?)?;
    module.add_function(wrap_pyfunction!(intensities::mixture_draw, module)?)?;
    module.add_function(wrap_pyfunction!(likelihood_ratio::profile_tests, module)?)?;
    module.add_function(wrap_pyfunction!(proteins::protein_abundances, module)?)
}
