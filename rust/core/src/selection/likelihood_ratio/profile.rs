//! Likelihood-ratio tests and profile intervals for the rows that have gaps.
//!
//! A row absent from a condition has a one-sided likelihood, which a standard error describes
//! badly, so both the test and the ends of the interval come from fits with the contrast held.

use super::likelihood::{FINE, Held, Model, Point, Row, Solver, Tangent};
use crate::error::{Result, require};
use crate::selection::detection::Ignored;
use crate::{Control, Matrix};

const MAX_TRIES: usize = 25;
/// At an end of an interval: the gain in log likelihood that is taken on trust, and the share by which
/// the root of the likelihood ratio may miss before the rest of the way is taken as straight.
const ROUGH: f64 = 5e-2;
const CLOSE: f64 = 0.08;

pub struct Tests<'a> {
    pub model: Model<'a>,
    pub values: Matrix<'a>,
    /// The rows to test.
    pub rows: &'a [usize],
    pub ignored: Ignored<'a>,
    /// For each of them: the moderated variance, its degrees of freedom, twice the likelihood's power,
    /// and the log of the variance over that of a typical row.
    pub variance: &'a [f64],
    pub df: &'a [f64],
    pub power: &'a [f64],
    pub noise_level: &'a [f64],
    /// Rows x tests: the likelihood ratio at the ends of the interval.
    pub cut: Matrix<'a>,
    /// Rows x tests: whether the gaps bound the change on one side only. The other end is then left out.
    pub one_sided: Matrix<'a, bool>,
    /// Each sample's precision in a typical row, and the slope of its log in the row's `noise_level`.
    pub weights: &'a [f64],
    pub weight_slopes: &'a [f64],
    /// Contrasts x coefficients.
    pub contrasts: Matrix<'a>,
    /// Whether the contrasts make one test.
    pub joint: bool,
    /// The largest change, either way, that the null hypothesis allows.
    pub threshold: f64,
}

/// One test of one row. What was not found is NaN.
#[derive(Clone, Copy)]
pub struct Profile {
    pub estimate: f64,
    /// The ends of the interval: towards zero, and away from it.
    pub inner: f64,
    pub outer: f64,
    /// The likelihood ratios against the nearer and the farther edge of the null hypothesis.
    pub near: f64,
    pub far: f64,
}

const UNKNOWN: Profile =
    Profile { estimate: f64::NAN, inner: f64::NAN, outer: f64::NAN, near: f64::NAN, far: f64::NAN };

fn ratio(best: &Point, held: &Point) -> f64 {
    (2.0 * (best.log - held.log)).max(0.0)
}

/// How far from its estimate a contrast can go, in the direction of `reach`, which is a first guess.
/// The root of the likelihood ratio is nearly straight in that distance, so secants close in fast.
fn interval_end(
    solver: &mut Solver,
    best: &Point,
    (contrast, tangent): (&[f64], &Tangent),
    mut reach: f64,
    root: f64,
) -> Option<f64> {
    let estimate = tangent.estimate;
    let (mut inside, mut outside) = ((0.0, 0.0), None);
    let mut last = None;
    for _ in 0..MAX_TRIES {
        let held = Held { contrasts: contrast, at: estimate + reach };
        let near = match &last {
            None => solver.fit_along(best, tangent, held, ROUGH)?,
            Some(last) => solver.fit_held(last, held, ROUGH)?,
        };
        let found = ratio(best, last.insert(near)).sqrt();
        if (found - root).abs() < CLOSE * root {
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
    fn single(
        &self,
        solver: &mut Solver,
        best: &Point,
        (contrast, tangent): (&[f64], &Tangent),
        cut: f64,
        one_sided: bool,
    ) -> Option<Profile> {
        let estimate = tangent.estimate;
        let mut against =
            |at| Some(ratio(best, &solver.fit_along(best, tangent, Held { contrasts: contrast, at }, FINE)?));
        let edge = self.threshold.copysign(estimate);
        let near = against(edge)?;
        let far = if self.threshold > 0.0 { against(-edge)? } else { near };
        let reach = tangent.se * solver.reach(cut);
        let mut end = |reach| interval_end(solver, best, (contrast, tangent), reach, cut.sqrt());
        let mut inner = end(-reach.copysign(estimate))?;
        let outer = if one_sided { f64::NAN } else { end(reach.copysign(estimate))? };
        if (near > cut) != ((inner - edge) * estimate > 0.0) && estimate.abs() > self.threshold {
            // The end was found less exactly than the test, and the two must agree.
            inner = estimate - (estimate - edge) * (cut / near).sqrt().min(2.0);
        }
        Some(Profile { estimate, inner, outer, near, far })
    }

    /// Appends each test of the `k`th row. All tangents are taken first, while the solver stands at the top.
    fn test_row(&self, solver: &mut Solver, k: usize, tests: &[&[f64]], results: &mut Vec<Profile>) {
        let Some(best) = solver.fit() else {
            return results.extend(tests.iter().map(|_| UNKNOWN));
        };
        if self.joint {
            let held = solver.fit_held(&best, Held { contrasts: tests[0], at: 0.0 }, FINE);
            let ratio = held.map_or(f64::NAN, |held| ratio(&best, &held));
            return results.push(Profile { near: ratio, far: ratio, ..UNKNOWN });
        }
        let tangents: Vec<_> = tests.iter().map(|contrast| solver.tangent(&best, contrast)).collect();
        for (t, (&contrast, tangent)) in tests.iter().zip(&tangents).enumerate() {
            let (cut, one_sided) = (self.cut.at(k, t), self.one_sided.at(k, t));
            let found =
                tangent.as_ref().and_then(|own| self.single(solver, &best, (contrast, own), cut, one_sided));
            results.push(found.unwrap_or(UNKNOWN));
        }
    }

    fn weigh(&self, k: usize, weights: &mut Vec<f64>) {
        weights.clear();
        weights.extend(self.weights.iter().zip(self.weight_slopes).enumerate().map(
            |(j, (&weight, &slope))| match slope {
                _ if self.ignored.at(self.rows[k], j) => 0.0,
                0.0 => weight,
                _ => weight * (slope * self.noise_level[k]).exp(),
            },
        ));
    }

    /// Rows x tests. A joint test has its ratios alone.
    pub fn run(&self, control: &Control) -> Result<Vec<Profile>> {
        let (p, model, groups) = (self.values.cols(), &self.model, self.model.effects.rows());
        model.loss.require_samples(p)?;
        self.ignored.require_shape(self.values)?;
        let count = if self.joint { 1 } else { self.contrasts.rows() };
        let shaped = (model.groups.len(), model.leverage.len()) == (p, groups)
            && model.groups.iter().all(|&g| g < groups)
            && [0, groups].contains(&model.blocks.len())
            && self.contrasts.cols() == model.effects.cols()
            && [self.variance, self.df, self.power, self.noise_level]
                .iter()
                .all(|x| x.len() == self.rows.len())
            && (self.cut.rows(), self.cut.cols()) == (self.rows.len(), count)
            && (self.one_sided.rows(), self.one_sided.cols()) == (self.rows.len(), count)
            && (self.weights.len(), self.weight_slopes.len()) == (p, p)
            && self.rows.iter().all(|&i| i < self.values.rows());
        require(shaped && self.contrasts.rows() > 0, "the design does not fit the table")?;
        let padded = |k| self.contrasts.row(k).iter().copied().chain([0.0]);
        let contrasts: Vec<f64> = (0..self.contrasts.rows()).flat_map(padded).collect();
        let size = if self.joint { contrasts.len() } else { model.effects.cols() + 1 };
        let tests: Vec<_> = contrasts.chunks(size).collect();
        let work = |range: std::ops::Range<usize>| {
            let (mut results, mut weights) = (Vec::with_capacity(range.len() * tests.len()), Vec::new());
            for k in range {
                self.weigh(k, &mut weights);
                let (y, variance) = (self.values.row(self.rows[k]), self.variance[k]);
                let row = Row { y, weights: &weights, variance, df: self.df[k], power: self.power[k] };
                control.check()?;
                self.test_row(&mut Solver::new(model, row), k, &tests, &mut results);
            }
            Ok(results)
        };
        let mut results = Vec::with_capacity(self.rows.len() * tests.len());
        control.fold_blocks(self.rows.len(), 32, work, |part| results.extend(part))?;
        Ok(results)
    }
}
