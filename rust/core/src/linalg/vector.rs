//! Loops shaped for the compiler to vectorise. Their sums have the same order at any vector width.

/// Over the length of `a`; `b` may be longer.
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

/// Four numbers that are worked on together.
pub type Quad = [f64; 4];

#[inline(always)]
pub fn quad(lane: impl Fn(usize) -> f64) -> Quad {
    [lane(0), lane(1), lane(2), lane(3)]
}

/// Sets `sum` to the leading `rows` in these `weights`. Rows are as long as `sum`, a whole number of
/// quads; for short rows this is several times faster than [`add_scaled`] on each.
#[inline(always)]
pub fn combine_rows(sum: &mut [f64], weights: &[f64], rows: &[f64]) {
    let (sum, rows) = (sum.as_chunks_mut::<4>().0, rows.as_chunks::<4>().0);
    let width = sum.len();
    for (tile, sum) in sum.chunks_mut(5).enumerate() {
        match sum.len() {
            1 => combine_tile::<1>(sum, weights, rows, width, 5 * tile),
            2 => combine_tile::<2>(sum, weights, rows, width, 5 * tile),
            3 => combine_tile::<3>(sum, weights, rows, width, 5 * tile),
            4 => combine_tile::<4>(sum, weights, rows, width, 5 * tile),
            _ => combine_tile::<5>(sum, weights, rows, width, 5 * tile),
        }
    }
}

/// The `N` quads of [`combine_rows`] from `first` on, whose sums stay in registers.
#[inline(always)]
fn combine_tile<const N: usize>(
    sum: &mut [Quad],
    weights: &[f64],
    rows: &[Quad],
    width: usize,
    first: usize,
) {
    let mut totals = [[0.0; 4]; N];
    for (weight, row) in weights.iter().zip(rows.chunks_exact(width)) {
        for (total, part) in totals.iter_mut().zip(&row[first..first + N]) {
            *total = quad(|l| total[l] + weight * part[l]);
        }
    }
    sum.copy_from_slice(&totals);
}

/// [`add_outer`] where `y` is a whole number of quads.
#[inline(always)]
pub fn add_outer_quads(sum: &mut [f64], scale: f64, x: &[f64], y: &[f64]) {
    let (sum, y) = (sum.as_chunks_mut::<4>().0, y.as_chunks::<4>().0);
    for (row, x) in sum.chunks_exact_mut(y.len()).zip(x) {
        for (sum, y) in row.iter_mut().zip(y) {
            *sum = quad(|l| sum[l] + scale * x * y[l]);
        }
    }
}

/// Row-major `rows` of this `width`, each padded with zeros to a whole number of quads.
pub fn padded(rows: &[f64], width: usize) -> Vec<f64> {
    let padding = &[0.0; 3][..width.next_multiple_of(4) - width];
    rows.chunks(width).flat_map(|row| row.iter().chain(padding)).copied().collect()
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
