//! The numerical kernels of protmiss: slices in, slices out, typed errors, no Python.
//!
//! Kernels parallelise with rayon on whichever pool is current, and their results never depend on
//! its size: random streams come from [`rng::stream`] and sums from [`Control::fold_blocks`].

pub mod control;
pub mod error;
mod groups;
mod linalg;
pub mod rng;
mod simd;
#[cfg(test)]
mod testing;

pub mod aggregation;
pub mod diagnosis;
pub mod digits;
pub mod imputation;
pub mod linear;
pub mod neighbours;
pub mod permutation;
pub mod reading;
pub mod selection;

pub use control::Control;
pub use error::{Error, Result};
pub use linalg::matrix::Matrix;
