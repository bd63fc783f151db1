//! The chance that one cell is seen or lost.

use super::normal::Normal;
use crate::error::{Result, require};

/// How values get lost.
#[derive(Clone, Copy)]
pub struct Loss<'a> {
    /// Each sample's detection limit, c.
    pub limit: &'a [f64],
    /// Each sample's random loss, rho.
    pub random: &'a [f64],
    /// The width of the detection curve, tau.
    pub width: f64,
    /// The standard deviation of the rows' offsets, s.
    pub offset_sd: f64,
    pub normal: &'static Normal,
}

/// The log of a cell's chance, its slope, and minus its second derivative, in the cell's margin.
#[derive(Clone, Copy)]
pub struct Term {
    pub log: f64,
    pub slope: f64,
    pub bend: f64,
}

impl<'a> Loss<'a> {
    pub fn new(limit: &'a [f64], random: &'a [f64], width: f64, offset_sd: f64) -> Result<Self> {
        require(limit.len() == random.len(), "the loss model needs a limit and a random loss per sample")?;
        let sound = random.iter().all(|&rho| rho > 0.0 && rho < 1.0) && limit.iter().all(|c| c.is_finite());
        require(sound && width > 0.0 && offset_sd > 0.0, "the loss model's parameters are out of range")?;
        Ok(Self { limit, random, width, offset_sd, normal: Normal::get() })
    }

    pub fn require_samples(&self, samples: usize) -> Result<()> {
        require(self.limit.len() == samples && samples > 0, "the loss model is for another number of samples")
    }

    /// A seen cell, less its constant factor 1 - rho. The margin is the value minus the limit and
    /// the offset; `steepness` is one over the width of the curve, widened by any doubt in the margin.
    #[inline(always)]
    pub fn seen(&self, margin: f64, steepness: f64) -> Term {
        let z = margin * steepness;
        let (log, hazard) = self.normal.log_cdf(z);
        let bend = (hazard * (hazard + z)).clamp(0.0, 1.0);
        Term { log, slope: hazard * steepness, bend: bend * steepness * steepness }
    }

    /// The chance of a gap in `sample` at `z` widths above the limit, and its slope in z.
    #[inline(always)]
    pub fn gap_chance(&self, sample: usize, z: f64) -> (f64, f64) {
        let (rho, (below, density)) = (self.random[sample], self.normal.cdf(-z));
        (rho + (1.0 - rho) * below, -(1.0 - rho) * density)
    }

    /// A gap, as [`Self::seen`]. Where random loss takes over, its `bend` is negative.
    #[inline(always)]
    pub fn gap(&self, sample: usize, margin: f64, steepness: f64) -> Term {
        let z = margin * steepness;
        let (chance, slope) = self.gap_chance(sample, z);
        let slope = slope / chance;
        Term { log: chance.ln(), slope: slope * steepness, bend: slope * (slope + z) * steepness * steepness }
    }

    /// A guess at the offset that lets the detection curve alone explain a row's gaps, given the
    /// row's mean height above the limits.
    pub fn offset_guess(&self, height: f64, seen: f64, gaps: f64) -> f64 {
        let probit = ((seen + 0.5) / (gaps + 0.5)).ln() / 1.7;
        let at_limit = height - self.width * probit;
        let doubt = 1.5 * self.width.powi(2) / (seen.min(gaps) + 0.5);
        let guess = at_limit * self.offset_sd.powi(2) / (self.offset_sd.powi(2) + doubt);
        if gaps > 0.0 { guess } else { guess.min(0.0) }
    }
}

/// The long lower tail of real errors. With some `chance` a cell falls by `depth`, give or take
/// `spread`, both in its own standard deviations. Such cells are the likeliest to be lost, so the
/// observed values alone understate how low a gap may lie.
#[derive(Clone, Copy)]
pub struct Dips {
    pub chance: f64,
    pub depth: f64,
    pub spread: f64,
}

/// A gap's term and chance, and the mean and variance of its dip.
pub struct Gap {
    pub term: Term,
    pub chance: f64,
    pub dip: [f64; 2],
}

impl Dips {
    /// A gap whose margin has this `variance`, in a cell of this `sd`.
    #[inline(always)]
    pub fn gap(&self, loss: &Loss, sample: usize, margin: f64, variance: f64, sd: f64) -> Gap {
        // The chance and its two derivatives in the margin, and the dip's two moments times the chance.
        let (mut total, mut dip) = ([0.0; 3], [0.0; 2]);
        let dipped = (self.chance, -self.depth * sd, (self.spread * sd).powi(2));
        for (prior, fall, extra) in [(1.0 - self.chance, 0.0, 0.0), dipped] {
            if prior > 0.0 {
                let steepness = (variance + extra).sqrt().recip();
                let z = (margin + fall) * steepness;
                let (chance, slope) = loss.gap_chance(sample, z);
                let (chance, first) = (prior * chance, prior * slope * steepness);
                let second = -z * steepness * first;
                total = [total[0] + chance, total[1] + first, total[2] + second];
                dip[0] += fall * chance + extra * first;
                dip[1] += (fall * fall + extra) * chance + extra * (2.0 * fall * first + extra * second);
            }
        }
        let inverse = total[0].recip();
        let (slope, mean) = (total[1] * inverse, dip[0] * inverse);
        let term = Term { log: total[0].ln(), slope, bend: slope * slope - total[2] * inverse };
        Gap { term, chance: total[0], dip: [mean, (dip[1] * inverse - mean * mean).max(0.0)] }
    }
}
