//! A protein's abundance in each sample, from its peptides' values and gaps.
//!
//! A peptide's value is its own level, plus the protein's abundance, plus heavy-tailed noise with
//! the peptide's own variance. A gap adds its detection term, so an abundance seen only through the
//! brightest peptides is not overrated. Levels, offsets and abundances take Newton steps in turn.
//! A sample in which no peptide was seen gets no abundance: that would be an imputed value.

mod peptide;

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use self::peptide::{Peptide, Samples, TAILS, rescale};
use crate::error::{Result, require};
use crate::linalg::vector::quad;
use crate::selection::Loss;
use crate::simd::lanes::Lanes;
use crate::{Control, Matrix};

/// Variances start this much too wide and narrow by halves, so that one stray value cannot hold a sample.
/// Gaps wait until then, as they would outweigh the values.
const FIRST_SLACK: f64 = 4.0;
const MAX_SWEEPS: usize = 40;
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
    pub prior_df: f64,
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
        for _ in 0..MAX_SWEEPS {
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
                rescale(peptides, self.prior_df);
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
            only.stand_alone(&mut samples);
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
