//! A protein's abundance in each sample, from its peptides' values and gaps.
//!
//! A peptide's value is its own level, plus the protein's abundance, plus heavy-tailed noise with
//! the peptide's own variance. A gap adds its detection term, so an abundance seen only through the
//! brightest peptides is not overrated. Levels, offsets and abundances take Newton steps in turn.
//! A peptide that shares few samples with the others could slide, with the abundances that rest on it.
//! So levels are fitted as if the abundances had a wide prior; the abundances themselves are not shrunk.
//! A sample in which no peptide was seen gets no abundance: that would be an imputed value.

mod peptide;

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use self::peptide::{Peptide, Samples, rescale};
use crate::error::{Result, require};
use crate::linalg::vector::quad;
use crate::selection::Loss;
use crate::simd::lanes::Lanes;
use crate::{Control, Matrix};

/// Variances start this much too wide and narrow by halves, so that one stray value cannot hold a sample.
/// Gaps wait until then, as they would outweigh the values.
const FIRST_SLACK: f64 = 4.0;
const MAX_SWEEPS: usize = 200;
/// Steps are lengthened for this many sweeps. A fit that is still moving then may be swinging to and fro,
/// so from the second count on they are halved.
const LONG_STRIDES: usize = 25;
const FULL_STRIDES: usize = 100;
/// Sweeps end when each abundance moves by less than one of these: log2 units, or its standard errors.
const TOLERANCE: (f64, f64) = (2e-3, 0.02);

pub struct Peptides<'a> {
    pub values: Matrix<'a>,
    /// The rows, protein by protein, and where each protein starts among them, with their end last.
    pub rows: &'a [usize],
    pub starts: &'a [usize],
    /// The prior on each row's variance about its protein, and that prior's degrees of freedom.
    pub prior_variance: &'a [f64],
    pub prior_df: f64,
    /// What that variance is multiplied by in each sample.
    pub noise: &'a [f64],
    /// The degrees of freedom of the t distribution of a cell's noise.
    pub tails: f64,
    /// The least variance of the prior that tethers the levels. Twice the abundances' own is added.
    pub min_spread: f64,
    pub loss: Loss<'a>,
}

#[derive(Default)]
pub struct Abundances {
    /// Proteins x samples: the log2 of the summed intensity that all of its peptides would have.
    /// NaN where none was seen.
    pub abundance: Vec<f64>,
    /// The variance of each abundance about the protein's mean.
    pub variance: Vec<f64>,
    /// For each protein, whether its fit settled within [`MAX_SWEEPS`].
    pub converged: Vec<bool>,
    /// For each of `rows`: its level, its residual sum of squares, and the degrees of freedom of that.
    pub levels: Vec<f64>,
    pub squares: Vec<f64>,
    pub df: Vec<f64>,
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
        for k in self.proteins {
            let rows = &self.peptides.rows[self.peptides.starts[k]..self.peptides.starts[k + 1]];
            self.peptides.fit(simd, rows, self.control, &mut part)?;
        }
        Ok(part)
    }
}

impl Peptides<'_> {
    /// Under t noise, the mean weight of a cell over its information.
    fn inefficiency(&self) -> f64 {
        (self.tails + 3.0) / (self.tails + 1.0)
    }

    /// Sets each sample's `tether`, and returns the variance of the abundances' prior.
    #[inline(always)]
    fn tether<S: Simd>(&self, samples: &mut [Samples<S>]) -> f64 {
        let [mut count, mut sum, mut squares] = [samples[0].limit.all(0.0); 3];
        for samples in samples.iter() {
            count += samples.used;
            sum += samples.abundance;
            squares += samples.abundance * samples.abundance;
        }
        let mean = sum.sum() / count.sum();
        let variance = self.min_spread + 2.0 * (squares.sum() / count.sum() - mean * mean);
        for samples in samples.iter_mut() {
            samples.tether = samples.used * (samples.abundance - mean) / (samples.precision * variance + 1.0);
        }
        variance
    }

    /// Returns whether the abundances settled.
    #[inline(always)]
    fn settle<S: Simd>(
        &self,
        peptides: &mut [Peptide<S>],
        samples: &mut [Samples<S>],
        control: &Control,
    ) -> Result<bool> {
        let (zero, mut slack) = (samples[0].limit.all(0.0), FIRST_SLACK);
        let count: f64 = samples.iter().map(|own| own.used.sum()).sum();
        for sweep in 0..MAX_SWEEPS {
            control.check()?;
            for samples in samples.iter_mut() {
                (samples.slope, samples.precision) = (zero, zero + f64::MIN_POSITIVE); // unused lanes stay at 0
            }
            for peptide in peptides.iter() {
                peptide.weigh_on(&self.loss, samples, slack);
            }
            let stride = match sweep {
                ..LONG_STRIDES if slack == 0.0 => self.inefficiency(),
                ..FULL_STRIDES => 1.0,
                _ => 0.5,
            };
            let step = |own: &Samples<S>| (stride * own.slope / own.precision).at_least(-2.0).at_most(2.0);
            // A step that all abundances take together is undone by the levels, and changes nothing.
            let together = samples.iter().fold(zero, |sum, own| sum + step(own)).sum() / count;
            let mut moved = false;
            for samples in samples.iter_mut() {
                let own = step(samples);
                samples.abundance += own;
                let scale = (samples.precision * TOLERANCE.1.powi(-2)).at_most(TOLERANCE.0.powi(-2));
                moved |= ((own - together) * (own - together) * scale).any(|size| size >= 1.0);
            }
            self.tether(samples);
            for peptide in peptides.iter_mut() {
                peptide.refit(&self.loss, samples, slack);
                if slack == 0.0 {
                    peptide.measure(samples);
                }
            }
            if slack == 0.0 {
                rescale(peptides, self.prior_df);
                if !moved {
                    return Ok(true);
                }
            }
            slack = if slack > 0.1 { slack / 2.0 } else { 0.0 };
        }
        Ok(false)
    }

    #[inline(always)]
    fn fit<S: Simd>(&self, simd: S, rows: &[usize], control: &Control, out: &mut Abundances) -> Result<()> {
        let (p, loss, zero) = (self.values.cols(), &self.loss, Lanes::splat(simd, 0.0));
        let columns: Vec<_> =
            (0..p).filter(|&j| rows.iter().any(|&i| !self.values.at(i, j).is_nan())).collect();
        let mut peptides = Vec::with_capacity(rows.len());
        for &i in rows {
            peptides.push(Peptide::new(
                simd,
                loss,
                self.values.row(i),
                &columns,
                self.prior_variance[i],
                self.tails,
            )?);
        }
        let four = |columns: &[usize]| {
            let limit = zero.with(quad(|l| columns.get(l).map_or(0.0, |&j| loss.limit[j])));
            let noise = zero.with(quad(|l| columns.get(l).map_or(1.0, |&j| self.noise[j])));
            let used = zero.with(quad(|l| f64::from(l < columns.len())));
            Samples { limit, noise, used, abundance: zero, slope: zero, precision: zero, tether: zero }
        };
        let mut samples: Vec<_> = columns.chunks(4).map(four).collect();
        out.converged.push(if let [only] = &peptides[..] {
            only.stand_alone(&mut samples);
            true
        } else {
            self.settle(&mut peptides, &mut samples, control)?
        });
        let mut variance: Vec<_> = samples.iter().map(|own| self.inefficiency() / own.precision).collect();
        if peptides.len() > 1 {
            let spread = self.tether(&mut samples);
            peptides.iter().for_each(|peptide| peptide.add_level_error(&samples, spread, &mut variance));
        }
        let top = peptides.iter().map(|peptide| peptide.level).fold(f64::NEG_INFINITY, f64::max);
        let total = top + peptides.iter().map(|peptide| (peptide.level - top).exp2()).sum::<f64>().log2();
        let before = out.abundance.len();
        out.abundance.resize(before + p, f64::NAN);
        out.variance.resize(before + p, f64::NAN);
        for (k, &j) in columns.iter().enumerate() {
            out.abundance[before + j] = total + samples[k / 4].abundance.values[k % 4];
            out.variance[before + j] = variance[k / 4].values[k % 4];
        }
        out.levels.extend(peptides.iter().map(|peptide| peptide.level));
        out.squares.extend(peptides.iter().map(|peptide| peptide.squares));
        out.df.extend(peptides.iter().map(|peptide| peptide.df));
        Ok(())
    }

    pub fn abundances(&self, control: &Control) -> Result<Abundances> {
        let (n, p) = (self.values.rows(), self.values.cols());
        self.loss.require_samples(p)?;
        let listed = self.starts.is_sorted_by(|a, b| a < b)
            && self.starts.last() == Some(&self.rows.len())
            && self.rows.iter().all(|&i| i < n);
        require(
            listed && (self.prior_variance.len(), self.noise.len()) == (n, p),
            "the proteins do not fit the table",
        )?;
        let arch = Arch::new();
        let work = |proteins| arch.dispatch(Block { peptides: self, proteins, control });
        let mut all = Abundances::default();
        control.fold_blocks(self.starts.len() - 1, 16, work, |part| {
            all.abundance.extend(part.abundance);
            all.variance.extend(part.variance);
            all.converged.extend(part.converged);
            all.levels.extend(part.levels);
            all.squares.extend(part.squares);
            all.df.extend(part.df);
        })?;
        Ok(all)
    }
}
