//! A protein's abundance in each sample, from its peptides' values and gaps.
//!
//! A peptide's value is its own level, plus the protein's abundance, plus heavy-tailed noise with
//! the peptide's own variance. A gap adds its detection term, so an abundance seen only through the
//! brightest peptides is not overrated. Levels, offsets and abundances take Newton steps in turn.
//! A sample in which no peptide was seen gets no abundance: that would be an imputed value.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::Loss;
use super::lanes::Lanes;
use crate::error::{Result, require};
use crate::vector::quad;
use crate::{Control, Matrix};

/// The degrees of freedom of a cell's noise.
const TAILS: f64 = 4.0;
/// Variances start this much too wide and narrow by halves, so that one stray value cannot hold a sample.
/// Gaps wait until then, as they would outweigh the values.
const FIRST_SLACK: f64 = 4.0;
const MOST_SWEEPS: usize = 40;
/// Sweeps end when each abundance moves by less than one of these: log2 units, or its standard errors.
const TOLERANCE: (f64, f64) = (2e-3, 0.02);
/// Under t noise, the mean weight of a cell over its information.
const INEFFICIENCY: f64 = (TAILS + 3.0) / (TAILS + 1.0);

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
    /// NaN where none was seen.
    pub abundance: Vec<f64>,
    /// The variance of each abundance about the protein's mean.
    pub variance: Vec<f64>,
    /// For each peptide, in the order of `members`: its residual sum of squares and degrees of freedom.
    pub residuals: Vec<[f64; 2]>,
}

/// Four of the samples in which a protein was seen.
struct Samples<S> {
    limit: Lanes<S>,
    abundance: Lanes<S>,
    slope: Lanes<S>,
    precision: Lanes<S>,
}

/// A peptide's cells in four samples. Lanes without a cell of this kind weigh nothing.
struct Seen<S> {
    at: usize,
    y: Lanes<S>,
    weight: Lanes<S>,
}

struct Gaps<S> {
    at: usize,
    rho: Lanes<S>,
}

struct Peptide<S> {
    seen: Vec<Seen<S>>,
    gaps: Vec<Gaps<S>>,
    count: f64,
    level: f64,
    /// How far its seen cells lie above its level, for being the ones that were seen.
    luck: f64,
    offset: f64,
    variance: f64,
    prior: f64,
    residuals: [f64; 2],
}

impl<S: Simd> Peptide<S> {
    #[inline(always)]
    fn new(simd: S, loss: &Loss, y: &[f64], columns: &[usize], prior: f64) -> Result<Self> {
        let (mut seen, mut gaps, mut sum, mut count) = (Vec::new(), Vec::new(), 0.0, 0.0);
        for (at, columns) in columns.chunks(4).enumerate() {
            let (mut values, mut weight, mut rho) = ([0.0; 4], [0.0; 4], [1.0; 4]);
            for (l, &j) in columns.iter().enumerate() {
                if y[j].is_nan() {
                    rho[l] = loss.random[j];
                } else {
                    (values[l], weight[l], sum, count) = (y[j], 1.0, sum + y[j], count + 1.0);
                }
            }
            if weight != [0.0; 4] {
                seen.push(Seen { at, y: Lanes::new(simd, values), weight: Lanes::new(simd, weight) });
            }
            if rho != [1.0; 4] {
                gaps.push(Gaps { at, rho: Lanes::new(simd, rho) });
            }
        }
        require(count > 0.0 && prior > 0.0, "each peptide needs a value and a variance")?;
        let level = sum / count;
        Ok(Self {
            seen,
            gaps,
            count,
            level,
            luck: 0.0,
            offset: 0.0,
            variance: prior,
            prior,
            residuals: [0.0; 2],
        })
    }

    /// Seen cells' residuals about their own centre, and their weights.
    ///
    /// Weighed about the level instead, the few values of a rarely seen peptide would all become
    /// outliers as its gaps press the level down, and then nothing would stop it.
    #[inline(always)]
    fn weigh(&self, cells: &Seen<S>, samples: &Samples<S>, slack: f64) -> (Lanes<S>, Lanes<S>) {
        let residual = cells.y - (self.level + self.luck) - samples.abundance;
        (residual, cells.weight * (TAILS + 1.0) / (TAILS * (self.variance + slack) + residual * residual))
    }

    /// The slope and curvature of gaps in their fitted values.
    #[inline(always)]
    fn push(
        &self,
        loss: &Loss,
        cells: &Gaps<S>,
        samples: &Samples<S>,
        steepness: f64,
    ) -> (Lanes<S>, Lanes<S>) {
        let margin = samples.abundance - samples.limit + (self.level - self.offset);
        let term = loss.gap(cells.rho, margin, steepness).1;
        (term.slope, term.bend.at_least(0.0))
    }

    fn steepness(&self, loss: &Loss) -> f64 {
        (loss.width.powi(2) + self.variance).sqrt().recip()
    }

    /// Adds to the slope and curvature of each abundance.
    #[inline(always)]
    fn weigh_on(&self, loss: &Loss, samples: &mut [Samples<S>], slack: f64) {
        let steepness = self.steepness(loss);
        for cells in &self.seen {
            let (residual, weight) = self.weigh(cells, &samples[cells.at], slack);
            samples[cells.at].slope += weight * (residual + self.luck);
            samples[cells.at].precision += weight;
        }
        if slack > 0.0 {
            return;
        }
        for cells in &self.gaps {
            let (slope, bend) = self.push(loss, cells, &samples[cells.at], steepness);
            samples[cells.at].slope += slope;
            samples[cells.at].precision += bend;
        }
    }

    /// One Newton step in the level and one in the offset.
    #[inline(always)]
    fn refit(&mut self, loss: &Loss, samples: &[Samples<S>], slack: f64) {
        let [mut pull, mut total] = [samples[0].limit.all(0.0); 2];
        for cells in &self.seen {
            let (residual, weight) = self.weigh(cells, &samples[cells.at], slack);
            (pull, total) = (pull + weight * residual, total + weight);
        }
        let (pull, total) = (pull.sum(), total.sum());
        let (slope, bend) =
            if slack > 0.0 || self.gaps.is_empty() { (0.0, 0.0) } else { self.refit_offset(loss, samples) };
        let step = ((pull + total * self.luck + slope) / (total + bend)).clamp(-1.0, 1.0);
        self.level += step;
        self.luck += (pull / total).clamp(-1.0, 1.0) - step;
    }

    /// Returns the slope and curvature of the gaps in the level.
    #[inline(always)]
    fn refit_offset(&mut self, loss: &Loss, samples: &[Samples<S>]) -> (f64, f64) {
        let (steepness, zero) = (self.steepness(loss), samples[0].limit.all(0.0));
        let mut gaps = (zero, zero);
        for cells in &self.gaps {
            let (slope, bend) = self.push(loss, cells, &samples[cells.at], steepness);
            gaps = (gaps.0 + slope, gaps.1 + bend);
        }
        let (mut all, steepness) = (gaps, zero + loss.width.recip());
        for cells in &self.seen {
            let margin = cells.weight * (cells.y - samples[cells.at].limit - self.offset);
            let term = loss.seen(margin, steepness).1;
            all = (all.0 + cells.weight * term.slope, all.1 + cells.weight * term.bend);
        }
        let precision = loss.offset_sd.powi(-2);
        let step = (all.0.sum() + self.offset * precision) / (all.1.sum() + precision);
        self.offset -= step.clamp(-loss.width, loss.width);
        (gaps.0.sum(), gaps.1.sum())
    }

    /// Its squared residuals and their degrees of freedom, allowing for how much it sways the abundances itself.
    #[inline(always)]
    fn measure(&mut self, samples: &[Samples<S>]) {
        let [mut squares, mut freedom] = [samples[0].limit.all(0.0); 2];
        for cells in &self.seen {
            let samples = &samples[cells.at];
            let (residual, weight) = self.weigh(cells, samples, 0.0);
            squares += weight * residual * residual;
            freedom += (cells.weight - weight / samples.precision).at_least(0.0);
        }
        self.residuals = [squares.sum() * self.variance, freedom.sum() * (1.0 - 1.0 / self.count)];
    }
}

/// Each peptide's variance, from its prior, its residuals and those of the whole protein.
///
/// Residuals say how much a few peptides disagree, but hardly which of them is the noisy one. Left to
/// a cohort's many samples, one would come to be trusted alone; so the fewer the peptides, the more
/// they share one scale.
fn rescale<S>(peptides: &mut [Peptide<S>], prior_freedom: f64) {
    let squares: f64 = peptides.iter().map(|peptide| peptide.residuals[0] / peptide.prior).sum();
    let freedom: f64 = peptides.iter().map(|peptide| peptide.residuals[1]).sum();
    let (scale, others) = ((prior_freedom + squares) / (prior_freedom + freedom), peptides.len() - 1);
    for peptide in peptides {
        let ([squares, freedom], shared) = (peptide.residuals, peptide.count / others as f64);
        let expected = (prior_freedom + shared * scale) * peptide.prior;
        peptide.variance = (expected + squares) / (prior_freedom + shared + freedom);
    }
}

struct Block<'a> {
    peptides: &'a Peptides<'a>,
    proteins: Range<usize>,
    control: &'a Control,
}

impl WithSimd for Block<'_> {
    type Output = Result<Abundances>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<Abundances> {
        let mut part = Abundances::default();
        for rows in &self.peptides.members[self.proteins] {
            self.peptides.fit(simd, rows, self.control, &mut part)?;
        }
        Ok(part)
    }
}

impl Peptides<'_> {
    #[inline(always)]
    fn settle<S: Simd>(
        &self,
        peptides: &mut [Peptide<S>],
        samples: &mut [Samples<S>],
        control: &Control,
    ) -> Result<()> {
        let (zero, mut slack) = (samples[0].limit.all(0.0), FIRST_SLACK);
        for _ in 0..MOST_SWEEPS {
            control.check()?;
            for samples in samples.iter_mut() {
                (samples.slope, samples.precision) = (zero, zero + f64::MIN_POSITIVE); // unused lanes stay at 0
            }
            for peptide in peptides.iter() {
                peptide.weigh_on(&self.loss, samples, slack);
            }
            let (mut moved, stride) = (false, if slack == 0.0 { INEFFICIENCY } else { 1.0 });
            for samples in samples.iter_mut() {
                let step = (stride * samples.slope / samples.precision).at_least(-2.0).at_most(2.0);
                samples.abundance += step;
                let scale = (samples.precision * TOLERANCE.1.powi(-2)).at_most(TOLERANCE.0.powi(-2));
                moved |= (step * step * scale).any(|size| size >= 1.0);
            }
            for peptide in peptides.iter_mut() {
                peptide.refit(&self.loss, samples, slack);
                if slack == 0.0 {
                    peptide.measure(samples);
                }
            }
            if slack == 0.0 {
                rescale(peptides, self.prior_freedom);
                if !moved {
                    break;
                }
            }
            slack = if slack > 0.1 { slack / 2.0 } else { 0.0 };
        }
        Ok(())
    }

    #[inline(always)]
    fn fit<S: Simd>(&self, simd: S, rows: &[usize], control: &Control, out: &mut Abundances) -> Result<()> {
        let (p, loss, zero) = (self.values.cols(), &self.loss, Lanes::splat(simd, 0.0));
        let columns: Vec<_> =
            (0..p).filter(|&j| rows.iter().any(|&i| !self.values.at(i, j).is_nan())).collect();
        let mut peptides = Vec::with_capacity(rows.len());
        for &i in rows {
            peptides.push(Peptide::new(simd, loss, self.values.row(i), &columns, self.prior_variance[i])?);
        }
        let four = |columns: &[usize]| {
            let limit = zero.with(quad(|l| columns.get(l).map_or(0.0, |&j| loss.limit[j])));
            Samples { limit, abundance: zero, slope: zero, precision: zero }
        };
        let mut samples: Vec<_> = columns.chunks(4).map(four).collect();
        if let [only] = &peptides[..] {
            for (samples, cells) in samples.iter_mut().zip(&only.seen) {
                (samples.abundance, samples.precision) = (cells.y - only.level, zero + only.prior.recip());
            }
        } else {
            self.settle(&mut peptides, &mut samples, control)?;
        }
        let top = peptides.iter().map(|peptide| peptide.level).fold(f64::NEG_INFINITY, f64::max);
        let total = top + peptides.iter().map(|peptide| (peptide.level - top).exp2()).sum::<f64>().log2();
        let before = out.abundance.len();
        out.abundance.resize(before + p, f64::NAN);
        out.variance.resize(before + p, f64::NAN);
        for (k, &j) in columns.iter().enumerate() {
            out.abundance[before + j] = total + samples[k / 4].abundance.values[k % 4];
            out.variance[before + j] = INEFFICIENCY / samples[k / 4].precision.values[k % 4];
        }
        out.residuals.extend(peptides.iter().map(|peptide| peptide.residuals));
        Ok(())
    }

    pub fn abundances(&self, control: &Control) -> Result<Abundances> {
        let (n, p) = (self.values.rows(), self.values.cols());
        self.loss.require_samples(p)?;
        let listed = self.members.iter().all(|rows| !rows.is_empty() && rows.iter().all(|&i| i < n));
        require(listed && self.prior_variance.len() == n, "the proteins do not fit the table")?;
        let arch = Arch::new();
        let work = |proteins| arch.dispatch(Block { peptides: self, proteins, control });
        let mut all = Abundances::default();
        control.fold_blocks(self.members.len(), 16, work, |part| {
            all.abundance.extend(part.abundance);
            all.variance.extend(part.variance);
            all.residuals.extend(part.residuals);
        })?;
        Ok(all)
    }
}
