//! Folds the fact of being seen or lost into the Gaussian law of a row's gaps, by expectation
//! propagation (Minka 2001) over the gaps' shared normals and the row's offset.

use super::Loss;
use super::detection::{Dips, Term};
use super::law::Gaussian;
use super::vector::{add_outer, add_scaled, dot, zeros};

const SWEEPS: usize = 2;

/// One cell's Gaussian stand-in, exp(log + shift x - precision x^2 / 2).
#[derive(Default, Clone, Copy)]
struct Site {
    precision: f64,
    shift: f64,
    log: f64,
}

#[derive(Clone, Copy)]
struct Moments {
    mean: f64,
    variance: f64,
}

impl Site {
    /// Matches the moments of the true `term` against the rest of the model. Returns the new marginal.
    #[inline(always)]
    fn refit(&mut self, now: Moments, log_total: &mut f64, term: impl FnOnce(Moments) -> Term) -> Moments {
        let kept = 1.0 - self.precision * now.variance;
        if kept < 1e-3 {
            return now; // the rest of the model is improper without this site
        }
        let rest =
            Moments { mean: (now.mean - self.shift * now.variance) / kept, variance: now.variance / kept };
        let term = term(rest);
        let narrowing = (1.0 - rest.variance * term.bend).max(1e-6);
        let mean = rest.mean + rest.variance * term.slope;
        let old = self.log + self.log_overlap(rest, now.mean, kept);
        self.precision = term.bend / narrowing;
        self.shift = (term.slope + rest.mean * term.bend) / narrowing;
        self.log = term.log - self.log_overlap(rest, mean, narrowing);
        *log_total += term.log - old;
        Moments { mean, variance: rest.variance * narrowing }
    }

    /// The log integral of the unscaled site against `rest`, given their product's mean and variance ratio.
    #[inline(always)]
    fn log_overlap(&self, rest: Moments, mean: f64, ratio: f64) -> f64 {
        if self.precision == 0.0 && self.shift == 0.0 {
            return 0.0;
        }
        0.5 * (ratio.ln() + self.shift * (mean + rest.mean) - self.precision * mean * rest.mean)
    }
}

#[derive(Default)]
pub struct Propagation {
    seen: Vec<Site>,
    gaps: Vec<Site>,
    mean: Vec<f64>,
    covariance: Vec<f64>,
    direction: Vec<f64>,
    gain: Vec<f64>,
    loadings: Vec<f64>,
    dips: Vec<[f64; 2]>,
}

impl Propagation {
    /// Replaces `law` by the posterior, writes each gap's chance of being random, and returns the
    /// log chance of the pattern. `heights` are the observed values less their limits, and
    /// `limits` are the gaps' limits on the scale of `law`.
    #[inline(always)]
    pub fn run(&mut self, loss: &Loss, row: Pattern, law: &mut Gaussian, random: &mut Vec<f64>) -> f64 {
        let (u, size) = (law.rank, law.rank + 1);
        for (sites, count) in [(&mut self.seen, row.heights.len()), (&mut self.gaps, row.gaps.len())] {
            sites.clear();
            sites.resize(count, Site::default());
        }
        zeros(random, row.gaps.len());
        self.dips.clear();
        self.dips.resize(row.gaps.len(), [0.0; 2]);
        zeros(&mut self.mean, size);
        zeros(&mut self.covariance, size * size);
        (0..u).for_each(|k| self.covariance[k * size + k] = 1.0);
        self.covariance[u * size + u] = loss.offset_sd.powi(2);
        let (width, mut log_total) = (loss.width.powi(2), 0.0);

        // The last coordinate is minus the offset, so that it adds to every margin.
        for _ in 0..SWEEPS {
            let before = Moments { mean: self.mean[u], variance: self.covariance[u * size + u] };
            let mut now = before;
            for (site, height) in self.seen.iter_mut().zip(row.heights) {
                let term = |x: Moments| loss.seen(height + x.mean, (width + x.variance).sqrt().recip());
                now = site.refit(now, &mut log_total, term);
            }
            self.gain.clear();
            self.gain.extend(&self.covariance[u * size..]);
            self.shift(before, now);

            for (k, &j) in row.gaps.iter().enumerate() {
                let before = self.along(law.loading(k));
                let (height, noise) = (law.mean[k] - row.limits[k], width + law.noise[k]);
                let now = self.gaps[k].refit(before, &mut log_total, |x| {
                    let (term, dip) =
                        row.dips.gap(loss, j, height + x.mean, noise + x.variance, row.own_sd[k]);
                    self.dips[k] = dip;
                    random[k] = loss.random[j] * (-term.log).exp();
                    term
                });
                self.shift(before, now);
            }
        }
        self.write(law);
        log_total
    }

    /// The law of `loading` times the shared normals, less the offset. Leaves its covariances in `gain`.
    #[inline(always)]
    fn along(&mut self, loading: &[f64]) -> Moments {
        self.direction.clear();
        self.direction.extend(loading);
        self.direction.push(1.0);
        let size = self.direction.len();
        zeros(&mut self.gain, size);
        for (&weight, row) in self.direction.iter().zip(self.covariance.chunks_exact(size)) {
            add_scaled(&mut self.gain, weight, row);
        }
        Moments { mean: dot(&self.direction, &self.mean), variance: dot(&self.direction, &self.gain) }
    }

    /// Carries a change in one marginal, whose covariances are in `gain`, to the joint law.
    #[inline(always)]
    fn shift(&mut self, before: Moments, now: Moments) {
        add_scaled(&mut self.mean, (now.mean - before.mean) / before.variance, &self.gain);
        let change = (now.variance - before.variance) / before.variance.powi(2);
        add_outer(&mut self.covariance, change, &self.gain, &self.gain);
    }

    #[inline(always)]
    fn write(&mut self, law: &mut Gaussian) {
        let size = law.rank + 1;
        semidefinite_root(&mut self.covariance, size);
        zeros(&mut self.loadings, self.gaps.len() * size);
        for (k, site) in self.gaps.iter().enumerate() {
            // Given the shared part, a gap's own noise is pulled by its site alone.
            let pull = law.noise[k] * site.precision;
            self.direction.clear();
            self.direction.extend(law.loading(k).iter().map(|a| a * (1.0 - pull)));
            self.direction.push(-pull);
            law.mean[k] += law.noise[k] * site.shift + dot(&self.direction, &self.mean);
            law.mean[k] += self.dips[k][0];
            law.noise[k] = law.noise[k] * (1.0 - pull).max(0.0) + self.dips[k][1];
            for (&weight, row) in self.direction.iter().zip(self.covariance.chunks_exact(size)) {
                add_scaled(&mut self.loadings[k * size..(k + 1) * size], weight, row);
            }
        }
        std::mem::swap(&mut law.loadings, &mut self.loadings);
        law.rank = size;
    }
}

/// What was seen and what was lost in one row.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    pub heights: &'a [f64],
    pub gaps: &'a [usize],
    pub limits: &'a [f64],
    /// The standard deviation of each gap given all other cells.
    pub own_sd: &'a [f64],
    pub dips: Dips,
}

/// The lower Cholesky factor in place, with a zero column where rounding has left no variance.
#[inline(always)]
fn semidefinite_root(a: &mut [f64], n: usize) {
    for i in 0..n {
        for j in 0..=i {
            let rest = a[i * n + j] - dot(&a[i * n..i * n + j], &a[j * n..j * n + j]);
            a[i * n + j] = match (i == j, a[j * n + j] > 0.0) {
                (true, _) => rest.max(0.0).sqrt(),
                (false, true) => rest / a[j * n + j],
                (false, false) => 0.0,
            };
        }
        a[i * n + i + 1..(i + 1) * n].fill(0.0);
    }
}
