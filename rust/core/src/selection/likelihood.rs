//! One row's penalised likelihood under a linear model and the loss model, and its maximum.
//!
//! The variance is integrated out under its prior, which leaves a power of the residual sum of
//! squares. Each cell adds its detection term, and each gap a very wide prior around the row's
//! mean, which keeps the level of an absent condition finite. The unknowns are the coefficients,
//! the row's offset, and a level for each block of samples; Newton steps eliminate the blocks
//! first, so their cost is linear in the number of subjects.

use super::Loss;
use crate::vector::{add_outer, add_scaled, dot, zeros};
use crate::{Matrix, cholesky};

/// The standard deviation, in log2 units, of the prior on the level of an absent condition.
const ABSENT_SD: f64 = 10.0;
const MOST_STEPS: usize = 60;
/// The tolerance on the log likelihood for a test.
pub const FINE: f64 = 1e-6;

pub struct Model<'a> {
    /// Samples x coefficients.
    pub effects: Matrix<'a>,
    /// Each sample's leverage, which shares the prior on a condition among its gaps.
    pub leverage: &'a [f64],
    /// Each sample's block; empty if there are none.
    pub blocks: &'a [usize],
    /// The residual variance over that of the blocks' levels; 0 makes the levels free.
    pub block_penalty: f64,
    pub loss: Loss<'a>,
}

/// A row, with its moderated variance.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub y: &'a [f64],
    pub variance: f64,
    pub freedom: f64,
    /// Twice the power of the sum of squares in the likelihood.
    pub power: f64,
}

/// Contrasts (each with a zero for the offset) held at a value.
#[derive(Clone, Copy)]
pub struct Held<'a> {
    pub contrasts: &'a [f64],
    pub at: f64,
}

/// The coefficients, the offset and the blocks' levels, with the log likelihood there.
#[derive(Default, Clone)]
pub struct Point {
    pub unknowns: Vec<f64>,
    pub log: f64,
}

/// A cell's slope and curvature in its fitted value, and its cross curvature with the offset.
#[derive(Default, Clone, Copy)]
struct Cell {
    slope: f64,
    bend: f64,
    cross: f64,
}

pub struct Solver<'a> {
    model: &'a Model<'a>,
    row: Row<'a>,
    /// The number of coefficients, and so the offset's place among the unknowns.
    offset: usize,
    levels: usize,
    mean: f64,
    gaps: f64,
    steepness: f64,
    /// The least residual sum of squares, and the present one.
    least_squares: f64,
    squares: f64,
    // What `evaluate` leaves for `direction`.
    cells: Vec<Cell>,
    precision: f64,
    offset_term: Cell,
    height: f64,
    stranded: bool,
    // What `direction` leaves.
    factor: Vec<f64>,
    step: Vec<f64>,
    block_sums: Vec<f64>,
    pulls: Vec<f64>,
    pull_factor: Vec<f64>,
    misses: Vec<f64>,
    trial: Vec<f64>,
}

impl<'a> Solver<'a> {
    pub fn new(model: &'a Model<'a>, row: Row<'a>) -> Self {
        let seen = row.y.iter().filter(|y| !y.is_nan());
        let count = seen.clone().count();
        Self {
            model,
            row,
            offset: model.effects.cols(),
            levels: model.blocks.iter().max().map_or(0, |last| last + 1),
            mean: seen.sum::<f64>() / count as f64,
            gaps: (row.y.len() - count) as f64,
            steepness: (model.loss.width.powi(2) + row.variance).sqrt().recip(),
            least_squares: 0.0,
            squares: 0.0,
            cells: vec![Cell::default(); row.y.len()],
            precision: 0.0,
            offset_term: Cell { bend: 1.0, ..Cell::default() },
            height: 0.0,
            stranded: false,
            factor: Vec::new(),
            step: Vec::new(),
            block_sums: Vec::new(),
            pulls: Vec::new(),
            pull_factor: Vec::new(),
            misses: Vec::new(),
            trial: Vec::new(),
        }
    }

    /// The log likelihood at `unknowns`. Fitted values are measured from the row's mean.
    fn evaluate(&mut self, unknowns: &[f64]) -> f64 {
        let (model, row, loss) = (self.model, self.row, &self.model.loss);
        let (u, levels) = (unknowns[self.offset], &unknowns[self.offset + 1..]);
        let offset_precision = loss.offset_sd.powi(-2);
        let mut log = -0.5 * u * u * offset_precision;
        let mut by_offset = Cell { slope: -u * offset_precision, bend: offset_precision, cross: 0.0 };
        let mut squares = model.block_penalty * dot(levels, levels);
        let (steepness, mut height) = (loss.width.recip(), 0.0);
        self.stranded = false;
        for (j, cell) in self.cells.iter_mut().enumerate() {
            let level = model.blocks.get(j).map_or(0.0, |&b| levels[b]);
            let fitted = dot(model.effects.row(j), unknowns) + level;
            height += self.mean + fitted - loss.limit[j];
            let mut term;
            if row.y[j].is_nan() {
                term = loss.gap(j, self.mean + fitted - loss.limit[j] - u, self.steepness);
                self.stranded |= term.bend < 0.0;
                term.bend = term.bend.max(0.0);
                let prior = model.leverage[j] / ABSENT_SD.powi(2);
                log -= 0.5 * prior * fitted * fitted;
                *cell =
                    Cell { slope: term.slope - prior * fitted, bend: term.bend + prior, cross: -term.bend };
            } else {
                term = loss.seen(row.y[j] - loss.limit[j] - u, steepness);
                let residual = row.y[j] - self.mean - fitted;
                squares += residual * residual;
                *cell = Cell { slope: residual, bend: 1.0, cross: 0.0 };
            }
            log += term.log;
            by_offset.slope -= term.slope;
            by_offset.bend += term.bend;
        }
        let excess = (squares - self.least_squares).max(0.0) / (row.freedom * row.variance);
        self.squares = squares;
        self.precision = row.power / (row.freedom * row.variance * (1.0 + excess));
        for (cell, _) in self.cells.iter_mut().zip(row.y).filter(|(_, y)| !y.is_nan()) {
            cell.slope *= self.precision;
            cell.bend *= self.precision;
        }
        (self.offset_term, self.height) = (by_offset, height / row.y.len() as f64);
        log - 0.5 * row.power * excess.ln_1p()
    }

    /// Sets `step` to the Newton step from `unknowns`, and returns the gain that it promises.
    fn direction(&mut self, unknowns: &[f64], held: Option<Held>) -> Option<f64> {
        let (model, u, size) = (self.model, self.offset, self.offset + 1);
        let stride = size + 2; // a block's cross curvatures, its slope and its curvature
        zeros(&mut self.factor, size * size);
        zeros(&mut self.step, size + self.levels);
        zeros(&mut self.block_sums, self.levels * stride);
        for (j, cell) in self.cells.iter().enumerate() {
            let x = model.effects.row(j);
            for (a, &weight) in x.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                self.step[a] += weight * cell.slope;
                add_scaled(&mut self.factor[a * size..=a * size + a], weight * cell.bend, x);
                self.factor[u * size + a] += weight * cell.cross;
            }
            if let Some(&b) = model.blocks.get(j) {
                let sums = &mut self.block_sums[b * stride..(b + 1) * stride];
                add_scaled(sums, cell.bend, x);
                add_scaled(&mut sums[u..], 1.0, &[cell.cross, cell.slope, cell.bend]);
            }
        }
        (self.step[u], self.factor[u * size + u]) = (self.offset_term.slope, self.offset_term.bend);
        let (penalty, mut gain) = (model.block_penalty * self.precision, 0.0);
        for (sums, level) in self.block_sums.chunks_exact_mut(stride).zip(&unknowns[size..]) {
            sums[size] -= penalty * level;
            sums[size + 1] += penalty;
            let (cross, slope, bend) = (&sums[..size], sums[size], sums[size + 1]);
            add_outer(&mut self.factor, -bend.recip(), cross, cross);
            add_scaled(&mut self.step, -slope / bend, cross);
            gain += slope * slope / bend;
        }
        // Observed cells can outweigh the prior on an absent condition by more than rounding bears.
        let ridge = 1e-13 * self.precision * self.cells.len() as f64;
        (0..u).for_each(|a| self.factor[a * size + a] += ridge);
        cholesky::factor(&mut self.factor, size).then_some(())?;
        let step = &mut self.step[..size];
        cholesky::forward(&self.factor, size, step);
        if let Some(held) = held {
            self.pulls.clear();
            self.pulls.extend(held.contrasts);
            self.pulls.chunks_mut(size).for_each(|pull| cholesky::forward(&self.factor, size, pull));
            let pulls = self.pulls.chunks(size);
            self.pull_factor.clear();
            self.pull_factor.extend(pulls.clone().flat_map(|a| pulls.clone().map(|b| dot(a, b))));
            self.misses.clear();
            let now = held.contrasts.chunks(size).map(|contrast| dot(contrast, unknowns));
            self.misses.extend(pulls.clone().zip(now).map(|(pull, now)| now + dot(pull, step) - held.at));
            let count = self.misses.len();
            cholesky::factor(&mut self.pull_factor, count).then_some(())?;
            cholesky::solve(&self.pull_factor, count, &mut self.misses);
            pulls.zip(&self.misses).for_each(|(pull, miss)| add_scaled(step, -miss, pull));
        }
        gain += dot(step, step);
        cholesky::backward(&self.factor, size, step);
        for (b, sums) in self.block_sums.chunks_exact(stride).enumerate() {
            self.step[size + b] = (sums[size] - dot(&sums[..size], &self.step)) / sums[size + 1];
        }
        Some(0.5 * gain)
    }

    /// Climbs from `point`, which must satisfy `held`, to the nearest maximum.
    fn climb(&mut self, point: &mut Point, held: Option<Held>, tolerance: f64) -> Option<()> {
        point.log = self.evaluate(&point.unknowns);
        let mut trial = std::mem::take(&mut self.trial);
        'steps: for _ in 0..MOST_STEPS {
            if self.direction(&point.unknowns, held)? < tolerance {
                break;
            }
            let mut length = 1.0;
            loop {
                trial.clone_from(&point.unknowns);
                add_scaled(&mut trial, length, &self.step);
                let log = self.evaluate(&trial);
                if log > point.log {
                    point.log = log;
                    std::mem::swap(&mut point.unknowns, &mut trial);
                    break;
                }
                length *= 0.3;
                if length < 1e-4 {
                    break 'steps;
                }
            }
        }
        self.trial = trial;
        point.log.is_finite().then_some(())
    }

    /// Gaps far above the limit are put down to random loss and pull on nothing. An offset that
    /// brings the limit up to them is a second maximum, which may be the higher one.
    fn maximise(&mut self, point: &mut Point, held: Option<Held>, tolerance: f64) -> Option<()> {
        self.climb(point, held, tolerance)?;
        let (loss, u) = (self.model.loss, point.unknowns[self.offset]);
        let guess = loss.offset_guess(self.height, self.row.y.len() as f64 - self.gaps, self.gaps);
        if self.stranded && guess > u + 0.5 * loss.width {
            let mut other = point.clone();
            other.unknowns[self.offset] = guess;
            self.climb(&mut other, held, tolerance)?;
            if other.log > point.log {
                *point = other;
            }
        }
        Some(())
    }

    /// The overall maximum, from least squares with whatever that leaves open set under the limit.
    pub fn fit(&mut self) -> Option<Point> {
        let (row, loss) = (self.row, self.model.loss);
        self.precision = row.variance.recip().max(1e5); // so that the priors settle nothing else
        for (j, cell) in self.cells.iter_mut().enumerate() {
            let (target, bend) = if row.y[j].is_nan() {
                let low = (loss.limit[j] - loss.width - self.mean).min(-1.0);
                (low, self.model.leverage[j] / ABSENT_SD.powi(2))
            } else {
                (row.y[j] - self.mean, self.precision)
            };
            *cell = Cell { slope: bend * target, bend, cross: 0.0 };
        }
        self.direction(&vec![0.0; self.offset + 1 + self.levels], None)?;
        let mut point = Point { unknowns: self.step.clone(), log: 0.0 };
        self.evaluate(&point.unknowns);
        self.least_squares = self.squares;
        self.maximise(&mut point, None, FINE)?;
        Some(point)
    }

    /// The maximum with some contrasts held, searched from `near`.
    pub fn fit_held(&mut self, near: &Point, held: Held, tolerance: f64) -> Option<Point> {
        let mut point = near.clone();
        self.evaluate(&point.unknowns);
        self.direction(&point.unknowns, Some(held))?;
        add_scaled(&mut point.unknowns, 1.0, &self.step);
        self.maximise(&mut point, Some(held), tolerance)?;
        Some(point)
    }

    /// How far a contrast could move from `point` for this likelihood `ratio`, were it a Student's t.
    pub fn reach(&mut self, point: &Point, contrast: &[f64], ratio: f64) -> Option<f64> {
        self.evaluate(&point.unknowns);
        self.direction(&point.unknowns, Some(Held { contrasts: contrast, at: 0.0 }))?;
        Some(self.pull_factor[0] * (self.row.power * (ratio / self.row.power).exp_m1()).sqrt())
    }
}
