//! The search for the nearest rows, and the imputers that predict from them.

mod k_smallest;
pub mod knn;
pub mod partition;
mod products;
pub mod sample_knn;
pub mod search;
pub mod slsa;
mod tiles;

pub use tiles::TILE;
