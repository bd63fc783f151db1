//! Kernels behind the regression, forest and low-rank imputers.
