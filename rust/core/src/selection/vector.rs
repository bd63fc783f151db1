//! Loops shaped for the compiler to vectorise. Their sums have the same order at any vector width.

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        for k in 0..4 {
            lanes[k] += a[k] * b[k];
        }
    }
    let sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    a_rest.iter().zip(b_rest).fold(sum, |sum, (a, b)| sum + a * b)
}

/// `sum += scale * x`
#[inline(always)]
pub fn add_scaled(sum: &mut [f64], scale: f64, x: &[f64]) {
    for (sum, x) in sum.iter_mut().zip(x) {
        *sum += scale * x;
    }
}

/// `sum += scale * x y'`, for a row-major `sum`.
#[inline(always)]
pub fn add_outer(sum: &mut [f64], scale: f64, x: &[f64], y: &[f64]) {
    for (i, x) in x.iter().enumerate() {
        add_scaled(&mut sum[i * y.len()..(i + 1) * y.len()], scale * x, y);
    }
}

/// Makes `buffer` hold `len` zeros.
#[inline(always)]
pub fn zeros(buffer: &mut Vec<f64>, len: usize) {
    buffer.clear();
    buffer.resize(len, 0.0);
}

/// Turns log weights into shares that sum to one, and returns the log of their sum.
pub fn normalise(log_weights: &mut [f64]) -> f64 {
    let top = log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    log_weights.iter_mut().for_each(|w| *w = (*w - top).exp());
    let sum: f64 = log_weights.iter().sum();
    log_weights.iter_mut().for_each(|w| *w /= sum);
    top + sum.ln()
}
