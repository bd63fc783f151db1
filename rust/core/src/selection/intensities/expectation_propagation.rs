//! Folds the fact of being seen or lost into the Gaussian distribution of a row's gaps, by expectation
//! propagation (Minka 2001) over the unknowns and the row's offset. Each lane holds its own row and component.

use pulp::Simd;

use super::conditioning::{Pairs, Unknowns};
use crate::linalg::vector::Quad;
use crate::selection::Loss;
use crate::selection::detection::{LowOutliers, SURE, Term};
use crate::simd::lanes::{Lanes, LogProduct};

/// A value this many widths above the limit says nothing about the offset.
const CLEAR: f64 = 4.5;

/// The posterior of one gap. Under a full scatter it is `mean`, plus its own unknown, plus noise. Under one
/// of low rank, the unknown is `1 - pull` of its loadings on the factors, less `pull` of the last unknown.
#[derive(Clone, Copy)]
pub struct GapPosterior {
    pub mean: Quad,
    pub variance: Quad,
    /// The part of the variance that no other gap shares.
    pub noise: Quad,
    pub pull: Quad,
    /// The chance that it was lost at random.
    pub random: Quad,
}

#[derive(Clone, Copy)]
struct Moments<S> {
    mean: Lanes<S>,
    variance: Lanes<S>,
}

/// One cell's Gaussian stand-in: exp(shift x - precision x^2 / 2 - log) / sqrt(square).
#[derive(Clone, Copy)]
struct Site<S> {
    precision: Lanes<S>,
    shift: Lanes<S>,
    log: Lanes<S>,
    square: Lanes<S>,
}

/// The marginal without a site. Lanes that are not `open` keep their site as it is.
#[derive(Clone, Copy)]
struct Cavity<S> {
    rest: Moments<S>,
    widening: Lanes<S>,
    open: Lanes<S>,
}

/// The chance of the pattern so far: exp(log) sqrt(square).
struct Mass<S> {
    log: Lanes<S>,
    square: LogProduct<S>,
}

impl<S: Simd> Site<S> {
    /// A lane is closed where the marginal without this site is improper.
    #[inline(always)]
    fn without(&self, now: Moments<S>) -> Cavity<S> {
        let kept = 1.0 - self.precision * now.variance;
        let widening = 1.0 / kept;
        let mean = (now.mean - self.shift * now.variance) * widening;
        Cavity { rest: Moments { mean, variance: now.variance * widening }, widening, open: kept - 1e-3 }
    }

    /// Matches the moments of the true term, of size `exp(log) * chance`. Returns the new marginal.
    #[inline(always)]
    fn refit(
        &mut self,
        now: Moments<S>,
        Cavity { rest, widening, open }: Cavity<S>,
        (log, chance, term): (Lanes<S>, Option<Lanes<S>>, Term<S>),
        total: &mut Mass<S>,
    ) -> Moments<S> {
        let narrowing = (1.0 - rest.variance * term.bend).at_least(1e-6);
        let mean = rest.mean + rest.variance * term.slope;
        let (mut gained, mut square) = (self.square * widening, narrowing);
        if let Some(chance) = chance {
            (gained, square) = (gained * (chance * chance), square / (chance * chance));
        }
        total.log += open.if_positive(log + self.log - self.overlap(rest.mean, now.mean), log.all(0.0));
        total.square.times(open.if_positive(gained, log.all(1.0)));
        let widening = 1.0 / narrowing;
        self.precision = open.if_positive(term.bend * widening, self.precision);
        self.shift = open.if_positive((term.slope + rest.mean * term.bend) * widening, self.shift);
        self.log = open.if_positive(self.overlap(rest.mean, mean) - log, self.log);
        self.square = open.if_positive(square, self.square);
        let variance = open.if_positive(rest.variance * narrowing, now.variance);
        Moments { mean: open.if_positive(mean, now.mean), variance }
    }

    /// The exponent in the site's integral against a normal distribution whose mean it moves `from` `to`.
    #[inline(always)]
    fn overlap(&self, from: Lanes<S>, to: Lanes<S>) -> Lanes<S> {
        0.5 * (self.shift * (from + to) - self.precision * from * to)
    }
}

#[derive(Clone, Copy)]
struct Gap<S> {
    site: Site<S>,
    /// Its mean given the observed values alone, and its variance given the unknowns.
    centre: Lanes<S>,
    noise: Lanes<S>,
    /// Its standard deviation given all other cells.
    own_sd: Lanes<S>,
    limit: Lanes<S>,
    /// 1 in a lane that has fewer gaps.
    rho: Lanes<S>,
    random: Lanes<S>,
    outlier: [Lanes<S>; 2],
}

/// The joint distribution of the unknowns, measured from their means given the observed values, and, last,
/// of minus the offset, which adds to every margin.
pub struct Propagation<S> {
    pub joint: Unknowns<S>,
    low_rank: bool,
    seen: Vec<(Lanes<S>, Site<S>)>,
    gaps: Vec<Gap<S>>,
}

impl<S: Simd> Propagation<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { joint: Unknowns::new(simd), low_rank: false, seen: Vec::new(), gaps: Vec::new() }
    }

    /// Starts from the inverted `joint`, with the scatters multiplied by `scale`.
    #[inline(always)]
    pub fn start(&mut self, pairs: &Pairs, scale: Lanes<S>, loss: Option<&Loss>) {
        let (joint, zero, one) = (&mut self.joint, scale.all(0.0), scale.all(1.0));
        let (u, root) = (joint.size, scale.sqrt());
        let site = Site { precision: zero, shift: zero, log: zero, square: one };
        self.low_rank = pairs[0].1.rank > 0;
        self.gaps.clear();
        for k in 0..joint.gaps {
            let (mut centre, mut own_sd, mut limit, mut rho) = (zero, zero, zero, one);
            for (l, (row, component)) in pairs.iter().enumerate() {
                let Some(&j) = row.gaps.get(k) else { continue };
                (centre.values[l], own_sd.values[l]) = (component.mean[j], component.cells[j].sd);
                if loss.is_some() {
                    (limit.values[l], rho.values[l]) = (row.limits[k], row.random[k]);
                }
            }
            own_sd = own_sd * root;
            centre += if self.low_rank {
                inner(&joint.directions[k * (u + 1)..][..u], &joint.mean)
            } else {
                joint.mean[k]
            };
            let noise = if self.low_rank { own_sd * own_sd } else { zero };
            self.gaps.push(Gap { site, centre, noise, own_sd, limit, rho, random: one, outlier: [zero; 2] });
        }
        self.seen.clear();
        self.seen
            .resize(pairs.iter().map(|pair| pair.0.heights.len()).fold(0, usize::max), (zero + SURE, site));
        for (l, (row, _)) in pairs.iter().enumerate() {
            self.seen.iter_mut().zip(&row.heights).for_each(|(cell, &height)| cell.0.values[l] = height);
        }
        for entry in &mut joint.matrix.entries {
            *entry = *entry * -scale;
        }
        joint.matrix.entries.extend(std::iter::repeat_n(zero, u + 1));
        joint.matrix.row(u)[u] = zero + loss.map_or(0.0, |loss| loss.offset_sd.powi(2));
        for vector in [&mut joint.mean, &mut joint.scratch] {
            vector.clear();
            vector.resize(u + 1, zero);
        }
    }

    /// Returns the log chance of the pattern.
    #[inline(always)]
    pub fn run(&mut self, loss: &Loss, low_outliers: LowOutliers, sweeps: usize) -> Lanes<S> {
        let mut total = Mass { log: self.joint.distance.all(0.0), square: LogProduct::new(self.joint.simd) };
        for _ in 0..sweeps {
            self.sweep_seen(loss, &mut total);
            for k in 0..self.gaps.len() {
                let before = self.margin(k);
                let gap = &mut self.gaps[k];
                let mut cavity = gap.site.without(before);
                cavity.open = gap.rho.if_under(gap.rho.all(1.0), cavity.open, gap.rho.all(0.0));
                let margin = gap.centre - gap.limit + cavity.rest.mean;
                let variance = loss.width.powi(2) + gap.noise + cavity.rest.variance;
                let found = low_outliers.gap(loss, gap.rho, [margin, variance, gap.own_sd]);
                gap.random = cavity.open.if_positive(gap.rho / found.chance, gap.random);
                gap.outlier[0] = cavity.open.if_positive(found.outlier[0], gap.outlier[0]);
                gap.outlier[1] = cavity.open.if_positive(found.outlier[1], gap.outlier[1]);
                let term = (margin.all(0.0), Some(found.chance), found.term);
                let now = gap.site.refit(before, cavity, term, &mut total);
                self.shift(before, now);
            }
        }
        total.log + 0.5 * total.square.each()
    }

    /// Seen cells bear on the offset alone, so the joint distribution is updated once for them all.
    #[inline(always)]
    fn sweep_seen(&mut self, loss: &Loss, total: &mut Mass<S>) {
        let (u, joint) = (self.joint.size, &mut self.joint);
        let before = Moments { mean: joint.mean[u], variance: joint.matrix.at(u, u) };
        let mut now = before;
        for (height, site) in &mut self.seen {
            let mut cavity = site.without(now);
            let (margin, variance) = (*height + cavity.rest.mean, loss.width.powi(2) + cavity.rest.variance);
            let (above, zero) = (margin.at_least(0.0), margin.all(0.0));
            let near = (above * above).if_under(CLEAR * CLEAR * variance, cavity.open, zero);
            cavity.open = site.precision.if_positive(cavity.open, near);
            if cavity.open.any(|x| x > 0.0) {
                let (log, term) = loss.seen(margin, 1.0 / variance.sqrt());
                now = site.refit(now, cavity, (log, None, term), total);
            }
        }
        joint.scratch.copy_from_slice(joint.matrix.row(u));
        self.shift(before, now);
    }

    /// The unknown part of gap k's margin. Its covariances with the unknowns are left in `scratch`.
    #[inline(always)]
    fn margin(&mut self, k: usize) -> Moments<S> {
        let Unknowns { size: u, mean, matrix, directions, scratch: gain, .. } = &mut self.joint;
        if self.low_rank {
            let direction = &directions[k * (*u + 1)..][..=*u];
            matrix.times(direction, gain);
            return Moments { mean: inner(direction, mean), variance: inner(direction, gain) };
        }
        for (i, gain) in gain.iter_mut().enumerate() {
            *gain = matrix.at(i, k) + matrix.at(*u, i);
        }
        Moments { mean: mean[k] + mean[*u], variance: gain[k] + gain[*u] }
    }

    /// Carries a change in one marginal, whose covariances are in `scratch`, to the joint distribution.
    #[inline(always)]
    fn shift(&mut self, before: Moments<S>, now: Moments<S>) {
        let (joint, precision) = (&mut self.joint, 1.0 / before.variance);
        let step = (now.mean - before.mean) * precision;
        for (mean, &gain) in joint.mean.iter_mut().zip(&joint.scratch) {
            *mean += step * gain;
        }
        joint.matrix.add_outer(0, (now.variance - before.variance) * (precision * precision), &joint.scratch);
    }

    #[inline(always)]
    pub fn posteriors(&mut self) -> Vec<GapPosterior> {
        let Unknowns { size: u, mean, matrix, directions, scratch: direction, .. } = &mut self.joint;
        let mut found = Vec::with_capacity(self.gaps.len());
        for (k, gap) in self.gaps.iter().enumerate() {
            // Given the unknowns, a gap's own noise is pulled by its site alone.
            let pull = gap.noise * gap.site.precision;
            let (shared_mean, shared_variance) = if self.low_rank {
                for (to, &from) in direction.iter_mut().zip(&directions[k * (*u + 1)..]) {
                    *to = from * (1.0 - pull);
                }
                direction[*u] = -pull;
                (inner(direction, mean), matrix.quadratic(direction))
            } else {
                (mean[k], matrix.at(k, k))
            };
            let noise = gap.noise * (1.0 - pull).at_least(0.0) + gap.outlier[1];
            found.push(GapPosterior {
                mean: (gap.centre + gap.noise * gap.site.shift + shared_mean + gap.outlier[0]).values,
                variance: (shared_variance.at_least(0.0) + noise).values,
                noise: noise.values,
                pull: pull.values,
                random: gap.random.values,
            });
        }
        found
    }
}

/// Over the length of `a`, which is not empty.
#[inline(always)]
fn inner<S: Simd>(a: &[Lanes<S>], b: &[Lanes<S>]) -> Lanes<S> {
    let mut sums = [a[0].all(0.0); 2];
    for (&a, &b) in a.iter().zip(b) {
        sums = [sums[1], sums[0] + a * b];
    }
    sums[0] + sums[1]
}
