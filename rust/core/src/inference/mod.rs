//! Kernels behind the tests for change.
