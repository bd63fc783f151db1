//! Four small symmetric matrices, one in each lane.

use pulp::Simd;

use super::lanes::Lanes;

/// Their lower triangles, row after row.
pub struct Symmetric<S> {
    pub entries: Vec<Lanes<S>>,
}

/// Where row `i` starts, which is also the number of entries above it.
#[inline(always)]
pub fn start(i: usize) -> usize {
    i * (i + 1) / 2
}

impl<S: Simd> Symmetric<S> {
    #[inline(always)]
    pub fn row(&mut self, i: usize) -> &mut [Lanes<S>] {
        &mut self.entries[start(i)..][..=i]
    }

    #[inline(always)]
    pub fn at(&self, i: usize, j: usize) -> Lanes<S> {
        self.entries[start(i.max(j)) + i.min(j)]
    }

    /// Adds `scale * x x'` to the rows and columns from `first` on.
    #[inline(always)]
    pub fn add_outer(&mut self, first: usize, scale: Lanes<S>, x: &[Lanes<S>]) {
        for i in first..x.len() {
            let weight = scale * x[i];
            for (entry, &x) in self.row(i)[first..].iter_mut().zip(&x[first..]) {
                *entry += weight * x;
            }
        }
    }

    /// Adds [`Self::add_outer`] of each row of `xs`, in a third of the time. Rows are `stride` apart,
    /// and `size` is a multiple of four.
    #[inline(always)]
    pub fn add_outers(&mut self, size: usize, scales: &[Lanes<S>], xs: &[Lanes<S>], stride: usize) {
        for (scales, xs) in scales.chunks(32).zip(xs.chunks(32 * stride)) {
            for i in (0..size).step_by(2) {
                for j in (0..=i).step_by(4) {
                    let mut sums = [[scales[0].all(0.0); 4]; 2];
                    for (&scale, x) in scales.iter().zip(xs.chunks_exact(stride)) {
                        let (weights, x) = ([scale * x[i], scale * x[i + 1]], &x[j..j + 4]);
                        for b in 0..4 {
                            sums[0][b] += weights[0] * x[b];
                            sums[1][b] += weights[1] * x[b];
                        }
                    }
                    for a in 0..2 {
                        for (entry, sum) in self.row(i + a)[j..].iter_mut().zip(sums[a]) {
                            *entry += sum;
                        }
                    }
                }
            }
        }
    }

    /// Sets `image` to the matrix times `x`.
    #[inline(always)]
    pub fn times(&self, x: &[Lanes<S>], image: &mut [Lanes<S>]) {
        for i in 0..x.len() {
            let row = &self.entries[start(i)..][..=i];
            let mut sum = row[i] * x[i];
            for ((&entry, &other), image) in row[..i].iter().zip(x).zip(image.iter_mut()) {
                sum += entry * other;
                *image += entry * x[i];
            }
            image[i] = sum;
        }
    }

    /// `x' A x`
    #[inline(always)]
    pub fn quadratic(&self, x: &[Lanes<S>]) -> Lanes<S> {
        let mut total = x[0].all(0.0);
        for i in 0..x.len() {
            let row = &self.entries[start(i)..][..=i];
            let mut sum = 0.5 * row[i] * x[i];
            for (&entry, &other) in row[..i].iter().zip(x) {
                sum += entry * other;
            }
            total += sum * x[i];
        }
        2.0 * total
    }
}
