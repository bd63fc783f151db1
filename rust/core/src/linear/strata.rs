//! Each row's residual variance. With random blocks it has two, within and between them, as in a
//! split-plot analysis.

use super::least_squares::{self, Model};
use crate::{Control, Matrix, Result};

/// A between-block sum of squares this small beside the whole is rounding.
const NO_EXCESS: f64 = 1e-12;

/// Each row's variance (NaN without freedom) and its degrees of freedom.
#[derive(Clone)]
pub struct Residuals {
    pub variance: Vec<f64>,
    pub df: Vec<f64>,
}

impl Residuals {
    fn of(mut squares: Vec<f64>, df: Vec<f64>) -> Self {
        squares.iter_mut().zip(&df).for_each(|(s, &df)| *s = if df > 0.0 { *s / df } else { f64::NAN });
        Self { variance: squares, df }
    }

    fn is_empty(&self) -> bool {
        self.df.iter().all(|&df| df == 0.0)
    }
}

/// [`least_squares::Fits`], with the residuals of each stratum in which any row has freedom.
#[derive(Clone)]
pub struct RowFits {
    pub mean: Vec<f64>,
    pub strata: Vec<Residuals>,
    pub rank: Vec<f64>,
    pub estimate: Vec<f64>,
    pub unscaled: Vec<f64>,
    pub between: Vec<f64>,
}

impl From<least_squares::Fits> for RowFits {
    fn from(fits: least_squares::Fits) -> Self {
        let least_squares::Fits { mean, rss, df, rank, estimate, unscaled, between, .. } = fits;
        Self { mean, strata: vec![Residuals::of(rss, df)], rank, estimate, unscaled, between }
    }
}

pub fn fit_rows(values: Matrix, model: &Model, control: &Control) -> Result<RowFits> {
    let whole = least_squares::fit(values, model, control)?;
    if model.blocks.is_empty() || model.ratio.is_infinite() {
        return Ok(whole.into());
    }
    let within = least_squares::fit(values, &Model { ratio: f64::INFINITY, ..*model }, control)?;
    let excess = |(all, own): (&f64, &f64)| if all - own < NO_EXCESS * all { 0.0 } else { all - own };
    let between = Residuals::of(
        whole.rss.iter().zip(&within.rss).map(excess).collect(),
        whole.df.iter().zip(&within.df).map(|(all, own)| all - own).collect(),
    );
    let mut within = RowFits::from(within);
    Ok(if within.strata[0].is_empty() {
        RowFits { strata: vec![between], ..whole.into() }
    } else if between.is_empty() {
        within
    } else {
        within.strata.push(between);
        RowFits { strata: within.strata, ..whole.into() }
    })
}
