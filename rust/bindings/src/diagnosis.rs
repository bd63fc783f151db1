//! Bindings of `protmiss_core::diagnosis`. Each call takes microseconds, so none needs a job.

use numpy::PyReadonlyArray1;
use protmiss_core::diagnosis::weibull;
use pyo3::prelude::*;

use crate::job::to_python;

type Column<'py> = PyReadonlyArray1<'py, f64>;

#[pyclass(frozen, get_all)]
struct Loss {
    value: f64,
    level: f64,
    by_log_hazard: f64,
    by_shape: f64,
}

#[pyclass(frozen, get_all)]
struct Start {
    log_hazard: f64,
    shape: f64,
}

#[pyclass(frozen)]
struct WeibullCurve(weibull::Curve);

#[pymethods]
impl WeibullCurve {
    #[new]
    fn new(x: Column, share: Column, tail: Column, weight: Column) -> PyResult<Self> {
        let curve =
            weibull::Curve::new(x.as_slice()?, share.as_slice()?, tail.as_slice()?, weight.as_slice()?);
        Ok(Self(curve.map_err(to_python)?))
    }

    fn loss(&self, log_hazard: f64, shape: f64) -> Loss {
        let weibull::Loss { value, level, by_log_hazard, by_shape } = self.0.loss(log_hazard, shape);
        Loss { value, level, by_log_hazard, by_shape }
    }

    fn start(&self, log_hazards: (f64, f64), shapes: (f64, f64)) -> Start {
        let (log_hazard, shape) = self.0.start(log_hazards, shapes);
        Start { log_hazard, shape }
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<WeibullCurve>()
}
