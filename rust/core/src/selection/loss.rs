//! The likelihood of a table's pattern of gaps given its observed values, and its gradient.
//!
//! A seen cell enters at its value. A gap enters at its condition's observed mean, whose error is
//! integrated out on three nodes; a condition with no value lies a jump away from the row's mean.
//! The row's offset is integrated by the trapezoid rule, which is exact to many digits for smooth
//! integrands once the step is near their width, wherever the nodes fall.

use super::Loss;
use super::vector::{add_scaled, normalise, zeros};
use crate::error::{Result, require};
use crate::{Control, Matrix};

const MEAN_ERROR: [(f64, f64); 3] = [(-1.0, 1.0 / 6.0), (0.0, 4.0 / 6.0), (1.0, 1.0 / 6.0)];
/// Nodes are added until the log integrand is this far under its top.
const DEPTH: f64 = 9.0;
const MOST_NODES: usize = 200;

pub struct Table<'a> {
    pub values: Matrix<'a>,
    /// Each row's variance within a condition.
    pub variance: &'a [f64],
    /// The samples of each condition.
    pub conditions: &'a [Vec<usize>],
    /// How far an absent condition may lie from the rest of its row, with the chance of each.
    pub jumps: &'a [(f64, f64)],
}

pub struct Evidence {
    pub log_likelihood: f64,
    /// By each limit, each random loss, the log width, the log offset sd, and each jump's log chance.
    pub gradient: Vec<f64>,
    /// The sum over rows of each squared score, then of each sample's two scores multiplied.
    pub information: Vec<f64>,
}

/// The gaps that one row has in one condition.
struct Gaps {
    samples: std::ops::Range<usize>,
    mean: f64,
    /// The spacing of the nodes for that mean, or None if the condition is absent.
    spacing: Option<f64>,
}

#[derive(Default)]
struct Row {
    seen: Vec<(usize, f64)>,
    missing: Vec<usize>,
    groups: Vec<Gaps>,
    steepness: f64,
    logs: Vec<f64>,
    scores: Vec<f64>,
    products: Vec<f64>,
    node_slopes: Vec<[f64; 3]>,
}

impl Row {
    fn load(&mut self, table: &Table, loss: &Loss, i: usize) {
        let (y, variance) = (table.values.row(i), table.variance[i]);
        self.seen.clear();
        self.missing.clear();
        self.groups.clear();
        let mut total = 0.0;
        for samples in table.conditions {
            let (start, mut sum) = (self.missing.len(), 0.0);
            for &j in samples {
                if y[j].is_nan() {
                    self.missing.push(j);
                } else {
                    self.seen.push((j, y[j] - loss.limit[j]));
                    sum += y[j];
                }
            }
            total += sum;
            let count = (samples.len() + start - self.missing.len()) as f64;
            if start < self.missing.len() {
                let spacing = (count > 0.0).then(|| (3.0 * variance / count).sqrt());
                self.groups.push(Gaps { samples: start..self.missing.len(), mean: sum / count, spacing });
            }
        }
        let mean = total / self.seen.len() as f64;
        self.groups.iter_mut().filter(|gaps| gaps.spacing.is_none()).for_each(|gaps| gaps.mean = mean);
        self.steepness = (loss.width.powi(2) + variance).sqrt().recip();
    }

    /// Appends the log integrand at offset `u` to `logs`, and its gradient to `scores`.
    fn visit(&mut self, table: &Table, loss: &Loss, u: f64, size: usize) -> f64 {
        let p = loss.limit.len();
        let start = self.scores.len();
        self.scores.resize(start + size, 0.0);
        let score = &mut self.scores[start..];
        let standard = u / loss.offset_sd;
        let (mut log, mut by_width) = (-0.5 * standard * standard, 0.0);
        let steepness = loss.width.recip();
        for &(j, height) in &self.seen {
            let term = loss.seen(height - u, steepness);
            log += term.log;
            score[j] = -term.slope;
            by_width -= term.slope * (height - u);
        }
        let share_of_width = (loss.width * self.steepness).powi(2);
        for gaps in &self.groups {
            let samples = &self.missing[gaps.samples.clone()];
            let nodes = if gaps.spacing.is_some() { &MEAN_ERROR[..] } else { table.jumps };
            // Products are kept over a common scale, a logarithm being dearer than a cell.
            self.products.clear();
            self.products.extend(nodes.iter().map(|node| node.1));
            self.node_slopes.resize(self.node_slopes.len().max(nodes.len() * samples.len()), [0.0; 3]);
            let spacing = gaps.spacing.unwrap_or(1.0) * self.steepness;
            for (a, &j) in samples.iter().enumerate() {
                let centre = (gaps.mean - u - loss.limit[j]) * self.steepness;
                for (k, (node, product)) in nodes.iter().zip(&mut self.products).enumerate() {
                    let z = centre + node.0 * spacing;
                    let (chance, slope) = loss.gap_chance(j, z);
                    let inverse = chance.recip();
                    self.node_slopes[k * samples.len() + a] = [slope * inverse, z, inverse];
                    *product *= chance;
                }
                if a % 32 == 31 {
                    let sum: f64 = self.products.iter().sum();
                    self.products.iter_mut().for_each(|product| *product /= sum);
                    log += sum.ln();
                }
            }
            let sum: f64 = self.products.iter().sum();
            log += sum.ln();
            let inverse_sum = sum.recip();
            for (k, (product, slopes)) in
                self.products.iter().zip(self.node_slopes.chunks(samples.len())).enumerate()
            {
                let share = product * inverse_sum;
                for (&j, &[slope, z, inverse]) in samples.iter().zip(slopes) {
                    score[j] -= share * slope * self.steepness;
                    score[p + j] += share * inverse;
                    by_width -= share * slope * z * share_of_width;
                }
                if gaps.spacing.is_none() {
                    score[2 * p + 2 + k] += share;
                }
            }
        }
        (score[2 * p], score[2 * p + 1]) = (by_width, standard * standard - 1.0);
        self.logs.push(log);
        log
    }

    /// The row's log likelihood, less the factors 1 - rho; its gradient goes to `score`.
    fn integrate(&mut self, table: &Table, loss: &Loss, score: &mut [f64]) -> f64 {
        let (seen, gaps) = (self.seen.len() as f64, self.missing.len() as f64);
        let by_chance: f64 = loss.random.iter().sum();
        let censored = (gaps - by_chance).max(0.0);
        let informative = (seen + gaps).min(4.0 * seen.min(censored + 2.0 * by_chance.sqrt()) + 4.0);
        let step = 1.2 / (loss.offset_sd.powi(-2) + 0.64 * informative / loss.width.powi(2)).sqrt();
        let height = self.seen.iter().map(|cell| cell.1).sum::<f64>() / seen;
        let centre = loss.offset_guess(height, seen, censored);

        self.logs.clear();
        self.scores.clear();
        let mut top = self.visit(table, loss, centre, score.len());
        for direction in [-step, step] {
            let mut last = self.logs[0];
            for k in 1..MOST_NODES {
                let log = self.visit(table, loss, centre + direction * k as f64, score.len());
                top = top.max(log);
                if log < top - DEPTH && log < last {
                    break;
                }
                last = log;
            }
        }
        let log = normalise(&mut self.logs);
        for (&share, node) in self.logs.iter().zip(self.scores.chunks(score.len())) {
            add_scaled(score, share, node);
        }
        log + (step / (loss.offset_sd * std::f64::consts::TAU.sqrt())).ln()
    }
}

pub fn evidence(table: &Table, loss: &Loss, control: &Control) -> Result<Evidence> {
    let (n, p) = (table.values.rows(), table.values.cols());
    loss.require_samples(p)?;
    let listed = table.conditions.iter().flatten();
    require(listed.clone().count() == p && listed.max() < Some(&p), "conditions must cover the samples")?;
    require(table.variance.len() == n && !table.jumps.is_empty(), "each row needs a variance")?;
    let size = 2 * p + 2 + table.jumps.len();
    let kept_logs: Vec<f64> = loss.random.iter().map(|rho| (-rho).ln_1p()).collect();
    let empty =
        || Evidence { log_likelihood: 0.0, gradient: vec![0.0; size], information: vec![0.0; size + p] };
    let work = |rows: std::ops::Range<usize>| {
        let (mut part, mut row, mut score) = (empty(), Row::default(), Vec::new());
        for i in rows {
            row.load(table, loss, i);
            require(!row.seen.is_empty(), "each row needs an observed value")?;
            zeros(&mut score, size);
            part.log_likelihood += row.integrate(table, loss, &mut score);
            part.log_likelihood += row.seen.iter().map(|cell| kept_logs[cell.0]).sum::<f64>();
            for j in 0..p {
                // A gap holds the mean of 1 / chance so far, and a seen cell 0.
                score[p + j] = (score[p + j] - 1.0) / (1.0 - loss.random[j]);
                part.information[size + j] += score[j] * score[p + j];
            }
            for k in 0..size {
                part.gradient[k] += score[k];
                part.information[k] += score[k] * score[k];
            }
        }
        Ok(part)
    };
    let mut total = empty();
    control.fold_blocks(n, (2048 / p).max(8), work, |part| {
        total.log_likelihood += part.log_likelihood;
        add_scaled(&mut total.gradient, 1.0, &part.gradient);
        add_scaled(&mut total.information, 1.0, &part.information);
    })?;
    Ok(total)
}
