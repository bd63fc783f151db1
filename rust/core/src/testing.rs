//! Tables for the unit tests.

use rand::RngExt;

/// A table of values around 20, each missing with probability `gaps`.
pub fn table(rows: usize, cols: usize, gaps: f64, seed: u64) -> Vec<f64> {
    let mut rng = crate::rng::stream(seed, 0, 0);
    let mut cell = || if rng.random_bool(gaps) { f64::NAN } else { rng.random_range(18.0..22.0) };
    (0..rows * cols).map(|_| cell()).collect()
}
