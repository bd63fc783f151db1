//! One row's penalised likelihood under a linear model and the loss model, and its maximum.
//!
//! The variance is integrated out under its prior, which leaves a power of the residual sum of
//! squares. Each cell adds its detection term, and each gap a very wide prior around the row's
//! mean, which keeps the level of an absent condition finite. The unknowns are the coefficients,
//! the row's offset, and a level for each block of samples; Newton steps eliminate the blocks
//! first, so their cost is linear in the number of subjects.

use super::row_terms::{Cell, RowTerms};
use crate::Matrix;
use crate::linalg::cholesky;
use crate::linalg::vector::{add_outer, add_scaled, dot, zeros};
use crate::selection::Loss;

/// Keeps the level of a block without any cell where it is.
const EMPTY_BLOCK: f64 = 1e-200;
const MAX_STEPS: usize = 60;
/// The gain in log likelihood under which a Newton step is taken on trust: for the overall maximum, and
/// for a test.
const EXACT: f64 = 1e-6;
pub const FINE: f64 = 1e-3;

pub struct Model<'a> {
    /// Each sample's group. Those of a group have the same effects and block, and so one fitted value.
    pub groups: &'a [usize],
    /// Groups x coefficients.
    pub effects: Matrix<'a>,
    /// The leverage of a sample of each group, which shares the prior on a condition among its gaps.
    pub leverage: &'a [f64],
    /// Each group's block; empty if there are none.
    pub blocks: &'a [usize],
    /// The residual variance over that of the blocks' levels; 0 makes the levels free.
    pub block_penalty: f64,
    /// The precision of the prior on the level of an absent condition, about the row's mean.
    pub absent_precision: f64,
    pub loss: Loss<'a>,
}

/// A row, with its moderated variance.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub y: &'a [f64],
    /// Each cell's precision, relative to `variance`; 0 for a gap that says nothing.
    pub weights: &'a [f64],
    pub variance: f64,
    pub df: f64,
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

/// A contrast at the overall maximum, and the step of all unknowns that moves it by 1.
pub struct Tangent {
    pub estimate: f64,
    pub se: f64,
    step: Vec<f64>,
}

/// A group's share of one row: its observed values' weight and mean, and its gaps' count and limits.
#[derive(Default, Clone, Copy)]
struct Group {
    seen: f64,
    mean: f64,
    gaps: f64,
    size: f64,
    /// The sum over its gaps of a start under the limit.
    low: f64,
}

pub struct Solver<'a> {
    model: &'a Model<'a>,
    row: Row<'a>,
    /// The number of coefficients, and so the offset's place among the unknowns.
    offset: usize,
    levels: usize,
    groups: Vec<Group>,
    terms: RowTerms<'a>,
    /// The least sum of squares about the groups' means, and the present one.
    least_squares: f64,
    squares: f64,
    // What `evaluate` leaves for `direction`, and where.
    evaluated: Point,
    fitted: Vec<f64>,
    cells: Vec<Cell>,
    precision: f64,
    offset_term: Cell,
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
        let (loss, terms) = (&model.loss, RowTerms::new(&model.loss, row, model.groups));
        let mut groups = vec![Group::default(); model.effects.rows()];
        for (j, &weight) in row.weights.iter().enumerate().filter(|cell| *cell.1 > 0.0) {
            let (y, limit, group) = (row.y[j], loss.limit[j], &mut groups[model.groups[j]]);
            group.size += 1.0;
            if y.is_nan() {
                group.gaps += 1.0;
                group.low += (limit - loss.width - terms.mean).min(-1.0);
            } else {
                group.seen += weight;
                group.mean += weight * (y - terms.mean);
            }
        }
        groups.iter_mut().for_each(|group| group.mean /= group.seen.max(f64::MIN_POSITIVE));
        Self {
            model,
            row,
            offset: model.effects.cols(),
            levels: model.blocks.iter().max().map_or(0, |last| last + 1),
            least_squares: 0.0,
            squares: 0.0,
            evaluated: Point::default(),
            fitted: vec![0.0; groups.len()],
            cells: vec![Cell::default(); groups.len()],
            groups,
            terms,
            precision: 0.0,
            offset_term: Cell { bend: 1.0, ..Cell::default() },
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
        if self.evaluated.unknowns == unknowns {
            return self.evaluated.log;
        }
        let (model, row) = (self.model, self.row);
        let (u, levels) = (unknowns[self.offset], &unknowns[self.offset + 1..]);
        let mut squares = model.block_penalty * dot(levels, levels);
        for (g, (fitted, group)) in self.fitted.iter_mut().zip(&self.groups).enumerate() {
            *fitted = dot(model.effects.row(g), unknowns) + model.blocks.get(g).map_or(0.0, |&b| levels[b]);
            squares += group.seen * (group.mean - *fitted).powi(2);
        }
        let excess = (squares - self.least_squares).max(0.0) / (row.df * row.variance);
        self.squares = squares;
        self.precision = row.power / (row.df * row.variance * (1.0 + excess));
        let mut log = -0.5 * row.power * excess.ln_1p();
        for (g, (cell, group)) in self.cells.iter_mut().zip(&self.groups).enumerate() {
            let (fitted, prior) = (self.fitted[g], group.gaps * model.leverage[g] * model.absent_precision);
            let bend = group.seen * self.precision;
            log -= 0.5 * prior * fitted * fitted;
            *cell =
                Cell { slope: bend * (group.mean - fitted) - prior * fitted, bend: bend + prior, cross: 0.0 };
        }
        let found = self.terms.add_to(&mut self.cells, &self.fitted, u);
        (self.offset_term, self.stranded) = (found.by_offset, found.stranded);
        unknowns.clone_into(&mut self.evaluated.unknowns);
        self.evaluated.log = log + found.log;
        self.evaluated.log
    }

    /// Sets `step` to the Newton step from `unknowns`, and returns the gain that it promises.
    fn direction(&mut self, unknowns: &[f64], held: Option<Held>) -> Option<f64> {
        let (model, u, size) = (self.model, self.offset, self.offset + 1);
        let stride = size + 2; // a block's cross curvatures, its slope and its curvature
        zeros(&mut self.factor, size * size);
        zeros(&mut self.step, size + self.levels);
        zeros(&mut self.block_sums, self.levels * stride);
        for (g, cell) in self.cells.iter().enumerate() {
            let x = model.effects.row(g);
            for (a, &weight) in x.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                self.step[a] += weight * cell.slope;
                add_scaled(&mut self.factor[a * size..=a * size + a], weight * cell.bend, x);
                self.factor[u * size + a] += weight * cell.cross;
            }
            if let Some(&b) = model.blocks.get(g) {
                let sums = &mut self.block_sums[b * stride..(b + 1) * stride];
                add_scaled(sums, cell.bend, x);
                add_scaled(&mut sums[u..], 1.0, &[cell.cross, cell.slope, cell.bend]);
            }
        }
        (self.step[u], self.factor[u * size + u]) = (self.offset_term.slope, self.offset_term.bend);
        let (penalty, mut gain) = (model.block_penalty * self.precision, 0.0);
        for (sums, level) in self.block_sums.chunks_exact_mut(stride).zip(&unknowns[size..]) {
            sums[size] -= penalty * level;
            sums[size + 1] += penalty + EMPTY_BLOCK;
            let (cross, slope, bend) = (&sums[..size], sums[size], sums[size + 1]);
            add_outer(&mut self.factor, -bend.recip(), cross, cross);
            add_scaled(&mut self.step, -slope / bend, cross);
            gain += slope * slope / bend;
        }
        // Observed cells can outweigh the prior on an absent condition by more than rounding bears.
        let ridge = 1e-13 * self.precision * self.row.y.len() as f64;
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
        'steps: for _ in 0..MAX_STEPS {
            let gain = self.direction(&point.unknowns, held)?;
            if gain < tolerance {
                point.log += gain;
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
        if !self.stranded {
            return Some(());
        }
        let sizes = self.groups.iter().map(|group| group.size);
        let guess =
            self.terms.offset_guess(sizes.zip(&self.fitted).map(|(size, fitted)| size * fitted).sum());
        if guess > u + 0.5 * loss.width {
            let mut other = point.clone();
            other.unknowns[self.offset] = guess;
            self.climb(&mut other, held, tolerance)?;
            if other.log > point.log + tolerance {
                *point = other;
            }
        }
        Some(())
    }

    /// The overall maximum, from least squares with whatever that leaves open set under the limit.
    pub fn fit(&mut self) -> Option<Point> {
        self.precision = self.row.variance.recip().max(1e5); // so that the priors settle nothing else
        for ((cell, group), leverage) in self.cells.iter_mut().zip(&self.groups).zip(self.model.leverage) {
            let (bend, prior) = (group.seen * self.precision, leverage * self.model.absent_precision);
            *cell = Cell {
                slope: bend * group.mean + prior * group.low,
                bend: bend + prior * group.gaps,
                cross: 0.0,
            };
        }
        self.direction(&vec![0.0; self.offset + 1 + self.levels], None)?;
        let mut point = Point { unknowns: self.step.clone(), log: 0.0 };
        self.evaluate(&point.unknowns);
        self.least_squares = self.squares;
        self.evaluated.unknowns.clear();
        self.maximise(&mut point, None, EXACT)?;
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

    /// The line on which the maximum sets off from the overall one, `best`, as this contrast is moved.
    pub fn tangent(&mut self, best: &Point, contrast: &[f64]) -> Option<Tangent> {
        self.evaluate(&best.unknowns);
        let estimate = dot(contrast, &best.unknowns);
        self.direction(&best.unknowns, Some(Held { contrasts: contrast, at: estimate + 1.0 }))?;
        Some(Tangent { estimate, se: self.pull_factor[0], step: self.step.clone() })
    }

    /// The maximum with a contrast held, searched along its tangent from `near`.
    pub fn fit_along(
        &mut self,
        near: &Point,
        tangent: &Tangent,
        held: Held,
        tolerance: f64,
    ) -> Option<Point> {
        let mut point = near.clone();
        add_scaled(&mut point.unknowns, held.at - dot(held.contrasts, &near.unknowns), &tangent.step);
        self.maximise(&mut point, Some(held), tolerance)?;
        Some(point)
    }

    /// How many standard errors a contrast could move for this likelihood `ratio`, were it a Student's t.
    pub fn reach(&self, ratio: f64) -> f64 {
        (self.row.power * (ratio / self.row.power).exp_m1()).sqrt()
    }
}
