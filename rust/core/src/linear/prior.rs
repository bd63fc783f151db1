//! The empirical Bayes prior on residual variances (Smyth 2004), with a trend (Law 2014): a scaled F
//! distribution, fitted by the moments of the variances' logarithms.
//!
//! The trend is a natural spline of at most four columns. It is fitted once for each relabelling, on threads
//! that cannot call SciPy.

use statrs::function::gamma::digamma;

use super::strata::Residuals;
use crate::linalg::vector::{add_scaled, dot};

/// Of the median variance: a row that happens to fit exactly must not rule the logarithms.
const FLOOR: f64 = 1e-5;
/// How far, in log variance, the trend may go beyond its range over the rows it was fitted to.
const REACH: f64 = 1.0;
/// Intensities that differ by less than this share are the same.
const SAME: f64 = 1e-9;
/// A spline's column is dropped if this share or less of its sum of squares is new.
const REDUNDANT: f64 = 1e-22;

/// Each row's true variance is its `scale` x `df` over a chi-square on `df`, which may be infinite.
pub struct Prior {
    pub scale: Vec<f64>,
    pub df: f64,
    /// The rows that it was fitted to.
    pub used: Vec<bool>,
}

/// Interpolated as NumPy does. It reorders `values`.
fn quantile(values: &mut [f64], level: f64) -> f64 {
    let place = level * (values.len() - 1) as f64;
    let (_, &mut low, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    low + place.fract() * (above.iter().copied().reduce(f64::min).unwrap_or(low) - low)
}

fn range(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| (low.min(x), high.max(x)))
}

fn chosen(values: &[f64], used: &[bool]) -> Vec<f64> {
    values.iter().zip(used).filter(|(x, used)| **used && x.is_finite()).map(|(x, _)| *x).collect()
}

/// The trigamma function and its derivative, by recurrence and then their asymptotic series. statrs has
/// neither.
fn trigamma(mut x: f64) -> (f64, f64) {
    let (mut value, mut slope) = (0.0, 0.0);
    while x < 30.0 {
        (value, slope, x) = (value + x.powi(-2), slope - 2.0 * x.powi(-3), x + 1.0);
    }
    for (coefficient, power) in
        [(1.0, 1), (0.5, 2), (1.0 / 6.0, 3), (-1.0 / 30.0, 5), (1.0 / 42.0, 7), (-1.0 / 30.0, 9)]
    {
        value += coefficient * x.powi(-power);
        slope -= coefficient * f64::from(power) * x.powi(-power - 1);
    }
    (value, slope)
}

/// Newton's method on 1 / trigamma, which is nearly straight (Smyth 2004, appendix).
fn inverse_trigamma(target: f64) -> f64 {
    let mut y = 0.5 + 1.0 / target;
    for _ in 0..60 {
        let (value, slope) = trigamma(y);
        let step = value * (1.0 - value / target) / slope;
        y += step;
        if step.abs() < 1e-12 * y {
            break;
        }
    }
    y
}

/// A natural cubic spline's columns, apart from the constant, at every row's intensity. There are none if
/// the used rows do not differ in it. A row without an intensity counts as the lowest.
fn spline_columns(intensity: &[f64], used: &[bool]) -> Vec<Vec<f64>> {
    let known = chosen(intensity, used);
    let (low, high) = range(&known);
    if known.len() <= 2 || high - low <= SAME * high.abs().max(low.abs()) {
        return Vec::new();
    }
    let x: Vec<f64> =
        intensity.iter().map(|x| if x.is_finite() { (x - low) / (high - low) } else { 0.0 }).collect();
    let (mut points, mut distinct) = (chosen(&x, used), Vec::new());
    let most = 2 + usize::from(points.len() >= 6) + usize::from(points.len() >= 30); // as in limma
    for &x in &points {
        if distinct.len() < most && !distinct.contains(&x) {
            distinct.push(x);
        }
    }
    let spans = distinct.len() - 1;
    let mut knots = vec![0.0];
    knots.extend(
        (1..spans).map(|i| quantile(&mut points, i as f64 / spans as f64)).filter(|&knot| knot < 1.0),
    );
    knots.dedup();
    let bend = |x: f64, knot: f64| ((x - knot).max(0.0).powi(3) - (x - 1.0).max(0.0).powi(3)) / (1.0 - knot);
    let (&last, others) = knots.split_last().unwrap_or((&0.0, &[]));
    let mut columns: Vec<Vec<f64>> =
        others.iter().map(|&knot| x.iter().map(|&x| bend(x, knot) - bend(x, last)).collect()).collect();
    columns.insert(0, x);
    columns
}

/// Least squares on the used rows by Gram-Schmidt: the fitted value of every row, and the rank.
fn regress(y: &[f64], columns: Vec<Vec<f64>>, used: &[bool]) -> (Vec<f64>, usize) {
    let masked = |column: &[f64]| -> Vec<f64> {
        column.iter().zip(used).map(|(&x, &used)| if used { x } else { 0.0 }).collect()
    };
    let (mut fitted, mut rest) = (vec![0.0; y.len()], masked(y));
    let mut done: Vec<(Vec<f64>, Vec<f64>, f64)> = Vec::new();
    for mut column in std::iter::once(vec![1.0; y.len()]).chain(columns) {
        let whole = dot(&masked(&column), &column);
        for (earlier, on_used, squares) in &done {
            let along = dot(on_used, &column) / squares;
            add_scaled(&mut column, -along, earlier);
        }
        let on_used = masked(&column);
        let squares = dot(&on_used, &on_used);
        if squares > REDUNDANT * whole {
            let coefficient = dot(&on_used, &rest) / squares;
            add_scaled(&mut fitted, coefficient, &column);
            add_scaled(&mut rest, -coefficient, &on_used);
            done.push((column, on_used, squares));
        }
    }
    (fitted, done.len())
}

/// None if fewer than two rows have a variance. If most have none at all, it rests on the others.
pub fn fit(residuals: &Residuals, intensity: Option<&[f64]>) -> Option<Prior> {
    let Residuals { variance, df } = residuals;
    let mut used: Vec<bool> = variance.iter().zip(df).map(|(v, &df)| v.is_finite() && df > 0.0).collect();
    let median = |used: &[bool]| {
        Some(chosen(variance, used)).filter(|v| v.len() >= 2).map(|mut v| quantile(&mut v, 0.5))
    };
    let mut typical = median(&used)?;
    if typical <= 0.0 {
        used.iter_mut().zip(variance).for_each(|(used, &v)| *used &= v > 0.0);
        typical = median(&used)?;
    }
    // The mean and the variance of log(chi-square / df), remembered for the latest few df.
    let mut moments = [(f64::NAN, 0.0, 0.0); 256];
    let (mut logs, mut n, mut total, mut expected_spread) = (vec![0.0; used.len()], 0.0, 0.0, 0.0);
    for i in (0..used.len()).filter(|&i| used[i]) {
        let (half, floored) = (df[i] / 2.0, variance[i].max(FLOOR * typical));
        let known = &mut moments[df[i] as usize % 256];
        if known.0 != half {
            *known = (half, digamma(half) - half.ln(), trigamma(half).0);
        }
        let (_, mean, spread) = *known;
        logs[i] = floored.ln() - mean;
        (n, total, expected_spread) = (n + 1.0, total + floored, expected_spread + spread);
    }
    let columns = intensity.map_or(Vec::new(), |x| spline_columns(x, &used));
    let has_trend = !columns.is_empty();
    let (level, rank) = regress(&logs, columns, &used);
    let squares: f64 = (0..used.len()).filter(|&i| used[i]).map(|i| (logs[i] - level[i]).powi(2)).sum();
    let excess = squares / (n - rank as f64) - expected_spread / n;
    let half = if excess > 0.0 { inverse_trigamma(excess) } else { f64::INFINITY };
    let shift = if excess > 0.0 { digamma(half) - half.ln() } else { 0.0 };
    let (low, high) = range(&chosen(&level, &used));
    let scale = if has_trend || excess > 0.0 {
        level.iter().map(|level| (level.max(low - REACH).min(high + REACH) + shift).exp()).collect()
    } else {
        vec![total / n; used.len()]
    };
    Some(Prior { scale, df: 2.0 * half, used })
}

/// The posterior variances. Their degrees of freedom are at most those of all rows together.
pub fn moderate(residuals: &Residuals, intensity: Option<&[f64]>) -> Residuals {
    let mut moderated = residuals.clone();
    if let Some(prior) = fit(residuals, intensity) {
        let most: f64 = residuals.df.iter().sum();
        for ((variance, df), scale) in moderated.variance.iter_mut().zip(&mut moderated.df).zip(prior.scale) {
            let own = *df / (*df + prior.df);
            *variance = if *df > 0.0 { own * *variance + (1.0 - own) * scale } else { scale };
            *df = (*df + prior.df).min(most);
        }
    }
    moderated
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trigamma_has_its_known_values_and_inverts() {
        assert!((trigamma(1.0).0 - std::f64::consts::PI.powi(2) / 6.0).abs() < 1e-14);
        assert!((trigamma(1.0).1 + 2.404_113_806_319_188_5).abs() < 1e-13); // -2 zeta(3)
        for y in [0.01, 0.5, 3.0, 29.9, 1e4] {
            assert!((inverse_trigamma(trigamma(y).0) / y - 1.0).abs() < 1e-11);
        }
    }
}
