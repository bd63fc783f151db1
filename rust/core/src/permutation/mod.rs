//! Tests whose null distribution comes from relabelling the samples.

pub mod combined;
mod fisher;
pub mod labellings;
pub mod ranks;
mod statistic;
mod t_tail;
