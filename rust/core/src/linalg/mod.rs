//! Small dense algebra over slices, for use inside the loop over rows.

pub mod cholesky;
pub mod envelope;
pub mod matrix;
pub mod vector;
