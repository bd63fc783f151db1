//! Likelihood-ratio tests and profile intervals for the rows that have gaps.
//!
//! A row absent from a condition has a one-sided likelihood, which a standard error describes
//! badly, so both the test and the ends of the interval come from fits with the contrast held.

use super::likelihood::{FINE, Held, Model, Point, Row, Solver};
use crate::error::{Result, require};
use crate::linalg::vector::dot;
use crate::{Control, Matrix};

/// The columns of a test's result.
pub const COLUMNS: usize = 5;
const MAX_TRIES: usize = 25;
/// The tolerance on the log likelihood at an end of an interval.
const ROUGH: f64 = 5e-3;

pub struct Tests<'a> {
    pub model: Model<'a>,
    pub values: Matrix<'a>,
    /// The rows to test.
    pub rows: &'a [usize],
    /// For each of them: the moderated variance, its degrees of freedom, twice the likelihood's
    /// power, and the likelihood ratio at the ends of each test's interval.
    pub settings: Matrix<'a>,
    /// Contrasts x coefficients.
    pub contrasts: Matrix<'a>,
    /// Whether the contrasts make one test.
    pub joint: bool,
    /// The largest change, either way, that the null hypothesis allows.
    pub threshold: f64,
}

fn ratio(best: &Point, held: &Point) -> f64 {
    (2.0 * (best.log - held.log)).max(0.0)
}

/// How far from its estimate a contrast can go, in the direction of `reach`, which is a first guess.
/// The root of the likelihood ratio is nearly straight in that distance, so secants close in fast.
fn interval_end(
    solver: &mut Solver,
    best: &Point,
    contrast: &[f64],
    mut reach: f64,
    root: f64,
) -> Option<f64> {
    let estimate = dot(contrast, &best.unknowns);
    let (mut inside, mut outside) = ((0.0, 0.0), None);
    let mut near = best.clone();
    for _ in 0..MAX_TRIES {
        near = solver.fit_held(&near, Held { contrasts: contrast, at: estimate + reach }, ROUGH)?;
        let found = ratio(best, &near).sqrt();
        if (found - root).abs() < 0.04 * root {
            return Some(estimate + reach * root / found);
        }
        if found < root {
            inside = (reach, found);
        } else {
            outside = Some((reach, found));
        }
        reach = match outside {
            None => reach * (root / found).min(4.0),
            Some((far, high)) => {
                let share = (root - inside.1) / (high - inside.1);
                inside.0 + (far - inside.0) * share.clamp(0.05, 0.95)
            }
        };
    }
    Some(estimate + reach)
}

impl Tests<'_> {
    /// The estimate, the ends of its interval, and the likelihood ratios against the nearer and the
    /// farther edge of the null hypothesis.
    fn single(
        &self,
        solver: &mut Solver,
        best: &Point,
        contrast: &[f64],
        cut: f64,
    ) -> Option<[f64; COLUMNS]> {
        let estimate = dot(contrast, &best.unknowns);
        let mut against =
            |at| Some(ratio(best, &solver.fit_held(best, Held { contrasts: contrast, at }, FINE)?));
        let edge = self.threshold.copysign(estimate);
        let near = against(edge)?;
        let far = if self.threshold > 0.0 { against(-edge)? } else { near };
        let reach = solver.reach(best, contrast, cut)?;
        let mut end = |reach| interval_end(solver, best, contrast, reach, cut.sqrt());
        let (mut inner, outer) = (end(-reach.copysign(estimate))?, end(reach.copysign(estimate))?);
        if (near > cut) != ((inner - edge) * estimate > 0.0) && estimate.abs() > self.threshold {
            // The end was found less exactly than the test, and the two must agree.
            inner = estimate - (estimate - edge) * (cut / near).sqrt().min(2.0);
        }
        Some([estimate, inner.min(outer), inner.max(outer), near, far])
    }

    /// Rows x tests x [`COLUMNS`], as `single` lists them. A joint test has its ratios alone, and a
    /// fit that fails has NaN.
    pub fn run(&self, control: &Control) -> Result<Vec<f64>> {
        let (p, model, groups) = (self.values.cols(), &self.model, self.model.effects.rows());
        model.loss.require_samples(p)?;
        let count = if self.joint { 1 } else { self.contrasts.rows() };
        let shaped = (model.groups.len(), model.leverage.len()) == (p, groups)
            && model.groups.iter().all(|&g| g < groups)
            && [0, groups].contains(&model.blocks.len())
            && self.contrasts.cols() == model.effects.cols()
            && (self.settings.rows(), self.settings.cols()) == (self.rows.len(), 3 + count)
            && self.rows.iter().all(|&i| i < self.values.rows());
        require(shaped && self.contrasts.rows() > 0, "the design does not fit the table")?;
        let padded = |k| self.contrasts.row(k).iter().copied().chain([0.0]);
        let contrasts: Vec<f64> = (0..self.contrasts.rows()).flat_map(padded).collect();
        let tests = contrasts.chunks(if self.joint { contrasts.len() } else { model.effects.cols() + 1 });
        let work = |range: std::ops::Range<usize>| {
            let mut results = Vec::with_capacity(range.len() * tests.len() * COLUMNS);
            for k in range {
                let (i, settings) = (self.rows[k], self.settings.row(k));
                let row =
                    Row { y: self.values.row(i), variance: settings[0], df: settings[1], power: settings[2] };
                let mut solver = Solver::new(model, row);
                let best = solver.fit();
                for (contrasts, &cut) in tests.clone().zip(&settings[3..]) {
                    control.check()?;
                    let result = best.as_ref().and_then(|best| {
                        if !self.joint {
                            return self.single(&mut solver, best, contrasts, cut);
                        }
                        let ratio = ratio(best, &solver.fit_held(best, Held { contrasts, at: 0.0 }, FINE)?);
                        Some([f64::NAN, f64::NAN, f64::NAN, ratio, ratio])
                    });
                    results.extend(result.unwrap_or([f64::NAN; COLUMNS]));
                }
            }
            Ok(results)
        };
        let mut results = Vec::with_capacity(self.rows.len() * tests.len() * COLUMNS);
        control.fold_blocks(self.rows.len(), 32, work, |part| results.extend(part))?;
        Ok(results)
    }
}
