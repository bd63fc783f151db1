//! Convex analysis of mixtures: the corners of a simplex, and non-negative fits to them.

pub mod nnls;
pub mod simplex;
