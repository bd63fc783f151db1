//! Each gap's posterior under the mixture, and joint draws from it. Gaps come in row-major order.

use rand::RngExt;
use rand_distr::{ChiSquared, Distribution, StandardNormal};

use super::conditioning::Row;
use super::mixture::{Mixture, Part, Visitor};
use crate::error::{Result, require};
use crate::linalg::vector::{dot, zeros};
use crate::{Control, Matrix, rng};

#[derive(Default)]
pub struct Posterior {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    /// The chance that it was lost at random.
    pub random: Vec<f64>,
    /// Rows with a gap x components.
    pub shares: Vec<f64>,
    places: Vec<usize>,
}

/// The positions in `row.gaps` of the gaps from left to right.
#[inline(always)]
fn left_to_right(row: &Row, places: &mut Vec<usize>) {
    places.clear();
    places.resize(row.y.len(), usize::MAX);
    row.gaps.iter().enumerate().for_each(|(a, &j)| places[j] = a);
    places.retain(|&a| a != usize::MAX);
}

impl Visitor for Posterior {
    const WANTS_COMPLETE_ROWS: bool = false;
    const WANTS_COVARIANCE: bool = false;

    #[inline(always)]
    fn visit(&mut self, mixture: &Mixture, row: &Row, parts: &[Part]) {
        let before = self.shares.len();
        self.shares.resize(before + mixture.components.len(), 0.0);
        parts.iter().for_each(|part| self.shares[before + part.component] = part.share);
        left_to_right(row, &mut self.places);
        for &a in &self.places {
            let mean: f64 = parts.iter().map(|part| part.share * part.gap(a).mean[part.lane]).sum();
            let (mut variance, mut random) = (0.0, 0.0);
            for part in parts {
                let (gap, l) = (part.gap(a), part.lane);
                variance += part.share * (gap.variance[l] + (gap.mean[l] - mean).powi(2));
                random += part.share * gap.random[l];
            }
            self.mean.push(mean + mixture.expected(row.index, row.gaps[a]));
            self.sd.push(variance.sqrt());
            self.random.push(random.min(1.0));
        }
    }
}

struct Draw<'a> {
    seed: u64,
    /// The one component that each row is drawn from, which spares weighing the others.
    components: &'a [usize],
    values: Vec<f64>,
    places: Vec<usize>,
    root: Vec<f64>,
    unknowns: Vec<f64>,
}

impl Visitor for Draw<'_> {
    const WANTS_COMPLETE_ROWS: bool = false;
    const WANTS_COVARIANCE: bool = true;

    fn log_prior(&self, _: &Mixture, i: usize, weights: &mut [f64]) {
        weights.fill(f64::NEG_INFINITY);
        weights[self.components[i]] = 0.0;
    }

    #[inline(always)]
    fn visit(&mut self, mixture: &Mixture, row: &Row, parts: &[Part]) {
        let (part, mut stream) = (&parts[0], rng::stream(self.seed, 1, row.index as u64));
        let (component, df) = (&mixture.components[part.component], mixture.df_given(row));
        let chi_square = ChiSquared::new(df).map_or(df, |chi| chi.sample(&mut stream));
        let tail = ((df - 2.0) / chi_square).sqrt();
        let mut normal = || -> f64 { StandardNormal.sample(&mut stream) };

        let size = if component.rank > 0 { component.rank + 1 } else { row.gaps.len() };
        semidefinite_root(part, size, &mut self.root);
        self.unknowns.clear();
        self.unknowns.extend((0..size).map(|_| normal()));
        for i in (0..size).rev() {
            self.unknowns[i] = dot(&self.root[i * size..][..=i], &self.unknowns);
        }
        left_to_right(row, &mut self.places);
        for &a in &self.places {
            let (gap, l, j) = (part.gap(a), part.lane, row.gaps[a]);
            let shared = if component.rank > 0 {
                (1.0 - gap.pull[l]) * dot(component.loading(j), &self.unknowns)
                    - gap.pull[l] * self.unknowns[component.rank]
            } else {
                self.unknowns[a]
            };
            let error = tail * (shared + gap.noise[l].sqrt() * normal());
            self.values.push(mixture.expected(row.index, j) + gap.mean[l] + error);
        }
    }
}

/// The lower Cholesky factor of the leading unknowns' covariance, with a zero column where there is
/// no variance left.
#[inline(always)]
fn semidefinite_root(part: &Part, size: usize, root: &mut Vec<f64>) {
    zeros(root, size * size);
    for i in 0..size {
        for j in 0..=i {
            let rest = part.covariance(i, j) - dot(&root[i * size..][..j], &root[j * size..]);
            root[i * size + j] = match root[j * size + j] {
                _ if i == j => rest.max(0.0).sqrt(),
                0.0 => 0.0,
                pivot => rest / pivot,
            };
        }
    }
}

impl Mixture<'_> {
    fn room_for_gaps(&self) -> Vec<f64> {
        Vec::with_capacity(self.values.data().iter().filter(|y| y.is_nan()).count())
    }

    pub fn posterior(&self, control: &Control) -> Result<Posterior> {
        let mean = self.room_for_gaps();
        let [sd, random] = [(); 2].map(|()| Vec::with_capacity(mean.capacity()));
        let mut total = Posterior { mean, sd, random, ..Posterior::default() };
        self.fold(control, Posterior::default, |part| {
            total.mean.extend(part.mean);
            total.sd.extend(part.sd);
            total.random.extend(part.random);
            total.shares.extend(part.shares);
        })?;
        Ok(total)
    }

    /// One joint draw of all gaps, given the `shares` of [`Self::posterior`].
    pub fn draw(&self, shares: Matrix, seed: u64, control: &Control) -> Result<Vec<f64>> {
        let has_gap = |&i: &usize| self.values.row(i).iter().any(|y| y.is_nan());
        let gappy: Vec<usize> = (0..self.values.rows()).filter(has_gap).collect();
        let shaped = (shares.rows(), shares.cols()) == (gappy.len(), self.components.len());
        require(shaped, "the shares do not fit the table")?;
        let mut components = vec![0; self.values.rows()];
        for (r, i) in gappy.into_iter().enumerate() {
            let mut left = rng::stream(seed, 0, i as u64).random::<f64>();
            for (k, &share) in shares.row(r).iter().enumerate() {
                if share > 0.0 && left >= 0.0 {
                    (left, components[i]) = (left - share, k);
                }
            }
        }
        let fresh = || Draw {
            seed,
            components: &components,
            values: Vec::new(),
            places: Vec::new(),
            root: Vec::new(),
            unknowns: Vec::new(),
        };
        let mut values = self.room_for_gaps();
        self.fold(control, fresh, |part| values.extend(part.values))?;
        Ok(values)
    }
}
