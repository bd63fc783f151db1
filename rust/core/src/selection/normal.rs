//! The normal distribution function and its logarithm, by cubic Hermite interpolation.
//!
//! They are the inner loop of every kernel here. The tables are good to 1e-8 at a fifth of the cost
//! of `erfc`, and each slope is the exact derivative of the interpolant, which line searches need.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::OnceLock;

const EDGE: f64 = 9.0;
const PER_UNIT: f64 = 32.0;
const PIECES: usize = (2.0 * EDGE * PER_UNIT) as usize;

type Table = [[f64; 4]; PIECES];

pub struct Normal {
    cdf: Table,
    log_cdf: Table,
}

fn exact(z: f64) -> (f64, f64) {
    (0.5 * libm::erfc(-z / SQRT_2), (-0.5 * z * z).exp() / TAU.sqrt())
}

fn tabulate(f: impl Fn(f64) -> (f64, f64)) -> Table {
    std::array::from_fn(|i| {
        let z = i as f64 / PER_UNIT - EDGE;
        let ((y0, d0), (y1, d1)) = (f(z), f(z + 1.0 / PER_UNIT));
        let (d0, d1) = (d0 / PER_UNIT, d1 / PER_UNIT);
        [y0, d0, 3.0 * (y1 - y0) - 2.0 * d0 - d1, 2.0 * (y0 - y1) + d0 + d1]
    })
}

#[inline(always)]
fn look_up(table: &Table, z: f64) -> (f64, f64) {
    let position = (z + EDGE) * PER_UNIT;
    let piece = (position as u32).min(PIECES as u32 - 1);
    let (t, [a, b, c, d]) = (position - f64::from(piece), table[piece as usize]);
    (a + t * (b + t * (c + t * d)), (b + t * (2.0 * c + 3.0 * t * d)) * PER_UNIT)
}

impl Normal {
    pub fn get() -> &'static Self {
        static TABLES: OnceLock<Normal> = OnceLock::new();
        TABLES.get_or_init(|| Self {
            cdf: tabulate(exact),
            log_cdf: tabulate(|z| {
                let (cdf, density) = exact(z);
                (cdf.ln(), density / cdf)
            }),
        })
    }

    /// Phi(z) and its slope, to an absolute accuracy.
    #[inline(always)]
    pub fn cdf(&self, z: f64) -> (f64, f64) {
        look_up(&self.cdf, z.clamp(-EDGE, EDGE))
    }

    /// log Phi(z) and its slope, however far into the lower tail.
    #[inline(always)]
    pub fn log_cdf(&self, z: f64) -> (f64, f64) {
        if z >= -EDGE {
            return look_up(&self.log_cdf, z.min(EDGE));
        }
        let slope = (1..=8).rev().fold(-z, |tail, k| -z + f64::from(k) / tail); // Laplace's fraction
        (-0.5 * z * z - (slope * TAU.sqrt()).ln(), slope)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_agree_with_erfc() {
        let normal = Normal::get();
        for z in (-3000..1200).map(|i| f64::from(i) * 0.01 + 0.003) {
            let (cdf, density) = exact(z);
            let ((a, b), (c, d)) = (normal.cdf(z), normal.log_cdf(z));
            assert!((a - cdf).abs() < 1e-8 && (b - density).abs() < 1e-6, "{z}");
            assert!((c - cdf.ln()).abs() < 1e-8 && (d - density / cdf).abs() < 1e-6, "{z}");
        }
    }
}
