//! Kernels behind the neighbour imputers and the methods of Giai Gianetto et al. (2020).

pub mod knn;
pub mod normal;
pub mod partition;
mod products;
pub mod sample_knn;
pub mod search;
mod select;
pub mod slsa;
mod tiles;
pub mod weibull;

pub use tiles::TILE;

#[cfg(test)]
mod testing {
    use rand::RngExt;

    /// A table of values around 20, each missing with probability `gaps`.
    pub fn table(rows: usize, cols: usize, gaps: f64, seed: u64) -> Vec<f64> {
        let mut rng = crate::rng::stream(seed, 0, 0);
        let mut cell = || if rng.random_bool(gaps) { f64::NAN } else { rng.random_range(18.0..22.0) };
        (0..rows * cols).map(|_| cell()).collect()
    }
}
