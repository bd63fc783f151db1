//! One linear model fitted to each row of a table, on the row's observed values.
//!
//! Samples of one block have covariance I + ratio J. Its inverse keeps deviations from the block's
//! mean and weighs the mean itself by 1 / (1 + size x ratio), so blocks never become columns, and an
//! infinite ratio is a fixed level for each block. Gaps can make columns redundant: the Cholesky
//! factor skips those, and a contrast that leans on one has no estimate. Rows are centred first, so
//! the constant must lie in the model and contrasts must ignore it.

use crate::error::{Result, require};
use crate::vector::dot;
use crate::{Control, Matrix};

/// A column is redundant if this share or less of its sum of squares is new.
const REDUNDANT: f64 = 1e-10;
const ESTIMABLE: f64 = 1e-6;
/// Residuals this small beside the values are rounding.
const EXACT_FIT: f64 = 1e-26;

/// The fields before those of the contrasts in each row of the result: the mean, the residual sum of
/// squares and its degrees of freedom, the log determinant term of the restricted likelihood, and
/// for the last `tested` columns together their sum of squares, rank and between-block share.
pub const ROW_FIELDS: usize = 7;
/// For each contrast: the estimate, its unscaled variance, and the between-block share of that.
pub const CONTRAST_FIELDS: usize = 3;

pub struct Model<'a> {
    pub design: Matrix<'a>,
    pub contrasts: Matrix<'a>,
    /// How many of the last columns are tested jointly.
    pub tested: usize,
    /// Each sample's block; empty for independent samples.
    pub blocks: &'a [i64],
    pub ratio: f64,
}

/// The model with its zeros left out, as most columns are indicators.
struct Sparse<'a> {
    model: &'a Model<'a>,
    entries: Vec<Vec<(usize, f64)>>,
    members: Vec<Vec<usize>>,
}

/// A row's values, and the samples in which it was observed.
struct Row<'a> {
    y: &'a [f64],
    seen: &'a [usize],
}

/// All that depends on a row's gaps but not on its values.
struct Pattern {
    k: usize,
    /// The Cholesky factor. A skipped column has zeros on and below the diagonal.
    factor: Vec<f64>,
    /// The lower triangle of the part of the normal equations that comes from block means.
    between: Vec<f64>,
    /// For each contrast c, the solution of L z = c.
    solved: Vec<f64>,
    /// A row of the result, with the fields that are known so far.
    fields: Vec<f64>,
    scratch: Vec<f64>,
}

impl Pattern {
    fn new(model: &Model) -> Self {
        let (k, m) = (model.design.cols(), model.contrasts.rows());
        Self {
            k,
            factor: vec![0.0; k * k],
            between: vec![0.0; k * k],
            solved: vec![0.0; m * k],
            fields: vec![f64::NAN; ROW_FIELDS + CONTRAST_FIELDS * m],
            scratch: vec![0.0; k],
        }
    }

    fn kept(&self, i: usize) -> bool {
        self.factor[i * self.k + i] > 0.0
    }

    /// Solves L z = b in place, and gives the largest part of b that skipped columns leave unmet.
    fn forward(factor: &[f64], b: &mut [f64]) -> f64 {
        let (k, mut unmet) = (b.len(), 0.0f64);
        for i in 0..k {
            let rest = b[i] - dot(&factor[i * k..i * k + i], &b[..i]);
            let pivot = factor[i * k + i];
            b[i] = if pivot > 0.0 { rest / pivot } else { 0.0 };
            unmet = if pivot > 0.0 { unmet } else { unmet.max(rest.abs()) };
        }
        unmet
    }

    fn backward(factor: &[f64], b: &mut [f64]) {
        let k = b.len();
        for i in (0..k).rev() {
            let pivot = factor[i * k + i];
            b[i] = if pivot > 0.0 { b[i] / pivot } else { 0.0 };
            for j in 0..i {
                b[j] -= factor[i * k + j] * b[i];
            }
        }
    }

    /// The between-block part of the variance of the solved contrast in `scratch`.
    fn between_variance(&mut self) -> f64 {
        Self::backward(&self.factor, &mut self.scratch);
        let (k, u) = (self.k, &self.scratch);
        let row = |i: usize| 2.0 * dot(&self.between[i * k..i * k + i], u) + self.between[i * k + i] * u[i];
        (0..k).map(|i| u[i] * row(i)).sum()
    }

    /// Builds the normal equations, and gives the number of free observations and their log weight.
    fn accumulate(&mut self, sparse: &Sparse, row: &Row) -> (usize, f64) {
        let (k, ratio) = (self.k, sparse.model.ratio);
        self.factor.fill(0.0);
        let (y, mut free, mut log_determinant) = (row.y, row.seen.len(), 0.0);
        for &s in row.seen {
            let entries = &sparse.entries[s];
            for (a, &(i, x)) in entries.iter().enumerate() {
                entries[..=a].iter().for_each(|&(j, z)| self.factor[i * k + j] += x * z);
            }
        }
        self.between.fill(0.0);
        for members in &sparse.members {
            self.scratch.fill(0.0);
            let mut size = 0.0;
            for &s in members.iter().filter(|&&s| !y[s].is_nan()) {
                size += 1.0;
                sparse.entries[s].iter().for_each(|&(i, x)| self.scratch[i] += x);
            }
            if size == 0.0 {
                continue;
            }
            let weight = 1.0 / (1.0 + size * ratio);
            if weight > 0.0 {
                log_determinant -= weight.ln();
            } else {
                free -= 1;
            }
            for i in (0..k).filter(|&i| self.scratch[i] != 0.0) {
                for j in 0..=i {
                    let product = self.scratch[i] * self.scratch[j] / size;
                    self.factor[i * k + j] -= (1.0 - weight) * product;
                    self.between[i * k + j] += weight * product;
                }
            }
        }
        (free, log_determinant)
    }

    fn set(&mut self, sparse: &Sparse, row: &Row) {
        let (k, model) = (self.k, sparse.model);
        let (free, mut log_determinant) = self.accumulate(sparse, row);
        let (mut rank, mut product) = (0, 1.0);
        for i in 0..k {
            let (done, row) = self.factor.split_at_mut(i * k);
            let floor = REDUNDANT * row[i].max(1.0);
            Self::forward_row(done, k, &mut row[..i]);
            let pivot = row[i] - dot(&row[..i], &row[..i]);
            row[i] = if pivot > floor && rank < free { pivot.sqrt() } else { 0.0 };
            if row[i] > 0.0 {
                rank += 1;
                product *= pivot;
                if !(1e-100..1e100).contains(&product) {
                    log_determinant += product.ln();
                    product = 1.0;
                }
            }
        }
        self.fields[2] = (free - rank) as f64;
        self.fields[3] = log_determinant + product.ln();

        let mixed = !sparse.members.is_empty() && model.ratio.is_finite();
        let (mut tested, mut share) = (0.0, 0.0);
        for i in k - model.tested..k {
            if self.kept(i) {
                tested += 1.0;
                self.scratch.fill(0.0);
                self.scratch[i] = 1.0;
                share += if mixed { self.between_variance() } else { 0.0 };
            }
        }
        (self.fields[5], self.fields[6]) = (tested, share / tested);
        for c in 0..model.contrasts.rows() {
            let contrast = model.contrasts.row(c);
            self.scratch.copy_from_slice(contrast);
            let unmet = Self::forward(&self.factor, &mut self.scratch);
            let estimable = unmet <= ESTIMABLE * contrast.iter().fold(0.0f64, |m, x| m.max(x.abs()));
            let variance = if estimable { dot(&self.scratch, &self.scratch) } else { f64::NAN };
            self.solved[c * k..(c + 1) * k].copy_from_slice(&self.scratch);
            let between = if mixed { self.between_variance() } else { 0.0 };
            let at = ROW_FIELDS + CONTRAST_FIELDS * c;
            (self.fields[at + 1], self.fields[at + 2]) = (variance, between / variance);
        }
    }

    /// One row of the factor, from the rows above it.
    fn forward_row(above: &[f64], k: usize, row: &mut [f64]) {
        for j in 0..row.len() {
            let pivot = above[j * k + j];
            let rest = row[j] - dot(&above[j * k..j * k + j], &row[..j]);
            row[j] = if pivot > 0.0 { rest / pivot } else { 0.0 };
        }
    }

    /// Appends the fit of a row that has this pattern. `b` and `residuals` are scratch.
    fn fit(&self, sparse: &Sparse, row: &Row, b: &mut [f64], residuals: &mut [f64], out: &mut Vec<f64>) {
        let start = out.len();
        out.extend_from_slice(&self.fields);
        let (k, out) = (self.k, &mut out[start..]);
        let &Row { y, seen } = row;
        let (sum, size) = seen.iter().fold((0.0, 0.0), |(sum, size), &s| (sum + y[s], size + y[s] * y[s]));
        let mean = sum / seen.len() as f64;
        residuals.iter_mut().zip(y).for_each(|(r, y)| *r = y - mean);
        sparse.shrink_blocks(residuals, |weight| weight);
        b.fill(0.0);
        for &s in seen {
            sparse.entries[s].iter().for_each(|&(i, x)| b[i] += x * residuals[s]);
        }
        Self::forward(&self.factor, b);
        let tested = &b[k - sparse.model.tested..];
        (out[0], out[4]) = (mean, dot(tested, tested));
        for (c, fields) in out[ROW_FIELDS..].chunks_exact_mut(CONTRAST_FIELDS).enumerate() {
            fields[0] = if fields[1].is_nan() { f64::NAN } else { dot(&self.solved[c * k..(c + 1) * k], b) };
        }
        Self::backward(&self.factor, b);
        for &s in seen {
            residuals[s] = y[s] - mean - sparse.entries[s].iter().map(|&(i, x)| x * b[i]).sum::<f64>();
        }
        sparse.shrink_blocks(residuals, f64::sqrt);
        let rss: f64 = seen.iter().map(|&s| residuals[s] * residuals[s]).sum();
        out[1] = if rss > EXACT_FIT * size && out[2] > 0.0 { rss } else { 0.0 };
    }
}

impl Sparse<'_> {
    /// Multiplies each block's mean by `power` of its weight.
    fn shrink_blocks(&self, values: &mut [f64], power: impl Fn(f64) -> f64) {
        for members in &self.members {
            let seen = members.iter().map(|&s| values[s]).filter(|v| !v.is_nan());
            let (size, sum) = seen.fold((0.0, 0.0), |(n, sum), v| (n + 1.0, sum + v));
            let shift = (1.0 - power(1.0 / (1.0 + size * self.model.ratio))) * sum / size;
            members.iter().for_each(|&s| values[s] -= shift);
        }
    }
}

/// Rows x ([`ROW_FIELDS`] + [`CONTRAST_FIELDS`] x contrasts).
pub fn fit_rows(values: Matrix, model: &Model, control: &Control) -> Result<Vec<f64>> {
    let (p, k) = (values.cols(), model.design.cols());
    require(
        model.design.rows() == p && model.contrasts.cols() == k && model.tested <= k,
        "the design, the contrasts and the values do not match",
    )?;
    let members = super::members(model.blocks)?;
    require(model.blocks.is_empty() || model.blocks.len() == p, "each sample needs a block")?;
    let nonzero = |s| model.design.row(s).iter().copied().enumerate().filter(|&(_, x)| x != 0.0).collect();
    let sparse = Sparse { model, entries: (0..p).map(nonzero).collect(), members };
    let mut complete = Pattern::new(model);
    let every: Vec<usize> = (0..p).collect();
    complete.set(&sparse, &Row { y: &vec![0.0; p], seen: &every });

    let width = complete.fields.len();
    let mut result = Vec::with_capacity(values.rows() * width);
    let block = (4_000_000 / (p * k + k * k * k + 1)).clamp(1, 1024);
    let work = |rows: std::ops::Range<usize>| {
        let (mut own, mut b, mut residuals) = (Pattern::new(model), vec![0.0; k], vec![0.0; p]);
        let mut out = Vec::with_capacity(rows.len() * width);
        let mut seen = every.clone();
        for y in rows.map(|i| values.row(i)) {
            let row = Row { y, seen: super::observed(y, &mut seen) };
            let gaps = row.seen.len() < p;
            if gaps {
                own.set(&sparse, &row);
            }
            let pattern = if gaps { &own } else { &complete };
            pattern.fit(&sparse, &row, &mut b, &mut residuals, &mut out);
        }
        Ok(out)
    };
    control.fold_blocks(values.rows(), block, work, |part| result.extend(part))?;
    Ok(result)
}
