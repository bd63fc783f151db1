//! Stage 4: the likelihood-ratio test of a row that has gaps.

pub mod likelihood;
pub mod profile;
mod row_terms;
