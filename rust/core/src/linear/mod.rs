//! Tests on the linear model of each row, in the order of their steps: [`least_squares`] on the observed
//! values, the residual [`strata`], [`pooling`] over the draws of an imputation, the variance [`prior`],
//! and the [`error_variance`] of a test. [`resampling`] runs the last two for relabelled samples.

mod cells;
pub mod error_variance;
mod f_tail;
pub mod least_squares;
pub mod pooling;
pub mod prior;
pub mod resampling;
pub mod strata;
