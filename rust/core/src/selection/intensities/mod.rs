//! Stage 2: what the missing values were, under a mixture over rows.

pub mod component;
mod conditioning;
pub mod e_step;
mod expectation_propagation;
pub mod mixture;
pub mod posterior;
