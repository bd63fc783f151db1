//! Kernels of the selection model.
