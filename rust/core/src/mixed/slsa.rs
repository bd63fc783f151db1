//! The structured least squares algorithm of Giai Gianetto et al. (2020).
//!
//! A row is regressed on each neighbour in turn, with an intercept for each subject in which it
//! has two values or more and one for its other values. Centring within those groups removes the
//! intercepts, so each regression is a ratio of two sums and no system is solved.

use super::search::{Predictor, Search};
use super::tiles::Metric;
use crate::error::require;
use crate::{Control, Result};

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
    search.run(|| Regressions { members: &members, subjects, limit, ..Default::default() }, control)
}

#[derive(Default)]
struct Regressions<'a> {
    members: &'a [Vec<usize>],
    subjects: &'a [usize],
    limit: f64,
    /// The query's mean, and its cells about that mean, group after group.
    mean: f64,
    cells: Vec<(usize, f64)>,
    ends: Vec<usize>,
    /// Each subject's group; one past the last group for a subject without a value.
    groups: Vec<usize>,
    lone: Vec<usize>,
    /// For each donor: its distance and slope, then an intercept for each group and one for all.
    fits: Vec<f64>,
    means: Vec<(f64, f64)>,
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
            self.cells.extend(members.iter().map(|&j| (j, query[j])).filter(|cell| !cell.1.is_nan()));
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

    fn meet(&mut self, _query: &[f64], donor: &[f64]) {
        let (mut xx, mut xy, mut apart, mut spare, mut start) = (0.0, 0.0, 0.0, 0.0, 0);
        let (mut all_n, mut all_x, mut all_y) = (0.0, 0.0, 0.0);
        self.means.clear();
        for &end in &self.ends {
            let (mut n, mut sum_x, mut sum_y) = (0.0, 0.0, 0.0);
            for &(sample, y) in &self.cells[start..end] {
                let x = donor[sample] - self.mean;
                if !x.is_nan() {
                    (n, sum_x, sum_y) = (n + 1.0, sum_x + x, sum_y + y);
                    (xx, xy, apart) = (xx + x * x, xy + x * y, apart + (x - y) * (x - y));
                }
            }
            let share = 1.0 / n;
            self.means.push((sum_x * share, sum_y * share));
            if n > 0.0 {
                (xx, xy, spare) = (xx - sum_x * sum_x * share, xy - sum_x * sum_y * share, spare + n - 1.0);
            }
            (all_n, all_x, all_y, start) = (all_n + n, all_x + sum_x, all_y + sum_y, end);
        }
        let slope = if spare >= SPARE_POINTS && xx > FLAT * apart { xy / xx } else { 1.0 };
        let distance = (apart * self.cells.len() as f64 / all_n).sqrt();
        let overall = (all_y - slope * all_x) / all_n;
        self.fits.extend([distance, slope]);
        self.fits.extend(self.means.iter().map(|(x, y)| if x.is_nan() { overall } else { y - slope * x }));
        self.fits.push(overall);
        self.weights.push((self.fits[0] - distance).exp());
    }

    fn predict(&mut self, sample: usize, neighbours: &[(usize, f64)]) -> f64 {
        let (stride, intercept) = (self.ends.len() + 3, 2 + self.groups[self.subjects[sample]]);
        let guess = |&(donor, x): &(usize, f64)| {
            self.fits[donor * stride + intercept] + self.fits[donor * stride + 1] * (x - self.mean)
        };
        self.guesses.clear();
        self.guesses.extend(neighbours.iter().map(guess));
        self.sorted.clone_from(&self.guesses);
        self.sorted.sort_unstable_by(|a, b| a.total_cmp(b));
        let median = quartile(&self.sorted, 2);
        let half_range = (quartile(&self.sorted, 3) - quartile(&self.sorted, 1)) / 2.0;
        // The middle one or two always stay, however tight the quartiles.
        let reach = half_range.max(self.sorted[self.sorted.len() / 2] - median) * (1.0 + SLACK);

        let kept =
            || neighbours.iter().zip(&self.guesses).map(|(n, &x)| (n.0, x, (x - median).abs() <= reach));
        let mut mean =
            weighted_mean(kept().map(|(donor, x, keep)| (self.weights[donor] * f64::from(keep), x)));
        if !mean.is_normal() {
            // The weights left the range of a double: take them against the nearest donor kept.
            let kept = || kept().filter(|guess| guess.2).map(|(donor, x, _)| (self.fits[donor * stride], x));
            let least = kept().map(|guess| guess.0).fold(f64::INFINITY, f64::min);
            mean = weighted_mean(kept().map(|(distance, x)| ((least - distance).exp(), x)));
        }
        self.mean + if mean.is_nan() { median } else { mean }.clamp(-self.limit, self.limit)
    }
}

#[inline]
fn weighted_mean(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (sum, total) = pairs.fold((0.0, 0.0), |(sum, total), (weight, x)| (sum + weight * x, total + weight));
    if total > 1e-200 { sum / total } else { f64::NAN }
}

/// Quartile number `which`, interpolated as NumPy and R do by default.
#[inline]
fn quartile(sorted: &[f64], which: usize) -> f64 {
    let at = (sorted.len() - 1) * which;
    let (below, above) = (sorted[at / 4], sorted[at.div_ceil(4)]);
    below + (at % 4) as f64 / 4.0 * (above - below)
}
