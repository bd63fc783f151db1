//! Rows as a mixture of multivariate t components over the samples, seen through the loss model.
//!
//! A component's heavy tails act through one scale for the row, learnt from its observed cells. Every
//! component is first weighed by those cells alone; only the likely ones go on to meet the gaps.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::component::Component;
use super::conditioning::{Pairs, Row, Unknowns};
use super::expectation_propagation::{GapPosterior, Propagation};
use crate::error::{Result, require};
use crate::linalg::vector::{Quad, add_scaled, normalise, quad};
use crate::selection::Loss;
use crate::selection::detection::{Ignored, LowOutliers};
use crate::simd::symmetric::start;
use crate::{Control, Matrix};

/// A component whose log weight is this far under the best is left out.
const NEGLIGIBLE: f64 = 4.5;
/// How much further, if the row is absent from a condition: its gaps may then favour another component.
const PATTERN_SWAY: f64 = 4.0;

pub struct Mixture<'a> {
    pub values: Matrix<'a>,
    /// What is known of each cell beforehand; the components describe the values less this.
    pub expected: Option<Matrix<'a>>,
    /// Rows x components.
    pub log_prior: Matrix<'a>,
    pub components: Vec<Component<'a>>,
    /// The leading components are for real changes, and are always weighed for a row absent from a condition.
    pub changes: usize,
    /// The most components that a row's posterior is mixed from, besides those.
    pub most_parts: usize,
    /// The sweeps of expectation propagation.
    pub sweeps: usize,
    /// The degrees of freedom of the t components; above 2.
    pub df: f64,
    /// What the variance of the gaps is multiplied by, for the error in the components themselves.
    pub variance_inflation: f64,
    /// None if gaps are random.
    pub loss: Option<Loss<'a>>,
    pub ignored: Ignored<'a>,
    pub low_outliers: LowOutliers,
    /// The samples of each condition.
    pub conditions: &'a [Vec<usize>],
    /// Whether to do without the processor's vector instructions. The result is the same.
    pub portable: bool,
}

/// The posteriors of four rows, each under one component.
struct Solved {
    gaps: Vec<GapPosterior>,
    /// The lower triangle of the unknowns' covariance, if the visitor wants it.
    covariance: Vec<Quad>,
    distance: Quad,
}

/// The posterior of a row under one component.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub component: usize,
    pub share: f64,
    pub lane: usize,
    solved: &'a Solved,
}

impl Part<'_> {
    #[inline(always)]
    pub fn gap(&self, a: usize) -> &GapPosterior {
        &self.solved.gaps[a]
    }

    #[inline(always)]
    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        self.solved.covariance[start(i.max(j)) + i.min(j)][self.lane]
    }

    /// The observed cells' squared Mahalanobis distance from the component's mean.
    #[inline(always)]
    pub fn distance(&self) -> f64 {
        self.solved.distance[self.lane]
    }
}

/// What is done with each row's posterior.
pub(super) trait Visitor: Send {
    const WANTS_COMPLETE_ROWS: bool;
    const WANTS_COVARIANCE: bool;

    /// The log prior weight that this visitor gives row `i`'s components.
    fn log_prior(&self, mixture: &Mixture, i: usize, weights: &mut [f64]) {
        weights.copy_from_slice(mixture.log_prior.row(i));
    }

    fn visit(&mut self, mixture: &Mixture, row: &Row, parts: &[Part]);
}

struct Block<'a, V> {
    mixture: &'a Mixture<'a>,
    order: &'a [usize],
    range: Range<usize>,
    visitor: V,
}

impl<V: Visitor> WithSimd for Block<'_, V> {
    type Output = Result<V>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<V> {
        let (mixture, count) = (self.mixture, self.mixture.components.len());
        let rows = self.range.map(|i| mixture.row(i, self.order));
        let rows: Vec<Row> = rows.filter(|row| V::WANTS_COMPLETE_ROWS || !row.gaps.is_empty()).collect();
        let mut priors = vec![0.0; rows.len() * count];
        for (row, priors) in rows.iter().zip(priors.chunks_mut(count)) {
            self.visitor.log_prior(mixture, row.index, priors);
        }
        // Pairs of a row and a component are numbered as in `priors`. Like rows share a batch.
        let mut by_gaps: Vec<usize> = (0..rows.len()).collect();
        by_gaps.sort_by_key(|&r| rows[r].gaps.len());
        let batch = |pairs: &[usize]| -> Pairs {
            std::array::from_fn(|l| {
                let pair = pairs[l.min(pairs.len() - 1)];
                (&rows[pair / count], &mixture.components[pair % count])
            })
        };

        let (mut propagation, mut logs) = (Propagation::new(simd), priors.clone());
        let has_choice =
            |r: &&usize| priors[*r * count..][..count].iter().filter(|x| x.is_finite()).count() > 1;
        let undecided: Vec<usize> = by_gaps.iter().filter(has_choice).copied().collect();
        let pairs = undecided
            .chunks(4)
            .flat_map(|rows| (0..count).flat_map(move |k| rows.iter().map(move |r| r * count + k)));
        let pairs: Vec<usize> = pairs.filter(|&pair| priors[pair].is_finite()).collect();
        for pairs in pairs.chunks(4) {
            let batch = batch(pairs);
            propagation.joint.condition(&batch, false)?;
            let found = mixture.log_density(&batch, &propagation.joint);
            pairs.iter().zip(found).for_each(|(&pair, log)| logs[pair] += log);
        }
        rows.iter().zip(logs.chunks_mut(count)).for_each(|(row, logs)| mixture.prune(row, logs));

        let pairs = by_gaps.iter().flat_map(|r| r * count..(r + 1) * count);
        let pairs: Vec<usize> = pairs.filter(|&pair| logs[pair].is_finite()).collect();
        let (mut solved, mut places) = (Vec::with_capacity(pairs.len().div_ceil(4)), vec![0; logs.len()]);
        for pairs in pairs.chunks(4) {
            let (found, patterns) = mixture.solve(&batch(pairs), &mut propagation, V::WANTS_COVARIANCE)?;
            for (l, &pair) in pairs.iter().enumerate() {
                (logs[pair], places[pair]) = (logs[pair] + patterns[l], 4 * solved.len() + l);
            }
            solved.push(found);
        }

        let mut parts = Vec::new();
        for ((row, shares), places) in rows.iter().zip(logs.chunks_mut(count)).zip(places.chunks(count)) {
            require(normalise(shares).is_finite(), "a row is too extreme; pass log2 intensities")?;
            parts.clear();
            for (component, (&share, place)) in shares.iter().zip(places).enumerate() {
                if share > 0.0 {
                    parts.push(Part { component, share, lane: place % 4, solved: &solved[place / 4] });
                }
            }
            self.visitor.visit(mixture, row, &parts);
        }
        Ok(self.visitor)
    }
}

impl Mixture<'_> {
    pub(super) fn expected(&self, i: usize, j: usize) -> f64 {
        self.expected.map_or(0.0, |known| known.at(i, j))
    }

    /// The degrees of freedom of the distribution of a row's gaps.
    #[inline(always)]
    pub(super) fn df_given(&self, row: &Row) -> f64 {
        self.df + (row.y.len() - row.gaps.len()) as f64
    }

    /// What turns a component's scatter into the covariance of a row's gaps.
    #[inline(always)]
    pub(super) fn scale(&self, row: &Row, distance: f64) -> f64 {
        self.variance_inflation * (self.df + distance) / (self.df_given(row) - 2.0)
    }

    fn row(&self, index: usize, order: &[usize]) -> Row {
        let values = self.values.row(index);
        let mut row = Row { index, y: values.to_vec(), ..Row::default() };
        if let Some(expected) = self.expected {
            add_scaled(&mut row.y, -1.0, expected.row(index));
        }
        row.gaps.extend(order.iter().filter(|&&j| values[j].is_nan()));
        if let Some(loss) = self.loss.filter(|_| !row.gaps.is_empty()) {
            row.heights.reserve_exact(values.len() - row.gaps.len());
            row.heights.extend(order.iter().map(|&j| values[j] - loss.limit[j]).filter(|h| !h.is_nan()));
            row.limits.extend(row.gaps.iter().map(|&j| loss.limit[j] - self.expected(index, j)));
            let random = |&j: &usize| if self.ignored.at(index, j) { 1.0 } else { loss.random[j] };
            row.random.extend(row.gaps.iter().map(random));
        }
        row
    }

    /// Of the observed cells, less what all components share.
    #[inline(always)]
    fn log_density<S: Simd>(&self, batch: &Pairs, given: &Unknowns<S>) -> Quad {
        let tail = |l: usize| self.df_given(batch[l].0) * (self.df + given.distance.values[l]).ln();
        quad(|l| -0.5 * (given.log_determinant.values[l] + tail(l)))
    }

    /// Sets the log weights that cannot matter to minus infinity.
    fn prune(&self, row: &Row, logs: &mut [f64]) {
        let is_absent = |samples: &Vec<usize>| samples.iter().all(|&j| row.y[j].is_nan());
        let absent = self.loss.is_some() && self.conditions.iter().any(is_absent);
        let (sway, kept) = if absent { (PATTERN_SWAY, self.changes) } else { (0.0, 0) };
        let floor = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max) - NEGLIGIBLE - sway;
        logs.iter_mut().skip(kept).filter(|log| **log <= floor).for_each(|log| *log = f64::NEG_INFINITY);
        let logs = &mut logs[kept..];
        for _ in self.most_parts..logs.iter().filter(|log| log.is_finite()).count() {
            let least = logs.iter_mut().filter(|log| log.is_finite()).min_by(|a, b| a.total_cmp(b));
            least.into_iter().for_each(|log| *log = f64::NEG_INFINITY);
        }
    }

    /// The posteriors, and the log chance of each pattern of gaps.
    #[inline(always)]
    fn solve<S: Simd>(
        &self,
        batch: &Pairs,
        work: &mut Propagation<S>,
        joint: bool,
    ) -> Result<(Solved, Quad)> {
        work.joint.condition(batch, true)?;
        let distance = work.joint.distance;
        let scale = distance.with(quad(|l| self.scale(batch[l].0, distance.values[l])));
        work.start(batch, scale, self.loss.as_ref());
        let patterns = match &self.loss {
            Some(loss) => work.run(loss, self.low_outliers, self.sweeps).values,
            None => [0.0; 4],
        };
        let entries = work.joint.matrix.entries.iter().map(|entry| entry.values);
        let covariance = if joint { entries.collect() } else { Vec::new() };
        Ok((Solved { gaps: work.posteriors(), covariance, distance: distance.values }, patterns))
    }

    /// Shows each block of rows to a `fresh` visitor, and hands the visitors to `merge` in order.
    pub(super) fn fold<V: Visitor>(
        &self,
        control: &Control,
        fresh: impl Fn() -> V + Sync,
        merge: impl FnMut(V),
    ) -> Result<()> {
        let (n, p) = (self.values.rows(), self.values.cols());
        let shaped = self
            .components
            .iter()
            .all(|component| component.mean.len() == p && component.rank == self.components[0].rank)
            && (self.log_prior.rows(), self.log_prior.cols()) == (n, self.components.len())
            && self.expected.is_none_or(|known| (known.rows(), known.cols()) == (n, p))
            && self.conditions.iter().flatten().all(|&j| j < p);
        require(
            shaped && self.components.len() > self.changes && self.most_parts > 0 && self.df > 2.0,
            "the mixture does not fit the table",
        )?;
        self.ignored.require_shape(self.values)?;
        // Sites are visited from the highest limit down, so the order of the samples cannot matter.
        let mut order: Vec<usize> = (0..p).collect();
        if let Some(loss) = self.loss {
            loss.require_samples(p)?;
            order.sort_by(|&a, &b| loss.limit[b].total_cmp(&loss.limit[a]));
        }
        let arch = if self.portable { Arch::Scalar } else { Arch::new() };
        let work = |range| arch.dispatch(Block { mixture: self, order: &order, range, visitor: fresh() });
        control.fold_blocks(n, (65_536 / p).clamp(8, 64), work, merge)
    }
}
