//! Kernels of the regression, forest and low-rank imputers.

pub mod cam;
pub mod forest;
pub mod impseq;
pub mod mle;
