//! The structured least squares algorithm of Giai Gianetto et al. (2020).
//!
//! A row is regressed on each neighbour in turn, with an intercept for each subject in which it
//! has two values or more and one for its other values. Centring within those groups removes the
//! intercepts, so each regression is a ratio of two sums and no system is solved.

use pulp::Arch;

use super::k_smallest::{FEW, sort_into, sort_lanes};
use super::search::{Predictor, Search, predict_each};
use super::tiles::Metric;
use crate::error::require;
use crate::simd::dispatch::vectorised_on;
use crate::simd::exp::exp;
use crate::{Control, Result};

const AT_ONCE: usize = 8;
/// Gaps that share their neighbours are predicted this many at a time, one in each lane.
const GAPS_AT_ONCE: usize = 4;
/// A slope needs one more point than it uses up.
const SPARE_POINTS: f64 = 2.0;
/// A neighbour that varies by less than this share of its distance from the row gives no slope.
const FLAT: f64 = 1e-12;
/// Lets predictions that differ only by rounding be trimmed or kept together.
const SLACK: f64 = 1e-9;

/// Fills the queries' gaps, each within `limit` of its row's mean. `subjects` has a code a sample.
pub fn slsa(search: &Search, subjects: &[usize], limit: f64, control: &Control) -> Result<Vec<f64>> {
    let cols = search.donors.cols();
    require(subjects.len() == cols && subjects.iter().all(|&s| s < cols), "each sample needs a subject")?;
    require(limit >= 0.0, "the limit must not be negative")?;
    let mut members = vec![Vec::new(); subjects.iter().max().map_or(0, |last| last + 1)];
    subjects.iter().enumerate().for_each(|(sample, &subject)| members[subject].push(sample));
    search.run(
        || Regressions { members: &members, subjects, limit, arch: Arch::new(), ..Default::default() },
        control,
    )
}

#[derive(Default)]
struct Regressions<'a> {
    members: &'a [Vec<usize>],
    subjects: &'a [usize],
    limit: f64,
    arch: Arch,
    /// The query's mean, and its cells about that mean, group after group.
    mean: f64,
    cells: Vec<(usize, f64)>,
    ends: Vec<usize>,
    /// Each subject's group; one past the last group for a subject without a value.
    groups: Vec<usize>,
    lone: Vec<usize>,
    /// For each donor: its distance and slope, then an intercept for each group and one for all.
    fits: Vec<f64>,
    gathered: Vec<[f64; AT_ONCE]>,
    means: Vec<([f64; AT_ONCE], [f64; AT_ONCE])>,
    /// Each donor's weight against the first one's.
    weights: Vec<f64>,
    guesses: Vec<f64>,
    sorted: Vec<f64>,
}

impl Predictor for Regressions<'_> {
    fn metric(&self) -> Metric {
        Metric::Covering
    }

    fn start(&mut self, query: &[f64]) {
        self.cells.clear();
        self.ends.clear();
        self.lone.clear();
        self.fits.clear();
        self.weights.clear();
        self.groups.clear();
        for members in self.members {
            let before = self.cells.len();
            self.cells.resize(before + members.len(), (0, 0.0));
            let mut end = before;
            for &j in members {
                self.cells[end] = (j, query[j]);
                end += usize::from(!query[j].is_nan());
            }
            self.cells.truncate(end);
            self.groups.push(usize::MAX);
            if self.cells.len() == before + 1 {
                self.lone.extend(self.cells.pop().map(|cell| cell.0));
            } else if self.cells.len() > before {
                self.groups[self.subjects[members[0]]] = self.ends.len();
                self.ends.push(self.cells.len());
            }
        }
        if !self.lone.is_empty() {
            self.lone.iter().for_each(|&j| self.groups[self.subjects[j]] = self.ends.len());
            self.cells.extend(self.lone.iter().map(|&j| (j, query[j])));
            self.ends.push(self.cells.len());
        }
        self.groups.iter_mut().for_each(|group| *group = self.ends.len().min(*group));
        self.mean = self.cells.iter().map(|cell| cell.1).sum::<f64>() / self.cells.len() as f64;
        self.cells.iter_mut().for_each(|cell| cell.1 -= self.mean);
    }

    fn meet(&mut self, _query: &[f64], donors: &[&[f64]]) {
        for donors in donors.chunks(AT_ONCE) {
            vectorised_on(
                self.arch,
                #[inline(always)]
                || {
                    if self.gather(donors) {
                        self.regress::<true>(donors.len())
                    } else {
                        self.regress::<false>(donors.len())
                    }
                },
            );
        }
    }

    fn predict(&mut self, sample: usize, neighbours: &[(usize, f64)]) -> f64 {
        vectorised_on(
            self.arch,
            #[inline(always)]
            || self.combine(sample, neighbours),
        )
    }

    fn predict_together(&mut self, gaps: &[usize], donors: &[&[f64]], filled: &mut Vec<f64>) {
        if !(1..=FEW).contains(&donors.len()) {
            return predict_each(self, gaps, donors, filled);
        }
        for gaps in gaps.chunks(GAPS_AT_ONCE) {
            let means = vectorised_on(
                self.arch,
                #[inline(always)]
                || self.combine_lanes(gaps, donors),
            );
            if means.iter().all(|mean| mean.is_finite()) {
                filled
                    .extend(means[..gaps.len()].iter().map(|x| self.mean + x.clamp(-self.limit, self.limit)));
            } else {
                predict_each(self, gaps, donors, filled);
            }
        }
    }
}

impl Regressions<'_> {
    /// Puts each donor's values at the query's cells in a lane, and tells whether none is missing.
    #[inline(always)]
    fn gather(&mut self, donors: &[&[f64]]) -> bool {
        // Cut to one length, the donors need one check of bounds for all.
        let (cols, mut lanes) = (self.subjects.len(), [donors[0]; AT_ONCE]);
        for l in 0..AT_ONCE {
            lanes[l] = &donors[l.min(donors.len() - 1)][..cols];
        }
        self.gathered.resize(self.cells.len(), [0.0; AT_ONCE]);
        let mut sums = [0.0; AT_ONCE];
        for (xs, &(sample, _)) in self.gathered.iter_mut().zip(&self.cells) {
            let mut found = [0.0; AT_ONCE];
            for l in 0..AT_ONCE {
                found[l] = lanes[l][sample];
            }
            for l in 0..AT_ONCE {
                sums[l] += found[l];
            }
            *xs = found;
        }
        !sums.iter().sum::<f64>().is_nan()
    }

    /// Fits the query to the gathered donors. If they are `WHOLE`, all lanes share their counts.
    #[inline(always)]
    fn regress<const WHOLE: bool>(&mut self, donors: usize) {
        let [mut xx, mut xy, mut apart, mut spare, mut all_n, mut all_x, mut all_y] = [[0.0; AT_ONCE]; 7];
        let mut start = 0;
        self.means.clear();
        for &end in &self.ends {
            let [mut n, mut sum_x, mut sum_y, mut mean_x, mut mean_y] = [[0.0; AT_ONCE]; 5];
            for (xs, cell) in self.gathered[start..end].iter().zip(&self.cells[start..end]) {
                for l in 0..AT_ONCE {
                    let (one, x) =
                        if !WHOLE && xs[l].is_nan() { (0.0, 0.0) } else { (1.0, xs[l] - self.mean) };
                    let y = one * cell.1;
                    n[l] += one;
                    sum_x[l] += x;
                    sum_y[l] += y;
                    xx[l] += x * x;
                    xy[l] += x * y;
                    apart[l] += (x - y) * (x - y);
                }
            }
            for l in 0..AT_ONCE {
                let share = 1.0 / n[l];
                (mean_x[l], mean_y[l]) = (sum_x[l] * share, sum_y[l] * share);
                let (any, centre) = if n[l] > 0.0 { (1.0, mean_x[l]) } else { (0.0, 0.0) };
                xx[l] -= sum_x[l] * centre;
                xy[l] -= sum_y[l] * centre;
                spare[l] += n[l] - any;
                all_n[l] += n[l];
                all_x[l] += sum_x[l];
                all_y[l] += sum_y[l];
            }
            self.means.push((mean_x, mean_y));
            start = end;
        }
        let [mut distance, mut slope, mut overall] = [[0.0; AT_ONCE]; 3];
        for l in 0..AT_ONCE {
            slope[l] =
                if (spare[l] >= SPARE_POINTS) & (xx[l] > FLAT * apart[l]) { xy[l] / xx[l] } else { 1.0 };
            distance[l] = (apart[l] * self.cells.len() as f64 / all_n[l]).sqrt();
            overall[l] = (all_y[l] - slope[l] * all_x[l]) / all_n[l];
        }
        let (first, stride) = (self.fits.len(), self.ends.len() + 3);
        self.fits.resize(first + donors * stride, 0.0);
        for (l, fit) in (0..AT_ONCE).zip(self.fits[first..].chunks_exact_mut(stride)) {
            (fit[0], fit[1], fit[stride - 1]) = (distance[l], slope[l], overall[l]);
            for (intercept, (x, y)) in fit[2..].iter_mut().zip(&self.means) {
                *intercept = if !WHOLE && x[l].is_nan() { overall[l] } else { y[l] - slope[l] * x[l] };
            }
        }
        let mut nearer = [self.fits[0]; AT_ONCE];
        for l in 0..AT_ONCE {
            nearer[l] -= distance[l];
        }
        self.weights.extend(&exp(nearer)[..donors]);
    }

    /// As `combine` for a few gaps, about the query's mean; NaN where the weights leave their range.
    #[inline(always)]
    fn combine_lanes(&self, gaps: &[usize], donors: &[&[f64]]) -> [f64; GAPS_AT_ONCE] {
        let samples: [usize; GAPS_AT_ONCE] = std::array::from_fn(|l| gaps[l.min(gaps.len() - 1)]);
        let intercepts: [usize; GAPS_AT_ONCE] =
            std::array::from_fn(|l| 2 + self.groups[self.subjects[samples[l]]]);
        let mut guesses = [[f64::INFINITY; GAPS_AT_ONCE]; FEW];
        let fits = self.fits.chunks_exact(self.ends.len() + 3);
        for ((guess, donor), fit) in guesses.iter_mut().zip(donors).zip(fits) {
            let (mut xs, mut levels) = ([0.0; GAPS_AT_ONCE], [0.0; GAPS_AT_ONCE]);
            for l in 0..GAPS_AT_ONCE {
                (xs[l], levels[l]) = (donor[samples[l]], fit[intercepts[l]]);
            }
            for l in 0..GAPS_AT_ONCE {
                guess[l] = levels[l] + fit[1] * (xs[l] - self.mean);
            }
        }
        let mut sorted = guesses;
        sort_lanes(&mut sorted);
        let [mut medians, mut reaches, mut sums, mut totals] = [[0.0; GAPS_AT_ONCE]; 4];
        for l in 0..GAPS_AT_ONCE {
            (medians[l], reaches[l]) = kept_range(donors.len(), |rank| sorted[rank][l]);
        }
        for (guess, &weight) in guesses.iter().zip(&self.weights) {
            for l in 0..GAPS_AT_ONCE {
                let keep = (guess[l] - medians[l]).abs() <= reaches[l];
                let weight = f64::from_bits(weight.to_bits() & 0u64.wrapping_sub(u64::from(keep)));
                (sums[l], totals[l]) = (sums[l] + weight * guess[l], totals[l] + weight);
            }
        }
        std::array::from_fn(|l| ratio(sums[l], totals[l]))
    }

    /// The weighted mean of the neighbours' predictions that lie near their median.
    #[inline(always)]
    fn combine(&mut self, sample: usize, neighbours: &[(usize, f64)]) -> f64 {
        let (stride, intercept) = (self.ends.len() + 3, 2 + self.groups[self.subjects[sample]]);
        self.guesses.resize(neighbours.len(), 0.0);
        for (guess, &(donor, x)) in self.guesses.iter_mut().zip(neighbours) {
            *guess = self.fits[donor * stride + intercept] + self.fits[donor * stride + 1] * (x - self.mean);
        }
        sort_into(&self.guesses, &mut self.sorted);
        let (median, reach) = kept_range(self.sorted.len(), |rank| self.sorted[rank]);
        let kept =
            || neighbours.iter().zip(&self.guesses).map(|(n, &x)| (n.0, x, (x - median).abs() <= reach));
        let weight = |donor: usize, keep| f64::from_bits(self.weights[donor].to_bits() * u64::from(keep));
        let mut mean = weighted_mean(kept().map(|(donor, x, keep)| (weight(donor, keep), x)));
        if !mean.is_finite() {
            // The weights left the range of a double: take them against the nearest donor kept.
            let kept = || kept().filter(|guess| guess.2).map(|(donor, x, _)| (self.fits[donor * stride], x));
            let least = kept().map(|guess| guess.0).fold(f64::INFINITY, f64::min);
            mean = weighted_mean(kept().map(|(distance, x)| ((least - distance).exp(), x)));
        }
        self.mean + if mean.is_nan() { median } else { mean }.clamp(-self.limit, self.limit)
    }
}

#[inline(always)]
fn weighted_mean(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut sum, mut total) = (0.0, 0.0);
    for (weight, x) in pairs {
        (sum, total) = (sum + weight * x, total + weight);
    }
    ratio(sum, total)
}

#[inline(always)]
fn ratio(sum: f64, total: f64) -> f64 {
    if (1e-200..1e200).contains(&total) { sum / total } else { f64::NAN }
}

/// The median of `count` sorted predictions, and how far from it one may lie and be kept.
#[inline(always)]
fn kept_range(count: usize, sorted: impl Fn(usize) -> f64) -> (f64, f64) {
    // Interpolated as NumPy and R do by default.
    let quartile = |which: usize| {
        let at = (count - 1) * which;
        let (below, above) = (sorted(at / 4), sorted(at.div_ceil(4)));
        below + (at % 4) as f64 / 4.0 * (above - below)
    };
    let (median, half_range) = (quartile(2), (quartile(3) - quartile(1)) / 2.0);
    // The middle one or two always stay, however tight the quartiles.
    (median, half_range.max(sorted(count / 2) - median) * (1.0 + SLACK))
}
