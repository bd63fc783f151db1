//! Four numbers at a time, with the instructions chosen at run time.

pub mod dispatch;
pub mod exp;
pub mod lanes;
pub mod normal_cdf;
pub mod symmetric;
