//! Fits equation 14 of Giai Gianetto et al. (2020): share = K + (1 - K) exp(-hazard x^shape) / tail.
//!
//! Given the hazard and the shape the model is linear in K, so K is profiled out. A coarse grid
//! over the other two finds the basin and damped Gauss-Newton steps polish it: no random restarts.

use crate::error::require;
use crate::linalg::cholesky;
use crate::{Control, Matrix, Result};

const MAX_LOG_HAZARD: f64 = 100.0;
const LOG_SHAPE: (f64, f64) = (-0.7, 3.5);
const STEPS: usize = 100;

/// Each row of the four tables is one curve: x above 0, the share, the upper tail of all values,
/// and a weight that is 0 where a point is unused. Returns K, the hazard and the shape of each.
pub fn fit_curves(tables: [Matrix; 4], least_hazard: f64, control: &Control) -> Result<Vec<f64>> {
    let [x, share, tail, weight] = tables;
    require(
        tables.iter().all(|t| t.rows() == x.rows() && t.cols() == x.cols()),
        "the curves differ in shape",
    )?;
    require(least_hazard > 0.0 && least_hazard.ln() < MAX_LOG_HAZARD, "the least hazard is out of range")?;
    let fit = |i: usize| {
        let used = (0..x.cols()).filter(|&g| weight.at(i, g) > 0.0);
        let point = |g| Point {
            log_x: x.at(i, g).ln(),
            share: share.at(i, g),
            inverse_tail: 1.0 / tail.at(i, g),
            weight: weight.at(i, g),
        };
        let best = fit_curve(&Curve {
            points: used.map(point).collect(),
            log_hazard: (least_hazard.ln(), MAX_LOG_HAZARD),
        });
        [best.level, best.log_hazard.exp(), best.log_shape.exp()]
    };
    Ok(control.map_blocks(x.rows(), 1, |curve| Ok(fit(curve.start)))?.concat())
}

struct Point {
    log_x: f64,
    share: f64,
    inverse_tail: f64,
    weight: f64,
}

struct Curve {
    points: Vec<Point>,
    /// Its bounds.
    log_hazard: (f64, f64),
}

#[derive(Clone, Copy)]
struct Trial {
    level: f64,
    log_hazard: f64,
    log_shape: f64,
    loss: f64,
}

/// The best K for a hazard and a shape, and its weighted sum of squares.
fn profile(curve: &Curve, log_hazard: f64, log_shape: f64) -> Trial {
    let log_hazard = log_hazard.clamp(curve.log_hazard.0, curve.log_hazard.1);
    let log_shape = log_shape.clamp(LOG_SHAPE.0, LOG_SHAPE.1);
    let shape = log_shape.exp();
    let (mut aa, mut ab, mut bb) = (0.0, 0.0, 0.0);
    for point in &curve.points {
        let power = (log_hazard + shape * point.log_x).exp();
        let excess = if power < 50.0 { (-power).exp() * point.inverse_tail } else { 0.0 };
        let (a, b) = (1.0 - excess, point.share - excess);
        (aa, ab, bb) = (aa + point.weight * a * a, ab + point.weight * a * b, bb + point.weight * b * b);
    }
    let level = if aa > 0.0 { (ab / aa).clamp(0.0, 1.0) } else { 1.0 };
    Trial { level, log_hazard, log_shape, loss: bb - 2.0 * level * ab + level * level * aa }
}

fn fit_curve(curve: &Curve) -> Trial {
    let lower = |a: Trial, b: Trial| if b.loss < a.loss { b } else { a };
    // Each shape has a narrow valley in the hazard, so each of three is polished from its own best.
    let from_shape = |shape: f64| {
        let grid = (2..=19).map(|step| profile(curve, -shape * (f64::from(step) / 20.0).ln(), shape.ln()));
        polish(curve, grid.fold(profile(curve, 0.0, shape.ln()), lower))
    };
    [4.0, 10.0].map(from_shape).into_iter().fold(from_shape(1.7), lower)
}

fn polish(curve: &Curve, mut best: Trial) -> Trial {
    let mut damping = 1e-3;
    for _ in 0..STEPS {
        let (normal, gradient) = normal_equations(curve, best);
        loop {
            let (mut system, mut step) = (normal, gradient);
            (0..3).for_each(|i| system[4 * i] = system[4 * i] * (1.0 + damping) + 1e-12);
            if cholesky::factor(&mut system, 3) {
                cholesky::solve(&system, 3, &mut step);
                let trial = profile(curve, best.log_hazard + step[1], best.log_shape + step[2]);
                if trial.loss < best.loss {
                    if best.loss - trial.loss < 1e-9 * best.loss {
                        return trial;
                    }
                    (best, damping) = (trial, damping / 5.0);
                    break;
                }
            }
            damping *= 8.0;
            if damping > 1e6 {
                return best;
            }
        }
    }
    best
}

/// J'WJ and J'Wr for (K, log hazard, log shape). A parameter at a bound it presses on is held there.
fn normal_equations(curve: &Curve, at: Trial) -> ([f64; 9], [f64; 3]) {
    let (mut normal, mut gradient, shape) = ([0.0; 9], [0.0; 3], at.log_shape.exp());
    for point in &curve.points {
        let power = (at.log_hazard + shape * point.log_x).exp();
        let excess = (-power).exp() * point.inverse_tail;
        let fall = (1.0 - at.level) * excess * power;
        let slopes = [1.0 - excess, -fall, -fall * shape * point.log_x];
        let residual = point.share - at.level - (1.0 - at.level) * excess;
        for a in 0..3 {
            gradient[a] += point.weight * slopes[a] * residual;
            (0..3).for_each(|b| normal[3 * a + b] += point.weight * slopes[a] * slopes[b]);
        }
    }
    let bounded = [(at.level, (0.0, 1.0)), (at.log_hazard, curve.log_hazard), (at.log_shape, LOG_SHAPE)];
    for (a, (value, (low, high))) in bounded.into_iter().enumerate() {
        if (value <= low && gradient[a] < 0.0) || (value >= high && gradient[a] > 0.0) {
            (0..3).for_each(|b| (normal[3 * a + b], normal[3 * b + a]) = (0.0, 0.0));
            (normal[4 * a], gradient[a]) = (1.0, 0.0);
        }
    }
    (normal, gradient)
}
