//! One peptide of a protein: its level, offset and variance, and its pull on the protein's abundances.

use pulp::Simd;

use crate::error::{Result, require};
use crate::selection::Loss;
use crate::simd::lanes::Lanes;

/// Four of the samples in which a protein was seen.
pub struct Samples<S> {
    pub limit: Lanes<S>,
    /// What a peptide's variance is multiplied by.
    pub noise: Lanes<S>,
    pub abundance: Lanes<S>,
    pub slope: Lanes<S>,
    pub precision: Lanes<S>,
    /// 1 in the lanes that hold a sample, and else 0.
    pub used: Lanes<S>,
    /// How far the wide prior would pull the abundance towards the protein's mean.
    pub tether: Lanes<S>,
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

pub struct Peptide<S> {
    seen: Vec<Seen<S>>,
    gaps: Vec<Gaps<S>>,
    count: f64,
    pub level: f64,
    /// How far its seen cells lie above its level, for being the ones that were seen.
    luck: f64,
    offset: f64,
    variance: f64,
    prior: f64,
    /// The degrees of freedom of a cell's noise.
    tails: f64,
    /// Its residual sum of squares, and the degrees of freedom of that.
    pub squares: f64,
    pub df: f64,
}

impl<S: Simd> Peptide<S> {
    #[inline(always)]
    pub fn new(simd: S, loss: &Loss, y: &[f64], columns: &[usize], prior: f64, tails: f64) -> Result<Self> {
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
            tails,
            squares: 0.0,
            df: 0.0,
        })
    }

    /// Sets the abundances to the values of a protein's only peptide.
    #[inline(always)]
    pub fn stand_alone(&self, samples: &mut [Samples<S>]) {
        for (samples, cells) in samples.iter_mut().zip(&self.seen) {
            (samples.abundance, samples.precision) =
                (cells.y - self.level, 1.0 / (samples.noise * self.prior));
        }
    }

    /// Seen cells' residuals about their own centre, and their weights.
    ///
    /// Weighed about the level instead, the few values of a rarely seen peptide would all become
    /// outliers as its gaps press the level down, and then nothing would stop it.
    #[inline(always)]
    fn weigh(&self, cells: &Seen<S>, samples: &Samples<S>, slack: f64) -> (Lanes<S>, Lanes<S>) {
        let residual = cells.y - (self.level + self.luck) - samples.abundance;
        let spread = self.tails * (samples.noise * self.variance + slack) + residual * residual;
        (residual, cells.weight * (self.tails + 1.0) / spread)
    }

    /// The slope and curvature of gaps in their fitted values.
    #[inline(always)]
    fn push(&self, loss: &Loss, cells: &Gaps<S>, samples: &Samples<S>) -> (Lanes<S>, Lanes<S>) {
        let margin = samples.abundance - samples.limit + (self.level - self.offset);
        let steepness = 1.0 / (samples.noise * self.variance + loss.width.powi(2)).sqrt();
        let term = loss.gap(cells.rho, margin, steepness).1;
        (term.slope, term.bend.at_least(0.0))
    }

    /// Adds to the slope and curvature of each abundance.
    #[inline(always)]
    pub fn weigh_on(&self, loss: &Loss, samples: &mut [Samples<S>], slack: f64) {
        for cells in &self.seen {
            let (residual, weight) = self.weigh(cells, &samples[cells.at], slack);
            samples[cells.at].slope += weight * (residual + self.luck);
            samples[cells.at].precision += weight;
        }
        if slack > 0.0 {
            return;
        }
        for cells in &self.gaps {
            let (slope, bend) = self.push(loss, cells, &samples[cells.at]);
            samples[cells.at].slope += slope;
            samples[cells.at].precision += bend;
        }
    }

    /// One Newton step in the level and one in the offset.
    #[inline(always)]
    pub fn refit(&mut self, loss: &Loss, samples: &[Samples<S>], slack: f64) {
        let [mut pull, mut total, mut tether] = [samples[0].limit.all(0.0); 3];
        for cells in &self.seen {
            let (residual, weight) = self.weigh(cells, &samples[cells.at], slack);
            (pull, total) = (pull + weight * residual, total + weight);
            tether += weight * samples[cells.at].tether;
        }
        let (pull, total) = (pull.sum(), total.sum());
        let (slope, bend) =
            if slack > 0.0 || self.gaps.is_empty() { (0.0, 0.0) } else { self.refit_offset(loss, samples) };
        let step = ((pull + total * self.luck + slope + tether.sum()) / (total + bend)).clamp(-1.0, 1.0);
        self.level += step;
        self.luck += (pull / total).clamp(-1.0, 1.0) - step;
    }

    /// Returns the slope and curvature of the gaps in the level.
    #[inline(always)]
    fn refit_offset(&mut self, loss: &Loss, samples: &[Samples<S>]) -> (f64, f64) {
        let zero = samples[0].limit.all(0.0);
        let mut gaps = (zero, zero);
        for cells in &self.gaps {
            let (slope, bend) = self.push(loss, cells, &samples[cells.at]);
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

    /// Adds what the error of its level does to the abundances that rest on it more, or less, than most.
    #[inline(always)]
    pub fn add_level_error(&self, samples: &[Samples<S>], spread: f64, variance: &mut [Lanes<S>]) {
        let zero = samples[0].limit.all(0.0);
        let (mut shares, mut information, mut count, mut sum) = (vec![zero; samples.len()], zero, zero, zero);
        for cells in &self.seen {
            let own = &samples[cells.at];
            let weight = self.weigh(cells, own, 0.0).1;
            shares[cells.at] = (weight / own.precision).at_most(1.0);
            information += weight * (1.0 - weight / (own.precision + spread.recip())).at_least(1e-9);
        }
        for (samples, &share) in samples.iter().zip(&shares) {
            (count, sum) = (count + samples.used, sum + share);
        }
        let (usual, error) = (sum.sum() / count.sum(), information.sum().recip().min(spread));
        for (variance, share) in variance.iter_mut().zip(shares) {
            *variance += (share - usual) * (share - usual) * error;
        }
    }

    /// Its squared residuals and their degrees of freedom, allowing for how much it sways the abundances itself.
    #[inline(always)]
    pub fn measure(&mut self, samples: &[Samples<S>]) {
        let [mut squares, mut df] = [samples[0].limit.all(0.0); 2];
        for cells in &self.seen {
            let samples = &samples[cells.at];
            let (residual, weight) = self.weigh(cells, samples, 0.0);
            squares += weight * residual * residual;
            df += (cells.weight - weight / samples.precision).at_least(0.0);
        }
        (self.squares, self.df) = (squares.sum() * self.variance, df.sum() * (1.0 - 1.0 / self.count));
    }
}

/// Each peptide's variance, from its prior, its residuals and those of the whole protein.
///
/// Residuals say how much a few peptides disagree, but hardly which of them is the noisy one. Left to
/// a cohort's many samples, one would come to be trusted alone; so the fewer the peptides, the more
/// they share one scale.
pub fn rescale<S>(peptides: &mut [Peptide<S>], prior_df: f64) {
    let squares: f64 = peptides.iter().map(|peptide| peptide.squares / peptide.prior).sum();
    let df: f64 = peptides.iter().map(|peptide| peptide.df).sum();
    let (scale, others) = ((prior_df + squares) / (prior_df + df), peptides.len() - 1);
    for peptide in peptides {
        let (squares, df, shared) = (peptide.squares, peptide.df, peptide.count / others as f64);
        let expected = (prior_df + shared * scale) * peptide.prior;
        peptide.variance = (expected + squares) / (prior_df + shared + df);
    }
}
