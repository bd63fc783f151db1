//! One component of the mixture over rows, and its law for a row's gaps given the rest of the row.

use crate::cholesky;
use crate::error::{Result, require};
use crate::vector::{add_outer_quads, add_scaled, combine_rows, dot, zeros};

/// A scatter matrix over the samples, prepared for conditioning.
enum Scatter<'a> {
    Full {
        precision: Vec<f64>,
    },
    /// Loadings times their transpose, plus a diagonal. The cost is linear in the samples.
    LowRank {
        loadings: &'a [f64],
        rank: usize,
        noise: &'a [f64],
        log_noise: Vec<f64>,
        gram: Vec<f64>,
    },
}

pub struct Law<'a> {
    pub mean: &'a [f64],
    scatter: Scatter<'a>,
    /// Of the full matrix, or of the diagonal.
    log_determinant: f64,
}

/// Gap k is `mean[k]`, plus its row of `loadings` times shared standard normals, plus its own noise.
#[derive(Default, Clone)]
pub struct Gaussian {
    pub mean: Vec<f64>,
    pub loadings: Vec<f64>,
    pub rank: usize,
    pub noise: Vec<f64>,
}

impl Gaussian {
    #[inline(always)]
    pub fn loading(&self, k: usize) -> &[f64] {
        &self.loadings[k * self.rank..(k + 1) * self.rank]
    }

    #[inline(always)]
    pub fn variance(&self, k: usize) -> f64 {
        dot(self.loading(k), self.loading(k)) + self.noise[k]
    }
}

/// A law after it has met a row's observed cells.
#[derive(Default, Clone)]
pub struct Conditioned {
    /// Their squared Mahalanobis distance from the mean.
    pub distance: f64,
    /// The log determinant of their scatter.
    pub log_determinant: f64,
    factor: Vec<f64>,
    solved: Vec<f64>,
    scratch: Vec<f64>,
}

const INDEFINITE: &str = "the values span too many orders of magnitude; pass log2 intensities";

impl<'a> Law<'a> {
    /// From a full matrix, or, if there is `noise`, from loadings with a row for each sample.
    pub fn new(mean: &'a [f64], matrix: &'a [f64], noise: Option<&'a [f64]>) -> Result<Self> {
        let p = mean.len();
        let Some(noise) = noise else {
            let (mut factor, mut precision) = (matrix.to_vec(), vec![0.0; p * p]);
            require(matrix.len() == p * p && cholesky::factor(&mut factor, p), INDEFINITE)?;
            cholesky::invert(&factor, p, &mut precision);
            let log_determinant = cholesky::log_determinant(&factor, p);
            return Ok(Self { mean, scatter: Scatter::Full { precision }, log_determinant });
        };
        let rank = matrix.len() / p;
        require(rank > 0 && rank.is_multiple_of(4), "the rank must be a multiple of four")?;
        require(noise.len() == p && noise.iter().all(|&v| v > 0.0), INDEFINITE)?;
        let mut gram = vec![0.0; rank * rank];
        for (loading, variance) in matrix.chunks(rank).zip(noise) {
            add_outer_quads(&mut gram, variance.recip(), loading, loading);
        }
        let log_noise: Vec<f64> = noise.iter().map(|v| v.ln()).collect();
        let log_determinant = log_noise.iter().sum();
        let scatter = Scatter::LowRank { loadings: matrix, rank, noise, log_noise, gram };
        Ok(Self { mean, scatter, log_determinant })
    }

    /// Conditions on the cells of `y` that are not among `gaps`.
    #[inline(always)]
    pub fn condition(&self, y: &[f64], gaps: &[usize], out: &mut Conditioned) -> Result<()> {
        let p = y.len();
        let errors = &mut out.scratch;
        errors.clear();
        errors.extend(y.iter().zip(self.mean).map(|(y, mean)| y - mean));
        gaps.iter().for_each(|&j| errors[j] = 0.0);
        out.log_determinant = self.log_determinant;
        out.distance = 0.0;
        out.factor.clear();
        match &self.scatter {
            Scatter::Full { precision } => {
                out.solved.clear();
                for j in 0..p {
                    let row = &precision[j * p..j * p + j];
                    out.distance += errors[j] * (2.0 * dot(row, errors) + precision[j * p + j] * errors[j]);
                }
                for &j in gaps {
                    let row = &precision[j * p..(j + 1) * p];
                    out.solved.push(-dot(row, errors));
                    out.factor.extend(gaps.iter().map(|&k| row[k]));
                }
            }
            Scatter::LowRank { loadings, rank, noise, log_noise, gram } => {
                let r = *rank;
                zeros(&mut out.solved, r);
                for j in 0..p {
                    let weighted = errors[j] / noise[j];
                    out.distance += weighted * errors[j];
                    add_scaled(&mut out.solved, weighted, &loadings[j * r..(j + 1) * r]);
                }
                out.factor.extend(gram);
                for &j in gaps {
                    let loading = &loadings[j * r..(j + 1) * r];
                    add_outer_quads(&mut out.factor, -noise[j].recip(), loading, loading);
                    out.log_determinant -= log_noise[j];
                }
                (0..r).for_each(|k| out.factor[k * r + k] += 1.0);
            }
        }
        let size = out.solved.len();
        require(cholesky::factor(&mut out.factor, size), INDEFINITE)?;
        cholesky::forward(&out.factor, size, &mut out.solved);
        out.distance = (out.distance - dot(&out.solved, &out.solved)).max(0.0);
        out.log_determinant += cholesky::log_determinant(&out.factor, size);
        Ok(())
    }

    /// The variance of one cell given all the others.
    #[inline(always)]
    pub fn own_variance(&self, j: usize) -> f64 {
        match &self.scatter {
            Scatter::Full { precision } => precision[j * self.mean.len() + j].recip(),
            Scatter::LowRank { noise, .. } => noise[j],
        }
    }

    /// The law of the gaps, with the scatter multiplied by `scale`.
    #[inline(always)]
    pub fn predict(&self, gaps: &[usize], given: &mut Conditioned, scale: f64, out: &mut Gaussian) {
        let size = given.solved.len();
        cholesky::backward(&given.factor, size, &mut given.solved);
        let (root, stride) = (&mut given.scratch, size.next_multiple_of(4));
        zeros(root, size * stride); // row k is column k of the inverse factor
        for i in 0..size {
            let (lower, inverse) =
                (&given.factor[i * size..i * size + i], given.factor[i * size + i].recip());
            root[i * stride + i] = scale.sqrt() * inverse;
            for k in 0..i {
                root[k * stride + i] = -dot(&lower[k..], &root[k * stride + k..]) * inverse;
            }
        }
        out.loadings.clear();
        out.rank = size;
        out.mean.clear();
        zeros(&mut out.noise, gaps.len());
        match &self.scatter {
            Scatter::Full { .. } => {
                out.mean.extend(gaps.iter().zip(&given.solved).map(|(&j, shift)| self.mean[j] + shift));
                (0..size).for_each(|k| out.loadings.extend(&root[k * stride..][..size]));
            }
            Scatter::LowRank { loadings, noise, .. } => {
                out.loadings.resize(gaps.len() * size, 0.0);
                for (k, &j) in gaps.iter().enumerate() {
                    let loading = &loadings[j * size..(j + 1) * size];
                    out.mean.push(self.mean[j] + dot(loading, &given.solved));
                    out.noise[k] = scale * noise[j];
                    combine_rows(&mut out.loadings[k * size..(k + 1) * size], loading, root);
                }
            }
        }
    }
}
