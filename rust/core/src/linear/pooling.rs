//! Rubin's rules over the draws of an imputation (Chion et al. 2022). Draws come one at a time, and
//! only running means and sums of squares are kept. A single table is the case of one draw.

use super::cells::{Layout, Summary};
use super::least_squares::Model;
use super::strata::{Residuals, RowFits, fit_rows};
use crate::error::require;
use crate::{Control, Matrix, Result};

/// Welford's update by draw number `count`, from 2. Equal values leave a sum of exactly 0.
fn update(means: &mut [f64], squares: &mut Vec<f64>, values: &[f64], count: f64) {
    squares.resize(means.len(), 0.0);
    for ((mean, squares), value) in means.iter_mut().zip(squares).zip(values) {
        let step = value - *mean;
        *mean += step / count;
        *squares += step * (value - *mean);
    }
}

fn update_means(means: &mut [f64], values: &[f64], count: f64) {
    means.iter_mut().zip(values).for_each(|(mean, value)| *mean += (value - *mean) / count);
}

/// One model's fits, pooled over the draws so far.
pub struct Pool {
    /// The mean fit.
    pub fits: RowFits,
    pub draws: usize,
    /// Whether any row's mean or estimate differs between draws.
    pub varies: bool,
    /// Sums of squares of the estimates; empty after one draw.
    squares: Vec<f64>,
    /// For the projection, rows x conditions: each mean times the root of its number of samples.
    conditions: Vec<f64>,
    condition_squares: Vec<f64>,
}

/// The design has one mean for each condition, so its cells are the conditions.
fn scaled_condition_means(values: Matrix, model: &Model) -> Result<Vec<f64>> {
    let (layout, mut row) = (Layout::new(model.design, model.blocks, model.weights)?, Summary::default());
    let mut means = Vec::with_capacity(values.rows() * layout.cells.len());
    for i in 0..values.rows() {
        layout.summarise(values.row(i), &mut row);
        means.extend(row.levels.iter().zip(&row.counts).map(|(level, n)| (row.mean + level) * n.sqrt()));
    }
    Ok(means)
}

impl Pool {
    /// From the first draw. With `project`, it also follows each condition's mean, for [`Self::strata`].
    pub fn new(values: Matrix, model: &Model, project: bool, control: &Control) -> Result<Self> {
        let fits = fit_rows(values, model, control)?;
        let conditions = if project { scaled_condition_means(values, model)? } else { Vec::new() };
        Ok(Self { fits, draws: 1, varies: false, squares: vec![], conditions, condition_squares: vec![] })
    }

    pub fn add(&mut self, values: Matrix, model: &Model, control: &Control) -> Result<()> {
        require(values.rows() == self.fits.mean.len(), "the draws differ in shape")?;
        let (new, fits) = (fit_rows(values, model, control)?, &mut self.fits);
        self.draws += 1;
        let count = self.draws as f64;
        self.varies = self.varies || fits.mean != new.mean || fits.estimate != new.estimate;
        update(&mut fits.estimate, &mut self.squares, &new.estimate, count);
        update_means(&mut fits.mean, &new.mean, count);
        for (stratum, new) in fits.strata.iter_mut().zip(&new.strata) {
            update_means(&mut stratum.variance, &new.variance, count);
        }
        if !self.conditions.is_empty() {
            let means = scaled_condition_means(values, model)?;
            update(&mut self.conditions, &mut self.condition_squares, &means, count);
        }
        Ok(())
    }

    /// Ends a joint test, given the mean of the draws: the statistic D1 of Li, Raghunathan and Rubin
    /// (1991). The draws' mean squares exceed that of their mean by the spread of their estimates.
    pub fn end_joint(&mut self, mean_draw: Matrix, model: &Model, control: &Control) -> Result<()> {
        let estimates = fit_rows(mean_draw, model, control)?.estimate;
        for ((squares, mean), estimate) in self.squares.iter_mut().zip(&self.fits.estimate).zip(&estimates) {
            *squares = if *squares > 0.0 { (mean - estimate).max(0.0) * self.draws as f64 } else { 0.0 };
        }
        self.fits.estimate = estimates;
        Ok(())
    }

    /// From a sum of squares to the between-draw term of Rubin's variance, (1 + 1/D) B.
    fn between_draws(&self, squares: f64) -> f64 {
        let draws = self.draws as f64;
        squares / (draws - 1.0) * (1.0 + 1.0 / draws)
    }

    /// The between-draw variance of the estimate at this place of `fits.estimate`.
    pub fn between(&self, place: usize) -> f64 {
        self.squares.get(place).map_or(0.0, |&squares| self.between_draws(squares))
    }

    /// The variances to moderate: the mean residual ones, or with the projection Chion's equation 3.
    pub fn strata(&self) -> Vec<Residuals> {
        let mut strata = self.fits.strata.clone();
        if !self.condition_squares.is_empty() {
            let rows = self.condition_squares.chunks(self.conditions.len() / self.fits.mean.len());
            for (variance, squares) in strata[0].variance.iter_mut().zip(rows) {
                *variance += self.between_draws(squares.iter().copied().fold(0.0, f64::max));
            }
        }
        strata
    }
}
