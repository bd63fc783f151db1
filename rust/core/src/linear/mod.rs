//! Least squares for each row on its observed values.

mod cells;
pub mod least_squares;
