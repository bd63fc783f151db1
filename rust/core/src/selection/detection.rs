//! The chance that one cell is seen or lost.

use pulp::Simd;

use crate::Matrix;
use crate::error::{Result, require};
use crate::simd::lanes::Lanes;
use crate::simd::normal_cdf::{EDGE, Normal};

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
    /// The share of each sample's noise that sways detection, kappa. The rest only spoils the quantity.
    pub sway: &'a [f64],
    pub normal: &'static Normal,
}

/// The gaps that say nothing of their values, such as those of a batch that was lost as a whole.
#[derive(Clone, Copy)]
pub struct Ignored<'a>(pub Option<Matrix<'a, bool>>);

impl Ignored<'_> {
    #[inline(always)]
    pub fn at(&self, i: usize, j: usize) -> bool {
        self.0.is_some_and(|mask| mask.at(i, j))
    }

    pub fn require_shape(&self, values: Matrix) -> Result<()> {
        let fits = self.0.is_none_or(|mask| (mask.rows(), mask.cols()) == (values.rows(), values.cols()));
        require(fits, "the ignored cells do not fit the table")
    }
}

/// The slope of the log of a cell's chance in the cell's margin, and minus its second derivative.
#[derive(Clone, Copy)]
pub struct Term<S> {
    pub slope: Lanes<S>,
    pub bend: Lanes<S>,
}

/// A height above the limit at which a cell is sure to be seen, to fill unused lanes with.
pub const SURE: f64 = 1e100;

impl<'a> Loss<'a> {
    pub fn new([limit, random, sway]: [&'a [f64]; 3], width: f64, offset_sd: f64) -> Result<Self> {
        let shaped = limit.len() == random.len() && limit.len() == sway.len();
        require(shaped, "the loss model needs a limit, a random loss and a sway per sample")?;
        let sound = random.iter().all(|&rho| rho > 0.0 && rho < 1.0) && limit.iter().all(|c| c.is_finite());
        require(sound && width > 0.0 && offset_sd > 0.0, "the loss model's parameters are out of range")?;
        Ok(Self { limit, random, width, offset_sd, sway, normal: Normal::get() })
    }

    pub fn require_samples(&self, samples: usize) -> Result<()> {
        require(self.limit.len() == samples && samples > 0, "the loss model is for another number of samples")
    }

    /// A seen cell's log chance, less its constant factor 1 - rho. The margin is the value minus the limit
    /// and the offset; `steepness` is one over the width of the curve, widened by any error in the margin.
    #[inline(always)]
    pub fn seen<S: Simd>(&self, margin: Lanes<S>, steepness: Lanes<S>) -> (Lanes<S>, Term<S>) {
        let z = (margin * steepness).at_most(EDGE);
        let (log, hazard) = self.normal.log_cdf(z);
        let bend = (hazard * (hazard + z)).at_least(0.0).at_most(1.0);
        (log, Term { slope: hazard * steepness, bend: bend * (steepness * steepness) })
    }

    /// The chance of a gap at `z` widths above the limit, and its slope in z. A `rho` of 1 makes a
    /// gap that says nothing.
    #[inline(always)]
    pub fn gap_chance<S: Simd>(&self, rho: Lanes<S>, z: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let (below, density) = self.normal.cdf(-z);
        (rho + (1.0 - rho) * below, (rho - 1.0) * density)
    }

    /// A gap's chance, as [`Self::seen`]. Where random loss takes over, its `bend` is negative.
    #[inline(always)]
    pub fn gap<S: Simd>(&self, rho: Lanes<S>, margin: Lanes<S>, steepness: Lanes<S>) -> (Lanes<S>, Term<S>) {
        let z = margin * steepness;
        let (chance, slope) = self.gap_chance(rho, z);
        let slope = slope / chance;
        let bend = slope * (slope + z.at_least(-EDGE).at_most(EDGE)) * (steepness * steepness);
        (chance, Term { slope: slope * steepness, bend })
    }

    /// A guess at the offset that lets the detection curve alone explain a row's gaps, given the
    /// row's mean height above the limits.
    pub fn offset_guess(&self, height: f64, seen: f64, gaps: f64) -> f64 {
        let probit = ((seen + 0.5) / (gaps + 0.5)).ln() / 1.7;
        let at_limit = height - self.width * probit;
        let error = 1.5 * self.width.powi(2) / (seen.min(gaps) + 0.5);
        let guess = at_limit * self.offset_sd.powi(2) / (self.offset_sd.powi(2) + error);
        if gaps > 0.0 { guess } else { guess.min(0.0) }
    }
}

/// The long lower tail of real errors. With some `chance` a cell falls by `depth`, give or take
/// `spread`, both in its own standard deviations. Such cells are the likeliest to be lost, so the
/// observed values alone understate how low a gap may lie.
#[derive(Clone, Copy)]
pub struct LowOutliers {
    pub chance: f64,
    pub depth: f64,
    pub spread: f64,
}

/// A gap's term and chance, and the mean and variance of its fall as a low outlier.
pub struct Gap<S> {
    pub term: Term<S>,
    pub chance: Lanes<S>,
    pub outlier: [Lanes<S>; 2],
}

impl LowOutliers {
    /// A gap whose margin has this `variance`, in a cell of this `sd`.
    #[inline(always)]
    pub fn gap<S: Simd>(&self, loss: &Loss, rho: Lanes<S>, [margin, variance, sd]: [Lanes<S>; 3]) -> Gap<S> {
        let [mut chance, mut first, mut second] = weighed(loss, rho, margin, variance, 1.0 - self.chance);
        let mut outlier = [margin.all(0.0); 2];
        if self.chance > 0.0 {
            let (fall, extra) = (-self.depth * sd, self.spread.powi(2) * sd * sd);
            let [own, slope, bend] = weighed(loss, rho, margin + fall, variance + extra, self.chance);
            (chance, first, second) = (chance + own, first + slope, second + bend);
            outlier[0] = fall * own + extra * slope;
            outlier[1] = (fall * fall + extra) * own + extra * (2.0 * fall * slope + extra * bend);
        }
        let inverse = 1.0 / chance;
        let (slope, mean) = (first * inverse, outlier[0] * inverse);
        let term = Term { slope, bend: slope * slope - second * inverse };
        Gap { term, chance, outlier: [mean, (outlier[1] * inverse - mean * mean).at_least(0.0)] }
    }
}

/// `prior` times the chance of a gap and its two derivatives in the margin.
#[inline(always)]
fn weighed<S: Simd>(
    loss: &Loss,
    rho: Lanes<S>,
    margin: Lanes<S>,
    variance: Lanes<S>,
    prior: f64,
) -> [Lanes<S>; 3] {
    let steepness = 1.0 / variance.sqrt();
    let z = margin * steepness;
    let (chance, slope) = loss.gap_chance(rho, z);
    let first = prior * steepness * slope;
    [prior * chance, first, -z.at_least(-EDGE).at_most(EDGE) * steepness * first]
}
