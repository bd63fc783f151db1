//! Conditions four components on four rows' observed cells, one pair in each lane.
//!
//! The matrices are too small, and the steps too dependent on each other, to vectorise one at a time.
//! A lane with fewer gaps than its neighbours is padded with gaps that change no bit of its result.

use pulp::Simd;

use super::component::{Component, INDEFINITE, Projection};
use crate::error::{Result, require};
use crate::linalg::vector::quad;
use crate::simd::lanes::{Lanes, LogProduct};
use crate::simd::symmetric::{Symmetric, start};

/// A row, ready for any component.
#[derive(Default)]
pub struct Row {
    pub index: usize,
    /// The values less what was expected of them.
    pub y: Vec<f64>,
    pub gaps: Vec<usize>,
    /// The gaps' limits, on the scale of `y`.
    pub limits: Vec<f64>,
    /// Their random losses; 1 for a gap that says nothing.
    pub random: Vec<f64>,
    /// The observed values less their limits.
    pub heights: Vec<f64>,
}

pub type Pairs<'a> = [(&'a Row, &'a Component<'a>); 4];

/// The distribution of the unknowns, which [`Component`] describes.
pub struct Unknowns<S> {
    pub simd: S,
    pub size: usize,
    /// The most gaps in any lane.
    pub gaps: usize,
    pub mean: Vec<Lanes<S>>,
    /// Their precision, which [`Self::eliminate`] turns into minus their covariance.
    pub matrix: Symmetric<S>,
    /// Each gap's loadings on the factors, and then a 1; empty if the scatter is full.
    pub directions: Vec<Lanes<S>>,
    /// The observed cells' squared Mahalanobis distance, and the log determinant of their scatter.
    pub distance: Lanes<S>,
    pub log_determinant: Lanes<S>,
    pub scratch: Vec<Lanes<S>>,
    projections: [Projection; 4],
}

impl<S: Simd> Unknowns<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self {
            simd,
            size: 0,
            gaps: 0,
            mean: Vec::new(),
            matrix: Symmetric { entries: Vec::new() },
            directions: Vec::new(),
            distance: Lanes::splat(simd, 0.0),
            log_determinant: Lanes::splat(simd, 0.0),
            scratch: Vec::new(),
            projections: Default::default(),
        }
    }

    /// With `invert` the mean and covariance are found too, at three times the cost.
    #[inline(always)]
    pub fn condition(&mut self, pairs: &Pairs, invert: bool) -> Result<()> {
        let (zero, rank) = (Lanes::splat(self.simd, 0.0), pairs[0].1.rank);
        self.gaps = pairs.iter().map(|(row, _)| row.gaps.len()).fold(0, usize::max);
        self.size = if rank > 0 { rank } else { self.gaps };
        for ((row, component), projection) in pairs.iter().zip(&mut self.projections) {
            component.project(&row.y, &row.gaps, projection);
            projection.slopes.resize(self.size, 0.0);
        }
        let found = &self.projections;
        self.distance = zero.with(quad(|l| found[l].distance));
        self.log_determinant = zero.with(quad(|l| found[l].log_determinant));
        self.mean.clear();
        self.mean.extend((0..self.size).map(|i| zero.with(quad(|l| found[l].slopes[i]))));
        self.matrix.entries.clear();
        self.matrix.entries.resize(start(self.size), zero);
        if rank > 0 {
            self.gather_factors(pairs, rank);
        } else {
            self.gather_gaps(pairs);
        }
        self.eliminate(invert)
    }

    #[inline(always)]
    fn gather_gaps(&mut self, pairs: &Pairs) {
        for a in 0..self.size {
            let entries = self.matrix.row(a);
            for (l, (row, component)) in pairs.iter().enumerate() {
                let Some(&j) = row.gaps.get(a) else {
                    entries[a].values[l] = 1.0;
                    continue;
                };
                let precision = component.precision(j);
                entries.iter_mut().zip(&row.gaps).for_each(|(entry, &k)| entry.values[l] = precision[k]);
            }
        }
    }

    #[inline(always)]
    fn gather_factors(&mut self, pairs: &Pairs, rank: usize) {
        let zero = Lanes::splat(self.simd, 0.0);
        for i in 0..rank {
            let own = |l: usize| &pairs[l].1.precision(i)[..=i];
            interleave(self.matrix.row(i), [own(0), own(1), own(2), own(3)]);
        }
        let nothing = vec![0.0; rank];
        self.directions.resize(self.gaps * (rank + 1), zero);
        self.scratch.clear();
        for (k, direction) in self.directions.chunks_exact_mut(rank + 1).enumerate() {
            let own = |l: usize| pairs[l].0.gaps.get(k).map_or(&nothing[..], |&j| pairs[l].1.loading(j));
            interleave(&mut direction[..rank], [own(0), own(1), own(2), own(3)]);
            direction[rank] = zero.all(1.0);
            let weight = |l: usize| pairs[l].0.gaps.get(k).map_or(0.0, |&j| -pairs[l].1.cells[j].weight);
            self.scratch.push(zero.with(quad(weight)));
        }
        self.matrix.add_outers(rank, &self.scratch, &self.directions, rank + 1);
    }

    /// Gaussian elimination, or with `invert` the sweep operator (Goodnight 1979).
    #[inline(always)]
    fn eliminate(&mut self, invert: bool) -> Result<()> {
        let (mut pivots, column) = (LogProduct::new(self.simd), &mut self.scratch);
        column.resize(self.size, self.distance);
        for k in 0..self.size {
            let (first, pivot) = (if invert { 0 } else { k + 1 }, self.matrix.at(k, k));
            require(!pivot.any(|x| x <= 0.0 || !x.is_finite()), INDEFINITE)?;
            pivots.times(pivot);
            let inverse = 1.0 / pivot;
            let solved = self.mean[k] * inverse;
            self.distance -= self.mean[k] * solved;
            for i in first..self.size {
                column[i] = self.matrix.at(i, k);
                self.mean[i] -= column[i] * solved;
            }
            self.matrix.add_outer(first, -inverse, column);
            if invert {
                for i in 0..self.size {
                    self.matrix.row(i.max(k))[i.min(k)] = column[i] * inverse;
                }
                (self.matrix.row(k)[k], self.mean[k]) = (-inverse, solved);
            }
        }
        self.distance = self.distance.at_least(0.0);
        self.log_determinant += pivots.each();
        Ok(())
    }
}

#[inline(always)]
fn interleave<S>(out: &mut [Lanes<S>], [a, b, c, d]: [&[f64]; 4]) {
    let n = out.len();
    let (a, b, c, d) = (&a[..n], &b[..n], &c[..n], &d[..n]);
    for i in 0..n {
        out[i].values = [a[i], b[i], c[i], d[i]];
    }
}
