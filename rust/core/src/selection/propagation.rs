//! Folds the fact of being seen or lost into the Gaussian law of a row's gaps, by expectation
//! propagation (Minka 2001) over the gaps' shared normals and the row's offset.

use super::Loss;
use super::detection::{Dips, Term};
use super::law::Gaussian;
use crate::vector::{add_outer_quads, add_scaled, combine_rows, dot, zeros};

const SWEEPS: usize = 2;
/// A value this many widths above the limit says nothing about the offset.
const CLEAR: f64 = 4.5;

/// What was seen and what was lost in one row.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    /// The observed values less their limits.
    pub heights: &'a [f64],
    pub gaps: &'a [usize],
    /// The gaps' limits, on the scale of their law.
    pub limits: &'a [f64],
    /// The standard deviation of each gap given all other cells.
    pub own_sd: &'a [f64],
    pub dips: Dips,
}

/// `log + ln(square) / 2`, which puts off the logarithm until a row is done.
#[derive(Clone, Copy)]
struct Mass {
    log: f64,
    square: f64,
}

const ONE: Mass = Mass { log: 0.0, square: 1.0 };

/// One cell's Gaussian stand-in: exp(shift x - precision x^2 / 2) over `scale`.
#[derive(Clone, Copy)]
struct Site {
    precision: f64,
    shift: f64,
    scale: Mass,
}

#[derive(Clone, Copy)]
struct Moments {
    mean: f64,
    variance: f64,
}

impl Site {
    /// The marginal without this site, unless that is improper.
    #[inline(always)]
    fn without(&self, now: Moments) -> Option<Moments> {
        let widening = (1.0 - self.precision * now.variance).recip();
        let mean = (now.mean - self.shift * now.variance) * widening;
        (widening > 0.0 && widening < 1e3).then_some(Moments { mean, variance: now.variance * widening })
    }

    /// Matches the moments of the true `term` against the `rest` of the model. Returns the new marginal.
    #[inline(always)]
    fn refit(&mut self, now: Moments, rest: Moments, term: Term, total: &mut Mass) -> Moments {
        let narrowing = (1.0 - rest.variance * term.bend).max(1e-6);
        let mean = rest.mean + rest.variance * term.slope;
        total.log += term.log + self.scale.log - self.overlap(rest.mean, now.mean);
        total.square *= self.scale.square * (1.0 + self.precision * rest.variance);
        let widening = narrowing.recip();
        self.precision = term.bend * widening;
        self.shift = (term.slope + rest.mean * term.bend) * widening;
        self.scale = Mass { log: self.overlap(rest.mean, mean) - term.log, square: narrowing };
        Moments { mean, variance: rest.variance * narrowing }
    }

    /// The exponent in the site's integral against a normal law whose mean it moves `from` `to`.
    #[inline(always)]
    fn overlap(&self, from: f64, to: f64) -> f64 {
        0.5 * (self.shift * (from + to) - self.precision * from * to)
    }
}

/// The joint law of the shared normals and, last, of minus the offset, which adds to every margin.
/// Vectors and rows are padded with zeros to whole quads.
#[derive(Default)]
pub struct Propagation {
    seen: Vec<Site>,
    gaps: Vec<Site>,
    size: usize,
    mean: Vec<f64>,
    covariance: Vec<f64>,
    direction: Vec<f64>,
    gain: Vec<f64>,
    loadings: Vec<f64>,
    dips: Vec<[f64; 2]>,
}

impl Propagation {
    /// Replaces `law` by the posterior, writes each gap's chance of being random, and returns the
    /// log chance of the pattern.
    #[inline(always)]
    pub fn run(&mut self, loss: &Loss, row: Pattern, law: &mut Gaussian, random: &mut Vec<f64>) -> f64 {
        let (u, stride) = (law.rank, (law.rank + 1).next_multiple_of(4));
        for (sites, count) in [(&mut self.seen, row.heights.len()), (&mut self.gaps, row.gaps.len())] {
            sites.clear();
            sites.resize(count, Site { precision: 0.0, shift: 0.0, scale: ONE });
        }
        self.size = u + 1;
        self.dips.clear();
        self.dips.resize(row.gaps.len(), [0.0; 2]);
        zeros(random, row.gaps.len());
        [&mut self.mean, &mut self.direction, &mut self.gain].into_iter().for_each(|v| zeros(v, stride));
        zeros(&mut self.covariance, self.size * stride);
        (0..u).for_each(|k| self.covariance[k * stride + k] = 1.0);
        self.covariance[u * stride + u] = loss.offset_sd.powi(2);
        let (width, mut total) = (loss.width.powi(2), ONE);

        for _ in 0..SWEEPS {
            let before = Moments { mean: self.mean[u], variance: self.covariance[u * stride + u] };
            let mut now = before;
            for (site, height) in self.seen.iter_mut().zip(row.heights) {
                let Some(rest) = site.without(now) else { continue };
                let (margin, variance) = (height + rest.mean, width + rest.variance);
                if site.precision != 0.0 || margin * margin.abs() < CLEAR * CLEAR * variance {
                    now = site.refit(now, rest, loss.seen(margin, variance.sqrt().recip()), &mut total);
                }
            }
            self.gain.copy_from_slice(&self.covariance[u * stride..]);
            self.shift(before, now);

            self.direction[u] = 1.0;
            for (k, &j) in row.gaps.iter().enumerate() {
                self.direction[..u].copy_from_slice(law.loading(k));
                combine_rows(&mut self.gain, &self.direction[..=u], &self.covariance);
                let (mean, variance) = (dot(&self.direction, &self.mean), dot(&self.direction, &self.gain));
                let before = Moments { mean, variance };
                let Some(rest) = self.gaps[k].without(before) else { continue };
                let margin = law.mean[k] - row.limits[k] + rest.mean;
                let gap = row.dips.gap(loss, j, margin, width + law.noise[k] + rest.variance, row.own_sd[k]);
                (self.dips[k], random[k]) = (gap.dip, loss.random[j] / gap.chance);
                let now = self.gaps[k].refit(before, rest, gap.term, &mut total);
                self.shift(before, now);
            }
        }
        self.write(law);
        total.log + 0.5 * total.square.ln()
    }

    /// Carries a change in one marginal, whose covariances are in `gain`, to the joint law.
    #[inline(always)]
    fn shift(&mut self, before: Moments, now: Moments) {
        let precision = before.variance.recip();
        add_scaled(&mut self.mean, (now.mean - before.mean) * precision, &self.gain);
        let change = (now.variance - before.variance) * precision * precision;
        add_outer_quads(&mut self.covariance, change, &self.gain[..self.size], &self.gain);
    }

    #[inline(always)]
    fn write(&mut self, law: &mut Gaussian) {
        let (u, stride) = (law.rank, self.mean.len());
        semidefinite_root(&mut self.covariance, stride);
        self.loadings.clear();
        for (k, site) in self.gaps.iter().enumerate() {
            // Given the shared part, a gap's own noise is pulled by its site alone.
            let pull = law.noise[k] * site.precision;
            self.direction.iter_mut().zip(law.loading(k)).for_each(|(to, from)| *to = from * (1.0 - pull));
            self.direction[u] = -pull;
            law.mean[k] += law.noise[k] * site.shift + dot(&self.direction, &self.mean) + self.dips[k][0];
            law.noise[k] = law.noise[k] * (1.0 - pull).max(0.0) + self.dips[k][1];
            combine_rows(&mut self.gain, &self.direction[..=u], &self.covariance);
            self.loadings.extend(&self.gain[..=u]);
        }
        std::mem::swap(&mut law.loadings, &mut self.loadings);
        law.rank += 1;
    }
}

/// The lower Cholesky factor in place, with a zero column where rounding has left no variance.
#[inline(always)]
fn semidefinite_root(a: &mut [f64], stride: usize) {
    let n = a.len() / stride;
    for j in 0..n {
        let (done, below) = a.split_at_mut((j + 1) * stride);
        let row = &mut done[j * stride..];
        row[j] = (row[j] - dot(&row[..j], row)).max(0.0).sqrt();
        row[j + 1..].fill(0.0);
        let inverse = if row[j] > 0.0 { row[j].recip() } else { 0.0 };
        for other in below.chunks_exact_mut(stride) {
            other[j] = (other[j] - dot(&row[..j], other)) * inverse;
        }
    }
}
