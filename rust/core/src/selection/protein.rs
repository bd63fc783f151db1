//! A protein's abundance in each sample, from its peptides' values and gaps.
//!
//! A peptide's value is its own level, plus the protein's abundance, plus heavy-tailed noise with
//! the peptide's own variance. A gap adds its detection term, so an abundance seen only through the
//! brightest peptides is not overrated. Levels, offsets and abundances take Newton steps in turn.
//! A sample in which no peptide was seen gets no abundance: that would be an imputed value.

use super::Loss;
use crate::error::{Result, require};
use crate::{Control, Matrix};

/// The degrees of freedom of a cell's noise.
const TAILS: f64 = 4.0;
/// Variances start this much too wide and narrow by halves, so that one stray value cannot hold a sample.
const FIRST_SLACK: f64 = 4.0;
const MOST_SWEEPS: usize = 40;
const TOLERANCE: f64 = 2e-3;

pub struct Peptides<'a> {
    pub values: Matrix<'a>,
    /// Each protein's rows.
    pub members: &'a [Vec<usize>],
    /// The prior on each row's variance about its protein, and that prior's degrees of freedom.
    pub prior_variance: &'a [f64],
    pub prior_freedom: f64,
    pub loss: Loss<'a>,
}

#[derive(Default)]
pub struct Abundances {
    /// Proteins x samples: the log2 of the summed intensity that all of its peptides would have.
    pub abundance: Vec<f64>,
    /// The variance of each abundance about the protein's mean; given even where that is NaN.
    pub variance: Vec<f64>,
    /// For each peptide, in the order of `members`: its residual sum of squares and degrees of freedom.
    pub residuals: Vec<[f64; 2]>,
}

struct Peptide<'a> {
    y: &'a [f64],
    level: f64,
    offset: f64,
    variance: f64,
    prior: f64,
    residuals: [f64; 2],
}

impl Peptide<'_> {
    /// The slope and curvature of cell j in its fitted value.
    #[inline(always)]
    fn pull(&self, loss: &Loss, j: usize, abundance: f64, slack: f64, steepness: f64) -> (f64, f64) {
        let fitted = self.level + abundance;
        if self.y[j].is_nan() {
            let term = loss.gap(j, fitted - loss.limit[j] - self.offset, steepness);
            (term.slope, term.bend.max(0.0))
        } else {
            let residual = self.y[j] - fitted;
            let weight = (TAILS + 1.0) / (TAILS * (self.variance + slack) + residual * residual);
            (weight * residual, weight)
        }
    }

    fn steepness(&self, loss: &Loss) -> f64 {
        (loss.width.powi(2) + self.variance).sqrt().recip()
    }

    /// One Newton step in the level and one in the offset.
    fn refit(&mut self, loss: &Loss, abundance: &[f64], slack: f64) {
        let (steepness, precision) = (self.steepness(loss), loss.offset_sd.powi(-2));
        let (mut level, mut offset) = ((0.0, 0.0), (-self.offset * precision, precision));
        for (j, &abundance) in abundance.iter().enumerate().filter(|(_, a)| !a.is_nan()) {
            let mut pull = self.pull(loss, j, abundance, slack, steepness);
            level = (level.0 + pull.0, level.1 + pull.1);
            if !self.y[j].is_nan() {
                let term = loss.seen(self.y[j] - loss.limit[j] - self.offset, loss.width.recip());
                pull = (term.slope, term.bend);
            }
            offset = (offset.0 - pull.0, offset.1 + pull.1);
        }
        self.level += (level.0 / level.1).clamp(-1.0, 1.0);
        self.offset += (offset.0 / offset.1).clamp(-loss.width, loss.width);
    }

    /// Its variance from its residuals, allowing for how much it sways the abundances itself.
    fn rescale(&mut self, abundance: &[f64], precision: &[f64], prior_freedom: f64) {
        let (mut squares, mut freedom, mut count) = (0.0, 0.0, 0.0);
        for j in (0..abundance.len()).filter(|&j| !self.y[j].is_nan()) {
            let square = (self.y[j] - self.level - abundance[j]).powi(2);
            let weight = (TAILS + 1.0) / (TAILS + square / self.variance);
            squares += weight * square;
            freedom += (1.0 - weight / (self.variance * precision[j])).max(0.0);
            count += 1.0;
        }
        self.residuals = [squares, freedom * (1.0 - 1.0 / count)];
        self.variance = (prior_freedom * self.prior + squares) / (prior_freedom + self.residuals[1]);
    }
}

impl Peptides<'_> {
    fn fit(&self, rows: &[usize], control: &Control, out: &mut Abundances) -> Result<()> {
        let (p, loss) = (self.values.cols(), &self.loss);
        let mut abundance = vec![f64::NAN; p];
        let mut peptides = Vec::with_capacity(rows.len());
        for &i in rows {
            let (y, prior) = (self.values.row(i), self.prior_variance[i]);
            let (mut sum, mut seen) = (0.0, 0.0);
            for j in (0..p).filter(|&j| !y[j].is_nan()) {
                (abundance[j], sum, seen) = (0.0, sum + y[j], seen + 1.0);
            }
            require(seen > 0.0 && prior > 0.0, "each peptide needs a value and a variance")?;
            peptides.push(Peptide {
                y,
                level: sum / seen,
                offset: 0.0,
                variance: prior,
                prior,
                residuals: [0.0; 2],
            });
        }
        let (mut slope, mut precision) = (vec![0.0; p], vec![0.0; p]);
        let mut slack = if rows.len() > 1 { FIRST_SLACK } else { 0.0 };
        if let [only] = &peptides[..] {
            abundance.iter_mut().zip(only.y).for_each(|(a, y)| *a = y - only.level);
            precision.fill(only.prior.recip());
        }
        for _ in 0..if rows.len() > 1 { MOST_SWEEPS } else { 0 } {
            control.check()?;
            slope.fill(0.0);
            precision.fill(0.0);
            for peptide in &peptides {
                let steepness = peptide.steepness(loss);
                for j in (0..p).filter(|&j| !abundance[j].is_nan()) {
                    let pull = peptide.pull(loss, j, abundance[j], slack, steepness);
                    slope[j] += pull.0;
                    precision[j] += pull.1;
                }
            }
            let mut moved = 0.0f64;
            for j in 0..p {
                let step = (slope[j] / precision[j]).clamp(-2.0, 2.0);
                abundance[j] += step;
                moved = moved.max(step.abs());
            }
            for peptide in &mut peptides {
                peptide.refit(loss, &abundance, slack);
                if slack == 0.0 {
                    peptide.rescale(&abundance, &precision, self.prior_freedom);
                }
            }
            if slack == 0.0 && moved < TOLERANCE {
                break;
            }
            slack = if slack > 0.1 { slack / 2.0 } else { 0.0 };
        }
        let top = peptides.iter().map(|peptide| peptide.level).fold(f64::NEG_INFINITY, f64::max);
        let total = top + peptides.iter().map(|peptide| (peptide.level - top).exp2()).sum::<f64>().log2();
        let lone = peptides.iter().map(|peptide| peptide.variance).sum::<f64>() / rows.len() as f64;
        // Under t noise the information is (tails + 1) / (tails + 3) of the mean weight.
        let variance = |j: usize| (TAILS + 3.0) / (TAILS + 1.0) / precision[j];
        out.variance.extend((0..p).map(|j| if abundance[j].is_nan() { lone } else { variance(j) }));
        out.abundance.extend(abundance.iter().map(|a| a + total));
        out.residuals.extend(peptides.iter().map(|peptide| peptide.residuals));
        Ok(())
    }

    pub fn abundances(&self, control: &Control) -> Result<Abundances> {
        let (n, p) = (self.values.rows(), self.values.cols());
        self.loss.require_samples(p)?;
        let listed = self.members.iter().all(|rows| !rows.is_empty() && rows.iter().all(|&i| i < n));
        require(listed && self.prior_variance.len() == n, "the proteins do not fit the table")?;
        let work = |proteins: std::ops::Range<usize>| {
            let mut part = Abundances::default();
            self.members[proteins].iter().try_for_each(|rows| self.fit(rows, control, &mut part))?;
            Ok(part)
        };
        let mut all = Abundances::default();
        control.fold_blocks(self.members.len(), 16, work, |part| {
            all.abundance.extend(part.abundance);
            all.variance.extend(part.variance);
            all.residuals.extend(part.residuals);
        })?;
        Ok(all)
    }
}
