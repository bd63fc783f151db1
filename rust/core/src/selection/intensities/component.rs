//! One component of the mixture over rows: a mean and a scatter, prepared for conditioning.
//!
//! Conditioning on a row leaves a few unknowns: the gaps themselves under a full scatter, and the
//! factors under one of low rank, whose cost is therefore linear in the samples.

use crate::error::{Result, require};
use crate::linalg::cholesky;
use crate::linalg::vector::{add_outer, combine_rows, dot, padded, zeros};

pub const INDEFINITE: &str = "the values span too many orders of magnitude; pass log2 intensities";

pub struct Component<'a> {
    pub mean: &'a [f64],
    /// The number of factors; 0 if the scatter is full.
    pub rank: usize,
    /// Samples x factors; empty if the scatter is full.
    pub loadings: &'a [f64],
    /// The unknowns' precision, in rows of whole quads: of all samples, or of the factors given them all.
    precision: Vec<f64>,
    pub cells: Vec<Cell>,
    /// Of the full matrix, or of the diagonal.
    log_determinant: f64,
}

/// One sample's variance given the factors, or given all other samples if the scatter is full.
#[derive(Clone, Copy)]
pub struct Cell {
    pub variance: f64,
    pub sd: f64,
    pub weight: f64,
    log_variance: f64,
}

impl Cell {
    pub fn new(variance: f64) -> Self {
        Self { variance, sd: variance.sqrt(), weight: variance.recip(), log_variance: variance.ln() }
    }
}

/// A row's observed cells under a component, before the unknowns have explained any of them.
#[derive(Default)]
pub struct Projection {
    pub distance: f64,
    pub log_determinant: f64,
    /// The slope of the log density in each unknown.
    pub slopes: Vec<f64>,
    errors: Vec<f64>,
    image: Vec<f64>,
}

impl<'a> Component<'a> {
    /// From a full matrix, or, if there is `noise`, from loadings with a row for each sample.
    pub fn new(mean: &'a [f64], matrix: &'a [f64], noise: Option<&[f64]>) -> Result<Self> {
        let p = mean.len();
        require(p > 0, "a component needs a sample")?;
        let Some(noise) = noise else {
            let (mut factor, mut inverse) = (matrix.to_vec(), vec![0.0; p * p]);
            require(matrix.len() == p * p && cholesky::factor(&mut factor, p), INDEFINITE)?;
            cholesky::invert(&factor, p, &mut inverse);
            return Ok(Self {
                mean,
                rank: 0,
                loadings: &[],
                precision: padded(&inverse, p),
                cells: (0..p).map(|j| Cell::new(inverse[j * p + j].recip())).collect(),
                log_determinant: cholesky::log_determinant(&factor, p),
            });
        };
        let rank = matrix.len() / p;
        require(rank > 0 && rank.is_multiple_of(4), "the rank must be a multiple of four")?;
        require(noise.len() == p && noise.iter().all(|&v| v > 0.0), INDEFINITE)?;
        let cells: Vec<Cell> = noise.iter().copied().map(Cell::new).collect();
        let mut precision = vec![0.0; rank * rank];
        for (loading, cell) in matrix.chunks(rank).zip(&cells) {
            add_outer(&mut precision, cell.weight, loading, loading);
        }
        (0..rank).for_each(|k| precision[k * rank + k] += 1.0);
        let log_determinant = cells.iter().map(|cell| cell.log_variance).sum();
        Ok(Self { mean, rank, loadings: matrix, precision, cells, log_determinant })
    }

    #[inline(always)]
    pub fn precision(&self, i: usize) -> &[f64] {
        let stride = if self.rank > 0 { self.rank } else { self.mean.len().next_multiple_of(4) };
        &self.precision[i * stride..][..stride]
    }

    #[inline(always)]
    pub fn loading(&self, j: usize) -> &[f64] {
        &self.loadings[j * self.rank..][..self.rank]
    }

    #[inline(always)]
    pub fn project(&self, y: &[f64], gaps: &[usize], out: &mut Projection) {
        let Projection { errors, image, slopes, .. } = out;
        errors.clear();
        errors.extend(y.iter().zip(self.mean).map(|(y, mean)| y - mean));
        gaps.iter().for_each(|&j| errors[j] = 0.0);
        out.log_determinant = self.log_determinant;
        if self.rank == 0 {
            zeros(image, y.len().next_multiple_of(4));
            combine_rows(image, errors, &self.precision);
            slopes.clear();
            slopes.extend(gaps.iter().map(|&j| -image[j]));
        } else {
            image.clear();
            image.extend(errors.iter().zip(&self.cells).map(|(error, cell)| error * cell.weight));
            zeros(slopes, self.rank);
            combine_rows(slopes, image, self.loadings);
            out.log_determinant -= gaps.iter().map(|&j| self.cells[j].log_variance).sum::<f64>();
        }
        out.distance = dot(errors, image);
    }
}
