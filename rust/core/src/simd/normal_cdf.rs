//! The normal distribution function and its logarithm, by cubic Hermite interpolation.
//!
//! They are the inner loop of every kernel here. The tables are good to 1e-8 at a fifth of the cost
//! of `erfc`, and each slope is the exact derivative of the interpolant, which line searches need.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::OnceLock;

use pulp::Simd;

use super::lanes::Lanes;
use crate::linalg::vector::quad;

/// The tables end this far either side of 0.
pub const EDGE: f64 = 9.0;
const PER_UNIT: f64 = 32.0;
const PIECES: usize = (2.0 * EDGE * PER_UNIT) as usize + 1;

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
fn look_up<S: Simd>(table: &Table, z: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    // Adding this rounds to an integer and leaves it in the low bits, far quicker than a cast.
    const SHIFT: f64 = (3u64 << 51) as f64;
    let position = (z.at_least(-EDGE).at_most(EDGE) + EDGE) * PER_UNIT;
    let piece = (position - 0.5) + SHIFT;
    let find = |l: usize| &table[(piece.values[l].to_bits() as u32 as usize).min(PIECES - 1)];
    let pieces = [find(0), find(1), find(2), find(3)];
    let power = |k: usize| z.with(quad(|l| pieces[l][k]));
    let (t, a, b, c, d) = (position - (piece - SHIFT), power(0), power(1), power(2), power(3));
    let (dt, square) = (d * t, t * t);
    (a + b * t + square * (c + dt), (b + t * (2.0 * c + 3.0 * dt)) * PER_UNIT)
}

/// log Phi(z) and its slope below the tables, by Laplace's continued fraction.
#[cold]
fn far_tail(z: f64) -> (f64, f64) {
    let slope = (1..=8).rev().fold(-z, |tail, k| -z + f64::from(k) / tail);
    (-0.5 * z * z - (slope * TAU.sqrt()).ln(), slope)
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
    pub fn cdf<S: Simd>(&self, z: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        look_up(&self.cdf, z)
    }

    /// log Phi(z) and its slope, however far into the lower tail.
    #[inline(always)]
    pub fn log_cdf<S: Simd>(&self, z: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let (log, slope) = look_up(&self.log_cdf, z);
        if !z.any(|z| z < -EDGE) {
            return (log, slope);
        }
        let far = z.values.map(far_tail);
        let (far_log, far_slope) = (z.with(quad(|l| far[l].0)), z.with(quad(|l| far[l].1)));
        (z.if_under(z.all(-EDGE), far_log, log), z.if_under(z.all(-EDGE), far_slope, slope))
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
            let lanes = Lanes::new(pulp::Scalar::new(), [0.0, z, -20.0, 20.0]);
            let ((a, b), (c, d)) = (normal.cdf(lanes), normal.log_cdf(lanes));
            let [a, b, c, d] = [a, b, c, d].map(|lanes| lanes.values[1]);
            assert!((a - cdf).abs() < 1e-8 && (b - density).abs() < 1e-6, "{z}");
            assert!((c - cdf.ln()).abs() < 1e-8 && (d - density / cdf).abs() < 1e-6, "{z}");
        }
    }
}
