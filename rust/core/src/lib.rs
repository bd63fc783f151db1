//! The numerical kernels of protmiss: slices in, slices out, typed errors, no Python.
//!
//! Kernels parallelise with rayon on whichever pool is current, and their results never depend on
//! its size: random streams come from [`rng::stream`] and sums from [`Control::fold_blocks`].

pub mod cholesky;
pub mod control;
pub mod error;
pub mod matrix;
pub mod rng;
mod vector;

pub mod catalogue;
pub mod inference;
pub mod mixed;
pub mod selection;

pub use control::Control;
pub use error::{Error, Result};
pub use matrix::Matrix;
