//! Sequential imputation (Verboven, Branden and Goos 2007).
//!
//! The values that make the determinant of the covariance smallest, once a row has joined the
//! complete ones, are its conditional means. They need only the inverse of the scatter matrix, which
//! a new row changes by one outer product (Sherman-Morrison), so nothing is inverted again.

use crate::error::{Result, require};
use crate::linalg::cholesky;
use crate::linalg::vector::dot;
use crate::{Control, Matrix};

/// The rows that are complete so far.
pub struct Summary {
    pub count: f64,
    pub mean: Vec<f64>,
    /// The inverse of their sum of squares and products about the mean.
    pub precision: Vec<f64>,
}

/// Fills the rows in the order given, and returns the gaps' values in that order.
pub fn fill(rows: Matrix, mut summary: Summary, control: &Control) -> Result<Vec<f64>> {
    let p = rows.cols();
    require(summary.mean.len() == p && summary.precision.len() == p * p, "the summary has the wrong size")?;
    control.plan(rows.rows());
    let Summary { count, mean, precision } = &mut summary;
    let (mut filled, mut gaps, mut system, mut shifts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let (mut centred, mut image) = (vec![0.0; p], vec![0.0; p]);
    for i in 0..rows.rows() {
        gaps.clear();
        image.fill(0.0);
        for (j, &value) in rows.row(i).iter().enumerate() {
            if value.is_nan() {
                gaps.push(j);
            } else {
                centred[j] = value - mean[j];
                add(&mut image, centred[j], &precision[j * p..][..p]);
            }
        }
        system.clear();
        shifts.clear();
        for &j in &gaps {
            system.extend(gaps.iter().map(|&k| precision[j * p + k]));
            shifts.push(-image[j]);
        }
        require(
            cholesky::factor(&mut system, gaps.len()),
            "impseq: the covariance between samples is singular; drop duplicated samples, or use bpca",
        )?;
        cholesky::solve(&system, gaps.len(), &mut shifts);
        for (&j, &shift) in gaps.iter().zip(&shifts) {
            filled.push(mean[j] + shift);
            centred[j] = shift;
            add(&mut image, shift, &precision[j * p..][..p]);
        }
        let shrink = -1.0 / ((*count + 1.0) / *count + dot(&centred, &image));
        for j in 0..p {
            add(&mut precision[j * p..][..p], shrink * image[j], &image);
        }
        *count += 1.0;
        add(mean, 1.0 / *count, &centred);
        control.advance(1)?;
    }
    Ok(filled)
}

#[inline]
fn add(total: &mut [f64], factor: f64, values: &[f64]) {
    total.iter_mut().zip(values).for_each(|(total, value)| *total += factor * value);
}
