//! Rows as a mixture of multivariate t laws over the samples, seen through the loss model: the
//! E-step, each gap's posterior, and draws from it.
//!
//! A component's heavy tails act through one scale for the row, learnt from its observed cells.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};
use rand::RngExt;
use rand_distr::{ChiSquared, Distribution, StandardNormal};

use super::Loss;
use super::detection::Dips;
use super::law::{Conditioned, Gaussian, Law};
use super::propagation::{Pattern, Propagation};
use crate::error::{Result, require};
use crate::vector::{add_outer, add_scaled, dot, normalise, zeros};
use crate::{Control, Matrix, rng};

/// A component whose log weight is this far under the best is left out.
const NEGLIGIBLE: f64 = 4.5;
/// How much the pattern of gaps is allowed to favour a component that the values do not.
const PATTERN_SWAY: f64 = 4.0;

pub struct Mixture<'a> {
    pub values: Matrix<'a>,
    /// What is known of each cell beforehand; the components describe the values less this.
    pub expected: Option<Matrix<'a>>,
    /// Rows x components.
    pub log_prior: Matrix<'a>,
    pub laws: Vec<Law<'a>>,
    /// The leading laws are for real changes, and are always weighed for a row absent from a condition.
    pub changes: usize,
    /// The degrees of freedom of the t laws; above 2.
    pub freedom: f64,
    /// What the variance of the gaps is multiplied by, for the error in the laws themselves.
    pub doubt: f64,
    /// None if gaps are random.
    pub loss: Option<Loss<'a>>,
    pub dips: Dips,
    /// The samples of each condition.
    pub conditions: &'a [Vec<usize>],
    /// Whether to do without the processor's vector instructions. The result is the same.
    pub portable: bool,
}

#[derive(Default, Clone)]
struct Part {
    conditioned: Conditioned,
    gaps: Gaussian,
    random: Vec<f64>,
    scale: f64,
}

/// The posterior of one row.
#[derive(Default)]
struct Row {
    y: Vec<f64>,
    gaps: Vec<usize>,
    heights: Vec<f64>,
    limits: Vec<f64>,
    own_sd: Vec<f64>,
    shares: Vec<f64>,
    ranking: Vec<usize>,
    parts: Vec<Part>,
    propagation: Propagation,
}

impl Row {
    /// The degrees of freedom of the gaps' law.
    fn freedom(&self, mixture: &Mixture) -> f64 {
        mixture.freedom + (self.y.len() - self.gaps.len()) as f64
    }

    #[inline(always)]
    fn live(&self) -> impl Iterator<Item = (usize, f64, &Part)> {
        let all = self.shares.iter().zip(&self.parts).enumerate();
        all.filter(|(_, (share, _))| **share > 0.0).map(|(k, (&share, part))| (k, share, part))
    }

    #[inline(always)]
    fn solve(&mut self, mixture: &Mixture, order: &[usize], i: usize) -> Result<()> {
        let values = mixture.values.row(i);
        self.y.clear();
        self.y.extend(values);
        if let Some(expected) = mixture.expected {
            add_scaled(&mut self.y, -1.0, expected.row(i));
        }
        self.gaps.clear();
        self.gaps.extend(order.iter().filter(|&&j| values[j].is_nan()));
        let freedom = self.freedom(mixture);

        self.parts.resize(mixture.laws.len(), Part::default());
        self.shares.clear();
        self.shares.extend(mixture.log_prior.row(i));
        for ((law, part), log) in mixture.laws.iter().zip(&mut self.parts).zip(&mut self.shares) {
            if log.is_finite() {
                law.condition(&self.y, &self.gaps, &mut part.conditioned)?;
                let spread = mixture.freedom + part.conditioned.distance;
                part.scale = mixture.doubt * spread / (freedom - 2.0);
                *log -= 0.5 * (part.conditioned.log_determinant + freedom * spread.ln());
            }
        }
        self.ranking.clear();
        self.ranking.extend(0..self.shares.len());
        self.ranking.sort_by(|&a, &b| self.shares[b].total_cmp(&self.shares[a]));

        let loss = mixture.loss.filter(|_| !self.gaps.is_empty());
        let mut floor = self.shares[self.ranking[0]] - NEGLIGIBLE;
        let mut always = 0;
        if let Some(loss) = loss {
            self.heights.clear();
            self.heights.extend(order.iter().map(|&j| values[j] - loss.limit[j]).filter(|h| !h.is_nan()));
            self.limits.clear();
            let expected = |j: usize| mixture.expected.map_or(0.0, |known| known.at(i, j));
            self.limits.extend(self.gaps.iter().map(|&j| loss.limit[j] - expected(j)));
            let absent = mixture.conditions.iter().any(|own| own.iter().all(|&j| values[j].is_nan()));
            (floor, always) = (floor - PATTERN_SWAY, if absent { mixture.changes } else { 0 });
        }
        let mut best = f64::NEG_INFINITY;
        for &k in &self.ranking {
            let (part, log) = (&mut self.parts[k], &mut self.shares[k]);
            if *log <= best - NEGLIGIBLE || (*log <= floor && k >= always) {
                *log = f64::NEG_INFINITY;
                continue;
            }
            mixture.laws[k].predict(&self.gaps, &mut part.conditioned, part.scale, &mut part.gaps);
            if let Some(loss) = loss {
                self.own_sd.clear();
                self.own_sd
                    .extend(self.gaps.iter().map(|&j| (part.scale * mixture.laws[k].own_variance(j)).sqrt()));
                let pattern = Pattern {
                    heights: &self.heights,
                    gaps: &self.gaps,
                    limits: &self.limits,
                    own_sd: &self.own_sd,
                    dips: mixture.dips,
                };
                *log += self.propagation.run(&loss, pattern, &mut part.gaps, &mut part.random);
            }
            best = best.max(*log);
        }
        require(normalise(&mut self.shares).is_finite(), "a row is too extreme; pass log2 intensities")
    }
}

/// What is done with each row's posterior.
trait Visitor: Send {
    const WANTS_COMPLETE_ROWS: bool;
    fn visit(&mut self, mixture: &Mixture, i: usize, row: &Row);
}

struct Block<'a, V> {
    mixture: &'a Mixture<'a>,
    order: &'a [usize],
    rows: Range<usize>,
    visitor: V,
}

impl<V: Visitor> WithSimd for Block<'_, V> {
    type Output = Result<V>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) -> Result<V> {
        let mut row = Row::default();
        for i in self.rows {
            if V::WANTS_COMPLETE_ROWS || self.mixture.values.row(i).iter().any(|y| y.is_nan()) {
                row.solve(self.mixture, self.order, i)?;
                self.visitor.visit(self.mixture, i, &row);
            }
        }
        Ok(self.visitor)
    }
}

/// The sums that the M-step needs. Deviations are from each component's present mean.
pub struct Sums<'a> {
    /// For each component, samples x columns; the scatter is returned multiplied by it, or whole.
    probes: Option<Matrix<'a>>,
    /// Rows x components.
    pub shares: Vec<f64>,
    /// For each component: the sum of the t weights, the weighted deviations, the diagonal of
    /// their scatter, and the scatter.
    pub moments: Vec<f64>,
    deviation: Vec<f64>,
    projected: Vec<f64>,
    crossed: Vec<f64>,
}

impl Visitor for Sums<'_> {
    const WANTS_COMPLETE_ROWS: bool = true;

    #[inline(always)]
    fn visit(&mut self, mixture: &Mixture, _: usize, row: &Row) {
        self.shares.extend(&row.shares);
        let (p, stride) = (row.y.len(), self.moments.len() / mixture.laws.len());
        for (k, share, part) in row.live() {
            let (total, rest) = self.moments[k * stride..(k + 1) * stride].split_at_mut(1);
            let (first, rest) = rest.split_at_mut(p);
            let (diagonal, scatter) = rest.split_at_mut(p);
            self.deviation.clone_from(&row.y);
            row.gaps.iter().zip(&part.gaps.mean).for_each(|(&j, &mean)| self.deviation[j] = mean);
            add_scaled(&mut self.deviation, -1.0, mixture.laws[k].mean);
            let weight = share * row.freedom(mixture) / (mixture.freedom + part.conditioned.distance);
            let (unseen, law) = (share / part.scale, &part.gaps);
            total[0] += weight;
            add_scaled(first, weight, &self.deviation);
            diagonal.iter_mut().zip(&self.deviation).for_each(|(sum, d)| *sum += weight * d * d);
            row.gaps.iter().enumerate().for_each(|(a, &j)| diagonal[j] += unseen * law.variance(a));

            let Some(probes) = self.probes else {
                add_outer(scatter, weight, &self.deviation, &self.deviation);
                for (a, &j) in row.gaps.iter().enumerate() {
                    for (b, &l) in row.gaps.iter().enumerate() {
                        scatter[j * p + l] += unseen * dot(law.loading(a), law.loading(b));
                    }
                }
                continue;
            };
            let (columns, probe) = (probes.cols(), |j: usize| probes.row(k * p + j));
            zeros(&mut self.projected, columns);
            (0..p).for_each(|j| add_scaled(&mut self.projected, self.deviation[j], probe(j)));
            add_outer(scatter, weight, &self.deviation, &self.projected);
            zeros(&mut self.crossed, law.rank * columns);
            for (a, &j) in row.gaps.iter().enumerate() {
                add_outer(&mut self.crossed, unseen, law.loading(a), probe(j));
            }
            for (a, &j) in row.gaps.iter().enumerate() {
                let sum = &mut scatter[j * columns..(j + 1) * columns];
                add_scaled(sum, unseen * law.noise[a], probe(j));
                for (&loading, crossed) in law.loading(a).iter().zip(self.crossed.chunks_exact(columns)) {
                    add_scaled(sum, loading, crossed);
                }
            }
        }
    }
}

/// For each gap, in row-major order.
#[derive(Default)]
pub struct Posterior {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    /// The chance that it was lost at random.
    pub random: Vec<f64>,
    places: Vec<usize>,
}

/// The positions in `row.gaps` of the gaps from left to right.
fn left_to_right(row: &Row, places: &mut Vec<usize>) {
    places.clear();
    places.extend(0..row.gaps.len());
    places.sort_unstable_by_key(|&a| row.gaps[a]);
}

impl Visitor for Posterior {
    const WANTS_COMPLETE_ROWS: bool = false;

    #[inline(always)]
    fn visit(&mut self, mixture: &Mixture, i: usize, row: &Row) {
        left_to_right(row, &mut self.places);
        for &a in &self.places {
            let mean: f64 = row.live().map(|(_, share, part)| share * part.gaps.mean[a]).sum();
            let (mut variance, mut random) = (0.0, 0.0);
            for (_, share, part) in row.live() {
                variance += share * (part.gaps.variance(a) + (part.gaps.mean[a] - mean).powi(2));
                random += share * part.random.get(a).unwrap_or(&1.0);
            }
            self.mean.push(mean + mixture.expected.map_or(0.0, |known| known.at(i, row.gaps[a])));
            self.sd.push(variance.sqrt());
            self.random.push(random.min(1.0));
        }
    }
}

#[derive(Default)]
struct Draw {
    seed: u64,
    values: Vec<f64>,
    places: Vec<usize>,
    shared: Vec<f64>,
}

impl Visitor for Draw {
    const WANTS_COMPLETE_ROWS: bool = false;

    #[inline(always)]
    fn visit(&mut self, mixture: &Mixture, i: usize, row: &Row) {
        let mut stream = rng::stream(self.seed, 0, i as u64);
        let (mut left, mut law) = (stream.random::<f64>(), &row.parts[0].gaps);
        for (_, share, part) in row.live() {
            if left >= 0.0 {
                (left, law) = (left - share, &part.gaps);
            }
        }
        let freedom = row.freedom(mixture);
        let chi_square = ChiSquared::new(freedom).map_or(freedom, |law| law.sample(&mut stream));
        let tail = ((freedom - 2.0) / chi_square).sqrt();
        let mut normal = || -> f64 { StandardNormal.sample(&mut stream) };
        self.shared.clear();
        self.shared.extend((0..law.rank).map(|_| normal()));
        left_to_right(row, &mut self.places);
        for &a in &self.places {
            let error = dot(law.loading(a), &self.shared) + law.noise[a].sqrt() * normal();
            let expected = mixture.expected.map_or(0.0, |known| known.at(i, row.gaps[a]));
            self.values.push(expected + law.mean[a] + tail * error);
        }
    }
}

impl Mixture<'_> {
    fn fold<V: Visitor>(
        &self,
        control: &Control,
        fresh: impl Fn() -> V + Sync,
        merge: impl FnMut(V),
    ) -> Result<()> {
        let (n, p) = (self.values.rows(), self.values.cols());
        let shaped = self.laws.iter().all(|law| law.mean.len() == p)
            && (self.log_prior.rows(), self.log_prior.cols()) == (n, self.laws.len())
            && self.expected.is_none_or(|known| (known.rows(), known.cols()) == (n, p))
            && self.conditions.iter().flatten().all(|&j| j < p);
        require(shaped && !self.laws.is_empty() && self.freedom > 2.0, "the mixture does not fit the table")?;
        // Sites are visited from the highest limit down, so the order of the samples cannot matter.
        let mut order: Vec<usize> = (0..p).collect();
        if let Some(loss) = self.loss {
            loss.require_samples(p)?;
            order.sort_by(|&a, &b| loss.limit[b].total_cmp(&loss.limit[a]));
        }
        let arch = if self.portable { Arch::Scalar } else { Arch::new() };
        let work = |rows| arch.dispatch(Block { mixture: self, order: &order, rows, visitor: fresh() });
        control.fold_blocks(n, (4096 / p).clamp(32, 64), work, merge)
    }

    /// The E-step. `probes` stacks a samples x columns matrix for each component.
    pub fn sums<'a>(&self, probes: Option<Matrix<'a>>, control: &Control) -> Result<Sums<'a>> {
        let (k, p) = (self.laws.len(), self.values.cols());
        require(probes.is_none_or(|m| m.rows() == k * p && m.cols() > 0), "each component needs a probe")?;
        let fresh = || Sums {
            probes,
            shares: Vec::new(),
            moments: vec![0.0; k * (1 + p * (2 + probes.map_or(p, |m| m.cols())))],
            deviation: Vec::new(),
            projected: Vec::new(),
            crossed: Vec::new(),
        };
        let mut total = fresh();
        self.fold(control, fresh, |part| {
            total.shares.extend(part.shares);
            add_scaled(&mut total.moments, 1.0, &part.moments);
        })?;
        Ok(total)
    }

    fn room_for_gaps(&self) -> Vec<f64> {
        Vec::with_capacity(self.values.data().iter().filter(|y| y.is_nan()).count())
    }

    pub fn posterior(&self, control: &Control) -> Result<Posterior> {
        let [mean, sd, random] = [(); 3].map(|()| self.room_for_gaps());
        let mut total = Posterior { mean, sd, random, places: Vec::new() };
        self.fold(control, Posterior::default, |part| {
            total.mean.extend(part.mean);
            total.sd.extend(part.sd);
            total.random.extend(part.random);
        })?;
        Ok(total)
    }

    /// One joint draw of all gaps, in row-major order.
    pub fn draw(&self, seed: u64, control: &Control) -> Result<Vec<f64>> {
        let mut values = self.room_for_gaps();
        self.fold(control, || Draw { seed, ..Draw::default() }, |part| values.extend(part.values))?;
        Ok(values)
    }
}
