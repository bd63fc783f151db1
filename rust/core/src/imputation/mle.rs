//! The distribution of a row's gaps given its values, under a multivariate normal over the samples: the
//! E step of EM, draws from that distribution, and its mean with the row left out of the fit.
//!
//! With the precision matrix P, the gaps m have covariance inv(P_mm) and lie -inv(P_mm) P_mo r
//! from their mean, r being the observed residuals. So a row costs the cube of its gaps only.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::error::require;
use crate::linalg::cholesky;
use crate::linalg::vector::dot;
use crate::{Control, Matrix, Result, rng};

const SINGULAR: &str =
    "the covariance of the samples is singular; raise `shrinkage` or drop repeated samples";

#[derive(Clone, Copy)]
pub struct Normal<'a> {
    pub mean: &'a [f64],
    pub precision: Matrix<'a>,
}

#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    /// Means, variances, and the sum of the rows' conditional covariances.
    Moments,
    /// One draw, from the stream of this seed.
    Draw(u64),
    /// Means, after taking each row of this completed table out of the fit. The distribution must hold the
    /// table's mean and the inverse of its scatter matrix.
    LeftOut(Matrix<'a>),
}

/// Gap by gap in row-major order. What was not wanted is empty.
#[derive(Default)]
pub struct Conditional {
    pub values: Vec<f64>,
    pub variances: Vec<f64>,
    /// Samples x samples.
    pub covariance: Vec<f64>,
}

pub fn conditional(values: Matrix, normal: Normal, wanted: Wanted, control: &Control) -> Result<Conditional> {
    conditional_on(Arch::new(), values, normal, wanted, control)
}

fn conditional_on(
    arch: Arch,
    values: Matrix,
    normal: Normal,
    wanted: Wanted,
    control: &Control,
) -> Result<Conditional> {
    let cols = values.cols();
    require(
        normal.mean.len() == cols && normal.precision.data().len() == cols * cols,
        "the normal does not fit",
    )?;
    if let Wanted::LeftOut(table) = wanted {
        require(table.rows() == values.rows() && table.cols() == cols, "the completed table does not fit")?;
    }
    let mut total = Conditional::default();
    let merge = |part: Conditional| {
        total.values.extend(part.values);
        total.variances.extend(part.variances);
        total.covariance.resize(part.covariance.len(), 0.0);
        total.covariance.iter_mut().zip(part.covariance).for_each(|(sum, x)| *sum += x);
    };
    let work = |rows| arch.dispatch(Rows { values, normal, wanted, rows, control });
    control.fold_blocks(values.rows(), 128, work, merge)?;
    Ok(total)
}

struct Rows<'a> {
    values: Matrix<'a>,
    normal: Normal<'a>,
    wanted: Wanted<'a>,
    rows: Range<usize>,
    control: &'a Control,
}

impl WithSimd for Rows<'_> {
    type Output = Result<Conditional>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (cols, precision) = (self.values.cols(), self.normal.precision);
        let mut out = Conditional::default();
        if matches!(self.wanted, Wanted::Moments) {
            out.covariance = vec![0.0; cols * cols];
        }
        let (mut gaps, mut block, mut shift) = (Vec::new(), Vec::new(), Vec::new());
        let (mut mean, mut residual) = (self.normal.mean.to_vec(), vec![0.0; cols]);
        let (mut own, mut lever) = (vec![0.0; cols], vec![0.0; cols]);
        for i in self.rows {
            self.control.check()?;
            let row = self.values.row(i);
            gaps.clear();
            gaps.extend((0..cols).filter(|&j| row[j].is_nan()));
            let m = gaps.len();
            if m == 0 {
                continue;
            }
            // Taking a row out changes the precision by `gain` x lever x lever' (Sherman-Morrison).
            let mut gain = 0.0;
            if let Wanted::LeftOut(table) = self.wanted {
                let others = (table.rows() - 1) as f64;
                for j in 0..cols {
                    own[j] = table.at(i, j) - self.normal.mean[j];
                    mean[j] = self.normal.mean[j] - own[j] / others;
                }
                for j in 0..cols {
                    lever[j] = dot(precision.row(j), &own);
                }
                gain = 1.0 / (others / (others + 1.0) - dot(&own, &lever));
            }
            for j in 0..cols {
                residual[j] = if row[j].is_nan() { 0.0 } else { row[j] - mean[j] };
            }
            let pull = if gain == 0.0 { 0.0 } else { gain * dot(&lever, &residual) };
            let stride =
                if matches!(self.wanted, Wanted::Moments) { m.next_multiple_of(S::F64_LANES) } else { m };
            block.clear();
            shift.clear();
            for &a in &gaps {
                shift.push(-dot(precision.row(a), &residual) - pull * lever[a]);
                block.extend(gaps.iter().map(|&b| precision.at(a, b) + gain * lever[a] * lever[b]));
                block.resize(block.len() + stride - m, 0.0);
            }
            if matches!(self.wanted, Wanted::Moments) {
                require(invert(simd, &mut block, m, stride), SINGULAR)?;
                for (n, (&a, covariances)) in gaps.iter().zip(block.chunks(stride)).enumerate() {
                    out.values.push(mean[a] + dot(&covariances[..m], &shift));
                    out.variances.push(covariances[n]);
                    gaps.iter().zip(covariances).for_each(|(&b, x)| out.covariance[a * cols + b] += x);
                }
                continue;
            }
            require(cholesky::factor(&mut block, m), SINGULAR)?;
            cholesky::forward(&block, m, &mut shift);
            if let Wanted::Draw(seed) = self.wanted {
                let mut stream = rng::stream(seed, 0, i as u64);
                shift.iter_mut().for_each(|x| *x += stream.sample::<f64, _>(StandardNormal));
            }
            cholesky::backward(&block, m, &mut shift);
            out.values.extend(gaps.iter().zip(&shift).map(|(&a, x)| mean[a] + x));
        }
        Ok(out)
    }
}

/// Inverts a positive definite matrix in place by Gauss-Jordan steps, which work on whole rows
/// and so on whole vectors. Rows are `stride` apart, a multiple of the vector width.
#[inline(always)]
fn invert<S: Simd>(simd: S, a: &mut [f64], n: usize, stride: usize) -> bool {
    for k in 0..n {
        let (before, rest) = a.split_at_mut(k * stride);
        let (pivot, after) = rest.split_at_mut(stride);
        let scale = 1.0 / pivot[k];
        if !(scale > 0.0 && scale.is_finite()) {
            return false;
        }
        pivot[k] = 1.0;
        pivot.iter_mut().for_each(|x| *x *= scale);
        for rows in [before, after] {
            for row in rows.chunks_exact_mut(stride) {
                let factor = -row[k];
                for (x, &p) in S::as_mut_simd_f64s(row).0.iter_mut().zip(S::as_simd_f64s(pivot).0) {
                    *x = simd.mul_add_e_f64s(simd.splat_f64s(factor), p, *x);
                }
                row[k] = factor * scale;
            }
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::table;

    #[test]
    fn vector_and_portable_paths_agree() {
        let (rows, cols) = (300, 19);
        let (values, complete) = (table(rows, cols, 0.4, 5), table(rows, cols, 0.0, 6));
        let entry = |n: usize| 1e-3 * 0.6f64.powi((n / cols).abs_diff(n % cols) as i32);
        let precision: Vec<f64> = (0..cols * cols).map(entry).collect();
        let normal = Normal { mean: &[20.0; 19], precision: Matrix::new(&precision, cols, cols).unwrap() };
        let values = Matrix::new(&values, rows, cols).unwrap();
        let left_out = Wanted::LeftOut(Matrix::new(&complete, rows, cols).unwrap());
        for wanted in [Wanted::Moments, Wanted::Draw(1), left_out] {
            let [a, b] = [Arch::Scalar, Arch::new()].map(|arch| {
                let found = conditional_on(arch, values, normal, wanted, &Control::default()).unwrap();
                [found.values, found.variances, found.covariance].concat()
            });
            assert!(a.len() > 2000 && a.len() == b.len());
            assert!(a.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-9 * (1.0 + a.abs())));
        }
    }
}
