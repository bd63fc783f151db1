//! The likelihood of a table's pattern of gaps given its observed values, and its gradient.
//!
//! A seen cell enters at its value. A gap enters at its condition's observed mean, whose error is
//! integrated out on three nodes; a condition with no value lies a jump away from the row's mean.
//! The row's offset is integrated by the trapezoid rule, which is exact to many digits for smooth
//! integrands once the step is near their width, wherever the nodes fall.

use super::Loss;
use crate::error::{Result, require};
use crate::vector::{Quad, add_scaled, dot, normalise, quad, zeros};
use crate::{Control, Matrix};

const MEAN_ERROR: [(f64, f64); 3] = [(-1.0, 1.0 / 6.0), (0.0, 4.0 / 6.0), (1.0, 1.0 / 6.0)];
/// Nodes are added until the next one's log integrand would be this far under its top.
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
struct Gaps<'a> {
    samples: std::ops::Range<usize>,
    mean: f64,
    /// Where the true mean may lie, in units of `spacing`, and with what chance.
    nodes: &'a [(f64, f64)],
    spacing: f64,
    steepness: f64,
    absent: bool,
}

#[derive(Default)]
struct Row<'a> {
    seen: Vec<(usize, f64)>,
    missing: Vec<usize>,
    groups: Vec<Gaps<'a>>,
    /// For four offsets at a time: the log integrand, and its gradient.
    logs: Vec<Quad>,
    scores: Vec<Quad>,
    products: Vec<Quad>,
    node_slopes: Vec<[Quad; 3]>,
}

impl<'a> Row<'a> {
    fn load(&mut self, table: &Table<'a>, loss: &Loss, i: usize) {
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
            let gaps = start..self.missing.len();
            let count = (samples.len() - gaps.len()) as f64;
            let (nodes, spacing, own) = match variance / count {
                _ if gaps.is_empty() => continue,
                _ if count == 0.0 => (table.jumps, 1.0, 0.0),
                error if gaps.len() == 1 => (&[(0.0, 1.0)][..], 0.0, error),
                error => (&MEAN_ERROR[..], (3.0 * error).sqrt(), 0.0),
            };
            let steepness = (loss.width.powi(2) + variance + own).sqrt().recip();
            self.groups.push(Gaps {
                samples: gaps,
                mean: sum / count,
                nodes,
                spacing,
                steepness,
                absent: count == 0.0,
            });
        }
        let mean = total / self.seen.len() as f64;
        self.groups.iter_mut().filter(|gaps| gaps.absent).for_each(|gaps| gaps.mean = mean);
    }

    /// Appends the log integrand at four offsets `u` to `logs`, and its gradient to `scores`.
    fn visit(&mut self, loss: &Loss, u: Quad, size: usize) -> Quad {
        let p = loss.limit.len();
        let start = self.scores.len();
        self.scores.resize(start + size, [0.0; 4]);
        let score = &mut self.scores[start..];
        let square = quad(|l| (u[l] / loss.offset_sd).powi(2));
        let (mut log, mut by_width) = (quad(|l| -0.5 * square[l]), [0.0; 4]);
        let steepness = loss.width.recip();
        for &(j, height) in &self.seen {
            for l in 0..4 {
                let z = (height - u[l]) * steepness;
                let (log_chance, hazard) = loss.normal.log_cdf(z);
                log[l] += log_chance;
                score[j][l] = -hazard * steepness;
                by_width[l] -= hazard * z;
            }
        }
        // Chances are multiplied, and moved into `log` only before they could underflow.
        let mut chances = [1.0; 4];
        for gaps in &self.groups {
            let samples = &self.missing[gaps.samples.clone()];
            let sum = |products: &[Quad]| quad(|l| products.iter().map(|product| product[l]).sum());
            self.products.clear();
            self.products.extend(gaps.nodes.iter().map(|node| [node.1; 4]));
            self.node_slopes.clear();
            for (a, &j) in samples.iter().enumerate() {
                for (node, product) in gaps.nodes.iter().zip(&mut self.products) {
                    let height = gaps.mean + node.0 * gaps.spacing - loss.limit[j];
                    let z = quad(|l| (height - u[l]) * gaps.steepness);
                    let cells = z.map(|z| loss.gap_chance(j, z));
                    let inverse = quad(|l| cells[l].0.recip());
                    self.node_slopes.push([quad(|l| cells[l].1 * inverse[l]), z, inverse]);
                    *product = quad(|l| product[l] * cells[l].0);
                }
                if a % 32 == 31 {
                    let scale = sum(&self.products);
                    self.products.iter_mut().for_each(|product| *product = quad(|l| product[l] / scale[l]));
                    log = quad(|l| log[l] + scale[l].ln());
                }
            }
            let total = sum(&self.products);
            chances = quad(|l| chances[l] * total[l]);
            if chances.iter().any(|&chance| chance < 1e-100) {
                (log, chances) = (quad(|l| log[l] + chances[l].ln()), [1.0; 4]);
            }
            self.products.iter_mut().for_each(|product| *product = quad(|l| product[l] / total[l]));
            let share_of_width = (loss.width * gaps.steepness).powi(2);
            for (&j, slopes) in samples.iter().zip(self.node_slopes.chunks_exact(gaps.nodes.len())) {
                for (share, [slope, z, inverse]) in self.products.iter().zip(slopes) {
                    score[j] = quad(|l| score[j][l] - share[l] * slope[l] * gaps.steepness);
                    score[p + j] = quad(|l| score[p + j][l] + share[l] * inverse[l]);
                    by_width = quad(|l| by_width[l] - share[l] * slope[l] * z[l] * share_of_width);
                }
            }
            if gaps.absent {
                add_scaled(score[2 * p + 2..].as_flattened_mut(), 1.0, self.products.as_flattened());
            }
        }
        if !self.groups.is_empty() {
            log = quad(|l| log[l] + chances[l].ln());
        }
        (score[2 * p], score[2 * p + 1]) = (by_width, quad(|l| square[l] - 1.0));
        self.logs.push(log);
        log
    }

    /// The row's log likelihood, less the factors 1 - rho; its gradient goes to `score`.
    fn integrate(&mut self, loss: &Loss, score: &mut [f64]) -> f64 {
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
            for first in (0..MOST_NODES).step_by(4) {
                let logs =
                    self.visit(loss, quad(|l| centre + direction * ((first + l) as f64 + 0.5)), score.len());
                top = logs.into_iter().fold(top, f64::max);
                if logs[3] < logs[2] && 2.0 * logs[3] - logs[2] < top - DEPTH {
                    break;
                }
            }
        }
        let log = normalise(self.logs.as_flattened_mut());
        for (shares, nodes) in self.logs.iter().zip(self.scores.chunks(score.len())) {
            score.iter_mut().zip(nodes).for_each(|(score, node)| *score += dot(shares, node));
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
            part.log_likelihood += row.integrate(loss, &mut score);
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
