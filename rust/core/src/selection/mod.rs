//! Kernels of the selection model.
//!
//! A value y in sample j of row i is seen with probability (1 - rho_j) Phi((y - c_j - u_i) / tau),
//! where u_i ~ N(0, s^2) is the row's own offset. [`Loss`] holds rho, c, tau and s.

pub mod detection;
pub mod intensities;
pub mod likelihood_ratio;
pub mod loss;
pub mod proteins;
pub mod residuals;

pub use detection::Loss;
