//! Kernels behind the regression, forest and low-rank imputers.

pub mod forest;
pub mod nnls;
pub mod sequential;
pub mod simplex;
mod tree;
