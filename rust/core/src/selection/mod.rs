//! Kernels of the selection model.
//!
//! A value y in sample j of row i is seen with probability (1 - rho_j) Phi((y - c_j - u_i) / tau),
//! where u_i ~ N(0, s^2) is the row's own offset. [`Loss`] holds rho, c, tau and s.

mod conditioning;
pub mod detection;
pub mod gaps;
mod lanes;
pub mod law;
pub mod likelihood;
pub mod loss;
pub mod mixture;
pub mod moments;
mod normal;
mod peptide;
pub mod profile;
mod propagation;
pub mod protein;
mod row_terms;
mod symmetric;

pub use detection::Loss;
