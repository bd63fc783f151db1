//! Kernels of the estimators of the share of random gaps.

pub mod weibull;
