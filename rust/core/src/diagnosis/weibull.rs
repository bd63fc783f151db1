//! The loss of equations 14 and 15 of Giai Gianetto et al. (2020), where
//! share = K + (1 - K) exp(-hazard x^shape) / tail.
//!
//! Given the hazard and the shape the model is linear in K, so K is profiled out. This module evaluates
//! the loss and finds a start on a grid; SciPy's L-BFGS-B minimises it, in Python.

use crate::Result;
use crate::error::require;

/// Past this cumulative hazard, no MNAR gap is left.
const SPENT: f64 = 50.0;
/// The grid has this many shapes. For each it has this many places, from 0 to 1, at which the cumulative
/// hazard reaches 1, and then `FINER` times as many beside the best, as the valley is narrow.
const SHAPES: usize = 10;
const PLACES: usize = 16;
const FINER: i32 = 5;

struct Point {
    log_x: f64,
    share: f64,
    inverse_tail: f64,
    weight: f64,
}

pub struct Curve {
    points: Vec<Point>,
}

/// The weighted sum of squares at the best K, and its slopes in the other two parameters.
pub struct Loss {
    pub value: f64,
    /// K
    pub level: f64,
    pub by_log_hazard: f64,
    pub by_shape: f64,
}

impl Curve {
    /// From x above 0, the share, the upper tail of all values, and the weight of each point.
    pub fn new(x: &[f64], share: &[f64], tail: &[f64], weight: &[f64]) -> Result<Self> {
        require([share, tail, weight].iter().all(|v| v.len() == x.len()), "the curves differ in length")?;
        let point = |g: usize| Point {
            log_x: x[g].ln(),
            share: share[g],
            inverse_tail: 1.0 / tail[g],
            weight: weight[g],
        };
        Ok(Self { points: (0..x.len()).map(point).collect() })
    }

    /// The best K and its sum of squares, given each point's cumulative hazard.
    fn profile(&self, hazards: impl Iterator<Item = f64>) -> (f64, f64) {
        let (mut aa, mut ab, mut bb) = (0.0, 0.0, 0.0);
        for (point, hazard) in self.points.iter().zip(hazards) {
            let excess = if hazard < SPENT { (-hazard).exp() * point.inverse_tail } else { 0.0 };
            let (a, b) = (1.0 - excess, point.share - excess);
            (aa, ab, bb) = (aa + point.weight * a * a, ab + point.weight * a * b, bb + point.weight * b * b);
        }
        let level = if aa > 0.0 { (ab / aa).clamp(0.0, 1.0) } else { 1.0 };
        (level, bb - 2.0 * level * ab + level * level * aa)
    }

    /// K is at its best or at a bound, so the slopes need no term for its change.
    pub fn loss(&self, log_hazard: f64, shape: f64) -> Loss {
        let hazard = |point: &Point| (log_hazard + shape * point.log_x).exp();
        let (level, value) = self.profile(self.points.iter().map(hazard));
        let mut loss = Loss { value, level, by_log_hazard: 0.0, by_shape: 0.0 };
        for (point, hazard) in
            self.points.iter().map(|p| (p, hazard(p))).filter(|(_, hazard)| *hazard < SPENT)
        {
            let rise = (1.0 - level) * (-hazard).exp() * point.inverse_tail;
            let slope = 2.0 * point.weight * (point.share - level - rise) * rise * hazard;
            loss.by_log_hazard += slope;
            loss.by_shape += slope * point.log_x;
        }
        loss
    }

    /// The log hazard and the shape of the grid's best point within their bounds.
    pub fn start(&self, log_hazards: (f64, f64), shapes: (f64, f64)) -> (f64, f64) {
        let mut best = (f64::INFINITY, log_hazards.0, shapes.0);
        for i in 0..SHAPES {
            let shape = shapes.0 * (shapes.1 / shapes.0).powf(i as f64 / (SHAPES - 1) as f64);
            let powers: Vec<f64> = self.points.iter().map(|point| (shape * point.log_x).exp()).collect();
            let log_hazard = |place: f64| (-shape * place.ln()).max(log_hazards.0).min(log_hazards.1);
            let trial = |place: f64| {
                let hazard = log_hazard(place).exp();
                (self.profile(powers.iter().map(|power| hazard * power)).1, place)
            };
            let lower = |a: (f64, f64), b: (f64, f64)| if b.0 < a.0 { b } else { a };
            let step = (-log_hazards.0 / shape).exp() / PLACES as f64;
            let coarse = (2..=PLACES).map(|k| trial(k as f64 * step)).fold(trial(step), lower);
            let beside = (1 - FINER..FINER).map(|k| trial(coarse.1 + f64::from(k) / f64::from(FINER) * step));
            let (loss, place) = beside.fold(coarse, lower);
            if loss < best.0 {
                best = (loss, log_hazard(place), shape);
            }
        }
        (best.1, best.2)
    }
}
