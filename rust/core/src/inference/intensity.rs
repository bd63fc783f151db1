//! The p-value of the t or F test on a row's observed values, for millions of labellings.
//!
//! Relabelling leaves a row's total sum of squares alone, so the p-value is a function of r, the
//! root of the share that lies between classes. Its logarithm is smooth in r, and is read from cubic
//! pieces, good to about 1e-7; only the far tail calls the incomplete beta function.

use statrs::function::beta::{beta_reg, ln_beta};

use super::exact::LOG_FLOOR;

const PIECES: usize = 256;
/// Classes that are each constant get the p-value of this residual share, not 0.
const LEAST_RESIDUAL: f64 = 1e-12;

pub(super) struct Tail {
    /// Half the degrees of freedom within classes, and between them.
    within: f64,
    between: f64,
    pieces: Vec<[f64; 4]>,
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
        let mut tail = Self { within, between, pieces: Vec::new(), pieces_per_unit: 1.0 / step };
        let log_beta = ln_beta(within, between);
        let knot = |i: usize| {
            let r = i as f64 * step;
            let log_p = tail.exact(r);
            let log_power = if classes > 2 { (classes - 2) as f64 * r.ln() } else { 0.0 };
            let log_density = log_power + (within - 1.0) * (-r * r).ln_1p() - log_beta;
            (log_p, -2.0 * step * (log_density - log_p).exp())
        };
        let knots: Vec<(f64, f64)> = (0..=PIECES).map(knot).collect();
        let hermite = |ends: &[(f64, f64)]| {
            let ((y0, d0), (y1, d1)) = (ends[0], ends[1]);
            [y0, d0, 3.0 * (y1 - y0) - 2.0 * d0 - d1, 2.0 * (y0 - y1) + d0 + d1]
        };
        tail.pieces = knots.windows(2).map(hermite).collect();
        Some(tail)
    }

    #[cold]
    pub fn exact(&self, r: f64) -> f64 {
        let residual = (1.0 - r * r).clamp(LEAST_RESIDUAL, 1.0);
        beta_reg(self.within, self.between, residual).ln().max(LOG_FLOOR)
    }

    #[inline]
    pub fn log_p(&self, r: f64) -> f64 {
        let position = r * self.pieces_per_unit;
        let (piece, start) = super::nearest((position - 0.5).abs());
        match self.pieces.get(piece) {
            Some(&[a, b, c, d]) => {
                let t = position - start;
                a + t * (b + t * (c + t * d))
            }
            None => self.exact(r),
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
            for r in (0..5000).map(|i| f64::from(i) / 4999.0) {
                assert!((tail.log_p(r) - tail.exact(r)).abs() < 1e-6, "{observed} {classes} {r}");
            }
        }
    }
}
