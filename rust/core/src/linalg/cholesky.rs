//! Cholesky algebra on the small row-major systems that kernels solve once per row, in the
//! caller's buffers. Large dense algebra stays with NumPy.
//!
//! Sizes change from row to row and are mostly small: a row's gaps, or a rank. To factor and solve, nalgebra
//! 0.33 took 2.1 times as long at size 2, 1.2 times at 4, 0.9 at 8, 0.7 at 16 and 0.5 at 64, and that
//! with a matrix of its own kept for each size. It is the better choice if large systems become common.

use crate::linalg::vector::dot;

/// Overwrites the lower triangle of the `n` x `n` matrix `a` with L, where `a` = L L'.
/// Returns false, leaving `a` spoilt, if it is not positive definite. Nothing is regularised.
#[must_use]
pub fn factor(a: &mut [f64], n: usize) -> bool {
    for i in 0..n {
        for j in 0..=i {
            let sum = a[i * n + j] - dot(&a[i * n..i * n + j], &a[j * n..j * n + j]);
            if i > j {
                a[i * n + j] = sum / a[j * n + j];
            } else if sum > 0.0 && sum.is_finite() {
                a[i * n + i] = sum.sqrt();
            } else {
                return false;
            }
        }
    }
    true
}

/// Overwrites `b` with the solution of L x = b.
pub fn forward(l: &[f64], n: usize, b: &mut [f64]) {
    for i in 0..n {
        b[i] = (b[i] - dot(&l[i * n..i * n + i], &b[..i])) / l[i * n + i];
    }
}

/// Overwrites `b` with the solution of L' x = b.
pub fn backward(l: &[f64], n: usize, b: &mut [f64]) {
    for i in (0..n).rev() {
        b[i] /= l[i * n + i];
        let x = b[i];
        for (b, l) in b[..i].iter_mut().zip(&l[i * n..i * n + i]) {
            *b -= l * x;
        }
    }
}

/// Overwrites `b` with the solution of L L' x = b.
pub fn solve(l: &[f64], n: usize, b: &mut [f64]) {
    forward(l, n, b);
    backward(l, n, b);
}

/// Writes the whole inverse of L L' to `inverse`.
pub fn invert(l: &[f64], n: usize, inverse: &mut [f64]) {
    for i in 0..n {
        let row = &mut inverse[i * n..(i + 1) * n];
        row.fill(0.0);
        row[i] = 1.0;
        solve(l, n, row);
    }
}

/// The log determinant of L L'.
pub fn log_determinant(l: &[f64], n: usize) -> f64 {
    2.0 * (0..n).map(|i| l[i * n + i].ln()).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: [f64; 9] = [4.0, 12.0, -16.0, 12.0, 37.0, -43.0, -16.0, -43.0, 98.0];

    #[test]
    fn inverse_times_matrix_is_identity() {
        let (mut l, mut inverse) = (A, [0.0; 9]);
        assert!(factor(&mut l, 3));
        assert!((log_determinant(&l, 3) - 36f64.ln()).abs() < 1e-12);
        invert(&l, 3, &mut inverse);
        for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
            let product = dot(&A[i * 3..i * 3 + 3], &inverse[j * 3..j * 3 + 3]);
            assert!((product - f64::from(i == j)).abs() < 1e-10);
        }
    }

    #[test]
    fn a_singular_matrix_is_refused() {
        assert!(!factor(&mut [1.0, 1.0, 1.0, 1.0], 2));
    }
}
