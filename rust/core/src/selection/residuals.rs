//! Weighted least squares for each row, with each cell's residual and degrees of freedom.
//!
//! The model is some effects plus a level for each block of samples. Blocks are eliminated first, so
//! hundreds of plexes or subjects cost no more than one. Gaps can confound effects with blocks: a
//! ridge on the levels, larger than that on the effects, then leaves the difference to the effects.

use crate::error::{Result, require};
use crate::linalg::cholesky;
use crate::linalg::vector::{add_outer, add_scaled, dot, zeros};
use crate::{Control, Matrix};

const LEVEL_RIDGE: f64 = 1e-6;
const EFFECT_RIDGE: f64 = 1e-10;

pub struct Model<'a> {
    /// Samples x effects.
    pub effects: Matrix<'a>,
    /// Each sample's block, from 0.
    pub blocks: &'a [usize],
    /// Each sample's precision: one row for all, or one for each row. 0 leaves a cell out.
    pub weights: Matrix<'a>,
    /// Whether to give `residuals` and `df`.
    pub by_cell: bool,
}

/// A cell is the row's `mean`, plus its effects, plus its block's level, plus its residual.
#[derive(Default)]
pub struct Fits {
    pub mean: Vec<f64>,
    /// Rows x effects; 0 for one that no value bears on.
    pub coefficients: Vec<f64>,
    /// Rows x blocks; NaN for a block without a value.
    pub levels: Vec<f64>,
    /// Rows x samples; 0 at a gap.
    pub residuals: Vec<f64>,
    /// Rows x samples: 1 less the cell's leverage; 0 at a gap.
    pub df: Vec<f64>,
}

struct Solver<'a> {
    model: &'a Model<'a>,
    /// Each sample's effects without the zeros, as most are indicators.
    entries: &'a [Vec<(usize, f64)>],
    count: usize,
    /// For each block: its total weight, and the weighted sums of its values and of its effects.
    totals: Vec<f64>,
    sums: Vec<f64>,
    crossed: Vec<f64>,
    normal: Vec<f64>,
    inverse: Vec<f64>,
    solved: Vec<f64>,
}

impl Solver<'_> {
    fn fit(&mut self, y: &[f64], weights: &[f64], out: &mut Fits) -> Result<()> {
        let (k, blocks) = (self.model.effects.cols(), self.model.blocks);
        let cells = || (0..y.len()).filter(|&j| !y[j].is_nan() && weights[j] > 0.0);
        let (sum, weight) = cells().fold((0.0, 0.0), |(s, w), j| (s + weights[j] * y[j], w + weights[j]));
        let (mean, unit) = (sum / weight, (weight / y.len() as f64).max(1.0));
        zeros(&mut self.totals, self.count);
        zeros(&mut self.sums, self.count);
        zeros(&mut self.crossed, self.count * k);
        zeros(&mut self.normal, k * k);
        let start = out.coefficients.len();
        out.coefficients.resize(start + k, 0.0);
        let coefficients = &mut out.coefficients[start..];
        for j in cells() {
            let (w, b, value) = (weights[j], blocks[j], y[j] - mean);
            self.totals[b] += w;
            self.sums[b] += w * value;
            for &(a, x) in &self.entries[j] {
                self.crossed[b * k + a] += w * x;
                coefficients[a] += w * x * value;
                self.entries[j].iter().for_each(|&(c, z)| self.normal[a * k + c] += w * x * z);
            }
        }
        for b in (0..self.count).filter(|&b| self.totals[b] > 0.0 && k > 0) {
            let (crossed, share) = (&self.crossed[b * k..][..k], (self.totals[b] + LEVEL_RIDGE).recip());
            add_outer(&mut self.normal, -share, crossed, crossed);
            add_scaled(coefficients, -share * self.sums[b], crossed);
        }
        (0..k).for_each(|a| self.normal[a * k + a] += EFFECT_RIDGE * unit);
        require(cholesky::factor(&mut self.normal, k), "a row cannot be fitted; pass log2 intensities")?;
        cholesky::solve(&self.normal, k, coefficients);
        let first = out.levels.len();
        out.levels.extend((0..self.count).map(|b| match self.totals[b] {
            0.0 => f64::NAN,
            total => (self.sums[b] - dot(&self.crossed[b * k..][..k], coefficients)) / (total + LEVEL_RIDGE),
        }));
        out.mean.push(mean);
        if !self.model.by_cell {
            return Ok(());
        }

        self.prepare_leverages();
        let at = out.df.len();
        out.df.resize(at + y.len(), 0.0);
        out.residuals.resize(at + y.len(), 0.0);
        for j in cells() {
            let (b, entries) = (blocks[j], &self.entries[j]);
            let (mut fitted, mut spread) = (mean + out.levels[first + b], self.sums[b]);
            for &(a, x) in entries {
                let own: f64 = entries.iter().map(|&(c, z)| z * self.inverse[a * k + c]).sum();
                fitted += x * coefficients[a];
                spread += x * (own - 2.0 * self.solved[b * k + a]);
            }
            out.residuals[at + j] = y[j] - fitted;
            out.df[at + j] = (1.0 - weights[j] * spread).clamp(0.0, 1.0);
        }
        Ok(())
    }

    /// Leaves the covariance of the effects in `inverse`, its product with each block's mean effects in
    /// `solved`, and the variance of each block's level in `sums`.
    fn prepare_leverages(&mut self) {
        let k = self.model.effects.cols();
        zeros(&mut self.inverse, k * k);
        zeros(&mut self.solved, self.count * k);
        cholesky::invert(&self.normal, k, &mut self.inverse);
        for b in (0..self.count).filter(|&b| self.totals[b] > 0.0) {
            let share = (self.totals[b] + LEVEL_RIDGE).recip();
            let (means, solved) = (&mut self.crossed[b * k..][..k], &mut self.solved[b * k..][..k]);
            means.iter_mut().for_each(|x| *x *= share);
            for (a, &mean) in means.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                add_scaled(solved, mean, &self.inverse[a * k..][..k]);
            }
            self.sums[b] = share + dot(means, solved);
        }
    }
}

pub fn fit(values: Matrix, model: &Model, control: &Control) -> Result<Fits> {
    let (n, p, k) = (values.rows(), values.cols(), model.effects.cols());
    let shaped = (model.effects.rows(), model.blocks.len(), model.weights.cols()) == (p, p, p)
        && [1, n].contains(&model.weights.rows());
    require(shaped && p > 0, "the design does not fit the table")?;
    let count = model.blocks.iter().max().map_or(0, |last| last + 1);
    let nonzero = |j| model.effects.row(j).iter().copied().enumerate().filter(|entry| entry.1 != 0.0);
    let entries: &[Vec<_>] = &(0..p).map(|j| nonzero(j).collect()).collect::<Vec<_>>();
    let work = |rows: std::ops::Range<usize>| {
        let [totals, sums, crossed, normal, inverse, solved] = Default::default();
        let mut solver = Solver { model, entries, count, totals, sums, crossed, normal, inverse, solved };
        let mut part = Fits::default();
        for i in rows {
            solver.fit(values.row(i), model.weights.row(i.min(model.weights.rows() - 1)), &mut part)?;
        }
        Ok(part)
    };
    let cells = if model.by_cell { n * p } else { 0 };
    let mut all =
        Fits { residuals: Vec::with_capacity(cells), df: Vec::with_capacity(cells), ..Fits::default() };
    control.fold_blocks(n, (100_000 / (p + (count + k) * k * k)).clamp(1, 1024), work, |part| {
        all.mean.extend(part.mean);
        all.coefficients.extend(part.coefficients);
        all.levels.extend(part.levels);
        all.residuals.extend(part.residuals);
        all.df.extend(part.df);
    })?;
    Ok(all)
}
