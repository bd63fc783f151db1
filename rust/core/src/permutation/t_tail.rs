//! The p-value of the t or F test on a row's observed values, for millions of labellings.
//!
//! Relabelling leaves a row's total sum of squares alone, so the p-value is a function of r, the
//! root of the share that lies between classes. Its logarithm is smooth in r, and is read from cubic
//! pieces, good to about 1e-7; only the far tail calls the incomplete beta function.

use statrs::function::beta::{beta_reg, ln_beta};

use super::fisher::LOG_FLOOR;

const PIECES: usize = 256;
/// Classes that are each constant get the p-value of this residual share, not 0.
const MIN_RESIDUAL: f64 = 1e-12;

pub(super) struct Tail {
    /// Half the degrees of freedom within classes, and between them.
    within: f64,
    between: f64,
    /// The coefficients of 1, r, r^2 and r^3.
    pieces: Box<[[f64; 4]; PIECES]>,
    pieces_per_unit: f64,
}

impl Tail {
    /// None if `observed` values cannot give each class two.
    pub fn new(observed: usize, classes: usize) -> Option<Self> {
        if observed < 2 * classes {
            return None;
        }
        let (within, between) = ((observed - classes) as f64 / 2.0, (classes - 1) as f64 / 2.0);
        let step = ((20.0 + 3.0 * between) / within).sqrt().min(0.9) / PIECES as f64;
        let mut tail =
            Self { within, between, pieces: Box::new([[0.0; 4]; PIECES]), pieces_per_unit: 1.0 / step };
        let log_beta = ln_beta(within, between);
        let knot = |i: usize| {
            let r = i as f64 * step;
            let log_p = tail.exact(r);
            let log_power = if classes > 2 { (classes - 2) as f64 * r.ln() } else { 0.0 };
            let log_density = log_power + (within - 1.0) * (-r * r).ln_1p() - log_beta;
            (log_p, -2.0 * (log_density - log_p).exp())
        };
        let knots: Vec<(f64, f64)> = (0..=PIECES).map(knot).collect();
        for (i, piece) in tail.pieces.iter_mut().enumerate() {
            let ((y0, d0), (y1, d1), r) = (knots[i], knots[i + 1], i as f64 * step);
            let slope = (y1 - y0) / step;
            let (c, d) = ((3.0 * slope - 2.0 * d0 - d1) / step, (d0 + d1 - 2.0 * slope) / (step * step));
            *piece = [y0 - r * (d0 - r * (c - r * d)), d0 - r * (2.0 * c - 3.0 * r * d), c - 3.0 * r * d, d];
        }
        Some(tail)
    }

    #[cold]
    pub fn exact(&self, r: f64) -> f64 {
        let residual = (1.0 - r * r).clamp(MIN_RESIDUAL, 1.0);
        beta_reg(self.within, self.between, residual).ln().max(LOG_FLOOR)
    }

    /// Turns each r into its log p-value, in passes that are short enough to overlap or vectorise.
    #[inline(always)]
    pub fn log_p(&self, r: &mut [f64]) {
        let (pieces, per_unit) = (&*self.pieces, self.pieces_per_unit);
        let (mut which, mut cubics) = ([0; 128], [[0.0; 4]; 128]);
        for r in r.chunks_mut(which.len()) {
            for (which, r) in which.iter_mut().zip(&*r) {
                *which = crate::simd::dispatch::nearest(r * per_unit - 0.5);
            }
            for ((cubic, &which), r) in cubics.iter_mut().zip(&which).zip(&*r) {
                match pieces.get(which) {
                    Some(piece) => *cubic = *piece,
                    None => *cubic = [self.exact(*r), 0.0, 0.0, 0.0],
                }
            }
            for (r, &[a, b, c, d]) in r.iter_mut().zip(&cubics) {
                *r = a + *r * (b + *r * (c + *r * d));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pieces_follow_the_exact_tail() {
        for (observed, classes) in [(4, 2), (30, 2), (99, 2), (1500, 2), (6, 3), (80, 4), (900, 30)] {
            let tail = Tail::new(observed, classes).unwrap();
            let roots: Vec<f64> = (0..5000).map(|i| f64::from(i) / 4999.0).collect();
            let mut log_p = roots.clone();
            tail.log_p(&mut log_p);
            for (r, log_p) in roots.into_iter().zip(log_p) {
                assert!((log_p - tail.exact(r)).abs() < 1e-6, "{observed} {classes} {r}");
            }
        }
    }
}
