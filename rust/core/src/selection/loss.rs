//! The likelihood of each row's pattern of gaps given its observed values, and its gradient.
//!
//! A seen cell enters at its value. A gap enters at its condition's observed mean, whose error is
//! integrated out on three nodes; a condition with no value lies one of a few shifts away from the row's mean.
//! The row's offset is integrated by the trapezoid rule, which is exact to many digits for smooth
//! integrands once the step is near their width, wherever the nodes fall.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::Loss;
use super::detection::Ignored;
use crate::error::{Result, require};
use crate::linalg::vector::{Quad, normalise, quad};
use crate::simd::lanes::{Lanes, LogProduct};
use crate::{Control, Matrix};

const MEAN_ERROR: [(f64, f64); 3] = [(-1.0, 1.0 / 6.0), (0.0, 4.0 / 6.0), (1.0, 1.0 / 6.0)];
/// Nodes are added until the next one's log integrand would be this far under its top.
const DEPTH: f64 = 9.0;
const MAX_NODES: usize = 200;

pub struct Table<'a> {
    pub values: Matrix<'a>,
    /// Each row's variance within a condition.
    pub variance: &'a [f64],
    /// What that is multiplied by in each sample.
    pub noise: &'a [f64],
    pub ignored: Ignored<'a>,
    /// The samples of each condition.
    pub conditions: &'a [Vec<usize>],
    /// How far an absent condition may lie from the rest of its row, with the chance of each.
    pub absence_shifts: &'a [(f64, f64)],
}

#[derive(Default)]
pub struct Likelihoods {
    /// Each row's log likelihood.
    pub log: Vec<f64>,
    /// Its slopes in each limit, each random loss, the log width and the log offset sd.
    pub scores: Vec<f64>,
}

/// The gaps that one row has in one condition.
struct Gaps<'a> {
    samples: Range<usize>,
    mean: f64,
    /// Where the true mean may lie, in units of `spacing`, and with what chance.
    nodes: &'a [(f64, f64)],
    spacing: f64,
    absent: bool,
}

struct Row<'a, S> {
    seen: Vec<(usize, f64)>,
    /// Each gap's sample, and one over the width of its curve.
    missing: Vec<(usize, f64)>,
    groups: Vec<Gaps<'a>>,
    /// For four offsets at a time: the log integrand, and its gradient.
    logs: Vec<Quad>,
    scores: Vec<Lanes<S>>,
    products: Vec<Lanes<S>>,
    node_slopes: Vec<[Lanes<S>; 3]>,
}

impl<'a, S: Simd> Row<'a, S> {
    fn load(&mut self, table: &Table<'a>, loss: &Loss, i: usize) {
        let (y, variance) = (table.values.row(i), table.variance[i]);
        self.seen.clear();
        self.missing.clear();
        self.groups.clear();
        let mut total = 0.0;
        for samples in table.conditions {
            let (start, mut sum, mut weight) = (self.missing.len(), 0.0, 0.0);
            for &j in samples {
                if !y[j].is_nan() {
                    self.seen.push((j, y[j] - loss.limit[j]));
                    (sum, weight) = (sum + y[j] / table.noise[j], weight + table.noise[j].recip());
                    total += y[j];
                } else if !table.ignored.at(i, j) {
                    self.missing.push((j, 0.0));
                }
            }
            let (gaps, absent) = (start..self.missing.len(), weight == 0.0);
            let (nodes, spacing, own) = match variance / weight {
                _ if gaps.is_empty() => continue,
                _ if absent => (table.absence_shifts, 1.0, 0.0),
                error if gaps.len() == 1 => (&[(0.0, 1.0)][..], 0.0, error),
                error => (&MEAN_ERROR[..], (3.0 * error).sqrt(), 0.0),
            };
            for (j, steepness) in &mut self.missing[start..] {
                let noise = variance * table.noise[*j] * loss.sway[*j];
                *steepness = (loss.width.powi(2) + noise + own).sqrt().recip();
            }
            self.groups.push(Gaps { samples: gaps, mean: sum / weight, nodes, spacing, absent });
        }
        let mean = total / self.seen.len() as f64;
        self.groups.iter_mut().filter(|gaps| gaps.absent).for_each(|gaps| gaps.mean = mean);
    }

    /// Appends the log integrand at four offsets `u` to `logs`, and its gradient to `scores`.
    #[inline(always)]
    fn visit(&mut self, loss: &Loss, simd: S, u: Lanes<S>, size: usize) -> Quad {
        let (p, zero, start) = (loss.limit.len(), u.all(0.0), self.scores.len());
        self.scores.resize(start + size, zero);
        let score = &mut self.scores[start..];
        let square = u * u * loss.offset_sd.powi(-2);
        let (mut log, mut by_width, steepness) = (-0.5 * square, zero, loss.width.recip());
        for &(j, height) in &self.seen {
            let z = (height - u) * steepness;
            let (log_chance, hazard) = loss.normal.log_cdf(z);
            log += log_chance;
            score[j] = hazard * -steepness;
            by_width -= hazard * z;
        }
        let mut chances = LogProduct::new(simd);
        for gaps in &self.groups {
            let samples = &self.missing[gaps.samples.clone()];
            self.products.clear();
            self.products.extend(gaps.nodes.iter().map(|node| u.all(node.1)));
            self.node_slopes.resize(samples.len() * gaps.nodes.len(), [zero; 3]);
            let slopes = self.node_slopes.chunks_exact_mut(gaps.nodes.len());
            for (a, (&(j, steepness), slopes)) in samples.iter().zip(slopes).enumerate() {
                for ((node, product), slopes) in gaps.nodes.iter().zip(&mut self.products).zip(slopes) {
                    let z = (gaps.mean + node.0 * gaps.spacing - loss.limit[j] - u) * steepness;
                    let (chance, slope) = loss.gap_chance(u.all(loss.random[j]), z);
                    let inverse = 1.0 / chance;
                    (*slopes, *product) = ([slope * inverse, z, inverse], *product * chance);
                }
                if a % 32 == 31 || a + 1 == samples.len() {
                    chances.times(to_shares(&mut self.products));
                }
            }
            let slopes = self.node_slopes.chunks_exact(gaps.nodes.len());
            for (&(j, steepness), slopes) in samples.iter().zip(slopes) {
                let (mut by_limit, mut by_random, mut own_width) = (zero, zero, zero);
                for (&share, &[slope, z, inverse]) in self.products.iter().zip(slopes) {
                    by_limit += share * slope;
                    by_random += share * inverse;
                    own_width += share * slope * z;
                }
                (score[j], score[p + j]) = (by_limit * -steepness, by_random);
                by_width -= own_width * (loss.width * steepness).powi(2);
            }
        }
        if !self.groups.is_empty() {
            log += chances.each();
        }
        (score[2 * p], score[2 * p + 1]) = (by_width, square - 1.0);
        self.logs.push(log.values);
        log.values
    }

    /// The row's log likelihood, less the factors 1 - rho; its gradient goes to `score`.
    #[inline(always)]
    fn integrate(&mut self, loss: &Loss, simd: S, score: &mut [f64]) -> f64 {
        let (seen, gaps) = (self.seen.len() as f64, self.missing.len() as f64);
        let by_chance: f64 = loss.random.iter().sum();
        let censored = (gaps - by_chance).max(0.0);
        let informative = (seen + gaps).min(4.0 * seen.min(censored + 2.0 * by_chance.sqrt()) + 4.0);
        let step = 1.4 / (loss.offset_sd.powi(-2) + 0.64 * informative / loss.width.powi(2)).sqrt();
        let height = self.seen.iter().map(|cell| cell.1).sum::<f64>() / seen;
        let centre = loss.offset_guess(height, seen, censored);

        self.logs.clear();
        self.scores.clear();
        let mut top = f64::NEG_INFINITY;
        for direction in [-step, step] {
            for first in (0..MAX_NODES).step_by(4) {
                let u = centre + direction * Lanes::new(simd, quad(|l| (first + l) as f64 + 0.5));
                let logs = self.visit(loss, simd, u, score.len());
                top = logs.into_iter().fold(top, f64::max);
                if logs[3] < logs[2] && 2.0 * logs[3] - logs[2] < top - DEPTH {
                    break;
                }
            }
        }
        let log = normalise(self.logs.as_flattened_mut());
        let size = score.len();
        for (k, score) in score.iter_mut().enumerate() {
            let mut sum = Lanes::splat(simd, 0.0);
            for (visit, &shares) in self.logs.iter().enumerate() {
                sum += self.scores[visit * size + k] * sum.with(shares);
            }
            *score = sum.sum();
        }
        log + (step / (loss.offset_sd * std::f64::consts::TAU.sqrt())).ln()
    }
}

/// Divides by the sum, and returns it.
#[inline(always)]
fn to_shares<S: Simd>(products: &mut [Lanes<S>]) -> Lanes<S> {
    let mut total = products[0];
    for &product in &products[1..] {
        total += product;
    }
    let inverse = 1.0 / total;
    for product in products {
        *product = *product * inverse;
    }
    total
}

struct Block<'a> {
    table: &'a Table<'a>,
    loss: &'a Loss<'a>,
    rows: Range<usize>,
}

impl WithSimd for Block<'_> {
    type Output = Result<Likelihoods>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<Likelihoods> {
        let (loss, p, count) = (self.loss, self.loss.limit.len(), self.rows.len());
        let mut part = Likelihoods { log: Vec::with_capacity(count), scores: vec![0.0; count * (2 * p + 2)] };
        let kept: Vec<_> = loss.random.iter().map(|rho| ((-rho).ln_1p(), (1.0 - rho).recip())).collect();
        let mut row = Row {
            seen: Vec::new(),
            missing: Vec::new(),
            groups: Vec::new(),
            logs: Vec::new(),
            scores: Vec::new(),
            products: Vec::new(),
            node_slopes: Vec::new(),
        };
        for (i, score) in self.rows.zip(part.scores.chunks_exact_mut(2 * p + 2)) {
            row.load(self.table, loss, i);
            require(!row.seen.is_empty(), "each row needs an observed value")?;
            let log = row.integrate(loss, simd, score);
            part.log.push(log + row.seen.iter().map(|cell| kept[cell.0].0).sum::<f64>());
            // A gap holds the mean of 1 / chance so far, and a seen cell 0.
            for &(j, _) in row.seen.iter().chain(&row.missing) {
                score[p + j] = (score[p + j] - 1.0) * kept[j].1;
            }
        }
        Ok(part)
    }
}

pub fn likelihoods(table: &Table, loss: &Loss, control: &Control) -> Result<Likelihoods> {
    let (n, p) = (table.values.rows(), table.values.cols());
    loss.require_samples(p)?;
    table.ignored.require_shape(table.values)?;
    let listed = table.conditions.iter().flatten();
    require(listed.clone().count() == p && listed.max() < Some(&p), "conditions must cover the samples")?;
    let shaped = (table.variance.len(), table.noise.len()) == (n, p) && !table.absence_shifts.is_empty();
    require(shaped, "each row and each sample needs a variance")?;
    let (arch, mut all) = (Arch::new(), Likelihoods::default());
    all.scores.reserve_exact(n * (2 * p + 2));
    let work = |rows| arch.dispatch(Block { table, loss, rows });
    control.fold_blocks(n, (2048 / p).max(8), work, |part| {
        all.log.extend(part.log);
        all.scores.extend(part.scores);
    })?;
    Ok(all)
}
