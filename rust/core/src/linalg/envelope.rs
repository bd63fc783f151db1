//! Symmetric matrices whose rows start with known zeros, and their Cholesky factors, which keep them.
//!
//! With indicators of batches as the first columns, a model with hundreds of them costs little more
//! than one without. A column that adds nothing to those before it is skipped, not refused.

use crate::linalg::vector::{add_scaled, dot};

/// A column is redundant if this share or less of its sum of squares is new.
const REDUNDANT: f64 = 1e-10;

/// A lower triangle, each row from its first entry that may not be zero to the diagonal.
#[derive(Clone)]
pub struct Envelope {
    first: Vec<usize>,
    diagonal: Vec<usize>,
    entries: Vec<f64>,
}

impl Envelope {
    pub fn new(first: Vec<usize>) -> Self {
        let mut size = 0;
        let end_of_row = |(i, first): (usize, &usize)| {
            size += i - first + 1;
            size - 1
        };
        let diagonal = first.iter().enumerate().map(end_of_row).collect();
        Self { first, diagonal, entries: vec![0.0; size] }
    }

    /// About the number of operations that [`Self::factor`] takes.
    pub fn cost(&self) -> usize {
        self.first.iter().enumerate().map(|(i, first)| (i - first + 1).pow(2)).sum()
    }

    #[inline]
    pub fn clear(&mut self) {
        self.entries.fill(0.0);
    }

    #[inline]
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        self.entries[self.diagonal[i] - (i - j)] += value;
    }

    /// The entries before the diagonal, and the one on it: in a factor, 0 for a skipped column.
    #[inline]
    pub fn row(&self, i: usize) -> (&[f64], f64) {
        let end = self.diagonal[i];
        (&self.entries[end - (i - self.first[i])..end], self.entries[end])
    }

    /// u' A u
    pub fn quadratic(&self, u: &[f64]) -> f64 {
        let term = |i: usize| {
            let (before, diagonal) = self.row(i);
            u[i] * (2.0 * dot(before, &u[self.first[i]..i]) + diagonal * u[i])
        };
        (0..u.len()).map(term).sum()
    }

    /// Overwrites A with L, where A = L L', keeping at most `most` columns. Gives their number and
    /// the log determinant over them.
    #[inline]
    pub fn factor(&mut self, most: usize) -> (usize, f64) {
        let (mut rank, mut product, mut log_determinant) = (0, 1.0, 0.0);
        for i in 0..self.first.len() {
            let (first, end) = (self.first[i], self.diagonal[i]);
            for j in first..i {
                let ((above, pivot), at) = (self.row(j), end - (i - j));
                let shared = j - first.max(self.first[j]);
                let rest =
                    self.entries[at] - dot(&above[above.len() - shared..], &self.entries[at - shared..at]);
                self.entries[at] = if pivot > 0.0 { rest / pivot } else { 0.0 };
            }
            let (before, whole) = self.row(i);
            let new = whole - dot(before, before);
            let kept = new > REDUNDANT * whole.max(1.0) && rank < most;
            self.entries[end] = if kept { new.sqrt() } else { 0.0 };
            if kept {
                rank += 1;
                product *= new;
                if !(1e-100..1e100).contains(&product) {
                    log_determinant += product.ln();
                    product = 1.0;
                }
            }
        }
        (rank, log_determinant + product.ln())
    }

    /// Solves L z = b in place, and gives the largest part of b that skipped columns leave unmet.
    #[inline]
    pub fn forward(&self, b: &mut [f64]) -> f64 {
        let mut unmet = 0.0f64;
        for i in 0..b.len() {
            let (before, pivot) = self.row(i);
            let rest = b[i] - dot(before, &b[self.first[i]..i]);
            b[i] = if pivot > 0.0 { rest / pivot } else { 0.0 };
            unmet = if pivot > 0.0 { unmet } else { unmet.max(rest.abs()) };
        }
        unmet
    }

    /// Solves L' x = z in place.
    #[inline]
    pub fn backward(&self, z: &mut [f64]) {
        for i in (0..z.len()).rev() {
            let (before, pivot) = self.row(i);
            let x = if pivot > 0.0 { z[i] / pivot } else { 0.0 };
            z[i] = x;
            add_scaled(&mut z[self.first[i]..i], -x, before);
        }
    }
}
