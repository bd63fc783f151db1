//! One linear model fitted to each row of a table, on the row's observed values.
//!
//! Samples of one block have covariance I + ratio J. Its inverse keeps deviations from the block's
//! mean and weighs the mean itself by 1 / (1 + size x ratio), so blocks never become columns, and an
//! infinite ratio is a fixed level for each block. Gaps can make columns redundant: the Cholesky
//! factor skips those, and a contrast that leans on one has no estimate. Rows are centred first, so
//! the constant must lie in the model and contrasts must ignore it.

use super::cells::{Layout, Summary};
use crate::error::{Result, require};
use crate::linalg::envelope::Envelope;
use crate::linalg::vector::dot;
use crate::{Control, Matrix};

const ESTIMABLE: f64 = 1e-6;
/// Residuals this small beside the values are rounding.
const EXACT_FIT: f64 = 1e-26;
/// A between-block share this close to 0 or 1 is rounding.
const WHOLE_SHARE: f64 = 1e-9;

/// An entry for each row; in the last three fields, for each row and test.
#[derive(Default)]
pub struct Fits {
    pub mean: Vec<f64>,
    /// The residual sum of squares, and its degrees of freedom.
    pub rss: Vec<f64>,
    pub df: Vec<f64>,
    /// The log determinant term of the restricted likelihood.
    pub log_determinant: Vec<f64>,
    /// How many of the jointly tested columns the row can estimate.
    pub rank: Vec<f64>,
    /// A contrast's value, or the mean square of the joint test. NaN if gaps leave it undefined.
    pub estimate: Vec<f64>,
    /// The variance of the estimate over the residual variance; 1 for the joint test.
    pub unscaled: Vec<f64>,
    /// The share of that variance that lies between blocks.
    pub between: Vec<f64>,
}

impl Fits {
    fn with_capacity(rows: usize, tests: usize) -> Self {
        let [mean, rss, df, log_determinant, rank] = [rows; 5].map(Vec::with_capacity);
        let [estimate, unscaled, between] = [rows * tests; 3].map(Vec::with_capacity);
        Self { mean, rss, df, log_determinant, rank, estimate, unscaled, between }
    }

    fn append(&mut self, other: Self) {
        self.mean.extend(other.mean);
        self.rss.extend(other.rss);
        self.df.extend(other.df);
        self.log_determinant.extend(other.log_determinant);
        self.rank.extend(other.rank);
        self.estimate.extend(other.estimate);
        self.unscaled.extend(other.unscaled);
        self.between.extend(other.between);
    }
}

#[derive(Clone, Copy)]
pub struct Model<'a> {
    pub design: Matrix<'a>,
    pub contrasts: Matrix<'a>,
    /// How many of the last columns are tested jointly. If any are, there are no contrasts.
    pub tested: usize,
    /// Each sample's block; empty for independent samples.
    pub blocks: &'a [i64],
    pub ratio: f64,
    /// Each sample's precision, relative to the residual variance.
    pub weights: &'a [f64],
}

impl Model<'_> {
    pub fn tests(&self) -> usize {
        if self.tested > 0 { 1 } else { self.contrasts.rows() }
    }
}

/// All that depends on a row's gaps but not on its values.
struct Pattern<'a> {
    model: &'a Model<'a>,
    layout: &'a Layout,
    factor: Envelope,
    /// The part of the normal equations that comes from block means.
    between: Envelope,
    /// For each block, 1 over its number of observed values (or 1 for none), and the weight of its mean.
    weights: Vec<(f64, f64)>,
    /// For each contrast c, the solution of L z = c.
    solved: Vec<f64>,
    /// As in [`Fits`].
    df: f64,
    log_determinant: f64,
    rank: f64,
    unscaled: Vec<f64>,
    between_shares: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a> Pattern<'a> {
    fn new(model: &'a Model, layout: &'a Layout) -> Self {
        let (k, m) = (model.design.cols(), model.contrasts.rows());
        Self {
            model,
            layout,
            factor: layout.envelope.clone(),
            between: layout.envelope.clone(),
            weights: vec![(1.0, 1.0); layout.blocks.len()],
            solved: vec![0.0; m * k],
            df: 0.0,
            log_determinant: 0.0,
            rank: 0.0,
            unscaled: vec![1.0; model.tests()],
            between_shares: vec![0.0; model.tests()],
            scratch: vec![0.0; k],
        }
    }

    /// The between-block part of the variance of the solved contrast in `scratch`.
    fn between_variance(&mut self) -> f64 {
        if self.layout.blocks.is_empty() || self.model.ratio.is_infinite() {
            return 0.0;
        }
        self.factor.backward(&mut self.scratch);
        self.between.quadratic(&self.scratch)
    }

    /// Builds the normal equations, and gives the number of free observations and their log weight.
    fn accumulate(&mut self, row: &Summary) -> (usize, f64) {
        let (cells, sums) = (&self.layout.cells, &mut self.scratch);
        self.factor.clear();
        for (cell, count) in cells.iter().zip(&row.counts) {
            for (a, &(i, x)) in cell.entries.iter().enumerate() {
                cell.entries[..=a].iter().for_each(|&(j, z)| self.factor.add(i, j, count * x * z));
            }
        }
        self.between.clear();
        let (mut free, mut log_determinant) = (row.observed, 0.0);
        for (block, weights) in self.layout.blocks.iter().zip(&mut self.weights) {
            let size: f64 = row.counts[block.cells.clone()].iter().sum();
            if size == 0.0 {
                *weights = (1.0, 1.0);
                continue;
            }
            let (share, weight) = (1.0 / size, 1.0 / (1.0 + size * self.model.ratio));
            *weights = (share, weight);
            if weight > 0.0 {
                log_determinant -= weight.ln();
            } else {
                free -= 1;
            }
            block.columns.iter().for_each(|&i| sums[i] = 0.0);
            for c in block.cells.clone() {
                cells[c].entries.iter().for_each(|&(i, x)| sums[i] += row.counts[c] * x);
            }
            for (a, &i) in block.columns.iter().enumerate() {
                for &j in &block.columns[..=a] {
                    let product = sums[i] * sums[j] * share;
                    self.factor.add(i, j, (weight - 1.0) * product);
                    self.between.add(i, j, weight * product);
                }
            }
        }
        (free, log_determinant)
    }

    fn set(&mut self, row: &Summary) {
        let (k, model) = (self.scratch.len(), self.model);
        let (free, log_weight) = self.accumulate(row);
        let (rank, log_determinant) = self.factor.factor(free);
        (self.df, self.log_determinant) = ((free - rank) as f64, log_weight + log_determinant);

        let (mut tested, mut share) = (0.0, 0.0);
        for i in k - model.tested..k {
            if self.factor.row(i).1 > 0.0 {
                tested += 1.0;
                self.scratch.fill(0.0);
                self.scratch[i] = 1.0;
                share += self.between_variance();
            }
        }
        self.rank = tested;
        if model.tested > 0 {
            self.between_shares[0] = without_rounding(share / tested);
        }
        for c in 0..model.contrasts.rows() {
            let contrast = model.contrasts.row(c);
            self.scratch.copy_from_slice(contrast);
            let unmet = self.factor.forward(&mut self.scratch);
            let estimable = unmet == 0.0 || contrast.iter().any(|x| unmet <= ESTIMABLE * x.abs());
            let variance = if estimable { dot(&self.scratch, &self.scratch) } else { f64::NAN };
            self.solved[c * k..(c + 1) * k].copy_from_slice(&self.scratch);
            self.unscaled[c] = variance;
            self.between_shares[c] = without_rounding(self.between_variance() / variance);
        }
    }

    /// Multiplies each block's mean by `power` of its weight.
    fn shrink_blocks(&self, levels: &mut [f64], counts: &[f64], power: impl Fn(f64) -> f64) {
        for (block, &(share, weight)) in self.layout.blocks.iter().zip(&self.weights) {
            let levels = &mut levels[block.cells.clone()];
            let shift = (1.0 - power(weight)) * share * dot(levels, &counts[block.cells.clone()]);
            levels.iter_mut().for_each(|level| *level -= shift);
        }
    }

    /// Appends the fit of a row that has this pattern. `b` and `residuals` are scratch.
    fn fit(&self, row: &Summary, b: &mut [f64], residuals: &mut [f64], out: &mut Fits) {
        let (k, cells) = (b.len(), &self.layout.cells);
        out.mean.push(row.mean);
        out.df.push(self.df);
        out.log_determinant.push(self.log_determinant);
        out.rank.push(self.rank);
        for (&unscaled, &between) in self.unscaled.iter().zip(&self.between_shares) {
            out.unscaled.push(unscaled);
            out.between.push(between);
        }
        let squares = |of: &[f64]| of.iter().zip(&row.counts).fold(row.within, |sum, (x, n)| sum + n * x * x);
        residuals.copy_from_slice(&row.levels);
        self.shrink_blocks(residuals, &row.counts, |weight| weight);
        b.fill(0.0);
        for ((cell, count), residual) in cells.iter().zip(&row.counts).zip(&*residuals) {
            cell.entries.iter().for_each(|&(i, x)| b[i] += x * count * residual);
        }
        self.factor.forward(b);
        if self.model.tested > 0 {
            let tested = &b[k - self.model.tested..];
            out.estimate.push(if self.rank > 0.0 { dot(tested, tested) / self.rank } else { f64::NAN });
        }
        for c in 0..self.model.contrasts.rows() {
            let estimable = !self.unscaled[c].is_nan();
            out.estimate.push(if estimable { dot(&self.solved[c * k..(c + 1) * k], b) } else { f64::NAN });
        }
        self.factor.backward(b);
        for ((cell, level), residual) in cells.iter().zip(&row.levels).zip(&mut *residuals) {
            *residual = level - cell.entries.iter().map(|&(i, x)| x * b[i]).sum::<f64>();
        }
        self.shrink_blocks(residuals, &row.counts, f64::sqrt);
        let (rss, size) =
            (squares(residuals), squares(&row.levels) + row.observed as f64 * row.mean * row.mean);
        out.rss.push(if rss > EXACT_FIT * size && self.df > 0.0 { rss } else { 0.0 });
    }
}

fn without_rounding(share: f64) -> f64 {
    if (WHOLE_SHARE..=1.0 - WHOLE_SHARE).contains(&share) || share.is_nan() {
        share
    } else {
        f64::from(share > 0.5)
    }
}

pub fn fit(values: Matrix, model: &Model, control: &Control) -> Result<Fits> {
    let (p, k) = (values.cols(), model.design.cols());
    require(
        model.design.rows() == p && model.contrasts.cols() == k && model.tested <= k,
        "the design, the contrasts and the values do not match",
    )?;
    require(model.tested == 0 || model.contrasts.rows() == 0, "a joint test takes no contrasts")?;
    let layout = Layout::new(model.design, model.blocks, model.weights)?;
    let (mut complete, mut row) = (Pattern::new(model, &layout), Summary::default());
    layout.summarise(&vec![0.0; p], &mut row);
    complete.set(&row);

    let mut result = Fits::with_capacity(values.rows(), model.tests());
    let block =
        (4_000_000 / (p * k + layout.envelope.cost() + (8 + 3 * model.tests()) * k + 1)).clamp(1, 1024);
    let work = |rows: std::ops::Range<usize>| {
        let (mut own, mut row) = (Pattern::new(model, &layout), Summary::default());
        let (mut b, mut residuals) = (vec![0.0; k], vec![0.0; layout.cells.len()]);
        let mut out = Fits::with_capacity(rows.len(), model.tests());
        for y in rows.map(|i| values.row(i)) {
            layout.summarise(y, &mut row);
            let gaps = row.observed < p;
            if gaps {
                own.set(&row);
            }
            (if gaps { &own } else { &complete }).fit(&row, &mut b, &mut residuals, &mut out);
        }
        Ok(out)
    };
    control.fold_blocks(values.rows(), block, work, |part| result.append(part))?;
    Ok(result)
}
